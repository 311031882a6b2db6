"""Fits methods to one real data set, and estimates their prediction error."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vbsim.errors import InputError, described
from vbsim.fitted.estimates import Estimates
from vbsim.methods.interface import Method, Sample, estimate
from vbsim.methods.prepared import FEWEST_ROWS
from vbsim.methods.registry import label_of
from vbsim.solvers.compiled import Floats, Ints
from vbsim.solvers.lasso.rows import assign_folds, group_numbers
from vbsim.solvers.standardize import Standardized
from vbsim.stages import within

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
    explained: dict[str, float]  # R² on the rows that were fitted
    column_means: Floats  # of the observed values, for imputing
    design: Standardized | None  # None if no built-in method ran

    def close_correlates(self, method: str) -> list[Correlate]:
        """Of a mean-field fit, whose independent coefficients cannot share a probability."""
        fit, design = self.estimates[method], self.design
        if design is None or fit.mean_field is None:
            return []
        is_chosen = fit.support.copy()
        is_chosen[[each.columns[0] for each in fit.sets or ()]] = True
        selected, found = np.flatnonzero(is_chosen & (design.source >= 0)).tolist(), []
        products = design.columns[design.source[selected]] @ design.columns.T
        for j, row in zip(selected, products, strict=True):
            row[design.source[j]] = 0.0
            correlations = design.spread(np.abs(row) / design.columns.shape[1])
            if correlations.max() >= _CLOSE_CORRELATION:
                found.append(Correlate(j, int(correlations.argmax()), float(correlations.max())))
        return found

    def predict(self, X: Floats, level: float | None = None) -> dict[str, Floats]:
        """With a level, each method's prediction intervals too; NaN where it has none."""
        X, columns = _imputed(X, self.column_means), {}
        for name, fit in self.estimates.items():
            columns[name] = X @ fit.coef + fit.intercept
            if level:
                bounds = np.full((len(X), 2), np.nan)
                if fit.spread:
                    bounds = fit.spread.prediction_bounds(X, columns[name], level)
                columns[f"{name}_lower"], columns[f"{name}_upper"] = bounds.T
        return columns


@dataclass(frozen=True)
class PredictionError:
    mean_squared: float
    standard_error: float  # from the spread of the rows' squared errors, or the groups'
    unconverged: int  # folds


class CrossValidation(NamedTuple):
    errors: dict[str, PredictionError]
    baseline: PredictionError  # of predicting the mean
    folds: int


def fit_all(methods: Mapping[str, Method], data: Sample) -> DataFit:
    """The methods share one lasso. NaN in X is replaced by its column's mean."""
    X = data.design()
    observed = ~np.isnan(X)
    means = X.sum(axis=0, where=observed) / np.maximum(observed.sum(axis=0), 1)
    sample, estimates = replace(data, X=_imputed(X, means), prepared={}), {}
    for name, method in methods.items():
        try:
            with within(label_of(name)):
                estimates[name] = estimate(method, sample)
        except (Exception, SystemExit) as error:
            raise InputError(f"{name} failed: {described(error)}") from None
    explained = {name: _explained(fit, sample) for name, fit in estimates.items()}
    design = next((prepared.design for prepared in sample.prepared.values()), None)
    return DataFit(estimates, explained, means, design)


def _explained(fit: Estimates, data: Sample) -> float:
    mean = np.average(data.y, weights=data.weights)
    errors = data.y - data.design() @ fit.coef - fit.intercept, data.y - mean
    left, total = np.average(np.square(errors), axis=1, weights=data.weights)
    return float(1 - left / total) if np.ptp(data.y) else np.nan


def prediction_errors(methods: Mapping[str, Method], data: Sample, folds: int) -> CrossValidation:
    """Every step sees its training rows only."""
    data = replace(
        data, level=None, groups=None if data.groups is None else group_numbers(data.groups)
    )
    X, y, fold_of = data.design(), data.y, _folds(data, folds)
    predicted = {name: np.empty(len(y)) for name in methods}
    unconverged, baseline = dict.fromkeys(methods, 0), np.empty(len(y))
    for fold in range(folds):
        held = fold_of == fold
        weights, groups = (a if a is None else a[~held] for a in (data.weights, data.groups))
        with within(f"fold {fold + 1} of {folds}"):
            fit = fit_all(
                methods, replace(data, X=X[~held], y=y[~held], weights=weights, groups=groups)
            )
        baseline[held] = np.average(y[~held], weights=weights)
        for name, values in fit.predict(X[held]).items():
            predicted[name][held] = values
            unconverged[name] += not fit.estimates[name].converged
    errors = {name: _error(data, predicted[name], unconverged[name]) for name in methods}
    return CrossValidation(errors, _error(data, baseline, 0), folds)


def _folds(data: Sample, folds: int) -> Ints:
    n = len(data.y)
    if data.groups is not None:
        count = int(data.groups.max()) + 1
        if not 2 <= folds <= count or count - -(-count // folds) < 2:
            raise InputError(
                f"--cv {folds} does not suit {count} groups: use from 2 to {count} folds, and "
                "leave at least 2 groups to train on."
            )
    if not 2 <= folds <= n or n - -(-n // folds) < FEWEST_ROWS:
        raise InputError(
            f"--cv {folds} does not suit {n} rows: use from 2 to {n} folds, and leave at least "
            f"{FEWEST_ROWS} rows to train on."
        )
    return assign_folds(n, folds, _FOLD_SEED, data.groups)


def _error(data: Sample, predicted: Floats, unconverged: int) -> PredictionError:
    n, squares = len(predicted), (predicted - data.y) ** 2
    shares = np.full(n, 1 / n) if data.weights is None else data.weights / data.weights.sum()
    mean = float(shares @ squares)
    parts = np.bincount(
        np.arange(n) if data.groups is None else data.groups, shares * (squares - mean)
    )
    return PredictionError(mean, float(parts @ parts / (1 - 1 / len(parts))) ** 0.5, unconverged)


def _imputed(X: Floats, means: Floats) -> Floats:
    gaps = np.isnan(X)
    return np.where(gaps, means, X) if gaps.any() else X
