"""Our metrics. A new one is one more function here; `export` has them in this order."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from vbsim.fitted.estimates import LEVEL, Estimates
from vbsim.metrics.metric import Best, Formula, Kind, Metric

if TYPE_CHECKING:
    from vbsim.fitted.posterior import MeanField
    from vbsim.simulate.dataset import Dataset

METRICS: dict[str, Metric] = {}
# Users may have had metrics of these names before we did, so theirs take the place of ours.
YIELDING = ("false_sure",)


def metric(*description: Any, **more: Any) -> Callable[[Formula], Formula]:
    """Registers a function under its name. The arguments are those of Metric, after the name."""

    def register(formula: Formula) -> Formula:
        name = formula.__name__
        METRICS[name] = replace(Metric(name, *description, **more), formula=formula)
        return formula

    return register


def score(fit: Estimates, data: Dataset) -> dict[str, float]:
    """Every metric that applies to the fit."""
    values = {name: each.formula(fit, data) for name, each in METRICS.items() if each.formula}
    for name, value in values.items():
        if value is not None and not np.isfinite(value):
            raise FloatingPointError(f"the fit's {name} is {value}")
    return {name: float(value) for name, value in values.items() if value is not None}


@metric("ℓ2 error", "ℓ2 error", latex=r"$\mathsf{E}\|\hat\beta-\beta^\star\|_2$")
def l2(fit: Estimates, data: Dataset) -> Any:
    return np.linalg.norm(fit.coef - data.coef)


@metric("E|Ŝ|", "variables selected", Kind.COUNT, r"$\mathsf{E}|\hat S|$", best=None, digits=2)
def size(fit: Estimates, data: Dataset) -> Any:
    return fit.support.sum()


@metric(
    "P(Ŝ ⊇ S*)",
    "every signal selected",
    Kind.EVENT,
    r"$\mathsf{P}(\hat S\supseteq S^\star)$",
    Best.HIGHEST,
    mean_prefix=True,
)
def superset(fit: Estimates, data: Dataset) -> Any:
    return fit.support[data.support].all()


@metric(
    "P(Ŝ = S*)",
    "exactly the signals selected",
    Kind.EVENT,
    r"$\mathsf{P}(\hat S=S^\star)$",
    Best.HIGHEST,
    mean_prefix=True,
)
def exact(fit: Estimates, data: Dataset) -> Any:
    return np.array_equal(fit.support, data.support)


@metric("FDR", "false discovery rate", Kind.SHARE)
def fdr(fit: Estimates, data: Dataset) -> Any:
    return np.sum(fit.support & ~data.support) / max(fit.support.sum(), 1)


@metric("TPR", "true positive rate", Kind.SHARE, best=Best.HIGHEST)
def tpr(fit: Estimates, data: Dataset) -> Any:
    return _mean(fit.support[data.support])


@metric("Prediction", "prediction error")
def prediction(fit: Estimates, data: Dataset) -> Any:
    return data.prediction_error(fit.coef, fit.intercept)


@metric("Coverage", "coverage of the signals by 95% intervals", Kind.SHARE, best=Best.NOMINAL)
def coverage(fit: Estimates, data: Dataset) -> Any:
    covers = covered(fit, data)
    return None if covers is None else _mean(covers[data.support])


@metric("Mean length", "length of the 95% intervals", best=None)
def length(fit: Estimates, data: Dataset) -> Any:
    if fit.lower is None or fit.upper is None:
        return None
    if np.isinf([fit.lower, fit.upper]).any():  # leaving those out would flatter the method
        return None
    proper = ~np.isnan(fit.upper - fit.lower) & ((fit.lower != 0) | (fit.upper != 0))
    return _mean(fit.upper[proper] - fit.lower[proper])


@metric("Converged", "share of fits that converged", Kind.EVENT, best=Best.HIGHEST)
def converged(fit: Estimates, data: Dataset) -> Any:
    return fit.converged


@metric("Seconds", "seconds for a fit", digits=4)
def seconds(fit: Estimates, data: Dataset) -> Any:
    return fit.seconds


# The quantities in the paper's theorems, as expectations under a mean-field approximation.


@metric("Prediction / rate", "E‖X(β − β*)‖² / (s log(p/s))")
def prediction_rate(fit: Estimates, data: Dataset) -> Any:
    if data.X is None or not (q := _approximation(fit, data)):
        return l2_rate(fit, data)
    spread = np.einsum("ij,ij->j", data.X, data.X) @ q.variance
    return (np.sum((data.X @ (q.mean - data.coef)) ** 2) + spread) / _rate(data)


@metric("ℓ2² / rate", "squared ℓ2 error over its rate", latex=r"$\ell_2^2$ / rate")
def l2_rate(fit: Estimates, data: Dataset) -> Any:
    if not (q := _approximation(fit, data)):
        return None
    error, rows = q.mean - data.coef, 1 if data.X is None else len(data.y)
    return rows * (error @ error + q.variance.sum()) / _rate(data)


@metric("E|S| / s", "posterior size E|S| / s", latex=r"$\mathsf{E}|S|/s$", best=None)
def size_ratio(fit: Estimates, data: Dataset) -> Any:
    q = _approximation(fit, data)
    return q and q.inclusion.sum() / data.support.sum()


@metric("q(S*)", "posterior probability q(S*)", Kind.SHARE, r"$q(S^\star)$", Best.HIGHEST)
def q_true(fit: Estimates, data: Dataset) -> Any:
    q = _approximation(fit, data)
    return q and np.prod(np.where(data.support, q.inclusion, 1 - q.inclusion))


@metric("Bound coverage", "coverage of the 95% upper bound", Kind.EVENT, best=Best.NOMINAL)
def bound_coverage(fit: Estimates, data: Dataset) -> Any:
    if data.X is not None or not (q := _approximation(fit, data)):
        return None
    weights = ((data.origin < 5) | (data.origin >= len(data.coef) - 5)).astype(float)
    return weights @ data.coef <= q.combination_quantiles(weights, np.array([LEVEL]))[0]


# Credible sets. Their coverage and size are those of the fits that have any.


@metric("Set coverage", "share of 95% sets that hold a signal", Kind.SHARE, best=Best.NOMINAL)
def set_coverage(fit: Estimates, data: Dataset) -> Any:
    return _mean(np.array([data.support[each.columns].any() for each in fit.sets or ()]))


@metric("Set power", "share of the signals in a 95% set", Kind.SHARE, best=Best.HIGHEST)
def set_power(fit: Estimates, data: Dataset) -> Any:
    if fit.sets is None:
        return None
    is_held = np.zeros(len(data.coef), dtype=bool)
    for each in fit.sets:
        is_held[each.columns] = True
    return _mean(is_held[data.support])


@metric("Set size", "median size of the 95% sets", digits=2)
def set_size(fit: Estimates, data: Dataset) -> Any:
    return np.median([len(each.columns) for each in fit.sets]) if fit.sets else None


@metric("False PIP > 0.9", "zero coefficients with a PIP over 0.9", Kind.COUNT, digits=2)
def false_sure(fit: Estimates, data: Dataset) -> Any:
    return None if fit.pip is None else np.sum(fit.pip[~data.support] > 0.9)


def covered(fit: Estimates, data: Dataset) -> np.ndarray | None:
    """Whether each coefficient lies in its interval. One with no interval does not."""
    if fit.lower is None or fit.upper is None:
        return None
    return (fit.lower <= data.coef) & (data.coef <= fit.upper)


def _approximation(fit: Estimates, data: Dataset) -> MeanField | None:
    """None where the theorems do not apply. A generator's noise level is not known."""
    applies = 0 < data.support.sum() < len(data.coef) and not np.isnan(data.noise_sd)
    return fit.mean_field if applies else None


def _rate(data: Dataset) -> Any:
    signals = data.support.sum()
    return signals * np.log(len(data.coef) / signals) * data.noise_sd**2


def _mean(values: np.ndarray) -> Any:
    return values.mean() if len(values) else None
