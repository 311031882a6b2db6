"""Gibbs sampling under VB-Adaptive's model, for a response of variance 1.

Each βⱼ is 0, or with probability π comes from one of three components: N(m, v), N(−m, v) and
N(0, u). π, the components' weights, m, v, u and σ² are all drawn too; docs/vb-adaptive.md gives
their priors.
"""

import math
from typing import NamedTuple

import numpy as np

from vbsim.solvers.compiled import Floats, Ints, kernel, leaf
from vbsim.solvers.loops import add_scaled, dot, logistic, prefetch_row
from vbsim.solvers.sampling import exchange
from vbsim.solvers.sampling.exchange import Support

# v and u are uniform on this grid, above the level at which a slab is the spike in all but name.
_VARIANCES = 2.0 ** np.arange(-27, 4.5, 0.5)
LEAST_POWER = 12.0  # of m² + v and of u, in units of σ²/n; v itself is at least one such unit
_LEAST_NOISE = 1e-10
_CONCENTRATION = 0.25
_RATE_SHAPE = 0.5
_SIZE_DECAY = 8.0  # the prior on |S| falls by e^−8 between 0 and n


class State(NamedTuple):
    coef: Floats  # (p,)
    component: Ints  # (p,) meaningful where coef is not 0
    weights: Floats  # (3,)
    centres: Floats  # (3,) m, −m, 0
    variances: Floats  # (3,) v, v, u
    noise_variance: Floats  # (1,)
    log_odds: Floats  # (2,) logit π of the other columns, and of the neighbours
    is_neighbour: Ints  # (p,) 1 for a column correlated with a signal, else 0


class Schedule(NamedTuple):
    """Which columns get attention. Fixed during a run, so the chain stays exact."""

    period: Ints  # (p,) a column is scanned every so many sweeps
    proposal: Floats  # (p,) for exchange moves
    log_proposal: Floats
    cumulative: Floats
    exchanges: int  # in each sweep


class Record(NamedTuple):
    visits: Floats  # (p,)
    inclusion: Floats  # (p,) sums of conditional probabilities, which are less noisy than counts
    mean: Floats  # (p,) sums of conditional means
    sizes: Ints  # (sweeps,)
    members: Ints  # (sweeps, capacity)
    values: Floats  # (sweeps, capacity)
    noise_variance: Floats  # (sweeps,)
    score: Floats  # (sweeps,) log density of the data and the support


class _Groups(NamedTuple):
    """Of the signals in each component."""

    counts: Floats
    sums: Floats
    squares: Floats


@kernel
def run_chain(
    columns: Floats,
    y: Floats,
    n: int,
    state: State,
    support: Support,
    schedule: Schedule,
    record: Record,
    seed: int,
) -> None:
    np.random.seed(seed)
    capacity = record.members.shape[1]
    residual, ridge, shift = np.empty(len(y)), np.empty(capacity), np.empty(capacity)
    chosen, spare = np.empty(capacity, dtype=np.int64), np.empty(len(_VARIANCES))
    bonus = np.empty(3)
    for sweep in range(len(record.sizes)):
        size = 0
        for j in range(len(columns)):
            if state.coef[j] != 0:
                chosen[size] = j
                ridge[size], shift[size] = _prior_terms(state, state.component[j])
                state.coef[j] = 0.0
                size += 1
        size, _, log_det = exchange.rebuild(columns, y, support, chosen[:size], ridge, shift)
        size = _exchange(columns, y, state, support, size, capacity, schedule, bonus)

        members, values = record.members[sweep, :size], record.values[sweep, :size]
        exchange.draw_coefficients(support, size, math.sqrt(state.noise_variance[0]), values)
        for i in range(len(y)):
            residual[i] = y[i]
        for i in range(size):
            members[i] = support.members[i]
            state.coef[members[i]] = values[i]
            add_scaled(residual, -values[i], columns[members[i]])
        score = _draw_prior(state, members, dot(residual, residual), n, spare)
        score += _draw_rates(state, members, n)
        record.sizes[sweep], record.noise_variance[sweep] = size, state.noise_variance[0]
        record.score[sweep] = score - log_det / 2
        _scan(columns, n, state, size, schedule.period, sweep, residual, record, bonus)


@leaf
def _prior_terms(state: State, component: int) -> tuple[float, float]:
    ridge = state.noise_variance[0] / state.variances[component]
    return ridge, ridge * state.centres[component]


@leaf
def _draw_component(state: State) -> int:
    target = np.random.random()
    return int(target > state.weights[0]) + int(target > 1 - state.weights[2])


@leaf
def _fill_bonus(state: State, bonus: Floats) -> None:
    """The part of a column's log-odds of inclusion that depends on its component alone."""
    for c in range(3):
        variance = state.variances[c]
        prior = math.log(state.noise_variance[0] / variance) - state.centres[c] ** 2 / variance
        bonus[c] = prior / 2


@leaf
def _log_odds(state: State, bonus: Floats, j: int) -> float:
    return state.log_odds[state.is_neighbour[j]] + bonus[state.component[j]]


@kernel
def _exchange(
    columns: Floats,
    y: Floats,
    state: State,
    support: Support,
    size: int,
    capacity: int,
    schedule: Schedule,
    bonus: Floats,
) -> int:
    """Moves with β integrated out: these are what let correlated columns change places."""
    _fill_bonus(state, bonus)
    for _ in range(schedule.exchanges):
        j = exchange.draw_column(schedule.cumulative)
        pivot = coef = 0.0
        if support.slot_of[j] < 0:
            state.component[j] = _draw_component(state)
            ridge, shift = _prior_terms(state, state.component[j])
            pivot, coef = exchange.consider(columns, y, support, size, j, ridge, shift)
            if not pivot:
                continue
        count = exchange.price_removals(support, size, pivot, coef)
        support.members[size] = j
        for i in range(count):
            kept = support.loss[i] / state.noise_variance[0] + math.log(support.diagonal[i])
            support.weight[i] = -kept / 2 - _log_odds(state, bonus, support.members[i])
        support.weight[count] = 0.0 if count <= capacity else -np.inf
        size, _ = exchange.move(
            support, size, j, pivot, coef, schedule.proposal, schedule.log_proposal
        )
    return size


@leaf
def _scan(
    columns: Floats,
    n: int,
    state: State,
    size: int,
    period: Ints,
    sweep: int,
    residual: Floats,
    record: Record,
    bonus: Floats,
) -> None:
    """Draw each βⱼ given the others: cheap enough to reach every column."""
    p, noise_variance = len(columns), state.noise_variance[0]
    _fill_bonus(state, bonus)
    for c in range(3):
        bonus[c] -= math.log(n + _prior_terms(state, c)[0]) / 2
    for j in range(p):
        if (j + sweep) & (period[j] - 1):
            continue
        prefetch_row(columns[min(j + period[j], p - 1)])
        old = state.coef[j]
        if old == 0:
            state.component[j] = _draw_component(state)
        ridge, shift = _prior_terms(state, state.component[j])
        precision = n + ridge
        mean = (dot(columns[j], residual) + n * old + shift) / precision
        inclusion = logistic(
            _log_odds(state, bonus, j) + precision * mean**2 / (2 * noise_variance)
        )
        if old == 0 and size == record.members.shape[1]:
            inclusion = 0.0
        record.visits[j] += 1
        record.inclusion[j] += inclusion
        record.mean[j] += inclusion * mean
        new = 0.0
        if np.random.random() < inclusion:
            new = mean + math.sqrt(noise_variance / precision) * np.random.standard_normal()
        if new != old:
            add_scaled(residual, old - new, columns[j])
            state.coef[j] = new
            size += int(new != 0) - int(old != 0)


@kernel
def _draw_prior(state: State, members: Ints, rss: float, n: int, spare: Floats) -> float:
    """Draw all but β. Returns the log density of y, the support and β, times σ^|S|."""
    groups = _Groups(np.zeros(3), np.zeros(3), np.zeros(3))
    log_slab = _draw_labels(state, members, groups, spare)
    _draw_weights(state.weights, groups.counts)
    _draw_noise(state, rss, n)
    size, noise_variance = len(members), state.noise_variance[0]
    _draw_centre(state, groups, noise_variance / n)
    _draw_slab_variances(state, groups, noise_variance / n, spare)
    log_likelihood = -((n - 1 - size) * math.log(noise_variance) + rss / noise_variance - size) / 2
    return log_likelihood + log_slab


@leaf
def _draw_labels(state: State, members: Ints, groups: _Groups, spare: Floats) -> float:
    """Each signal's component. Returns the log density of the signals under the slab."""
    log_slab = 0.0
    for j in members:
        density = 0.0
        for c in range(3):
            distance = (state.coef[j] - state.centres[c]) ** 2 / state.variances[c]
            spare[c] = math.log(state.weights[c] / math.sqrt(state.variances[c])) - distance / 2
            density += math.exp(spare[c])
        log_slab += math.log(density + 1e-300)
        c = state.component[j] = exchange.draw_from_logs(spare[:3])
        groups.counts[c] += 1
        groups.sums[c] += state.coef[j]
        groups.squares[c] += state.coef[j] ** 2
    return log_slab


@leaf
def _draw_weights(weights: Floats, counts: Floats) -> None:
    total = 0.0
    for c in range(3):
        weights[c] = np.random.gamma(_CONCENTRATION + counts[c], 1.0) + 1e-12
        total += weights[c]
    for c in range(3):
        weights[c] /= total


@leaf
def _draw_noise(state: State, rss: float, n: int) -> None:
    """σ², whose prior is flat. A draw that the slabs' floor rules out is refused."""
    # Centring took one degree of freedom.
    noise_variance = (rss / 2 + _LEAST_NOISE) / np.random.gamma(max(n - 3, 1) / 2, 1.0)
    power = min(state.centres[0] ** 2 + state.variances[0], state.variances[2])
    if noise_variance / n <= min(state.variances[0], power / LEAST_POWER):
        state.noise_variance[0] = noise_variance


@leaf
def _draw_centre(state: State, groups: _Groups, unit: float) -> None:
    """m. ``unit`` is σ²/n."""
    v, folded = state.variances[0], groups.sums[0] - groups.sums[1]
    precision = 1 + (groups.counts[0] + groups.counts[1]) / v
    m = folded / v / precision + np.random.standard_normal() / math.sqrt(precision)
    if m * m + v >= LEAST_POWER * unit:
        state.centres[0], state.centres[1] = m, -m


@leaf
def _draw_slab_variances(state: State, groups: _Groups, unit: float, spare: Floats) -> None:
    """v and u."""
    counts, sums, squares = groups
    m, paired = state.centres[0], counts[0] + counts[1]
    scatter = squares[0] + squares[1] - 2 * m * (sums[0] - sums[1]) + paired * m * m
    least = max(unit, LEAST_POWER * unit - m * m)
    state.variances[0] = state.variances[1] = _draw_variance(paired, scatter, least, spare)
    state.variances[2] = _draw_variance(counts[2], squares[2], LEAST_POWER * unit, spare)


@kernel
def _draw_rates(state: State, members: Ints, n: int) -> float:
    """Draw each class's π. Returns the log prior of the support, with them integrated out."""
    log_prior = 0.0
    for kind in range(2):
        total = size = 0
        for flag in state.is_neighbour:
            total += flag == kind
        for j in members:
            size += state.is_neighbour[j] == kind
        a, b = _RATE_SHAPE + size, 1 + _SIZE_DECAY * total / n + total - size
        state.log_odds[kind] = math.log(np.random.gamma(a, 1.0) / np.random.gamma(b, 1.0) + 1e-300)
        log_prior += math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    return log_prior


@kernel
def _draw_variance(count: float, scatter: float, least: float, spare: Floats) -> float:
    for k in range(len(_VARIANCES)):
        allowed = _VARIANCES[k] >= least or k == len(_VARIANCES) - 1
        spare[k] = -(count * math.log(_VARIANCES[k]) + scatter / _VARIANCES[k]) / 2
        spare[k] = spare[k] if allowed else -np.inf
    return _VARIANCES[exchange.draw_from_logs(spare)]
