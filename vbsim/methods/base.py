"""What every estimator shares: input checks, units, prediction and summaries."""

import warnings
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.utils.validation import check_is_fitted, validate_data

from vbsim.errors import DataWarning
from vbsim.family import GAUSSIAN, Family
from vbsim.fitted.estimates import FittedRows
from vbsim.fitted.record import Fit
from vbsim.fitted.spread import column_sds
from vbsim.methods.arguments import column_positions, group_labels, row_weights
from vbsim.methods.design import FEWEST_ROWS, PreparedDesign
from vbsim.methods.old_pickles import OpensOldPickles
from vbsim.methods.parameters import Columns, Jobs, ParameterError, check_attributes
from vbsim.methods.prepared import Prepared
from vbsim.methods.recording import point_fit
from vbsim.solvers.compiled import Floats
from vbsim.solvers.threads import LEAST_SHARED_SIZE, using_threads
from vbsim.stages import showing, within

if TYPE_CHECKING:
    import pandas as pd


def fit_threads(n_jobs: int | None, size: int) -> AbstractContextManager[None]:
    """For an X of that size."""
    if n_jobs == 0:
        raise ParameterError("n_jobs", "should be a number of threads, or -1 for all, not 0")
    is_threaded = n_jobs is not None and size >= LEAST_SHARED_SIZE
    return using_threads(effective_n_jobs(n_jobs) if is_threaded else 1)


class SparseEstimator(OpensOldPickles):
    """A subclass gives ``_solve``, which returns the record that all its methods read."""

    _family: Family
    _preparation: Any  # the class of the data that ``_solve`` takes
    _remedy = "Raise max_iter."
    _record: Fit | None = None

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
        """Fit the model to n rows of p predictors. The data are not modified.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n, p)
            The predictors: numbers, with none missing. There is no need to standardize them.
        y : array-like of shape (n,)
            The response. For a classifier it has two distinct labels.
        sample_weight : array-like of shape (n,), optional
            For a numeric response, a row of weight w has the noise variance σ²/w, as in R's lm.
            For two classes it counts as w rows, as in R's glm. A row of weight 0 is left out.
        groups : array-like of shape (n,), optional
            Rows with the same label stay in one fold of the lasso's cross-validation.

        Returns
        -------
        self
            The fitted estimator.
        """
        check_attributes(self)
        refitted = object.__new__(type(self))  # so that a fit that fails leaves the last one whole
        refitted.__dict__ = dict(vars(self))
        matrix, response = refitted._checked(X, y)
        n, p = matrix.shape
        always = column_positions(self.always, p, getattr(refitted, "feature_names_in_", None))
        weights = row_weights(sample_weight, n)
        labels = None if groups is None else group_labels(groups, n)
        name = type(self).__name__
        with showing(name), within(name), fit_threads(self.n_jobs, matrix.size):
            data = self._preparation(matrix, response, always, self.fit_intercept, weights, labels)
            record = self._fit_prepared(data)
        rows = FittedRows.of(record, matrix, response, weights, self._family)
        record = replace(record, rows=rows, column_sds=column_sds(matrix))
        outdated = self._record.attributes() if self._record else {}
        kept = {name: value for name, value in vars(refitted).items() if name not in outdated}
        self.__dict__ = kept | self._attributes(record) | {"_record": record}
        return self

    def summary(self, level: float = 0.95) -> "pd.DataFrame":
        """Tabulate the fit, with a row for each predictor.

        Parameters
        ----------
        level : float, default=0.95
            The probability that each interval holds.

        Returns
        -------
        DataFrame of shape (p, 5)
            The columns are ``estimate``, ``pip``, ``lower``, ``upper`` and ``selected``. The lasso
            has NaN for the middle three. For two classes, ``numpy.exp`` gives odds ratios.
        """
        import pandas as pd

        check_is_fitted(self)
        columns = {
            "estimate": np.ravel(self.coef_),
            **self._uncertainty(level),
            "selected": self.support_,
        }
        return pd.DataFrame(columns, index=pd.Index(self._names(), name="variable"))

    def _names(self) -> Any:
        return getattr(self, "feature_names_in_", [f"x{j}" for j in range(np.size(self.coef_))])

    def _uncertainty(self, level: float) -> dict[str, Any]:
        return dict.fromkeys(("pip", "lower", "upper"), np.nan)

    def _fitted(self) -> Any:
        """The record, with any change that a subclass or its user made to the coefficients."""
        check_is_fitted(self)
        if self._record is None:
            raise NotFittedError(f"{type(self).__name__}.fit must call its parent's fit for this.")
        return replace(
            self._record, coef=np.ravel(self.coef_), intercept=np.ravel(self.intercept_)[0]
        )

    def _fit_prepared(self, data: PreparedDesign) -> Fit:
        """For callers that share one lasso among several methods. It changes no attribute."""
        for caution in data.cautions():
            warnings.warn(caution, DataWarning, stacklevel=3)
        record = self._solve_nothing(data) if data.has_nothing_to_fit else self._solve(data)
        if not record.converged:
            message = f"{type(self).__name__} did not converge. {self._remedy}"
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        return record

    def _attributes(self, record: Fit) -> dict[str, Any]:
        return record.attributes()

    def _validated(self, X: ArrayLike, y: ArrayLike, **options: Any) -> tuple[Floats, Any]:
        types = [np.float64, np.float32]
        return validate_data(self, X, y, dtype=types, ensure_min_samples=FEWEST_ROWS, **options)

    def _checked(self, X: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        raise NotImplementedError

    def _solve(self, data: Any) -> Fit:
        raise NotImplementedError

    def _solve_nothing(self, data: Any) -> Fit:
        raise NotImplementedError


class SparseRegressor(RegressorMixin, SparseEstimator):
    """For a numeric response. Adds ``noise_variance_``."""

    _family, _preparation = GAUSSIAN, Prepared

    def predict(self, X: ArrayLike) -> Floats:
        """Predict the mean response.

        Parameters
        ----------
        X : array-like of shape (rows, p)
            New rows, with the columns that were fitted.

        Returns
        -------
        ndarray of shape (rows,)
            The intercept, plus X times ``coef_``.
        """
        check_is_fitted(self)
        return validate_data(self, X, reset=False) @ self.coef_ + self.intercept_

    def predict_interval(
        self, X: ArrayLike, level: float = 0.95, sample_weight: ArrayLike | None = None
    ) -> Floats:
        """Give a prediction interval for a new observation at each row.

        Parameters
        ----------
        X : array-like of shape (rows, p)
            New rows, with the columns that were fitted.
        level : float, default=0.95
            The probability that each interval holds.
        sample_weight : array-like of shape (rows,), optional
            The weights of the new observations. The default is 1.

        Returns
        -------
        ndarray of shape (rows, 2)
            The lower and upper bounds.
        """
        fit, matrix = self._fitted(), validate_data(self, X, reset=False)
        predicted, weights = (
            matrix @ fit.coef + fit.intercept,
            row_weights(sample_weight, len(matrix)),
        )
        return fit.spread.prediction_bounds(matrix, predicted, level, weights)

    def _checked(self, X: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        return self._validated(X, y, y_numeric=True)

    def _solve_nothing(self, data: Prepared) -> Fit:
        zeros = np.zeros(len(data.design.columns))
        return point_fit(data, zeros, float(data.y.var(ddof=1)), 0, True)
