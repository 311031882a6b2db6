"""The logistic likelihood, and its maximum over a few columns."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from vbsim.solvers.compiled import Floats, leaf
from vbsim.solvers.loops import logistic, vector_logistic
from vbsim.solvers.simd import WIDTH, load, store

# Enough for separated classes, whose logits gain only about 1 a step.
_NEWTON_STEPS = 60
_RIDGE = 1e-9  # for columns of mean square 1; it only keeps a separated fit finite


class Labels(NamedTuple):
    """Each row's class and weight."""

    signs: Floats  # (n,) 2y − 1
    weights: Floats  # (n,)


@leaf
def log_likelihood_and_derivatives(
    labels: Labels, linear: Floats, scale: float, slopes: Floats, curves: Floats
) -> float:
    """Return the log-likelihood Σw·log logistic(sign·scale·linear), and store its derivatives.

    Leaves its first derivatives by ``linear`` in ``slopes``, and minus its second in ``curves``.
    """
    signs, weights, n = labels.signs, labels.weights, len(linear)
    whole = n - n % WIDTH
    for i in range(0, whole, WIDTH):
        store(curves, i, vector_logistic(scale * load(signs, i) * load(linear, i)))
    for i in range(whole, n):
        curves[i] = logistic(scale * signs[i] * linear[i])
    total, product = 0.0, 1.0
    for i in range(n):
        if weights[i] == 1:  # a logarithm for every row would take most of the time
            product *= curves[i]
            if product < 1e-150:
                total, product = total + math.log(product), 1.0
        elif weights[i]:
            total += weights[i] * math.log(curves[i])
    for i in range(n):
        missed = scale * weights[i] * (1 - curves[i])
        slopes[i], curves[i] = signs[i] * missed, scale * missed * curves[i]
    return total + math.log(product)


def unpenalized_fit(columns: Floats, labels: Labels, offset: Floats | float = 0.0) -> Floats:
    """Return the logits of greatest likelihood, by Newton's method. ``columns`` is (q, n)."""
    (signs, weights), coef = labels, np.zeros(len(columns))
    ridge = _RIDGE * weights.mean()

    def objective(coef: Floats) -> float:
        logits = signs * (offset + coef @ columns)
        return float(weights @ log_expit(logits) - ridge * coef @ coef / 2)

    for _ in range(_NEWTON_STEPS):
        missed = expit(-signs * (offset + coef @ columns))
        gradient = columns @ (weights * signs * missed) - ridge * coef
        information = (columns * (weights * missed * (1 - missed))) @ columns.T
        step = np.linalg.solve(information + ridge * np.eye(len(coef)), gradient)
        while gradient @ step > 1e-6 * weights.mean() and objective(coef + step) < objective(coef):
            step /= 2
        coef += step
        if gradient @ step < 1e-14 * weights.mean():
            break
    return offset + coef @ columns


def firth_fit(columns: Floats, labels: Labels) -> Floats:
    """Return the logits of Firth's estimate, which stays finite where the classes are separated.

    It is the maximum-likelihood fit once each row has gained half its leverage as weight, in both
    classes.
    """
    (signs, weights), linear = labels, np.zeros(columns.shape[1])
    for _ in range(_NEWTON_STEPS):
        weighted = columns * np.sqrt(weights * expit(linear) * expit(-linear))
        half_leverage = np.sum(weighted * np.linalg.pinv(weighted).T, axis=0) / 2
        both = Labels(np.append(signs, -signs), np.append(weights + half_leverage, half_leverage))
        before, linear = linear, unpenalized_fit(np.tile(columns, 2), both)[: len(linear)]
        if np.allclose(before, linear, atol=1e-6):
            break
    return linear


def separated_rows(columns: Floats, labels: Labels) -> Floats:
    """Return each separated row's leverage among the separated rows, and 0 for the others.

    A row is separated if the orthonormal ``columns`` can fit it perfectly, so that its logit has
    almost no bound.
    """
    columns = columns * np.sqrt(columns.shape[1])
    probability, weights = expit(unpenalized_fit(columns, labels)), labels.weights
    information = (
        columns * (weights / weights.mean() * probability * (1 - probability))
    ) @ columns.T
    solved = np.linalg.solve(information + _RIDGE * np.eye(len(columns)), columns)
    logit_variance = np.sum(columns * solved, axis=0)
    is_separated = (logit_variance > 1e4) & (probability * (1 - probability) < 1e-3)
    separated = columns * is_separated
    return np.sum(separated * np.linalg.pinv(separated, 1e-7).T, axis=0) * is_separated
