"""Moves that cost one inner product a column, for VB-Adaptive on large data.

There a sweep reaches few of the columns, and an exchange costs an inner product for every signal.
These moves hold the other coefficients fixed, and keep the residual up to date.
"""

import math

import numpy as np

from vbsim.solvers.compiled import Floats, Ints, inner, kernel
from vbsim.solvers.loops import add_scaled, weighted_dots
from vbsim.solvers.sampling.adaptive_chain import (
    Model,
    Schedule,
    Workspace,
    conditional,
    tabulate_slabs,
)
from vbsim.solvers.sampling.adaptive_prior import State, draw_component, draw_prior, draw_rates
from vbsim.solvers.sampling.exchange import draw_column, draw_from_logs

_ROUNDS, _JUMPS = 12, 40  # set by trial on large genotype data


@kernel
def move_locally(
    model: Model, state: State, work: Workspace, schedule: Schedule, cliques: Ints
) -> None:
    """Follows a sweep, on its thread. A row of ``cliques`` lists columns, and then −1.

    Many weak signals and a background can explain the same data. Passing from one to the other
    takes many births or deaths, with the prior drawn anew between them.
    """
    n, offers = model.data.n, np.empty((3, 3 * cliques.shape[1]))
    for _ in range(_ROUNDS):
        members = work.chosen[: _jump(model, state, work, schedule)]
        draw_prior(state, members, work.residual, n, model.levels, work.scratch)
        draw_rates(state, members, work.class_sizes, n)
        tabulate_slabs(state, work.slabs)
    for row in range(len(cliques)):
        _relocate(model, state, work, cliques[row], offers)


@inner
def _jump(model: Model, state: State, work: Workspace, schedule: Schedule) -> int:
    """Metropolis births and deaths. Lists the members in ``chosen``, and returns their number."""
    columns, members, size = model.data.columns, work.chosen, 0
    precisions = model.levels.precisions[state.level[0]]
    for j in range(len(columns)):
        if state.coef[j] != 0:
            members[size] = j
            size += 1
    for _ in range(_JUMPS):
        is_birth = np.random.random() < 0.5
        if size == (len(members) if is_birth else 0):
            continue
        slot = size if is_birth else int(np.random.random() * size)
        j = draw_column(schedule.cumulative) if is_birth else members[slot]
        old = state.coef[j]
        if is_birth:
            if old != 0:
                continue
            state.component[j] = draw_component(state)
        cross, square = weighted_dots(columns[j], work.residual, precisions)
        log_odds, mean, variance = conditional(model, state, work, j, cross + square * old, square)
        log_odds -= math.log(schedule.proposal[j] * (size + is_birth))
        if math.log(np.random.random()) > (log_odds if is_birth else -log_odds):
            continue
        new = mean + math.sqrt(variance) * np.random.standard_normal() if is_birth else 0.0
        add_scaled(work.residual, old - new, columns[j])
        state.coef[j] = new
        members[slot] = j if is_birth else members[size - 1]
        size += 1 if is_birth else -1
    return size


@inner
def _relocate(model: Model, state: State, work: Workspace, clique: Ints, offers: Floats) -> None:
    """Lift one of the clique's signals, and draw its column, component and value anew."""
    columns, precisions = model.data.columns, model.levels.precisions[state.level[0]]
    lifted, width = draw_member(clique, state.coef)
    if lifted < 0:
        return
    add_scaled(work.residual, state.coef[lifted], columns[lifted])
    state.coef[lifted] = 0.0
    log_weights, means, variances = offers[0], offers[1], offers[2]
    for k in range(width):
        j = clique[k]
        cross, square = weighted_dots(columns[j], work.residual, precisions)
        for c in range(3):
            i = 3 * k + c
            log_weights[i] = -np.inf
            if state.coef[j] == 0:
                state.component[j] = c
                log_odds, means[i], variances[i] = conditional(model, state, work, j, cross, square)
                log_weights[i] = log_odds + math.log(state.shares[c])
    i = draw_from_logs(log_weights[: 3 * width])
    j = clique[i // 3]
    state.component[j] = i % 3
    state.coef[j] = means[i] + math.sqrt(variances[i]) * np.random.standard_normal()
    add_scaled(work.residual, -state.coef[j], columns[j])


@inner
def draw_member(clique: Ints, coef: Floats) -> tuple[int, int]:
    """One of the included columns, or −1 if there is none; and the clique's size."""
    member, held, width = -1, 0, 0
    while width < len(clique) and clique[width] >= 0:
        if coef[clique[width]] != 0:
            held += 1
            member = clique[width] if np.random.random() * held < 1 else member
        width += 1
    return member, width
