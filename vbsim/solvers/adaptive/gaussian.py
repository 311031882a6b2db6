"""VB-Adaptive for a numeric response of variance 1: where its chains start, and their sweeps."""

import math
from functools import cached_property

import numpy as np

from vbsim.solvers.adaptive.background import background_levels, distances, no_background
from vbsim.solvers.adaptive.chain import Chain, FamilyTrace
from vbsim.solvers.adaptive.inclusion import draw_inclusion_rate
from vbsim.solvers.adaptive.message_passing import Start, best_restart, find_starts
from vbsim.solvers.adaptive.model import Levels, Model, PriorWeights, Record, State
from vbsim.solvers.adaptive.moves import Workspace, exchange_signals, relocate, scan, workspace
from vbsim.solvers.adaptive.schedule import Schedule
from vbsim.solvers.adaptive.slab import draw_slab, log_slab_prior
from vbsim.solvers.compiled import Floats, bare, inner
from vbsim.solvers.loops import dot, multiply
from vbsim.solvers.sampling.exchange import draw_from_logs
from vbsim.solvers.spectrum import Spectrum, least_squares

_RATIOS = 2.0 ** np.arange(-16, 48, 0.5)  # the values of h
_MIN_RSS = 2e-10  # keeps an exact fit's logarithm finite


class GaussianFamily:
    """Supplies the chains for a numeric response.

    Data that were not rotated can have no background.
    """

    def __init__(self, data: Spectrum, weights: PriorWeights, lasso: Start) -> None:
        self._lasso, self._sparse = lasso, Model(data, no_background(data), weights)

    def chains(self, with_background: bool) -> list[Chain]:
        """Return a chain from each sparse start, and one with β = 0 at its likeliest h.

        The last is ridge regression, or the empty model if that h is 0.
        """
        model, data = self._sparse, self._sparse.data
        if with_background and data.is_rotated:
            model = model._replace(levels=_levels(data))
        variances = _weighted_variances(data, model.levels)
        ridge_level = int(np.argmax(model.levels.log_weight - (data.n - 3) / 2 * np.log(variances)))
        empty = Start(np.zeros(len(data.columns)), variances[ridge_level])
        starts = [*((start, 0) for start in self._starts), (empty, ridge_level)]
        return [GaussianChain(model, start, level) for start, level in starts]

    def restarts(self, model: Model, inclusion: Floats, rng: np.random.Generator) -> list[Chain]:
        """Return a chain from the best of several searches that favour a few likely columns."""
        guess = best_restart(model.data, inclusion, rng)
        return [GaussianChain(model, guess, level=0)] if guess else []

    @cached_property
    def _starts(self) -> list[Start]:
        """The sparse starts: the lasso's, and those of least squares or message passing."""
        data = self._sparse.data
        if data.is_rotated and data.n > len(data.columns) + 1:
            # The lasso misses collinear columns whose effects nearly cancel.
            return [self._lasso, Start(*least_squares(data))]
        return [self._lasso, *find_starts(data)]


def _levels(data: Spectrum) -> Levels:
    """Return the grid of h with its prior, for a numeric response.

    It is Jeffreys's prior beyond the minimum distance from 0, with P(h > 0) at most ½.
    """
    # Where y lies along weak directions, as in spectra, hλ is vast in the strong ones, and the
    # likelihood would prefer no fit at all to so loose a prior. So no row's prior variance may
    # exceed n, the sum of squares of y. That is n/σ² in these units, with ridge regression's σ².
    relative = np.outer(_RATIOS, data.eigenvalues)
    ridge_noise = np.sum(data.y**2 / (1 + relative), axis=1, keepdims=True) / data.n
    relative = np.minimum(relative, data.n / ridge_noise)
    steps, min_distance = distances(data, relative)
    mass = np.clip(np.cumsum(steps) - min_distance, 0.0, steps)
    kept = mass > 0.01  # every level costs time in every sweep
    odds = mass[kept] / max(mass.sum(), min_distance)
    levels = background_levels(data, _RATIOS[kept], relative[kept], odds)
    # Weighting can make y's variance any number. The flat prior of σ² and the prior of the slab
    # are both in units of that variance, so that neither favours a level.
    variances = _weighted_variances(data, levels)
    log_adjustment = (data.n - 1) / 2 * np.log(levels.noise_factor) - np.log(variances)
    return levels._replace(
        slab_unit=2 ** np.log2(variances).round(), log_weight=levels.log_weight + log_adjustment
    )


def _weighted_variances(data: Spectrum, levels: Levels) -> Floats:
    """Return the variance of y under each level's row weights."""
    return levels.precisions @ data.y**2 / data.n


class GaussianChain(Chain):
    """A chain for a numeric response. The summary of its fit is log σ²."""

    def _sweep(self, schedule: Schedule, record: Record, seed: int) -> FamilyTrace:
        model, log_density = self.model, np.empty(len(record.sizes))
        work = workspace(model, schedule)
        run_sweeps(model, self.state, work, schedule, record, seed, log_density)
        variances = _weighted_variances(model.data, model.levels)[record.level]
        return FamilyTrace(
            fit_summary=np.log(record.noise_variance / model.levels.noise_factor[record.level]),
            log_density=log_density + np.log(variances),
            response=np.broadcast_to(model.data.y, (len(log_density), len(model.data.y))),
            fixed=np.empty((len(log_density), 0)),
        )


@bare
def run_sweeps(
    model: Model,
    state: State,
    work: Workspace,
    schedule: Schedule,
    record: Record,
    seed: int,
    log_density: Floats,
) -> None:
    """Make the Gibbs sweeps for a numeric response, and fill ``record``.

    ``log_density`` gets each sweep's log density of y and the support, with β integrated out by
    Laplace's method.
    """
    np.random.seed(seed)
    n, scratch = model.data.n, work.scratch[0]
    for sweep in range(len(log_density)):
        size = exchange_signals(model, state, work, schedule, record, sweep)
        members = record.members[sweep, :size]
        density = _draw_level_and_noise(model, state, work)
        unit = model.levels.slab_unit[state.level[0]]
        density += draw_slab(state, members, state.noise_variance[0] / n, unit, scratch)
        density += draw_inclusion_rate(model, state, members)
        log_volume = size * (1 + math.log(state.noise_variance[0])) - work.log_det[0]
        log_density[sweep] = density + log_volume / 2
        scan(model, state, work, schedule, record, sweep)
        for row in range(len(schedule.cliques)):
            relocate(model, state, work, schedule.cliques[row])


@inner
def _draw_level_and_noise(model: Model, state: State, work: Workspace) -> float:
    """Draw h with σ² integrated out, and then σ². Returns the log density of y and h.

    With each level's weighted residual sum of squares and a = (n − 3)/2,

        P(h) ∝ exp(log_weight)·(RSS/2)^−a,    σ² ~ InverseGamma(a, RSS/2)

    The slab's prior depends on both, so the pair is a Metropolis proposal.
    """
    levels, n, count = model.levels, model.data.n, len(model.levels.ratio)
    squares = work.scratch[0, : len(work.residual)]
    rss, log_weights = work.scratch[1], work.scratch[2]
    shape = max(n - 3, 1) / 2  # σ²'s prior is flat, and centring took one degree of freedom
    multiply(work.residual, work.residual, squares)
    for level in range(count):
        rss[level] = dot(levels.precisions[level], squares) + _MIN_RSS
        log_weights[level] = levels.log_weight[level] - shape * math.log(rss[level] / 2)
    level = draw_from_logs(log_weights[:count])
    noise_variance = rss[level] / 2 / np.random.gamma(shape, 1.0)
    before = log_slab_prior(state, state.noise_variance[0] / n, levels.slab_unit[state.level[0]])
    after = log_slab_prior(state, noise_variance / n, levels.slab_unit[level])
    if math.log(np.random.random()) < after - before:
        state.level[0], state.noise_variance[0] = level, noise_variance
    level, noise_variance = state.level[0], state.noise_variance[0]
    deviance = (n - 1) * math.log(noise_variance) + rss[level] / noise_variance
    return levels.log_weight[level] - deviance / 2
