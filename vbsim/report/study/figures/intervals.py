"""95% Monte Carlo intervals, which stay among the values that a metric can take."""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from vbsim.metrics.metric import Kind, Metric
from vbsim.report.study.monte_carlo import Estimate, Z
from vbsim.store.plan import PlannedCase
from vbsim.store.results import Results


def interval(found: Estimate, kind: Kind, limits: tuple[float, float]) -> tuple[float, float]:
    """Return the estimate's 95% interval, clipped to ``limits``.

    It is Student's; Wilson's for the probability of an event; or a median's own.
    """
    value, count = found.value, found.replicates
    if not count or not np.isfinite(value):
        return np.nan, np.nan
    if found.ends:
        low, high = found.ends
    elif kind is Kind.EVENT:  # Wilson's is not empty when an event has never happened
        shrinkage = Z**2 / count
        half_width = np.sqrt(shrinkage * value * (1 - value) + shrinkage**2 / 4)
        low, high = (
            (value + shrinkage / 2 + side * half_width) / (1 + shrinkage) for side in (-1, 1)
        )
    else:
        half_width = stdtrit(count - 1, 0.975) * found.error
        low, high = value - half_width, value + half_width
    low, high = np.clip([low, high], *limits)
    return np.minimum(low, value), np.maximum(high, value)


def limits_of(
    results: Results, metric: Metric, cases: Sequence[PlannedCase]
) -> tuple[float, float]:
    """The least and the greatest value that the metric can take in these cases.

    A user's metric or extra declares none. It is taken to keep its sign if it has done so in every
    fit, and to be a share if its greatest value is exactly 1.
    """
    if metric.is_proportion:
        return 0.0, 1.0
    if metric.formula is None:
        low, high = results.ranges[metric.name]
        return 0.0 if low >= 0 else -np.inf, 0.0 if high <= 0 else 1.0 if high == 1 else np.inf
    if metric.kind is Kind.COUNT:  # of columns
        return 0.0, max(case.settings.get("p") or len(case.columns) or np.inf for case in cases)
    return metric.limits
