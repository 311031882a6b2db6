"""The sweeps of VB-Adaptive's Gibbs sampler, on rotated rows. adaptive_prior.py has the model."""

import math
from typing import Any, NamedTuple

import numpy as np

from vbsim.solvers.compiled import Floats, Ints, bare, inner
from vbsim.solvers.loops import add_scaled, logistic, prefetch_row, weighted_dots
from vbsim.solvers.sampling import exchange
from vbsim.solvers.sampling.adaptive_prior import State, draw_component, draw_prior, draw_rates
from vbsim.solvers.sampling.background import Levels
from vbsim.solvers.sampling.exchange import Support
from vbsim.solvers.spectrum import Spectrum

_RIDGE, _SHIFT, _BONUS = range(3)


class Model(NamedTuple):
    data: Spectrum
    levels: Levels
    log_copies: Floats  # (p,) a column that stands for k identical ones has k times the prior odds


class Schedule(NamedTuple):
    """Which columns get attention. Fixed during a run, so the chain stays exact."""

    period: Ints  # (p,) a column is scanned every so many sweeps
    proposal: Floats  # (p,) for exchange moves
    log_proposal: Floats
    cumulative: Floats
    exchanges: int  # in each sweep that has them
    stride: int = 1  # sweeps from one with exchanges to the next


class Record(NamedTuple):
    visits: Floats  # (p,)
    inclusion: Floats  # (p,) sums of conditional probabilities, which are less noisy than counts
    mean: Floats  # (p,) sums of conditional means
    sizes: Ints  # (sweeps,)
    members: Ints  # (sweeps, capacity)
    values: Floats  # (sweeps, capacity)
    noise_variance: Floats  # (sweeps,)
    level: Ints  # (sweeps,)
    score: Floats  # (sweeps,) log density of the data and the support


class Workspace(NamedTuple):
    support: Support
    class_sizes: Floats  # (2,) the other columns and the neighbours, copies included
    residual: Floats  # (r,)
    due: Ints  # (p,) the columns that a scan visits
    chosen: Ints  # (capacity,)
    ridge: Floats  # (capacity,)
    shift: Floats  # (capacity,)
    slabs: Floats  # (3, 3) what each component adds to A, to b and to a column's log-odds
    scratch: Floats
    log_det: Floats  # (1,) of A, when it was last built


@bare
def run_chain(
    model: Model,
    state: State,
    work: Workspace,
    schedule: Schedule,
    record: Record,
    seed: int,
    first: int,
    stop: int,
) -> None:
    """Sweeps ``first`` to ``stop`` of a run, all of which must be made on one thread."""
    if first == 0:
        np.random.seed(seed)
    columns, y, _, n = model.data
    support, residual = work.support, work.residual
    tabulate_slabs(state, work.slabs)
    for sweep in range(first, stop):
        if sweep % schedule.stride == 0:
            size, work.log_det[0] = _collapse(model, state, work)
            size = _exchange(model, state, work, size, schedule)
            sd = math.sqrt(state.noise_variance[0])
            exchange.draw_coefficients(support, size, sd, record.values[sweep])
        else:
            size = 0
            for j in range(len(state.coef)):
                if state.coef[j] != 0:
                    support.members[size], record.values[sweep, size] = j, state.coef[j]
                    size += 1

        members, values = record.members[sweep, :size], record.values[sweep, :size]
        for i in range(len(y)):
            residual[i] = y[i]
        score = -work.log_det[0] / 2
        for i in range(size):
            members[i] = support.members[i]
            state.coef[members[i]] = values[i]
            add_scaled(residual, -values[i], columns[members[i]])
            score += model.log_copies[members[i]]
        score += draw_prior(state, members, residual, n, model.levels, work.scratch)
        score += draw_rates(state, members, work.class_sizes, n)
        record.sizes[sweep], record.noise_variance[sweep] = size, state.noise_variance[0]
        record.level[sweep], record.score[sweep] = state.level[0], score
        tabulate_slabs(state, work.slabs)
        _scan(model, state, work, size, schedule.period, sweep, record)


@inner
def _collapse(model: Model, state: State, work: Workspace) -> tuple[int, float]:
    """Forget β's values and keep its support. Returns the size and log det A."""
    size, precisions = 0, model.levels.precisions[state.level[0]]
    for j in range(len(state.coef)):
        if state.coef[j] != 0:
            work.chosen[size] = j
            work.ridge[size] = work.slabs[state.component[j], _RIDGE]
            work.shift[size] = work.slabs[state.component[j], _SHIFT]
            state.coef[j] = 0.0
            size += 1
    for i in range(len(precisions)):
        work.support.precisions[i] = precisions[i]
    size, _, log_det = exchange.rebuild(
        model.data.columns, model.data.y, work.support, work.chosen[:size], work.ridge, work.shift
    )
    return size, log_det


@inner
def tabulate_slabs(state: State, slabs: Floats) -> None:
    for c in range(3):
        centre, variance = state.centres[c], state.variances[c]
        ridge = state.noise_variance[0] / variance
        slabs[c, _RIDGE], slabs[c, _SHIFT] = ridge, ridge * centre
        slabs[c, _BONUS] = (math.log(ridge) - centre**2 / variance) / 2


@inner
def _log_odds(model: Model, state: State, work: Workspace, j: int) -> float:
    """Of inclusion: the part that does not depend on the data."""
    bonus = work.slabs[state.component[j], _BONUS]
    return state.log_odds[state.is_neighbour[j]] + model.log_copies[j] + bonus


@inner
def conditional(
    model: Model, state: State, work: Workspace, j: int, cross: float, square: float
) -> tuple[float, float, float]:
    """βⱼ's log-odds of inclusion, mean and variance, given its component and the rest of β.

    ``square`` is xⱼᵀWxⱼ, and ``cross`` is xⱼᵀW times what the other columns leave of y.
    """
    c, noise_variance = state.component[j], state.noise_variance[0]
    precision = square + work.slabs[c, _RIDGE]
    mean = (cross + work.slabs[c, _SHIFT]) / precision
    evidence = precision * mean**2 / noise_variance - math.log(precision)
    return _log_odds(model, state, work, j) + evidence / 2, mean, noise_variance / precision


@inner
def _exchange(model: Model, state: State, work: Workspace, size: int, schedule: Schedule) -> int:
    """Moves with β integrated out: these are what let correlated columns change places."""
    columns, y, support = model.data.columns, model.data.y, work.support
    for _ in range(schedule.exchanges):
        j = exchange.draw_column(schedule.cumulative)
        pivot = coef = 0.0
        if support.slot_of[j] < 0:
            c = state.component[j] = draw_component(state)
            ridge, shift = work.slabs[c, _RIDGE], work.slabs[c, _SHIFT]
            pivot, coef = exchange.consider(columns, y, support, size, j, ridge, shift)
            if not pivot:
                continue
        count = exchange.price_removals(support, size, pivot, coef)
        support.members[size] = j
        for i in range(count):
            kept = support.loss[i] / state.noise_variance[0] + math.log(support.diagonal[i])
            support.log_posterior[i] = -kept / 2 - _log_odds(model, state, work, support.members[i])
        support.log_posterior[count] = 0.0 if count <= len(work.chosen) else -np.inf
        size, _ = exchange.move(
            support, size, j, pivot, coef, schedule.proposal, schedule.log_proposal
        )
    return size


@inner
def _scan(
    model: Model, state: State, work: Workspace, size: int, period: Ints, sweep: int, record: Record
) -> None:
    """Draw each βⱼ given the others: cheap enough to reach every column."""
    columns, residual, due = model.data.columns, work.residual, work.due
    precisions = model.levels.precisions[state.level[0]]
    count = 0
    for column in range(len(period)):
        due[count] = column
        count += (column + sweep) & (period[column] - 1) == 0
    for k in range(count):
        j: Any = np.uint64(due[k])  # which spares every access the check for a negative index
        prefetch_row(columns[due[min(k + 1, count - 1)]])
        old = state.coef[j]
        if old == 0:
            state.component[j] = draw_component(state)
        cross, square = weighted_dots(columns[j], residual, precisions)
        log_odds, mean, variance = conditional(model, state, work, j, cross + square * old, square)
        inclusion = logistic(log_odds)
        if old == 0 and size == record.members.shape[1]:
            inclusion = 0.0
        record.visits[j] += 1
        record.inclusion[j] += inclusion
        record.mean[j] += inclusion * mean
        new = 0.0
        if np.random.random() < inclusion:
            new = mean + math.sqrt(variance) * np.random.standard_normal()
        if new != old:
            add_scaled(residual, old - new, columns[j])
            state.coef[j] = new
            size += int(new != 0) - int(old != 0)
