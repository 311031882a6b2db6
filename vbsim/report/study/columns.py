"""A table's columns: how each prints a summary's row, and which of its entries are best."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from vbsim.metrics.metric import Best, Metric
from vbsim.report.cells import Heading

Row = dict[str, Any]
DIFFERS = "≠"


@dataclass(frozen=True)
class Column:
    heading: Heading
    text: Callable[[Row], str]
    # The entry as printed, turned so that less is better. None if no entry is best.
    badness: Callable[[Row], float] | None = None
    is_count: bool = False

    def best(self, rows: Sequence[Row]) -> list[Row]:
        """All that tie for it."""
        scores = [self.badness(row) if self.badness else math.nan for row in rows]
        least = min((score for score in scores if not math.isnan(score)), default=None)
        return [row for row, score in zip(rows, scores, strict=True) if score == least]


def figure_column(
    metric: Metric,
    mean: str,
    spread: str | None,
    digits: int | None,
    usual_digits: int,
    best: Best | None = None,
) -> Column:
    """``mean`` and ``spread`` are keys of a row. ``digits`` is the user's choice, if any."""

    def parts(row: Row) -> tuple[str, str]:
        value, width = row[mean], row[spread] if spread else math.nan
        places = usual_digits if digits is None else digits
        # A figure in the data's units keeps three digits where decimals would round it away.
        is_tiny = 0 < abs(value) < 10 ** (1 - places) / 2 and not width > 10**-places
        if is_tiny and digits is None and spread and not metric.is_proportion:
            return f"{value:.3g}", "" if math.isnan(width) else f" ({width:.2g})"
        return number(value, places), "" if math.isnan(width) else f" ({number(width, places)})"

    def badness(row: Row) -> float:
        return math.nan if math.isnan(row[mean]) or not best else best.badness(float(parts(row)[0]))

    heading = Heading(metric.heading, metric.latex)
    return Column(heading, lambda row: "".join(parts(row)), badness if best else None)


def count_column(heading: str, key: str) -> Column:
    return Column(Heading(heading), lambda row: str(row[key]), is_count=True)


def number(value: float, digits: int) -> str:
    if math.isnan(value):
        return "–"
    return f"{value:z.{digits}f}" if abs(value) < 1e6 else f"{value:.3g}"
