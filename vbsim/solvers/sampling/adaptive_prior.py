"""VB-Adaptive's unknowns, and the Gibbs steps for all of them but β. y has variance 1.

Each βⱼ is 0, or with probability π comes from one of three components: N(m, v), N(−m, v) and
N(0, t). docs/explanation/vb-adaptive.md gives the priors. σ² here is that of the rows as the
background's level weighs them, so σ²/n is the squared standard error of a typical coefficient.
"""

import math
from typing import NamedTuple

import numpy as np

from vbsim.solvers.compiled import Floats, Ints, inner
from vbsim.solvers.loops import dot, multiply
from vbsim.solvers.sampling.background import Levels
from vbsim.solvers.sampling.exchange import draw_from_logs

# v and t are uniform on this grid, above the level at which a slab is the spike in all but name.
_VARIANCES = 2.0 ** np.arange(-27, 40, 0.5)
LEAST_POWER = 12.0  # of m² + v and of t, in units of σ²/n; v itself is at least one such unit
_LEAST_NOISE = 1e-10  # keeps an exact fit's logarithm finite
_CONCENTRATION = 0.25  # below 1, so that a component can go unused
_RATE_SHAPE = 0.5  # Jeffreys's
_SIZE_DECAY = 8.0  # the prior on |S| falls by e^−8 between 0 and n


class State(NamedTuple):
    coef: Floats  # (p,)
    component: Ints  # (p,) meaningful where coef is not 0
    shares: Floats  # (3,)
    centres: Floats  # (3,) m, −m, 0
    variances: Floats  # (3,) v, v, t
    noise_variance: Floats  # (1,)
    level: Ints  # (1,) of the background
    log_odds: Floats  # (2,) logit π of the other columns, and of the neighbours
    is_neighbour: Ints  # (p,) 1 for a column correlated with a signal, else 0
    further_noise: Floats  # (2,) how many other N(0, σ²) values the row step saw, and their Σx²


class _Groups(NamedTuple):
    """Of the signals in each component."""

    counts: Floats
    sums: Floats
    squares: Floats


def scratch_space(levels: Levels) -> Floats:
    """Four rows for ``draw_prior``."""
    return np.empty((4, max(*levels.precisions.shape, len(_VARIANCES))))


@inner
def draw_component(state: State) -> int:
    target = np.random.random()
    return int(target > state.shares[0]) + int(target > 1 - state.shares[2])


@inner
def draw_prior(
    state: State, members: Ints, residual: Floats, n: int, levels: Levels, scratch: Floats
) -> float:
    """Draw all but β and π. Returns the log density of y, the level and β, times σ^|S|."""
    spare, squares, rss = scratch[0], scratch[1, : len(residual)], scratch[2]
    groups = _Groups(scratch[3, :3], scratch[3, 3:6], scratch[3, 6:9])
    log_slab = _draw_labels(state, members, groups, spare)
    _draw_shares(state.shares, groups.counts)
    if not levels.unit:
        multiply(residual, residual, squares)
        for level in range(len(levels.ratio)):
            rss[level] = dot(levels.precisions[level], squares)
        _draw_level_and_noise(state, levels, rss, n, spare)
    size, noise_variance, level = len(members), state.noise_variance[0], state.level[0]
    unit = levels.unit if levels.unit else noise_variance / n
    _draw_centre(state, groups, unit, levels.scale[level])
    _draw_slab_variances(state, groups, unit, levels.widest[level], spare)
    if levels.unit:  # the density of latent values would say little of the fit to the classes
        return 0.0
    misfit = (n - 1 - size) * math.log(noise_variance) + rss[level] / noise_variance - size
    return log_slab - misfit / 2 + levels.log_weight[level] + 1.5 * math.log(levels.scale[level])


@inner
def _draw_labels(state: State, members: Ints, groups: _Groups, spare: Floats) -> float:
    """Each signal's component. Returns the log density of the signals under the slab."""
    log_slab = 0.0
    for c in range(3):
        groups.counts[c] = groups.sums[c] = groups.squares[c] = 0.0
    for j in members:
        density = 0.0
        for c in range(3):
            distance = (state.coef[j] - state.centres[c]) ** 2 / state.variances[c]
            spare[c] = math.log(state.shares[c] / math.sqrt(state.variances[c])) - distance / 2
            density += math.exp(spare[c])
        log_slab += math.log(density + 1e-300)
        c = state.component[j] = draw_from_logs(spare[:3])
        groups.counts[c] += 1
        groups.sums[c] += state.coef[j]
        groups.squares[c] += state.coef[j] ** 2
    return log_slab


@inner
def _draw_shares(shares: Floats, counts: Floats) -> None:
    total = 0.0
    for c in range(3):
        shares[c] = np.random.gamma(_CONCENTRATION + counts[c], 1.0) + 1e-12
        total += shares[c]
    for c in range(3):
        shares[c] /= total


@inner
def _draw_level_and_noise(state: State, levels: Levels, rss: Floats, n: int, spare: Floats) -> None:
    """h with σ² integrated out, and then σ². A pair that the slabs' floor rules out is refused."""
    count, squares = state.further_noise[0], state.further_noise[1]
    # σ²'s prior is flat, and centring took one degree of freedom.
    shape = (max(n - 3, 1) + count) / 2
    widest = max(state.variances[0], state.variances[2])
    for level in range(len(levels.ratio)):
        scale, stretch = levels.scale[level], levels.stretch[level]
        spare[level] = levels.log_weight[level] - state.centres[0] ** 2 / (2 * scale)
        spare[level] -= shape * math.log((rss[level] + stretch * squares) / 2 + _LEAST_NOISE)
        if count:
            spare[level] += count / 2 * math.log(stretch)
        if widest > levels.widest[level] and level != state.level[0]:
            spare[level] = -np.inf
    level = draw_from_logs(spare[: len(levels.ratio)])
    total = rss[level] + levels.stretch[level] * squares
    noise_variance = (total / 2 + _LEAST_NOISE) / np.random.gamma(shape, 1.0)
    power = min(state.centres[0] ** 2 + state.variances[0], state.variances[2])
    if noise_variance / n <= min(state.variances[0], power / LEAST_POWER):
        state.level[0], state.noise_variance[0] = level, noise_variance


@inner
def _draw_centre(state: State, groups: _Groups, unit: float, scale: float) -> None:
    """m. ``unit`` is σ²/n."""
    v, folded = state.variances[0], groups.sums[0] - groups.sums[1]
    precision = 1 / scale + (groups.counts[0] + groups.counts[1]) / v
    m = folded / v / precision + np.random.standard_normal() / math.sqrt(precision)
    if m * m + v >= LEAST_POWER * unit:
        state.centres[0], state.centres[1] = m, -m


@inner
def _draw_slab_variances(
    state: State, groups: _Groups, unit: float, most: float, spare: Floats
) -> None:
    """v and t."""
    counts, sums, squares = groups
    m, paired = state.centres[0], counts[0] + counts[1]
    scatter = squares[0] + squares[1] - 2 * m * (sums[0] - sums[1]) + paired * m * m
    least = max(unit, LEAST_POWER * unit - m * m)
    state.variances[0] = state.variances[1] = _draw_variance(paired, scatter, least, most, spare)
    state.variances[2] = _draw_variance(counts[2], squares[2], LEAST_POWER * unit, most, spare)


@inner
def _draw_variance(count: float, scatter: float, least: float, most: float, spare: Floats) -> float:
    first = last = 0
    for k in range(len(_VARIANCES)):
        last = k if _VARIANCES[k] <= most else last
        first = k + 1 if _VARIANCES[k] < least else first
    first = min(first, last)
    for k in range(first, last + 1):
        spare[k] = -(count * math.log(_VARIANCES[k]) + scatter / _VARIANCES[k]) / 2
    return _VARIANCES[first + draw_from_logs(spare[first : last + 1])]


@inner
def draw_rates(state: State, members: Ints, class_sizes: Floats, n: int) -> float:
    """Draw each class's π. Returns the log prior of the support, with them integrated out."""
    log_prior = 0.0
    for kind in range(2):
        total, size = class_sizes[kind], 0
        for j in members:
            size += state.is_neighbour[j] == kind
        a, b = _RATE_SHAPE + size, 1 + _SIZE_DECAY * total / n + total - size
        state.log_odds[kind] = math.log(np.random.gamma(a, 1.0) / np.random.gamma(b, 1.0) + 1e-300)
        log_prior += math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    return log_prior
