"""The Gibbs step that gives VB-Adaptive's noise heavy tails, and keeps its rotation.

The Gaussian model holds for a working response z. Row i is on a rung k of noise_law.py, and
yᵢ − zᵢ is the noise that this rung adds. The rest of the sampler sees only z, rotated.

Along each unit vector vₖ of the rotation, the background takes the share aₖ of what β leaves. The
covariates are further directions, with aₖ = 1. So z has the precision (I − Σ aₖvₖvₖᵀ)/σ².
Data that were not rotated have the covariates' directions alone, and r = 0.
"""

import math
from typing import NamedTuple

import numpy as np

from vbsim.solvers.compiled import Floats, Ints, inner, kernel
from vbsim.solvers.loops import add_scaled, dot
from vbsim.solvers.sampling.adaptive_chain import Model
from vbsim.solvers.sampling.adaptive_prior import State
from vbsim.solvers.sampling.exchange import draw_from_logs
from vbsim.solvers.sampling.noise_law import LAWS, LOG_PRIOR, SIDES, VARIANCES

_LEAST_PRECISION = 1e-7  # a row with less has a covariate to itself, and says nothing of its noise


class Tails(NamedTuple):
    """What the chains share."""

    observed: Floats  # (n,) y
    directions: Floats  # (n, r + q) each row's part in the rotated rows, and then in the covariates
    suspects: Ints  # columns that could stand in for outlying rows
    suspect_values: Floats  # (suspects, n) each less a fit of the covariates
    ties: Floats  # (2,) a prior on σ², as a count of values and their Σx²


class RowState(NamedTuple):
    z: Floats  # (n,)
    projected: Floats  # (r + q,) z on the directions
    rotated: Floats  # (r,) z, as the rest of the sampler sees it
    rung: Ints  # (n,)
    outlying: Floats  # (n,) the probability of a wide rung, when the rung was last drawn
    law: Ints  # (1,)


@kernel
def step_rows(model: Model, state: State, tails: Tails, rows: RowState) -> float:
    """Returns the log density of y and the law, less that of z."""
    (n, width), r, level = tails.directions.shape, len(model.data.eigenvalues), state.level[0]
    noise = state.noise_variance[0] / model.levels.stretch[level]
    taken, sparse, spare = np.ones(width), np.zeros(width), np.empty(width)
    for k in range(r):
        taken[k] = 1 - 1 / (1 + model.levels.ratio[level] * model.data.eigenvalues[k])
    in_rows = np.zeros(max(n, len(rows.rotated)))
    signal = sparse[:r] if r else in_rows  # Xβ, wherever the columns lie
    for j in range(len(state.coef)):
        if state.coef[j] != 0:
            add_scaled(signal, state.coef[j], model.data.columns[j])

    # With the background and the covariates drawn the rows are independent, so that the law and
    # the suspects can move with z and the rungs integrated out.
    for k in range(width):
        spare[k] = sparse[k] + taken[k] * (rows.projected[k] - sparse[k])
        spare[k] += math.sqrt(taken[k] * noise) * np.random.standard_normal()
    errors, rungs = np.empty(n), np.empty((3, len(VARIANCES)))
    gain = -(tails.ties[0] * math.log(noise) + tails.ties[1] / noise) / 2
    for i in range(n):
        fitted = in_rows[i] + dot(tails.directions[i], spare)
        errors[i] = tails.observed[i] - fitted
        gain += (rows.z[i] - fitted) ** 2 / (2 * noise)
    gain += _draw_law(rows.law, errors, noise, rungs, LOG_PRIOR.copy(), np.ones(len(LAWS)))
    for slot in range(len(tails.suspects) if rows.law[0] else 0):
        change = _toggle(model, state, tails, slot, errors, noise, rows.law[0], rungs)
        add_scaled(signal, change, model.data.columns[tails.suspects[slot]])
    for i in range(n):
        _draw_row(tails, rows, i, errors[i], noise, 1.0, rungs)

    # With them integrated out, a row can get away from a background that has fitted it.
    for k in range(width):
        spare[k] = sparse[k] + taken[k] * (rows.projected[k] - sparse[k])
    for i in range(n):
        along, precision = tails.directions[i], 1.0
        for k in range(width):
            precision -= taken[k] * along[k] ** 2
        before = rows.z[i]
        if precision < _LEAST_PRECISION:
            rows.rung[i], rows.outlying[i] = 0, 0.0
            _set_row(tails, rows, i, tails.observed[i])
        else:
            expected = before - (before - in_rows[i] - dot(along, spare)) / precision
            _draw_row(tails, rows, i, tails.observed[i] - expected, noise, 1 / precision, rungs)
        if rows.z[i] != before:
            for k in range(width):
                spare[k] += (rows.z[i] - before) * taken[k] * along[k]
    _hand_over(model, state, tails, rows)
    return gain


@inner
def _rung_densities(error: float, doubt: float, out: Floats) -> None:
    """Of N(0, doubt) plus each rung's noise, for σ = 1. ``out`` has a row for each side."""
    for k in range(len(VARIANCES)):
        added = VARIANCES[k] - 1
        variance = added + doubt
        density = math.exp(max(-(error**2) / (2 * variance), -500.0)) / math.sqrt(variance)
        lean = math.erf(error * math.sqrt(added / (2 * doubt * variance)))
        out[0, k], out[1, k], out[2, k] = density, density * (1 + lean), density * (1 - lean)


@inner
def _mixed(densities: Floats, law: int) -> float:
    return dot(LAWS[law], densities[SIDES[law]])


@inner
def _draw_law(
    law: Ints, errors: Floats, noise: float, rungs: Floats, logs: Floats, products: Floats
) -> float:
    """``logs`` starts as the prior. Returns the errors' log density, but for its part in σ."""
    for error in errors:
        _rung_densities(error / math.sqrt(noise), 1.0, rungs)
        logs[0] -= error**2 / (2 * noise)
        for each in range(1, len(LAWS)):
            products[each] *= _mixed(rungs, each)
            if products[each] < 1e-80:  # a logarithm for every row would take most of the time
                logs[each] += math.log(products[each])
                products[each] = 1.0
    top = -np.inf
    for each in range(len(LAWS)):
        logs[each] += math.log(products[each])
        top = max(top, logs[each])
    law[0] = draw_from_logs(logs)
    return top + math.log(logs[-1])


@inner
def _toggle(
    model: Model,
    state: State,
    tails: Tails,
    slot: int,
    errors: Floats,
    noise: float,
    law: int,
    rungs: Floats,
) -> float:
    """A Metropolis birth or death of a suspect. Returns the change in its coefficient.

    A column that few rows carry, and outliers in those rows, explain the same data. Moves that
    hold z fixed cannot pass from one to the other.
    """
    j, column = tails.suspects[slot], tails.suspect_values[slot]
    old, length = state.coef[j], dot(column, column)
    centre, variance = old + dot(column, errors) / length, 2 * noise / length
    value = old if old else centre + math.sqrt(variance) * np.random.standard_normal()
    change, slab, component, size = -old if old else value, 0.0, 2, 0
    for c in range(3):
        distance = (value - state.centres[c]) ** 2 / state.variances[c]
        density = state.shares[c] * math.exp(-distance / 2) / math.sqrt(state.variances[c])
        slab += density
        component = c if np.random.random() * slab < density else component
    for coef in state.coef:
        size += coef != 0
    if not old and size >= model.data.n - 2:
        return 0.0
    log_odds = state.log_odds[state.is_neighbour[j]] + model.log_copies[j]
    log_odds += (
        math.log(slab + 1e-300) + (math.log(variance) + (value - centre) ** 2 / variance) / 2
    )
    log_odds = -log_odds if old else log_odds
    for i in range(len(errors)):
        if column[i] != 0:
            _rung_densities((errors[i] - change * column[i]) / math.sqrt(noise), 1.0, rungs)
            log_odds += math.log(_mixed(rungs, law))
            _rung_densities(errors[i] / math.sqrt(noise), 1.0, rungs)
            log_odds -= math.log(_mixed(rungs, law))
    if math.log(np.random.random()) > log_odds:
        return 0.0
    state.coef[j], state.component[j] = old + change, component
    add_scaled(errors, -change, column)
    return change


@inner
def _draw_row(
    tails: Tails, rows: RowState, i: int, error: float, noise: float, doubt: float, rungs: Floats
) -> None:
    """The rung with zᵢ integrated out, and then zᵢ, whose prior is N(yᵢ − error, doubt·σ²)."""
    law = rows.law[0]
    _rung_densities(error / math.sqrt(noise), doubt, rungs)
    total, rung = _mixed(rungs, law), 0
    rows.outlying[i] = max(1 - LAWS[law, 0] * rungs[0, 0] / total, 0.0)
    left = np.random.random() * total - LAWS[law, 0] * rungs[0, 0]
    while left > 1e-12 * total and rung < len(VARIANCES) - 1:
        rung += 1
        left -= LAWS[law, rung] * rungs[SIDES[law], rung]
    rows.rung[i], value = rung, tails.observed[i]
    if rung:
        share = 1 - doubt / (doubt + VARIANCES[rung] - 1)
        sd, side = math.sqrt(share * doubt * noise), SIDES[law]
        least = -side * share * error / sd if side else -np.inf
        value -= share * error + sd * (side or 1) * normal_above(least)
    _set_row(tails, rows, i, value)


@inner
def normal_above(least: float) -> float:
    """By rejection: from the normal itself, or far out from an exponential (Robert, 1995)."""
    value, is_kept = 0.0, False
    while not is_kept:
        if least > 0.5:
            value = least - math.log(1 - np.random.random()) / least
            is_kept = np.random.random() < math.exp(-((value - least) ** 2) / 2)
        else:
            value = np.random.standard_normal()
            is_kept = value >= least or math.isnan(least)
    return value


@inner
def _set_row(tails: Tails, rows: RowState, i: int, value: float) -> None:
    if value != rows.z[i]:
        add_scaled(rows.projected, value - rows.z[i], tails.directions[i])
        rows.z[i] = value


@inner
def _hand_over(model: Model, state: State, tails: Tails, rows: RowState) -> None:
    """To the rest of the sampler. One rotated row that no column reaches holds the rest of z."""
    rest = math.sqrt(max(dot(rows.z, rows.z) - dot(rows.projected, rows.projected), 0.0))
    for i in range(0 if len(model.data.eigenvalues) else len(rows.z)):
        rows.rotated[i] = rows.z[i] - dot(tails.directions[i], rows.projected)
    for k in range(len(model.data.eigenvalues)):
        rows.rotated[k] = rows.projected[k]
        if model.data.eigenvalues[k] == 0:
            rows.rotated[k], rest = rest, 0.0
    state.further_noise[0], state.further_noise[1] = tails.ties[0], tails.ties[1]
    for i in range(len(rows.z)):
        if rows.rung[i]:
            state.further_noise[0] += 1
            added = VARIANCES[rows.rung[i]] - 1
            state.further_noise[1] += (tails.observed[i] - rows.z[i]) ** 2 / added
