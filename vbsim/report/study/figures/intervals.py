"""95% Monte Carlo intervals for the means in a summary."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from vbsim.metrics.metric import Kind, Metric

_Z = ndtri(0.975)


def interval(row: Mapping[str, Any], metric: Metric) -> tuple[float, float, float]:
    """The mean, the lower end and the upper end."""
    mean, sd, count = row[metric.mean_column], row[f"{metric.name}_sd"], row[f"{metric.name}_count"]
    if not count:
        return np.nan, np.nan, np.nan
    if metric.kind is not Kind.EVENT:
        half = stdtrit(count - 1, 0.975) * sd / np.sqrt(count)
        low, high = np.clip(
            [mean - half, mean + half], *((0, 1) if metric.is_proportion else (-np.inf, np.inf))
        )
        return mean, low, high
    pull = _Z**2 / count  # Wilson's, which is not empty when an event has never happened
    half = np.sqrt(pull * mean * (1 - mean) + pull**2 / 4)
    low, high = ((mean + pull / 2 + side * half) / (1 + pull) for side in (-1, 1))
    return mean, np.clip(low, 0, mean), np.clip(high, mean, 1)


def bars(rows: Iterable[Mapping[str, Any]], metric: Metric) -> tuple[np.ndarray, np.ndarray]:
    """The means, and the distances to their intervals' ends as matplotlib takes them."""
    mean, low, high = np.array([interval(row, metric) for row in rows]).T
    return mean, np.array([mean - low, high - mean])


def bars_note(metrics: Iterable[Metric]) -> str:
    targets = dict.fromkeys(f"{each.target:g}" for each in metrics if each.target is not None)
    return "Bars: 95% Monte Carlo intervals." + f" Dashed: {', '.join(targets)}." * bool(targets)
