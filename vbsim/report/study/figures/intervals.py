"""95% Monte Carlo intervals for the means in a summary."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from vbsim.metrics.metric import Metric

_Z = ndtri(0.975)


def interval(row: Mapping[str, Any], metric: Metric) -> tuple[float, float, float]:
    """The mean, the lower end and the upper end."""
    mean, sd, count = row[metric.mean_column], row[f"{metric.name}_sd"], row[f"{metric.name}_count"]
    if not count:
        return np.nan, np.nan, np.nan
    if not metric.is_proportion:
        half = stdtrit(count - 1, 0.975) * sd / np.sqrt(count)
        return mean, mean - half, mean + half
    # Wilson's, for as many 0/1 trials as would be this precise: for 0/1 values, the replicates.
    trials = mean * (1 - mean) * count**2 / ((count - 1) * sd**2) if sd > 1e-9 else count
    pull = _Z**2 / trials
    half = np.sqrt(pull * mean * (1 - mean) + pull**2 / 4)
    low, high = ((mean + pull / 2 + side * half) / (1 + pull) for side in (-1, 1))
    return mean, np.clip(low, 0, mean), np.clip(high, mean, 1)


def bars(rows: Iterable[Mapping[str, Any]], metric: Metric) -> tuple[np.ndarray, np.ndarray]:
    """The means, and the distances to their intervals' ends as matplotlib takes them."""
    mean, low, high = np.array([interval(row, metric) for row in rows]).T
    return mean, np.array([mean - low, high - mean])


def bars_note(metrics: Iterable[Metric]) -> str:
    kinds = {"Wilson" if metric.is_proportion else "t" for metric in metrics}
    which = kinds.pop() if len(kinds) == 1 else "Wilson for rates, t for other means"
    return f"Bars: 95% Monte Carlo intervals ({which})."
