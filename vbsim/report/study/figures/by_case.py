"""The figures that have a panel, or a row, for each case."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from vbsim.metrics.built_in import METRICS
from vbsim.metrics.details import unpack_covered
from vbsim.metrics.metric import Metric
from vbsim.report.study.figures.intervals import bars, bars_note
from vbsim.report.study.figures.panels import (
    LINE_INCHES,
    add_legend,
    add_note,
    check_count,
    label_edges,
    line_count,
    one_scale,
    panel_grid,
    wrapped,
)
from vbsim.report.style import method_styles
from vbsim.store.results import Results

_HOLLOW: dict[str, Any] = {
    "linestyle": "",
    "markersize": 3.5,
    "markerfacecolor": "none",
    "markeredgewidth": 0.6,
}


class CaseFigures:
    def __init__(self, results: Results, summary: pd.DataFrame) -> None:
        self._results, self._cases = results, results.plan.cases
        self._labels = {method.name: method.label for method in results.plan.methods}
        self._styles = method_styles(list(self._labels))
        self._rows = {(row["case"], row["method"]): row for row in summary.to_dict("records")}

    def error(self, metric: Metric) -> Figure:
        labels = [wrapped(label) for label in self._labels.values()]
        row_height = 0.08 + LINE_INCHES * line_count(labels)
        figure, panels = self._panels(0.9 + row_height * len(labels), sharey=True)
        for axes, case in zip(panels, self._cases, strict=True):
            for k, (method, style) in enumerate(self._styles.items()):
                mean, ends = bars([self._rows[case.name, method]], metric)
                axes.errorbar(mean, [k], xerr=ends, **style)
            axes.set_yticks(range(len(labels)), labels)
            axes.set_ylim(len(labels) - 0.5, -0.5)
        for alike in self._comparable(panels):
            one_scale(alike, "x", metric.is_proportion)
        label_edges(panels, x=metric.axis_label)
        add_note(figure, bars_note([metric]))
        return figure

    def selection(self) -> Figure:
        check_count(len(self._cases))
        names, count = [wrapped(case.name) for case in self._cases], len(self._styles)
        row_height = max(0.25 + 0.1 * count, 0.1 + LINE_INCHES * line_count(names))
        figure = Figure(figsize=(10, 1.6 + len(names) * row_height))
        metrics = [METRICS[name] for name in ("tpr", "fdr", "superset", "exact")]
        for axes, metric in zip(figure.subplots(1, 4, sharey=True), metrics, strict=True):
            for k, (method, style) in enumerate(self._styles.items()):
                places = np.arange(len(names)) + 0.8 * ((k + 0.5) / count - 0.5)
                mean, ends = bars((self._rows[case.name, method] for case in self._cases), metric)
                axes.errorbar(mean, places, xerr=ends, linestyle="", **style)
            for k in range(1, len(names), 2):
                axes.axhspan(k - 0.5, k + 0.5, color="#F4F4F4", zorder=0)
            axes.set(xlim=(-0.05, 1.05), ylim=(len(names) - 0.5, -0.5))
            axes.set_title(wrapped(metric.axis_label, 21))
            axes.set_yticks(range(len(names)), names)
            axes.grid(axis="y", visible=False)
        figure.supylabel("Case", fontsize=10)
        add_note(figure, bars_note(metrics))
        add_legend(figure, self._labels, self._styles)
        return figure

    def time(self, metric: Metric) -> Figure:
        figure, panels = self._panels(2.5)
        for axes, case in zip(panels, self._cases, strict=True):
            for method, style in self._styles.items():
                row = self._rows[case.name, method]
                axes.errorbar([row["seconds_mean"]], *bars([row], metric), **style)
        for alike in self._comparable(panels):
            one_scale(alike, "y", metric.is_proportion)
            _logarithmic_time(alike)
        label_edges(panels, "Mean seconds for a fit", metric.axis_label)
        add_note(figure, f"{bars_note([metric])} Times include the shared lasso.")
        add_legend(figure, self._labels, self._styles)
        return figure

    def coverage(self) -> Figure:
        """The paper's Figure 1."""
        figure, panels = self._panels(2.6, sharey=True)
        styles = {method: style | _HOLLOW for method, style in self._styles.items()}
        drawn = set()
        for axes, case in zip(panels, self._cases, strict=True):
            for method, style in styles.items():
                if blobs := self._results.cells[case.name, method].details.values():
                    share = sum(unpack_covered(b, case.settings["n"]) / len(blobs) for b in blobs)
                    axes.plot(np.arange(1, np.size(share) + 1), share, **style)
                    drawn.add(method)
            axes.axhline(0.95, color="#555555", linestyle="--", linewidth=0.8)
        one_scale(panels, "y", is_proportion=True)
        label_edges(panels, "Coordinate", "Coverage of the 95% interval")
        add_note(figure, "The first 20% of the means. Dashed: 0.95.")
        if labels := {method: label for method, label in self._labels.items() if method in drawn}:
            add_legend(figure, labels, styles)
        return figure

    def _panels(self, height: float, **sharing: Any) -> tuple[Figure, list[Axes]]:
        titles = [
            f"Case {case.name}" if _is_terse(case.name) else case.name for case in self._cases
        ]
        return panel_grid(titles, height, **sharing)

    def _comparable(self, panels: list[Axes]) -> Iterator[list[Axes]]:
        """The points of a grid share a scale. Other cases may differ by orders of magnitude."""
        on_grid = [axes for axes, case in zip(panels, self._cases, strict=True) if case.point]
        yield from ([axes] for axes in panels if axes not in on_grid)
        yield on_grid


def _is_terse(name: str) -> bool:
    return re.fullmatch(r"[IVX\d.-]+|\w", name) is not None


def _logarithmic_time(panels: list[Axes]) -> None:
    ends = [end for axes in panels for end in axes.dataLim.intervalx if 0 < end < np.inf]
    for axes in panels if ends else ():
        axes.set_xscale("log")
        axes.set_xlim(min(ends) / 2, max(ends) * 2)
        steps = (1,) if max(ends) > 10 * min(ends) else (1, 2, 5)
        axes.xaxis.set_major_locator(LogLocator(subs=steps, numticks=6))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
