"""The reference row of a study, and the only method that is told the truth."""

from time import perf_counter

import numpy as np
from sklearn.base import BaseEstimator

from vbsim.fitted.estimates import Estimates
from vbsim.methods.interface import Sample


class Oracle(BaseEstimator):
    """Least squares on the true support."""

    def solve(self, sample: Sample) -> Estimates:
        X, y, support = sample.X, sample.y, sample.true_support
        assert support is not None
        started, coef, intercept = perf_counter(), np.zeros(len(support)), 0.0
        if X is None:
            coef[support] = y[support]
        else:
            means = X[:, support].mean(axis=0)
            coef[support] = np.linalg.lstsq(X[:, support] - means, y - y.mean())[0]
            intercept = float(y.mean() - means @ coef[support])
        return Estimates(coef, support, intercept, seconds=perf_counter() - started)
