"""Two classes, standardized once and cross-validated once for all the methods that use them."""

import warnings
from dataclasses import replace
from functools import cached_property
from time import perf_counter

import numpy as np
from scipy.special import expit

from vbsim.errors import counted
from vbsim.methods.design import PreparedDesign
from vbsim.simulate.folds import group_numbers, stratified_folds
from vbsim.solvers.compiled import Floats
from vbsim.solvers.fixed_effects import FixedEffects, rotated_away
from vbsim.solvers.lasso.cross_validation import CrossValidatedLasso, cross_validate_logistic
from vbsim.solvers.logistic.lasso import LogisticRows
from vbsim.solvers.logistic.likelihood import Labels, separated_rows, unpenalized_fit
from vbsim.solvers.loops import aligned_copy
from vbsim.stages import announce

_RARE = 8  # rows in a class; glmnet warns below that too


def require_two_classes(y: Floats) -> Floats:
    """Returns 2y − 1."""
    if not np.ptp(y):
        raise ValueError(f"all {len(y):,} rows are of one class, so there is nothing to fit")
    return 2.0 * y - 1


class PreparedClasses(PreparedDesign):
    """Takes finite arrays, and a y of 0 and 1. A row of weight w counts as w rows.

    The solvers see the rarer class as the positive one, so that swapping the labels changes
    nothing but ``sign``. The roots are those of the weights rounded up, as the sampler needs them.
    """

    def __init__(
        self,
        X: np.ndarray,
        y: np.ndarray,
        always: tuple[int, ...] = (),
        fit_intercept: bool = True,
        weights: Floats | None = None,
        groups: np.ndarray | None = None,
    ) -> None:
        started = perf_counter()
        announce("standardizing")
        self.fit_intercept = fit_intercept
        weights = np.ones(len(y)) if weights is None else weights
        kept = np.flatnonzero(weights)
        self.row_of = np.where(weights > 0, np.cumsum(weights > 0) - 1, -1)
        signs, weights = require_two_classes(y[kept]), weights[kept]
        self.sign = -float(np.sign(round(signs @ weights / weights.sum(), 9))) or float(signs[0])
        self.labels = Labels(self.sign * signs, weights)
        self._rarer = int(np.bincount(signs > 0, np.maximum(weights, 1)).min())
        if len(kept) < len(X):
            X, groups = X[kept], None if groups is None else groups[kept]
        self._take_design(X, np.ceil(weights), groups, always)
        self._separated = self._bound_covariates(X, always) if always else 0
        self.null = unpenalized_fit(self.fixed_rows * np.sqrt(len(self.roots)), self.labels)
        self.y = self._working_response()
        self.has_nothing_to_fit = len(self.design.columns) == 0
        self.seconds = perf_counter() - started

    def _bound_covariates(self, X: np.ndarray, always: tuple[int, ...]) -> int:
        """Where they separate the classes, add half a row of the other class for each direction.

        That is spread over the separated rows by their leverage, as in Firth's (1993) correction.
        """
        (signs, weights), n = self.labels, len(X)
        leverage = separated_rows(self.fixed_rows, self.labels)
        if len(free := np.flatnonzero(leverage)):
            rows, added = np.append(np.arange(n), free), leverage[free] / 2 * min(weights.mean(), 1)
            self.labels = Labels(np.append(signs, -signs[free]), np.append(weights, added))
            groups = rows if self._groups is None else self._groups[rows]
            with warnings.catch_warnings(action="ignore"):  # they have been given once
                self._take_design(X[rows], np.ceil(self.labels.weights), groups, always)
        return len(free)

    def _working_response(self) -> Floats:
        """That of Newton's first step from ``null``, with one weight for all rows."""
        (signs, weights), chance = self.labels, expit(self.null)
        score = weights * ((signs > 0) - chance) / np.mean(weights * chance * (1 - chance))
        if self.design is self._given:
            return score
        return rotated_away((score / self.roots)[None], self.basis, spanned=0.0)[0]

    @property
    def fixed_rows(self) -> Floats:
        """(q, n): they span the intercept and the covariates."""
        return self.basis / self.roots

    @cached_property
    def columns(self) -> Floats:
        """Those of ``design``, as they are in the kept rows, with no weights."""
        if self.design is self._given:
            return self.design.columns
        return aligned_copy(self.in_rows(self.design.columns) / self.roots)

    def cautions(self) -> list[str]:
        found = []
        if self._rarer < _RARE:
            found.append(
                f"The rarer class has only {counted(self._rarer, 'row')}, which is too few to "
                "learn much from; trust neither the selection nor the probabilities."
            )
        weights = self.labels.weights[: self.row_of.max() + 1]
        if np.any(weights % 1) and not 0.5 <= weights.mean() <= 2:
            found.append(
                f"A row of weight w counts as w rows, so these {len(weights):,} count as "
                f"{weights.sum():,.4g}; if the weights are not counts, divide them by their mean."
            )
        if self._separated:
            found.append(
                "The covariates in `always` separate the classes perfectly in "
                f"{counted(self._separated, 'row')}, so their odds ratios have no finite estimate; "
                "half a row of the other class was added there, and you may prefer to merge or "
                "drop such a covariate."
            )
        return found

    def _cross_validate(self, folds: int, seed: int, most_active: float) -> CrossValidatedLasso:
        given, (signs, weights) = self._given, self.labels
        classes, rng = (signs > 0).astype(np.int64), np.random.default_rng(seed)
        fold_of = group_numbers(stratified_folds(classes, folds, rng, self._groups))
        columns = aligned_copy(given.columns / self.roots) if np.ptp(self.roots) else given.columns
        is_usable = np.isin(np.arange(len(columns)), given.source[self.design.source >= 0])
        labels = Labels(signs, weights / weights.mean())
        return cross_validate_logistic(
            LogisticRows(columns, labels, self.fixed_rows, is_usable), fold_of, most_active
        )

    def linear_with(self, standardized: Floats) -> Floats:
        """The logits of greatest likelihood, given these coefficients of ``design``."""
        offset = self.in_rows(self.fitted(standardized)[None])[0] / self.roots
        return unpenalized_fit(self.fixed_rows * np.sqrt(len(offset)), self.labels, offset)

    def fixed_effects(self, linear: Floats, coef: Floats) -> FixedEffects:
        """By Laplace's method, at the logits of y's own classes and the other ``coef`` there."""
        rows, fixed = self.fixed_rows, self.fixed
        curves = self.labels.weights * np.maximum(expit(linear) * expit(-linear), 1e-10)
        root = np.linalg.cholesky((rows * curves) @ rows.T)
        inverse, mean = np.linalg.inv(root), self.basis @ (self.roots * linear)
        loadings = self._loadings(inverse @ (rows * curves / self.roots))
        start = root.T @ (mean - fixed.loadings @ coef) + loadings @ coef
        return replace(fixed, readout=fixed.readout @ inverse.T, start=start, loadings=loadings)
