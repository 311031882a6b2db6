"""VB-Adaptive for two classes: one chain starts with no background, and one with a large one."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.special import expit

from vbsim.solvers.compiled import Floats
from vbsim.solvers.logistic.class_step import Classes, Latent, Trace, run_classes
from vbsim.solvers.logistic.direct_moves import Logits
from vbsim.solvers.logistic.latent import LEAST_VARIANCE, mixtures_for
from vbsim.solvers.logistic.levels import FLATTENING, class_levels
from vbsim.solvers.logistic.likelihood import Labels
from vbsim.solvers.loops import aligned_copy, aligned_zeros
from vbsim.solvers.sampling.adaptive_chain import Model, Record
from vbsim.solvers.sampling.adaptive_run import Chain
from vbsim.solvers.sampling.background_draws import Background, given_draws
from vbsim.solvers.sampling.draws import R_HAT_LIMIT, SampledFit, r_hat
from vbsim.solvers.sampling.pooling import (
    MOST_BACKGROUND_DRAWS,
    advanced,
    pooled_inclusion,
    pooled_mean,
    share_correlates,
)
from vbsim.solvers.spectrum import Spectrum
from vbsim.solvers.variational.message_passing import Start
from vbsim.stages import announce

_LEARNING_ROUNDS, _TRIAL_SWEEPS = 3, 40
_STARTING_SCALE = 1.5
# Divides the prior odds of each signal. Classes say so little that noise would pass for several.
_COST_OF_A_SIGNAL = 1.15
_LEAST_VARIANCE = (
    0.1  # of the log of the logits' variance; a smaller change hardly shows in the fit
)


class RotatedClasses(NamedTuple):
    spectrum: Spectrum  # of the working response at ``null``
    log_copies: Floats
    directions: Floats  # (n, r + q), as for the row step
    columns: Floats  # (p, n)
    fixed: Floats  # (q, n)
    roots: Floats
    labels: Labels
    null: Floats  # (n,) the logits of the fixed columns alone


class ClassesFit(NamedTuple):
    sample: SampledFit
    background: Background | None
    linear: Floats  # (n,) the mean of the linear predictor
    flattening: float  # by which all of these are still to be multiplied


class _Run(NamedTuple):
    record: Record
    draws: csr_array
    trace: Trace


class ClassChain(Chain):
    def __init__(
        self, model: Model, classes: Classes, labels: Labels, null: Floats, level: int
    ) -> None:
        (p, n), levels = classes.columns.shape, model.levels
        start = Start(np.zeros(p), levels.unit * model.data.n)
        z = (null + labels.signs / classes.scale[level]) * classes.roots
        projected = z @ classes.directions
        data = model.data._replace(y=aligned_copy(projected[: len(model.data.y)]))
        super().__init__(model._replace(data=data), start, level)
        self.state.noise_variance[0] = classes.noise[level] * levels.stretch[level]
        logits = Logits(
            labels, aligned_zeros((3, n)), aligned_zeros((3, n)), np.zeros(2), np.ones(1)
        )
        self.classes, self.latent = classes, Latent(z, projected, logits)

    def _sweep(self, sweeps: int, seed: int) -> None:
        rotated = np.empty((sweeps, len(self._model.data.y)))
        self.trace = Trace(rotated, np.zeros(len(self.latent.z)), np.empty(sweeps))
        schedule, work = self._schedule(sweeps), self._workspace()
        schedule = schedule._replace(exchanges=schedule.exchanges // 8)  # direct moves do more
        work.class_sizes[:] *= _COST_OF_A_SIGNAL
        chain = self._model, self.state, work, schedule, self.record, seed
        run_classes(*chain, self.classes, self.latent, self._cliques, self.trace)


def class_model(data: RotatedClasses) -> tuple[Model, Classes]:
    weights, chance = data.labels.weights, expit(data.null)
    mixtures, working_noise = mixtures_for(weights), 1 / np.mean(weights * chance * (1 - chance))
    levels, *by_level = class_levels(
        data.spectrum, float(working_noise), float(LEAST_VARIANCE / mixtures.copies.mean())
    )
    rows = data.columns, data.fixed, data.roots, data.directions, mixtures
    return Model(data.spectrum, levels, data.log_copies), Classes(*rows, *by_level)


def fit_classes(data: RotatedClasses, draws: int, max_sweeps: int, seed: int) -> ClassesFit:
    (model, classes), rng = class_model(data), np.random.default_rng(seed)
    starts = 0, int(np.argmin(np.abs(classes.scale - _STARTING_SCALE)))
    chains = [ClassChain(model, classes, data.labels, data.null, level) for level in starts]
    announce("searching")
    for _ in range(_LEARNING_ROUNDS):
        share_correlates(advanced(chains, _TRIAL_SWEEPS, rng), model.data)
    runs: list[list[_Run]] = [[] for _ in chains]
    made, length = 0, min(draws, max_sweeps)
    while True:  # the run doubles until it agrees with itself
        announce(f"sampling, sweeps {made + 1:,} to {made + length:,} of at most {max_sweeps:,}")
        advanced(chains, max(length // 2, 8), rng)
        for own, chain in zip(runs, chains, strict=True):
            own.append(_Run(chain.record, chain.draws, chain.trace))
        pool, made = [*runs[0], *runs[1]], made + length
        sample, length = vstack([run.draws for run in pool], format="csr"), made
        strength = np.concatenate([run.trace.variance for run in pool]) + FLATTENING
        disagreement = r_hat(sample, np.log(strength), pieces=4, least=_LEAST_VARIANCE)
        if made + length > max_sweeps or disagreement < R_HAT_LIMIT:
            break
    records, count = [run.record for run in pool], len(strength)
    sample, background = _with_background(model, classes, pool, sample)
    mean = pooled_mean(records, sample, model.data, 1.0) + (background.mean if background else 0.0)
    converged = disagreement < R_HAT_LIMIT and made >= draws
    fit = SampledFit(pooled_inclusion(records), mean, sample, 1.0, made, disagreement, converged)
    linear = np.sum([run.trace.linear for run in pool], axis=0) / count
    return ClassesFit(fit, background, linear, _flattening(model.data, sample, background))


def _with_background(
    model: Model, classes: Classes, pool: list[_Run], sample: csr_array
) -> tuple[csr_array, Background | None]:
    """The draws that are kept, and the background given each."""
    levels = np.concatenate([run.record.level for run in pool])
    kept = slice(None, None, -(-len(levels) // MOST_BACKGROUND_DRAWS))
    if not (levels := levels[kept]).any():
        return sample, None
    data = model.data._replace(y=np.vstack([run.trace.rotated for run in pool])[kept])
    ratios, noise = model.levels.ratio[levels], classes.noise[levels]
    return sample[kept], given_draws(data, sample[kept], ratios, noise)


def _flattening(data: Spectrum, sample: csr_array, background: Background | None) -> float:
    """What the mean's logits are multiplied by, so that they predict as the whole posterior does.

    Each draw's logits are a multiple of the mean's, plus a rest that acts on them as noise.
    """
    fits = sample @ data.columns
    if background:
        fits += background.pull * len(data.columns) * data.eigenvalues
    mean = fits.mean(axis=0)
    if not mean.any():
        return 1.0
    multiples = fits @ mean / (mean @ mean)
    rest = np.maximum(np.sum(fits**2, axis=1) - multiples**2 * (mean @ mean), 0.0) / data.n
    return float(np.mean(multiples / np.sqrt(1 + rest / FLATTENING)))
