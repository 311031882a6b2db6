"""Reads a linear model from inside scikit-learn's pipelines and searches, in the data's units."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse, vstack
from sklearn.base import RegressorMixin

from vbsim.errors import described
from vbsim.fitted.estimates import Estimates
from vbsim.methods.base import SparseRegressor
from vbsim.methods.classifier import SparseClassifier
from vbsim.methods.interface import Sample
from vbsim.plugins.returned import as_vector, read_estimator
from vbsim.rounding import is_constant

_OURS = (None, SparseRegressor.predict, SparseClassifier.decision_function)  # need no check
_PROBE_VALUES = 4_000_000  # transformed at a time


def read_fitted(estimator: Any, sample: Sample) -> Estimates:
    if not hasattr(estimator, "coef_"):
        if hasattr(estimator, "best_estimator_"):
            return read_fitted(estimator.best_estimator_, sample)
        if hasattr(estimator, "named_steps"):
            return _read_pipeline(estimator, sample)
    fit = read_estimator(estimator, sample)
    if fit.only_selects:
        return fit
    name = sample.family.linear_method
    if not sample.family.has_noise and isinstance(estimator, RegressorMixin):
        raise ValueError(
            f"{type(estimator).__name__} is a regressor, and its coefficients are no log odds "
            "ratios. Use a classifier, such as LogisticRegression"
        )
    if getattr(type(estimator), name, None) in _OURS:
        return fit
    try:
        predicted = getattr(estimator, name)(sample.design().copy())
    except Exception as error:  # nothing else here needs it
        said = f"{name}() failed ({described(error)}), so coef_ and intercept_ are unchecked"
        return replace(fit, warnings=(*fit.warnings, said))
    what = f"{type(estimator).__name__}.{name}(X) is not X @ coef_ plus a constant"
    intercept, tolerance = _intercept(predicted, fit.coef, sample, what)
    return fit if abs(intercept - fit.intercept) <= tolerance else replace(fit, intercept=intercept)


def _intercept(predicted: Any, coef: np.ndarray, sample: Sample, what: str) -> tuple[float, float]:
    """The one that the predictions imply, and its rounding error."""
    precision = 1e-5 if np.asarray(predicted).dtype == np.float32 else 1e-10
    predicted = as_vector(predicted, "predict(X)", len(sample.y))
    offsets = predicted - sample.design() @ coef
    size = max(np.abs(offsets).max(), np.abs(predicted).max())
    if not np.ptp(offsets) <= (tolerance := 1e-6 * np.ptp(predicted) + precision * size):
        raise ValueError(f"{what}, so it has no coefficients to score")
    return float(offsets.mean()), tolerance


def _read_pipeline(pipeline: Any, sample: Sample) -> Estimates:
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
    fit = replace(
        inner,
        coef=coef,
        intercept=intercept,
        support=feeds @ inner.support > 0,
        pip=None,
        lower=None,
        upper=None,
        se=None,
        mean_field=None,
        bayesian=None,
        sets=None,
        spread=None,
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
    """How each transformed column moves with each of X's, found by moving one at a time."""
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
    return np.array(result.toarray() if issparse(result) else result, dtype=float)
