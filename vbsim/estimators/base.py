"""What every estimator shares: input checks, units, prediction and summaries."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.utils.validation import check_is_fitted, validate_data

from vbsim.estimators.arguments import check_order, group_labels, row_weights
from vbsim.estimators.old_pickles import OpensOldPickles
from vbsim.fitted.estimates import FittedRows
from vbsim.fitted.record import Fit
from vbsim.fitted.spread import column_sds
from vbsim.methods.base import BuiltInMethod
from vbsim.methods.fitting import fit_prepared, fit_threads
from vbsim.methods.parameters import checked_attributes, column_positions
from vbsim.preparing.given import Given
from vbsim.preparing.sharing import prepare
from vbsim.simulate.folds import FEWEST_ROWS
from vbsim.solvers.compiled import Floats
from vbsim.stages import showing, within

if TYPE_CHECKING:
    import pandas as pd


class SparseEstimator(OpensOldPickles, BuiltInMethod):
    """Adds scikit-learn's interface to a method. All that it reports comes from one record."""

    _record: Fit | None = None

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
        method = self._copy(**checked_attributes(self))  # or numba would compile anew for tol=1
        refitted = self._copy()  # so that a fit that fails leaves the last one whole
        matrix, response = refitted._checked(X, y)
        n, p = matrix.shape
        names = getattr(refitted, "feature_names_in_", None)
        always = column_positions(self.always, p, names)
        check_order(getattr(self, "prior_weights", None), names)
        weights = row_weights(sample_weight, n)
        labels = None if groups is None else group_labels(groups, n)
        name = type(self).__name__
        with showing(name), within(name), fit_threads(self.n_jobs, matrix.size):
            given = Given(matrix, response, always, self.fit_intercept, weights, labels)
            record = fit_prepared(method, prepare(given, self._family), ConvergenceWarning)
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

    def _copy(self, **attributes: Any) -> Self:
        """A shallow copy, with these attributes replaced."""
        copy = object.__new__(type(self))
        copy.__dict__ = vars(self) | attributes
        return copy

    def _names(self) -> Any:
        """The predictors' names: those of the DataFrame, or else x0, x1 and so on."""
        return getattr(self, "feature_names_in_", [f"x{j}" for j in range(np.size(self.coef_))])

    def _uncertainty(self, level: float) -> dict[str, Any]:
        """The columns of ``summary`` that need a posterior."""
        return dict.fromkeys(("pip", "lower", "upper"), np.nan)

    def _fitted(self) -> Any:
        """The record, with any change that a subclass or its user made to the coefficients."""
        check_is_fitted(self)
        if self._record is None:
            raise NotFittedError(f"{type(self).__name__}.fit must call its parent's fit for this.")
        return replace(
            self._record, coef=np.ravel(self.coef_), intercept=np.ravel(self.intercept_)[0]
        )

    def _attributes(self, record: Fit) -> dict[str, Any]:
        """The fitted attributes, by their names."""
        return record.attributes()

    def _validated(self, X: ArrayLike, y: ArrayLike, **options: Any) -> tuple[Floats, Any]:
        types = [np.float64, np.float32]
        return validate_data(self, X, y, dtype=types, ensure_min_samples=FEWEST_ROWS, **options)

    def _checked(self, X: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """X and y as arrays that can be fitted."""
        raise NotImplementedError


class SparseRegressor(RegressorMixin, SparseEstimator):
    """An estimator for a numeric response. It adds ``noise_variance_``."""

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
