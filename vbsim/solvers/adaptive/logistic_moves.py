"""Metropolis moves of β under the logistic likelihood itself, with the background held fixed.

Latent values hold several times the information on β that the classes do, so moves that keep
them would seldom let a column in or out. Each proposal here is the Gibbs step for the
likelihood's quadratic expansion at the present logits.
"""

import math
from typing import NamedTuple

import numpy as np

from vbsim.solvers.adaptive.inclusion import prior_log_odds
from vbsim.solvers.adaptive.model import Model, State
from vbsim.solvers.adaptive.moves import draw_member
from vbsim.solvers.adaptive.slab import draw_component
from vbsim.solvers.compiled import Floats, Ints, inner, kernel, leaf
from vbsim.solvers.logistic.likelihood import Labels, log_likelihood_and_derivatives
from vbsim.solvers.loops import add_scaled, logistic
from vbsim.solvers.sampling.exchange import draw_from_logs

LINEAR, GRADIENT, CURVATURE = range(3)  # the rows of Logits.current and Logits.proposed
_LOG_ODDS, _MEAN, _PRECISION, _CROSS, _SQUARE = range(5)  # the rows of relocate's table


class Logits(NamedTuple):
    """The linear predictor and the log-likelihood, at the current state and at a proposal."""

    labels: Labels
    current: Floats  # (3, n) η, the log-likelihood's first derivatives, and minus its second
    proposed: Floats  # (3, n) the same
    log_likelihood: Floats  # (2,) current and proposed
    scale: Floats  # (1,) a, where the logit is a·η


@kernel
def evaluate(logits: Logits, scale: float) -> float:
    """Return the proposal's log-likelihood less the current one, and fill in its derivatives."""
    proposed = logits.proposed
    logits.log_likelihood[1] = log_likelihood_and_derivatives(
        logits.labels, proposed[LINEAR], scale, proposed[GRADIENT], proposed[CURVATURE]
    )
    return logits.log_likelihood[1] - logits.log_likelihood[0]


@inner
def accept(logits: Logits) -> None:
    """Make the proposal, which must have been evaluated, the current state."""
    for row in range(3):
        current, proposed = logits.current[row], logits.proposed[row]
        for i in range(len(current)):
            current[i] = proposed[i]
    logits.log_likelihood[0] = logits.log_likelihood[1]


@inner
def _propose_step(logits: Logits, change: float, column: Floats) -> None:
    """Propose the current linear predictor plus change·column."""
    current, proposed = logits.current[LINEAR], logits.proposed[LINEAR]
    for i in range(len(current)):
        proposed[i] = current[i] + change * column[i]


@leaf
def _quadratic(point: Floats, column: Floats, removed: Floats, value: float) -> tuple[float, float]:
    """Return ``cross`` and ``square`` of the log-likelihood's expansion b·cross − b²·square/2.

    It is taken at ``point``, for a term b·column that replaces value·removed in the linear
    predictor.
    """
    gradient, curvature, cross, square = point[GRADIENT], point[CURVATURE], 0.0, 0.0
    for i in range(len(column)):
        weighted = column[i] * curvature[i]
        cross += column[i] * gradient[i] + value * weighted * removed[i]
        square += weighted * column[i]
    return cross, square


@inner
def _approximate_conditional(
    model: Model, state: State, j: int, component: int, cross: float, square: float
) -> tuple[float, float, float]:
    """Return βⱼ's log-odds of inclusion, mean and precision under the quadratic expansion.

    For the component N(μ, s), the precision is P = square + 1/s and the mean is (cross + μ/s)/P.
    The log Bayes factor is (P·mean² − log(P·s) − μ²/s)/2.
    """
    centre, variance = state.centres[component], state.variances[component]
    precision = square + 1 / variance
    mean = (cross + centre / variance) / precision
    evidence = precision * mean**2 - math.log(precision * variance) - centre**2 / variance
    return prior_log_odds(model, state, j) + evidence / 2, mean, precision


@inner
def _softplus(value: float) -> float:
    """Return log(1 + e^value), without overflow."""
    return max(value, 0.0) + math.log1p(math.exp(-abs(value)))


@kernel
def scan(
    model: Model, state: State, columns: Floats, logits: Logits, period: Ints, sweep: int, room: int
) -> None:
    """Make a Metropolis–Hastings step for each βⱼ that is due, to a new value or to 0.

    ``room`` is how many more signals the prior allows. The prior cancels from the acceptance ratio.
    What remains is the likelihood ratio and, for each direction, the expansion at the proposed
    value and the proposal's normalizing constant, 1 + odds.
    """
    for j in range(len(columns)):
        old = state.coef[j]
        # A period is a power of 2, so & gives the remainder.
        if (j + sweep) & (period[j] - 1) or (old == 0 and room <= 0):
            continue
        component = state.component[j] = state.component[j] if old else draw_component(state)
        cross, square = _quadratic(logits.current, columns[j], columns[j], old)
        log_odds, mean, precision = _approximate_conditional(
            model, state, j, component, cross, square
        )
        new = 0.0
        if np.random.random() < logistic(log_odds):
            new = mean + np.random.standard_normal() / math.sqrt(precision)
        if new == old:
            continue
        _propose_step(logits, new - old, columns[j])
        log_ratio = evaluate(logits, logits.scale[0])
        log_ratio += _softplus(log_odds) - new * (cross - new * square / 2)
        cross, square = _quadratic(logits.proposed, columns[j], columns[j], new)
        reverse_log_odds = _approximate_conditional(model, state, j, component, cross, square)[0]
        log_ratio -= _softplus(reverse_log_odds) - old * (cross - old * square / 2)
        if math.log(np.random.random()) < log_ratio:
            accept(logits)
            state.coef[j] = new
            room -= int(new != 0) - int(old != 0)


@kernel
def relocate(model: Model, state: State, columns: Floats, logits: Logits, clique: Ints) -> None:
    """Propose to move one of the clique's signals to any member that is free, itself included.

    The first pass draws the new column and value from ``_approximate_conditional``. The second
    finds the density of the reverse move, for a Metropolis–Hastings ratio like that of ``scan``.
    """
    removed, clique_size = draw_member(clique, state.coef)
    if removed < 0:
        return
    old, component = state.coef[removed], state.component[removed]
    table = np.empty((5, clique_size))
    state.coef[removed], log_ratio, chosen, new = 0.0, 0.0, removed, old
    for is_reverse in (False, True):
        point, largest, slot = logits.proposed if is_reverse else logits.current, -np.inf, 0
        for k in range(clique_size):
            j, table[_LOG_ODDS, k] = clique[k], -np.inf
            slot = k if j == removed else slot
            if state.coef[j] == 0:
                table[_CROSS, k], table[_SQUARE, k] = _quadratic(
                    point, columns[j], columns[chosen], new
                )
                conditional = _approximate_conditional(
                    model, state, j, component, table[_CROSS, k], table[_SQUARE, k]
                )
                table[_LOG_ODDS, k], table[_MEAN, k], table[_PRECISION, k] = conditional
                largest = max(largest, conditional[0])
        drawn = draw_from_logs(table[_LOG_ODDS])
        slot, value = slot if is_reverse else drawn, old
        if not is_reverse:
            mean, precision = table[_MEAN, slot], table[_PRECISION, slot]
            value = mean + np.random.standard_normal() / math.sqrt(precision)
            chosen, new = clique[slot], value
            _propose_step(logits, -old, columns[removed])
            add_scaled(logits.proposed[LINEAR], new, columns[chosen])
            log_ratio += evaluate(logits, logits.scale[0])
        # The draw has left running sums of exp(log-odds − largest) in place of the log-odds.
        correction = (
            largest
            + math.log(table[_LOG_ODDS, -1])
            - value * (table[_CROSS, slot] - value * table[_SQUARE, slot] / 2)
        )
        log_ratio += -correction if is_reverse else correction
    if math.log(np.random.random()) < log_ratio:
        accept(logits)
        state.coef[chosen], state.component[chosen] = new, component
    else:
        state.coef[removed] = old


@kernel
def update_fixed_effect(logits: Logits, column: Floats) -> None:
    """Make a Metropolis–Hastings step for the intercept or a covariate, whose prior is flat.

    The proposal is normal around Newton's step: N(cross/square, 1/square).
    """
    cross, square = _quadratic(logits.current, column, column, 0.0)
    normal = np.random.standard_normal()
    change = cross / square + normal / math.sqrt(square)
    _propose_step(logits, change, column)
    log_ratio = evaluate(logits, logits.scale[0]) + (normal**2 - math.log(square)) / 2
    cross, square = _quadratic(logits.proposed, column, column, 0.0)
    log_ratio += (math.log(square) - square * (change + cross / square) ** 2) / 2
    if math.log(np.random.random()) < log_ratio:  # NaN refuses
        accept(logits)
