"""The estimators' base classes: input checks, units, prediction and summaries."""

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.utils.validation import check_is_fitted, validate_data

from vbsim.errors import DataWarning, listing
from vbsim.estimators.old_pickles import OpensOldPickles
from vbsim.fitted.fit import DIAGNOSTICS, Fit, FittedRows
from vbsim.fitted.uncertainty import TOO_LARGE, column_sds
from vbsim.methods.base import BuiltInMethod
from vbsim.methods.parameters import ParameterError, checked_attributes
from vbsim.preparing.sample import Sample
from vbsim.simulate.folds import FEWEST_ROWS
from vbsim.solvers.compiled import Floats
from vbsim.stages import showing, within

if TYPE_CHECKING:
    import pandas as pd

_OF_THE_FIT = ("coef", "intercept", "support", "noise_variance", "converged", "pip")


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
        n, names = len(matrix), getattr(refitted, "feature_names_in_", None)
        if self.n_jobs == 0:
            raise ParameterError("n_jobs", "should be a number of threads, or -1 for all, not 0")
        check_order(getattr(self, "prior_weights", None), names)
        weights = row_weights(sample_weight, n)
        labels = None if groups is None else group_labels(groups, n)
        name = type(self).__name__
        sample = Sample(
            matrix,
            response,
            family=self._family,
            names=names,
            weights=weights,
            groups=labels,
            n_jobs=method.n_jobs,
        )
        with showing(name), within(name):
            record = method._fit_sample(sample, ConvergenceWarning)
        rows = FittedRows.of(record, matrix, response, weights, self._family)
        record = replace(record, rows=rows, column_sds=column_sds(matrix), seconds=0.0)
        outdated = self._attributes(self._record) if self._record else {}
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
        """Return the fitted attributes, such as ``coef_``, by their names."""
        values = {name: getattr(record, name) for name in _OF_THE_FIT} | {
            "n_iter": record.iterations
        }
        values |= {name: getattr(record.diagnostics, name) for name in DIAGNOSTICS}
        return {f"{name}_": value for name, value in values.items() if value is not None}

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
        return checked_bounds(fit.uncertainty.prediction_bounds(matrix, predicted, level, weights))

    def _checked(self, X: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        return self._validated(X, y, y_numeric=True)


def row_weights(given: ArrayLike | None, n: int) -> Floats | None:
    """``sample_weight`` as n finite weights, of which none is negative and some are positive."""
    if given is None:
        return None
    weights = np.asarray(given, dtype=float)
    weights = weights if weights.ndim else np.full(n, weights)
    if weights.shape != (n,):
        raise ValueError(f"sample_weight has the shape {weights.shape}, and X has {n} rows")
    if len(bad := np.flatnonzero(~np.isfinite(weights) | (weights < 0))):
        raise ValueError(
            f"sample_weight[{bad[0]}] is {weights[bad[0]]}; a weight must be finite and at least 0"
        )
    if not weights.any():
        raise ValueError("every sample_weight is zero, so there is no row to fit")
    return weights


def check_order(prior_weights: object, names: np.ndarray | None) -> None:
    """Refuse a Series that is labelled with other names than X's columns, or in another order."""
    labels: list[object] = list(getattr(prior_weights, "keys", list)())
    if names is not None and any(isinstance(each, str) for each in labels) and labels != [*names]:
        raise ValueError(
            "prior_weights is read by position, and its labels are not X's columns in their order. "
            "Pass prior_weights[X.columns]."
        )


def group_labels(groups: ArrayLike, n: int) -> np.ndarray:
    """``groups`` as n labels, with none missing."""
    import pandas as pd

    labels = np.asarray(groups, dtype=object)
    if labels.shape != (n,):
        raise ValueError(f"groups has the shape {labels.shape}, and X has {n} rows")
    if len(missing := np.flatnonzero(pd.isna(labels))):
        raise ValueError(f"groups[{missing[0]}] is missing. Give each row a group")
    return labels


def checked_bounds(bounds: Floats) -> Floats:
    """Return the rows' intervals, and warn of any that could not be computed."""
    if lost := np.flatnonzero(np.isnan(bounds).any(axis=1)).tolist():
        message = f"the intervals are NaN for the rows at {listing(lost, 5)}{TOO_LARGE}"
        warnings.warn(message, DataWarning, stacklevel=3)
    return bounds
