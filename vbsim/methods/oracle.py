"""The reference row of a study, and the only method that is told the truth."""

from time import perf_counter

import numpy as np
from sklearn.base import BaseEstimator

from vbsim.fitted.estimates import Estimates
from vbsim.methods.interface import Sample
from vbsim.methods.prepared_classes import require_two_classes
from vbsim.solvers.fixed_effects import orthonormalizer
from vbsim.solvers.logistic.likelihood import Labels, firth_fit, separated_rows, unpenalized_fit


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


class LogisticOracle(BaseEstimator):
    """Maximum likelihood on the true support, or Firth's (1993) estimate where there is none."""

    def solve(self, sample: Sample) -> Estimates:
        X, y, support = sample.design(), sample.y, sample.true_support
        assert support is not None
        started, coef = perf_counter(), np.zeros(len(support))
        terms = np.vstack([np.ones(len(y)), X[:, support].T])
        basis = orthonormalizer(terms) @ terms
        labels = Labels(require_two_classes(y), np.ones(len(y)))
        is_separated = separated_rows(basis, labels).any()
        linear = (firth_fit if is_separated else unpenalized_fit)(basis * np.sqrt(len(y)), labels)
        intercept, *coef[support] = np.linalg.lstsq(terms.T, linear)[0]
        said = ("the true signals separate the classes, so Firth's estimate stands in",)
        seconds = perf_counter() - started
        return Estimates(
            coef, support, intercept, seconds=seconds, warnings=said * int(is_separated)
        )
