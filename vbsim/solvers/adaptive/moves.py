"""The Gibbs moves of β, for rotated rows with Gaussian noise. Both families' sweeps use them."""

import math
from typing import Any, NamedTuple

import numpy as np

from vbsim.solvers.adaptive.inclusion import prior_log_odds
from vbsim.solvers.adaptive.model import Model, Record, State
from vbsim.solvers.adaptive.schedule import Schedule
from vbsim.solvers.adaptive.slab import SLAB_SCRATCH, draw_component
from vbsim.solvers.compiled import Floats, Ints, bare, inner
from vbsim.solvers.loops import add_scaled, aligned_zeros, logistic, prefetch_row, weighted_dots
from vbsim.solvers.sampling import exchange
from vbsim.solvers.sampling.exchange import Support

_RIDGE, _SHIFT, _LOG_FACTOR = range(3)  # the columns of Workspace.slabs
_JUMP_RATE = 0.5  # the share of the sweeps that try a jump, which costs about a third of one


class Workspace(NamedTuple):
    """The moves' working arrays."""

    support: Support
    residual: Floats  # (r,) y − Xβ
    due: Ints  # (p,) the columns that a scan visits
    capacity: int  # the most signals that the prior allows
    ridge: Floats  # (capacity,) each signal's addition to the diagonal of exchange.py's A
    shift: Floats  # (capacity,) and to its b
    slabs: Floats  # (3, 3) what each component adds to exchange.py's A and b, and to the log-odds
    scratch: Floats  # (3, any length that is needed)
    log_det: Floats  # (1,) of A, when it was last built


def capacity(model: Model) -> int:
    """Return the most signals that the prior allows."""
    return min(len(model.data.columns), model.data.n - 2)


def workspace(model: Model, schedule: Schedule) -> Workspace:
    """Allocate the arrays for one run."""
    (p, rows), max_signals = model.data.columns.shape, capacity(model)
    length = max(*model.levels.precisions.shape, SLAB_SCRATCH, 3 * schedule.cliques.shape[1])
    return Workspace(
        support=exchange.empty_support(p, rows, max_signals),
        residual=aligned_zeros((rows,)),
        due=np.empty(p, dtype=np.int64),
        capacity=max_signals,
        ridge=np.empty(max_signals),
        shift=np.empty(max_signals),
        slabs=np.empty((3, 3)),
        scratch=np.empty((3, length)),
        log_det=np.zeros(1),
    )


@inner
def list_signals(state: State, out: Ints) -> int:
    """Write the signals' columns to the front of ``out``, and return their number."""
    size = 0
    for j in range(len(state.coef)):
        if state.coef[j] != 0:
            out[size] = j
            size += 1
    return size


@inner
def _tabulate_slabs(state: State, slabs: Floats) -> None:
    """Fill ``slabs`` with the terms that each component N(μ, s) adds to a column's posterior.

    They are the ridge σ²/s, the shift μσ²/s, and the log factor (log(σ²/s) − μ²/s)/2.
    """
    for component in range(3):
        centre, variance = state.centres[component], state.variances[component]
        ridge = state.noise_variance[0] / variance
        slabs[component, _RIDGE], slabs[component, _SHIFT] = ridge, ridge * centre
        slabs[component, _LOG_FACTOR] = (math.log(ridge) - centre**2 / variance) / 2


@bare
def exchange_signals(
    model: Model, state: State, work: Workspace, schedule: Schedule, record: Record, sweep: int
) -> int:
    """Add, drop and swap columns with β integrated out, and then draw β and record it.

    These moves are what let correlated columns change places. sampling/exchange.py derives them.
    Returns the number of signals, and leaves y − Xβ in ``work.residual``.
    """
    members, values = record.members[sweep], record.values[sweep]
    size = list_signals(state, members)
    if sweep % schedule.stride == 0:
        if len(schedule.jumps) and np.random.random() < _JUMP_RATE:
            signs = schedule.jumps[int(np.random.random() * len(schedule.jumps))]
            size = _jump(model, state, work, members, size, signs)
        listed, size = members[:size], _collapse(model, state, work, members[:size])[0]
        for j in listed:  # until β is drawn, coef only marks the signals. Collinear ones are out.
            state.coef[j] = work.support.slot_of[j] >= 0
        for _ in range(schedule.exchanges):
            size = _exchange(model, state, work, size, schedule)
        exchange.draw_coefficients(work.support, size, math.sqrt(state.noise_variance[0]), values)
        for i in range(size):
            members[i] = work.support.members[i]
            state.coef[members[i]] = values[i]
    for i in range(len(work.residual)):
        work.residual[i] = model.data.y[i]
    for i in range(size):
        values[i] = state.coef[members[i]]
        add_scaled(work.residual, -values[i], model.data.columns[members[i]])
    record.sizes[sweep] = size
    return size


@bare
def _collapse(model: Model, state: State, work: Workspace, members: Ints) -> tuple[int, float]:
    """Integrate β out by building exchange.py's support. Returns its size and its log posterior."""
    support, precisions = work.support, model.levels.precisions[state.level[0]]
    _tabulate_slabs(state, work.slabs)
    for i, j in enumerate(members):
        work.ridge[i] = work.slabs[state.component[j], _RIDGE]
        work.shift[i] = work.slabs[state.component[j], _SHIFT]
    for i in range(len(precisions)):
        support.precisions[i] = precisions[i]
    size, explained, work.log_det[0] = exchange.rebuild(
        model.data.columns, model.data.y, support, members, work.ridge, work.shift
    )
    log_posterior = (explained / state.noise_variance[0] - work.log_det[0]) / 2
    for j in support.members[:size]:
        log_posterior += _log_odds(model, state, work, j)
    return size, log_posterior


@inner
def _jump(
    model: Model, state: State, work: Workspace, members: Ints, size: int, signs: Floats
) -> int:
    """Propose to flip every column that has a sign, which trades one explanation for its rival.

    A column that enters the pair N(±m, v) takes the side of its sign, so only one that is on that
    side may leave. Lists the signals in ``members``, and returns their number.
    """
    log_ratio, new_size = -_collapse(model, state, work, members[:size])[1], size
    for j in range(len(signs)):
        if signs[j]:
            side, step = int(signs[j] * state.centres[0] < 0), -1 if state.coef[j] else 1
            if step > 0:
                state.component[j] = 2 if draw_component(state) == 2 else side
            if state.component[j] != 2:
                share = math.log(state.weights[side] / (1 - state.weights[2]))
                log_ratio += step * share if state.component[j] == side else -np.inf
            state.coef[j], new_size = step > 0, new_size + step
    if new_size <= work.capacity:
        list_signals(state, members)
        kept, log_posterior = _collapse(model, state, work, members[:new_size])
        if kept == new_size and math.log(np.random.random()) < log_ratio + log_posterior:
            return new_size
    for j in range(len(signs)):
        if signs[j]:
            state.coef[j] = state.coef[j] == 0
    return list_signals(state, members)


@inner
def _log_odds(model: Model, state: State, work: Workspace, j: int) -> float:
    """Return the part of column j's log-odds of inclusion that does not depend on the data."""
    return prior_log_odds(model, state, j) + work.slabs[state.component[j], _LOG_FACTOR]


@inner
def _exchange(model: Model, state: State, work: Workspace, size: int, schedule: Schedule) -> int:
    """Make one of exchange.py's moves, and return the new number of signals."""
    columns, y, support = model.data.columns, model.data.y, work.support
    j = exchange.draw_column(schedule.cumulative)
    pivot = coef = 0.0
    if support.slot_of[j] < 0:
        component = state.component[j] = draw_component(state)
        ridge, shift = work.slabs[component, _RIDGE], work.slabs[component, _SHIFT]
        pivot, coef = exchange.consider(columns, y, support, size, j, ridge, shift)
        if not pivot:
            return size
    count = exchange.removal_losses(support, size, pivot, coef)
    support.members[size], state.coef[j] = j, 1.0
    for i in range(count):
        twice_log_evidence = support.loss[i] / state.noise_variance[0] + math.log(
            support.diagonal[i]
        )
        support.log_posterior[i] = -twice_log_evidence / 2 - _log_odds(
            model, state, work, support.members[i]
        )
    support.log_posterior[count] = 0.0 if count <= work.capacity else -np.inf
    size, _, dropped = exchange.move(
        support, size, j, pivot, coef, schedule.proposal, schedule.log_proposal
    )
    if dropped >= 0:
        state.coef[dropped] = 0.0
    return size


@inner
def _conditional(
    model: Model, state: State, work: Workspace, j: int, cross: float, square: float
) -> tuple[float, float, float]:
    """Return βⱼ's log-odds of inclusion, mean and variance, given all the other unknowns.

    ``square`` is xⱼᵀWxⱼ, and ``cross`` is xⱼᵀW times what the other columns leave of y. With the
    terms of ``_tabulate_slabs`` and P = square + ridge, the mean is (cross + shift)/P and the
    variance is σ²/P. The data add (P·mean²/σ² − log P)/2 to the log-odds.
    """
    component, noise_variance = state.component[j], state.noise_variance[0]
    precision = square + work.slabs[component, _RIDGE]
    mean = (cross + work.slabs[component, _SHIFT]) / precision
    evidence = precision * mean**2 / noise_variance - math.log(precision)
    return _log_odds(model, state, work, j) + evidence / 2, mean, noise_variance / precision


@bare
def scan(
    model: Model, state: State, work: Workspace, schedule: Schedule, record: Record, sweep: int
) -> None:
    """Draw each βⱼ that is due, given the others, and record its probability of inclusion."""
    columns, residual, due, level = model.data.columns, work.residual, work.due, state.level[0]
    precisions, size, due_count = model.levels.precisions[level], record.sizes[sweep], 0
    record.noise_variance[sweep], record.level[sweep] = state.noise_variance[0], level
    # Whether there is a background, and which half of the run this is.
    batch = min(level, 1), 2 * sweep // len(record.sizes)
    visits, inclusion_sums = record.visits[batch], record.inclusion[batch]
    _tabulate_slabs(state, work.slabs)
    # List the due columns without a branch. A period is a power of 2, so & gives the remainder.
    for column in range(len(columns)):
        due[due_count] = column
        due_count += (column + sweep) & (schedule.period[column] - 1) == 0
    for k in range(due_count):
        j: Any = np.uint64(due[k])  # which spares every access the check for a negative index
        prefetch_row(columns[due[min(k + 1, due_count - 1)]])
        old = state.coef[j]
        if old == 0:
            state.component[j] = draw_component(state)
        cross, square = weighted_dots(columns[j], residual, precisions)
        log_odds, mean, variance = _conditional(
            model, state, work, due[k], cross + square * old, square
        )
        inclusion = 0.0 if old == 0 and size == work.capacity else logistic(log_odds)
        visits[j] += 1
        inclusion_sums[j] += inclusion
        new = 0.0
        if np.random.random() < inclusion:
            new = mean + math.sqrt(variance) * np.random.standard_normal()
        if new != old:
            add_scaled(residual, old - new, columns[j])
            state.coef[j] = new
            size += int(new != 0) - int(old != 0)


@bare
def relocate(model: Model, state: State, work: Workspace, clique: Ints) -> None:
    """Remove one of the clique's signals, and draw its column, component and value anew.

    This is a Gibbs step with the odds of ``_conditional``, and must follow a scan, which tabulates
    the slab. It costs one inner product a column, where an exchange costs one a signal.
    """
    columns, precisions = model.data.columns, model.levels.precisions[state.level[0]]
    removed, clique_size = draw_member(clique, state.coef)
    if removed < 0:
        return
    add_scaled(work.residual, state.coef[removed], columns[removed])
    state.coef[removed] = 0.0
    log_weights, means, variances = work.scratch[0], work.scratch[1], work.scratch[2]
    for k in range(clique_size):
        j = clique[k]
        cross, square = weighted_dots(columns[j], work.residual, precisions)
        for component in range(3):
            i = 3 * k + component
            log_weights[i] = -np.inf
            if state.coef[j] == 0 and state.weights[component]:
                state.component[j] = component
                log_odds, means[i], variances[i] = _conditional(
                    model, state, work, j, cross, square
                )
                log_weights[i] = log_odds + math.log(state.weights[component])
    i = exchange.draw_from_logs(log_weights[: 3 * clique_size])
    j = clique[i // 3]
    state.component[j] = i % 3
    state.coef[j] = means[i] + math.sqrt(variances[i]) * np.random.standard_normal()
    add_scaled(work.residual, -state.coef[j], columns[j])


@inner
def draw_member(clique: Ints, coef: Floats) -> tuple[int, int]:
    """Draw one of the clique's signals, or −1 if it has none. Also returns the clique's size."""
    member, signals_seen, clique_size = -1, 0, 0
    while clique_size < len(clique) and clique[clique_size] >= 0:
        if coef[clique[clique_size]] != 0:
            signals_seen += 1
            member = clique[clique_size] if np.random.random() * signals_seen < 1 else member
        clique_size += 1
    return member, clique_size
