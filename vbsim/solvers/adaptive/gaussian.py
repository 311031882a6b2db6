"""VB-Adaptive for a numeric response of variance 1: where its chains start, and their sweeps."""

import math
from functools import cached_property

import numpy as np

from vbsim.solvers.adaptive.background import background_levels, distances, no_background
from vbsim.solvers.adaptive.chain import Chain, FamilyTrace
from vbsim.solvers.adaptive.inclusion import correlation_forest, draw_inclusion_prior
from vbsim.solvers.adaptive.message_passing import Start, best_guess, find_starts
from vbsim.solvers.adaptive.model import Levels, Model, Record, State
from vbsim.solvers.adaptive.moves import Workspace, exchange_signals, relocate, scan, workspace
from vbsim.solvers.adaptive.schedule import Schedule
from vbsim.solvers.adaptive.slab import clears_floors, draw_slab
from vbsim.solvers.compiled import Floats, Ints, bare, inner
from vbsim.solvers.loops import dot, multiply
from vbsim.solvers.sampling.exchange import draw_from_logs
from vbsim.solvers.spectrum import Spectrum, least_squares

_RATIOS = 2.0 ** np.arange(-16, 34, 0.5)  # the values of h
_LEAST_RSS = 2e-10  # keeps an exact fit's logarithm finite


class GaussianFamily:
    """The driver's view of a regression. Data that were not rotated can have no background."""

    def __init__(self, data: Spectrum, copies: Ints, lasso: Start) -> None:
        self._lasso = lasso
        forest = correlation_forest(data)
        self._sparse = Model(data, no_background(data), forest, np.log(copies), int(copies.sum()))

    def chains(self, with_background: bool) -> list[Chain]:
        """One from each sparse start, and one from ridge regression or the empty model."""
        model, data = self._sparse, self._sparse.data
        if with_background and data.is_rotated:
            model = model._replace(levels=_levels(data))
        variances = _weighted_variances(data, model.levels)
        ridge = int(np.argmax(model.levels.log_weight - (data.n - 3) / 2 * np.log(variances)))
        empty = Start(np.zeros(len(data.columns)), variances[ridge])
        starts = [*((start, 0) for start in self._starts), (empty, ridge)]
        return [GaussianChain(model, start, level) for start, level in starts]

    def restarts(self, model: Model, inclusion: Floats, rng: np.random.Generator) -> list[Chain]:
        """A chain from the best of several searches that each favour a few likely columns."""
        guess = best_guess(model.data, inclusion, rng)
        return [GaussianChain(model, guess, 0)] if guess else []

    @cached_property
    def _starts(self) -> list[Start]:
        data = self._sparse.data
        if data.is_rotated and data.n > len(data.columns) + 1:
            # The lasso misses collinear columns whose effects nearly cancel.
            return [self._lasso, Start(*least_squares(data))]
        return [self._lasso, *find_starts(data)]


def _levels(data: Spectrum) -> Levels:
    """Jeffreys's prior on h, beyond the least distance from 0, with the probability ½ at most."""
    steps, least = distances(data, _RATIOS)
    mass = np.clip(np.cumsum(steps) - least, 0.0, steps)
    kept = mass > 0.01
    levels = background_levels(data, _RATIOS[kept], mass[kept] / max(mass.sum(), least))
    # The weighted σ² has a flat prior, in units of the weighted variance of y.
    change = (data.n - 1) / 2 * np.log(levels.stretch) - np.log(_weighted_variances(data, levels))
    return levels._replace(log_weight=levels.log_weight + change)


def _weighted_variances(data: Spectrum, levels: Levels) -> Floats:
    """The variance of y, as each level weighs the rows."""
    return levels.precisions @ data.y**2 / data.n


class GaussianChain(Chain):
    """A chain for a numeric response. Its goodness of fit is log σ²."""

    def _sweep(self, schedule: Schedule, record: Record, seed: int) -> FamilyTrace:
        model, log_density = self.model, np.empty(len(record.sizes))
        work = workspace(model, schedule)
        run_sweeps(model, self.state, work, schedule, record, seed, log_density)
        variances = _weighted_variances(model.data, model.levels)[record.level]
        return FamilyTrace(
            goodness=np.log(record.noise_variance / model.levels.stretch[record.level]),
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
    """Fill the record. ``log_density`` gets that of y and the support, by Laplace's method."""
    np.random.seed(seed)
    n, scratch = model.data.n, work.scratch[0]
    for sweep in range(len(log_density)):
        size = exchange_signals(model, state, work, schedule, record, sweep)
        members = record.members[sweep, :size]
        density = _draw_level_and_noise(model, state, work)
        density += draw_slab(state, members, state.noise_variance[0] / n, scratch)
        density += draw_inclusion_prior(model, state, members, scratch)
        volume = size * (1 + math.log(state.noise_variance[0])) - work.log_det[0]
        log_density[sweep] = density + volume / 2
        scan(model, state, work, schedule, record, sweep)
        for row in range(len(schedule.cliques)):
            relocate(model, state, work, schedule.cliques[row])


@inner
def _draw_level_and_noise(model: Model, state: State, work: Workspace) -> float:
    """Draw h with σ² integrated out, and then σ². Returns the log density of y and h."""
    levels, n, count = model.levels, model.data.n, len(model.levels.ratio)
    squares, rss, logs = work.scratch[0, : len(work.residual)], work.scratch[1], work.scratch[2]
    shape = max(n - 3, 1) / 2  # σ²'s prior is flat, and centring took one degree of freedom
    multiply(work.residual, work.residual, squares)
    for level in range(count):
        rss[level] = dot(levels.precisions[level], squares) + _LEAST_RSS
        logs[level] = levels.log_weight[level] - shape * math.log(rss[level] / 2)
    level = draw_from_logs(logs[:count])
    noise_variance = rss[level] / 2 / np.random.gamma(shape, 1.0)
    if clears_floors(state, noise_variance / n):
        state.level[0], state.noise_variance[0] = level, noise_variance
    level, noise_variance = state.level[0], state.noise_variance[0]
    misfit = (n - 1) * math.log(noise_variance) + rss[level] / noise_variance
    return levels.log_weight[level] - misfit / 2
