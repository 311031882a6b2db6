"""The reference row of a study, and the only method that is told the truth."""

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator

from vbsim.solvers.compiled import Flags, Floats


class Oracle(BaseEstimator):
    """Least squares on the true support."""

    _revision = 1

    def fit(self, X: Floats | None, y: Floats, support: Flags) -> Self:
        """``X`` is None in the normal-means model."""
        self.support_ = support
        self.coef_ = np.zeros(len(support))
        if X is None:
            self.coef_[support] = y[support]
            return self
        means = X[:, support].mean(axis=0)
        self.coef_[support] = np.linalg.lstsq(X[:, support] - means, y - y.mean())[0]
        self.intercept_ = float(y.mean() - means @ self.coef_[support])
        return self
