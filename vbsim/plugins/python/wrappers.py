"""Reads a user's fitted estimator, also from inside scikit-learn's pipelines and searches.

It imports scikit-learn, so it is loaded only for a method that is an estimator.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack
from sklearn.base import RegressorMixin

from vbsim.errors import Note, described
from vbsim.estimators.base import SparseEstimator, SparseRegressor
from vbsim.estimators.base_classifier import SparseClassifier
from vbsim.fitted.fit import GIVEN_FIELDS, Fit
from vbsim.plugins.labels import Labelled, labels_of
from vbsim.plugins.returned import (
    are_standard_errors,
    as_vector,
    checked_estimates,
    checked_sets,
    gives_nothing,
    is_numeric,
)
from vbsim.preparing.sample import Sample, dense
from vbsim.rounding import is_constant

_ATTRIBUTES = ("coef", "intercept", "pip", "support", "converged")
# No predict method, or one of ours, which agrees with the coefficients by construction.
_UNCHECKED = (None, SparseRegressor.predict, SparseClassifier.decision_function)
_NOT_BY_COLUMN = (
    *("converged", "states_convergence", "extras", "notes"),
    *("noise_variance", "iterations", "lost_dimensions"),
)
_PROBE_VALUES = 4_000_000  # transformed at a time


def read_fitted(estimator: Any, sample: Sample) -> Fit:
    """The estimator's fit in the data's units, checked against its own predictions."""
    if not hasattr(estimator, "coef_"):
        if hasattr(estimator, "best_estimator_"):
            return read_fitted(estimator.best_estimator_, sample)
        if hasattr(estimator, "named_steps"):
            return _read_pipeline(estimator, sample)
    fit = _read_attributes(estimator, sample)
    if fit.only_selects:
        return fit
    name = sample.family.linear_method
    if not sample.family.takes_regressors and isinstance(estimator, RegressorMixin):
        raise ValueError(
            f"{type(estimator).__name__} is a regressor, and its coefficients are no log odds "
            "ratios. Use a classifier, such as LogisticRegression"
        )
    if getattr(type(estimator), name, None) in _UNCHECKED:
        return fit
    try:
        predicted = getattr(estimator, name)(sample.design().copy())
    except Exception as error:  # predict is only a cross-check, so a warning will do
        warning = f"{name}() failed ({described(error)}), so coef_ and intercept_ are unchecked"
        return replace(fit, notes=(*fit.notes, Note(warning)))
    what = f"{type(estimator).__name__}.{name}(X) is not X @ coef_ plus a constant"
    intercept, tolerance = _intercept(predicted, fit.coef, sample, what)
    return fit if abs(intercept - fit.intercept) <= tolerance else replace(fit, intercept=intercept)


def _read_attributes(estimator: Any, sample: Sample) -> Fit:
    """Make estimates from an estimator's attributes, which must hold ``coef_`` or a selection."""
    given = {name: getattr(estimator, f"{name}_", None) for name in _ATTRIBUTES}
    if hasattr(estimator, "support_vectors_"):  # an SVM's support_ lists rows
        given["support"] = None
    if given["coef"] is None and hasattr(estimator, "get_support"):  # scikit-learn's selectors
        given["support"] = estimator.get_support()
    if gives_nothing(given):
        raise AttributeError(
            f"{type(estimator).__name__}.fit did not set coef_, support_ or pip_. Wrap it in a "
            "function f(X, y) that returns p coefficients"
        )
    if isinstance(extras := getattr(estimator, "extras_", None), Mapping):
        given["extras"] = {name: extra for name, extra in extras.items() if is_numeric(extra)}
    if np.size(errors := getattr(estimator, "se_", ())) == sample.p and are_standard_errors(errors):
        given["se"] = errors
    if sample.level and hasattr(estimator, "credible_interval"):
        table = estimator.credible_interval(sample.level)
        bounds = np.asarray(table, dtype=float)
        if bounds.shape != (sample.p, 2):
            raise ValueError(f"credible_interval gave shape {bounds.shape}, not ({sample.p}, 2)")
        given["lower"], given["upper"] = (
            Labelled.of(end, labels_of(table, "index"), None) for end in bounds.T
        )
    fit = checked_estimates(given, sample.p, first_column=0, suffix="_", level=sample.level)
    if isinstance(estimator, SparseEstimator):
        if estimator._record is None:  # a subclass with a `fit` of its own
            return fit
        checked = {name: getattr(fit, name) for name in GIVEN_FIELDS}
        ours = estimator._fitted().summarized(sample.level)
        return replace(ours, **checked, extras={**ours.extras, **fit.extras})
    if sample.level and hasattr(estimator, "credible_sets"):
        columns = estimator.credible_sets(sample.level)["columns"]
        return replace(fit, sets=checked_sets(columns, sample.p, first_column=0))
    return fit


def _intercept(predicted: Any, coef: np.ndarray, sample: Sample, what: str) -> tuple[float, float]:
    """Return the intercept that the predictions imply, and its rounding error.

    Raises ValueError, starting with ``what``, if they are not linear in X.
    """
    precision = 1e-5 if np.asarray(predicted).dtype == np.float32 else 1e-10
    predicted = as_vector(predicted, "predict(X)", len(sample.y))
    offsets = predicted - sample.design() @ coef
    size = max(np.abs(offsets).max(), np.abs(predicted).max())
    if not np.ptp(offsets) <= (tolerance := 1e-6 * np.ptp(predicted) + precision * size):
        raise ValueError(f"{what}, so it has no coefficients to score")
    return float(offsets.mean()), tolerance


def _read_pipeline(pipeline: Any, sample: Sample) -> Fit:
    """Read the last step of a pipeline, and map its fit back to the columns of X."""
    if len(pipeline) == 1:
        return read_fitted(pipeline[-1], sample)
    X, steps = sample.design(), pipeline[:-1]
    seen = Sample(_transformed(steps, X), sample.y, level=sample.level, family=sample.family)
    inner = read_fitted(pipeline[-1], seen)
    slopes = _slopes(steps, X)
    coef, intercept = np.full(sample.p, np.nan), np.nan
    if not inner.only_selects:
        coef = slopes @ inner.coef
        predicted = getattr(pipeline, sample.family.linear_method)(X.copy())
        intercept, _ = _intercept(predicted, coef, sample, "the pipeline is not linear in X")
    feeds = (slopes != 0).astype(float)
    fit = Fit(
        coef,
        feeds @ inner.support > 0,
        intercept,
        diagnostics=replace(inner.diagnostics, pip_error=None, background_bound=None, in_doubt=()),
        **{name: getattr(inner, name) for name in _NOT_BY_COLUMN},
    )
    if max(feeds.sum(axis=0).max(), feeds.sum(axis=1).max()) > 1:  # it mixes columns, as PCA does
        return fit
    if inner.sets is not None:
        origin = feeds.argmax(axis=0)
        fit = replace(
            fit, sets=[each._replace(columns=origin[each.columns]) for each in inner.sets]
        )
    if inner.lower is not None and inner.upper is not None:
        lower, upper = np.sort([slopes @ inner.lower, slopes @ inner.upper], axis=0)
        fit = replace(fit, lower=lower, upper=upper)
    fit = replace(fit, se=None if inner.se is None else abs(slopes) @ inner.se)
    return replace(fit, pip=None if inner.pip is None else feeds @ inner.pip)


def _slopes(steps: Any, X: np.ndarray) -> csr_array:
    """Return the Jacobian of the transformation, with a row for each column of X.

    It is found by finite differences, moving one column at a time.
    """
    p, centre = X.shape[1], X.mean(axis=0)
    sizes, blocks = np.where(is_constant(X), 1.0, X.std(axis=0)), []
    for columns in np.array_split(np.arange(p), min(p * p // _PROBE_VALUES + 1, p)):
        probes = np.tile(centre, (len(columns) + 1, 1))
        probes[np.arange(len(columns)), columns] += sizes[columns]
        images = _transformed(steps, probes)
        moves = images[:-1] - images[-1]
        moves[np.abs(moves) <= 1e-13 * np.abs(images[-1])] = 0.0  # rounding error
        blocks.append(csr_array(moves / sizes[columns, None]))
    return csr_array(vstack(blocks))


def _transformed(steps: Any, X: np.ndarray) -> np.ndarray:
    result = steps.transform(X.copy())
    return np.array(dense(result), dtype=float)
