"""What the estimators for two classes share."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from vbsim.errors import listing
from vbsim.family import BINOMIAL
from vbsim.fitted.record import Fit
from vbsim.methods.base import SparseEstimator
from vbsim.methods.bayesian import BayesianEstimator
from vbsim.methods.prepared_classes import PreparedClasses
from vbsim.methods.recording import empty_fit, logistic_fit, point_fit
from vbsim.solvers.compiled import Floats


class SparseClassifier(ClassifierMixin, SparseEstimator):
    """``coef_``, of shape (1, p), holds the log odds ratios of ``classes_[1]``."""

    _family, _preparation = BINOMIAL, PreparedClasses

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
        return record.attributes() | shaped

    def _solve_nothing(self, data: PreparedClasses) -> Fit:
        return logistic_fit(data, point_fit(data, np.zeros(0), 1.0, 0, True), data.null)


class BayesianClassifier(SparseClassifier, BayesianEstimator):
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
        return expit(fit.spread.mean_bounds(matrix, matrix @ fit.coef + fit.intercept, level))

    def _solve_nothing(self, data: PreparedClasses) -> Fit:
        return logistic_fit(data, empty_fit(data), data.null)
