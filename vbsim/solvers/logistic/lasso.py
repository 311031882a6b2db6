"""The logistic lasso's path, by Newton's method around the exact solver for least squares.

Each step solves a weighted lasso. Its weights are renewed only when the steps stop shrinking
quickly, since the active columns' Cholesky factor must then be built anew.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_expit

from vbsim.solvers.compiled import Flags, Floats, Ints, inner, kernel
from vbsim.solvers.fixed_effects import orthonormalizer
from vbsim.solvers.lasso.active_set import Fold, enter, solve
from vbsim.solvers.lasso.path import LEAST_GAIN, Path, empty_fold, inverse_sds
from vbsim.solvers.logistic.likelihood import (
    Labels,
    log_likelihood_and_derivatives,
    unpenalized_fit,
)
from vbsim.solvers.loops import add_scaled, aligned_copy, aligned_zeros, dot, dot_rows, multiply

# A solution's last step, in deviance over the null's. The folds' is glmnet's default.
_TOLERANCE, _FOLD_TOLERANCE = 1e-12, 1e-7
_MOST_STEPS = 200  # at one penalty; beyond that the path reports that it did not converge
_LEAST_CURVATURE = 1e-7  # of a row, over its weight; it keeps the weighted problem non-singular
_LONGEST_STEP = 1000.0  # that a row far on the wrong side may ask of its logit
# A step that keeps this share of the last one's deviance renews the weights.
_SLOW_RATIO = 0.05
_LARGEST_LOSS = -math.log(1e-5)  # of a held-out row, as in cv.glmnet


class _Point(NamedTuple):
    """The logits at which the likelihood is expanded, and its derivatives there."""

    labels: Labels  # held-out rows have the weight 0
    fixed: Floats  # (q, n) independent on the training rows
    linear: Floats  # (n,) the logits
    earlier: Floats  # (n,) those at the last penalty but one
    slopes: Floats  # (n,) the log-likelihood's first derivatives by the logits
    curves: Floats  # (n,) minus its second derivatives


class LogisticRows(NamedTuple):
    """The data of a logistic lasso. The weights have mean 1."""

    columns: Floats  # (p, n)
    labels: Labels
    fixed: Floats  # (q, n) the columns with no penalty
    is_usable: Flags  # (p,) not spanned by those

    def paths(self, training: Flags, counts: Ints) -> list[Path]:
        """Return an empty path for each row of ``training``, a (paths, n) mask."""
        masks, ones = aligned_copy(training * self.labels.weights), np.ones(training.shape[1])
        scales = inverse_sds(self.columns, masks, ones) * self.is_usable
        parts = zip(masks, scales, counts, strict=True)
        return [LogisticPath(self, *part) for part in parts]


class LogisticPath(Path):
    """The logistic lasso's solutions on one training set, from the largest penalty down.

    Its ``misfits`` are deviances, and its ``held_out`` values the logits of the true classes.
    """

    def __init__(self, rows: LogisticRows, weights: Floats, inverse_sd: Floats, count: int) -> None:
        labels, n = Labels(rows.labels.signs, weights), len(weights)
        fixed = orthonormalizer(rows.fixed * (weights > 0)) @ rows.fixed * np.sqrt(n)
        null_logits = unpenalized_fit(fixed, labels)
        self._point = point = _Point(
            labels=labels,
            fixed=aligned_copy(fixed),
            linear=aligned_copy(null_logits),
            earlier=aligned_copy(null_logits),
            slopes=aligned_zeros((n,)),
            curves=aligned_zeros((n,)),
        )
        self._last_tried = -1  # the index of the penalty that was last solved at
        self._deviance = -2 * log_likelihood_and_derivatives(
            labels, point.linear, 1.0, point.slopes, point.curves
        )
        self._tolerance = self._deviance * (_TOLERANCE if weights.all() else _FOLD_TOLERANCE)
        fold = empty_fold(rows.columns, np.zeros(n), weights, fixed, inverse_sd)
        super().__init__(fold._replace(training=aligned_copy(weights)), weights.sum(), count)

    @property
    def residual(self) -> Floats:
        """The weighted y − P(y = 1), whose products with the columns are the gradient."""
        return self._point.slopes

    @staticmethod
    def losses(held_out: Floats) -> Floats:
        """Return each held-out row's deviance, bounded as in cv.glmnet."""
        return 2 * np.clip(-log_expit(held_out), 1e-5, _LARGEST_LOSS)

    def _solve(self, columns: Floats, candidates: Ints, threshold: float) -> bool:
        is_new = self._last_tried != len(self.misfits)
        self._last_tried = len(self.misfits)
        arguments = self._size, candidates, threshold, self._tolerance, is_new
        self._size, self._deviance, solved = _newton(columns, self._fold, self._point, *arguments)
        return solved

    def _record(self) -> tuple[float, Floats]:
        point, rows = self._point, self._held_out
        return self._deviance, point.linear[rows] * point.labels.signs[rows]

    def _least_gain(self, explained: float) -> float:
        return LEAST_GAIN * self.misfits[0]

    def _has_nothing_to_fit(self) -> bool:
        """Whether no column can help, as with one class, or covariates that separate the two."""
        return bool(self._grid[0] < 1e-9 or self.misfits[0] < 0.01)


@kernel
def _newton(
    columns: Floats,
    fold: Fold,
    point: _Point,
    size: int,
    candidates: Ints,
    threshold: float,
    tolerance: float,
    is_new: bool,
) -> tuple[int, float, bool]:
    """Minimize −log-likelihood + threshold·‖b‖₁ over the candidates, by proximal Newton steps.

    Returns the size of the active set, the deviance, and whether the optimum was reached.
    ``is_new`` marks the first try at a penalty.
    """
    labels, linear, slopes, curves = point.labels, point.linear, point.slopes, point.curves
    n, work, spare, trial = len(linear), fold.work, fold.spare, np.empty((3, len(linear)))
    objective, last_step, is_stale, likelihood = np.inf, np.inf, size == 0, 0.0
    if is_new:  # the path is smooth, so the first expansion is where it is heading
        for i in range(n):
            linear[i], point.earlier[i] = 2 * linear[i] - point.earlier[i], linear[i]
    log_likelihood_and_derivatives(labels, linear, 1.0, slopes, curves)
    for _ in range(_MOST_STEPS):
        if is_stale:
            size = _update_weights(columns, fold, point, size, work, spare)
        _set_working_response(columns, fold, point, size, spare[0])
        size, solved = solve(columns, fold, size, candidates, threshold)
        step = penalty = 0.0
        for i in range(n):
            trial[0, i] = fold.y[i] - fold.error[i]
            step += fold.training[i] * (trial[0, i] - linear[i]) ** 2
        for i in range(size):
            penalty += threshold * abs(fold.coef[i])
        likelihood = log_likelihood_and_derivatives(labels, trial[0], 1.0, trial[1], trial[2])
        if penalty - likelihood > objective * (1 + 1e-9) + tolerance:
            # The step overshot. Move the curvatures towards their bound ¼, where none can.
            for i in range(n):
                curves[i] = math.sqrt(fold.training[i] * labels.weights[i] / 4)
            is_stale = True
            continue
        for i in range(n):
            linear[i], slopes[i], curves[i] = trial[0, i], trial[1, i], trial[2, i]
        if step <= tolerance:
            return size, -2 * likelihood, solved
        objective, last_step, is_stale = penalty - likelihood, step, step > _SLOW_RATIO * last_step
    return size, -2 * likelihood, False


@inner
def _update_weights(
    columns: Floats, fold: Fold, point: _Point, size: int, work: Floats, spare: Floats
) -> int:
    """Take the point's curvatures as the rows' weights, and rebuild the basis and the factor.

    Returns the size of the active set, which loses any column that the others now span.
    """
    weights, basis, kept = fold.training, fold.basis, 0
    for i in range(len(weights)):
        least = max(
            _LEAST_CURVATURE * point.labels.weights[i], abs(point.slopes[i]) / _LONGEST_STEP
        )
        weights[i] = max(point.curves[i], least)
    for k in range(len(basis)):
        for i in range(len(weights)):
            basis[k, i] = point.fixed[k, i]
        for earlier in range(k):
            multiply(basis[k], weights, spare[0])
            add_scaled(basis[k], -dot(basis[earlier], spare[0]), basis[earlier])
        multiply(basis[k], weights, spare[0])
        length = math.sqrt(dot(basis[k], spare[0]))
        for i in range(len(weights)):
            basis[k, i] /= length
    for slot in range(size):
        j, sign, value = fold.active[slot], fold.signs[slot], fold.coef[slot]
        fold.is_active[j] = False
        if enter(columns, fold, kept, j, sign, work, spare):
            fold.coef[kept] = value
            kept += 1
    return kept


@inner
def _set_working_response(
    columns: Floats, fold: Fold, point: _Point, size: int, spare: Floats
) -> None:
    """Set the working response, at which the weighted lasso has the likelihood's gradient."""
    y, weights = fold.y, fold.training
    for i in range(len(y)):
        y[i] = point.linear[i] + (point.slopes[i] / weights[i] if weights[i] else 0.0)
    multiply(y, weights, spare)
    for k in range(len(fold.basis)):
        along = dot(fold.basis[k], spare)
        for i in range(len(y)):
            spare[i] -= along * weights[i] * fold.basis[k, i]
    dot_rows(columns, fold.active[:size], spare, fold.z_dot_y)
    for i in range(size):
        fold.z_dot_y[i] *= fold.inverse_sd[fold.active[i]]
