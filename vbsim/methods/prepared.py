"""One data set, standardized once and cross-validated once for all the methods that use it."""

import warnings
from copy import copy
from dataclasses import replace
from functools import cached_property
from time import perf_counter
from typing import Any

import numpy as np

from vbsim.errors import counted
from vbsim.simulate.folds import assign_folds, group_numbers
from vbsim.solvers.compiled import Floats, Ints
from vbsim.solvers.fixed_effects import FixedEffects, orthonormalizer, rotated_away, rotated_back
from vbsim.solvers.lasso.cross_validation import CrossValidatedLasso, cross_validate_lasso
from vbsim.solvers.lasso.rows import Rows
from vbsim.solvers.lost_dimensions import BLUR, lost_directions, near_copies
from vbsim.solvers.repeats import first_occurrences
from vbsim.solvers.standardize import standardize
from vbsim.solvers.variational.mean_field import Problem, prioritized_order
from vbsim.stages import announce

DEFAULT_FOLDS = 10  # cv.glmnet's
FEWEST_ROWS = 3  # for an intercept, a slope and the noise


def response_unit(lasso: CrossValidatedLasso, scale_response: bool) -> float:
    """What y is divided by."""
    return float(np.sqrt(lasso.noise_variance)) if scale_response else 1.0


class Prepared:
    """Takes finite arrays, and leaves them unchanged.

    ``design`` and ``y`` are a centred regression with equal weights, independent rows and no
    covariates. They come from the *kept* rows: those of positive weight that are no copies. Each
    is multiplied by its entry of ``roots``, and then ``basis`` is rotated away.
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
        self.fit_intercept, given = fit_intercept, (X, y, weights, groups)
        kept, self.row_of = _kept_rows(X, y, weights, groups, len(always) + FEWEST_ROWS)
        self._take(given, kept, always)
        if self.lost:
            first, place = np.unique(near_copies(self.basis[-self.lost :]), return_inverse=True)
            if len(first) < len(kept):
                self.row_of = np.append(place, -1)[self.row_of]
                self._take(given, kept[first], always)
        self.seconds = perf_counter() - started
        # Lets a study charge the lasso's time to each method that needs it, not just the first.
        self.reused_seconds = 0.0

    def _take(self, given: tuple[Any, ...], kept: Ints, always: tuple[int, ...]) -> None:
        X, y, weights, groups = (a if a is None or len(a) == len(kept) else a[kept] for a in given)
        self._groups = None if groups is None else group_numbers(groups)
        if self._groups is not None and not self._groups.any():
            raise ValueError("all rows are in one group, and cross-validation needs two or more")
        self.mean_weight = 1.0 if weights is None else float(weights.mean())
        self.design = self._given = standardize(X, self.fit_intercept)
        self.roots = np.ones(len(y))
        if weights is not None and np.ptp(weights):
            self.roots = np.sqrt(weights / self.mean_weight)
            self._given.columns[...] *= self.roots
        self._fix(np.array(always, dtype=np.int64), _centred(y, self.fit_intercept)[0] * self.roots)
        self._respond(y)

    def _fix(self, always: Ints, y: Floats) -> None:
        """Take the intercept, the covariates and the lost dimensions out of ``design``."""
        given, columns, ones = self._given, self._given.columns, self.roots
        order = np.argsort(given.source[always], kind="stable")  # as their values decide
        always = always[order]
        covariates = [columns[row] if row >= 0 else 0 * ones for row in given.source[always]]
        fixed = np.array([ones * self.fit_intercept, *covariates])
        transform = orthonormalizer(fixed)
        basis = transform @ fixed
        if len(y) - len(basis) < FEWEST_ROWS - 1:
            raise ValueError(
                f"the fit needs {len(basis) + FEWEST_ROWS - 1} rows of positive weight, "
                f"two more than the terms that are always in the model, and has {len(y)}"
            )
        if len(basis) < len(always) + self.fit_intercept:
            warnings.warn(
                "The columns in `always` are constant or collinear, so their separate "
                "coefficients mean nothing. Leave the redundant ones out.",
                stacklevel=4,
            )
        lost = lost_directions(columns, y, basis)
        self.basis = np.vstack([basis, lost])
        # Centring the data by hand, for a fit with no intercept, is no cause for alarm.
        self.lost = len(lost) - int(np.sum((lost @ (1 / ones)) ** 2) > 0.99 * np.sum(ones**-2))
        readout = np.append(1.0, given.slope[always])[:, None] * transform.T
        start, loadings = np.zeros(len(basis)), np.zeros((len(basis), len(given.source)))
        if len(always) or len(lost) or np.ptp(ones) or not self.fit_intercept:
            varying = given.source >= 0
            loadings[:, varying] = (basis @ columns.T)[:, given.source[varying]]
            loadings[:, varying] /= given.slope[varying]
            self.design = given.then(standardize(rotated_away(columns, self.basis).T))
        self.fixed = FixedEffects(always, given.means, 0.0, readout, start, loadings)

    def _respond(self, y: Floats) -> None:
        """Set all that depends on the response."""
        self.response = np.asarray(y, dtype=float)
        self.y, y_mean = _centred(y, self.fit_intercept)
        self._rows, start = Rows.plain(self._given.columns, self.y), self.fixed.start
        if self.design is not self._given:
            y, basis = self.y * self.roots, self.basis
            along = basis @ y
            start = along[: len(start)]
            least = BLUR * bool(self.lost)
            self._rows = Rows(self._given.columns, y - along @ basis, basis, self.roots, least)
            self.y = rotated_away(y[None], basis, spanned=1e-13)[0]
        self.fixed = replace(self.fixed, y_mean=y_mean, start=start)
        self.has_nothing_to_fit = not self.y.any() or len(self.design.columns) == 0
        self._lassos: dict[tuple[int, int], tuple[CrossValidatedLasso, float]] = {}

    def with_response(self, y: Floats) -> "Prepared":
        """The same design, for other values in the kept rows."""
        other = copy(self)
        other._respond(y)
        return other

    def in_rows(self, vectors: Floats) -> Floats:
        """Centred vectors like ``y``, one a row, as what they are in the kept rows."""
        return vectors if self.design is self._given else rotated_back(vectors, self.basis)

    def fitted(self, coef: Floats) -> Floats:
        """Like ``y``. A sparse ``coef`` spares the pass over all columns."""
        used, columns = np.flatnonzero(coef), self.design.columns
        return coef[used] @ columns[used] if 8 * len(used) < len(coef) else coef @ columns

    @cached_property
    def free_share(self) -> Floats:
        """One less each kept row's leverage in ``basis``: 0 if it has a covariate to itself."""
        share = 1 - np.sum(self.basis**2, axis=0)
        return share * (share > 1e-7)

    def for_each_row(self, values: Floats) -> Floats:
        """From a value for each kept row. A copy gets its row's, and a row of weight 0 gets 0."""
        return np.append(values, 0.0)[self.row_of]

    def cautions(self) -> list[str]:
        """What was wrong with the rows, as sentences."""
        found = []
        if copies := int(np.sum(self.row_of >= 0)) - len(self.roots):
            found.append(
                f"Left out {counted(copies, 'repeated row')}, equal to an earlier row in y and in "
                "every predictor, since copies pass for proof that there is no noise; if they are "
                "separate measurements, give each its own label in `groups`."
            )
        if self.lost:
            found.append(
                f"The rows have lost {counted(self.lost, 'dimension')}, as when covariates were "
                "regressed out of X and y; the fit leaves those "
                "out, but unadjusted data with the covariates in `always` are safer."
            )
        return found

    def lasso(self, folds: int = DEFAULT_FOLDS, seed: int = 0) -> CrossValidatedLasso:
        """With its coefficients on the columns of ``design``."""
        if (folds, seed) in self._lassos:
            fit, seconds = self._lassos[folds, seed]
            self.reused_seconds += seconds
            return fit
        started = perf_counter()
        fold_of = assign_folds(len(self._rows.y), folds, seed, self._groups)
        fit = cross_validate_lasso(self._rows, fold_of)
        if self.design is not self._given:
            coef_min, coef_1se = (
                self.design.gathered(self._given.spread(coef) * self._given.factor)
                for coef in (fit.coef_min, fit.coef_1se)
            )
            fit = replace(fit, coef_min=coef_min, coef_1se=coef_1se)
        self._lassos[folds, seed] = fit, perf_counter() - started
        return fit

    def problem(self, order: str, scale_response: bool) -> tuple[Problem, float]:
        """The start from the lasso, and the unit that y was divided by."""
        lasso, columns = self.lasso(), self.design.columns
        if lasso.is_cut_short(len(self.y)):
            warnings.warn(
                "Very large effects ended the lasso's path early, so this method starts from too "
                "high a noise level and may miss smaller effects. Use VB-Adaptive, or name the "
                "columns with the largest effects in `always` and fit again.",
                stacklevel=5,
            )
        announce("sweeping")
        unit = response_unit(lasso, scale_response)
        y: Floats = self.y / unit
        start = lasso.coef_1se / unit
        sweep = (
            self.design.given_order if order == "column" else prioritized_order(columns, y, start)
        )
        return Problem(columns, y, start, lasso.noise_variance / unit**2, sweep), unit


def _kept_rows(
    X: np.ndarray, y: np.ndarray, weights: Floats | None, groups: np.ndarray | None, fewest: int
) -> tuple[Ints, Ints]:
    """Their positions, and each row's place among them, which is −1 for a weight of 0."""
    used, row_of = np.arange(len(y)), np.full(len(y), -1)
    if weights is not None and not weights.all():
        used = np.flatnonzero(weights)
        X, y, weights = X[used], y[used], weights[used]
    others: list[np.ndarray] = [] if weights is None else [weights]
    others += [] if groups is None else [group_numbers(groups)[used]]
    first, row_of[used] = np.unique(first_occurrences(X, y, others), return_inverse=True)
    if len(first) < fewest:  # a toy example, which could not be fitted without its copies
        first = row_of[used] = np.arange(len(used))
    return used[first], row_of


def _centred(y: np.ndarray, fit_intercept: bool) -> tuple[Floats, float]:
    """y less its mean, if there is an intercept, and what was taken off."""
    response = standardize(y[:, None], fit_intercept)
    mean = float(response.means[0])
    if not len(response.columns):
        return np.zeros(len(y)), mean
    if not 1e-100 < (sd := 1 / response.factor[0]) < 1e100:
        raise ValueError(f"y has standard deviation {sd:.3g}, too extreme to fit. Rescale it.")
    response.columns[0] *= sd
    return response.columns[0], mean
