"""The sweeps of VB-Adaptive's Gibbs sampler, on rotated rows. adaptive_prior.py has the model."""

import math
from typing import NamedTuple

import numpy as np

from vbsim.solvers.compiled import Floats, Ints, kernel, leaf
from vbsim.solvers.loops import add_scaled, logistic, prefetch_row, weighted_dots
from vbsim.solvers.sampling import exchange
from vbsim.solvers.sampling.adaptive_prior import State, draw_prior, draw_rates
from vbsim.solvers.sampling.background import Levels
from vbsim.solvers.sampling.exchange import Support
from vbsim.solvers.spectrum import Spectrum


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
    exchanges: int  # in each sweep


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
    chosen: Ints  # (capacity,)
    ridge: Floats  # (capacity,)
    shift: Floats  # (capacity,)
    bonus: Floats  # (3,)
    scratch: Floats


@kernel
def run_chain(
    model: Model, state: State, work: Workspace, schedule: Schedule, record: Record, seed: int
) -> None:
    np.random.seed(seed)
    columns, y, _, n = model.data
    support, residual = work.support, work.residual
    for sweep in range(len(record.sizes)):
        size, log_det = _collapse(model, state, work)
        size = _exchange(model, state, work, size, schedule)

        members, values = record.members[sweep, :size], record.values[sweep, :size]
        exchange.draw_coefficients(support, size, math.sqrt(state.noise_variance[0]), values)
        for i in range(len(y)):
            residual[i] = y[i]
        score = -log_det / 2
        for i in range(size):
            members[i] = support.members[i]
            state.coef[members[i]] = values[i]
            add_scaled(residual, -values[i], columns[members[i]])
            score += model.log_copies[members[i]]
        score += draw_prior(state, members, residual, n, model.levels, work.scratch)
        score += draw_rates(state, members, work.class_sizes, n)
        record.sizes[sweep], record.noise_variance[sweep] = size, state.noise_variance[0]
        record.level[sweep], record.score[sweep] = state.level[0], score
        _scan(model, state, work, size, schedule.period, sweep, record)


@leaf
def _collapse(model: Model, state: State, work: Workspace) -> tuple[int, float]:
    """Forget β's values and keep its support. Returns the size and log det A."""
    size, weights = 0, model.levels.weights[state.level[0]]
    for j in range(len(state.coef)):
        if state.coef[j] != 0:
            work.chosen[size] = j
            work.ridge[size], work.shift[size] = _prior_terms(state, state.component[j])
            state.coef[j] = 0.0
            size += 1
    for i in range(len(weights)):
        work.support.row_weights[i] = weights[i]
    size, _, log_det = exchange.rebuild(
        model.data.columns, model.data.y, work.support, work.chosen[:size], work.ridge, work.shift
    )
    return size, log_det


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
def _log_odds(model: Model, state: State, bonus: Floats, j: int) -> float:
    return state.log_odds[state.is_neighbour[j]] + model.log_copies[j] + bonus[state.component[j]]


@leaf
def _exchange(model: Model, state: State, work: Workspace, size: int, schedule: Schedule) -> int:
    """Moves with β integrated out: these are what let correlated columns change places."""
    columns, y, support, bonus = model.data.columns, model.data.y, work.support, work.bonus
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
            support.weight[i] = -kept / 2 - _log_odds(model, state, bonus, support.members[i])
        support.weight[count] = 0.0 if count <= len(work.chosen) else -np.inf
        size, _ = exchange.move(
            support, size, j, pivot, coef, schedule.proposal, schedule.log_proposal
        )
    return size


@leaf
def _scan(
    model: Model, state: State, work: Workspace, size: int, period: Ints, sweep: int, record: Record
) -> None:
    """Draw each βⱼ given the others: cheap enough to reach every column."""
    columns, residual, bonus = model.data.columns, work.residual, work.bonus
    p, noise_variance = len(columns), state.noise_variance[0]
    weights = model.levels.weights[state.level[0]]
    _fill_bonus(state, bonus)
    for j in range(p):
        if (j + sweep) & (period[j] - 1):
            continue
        prefetch_row(columns[min(j + period[j], p - 1)])
        old = state.coef[j]
        if old == 0:
            state.component[j] = _draw_component(state)
        ridge, shift = _prior_terms(state, state.component[j])
        cross, square = weighted_dots(columns[j], residual, weights)
        precision = square + ridge
        mean = (cross + square * old + shift) / precision
        evidence = precision * mean**2 / noise_variance - math.log(precision)
        inclusion = logistic(_log_odds(model, state, bonus, j) + evidence / 2)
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
