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
from vbsim.solvers.logistic.likelihood import Labels, expand
from vbsim.solvers.loops import add_scaled, logistic
from vbsim.solvers.sampling.exchange import draw_from_logs

LINEAR, SLOPES, CURVES = range(3)


class Logits(NamedTuple):
    labels: Labels
    now: Floats  # (3, n) the linear predictor, and the likelihood's derivatives there
    trial: Floats  # (3, n)
    likelihood: Floats  # (2,) its logarithm at each
    scale: Floats  # (1,) of the linear predictor, in the logit


@kernel
def evaluate(logits: Logits, scale: float) -> float:
    """The trial's log-likelihood, less the present one."""
    trial = logits.trial
    logits.likelihood[1] = expand(logits.labels, trial[LINEAR], scale, trial[SLOPES], trial[CURVES])
    return logits.likelihood[1] - logits.likelihood[0]


@inner
def accept(logits: Logits) -> None:
    for row in range(3):
        now, trial = logits.now[row], logits.trial[row]
        for i in range(len(now)):
            now[i] = trial[i]
    logits.likelihood[0] = logits.likelihood[1]


@inner
def _step(logits: Logits, change: float, column: Floats) -> None:
    now, trial = logits.now[LINEAR], logits.trial[LINEAR]
    for i in range(len(now)):
        trial[i] = now[i] + change * column[i]


@leaf
def _quadratic(point: Floats, column: Floats, lifted: Floats, value: float) -> tuple[float, float]:
    """The expansion b·cross − b²·square/2, for b·``column`` in place of value·``lifted``."""
    slopes, curves, cross, square = point[SLOPES], point[CURVES], 0.0, 0.0
    for i in range(len(column)):
        weighted = column[i] * curves[i]
        cross += column[i] * slopes[i] + value * weighted * lifted[i]
        square += weighted * column[i]
    return cross, square


@inner
def _offer(
    model: Model, state: State, j: int, c: int, cross: float, square: float
) -> tuple[float, float, float]:
    """The log-odds of inclusion in component c, the mean and the precision."""
    centre, variance = state.centres[c], state.variances[c]
    precision = square + 1 / variance
    mean = (cross + centre / variance) / precision
    evidence = precision * mean**2 - math.log(precision * variance) - centre**2 / variance
    return prior_log_odds(model, state, j) + evidence / 2, mean, precision


@inner
def _softplus(value: float) -> float:
    return max(value, 0.0) + math.log1p(math.exp(-abs(value)))


@kernel
def scan(
    model: Model, state: State, columns: Floats, logits: Logits, period: Ints, sweep: int, room: int
) -> None:
    """Offer each column that is due a new value or 0. ``room`` is for more columns."""
    for j in range(len(columns)):
        old = state.coef[j]
        if (j + sweep) & (period[j] - 1) or (old == 0 and room <= 0):
            continue
        c = state.component[j] = state.component[j] if old else draw_component(state)
        cross, square = _quadratic(logits.now, columns[j], columns[j], old)
        log_odds, mean, precision = _offer(model, state, j, c, cross, square)
        new = 0.0
        if np.random.random() < logistic(log_odds):
            new = mean + np.random.standard_normal() / math.sqrt(precision)
        if new == old:
            continue
        _step(logits, new - old, columns[j])
        ratio = evaluate(logits, logits.scale[0])
        ratio += _softplus(log_odds) - new * (cross - new * square / 2)
        cross, square = _quadratic(logits.trial, columns[j], columns[j], new)
        back = _offer(model, state, j, c, cross, square)[0]
        ratio -= _softplus(back) - old * (cross - old * square / 2)
        if math.log(np.random.random()) < ratio:
            accept(logits)
            state.coef[j] = new
            room -= int(new != 0) - int(old != 0)


@kernel
def relocate(model: Model, state: State, columns: Floats, logits: Logits, clique: Ints) -> None:
    """Offer one of the clique's signals the place of any member that is out."""
    lifted, width = draw_member(clique, state.coef)
    if lifted < 0:
        return
    old, c, offers = state.coef[lifted], state.component[lifted], np.empty((5, width))
    state.coef[lifted], ratio, chosen, new = 0.0, 0.0, lifted, old
    for is_back in (False, True):
        point, top, slot = logits.trial if is_back else logits.now, -np.inf, 0
        for k in range(width):
            j, offers[0, k] = clique[k], -np.inf
            slot = k if j == lifted else slot
            if state.coef[j] == 0:
                offers[3, k], offers[4, k] = _quadratic(point, columns[j], columns[chosen], new)
                offer = _offer(model, state, j, c, offers[3, k], offers[4, k])
                offers[0, k], offers[1, k], offers[2, k] = offer
                top = max(top, offer[0])
        drawn = draw_from_logs(offers[0])
        slot, value = slot if is_back else drawn, old
        if not is_back:
            value = offers[1, slot] + np.random.standard_normal() / math.sqrt(offers[2, slot])
            chosen, new = clique[slot], value
            _step(logits, -old, columns[lifted])
            add_scaled(logits.trial[LINEAR], new, columns[chosen])
            ratio += evaluate(logits, logits.scale[0])
        part = (
            top + math.log(offers[0, -1]) - value * (offers[3, slot] - value * offers[4, slot] / 2)
        )
        ratio += -part if is_back else part
    if math.log(np.random.random()) < ratio:
        accept(logits)
        state.coef[chosen], state.component[chosen] = new, c
    else:
        state.coef[lifted] = old


@kernel
def shift(logits: Logits, column: Floats) -> None:
    """Along a column with a flat prior."""
    cross, square = _quadratic(logits.now, column, column, 0.0)
    score = np.random.standard_normal()
    change = cross / square + score / math.sqrt(square)
    _step(logits, change, column)
    ratio = evaluate(logits, logits.scale[0]) + (score**2 - math.log(square)) / 2
    cross, square = _quadratic(logits.trial, column, column, 0.0)
    ratio += (math.log(square) - square * (change + cross / square) ** 2) / 2
    if math.log(np.random.random()) < ratio:  # NaN refuses
        accept(logits)
