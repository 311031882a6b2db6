"""A regression, standardized once and cross-validated once for all the methods that use it."""

import warnings
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from vbsim.errors import counted
from vbsim.methods.design import FEWEST_ROWS, PreparedDesign
from vbsim.simulate.folds import assign_folds, group_numbers
from vbsim.solvers.compiled import Flags, Floats, Ints
from vbsim.solvers.fixed_effects import rotated_away
from vbsim.solvers.lasso.cross_validation import CrossValidatedLasso, cross_validate_lasso
from vbsim.solvers.lasso.rows import Rows
from vbsim.solvers.lost_dimensions import BLUR, near_copies
from vbsim.solvers.repeats import first_occurrences, fold_units, is_tall
from vbsim.solvers.spectrum import is_costly_to_rotate, is_large
from vbsim.solvers.standardize import standardize
from vbsim.solvers.variational.mean_field import Problem, prioritized_order
from vbsim.stages import announce

_MOST_SEARCHED = 2000  # of n and p; the search for lost dimensions then takes about a second
_FOLDS_IF_LARGE, _MOST_IN_A_START = 3, 300  # of a lasso that is only a start


def response_unit(lasso: CrossValidatedLasso, scale_response: bool) -> float:
    """What y is divided by."""
    return float(np.sqrt(lasso.noise_variance)) if scale_response else 1.0


class Prepared(PreparedDesign):
    """With a numeric response. Takes finite arrays, and leaves them unchanged.

    The kept rows are those of positive weight, less any copies unless the data are tall.
    """

    def __init__(
        self,
        X: np.ndarray,
        y: np.ndarray,
        always: tuple[int, ...] = (),
        fit_intercept: bool = True,
        weights: Floats | None = None,
        groups: np.ndarray | None = None,
        is_thorough: bool = False,
    ) -> None:
        started, self._arguments = perf_counter(), (X, y, always, fit_intercept, weights, groups)
        self._is_searched = is_thorough or min(X.shape) <= _MOST_SEARCHED
        self.thorough: Prepared | None = None  # left by ``searched``
        announce("standardizing")
        self.fit_intercept, given = fit_intercept, (X, y, weights, groups)
        kept, self._first = _first_occurrences(X, y, weights, groups)
        self.row_of, distinct = np.full(len(y), -1), len(np.unique(self._first))
        self.row_of[kept] = np.arange(len(kept))
        self._kept_copies = len(kept) - distinct if is_tall(distinct, X.shape[1]) else 0
        # A toy example could not be fitted without its copies.
        if not self._kept_copies and distinct >= len(always) + FEWEST_ROWS:
            first, self.row_of[kept] = np.unique(self._first, return_inverse=True)
            kept = kept[first]
        self._take(given, kept, always)
        if self.lost:
            first, place = np.unique(near_copies(self.basis[-self.lost :]), return_inverse=True)
            if len(first) < len(kept):
                self.row_of = np.append(place, -1)[self.row_of]
                self._take(given, kept[first], always)
        self.seconds = perf_counter() - started

    def _take(self, given: tuple[Any, ...], kept: Ints, always: tuple[int, ...]) -> None:
        X, y, weights, groups = (a if a is None or len(a) == len(kept) else a[kept] for a in given)
        self._kept = kept
        centred = _centred(y, self.fit_intercept)[0] if self._is_searched else None
        self._take_design(X, weights, groups, always, centred)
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
        self._lassos, self._uncharged = {}, {}

    def searched(self) -> "Prepared":
        """With any lost dimensions left out. In large data they are looked for only here.

        That takes cubic time, and a few of them mislead only a fit with a background.
        """
        if not self._is_searched and not self.thorough:
            again = Prepared(*self._arguments, is_thorough=True)
            self.thorough, self._is_searched = again if again.lost else None, not again.lost
        return self.thorough or self

    def kept_rows(self) -> np.ndarray:
        """The kept rows of X, as they were given."""
        X = self._arguments[0]
        return X if len(self._kept) == len(X) else X[self._kept]

    def without(self, is_left_out: Flags) -> "Prepared":
        """The same data with some of the kept rows, and their copies, given the weight 0."""
        X, y, always, fit_intercept, weights, groups = self._arguments
        is_kept = 1 - self.for_each_row(is_left_out.astype(float))
        weights = is_kept if weights is None else weights * is_kept
        if groups is not None and len(set(group_numbers(groups)[weights > 0])) < 2:
            groups = None
        return Prepared(X, y, always, fit_intercept, weights, groups)

    def starting_lasso(self) -> CrossValidatedLasso:
        """The lasso, with less care on large data, for uses where it is only a first guess."""
        if is_costly_to_rotate(self.design.columns):
            return self.lasso(_FOLDS_IF_LARGE, most_active=_MOST_IN_A_START)
        return self.lasso(_FOLDS_IF_LARGE) if is_large(self.design.columns) else self.lasso()

    def fold_units(self) -> Ints:
        """For each row, a number that it shares with the rows that belong in its own fold."""
        if not self._kept_copies:
            return self.row_of
        return np.append(fold_units(self._first, len(self.design.source)), -1)[self.row_of]

    def cautions(self) -> list[str]:
        """What was wrong with the rows, as sentences."""
        found = []
        if copies := int(np.sum(self.row_of >= 0)) - len(self.roots):
            found.append(
                f"Left out {counted(copies, 'repeated row')}, equal to an earlier row in y and in "
                "every predictor, since copies pass for proof that there is no noise; if they are "
                "separate measurements, give each its own label in `groups`."
            )
        if self._kept_copies:
            found.append(
                f"Kept {counted(self._kept_copies, 'repeated row')}, equal to an earlier row in y "
                "and in every predictor; if they are copies and not separate measurements, the "
                "intervals are too short, so remove them."
            )
        if self.lost:
            found.append(
                f"The rows have lost {counted(self.lost, 'dimension')}, as when covariates were "
                "regressed out of X and y; the fit leaves those "
                "out, but unadjusted data with the covariates in `always` are safer."
            )
        return found

    def _cross_validate(self, folds: int, seed: int, most_active: float) -> CrossValidatedLasso:
        fold_of = assign_folds(len(self._rows.y), folds, seed, self._groups)
        return cross_validate_lasso(self._rows, fold_of, most_active=most_active)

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


def _first_occurrences(
    X: np.ndarray, y: np.ndarray, weights: Floats | None, groups: np.ndarray | None
) -> tuple[Ints, Ints]:
    """The rows of positive weight, and for each the first of them that it is a copy of."""
    used = np.arange(len(y))
    if weights is not None and not weights.all():
        used = np.flatnonzero(weights)
        X, y, weights = X[used], y[used], weights[used]
    others: list[np.ndarray] = [] if weights is None else [weights]
    others += [] if groups is None else [group_numbers(groups)[used]]
    return used, first_occurrences(X, y, others)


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
