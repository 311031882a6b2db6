"""Scores a fitted estimator against the truth. Only ``coef_`` is required of it."""

from typing import Any

import numpy as np

from vbsim.methods.posterior import MeanField, Rescaled
from vbsim.simulate.dataset import Dataset
from vbsim.study.outcome import Outcome, pack_covered, pack_inclusion

LEVEL = 0.95


def score(estimator: Any, data: Dataset, seconds: float, converged: bool) -> Outcome:
    p, truth = len(data.coef), data.coef != 0
    coef = finite_attribute(estimator, "coef_", p)
    if coef is None:
        raise AttributeError(f"{type(estimator).__name__}.fit did not set coef_")
    intercept = finite_attribute(estimator, "intercept_", 1)
    pip = finite_attribute(estimator, "pip_", p)
    selected = selection(estimator, coef, pip)
    found, size, signals = np.sum(selected & truth), selected.sum(), truth.sum()
    measures = {
        "l2": np.linalg.norm(coef - data.coef),
        "size": size,
        "superset": found == signals,
        "exact": found == signals == size,
        "fdr": (size - found) / max(size, 1),
        "prediction": data.prediction_error(coef, 0.0 if intercept is None else intercept[0]),
        "converged": converged,
        "seconds": seconds,
    }
    if signals:
        measures["tpr"] = found / signals

    covered = None
    if hasattr(estimator, "credible_interval"):
        bounds = np.asarray(estimator.credible_interval(LEVEL), dtype=float)
        if bounds.shape != (p, 2):
            raise ValueError(f"credible_interval gave shape {bounds.shape}, not ({p}, 2)")
        lower, upper = bounds.T
        covers, proper = (lower <= data.coef) & (data.coef <= upper), (lower != 0) | (upper != 0)
        if signals:
            measures["coverage"] = covers[truth].mean()
        if proper.any():
            measures["length"] = (upper - lower)[proper].mean()
        if data.X is None:
            covered = pack_covered(covers[np.argsort(data.origin)])

    posterior = getattr(estimator, "_posterior", None)
    posterior = posterior.mean_field() if isinstance(posterior, Rescaled) else posterior
    if isinstance(posterior, MeanField) and 0 < signals < p:
        measures |= _theorem_measures(posterior, data)
    for name, value in measures.items():
        if not np.isfinite(value):
            raise FloatingPointError(f"the fit's {name} is {value}")
    return Outcome(
        {name: float(value) for name, value in measures.items()},
        inclusion=None if pip is None else pack_inclusion(pip),
        covered=covered,
    )


def finite_attribute(estimator: Any, name: str, length: int) -> np.ndarray | None:
    if getattr(estimator, name, None) is None:
        return None
    values = np.asarray(getattr(estimator, name), dtype=float).ravel()
    if len(values) != length:
        raise ValueError(f"{name} has {len(values)} values, not {length}")
    if not np.isfinite(values).all():
        raise FloatingPointError(f"{name} holds NaN or infinity")
    return values


def selection(estimator: Any, coef: np.ndarray, pip: np.ndarray | None) -> np.ndarray:
    """``support_`` if it is a mask (an SVM's lists rows), else pip > ½, else coef ≠ 0."""
    support = np.asarray(getattr(estimator, "support_", ()))
    if support.dtype == bool and support.shape == coef.shape:
        return support
    return coef != 0 if pip is None else pip > 0.5


def _theorem_measures(posterior: MeanField, data: Dataset) -> dict[str, Any]:
    """The quantities in the paper's theorems, as expectations under the approximation."""
    truth, phi = data.coef != 0, posterior.inclusion
    signals, error, variance = truth.sum(), posterior.mean - data.coef, posterior.variance
    rate = signals * np.log(len(phi) / signals) * data.noise_sd**2
    squared_error = error @ error + variance.sum()
    measures = {
        "size_ratio": phi.sum() / signals,
        "q_true": np.prod(np.where(truth, phi, 1 - phi)),
    }
    if data.X is not None:
        spread = np.einsum("ij,ij->j", data.X, data.X) @ variance
        measures["prediction_rate"] = (np.sum((data.X @ error) ** 2) + spread) / rate
        measures["l2_rate"] = len(data.y) * squared_error / rate
        return measures
    weights = ((data.origin < 5) | (data.origin >= len(phi) - 5)).astype(float)
    (bound,) = posterior.combination_quantiles(weights, np.array([LEVEL]))
    measures["prediction_rate"] = measures["l2_rate"] = squared_error / rate
    measures["bound_coverage"] = weights @ data.coef <= bound
    return measures
