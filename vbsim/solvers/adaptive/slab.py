"""The slab, which is the prior of a signal's value, and the Gibbs steps for its unknowns.

It is the mixture w₁N(m, v) + w₂N(−m, v) + w₃N(0, t), whose components are numbered 0, 1 and 2.
"""

import math

import numpy as np

from vbsim.solvers.adaptive.constants import (
    COMMON_SIGN_PROBABILITY,
    COMMON_SIZE_PROBABILITY,
    MIN_PAIR_VARIANCE,
    MIN_SECOND_MOMENT,
    SLAB_VARIANCE_SCALE,
    TWO_SCALES_PROBABILITY,
)
from vbsim.solvers.adaptive.model import State
from vbsim.solvers.compiled import Floats, Ints, bare, inner
from vbsim.solvers.sampling.exchange import draw_from_logs

# The slab's kinds, as (w₁, w₂, w₃), and their prior probabilities.
_ONE_SCALE = 1 - TWO_SCALES_PROBABILITY
_ONE_SIZE = _ONE_SCALE * COMMON_SIZE_PROBABILITY
_KINDS = {
    (0.0, 0.0, 1.0): _ONE_SCALE - _ONE_SIZE,  # signals of any size
    (0.5, 0.5, 0.0): _ONE_SIZE * (1 - COMMON_SIGN_PROBABILITY),  # of a common size
    (1.0, 0.0, 0.0): _ONE_SIZE * COMMON_SIGN_PROBABILITY / 2,  # and a common sign
    (0.0, 1.0, 0.0): _ONE_SIZE * COMMON_SIGN_PROBABILITY / 2,
    (0.15, 0.15, 0.7): TWO_SCALES_PROBABILITY,  # a few of one size, among others
}
_WEIGHTS, _LOG_WEIGHTS_PRIOR = np.array(list(_KINDS)), np.log(list(_KINDS.values()))
_VARIANCES = 2.0 ** np.arange(-27, 24)  # the values of v and t, in the slab's unit
_LOG_VARIANCES = np.log(_VARIANCES)
_LOG_VARIANCE_PRIOR = -np.log1p((_VARIANCES / SLAB_VARIANCE_SCALE) ** 2)
SLAB_SCRATCH = len(_VARIANCES)  # the length of the scratch space that ``draw_slab`` needs


@inner
def draw_component(state: State) -> int:
    """Draw a component from its prior."""
    if state.weights[2] == 1:
        return 2
    target = np.random.random()
    return int(target >= state.weights[0]) + int(target >= 1 - state.weights[2])


@inner
def log_slab_prior(state: State, squared_error: float, unit: float) -> float:
    """Return the log prior density of m, v and t, which is −∞ below the floors.

    The floors are multiples of ``squared_error``, a coefficient's squared standard error. Above
    them, the prior is that of m/√unit, v/unit and t/unit.
    """
    m, v, t = state.centres[0], state.variances[0], state.variances[2]
    if (
        v < MIN_PAIR_VARIANCE * squared_error
        or min(m * m + v, t) < MIN_SECOND_MOMENT * squared_error
    ):
        return -np.inf
    scale = SLAB_VARIANCE_SCALE * unit
    fades = (1 + (v / scale) ** 2) * (1 + (t / scale) ** 2)
    return -m * m / unit / 2 - math.log(fades * math.sqrt(unit))


@bare
def draw_slab(
    state: State, members: Ints, squared_error: float, unit: float, scratch: Floats
) -> float:
    """Draw the weights, the signals' components, m, v and t, given the signals' values.

    m has a normal proposal from its conjugate update, which is rejected below the floor of m² + v.
    ``log_slab_prior`` gives the prior. Returns the log density of the signals' values and the
    weights.
    """
    log_density = _draw_weights(state, members, scratch)
    # Sufficient statistics: of the pair N(±m, v), with N(−m, v) mirrored, and of N(0, t).
    pair_count = pair_sum = pair_squares = centred_squares = 0.0
    for j in members:
        value = state.coef[j]
        positive, negative, centred, _ = _densities(state, value)
        positive, negative = positive * state.weights[0], negative * state.weights[1]
        target = np.random.random() * (positive + negative + centred * state.weights[2])
        state.component[j] = int(target >= positive) + int(target >= positive + negative)
        if state.component[j] == 2:
            centred_squares += value**2
        else:
            pair_count += 1
            pair_sum += -value if state.component[j] else value
            pair_squares += value**2

    min_moment, v = MIN_SECOND_MOMENT * squared_error, state.variances[0]
    precision = 1 / unit + pair_count / v
    m = pair_sum / v / precision + np.random.standard_normal() / math.sqrt(precision)
    if m * m + v < min_moment:
        m = state.centres[0]
    min_v = max(MIN_PAIR_VARIANCE * squared_error, min_moment - m * m)
    pair_squares += pair_count * m * m - 2 * m * pair_sum
    v = unit * _draw_variance(pair_count, pair_squares / unit, min_v / unit, scratch)
    centred_count = len(members) - pair_count
    t = unit * _draw_variance(centred_count, centred_squares / unit, min_moment / unit, scratch)
    state.centres[0], state.centres[1] = m, -m
    state.variances[0], state.variances[1], state.variances[2] = v, v, t
    return log_density


@inner
def _densities(state: State, value: float) -> tuple[float, float, float, float]:
    """Return the three components' densities at ``value`` over e^offset, and then the offset.

    The offset keeps them from underflowing. The factor 1/√(2π) is left out.
    """
    m, v, t = state.centres[0], state.variances[0], state.variances[2]
    positive, negative = -((value - m) ** 2) / (2 * v), -((value + m) ** 2) / (2 * v)
    centred = -(value**2) / (2 * t)
    offset = max(positive, negative, centred)
    return (
        math.exp(max(positive - offset, -200.0)) / math.sqrt(v),
        math.exp(max(negative - offset, -200.0)) / math.sqrt(v),
        math.exp(max(centred - offset, -200.0)) / math.sqrt(t),
        offset,
    )


@inner
def _draw_weights(state: State, members: Ints, scratch: Floats) -> float:
    """Draw (w₁, w₂, w₃), and return the log density of them and of the signals' values.

    The signals' components are summed out, so that an unused one can come into use.
    """
    count, total_offset = len(_WEIGHTS), 0.0
    log_weights, products = scratch[:count], scratch[count : 2 * count]
    for k in range(count):
        log_weights[k], products[k] = _LOG_WEIGHTS_PRIOR[k], 1.0
    for j in members:
        positive, negative, centred, offset = _densities(state, state.coef[j])
        total_offset += offset
        for k in range(count):
            products[k] *= (
                _WEIGHTS[k, 0] * positive + _WEIGHTS[k, 1] * negative + _WEIGHTS[k, 2] * centred
            )
            if not 1e-150 < products[k] < 1e150:  # a logarithm for every signal would be slow
                log_weights[k], products[k] = log_weights[k] + math.log(products[k]), 1.0
    for k in range(count):
        log_weights[k] = products[k] = log_weights[k] + math.log(products[k])
    k = draw_from_logs(log_weights)
    for c in range(3):
        state.weights[c] = _WEIGHTS[k, c]
    return products[k] + total_offset


@inner
def _draw_variance(count: float, squares: float, floor: float, scratch: Floats) -> float:
    """Draw a variance s ≥ ``floor`` from its grid, given centred normal values.

    P(s) ∝ prior(s)·s^(−count/2)·exp(−squares/2s), where ``squares`` is their sum of squares.
    """
    first = 0
    while _VARIANCES[first] < floor and first < len(_VARIANCES) - 1:
        first += 1
    for k in range(first, len(_VARIANCES)):
        deviance = count * _LOG_VARIANCES[k] + squares / _VARIANCES[k]
        scratch[k] = _LOG_VARIANCE_PRIOR[k] - deviance / 2
    return _VARIANCES[first + draw_from_logs(scratch[first : len(_VARIANCES)])]
