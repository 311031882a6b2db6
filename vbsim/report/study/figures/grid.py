"""Metrics against one parameter of a grid."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from vbsim.metrics.metric import Metric
from vbsim.report.study.applying import lack
from vbsim.report.study.figures.facets import Facet
from vbsim.report.study.figures.intervals import bars, bars_note
from vbsim.report.study.figures.panels import LETTERS_AN_INCH, Sheet, one_scale
from vbsim.report.study.figures.subject import Subject
from vbsim.report.style import wrapped
from vbsim.store.plan import PlannedCase, PlannedMethod, point_name, value_text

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


def axis_label(key: str) -> str:
    return _AXIS_LABELS.get(key, key.removeprefix("params.").replace(".", " "))


def line_name(method: PlannedMethod, key: str, name: str | None = None) -> str:
    """Of the line that joins the method's results along ``key``."""
    return point_name(name or method.base, {k: v for k, v in method.point.items() if k != key})


def grid_figure(subject: Subject, metrics: Sequence[Metric], key: str) -> Sheet:
    """A panel for each metric and setting of the other parameters; a line for each method."""
    plan = subject.plan
    is_of_methods = any(key in method.point for method in plan.methods)

    def reason_against(case: PlannedCase) -> str | None:
        if key not in case.point and not is_of_methods:
            return f"not on the grid over {key}"
        lacks = [lack(subject.results, metric, case) for metric in metrics]
        return f"no {lacks[0]}" if all(lacks) else None

    settings: dict[str, tuple[Facet, Lines]] = {}
    labels, drawn = {}, set()
    for case in subject.cases(reason_against):
        facet = Facet(case.base, {k: v for k, v in case.point.items() if k != key})
        _, lines = settings.setdefault(facet.title(), (facet, {}))
        for method in plan.methods:
            if key in (point := case.point | method.point):
                labels[line := line_name(method, key)] = line_name(method, key, method.stem)
                lines.setdefault(line, []).append(
                    (point[key], subject.rows[case.name, method.name])
                )
                drawn.add(method.name)
    subject.omit(
        [m.label for m in plan.methods if m.name not in drawn], f"not on the grid over {key}"
    )
    sheet = _sheet([facet for facet, _ in settings.values()], metrics, subject.width)
    for k, metric in enumerate(metrics):
        panels = sheet.panels[k * len(settings) : (k + 1) * len(settings)]
        for axes, (_, lines) in zip(panels, settings.values(), strict=True):
            _draw_lines(axes, lines, metric, subject.styles, sheet.panel_width)
        one_scale(panels, "y", metric.is_proportion, metric.target)
        sheet.label_scale(panels, metric.axis_label)
    sheet.label(x=axis_label(key))
    sheet.note(bars_note(metrics))
    sheet.legend(labels, subject.styles)
    return sheet


def _sheet(settings: list[Facet], metrics: Sequence[Metric], width: float | None) -> Sheet:
    """Metric by metric. Several metrics make rows, and the settings columns, if they fit."""
    if len(metrics) == 1 or len(settings) == 1:
        return Sheet(settings * len(metrics), width, narrowest=1.3 if len(metrics) == 1 else 1.6)
    return Sheet(settings, width, narrowest=0.8, repeats=len(metrics))


def _draw_lines(
    axes: Axes, lines: Lines, metric: Metric, styles: dict[str, Any], width: float
) -> None:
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
    step = min(0.4 * gap, 0.08 * (np.ptp(places) or 1)) / max(len(lines), 4)
    for k, (line, points) in enumerate(lines.items()):
        x = np.array(
            [v if is_numeric else [*ticks.values()].index(value_text(v)) for v, _ in points]
        )
        order, shift = np.argsort(x), step * (k - (len(lines) - 1) / 2)
        x = x[order] * np.exp(shift) if is_log else x[order] + shift
        axes.errorbar(x, *bars((points[i][1] for i in order), metric), **styles[line])
    letters = int(width * LETTERS_AN_INCH)
    if is_log:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:,.8g}")
        axes.xaxis.set_minor_locator(NullLocator())
    if not is_numeric or sum(len(text) + 1 for text in ticks.values()) <= letters:
        axes.set_xticks(
            list(ticks), [wrapped(text, max(letters // len(ticks), 6)) for text in ticks.values()]
        )
