"""One data set, standardized once and cross-validated once for all the methods that use it."""

from pathlib import Path
from time import perf_counter

import numpy as np

from vbsim.solvers.compiled import Floats
from vbsim.solvers.lasso_active_set import solve
from vbsim.solvers.lasso_cv import CrossValidatedLasso, assign_folds, cross_validate_lasso
from vbsim.solvers.loops import aligned_copy
from vbsim.solvers.mean_field import Problem, prioritized_order
from vbsim.solvers.standardize import standardize, standardize_row

DEFAULT_FOLDS = 10


def is_first_use() -> bool:
    """Whether the kernels have yet to be compiled and cached."""
    cache = Path(solve.stats.cache_path)  # type: ignore[attr-defined]
    return not any(cache.glob("lasso_active_set.solve*"))


class Prepared:
    """Takes finite arrays, and leaves them unchanged."""

    def __init__(self, X: np.ndarray, y: np.ndarray) -> None:
        self.design = standardize(X)
        self.y = aligned_copy(y)
        self.y_mean, y_sd = standardize_row(self.y)
        if y_sd and not 1e-100 < y_sd < 1e100:
            raise ValueError(
                f"y has standard deviation {y_sd:.3g}, too extreme to fit. Rescale it."
            )
        self.y *= y_sd
        self.has_nothing_to_fit = y_sd == 0 or len(self.design.columns) == 0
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
        unit = float(np.sqrt(lasso.noise_variance)) if scale_response else 1.0
        y: Floats = self.y / unit
        start = lasso.coef_1se / unit
        sweep = (
            self.design.given_order if order == "column" else prioritized_order(columns, y, start)
        )
        return Problem(columns, y, start, lasso.noise_variance / unit**2, sweep), unit
