"""One data set, standardized once and cross-validated once for all the methods that use it."""

import warnings
from time import perf_counter

import numpy as np

from vbsim.solvers.compiled import Floats
from vbsim.solvers.lasso.cross_validation import (
    CrossValidatedLasso,
    assign_folds,
    cross_validate_lasso,
)
from vbsim.solvers.loops import aligned_copy
from vbsim.solvers.standardize import standardize, standardize_row
from vbsim.solvers.variational.mean_field import Problem, prioritized_order

DEFAULT_FOLDS = 10


def response_unit(lasso: CrossValidatedLasso, scale_response: bool) -> float:
    """What y is divided by."""
    return float(np.sqrt(lasso.noise_variance)) if scale_response else 1.0


class Prepared:
    """Takes finite arrays, and leaves them unchanged."""

    def __init__(self, X: np.ndarray, y: np.ndarray) -> None:
        started = perf_counter()
        self.design = standardize(X)
        self.y = aligned_copy(y)
        self.y_mean, y_sd = standardize_row(self.y)
        if y_sd and not 1e-100 < y_sd < 1e100:
            raise ValueError(
                f"y has standard deviation {y_sd:.3g}, too extreme to fit. Rescale it."
            )
        self.y *= y_sd
        self.has_nothing_to_fit = y_sd == 0 or len(self.design.columns) == 0
        self.seconds = perf_counter() - started
        # Lets a study charge the lasso's time to each method that needs it, not just the first.
        self.reused_seconds = 0.0
        self._lassos: dict[tuple[int, int], tuple[CrossValidatedLasso, float]] = {}

    def lasso(self, folds: int = DEFAULT_FOLDS, seed: int = 0) -> CrossValidatedLasso:
        if (folds, seed) in self._lassos:
            fit, seconds = self._lassos[folds, seed]
            self.reused_seconds += seconds
            return fit
        started = perf_counter()
        fit = cross_validate_lasso(
            self.design.columns, self.y, assign_folds(len(self.y), folds, seed)
        )
        self._lassos[folds, seed] = fit, perf_counter() - started
        return fit

    def problem(self, order: str, scale_response: bool) -> tuple[Problem, float]:
        """The start from the lasso, and the unit that y was divided by."""
        lasso, columns = self.lasso(), self.design.columns
        if lasso.is_cut_short(len(self.y)):
            warnings.warn(
                "Very large effects ended the lasso's path early, so this method starts from too "
                "high a noise level and may miss smaller effects. Use VB-Adaptive, or subtract "
                "the largest effects from y and fit again.",
                stacklevel=5,
            )
        unit = response_unit(lasso, scale_response)
        y: Floats = self.y / unit
        start = lasso.coef_1se / unit
        sweep = (
            self.design.given_order if order == "column" else prioritized_order(columns, y, start)
        )
        return Problem(columns, y, start, lasso.noise_variance / unit**2, sweep), unit
