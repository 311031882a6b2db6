"""Fits methods to one real data set, and estimates their prediction error."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vbsim.errors import InputError, described
from vbsim.methods.base import FEWEST_ROWS
from vbsim.methods.interface import LEVEL, Estimates, Method, Sample, estimate
from vbsim.solvers.compiled import Floats
from vbsim.solvers.lasso.cross_validation import assign_folds
from vbsim.solvers.standardize import Standardized

_FOLD_SEED = 1
_CLOSE_CORRELATION = 0.8


class Correlate(NamedTuple):
    """A selected column, and the other one that is most like it."""

    selected: int
    other: int
    correlation: float


@dataclass(frozen=True)
class DataFit:
    estimates: dict[str, Estimates]
    column_means: Floats  # of the observed values, for imputing
    design: Standardized | None  # None if no built-in method ran

    def close_correlates(self, method: str) -> list[Correlate]:
        """Of a mean-field fit, whose independent coefficients cannot share a probability."""
        fit, design = self.estimates[method], self.design
        if design is None or fit.mean_field is None:
            return []
        selected, found = np.flatnonzero(fit.support & (design.source >= 0)), []
        products = design.columns[design.source[selected]] @ design.columns.T
        for j, row in zip(selected.tolist(), products, strict=True):
            correlations = design.spread(np.abs(row) / design.columns.shape[1])
            correlations[j] = 0.0
            if correlations.max() >= _CLOSE_CORRELATION:
                found.append(Correlate(j, int(correlations.argmax()), float(correlations.max())))
        return found

    def predict(self, X: Floats) -> dict[str, Floats]:
        X = _imputed(X, self.column_means)
        return {name: X @ fit.coef + fit.intercept for name, fit in self.estimates.items()}


@dataclass(frozen=True)
class PredictionError:
    mean_squared: float
    standard_error: float  # from the spread of the rows' squared errors
    unconverged: int  # folds


def fit_all(methods: Mapping[str, Method], X: Floats, y: Floats, level: float = LEVEL) -> DataFit:
    """The methods share one lasso. NaN in X is replaced by its column's mean."""
    observed = ~np.isnan(X)
    means = X.sum(axis=0, where=observed) / np.maximum(observed.sum(axis=0), 1)
    sample, estimates = Sample(_imputed(X, means), y, level=level), {}
    for name, method in methods.items():
        try:
            estimates[name] = estimate(method, sample)
        except (Exception, SystemExit) as error:
            raise InputError(f"{name} failed: {described(error)}") from None
    return DataFit(estimates, means, sample.prepared.design if sample.prepared else None)


def prediction_errors(
    methods: Mapping[str, Method], X: Floats, y: Floats, folds: int
) -> tuple[dict[str, PredictionError], PredictionError]:
    """Each method's, and that of predicting the mean. Every step sees its training rows only."""
    n = len(y)
    if not 2 <= folds <= n or n - -(-n // folds) < FEWEST_ROWS:
        raise InputError(
            f"--cv {folds} does not suit {n} rows: use from 2 to {n} folds, and leave at least "
            f"{FEWEST_ROWS} rows to train on."
        )
    fold_of = assign_folds(n, folds, _FOLD_SEED)
    predicted = {name: np.empty(n) for name in methods}
    unconverged, baseline = dict.fromkeys(methods, 0), np.empty(n)
    for fold in range(folds):
        held = fold_of == fold
        fit = fit_all(methods, X[~held], y[~held])
        baseline[held] = y[~held].mean()
        for name, values in fit.predict(X[held]).items():
            predicted[name][held] = values
            unconverged[name] += not fit.estimates[name].converged

    def error(values: Floats, unconverged: int) -> PredictionError:
        squares = (values - y) ** 2
        return PredictionError(squares.mean(), squares.std(ddof=1) / np.sqrt(n), unconverged)

    return {name: error(predicted[name], unconverged[name]) for name in predicted}, error(
        baseline, 0
    )


def _imputed(X: Floats, means: Floats) -> Floats:
    gaps = np.isnan(X)
    return np.where(gaps, means, X) if gaps.any() else X
