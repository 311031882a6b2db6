"""The figures of metrics that have a panel, or a row, for each case."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from vbsim.metrics.built_in import METRICS
from vbsim.metrics.details import unpack_covered
from vbsim.metrics.metric import Metric
from vbsim.report.study.applying import lack
from vbsim.report.study.figures.facets import Facet
from vbsim.report.study.figures.intervals import bars, bars_note
from vbsim.report.study.figures.panels import (
    LINE_INCHES,
    TEXT_WIDTH,
    Sheet,
    check_count,
    line_count,
    one_scale,
    room_for,
)
from vbsim.report.study.figures.subject import Subject, comparable
from vbsim.report.style import marks, wrapped
from vbsim.store.plan import PlannedCase

_HOLLOW: dict[str, Any] = {"markersize": 3, "markerfacecolor": "none", "markeredgewidth": 0.5}


def cases_with(subject: Subject, metric: Metric) -> list[PlannedCase]:
    return subject.cases(
        lambda case: (what := lack(subject.results, metric, case)) and f"no {what}"
    )


def name_rows(axes: Axes, names: list[str], striped: bool = False) -> None:
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(axis="y", visible=not striped)
    for k in range(1, len(names), 2) if striped else ():
        axes.axhspan(k - 0.5, k + 0.5, color="#F2F2F2", linewidth=0, zorder=0)


def side_by_side(k: int, count: int) -> float:
    """The k-th method's distance from the middle of a row."""
    return 0.8 * ((k + 0.5) / count - 0.5)


def row_names(subject: Subject, names: list[str]) -> list[str]:
    """Wrapped, so that they take at most a third of the width."""
    return [wrapped(name, int(5 * (subject.width or TEXT_WIDTH))) for name in names]


def error_figure(subject: Subject, metric: Metric) -> Sheet:
    cases, methods = cases_with(subject, metric), subject.labels()
    labels = row_names(subject, list(methods.values()))
    height = max((0.03 + LINE_INCHES * line_count(labels)) * len(labels), 0.6)
    sheet = subject.sheet(cases, height=height, margin=room_for(labels))
    for axes, case in zip(sheet.panels, cases, strict=True):
        for k, method in enumerate(methods):
            mean, ends = bars([subject.rows[case.name, method]], metric)
            axes.errorbar(mean, [k], xerr=ends, **marks(subject.styles[method]))
        name_rows(axes, labels)
    for alike in comparable(sheet.panels, cases):
        one_scale(alike, "x", metric.is_proportion, metric.target)
    sheet.label(x=metric.axis_label)
    sheet.note(bars_note([metric]))
    return sheet


def selection_figure(subject: Subject) -> Sheet:
    metrics = [METRICS[name] for name in ("tpr", "fdr", "superset", "exact")]
    cases, methods = cases_with(subject, metrics[0]), subject.labels()
    check_count(len(cases))
    names = row_names(subject, [Facet(case.base, case.point).title() for case in cases])
    row_height = max(0.06 * (len(methods) + 1), 0.05 + LINE_INCHES * line_count(names))
    facets = [Facet(metric.axis_label, {}) for metric in metrics]
    sheet = Sheet(
        facets, subject.width, max(len(names) * row_height, 0.6), room_for(names), narrowest=0.9
    )
    styles = {name: marks(subject.styles[name]) for name in methods}
    for axes, metric in zip(sheet.panels, metrics, strict=True):
        for k, (method, style) in enumerate(styles.items()):
            mean, ends = bars((subject.rows[case.name, method] for case in cases), metric)
            axes.errorbar(
                mean, np.arange(len(names)) + side_by_side(k, len(styles)), xerr=ends, **style
            )
        name_rows(axes, names, striped=True)
    one_scale(sheet.panels, "x", is_proportion=True)
    sheet.note(bars_note(metrics))
    sheet.legend(methods, styles)
    return sheet


def time_figure(subject: Subject, metric: Metric) -> Sheet:
    cases, methods = cases_with(subject, metric), subject.labels()
    sheet, styles = subject.sheet(cases), {name: marks(subject.styles[name]) for name in methods}
    for axes, case in zip(sheet.panels, cases, strict=True):
        for method, style in styles.items():
            row = subject.rows[case.name, method]
            axes.errorbar([row["seconds_mean"]], *bars([row], metric), **style)
    for alike in comparable(sheet.panels, cases):
        one_scale(alike, "y", metric.is_proportion, metric.target)
        _logarithmic_time(alike, max(int(2 * sheet.panel_width), 2))
    sheet.label("Mean seconds for a fit", metric.axis_label)
    sheet.note(f"{bars_note([metric])} Times include the shared lasso.")
    sheet.legend(methods, styles)
    return sheet


def coverage_figure(subject: Subject) -> Sheet:
    """The paper's Figure 1."""
    cases, drawn = subject.plan.cases, set()
    sheet, styles = (
        subject.sheet(cases),
        {m: marks(subject.styles[m]) | _HOLLOW for m in subject.labels()},
    )
    for axes, case in zip(sheet.panels, cases, strict=True):
        for method, style in styles.items():
            if blobs := subject.results.cells[case.name, method].details.values():
                share = sum(unpack_covered(b, case.settings["n"]) / len(blobs) for b in blobs)
                axes.plot(np.arange(1, np.size(share) + 1), share, **style)
                drawn.add(method)
    one_scale(sheet.panels, "y", is_proportion=True, target=0.95)
    sheet.label("Coordinate", "Coverage of the 95% interval")
    sheet.note("The first 20% of the means. Dashed: 0.95.")
    if drawn:
        sheet.legend(subject.labels(drawn), styles)
    return sheet


def _logarithmic_time(panels: list[Axes], most_ticks: int) -> None:
    ends = [end for axes in panels for end in axes.dataLim.intervalx if 0 < end < np.inf]
    for axes in panels if ends else ():
        axes.set_xscale("log")
        axes.set_xlim(min(ends) / 2, max(ends) * 2)
        steps = (1,) if max(ends) > 8 * min(ends) else (1, 3)
        axes.xaxis.set_major_locator(LogLocator(subs=steps, numticks=most_ticks + len(steps)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
