"""The slab, w₁N(m, v) + w₂N(−m, v) + w₃N(0, t), and the Gibbs steps for its unknowns."""

import math

import numpy as np

from vbsim.solvers.adaptive.constants import (
    COMMON_SIGN_PROBABILITY,
    COMMON_SIZE_PROBABILITY,
    LEAST_POWER,
    LEAST_SPREAD,
    WIDE_SLAB,
)
from vbsim.solvers.adaptive.model import State
from vbsim.solvers.compiled import Floats, Ints, bare, inner
from vbsim.solvers.sampling.exchange import draw_from_logs

# The slab's kinds: signals of any size; or of a common size, with both signs or with one.
_WEIGHTS = np.array([[0.0, 0.0, 1.0], [0.5, 0.5, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]])
_SIGNS = np.array([1 - COMMON_SIGN_PROBABILITY, *[COMMON_SIGN_PROBABILITY / 2] * 2])
_LOG_WEIGHTS_PRIOR = np.log([1 - COMMON_SIZE_PROBABILITY, *COMMON_SIZE_PROBABILITY * _SIGNS])
_VARIANCES = 2.0 ** np.arange(-27, 24)  # the values of v and t
_LOG_VARIANCES = np.log(_VARIANCES)
_LOG_VARIANCE_PRIOR = -np.log1p((_VARIANCES / WIDE_SLAB) ** 2)
SLAB_SCRATCH = len(_VARIANCES)  # the length of the scratch space that ``draw_slab`` needs


@inner
def draw_component(state: State) -> int:
    """Draw a component from its prior."""
    if state.weights[2] == 1:
        return 2
    target = np.random.random()
    return int(target >= state.weights[0]) + int(target >= 1 - state.weights[2])


@inner
def clears_floors(state: State, squared_error: float) -> bool:
    """Whether the prior allows this slab where a coefficient has this squared standard error."""
    m, v, t = state.centres[0], state.variances[0], state.variances[2]
    return v >= LEAST_SPREAD * squared_error and min(m * m + v, t) >= LEAST_POWER * squared_error


@bare
def draw_slab(state: State, members: Ints, squared_error: float, scratch: Floats) -> float:
    """Draw the weights, the signals' components, m, v and t, given the signals' values.

    Returns the log density of those values and the weights.
    """
    log_density = _draw_weights(state, members, scratch)
    paired = total = squares = plain_squares = 0.0  # the second component is mirrored
    for j in members:
        value = state.coef[j]
        positive, negative, plain, _ = _densities(state, value)
        positive, negative = positive * state.weights[0], negative * state.weights[1]
        target = np.random.random() * (positive + negative + plain * state.weights[2])
        state.component[j] = int(target >= positive) + int(target >= positive + negative)
        if state.component[j] == 2:
            plain_squares += value**2
        else:
            paired += 1
            total += -value if state.component[j] else value
            squares += value**2

    least_power, v = LEAST_POWER * squared_error, state.variances[0]
    precision = 1 + paired / v
    m = total / v / precision + np.random.standard_normal() / math.sqrt(precision)
    if m * m + v < least_power:
        m = state.centres[0]
    least = max(LEAST_SPREAD * squared_error, least_power - m * m)
    v = _draw_variance(paired, squares - 2 * m * total + paired * m * m, least, scratch)
    t = _draw_variance(len(members) - paired, plain_squares, least_power, scratch)
    state.centres[0], state.centres[1] = m, -m
    state.variances[0], state.variances[1], state.variances[2] = v, v, t
    return log_density


@inner
def _densities(state: State, value: float) -> tuple[float, float, float, float]:
    """Each component's density at a value, over e^top; and top, which keeps them from vanishing."""
    m, v, t = state.centres[0], state.variances[0], state.variances[2]
    positive, negative = -((value - m) ** 2) / (2 * v), -((value + m) ** 2) / (2 * v)
    plain = -(value**2) / (2 * t)
    top = max(positive, negative, plain)
    return (
        math.exp(max(positive - top, -200.0)) / math.sqrt(v),
        math.exp(max(negative - top, -200.0)) / math.sqrt(v),
        math.exp(max(plain - top, -200.0)) / math.sqrt(t),
        top,
    )


@inner
def _draw_weights(state: State, members: Ints, scratch: Floats) -> float:
    """Draw the weights with the components summed out, so that an unused one can come into use."""
    count, shared = len(_WEIGHTS), 0.0
    logs, products = scratch[:count], scratch[count : 2 * count]
    for k in range(count):
        logs[k], products[k] = _LOG_WEIGHTS_PRIOR[k], 1.0
    for j in members:
        positive, negative, plain, top = _densities(state, state.coef[j])
        shared += top
        for k in range(count):
            products[k] *= (
                _WEIGHTS[k, 0] * positive + _WEIGHTS[k, 1] * negative + _WEIGHTS[k, 2] * plain
            )
            if not 1e-150 < products[k] < 1e150:  # a logarithm for every signal would be slow
                logs[k], products[k] = logs[k] + math.log(products[k]), 1.0
    for k in range(count):
        logs[k] = products[k] = logs[k] + math.log(products[k])
    k = draw_from_logs(logs)
    for c in range(3):
        state.weights[c] = _WEIGHTS[k, c]
    return products[k] + shared


@inner
def _draw_variance(count: float, squares: float, least: float, scratch: Floats) -> float:
    """Draw the variance, at least ``least``, of so many normal values with this sum of squares."""
    first = 0
    while _VARIANCES[first] < least and first < len(_VARIANCES) - 1:
        first += 1
    for k in range(first, len(_VARIANCES)):
        misfit = count * _LOG_VARIANCES[k] + squares / _VARIANCES[k]
        scratch[k] = _LOG_VARIANCE_PRIOR[k] - misfit / 2
    return _VARIANCES[first + draw_from_logs(scratch[first : len(_VARIANCES)])]
