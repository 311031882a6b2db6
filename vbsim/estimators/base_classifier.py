"""The base classes of the estimators for two classes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from vbsim.errors import listing
from vbsim.estimators.base import SparseEstimator, checked_bounds
from vbsim.estimators.base_bayesian import BayesianEstimator
from vbsim.fitted.fit import Fit
from vbsim.solvers.compiled import Floats


class SparseClassifier(ClassifierMixin, SparseEstimator):
    """An estimator for two classes. ``coef_`` holds the log odds ratios of ``classes_[1]``."""

    def decision_function(self, X: ArrayLike) -> Floats:
        """Give the log-odds of the positive class, ``classes_[1]``.

        Parameters
        ----------
        X : array-like of shape (rows, p)
            New rows, with the columns that were fitted.

        Returns
        -------
        ndarray of shape (rows,)
            The log-odds.
        """
        check_is_fitted(self)
        return validate_data(self, X, reset=False) @ self.coef_[0] + self.intercept_[0]

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Give the probability of each class.

        Parameters
        ----------
        X : array-like of shape (rows, p)
            New rows, with the columns that were fitted.

        Returns
        -------
        ndarray of shape (rows, 2)
            A column for each of ``classes_``.
        """
        return expit(np.outer(self.decision_function(X), [-1, 1]))

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Predict the more probable class.

        Parameters
        ----------
        X : array-like of shape (rows, p)
            New rows, with the columns that were fitted.

        Returns
        -------
        ndarray of shape (rows,)
            One of ``classes_`` for each row.
        """
        is_positive = self.decision_function(X) > 0
        return self.classes_[is_positive.astype(int)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _checked(self, X: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        matrix, labels = self._validated(X, y)
        check_classification_targets(labels)
        self.classes_, codes = np.unique(labels, return_inverse=True)
        if len(self.classes_) > 2:
            raise ValueError(
                f"Only binary classification is supported, and y has {len(self.classes_)} classes: "
                f"{listing([str(each) for each in self.classes_])}. Merge some, or keep two."
            )
        return matrix, codes.astype(float)

    def _attributes(self, record: Fit) -> dict[str, Any]:
        shaped = {"coef_": record.coef[None], "intercept_": np.array([record.intercept])}
        return super()._attributes(record) | shaped


class BayesianClassifier(SparseClassifier, BayesianEstimator):
    """An estimator with a posterior, for two classes."""

    def predict_interval(self, X: ArrayLike, level: float = 0.95) -> Floats:
        """Give a credible interval for each row's probability of ``classes_[1]``.

        Parameters
        ----------
        X : array-like of shape (rows, p)
            New rows, with the columns that were fitted.
        level : float, default=0.95
            The probability that each interval holds.

        Returns
        -------
        ndarray of shape (rows, 2)
            The lower and upper bounds.
        """
        fit, matrix = self._fitted(), validate_data(self, X, reset=False)
        bounds = fit.uncertainty.mean_bounds(matrix, matrix @ fit.coef + fit.intercept, level)
        return expit(checked_bounds(bounds))
