"""Fits methods to one real data set, and estimates their prediction error."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from vbsim.errors import InputError
from vbsim.methods.base import FEWEST_ROWS, SparseRegressor
from vbsim.methods.prepared import Prepared
from vbsim.solvers.compiled import Floats, Ints
from vbsim.solvers.lasso_cv import assign_folds

_FOLD_SEED = 1


@dataclass(frozen=True)
class DataFit:
    models: dict[str, SparseRegressor]
    column_means: Floats  # of the observed values, for imputing
    source: Ints  # equal for copies of a column, and -1 for a constant one

    def predict(self, X: Floats) -> dict[str, Floats]:
        X = _imputed(X, self.column_means)
        return {name: model.predict(X) for name, model in self.models.items()}


@dataclass(frozen=True)
class PredictionError:
    mean_squared: float
    standard_error: float  # from the spread of the rows' squared errors
    unconverged: int  # folds


def fit_all(estimators: Mapping[str, SparseRegressor], X: Floats, y: Floats) -> DataFit:
    """The methods share one lasso. NaN in X is replaced by its column's mean."""
    observed = ~np.isnan(X)
    means = X.sum(axis=0, where=observed) / np.maximum(observed.sum(axis=0), 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the caller reports converged_
        try:
            data = Prepared(_imputed(X, means), y)
            models = {name: clone(each)._fit_prepared(data) for name, each in estimators.items()}
        except ValueError as error:
            raise InputError(str(error)) from None
    return DataFit(models, means, data.design.source)


def prediction_errors(
    estimators: Mapping[str, SparseRegressor], X: Floats, y: Floats, folds: int
) -> tuple[dict[str, PredictionError], PredictionError]:
    """Each method's, and that of predicting the mean. Every step sees its training rows only."""
    n = len(y)
    if not 2 <= folds <= n or n - -(-n // folds) < FEWEST_ROWS:
        raise InputError(
            f"--cv {folds} does not suit {n} rows: use from 2 to {n} folds, and leave at least "
            f"{FEWEST_ROWS} rows to train on."
        )
    fold_of = assign_folds(n, folds, _FOLD_SEED)
    predicted = {name: np.empty(n) for name in estimators}
    unconverged, baseline = dict.fromkeys(estimators, 0), np.empty(n)
    for fold in range(folds):
        held = fold_of == fold
        fit = fit_all(estimators, X[~held], y[~held])
        baseline[held] = y[~held].mean()
        for name, values in fit.predict(X[held]).items():
            predicted[name][held] = values
            unconverged[name] += not fit.models[name].converged_

    def error(values: Floats, unconverged: int) -> PredictionError:
        squares = (values - y) ** 2
        return PredictionError(squares.mean(), squares.std(ddof=1) / np.sqrt(n), unconverged)

    return {name: error(predicted[name], unconverged[name]) for name in predicted}, error(
        baseline, 0
    )


def _imputed(X: Floats, means: Floats) -> Floats:
    gaps = np.isnan(X)
    return np.where(gaps, means, X) if gaps.any() else X
