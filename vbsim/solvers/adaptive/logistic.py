"""VB-Adaptive for two classes: the background's levels, where the chains start, and their runs.

A background that the data cannot learn acts on a new row as further noise, which flattens the
logistic curve by a factor a. The sampler's coefficients are those of the logit divided by a. They
therefore predict as they are, and keep their size when a background takes over from the noise.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from vbsim.solvers.adaptive.background import background_levels, distances, no_background
from vbsim.solvers.adaptive.chain import Chain, FamilyTrace
from vbsim.solvers.adaptive.constants import LEAST_POWER, LOST_BY_CLASSES
from vbsim.solvers.adaptive.ensemble import Posterior
from vbsim.solvers.adaptive.inclusion import correlation_forest
from vbsim.solvers.adaptive.latent import LEAST_VARIANCE, mixtures_for
from vbsim.solvers.adaptive.logistic_moves import Logits
from vbsim.solvers.adaptive.logistic_sweep import Classes, Latent, run_sweeps
from vbsim.solvers.adaptive.message_passing import Start
from vbsim.solvers.adaptive.model import Model, Record
from vbsim.solvers.adaptive.moves import workspace
from vbsim.solvers.adaptive.schedule import Schedule
from vbsim.solvers.compiled import Floats, Ints
from vbsim.solvers.logistic.likelihood import Labels
from vbsim.solvers.loops import aligned_zeros
from vbsim.solvers.sampling.draws import sparse_draws
from vbsim.solvers.spectrum import Spectrum

_RATIOS = 2.0 ** np.arange(-16, 12, 0.25)  # the background's variance over the working noise's
_PROBIT = (15 * np.pi / (16 * np.sqrt(3))) ** 2  # a² = 1 + variance/this (Zeger et al., 1988)
_STARTING_FLATTENING = 1.5  # of the chain that starts with a background
_NEAREST_LEVEL = 0.3  # in standard errors from h = 0; nearer ones would only cost time
_FEWER_EXCHANGES = 8  # the moves under the logistic likelihood do more for their cost


class RotatedClasses(NamedTuple):
    """Two classes and their predictors, both rotated and as they are in the rows."""

    spectrum: Spectrum
    copies: Ints  # (p,) how many identical columns each one stands for
    directions: Floats  # (n, r + q) each row's part in the rotated rows, and then in ``fixed``
    columns: Floats  # (p, n)
    fixed: Floats  # (q, n) they span the intercept and the covariates
    roots: Floats  # (n,) of the weights, rounded up, over their mean
    labels: Labels
    null: Floats  # (n,) the logits of the fixed columns alone


class LogisticFamily:
    """The driver's view of two classes."""

    def __init__(self, data: RotatedClasses) -> None:
        spectrum, weights, chance = data.spectrum, data.labels.weights, expit(data.null)
        self._data, mixtures = data, mixtures_for(weights)
        # That of the working response in Newton's first step, which plays the part of σ².
        self._working_noise = float(1 / np.mean(weights * chance * (1 - chance)))
        forest, copies = correlation_forest(spectrum), data.copies
        self._model = Model(
            spectrum, no_background(spectrum), forest, np.log(copies), int(copies.sum())
        )
        self._classes = Classes(
            columns=data.columns,
            fixed=data.fixed,
            roots=data.roots,
            directions=data.directions,
            mixtures=mixtures,
            squared_error=min(self._working_noise / spectrum.n, 2 / LEAST_POWER),
            noise=np.array([LEAST_VARIANCE / mixtures.copies.mean()]),
            scale=np.ones(1),
            log_prior=np.zeros(1),
        )

    def chains(self, with_background: bool) -> list[Chain]:
        """One from the empty model, and one from a large background if there may be any."""
        model, classes = self._whole() if with_background else (self._model, self._classes)
        levels = {0, int(np.argmin(np.abs(classes.scale - _STARTING_FLATTENING)))}
        return [LogisticChain(model, classes, self._data, level) for level in sorted(levels)]

    def restarts(self, model: Model, inclusion: Floats, rng: np.random.Generator) -> list[Chain]:
        """None, since the search needs Gaussian noise."""
        return []

    def _whole(self) -> tuple[Model, Classes]:
        """With Jeffreys's prior on h. A chain could not cross a gap, so it fades towards 0."""
        data, latent_noise = self._model.data, self._classes.noise[0]
        steps, least = distances(data, _RATIOS)
        least *= LOST_BY_CLASSES
        mass = steps * np.minimum(np.cumsum(steps) / least, 1.0) ** 2
        learnt = np.sum(1 - 1 / (1 + np.outer(_RATIOS, data.eigenvalues)), axis=1) / (data.n - 1)
        scale = np.sqrt(1 + self._working_noise * learnt / (1 - learnt) / _PROBIT)
        kept = (np.cumsum(steps) > _NEAREST_LEVEL) & (mass > 0)
        odds, scale = mass[kept] / max(mass[kept].sum(), least), np.append(1.0, scale[kept])
        levels = background_levels(data, _RATIOS[kept] * self._working_noise / latent_noise, odds)
        levels = levels._replace(log_weight=levels.log_weight + (data.n - 1) * np.log(scale))
        classes = self._classes._replace(
            noise=latent_noise / scale**2, scale=scale, log_prior=np.log(np.append(1.0, odds))
        )
        return self._model._replace(levels=levels), classes


class LogisticChain(Chain):
    """A chain for two classes. Its goodness of fit is the spread of the logits that predict.

    The likelihood would not do: it moves with a background that only stands in for the noise.
    """

    def __init__(self, model: Model, classes: Classes, data: RotatedClasses, level: int) -> None:
        p = len(classes.columns)
        super().__init__(model, Start(np.zeros(p), classes.squared_error * model.data.n), level)
        self.state.noise_variance[0] = classes.noise[level] * model.levels.stretch[level]
        z = (data.null + data.labels.signs / classes.scale[level]) * classes.roots
        self.classes, self._labels = classes, data.labels
        self._z, self._projected = z, z @ classes.directions
        self._rotated = self._projected[: len(model.data.y)].copy()

    def work(self, schedule: Schedule, size: float) -> float:
        n, width = self.classes.directions.shape
        visits = np.sum(1 / schedule.period) + 2 * np.sum(schedule.cliques >= 0)
        evaluations = size + len(schedule.cliques) + 6
        rows = (
            n * (visits / 8 + 1.5 * evaluations + 0.6 * width)
            + 40 * self.classes.mixtures.copies.sum()
        )
        return super().work(_with_fewer_exchanges(schedule), size) + float(rows + 40 * visits)

    def _shared(self) -> list[object]:
        return [self.model, self.classes, self._labels]

    def _sweep(self, schedule: Schedule, record: Record, seed: int) -> FamilyTrace:
        sweeps, p, (q, n) = len(record.sizes), len(self.state.coef), self.classes.fixed.shape
        model = self.model._replace(data=self.model.data._replace(y=self._rotated))
        logits = Logits(
            self._labels, aligned_zeros((3, n)), aligned_zeros((3, n)), np.zeros(2), np.ones(1)
        )
        trace = FamilyTrace(
            goodness=np.empty(sweeps),
            log_density=np.zeros(sweeps),  # that of the latent values says little of the fit
            response=np.empty((sweeps, len(self._rotated))),
            fixed=np.empty((sweeps, q)),
        )
        schedule, work = _with_fewer_exchanges(schedule), workspace(model, schedule)
        latent = Latent(self._z, self._projected, logits)
        run_sweeps(model, self.state, work, schedule, record, seed, self.classes, latent, trace)
        fits = sparse_draws(record.sizes, record.members, record.values, p) @ model.data.columns
        learnt = 1 - model.levels.precisions / model.levels.stretch[:, None]
        fits += learnt[record.level] * (trace.response - fits)  # the background's mean
        trace.goodness[:] = np.log(np.sum(fits**2, axis=1) / model.data.n + _PROBIT)
        return trace


def _with_fewer_exchanges(schedule: Schedule) -> Schedule:
    return schedule._replace(exchanges=-(-schedule.exchanges // _FEWER_EXCHANGES))


def flattening(data: Spectrum, posterior: Posterior) -> float:
    """What the mean's logits are multiplied by, so that they predict as the whole posterior does.

    Each draw's logits are a multiple of the mean's, plus a rest that acts on them as noise.
    """
    fits = posterior.coef @ data.columns
    if posterior.background:
        fits += posterior.background.pull * len(data.columns) * data.eigenvalues
    mean = fits.mean(axis=0)
    if not mean.any():
        return 1.0
    multiples = fits @ mean / (mean @ mean)
    rest = np.maximum(np.sum(fits**2, axis=1) - multiples**2 * (mean @ mean), 0.0) / data.n
    return float(np.mean(multiples / np.sqrt(1 + rest / _PROBIT)))
