"""What every estimator shares: input checks, units, prediction and summaries."""

import warnings
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike
from scipy.special import stdtrit
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.utils.validation import check_is_fitted, validate_data

from vbsim.methods.arguments import column_positions, group_numbers, row_weights
from vbsim.methods.parameters import Columns, Jobs, ParameterError, check_attributes
from vbsim.methods.posterior import equal_tails
from vbsim.methods.prepared import FEWEST_ROWS, Prepared
from vbsim.solvers.compiled import Floats
from vbsim.solvers.threads import LEAST_SHARED_SIZE, blocks, using_threads

if TYPE_CHECKING:
    import pandas as pd

_TYPICAL_DRAWS = 1000


def fit_threads(n_jobs: int | None, size: int) -> AbstractContextManager[None]:
    """For an X of that size."""
    if n_jobs == 0:
        raise ParameterError("n_jobs", "should be a number of threads, or -1 for all, not 0")
    is_threaded = n_jobs is not None and size >= LEAST_SHARED_SIZE
    return using_threads(effective_n_jobs(n_jobs) if is_threaded else 1)


class SparseRegressor(RegressorMixin, BaseEstimator):
    """After ``fit``: coef_, intercept_, support_, noise_variance_, n_iter_ and converged_.

    Args:
        always: The names or positions of columns that stay in the model, with no shrinkage.
        fit_intercept: False makes the fit pass through the origin.
        n_jobs: Threads for a large fit: None is 1, and -1 is all. The answer is the same.
    """

    # Raised whenever a change alters the method's numbers, so that stored fits are redone.
    _revision = 1
    _remedy = "Raise max_iter."
    # For estimators that were pickled without them.
    always: Columns = None
    fit_intercept: bool = True
    n_jobs: Jobs = None

    def __init__(
        self, *, always: Columns = None, fit_intercept: bool = True, n_jobs: Jobs = None
    ) -> None:
        self.always = always
        self.fit_intercept = fit_intercept
        self.n_jobs = n_jobs

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit to an (n, p) matrix and n responses, neither of which is modified.

        As in R's lm, a row of weight w has the noise variance σ²/w, and one of weight 0 is left
        out. Rows with the same label in ``groups`` stay in one fold of the lasso.
        """
        check_attributes(self)
        matrix, response = validate_data(
            self,
            X,
            y,
            dtype=[np.float64, np.float32],
            y_numeric=True,
            ensure_min_samples=FEWEST_ROWS,
        )
        n, p = matrix.shape
        always = column_positions(self.always, p, getattr(self, "feature_names_in_", None))
        weights = row_weights(sample_weight, n)
        numbers = None if groups is None else group_numbers(groups, n)
        with fit_threads(self.n_jobs, matrix.size):
            data = Prepared(matrix, response, always, self.fit_intercept, weights, numbers)
            return self._fit_prepared(data)

    def predict(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        return validate_data(self, X, reset=False) @ self.coef_ + self.intercept_

    def predict_interval(
        self, X: ArrayLike, level: float = 0.95, sample_weight: ArrayLike | None = None
    ) -> Floats:
        """For a new observation at each row, of weight 1 unless given: a (rows, 2) array."""
        self._check_is_fitted_by_this_release()
        matrix = validate_data(self, X, reset=False)
        return self._prediction_bounds(matrix, level, row_weights(sample_weight, len(matrix)))

    def summary(self, level: float = 0.95) -> "pd.DataFrame":
        """A row for every predictor: estimate, pip, lower, upper and selected."""
        import pandas as pd

        check_is_fitted(self)
        columns = {"estimate": self.coef_, **self._uncertainty(level), "selected": self.support_}
        return pd.DataFrame(columns, index=pd.Index(self._names(), name="variable"))

    def _names(self) -> Any:
        return getattr(self, "feature_names_in_", [f"x{j}" for j in range(len(self.coef_))])

    def _uncertainty(self, level: float) -> dict[str, Any]:
        return dict.fromkeys(("pip", "lower", "upper"), np.nan)

    def _prediction_bounds(
        self, matrix: Floats, level: float, weights: Floats | None = None
    ) -> Floats:
        (n, p), means = matrix.shape, self._fixed.means
        pieces = blocks(n, max(p, _TYPICAL_DRAWS), least=64)
        variances = np.concatenate([self._variances(matrix[rows] - means, 1.0) for rows in pieces])
        with np.errstate(divide="ignore"):
            variances += self._noise * self._mean_weight / (1.0 if weights is None else weights)
        return self._t_bounds(matrix @ self.coef_ + self.intercept_, variances, equal_tails(level))

    def _variances(self, weights: Floats, intercept: float = 0.0) -> Floats:
        """Of wᵀβ for each row w, plus ``intercept`` times the fit at the means of X."""
        others, own = self._fixed.split(weights, intercept)
        return self._estimation_variances(others) + own * self._noise

    def _estimation_variances(self, weights: Floats) -> Floats:
        """Of wᵀβ for each row w, with the intercept and the covariates left out."""
        raise NotImplementedError

    def _t_bounds(self, means: Floats, variances: Floats, probabilities: Floats) -> Floats:
        return means[:, None] + np.outer(np.sqrt(variances), stdtrit(self._freedom, probabilities))

    def _check_is_fitted_by_this_release(self) -> None:
        check_is_fitted(self)
        if not hasattr(self, "_fixed"):
            raise NotFittedError("An earlier release fitted this estimator. Fit it again for this.")

    def _fit_prepared(self, data: Prepared) -> Self:
        """``fit``, for callers that share one lasso among several methods."""
        self.n_features_in_ = len(data.design.source)
        if data.has_nothing_to_fit:
            self._fit_intercept_only(data)
        else:
            self._solve(data)
        self._keep_fixed_effects(data)
        if not self.converged_:
            message = f"{type(self).__name__} did not converge. {self._remedy}"
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        return self

    def _solve(self, data: Prepared) -> None:
        raise NotImplementedError

    def _fit_intercept_only(self, data: Prepared) -> None:
        self._keep_coef(data, np.zeros(len(data.design.columns)))
        self._keep_run(float(data.y.var(ddof=1)), 0, True)

    def _keep_coef(self, data: Prepared, standardized: Floats) -> None:
        self.coef_ = data.design.spread(standardized) * data.design.factor + 0.0
        self.support_ = self.coef_ != 0

    def _keep_run(self, noise_variance: float, iterations: int, converged: bool) -> None:
        self.noise_variance_, self.n_iter_, self.converged_ = noise_variance, iterations, converged
        self._noise = noise_variance  # for intervals, and of a row of the mean weight

    def _keep_fixed_effects(self, data: Prepared) -> None:
        self._fixed, self._mean_weight = data.fixed, data.mean_weight
        self._freedom = max(len(data.y) - 1 - int(self.support_.sum()), 2)
        intercept, self.coef_ = data.fixed.completed(self.coef_)
        self.intercept_ = float(intercept) if self.fit_intercept else 0.0
        self.support_[data.fixed.columns] = True
        self.noise_variance_ *= data.mean_weight
