"""Metrics against one parameter of a grid."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from vbsim.metrics.metric import Metric
from vbsim.report.study.figures.intervals import bars, bars_note
from vbsim.report.study.figures.panels import add_legend, add_note, one_scale, panel_grid, wrapped
from vbsim.report.style import method_styles
from vbsim.store.plan import Plan, point_name, value_text

Lines = dict[str, list[tuple[Any, dict[str, Any]]]]  # by method: the key's values and their rows

_AXIS_LABELS = {
    "n": "Sample size n",
    "p": "Number of predictors p",
    "snr": "Signal-to-noise ratio",
    "noise_sd": "Noise SD",
    "noise.df": "Degrees of freedom of the noise",
    "design.rho": "Correlation ρ",
    "design.size": "Block size",
    "signal.count": "Number of signals",
    "signal.value": "Signal size",
}
_MOST_TICKS = 8


def axis_label(key: str) -> str:
    return _AXIS_LABELS.get(key, key.removeprefix("params.").replace(".", " "))


def grid_figure(plan: Plan, summary: pd.DataFrame, metrics: Sequence[Metric], key: str) -> Figure:
    """A panel for each metric and setting of the other parameters; a line for each method."""

    def without_key(base: str, point: dict[str, Any]) -> str:
        return point_name(base, {k: v for k, v in point.items() if k != key})

    by_panel: dict[str, Lines] = {}
    labels = {}
    for (case, method, _), row in zip(plan.cells(), summary.to_dict("records"), strict=True):
        if key in (point := case.point | method.point):
            line = without_key(method.base, method.point)
            label = method.label.removesuffix(point_name("", method.point)).strip()
            labels[line] = without_key(label, method.point)
            lines = by_panel.setdefault(without_key(case.base, case.point), {})
            lines.setdefault(line, []).append((point[key], row))
    styles = method_styles(list(labels)) | method_styles([each.name for each in plan.methods])
    titles = [title for title in by_panel for _ in metrics]
    figure, panels = panel_grid(titles, 2.7, len(metrics) if len(metrics) > 1 else None)
    for k, metric in enumerate(metrics):
        for axes, lines in zip(panels[k :: len(metrics)], by_panel.values(), strict=True):
            _draw_lines(axes, lines, metric, styles)
            axes.set(xlabel=axis_label(key), ylabel=wrapped(metric.axis_label, 32))
        one_scale(panels[k :: len(metrics)], "y", metric.is_proportion)
    add_note(figure, bars_note(metrics))
    add_legend(figure, labels, styles)
    return figure


def _draw_lines(axes: Axes, lines: Lines, metric: Metric, styles: dict[str, Any]) -> None:
    given = [value for points in lines.values() for value, _ in points]
    is_numeric = all(type(value) in (int, float) for value in given)
    if is_numeric:
        ticks = {value: f"{value:,.8g}" for value in sorted(given)}
    else:
        ticks = dict(enumerate(dict.fromkeys(map(value_text, given))))
    is_log = is_numeric and min(ticks) > 0 and max(ticks) >= 8 * min(ticks)
    places = np.log(list(ticks)) if is_log else np.array(list(ticks))
    # Methods stand side by side at each value, so that no bar hides another.
    gap = np.diff(places).min() if len(places) > 1 else 1
    step = min(0.5 * gap, 0.1 * (np.ptp(places) or 1)) / max(len(lines), 4)
    for k, (line, points) in enumerate(lines.items()):
        x = np.array(
            [v if is_numeric else [*ticks.values()].index(value_text(v)) for v, _ in points]
        )
        order, shift = np.argsort(x), step * (k - (len(lines) - 1) / 2)
        x = x[order] * np.exp(shift) if is_log else x[order] + shift
        axes.errorbar(x, *bars((points[i][1] for i in order), metric), markersize=4, **styles[line])
    if is_log:
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
    if not is_numeric or len(ticks) <= _MOST_TICKS:
        axes.set_xticks(
            list(ticks), [wrapped(text, max(40 // len(ticks), 8)) for text in ticks.values()]
        )
