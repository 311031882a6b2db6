"""The figures of metrics that have a panel, or a row, for each case."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import boxplot_stats
from matplotlib.ticker import FixedFormatter, FixedLocator

from vbsim.fitted.estimates import LEVEL
from vbsim.metrics.details import unpack_covered
from vbsim.metrics.metric import Metric
from vbsim.report.study.figures.facets import Facet
from vbsim.report.study.figures.panels import (
    LINE_INCHES,
    TEXT_WIDTH,
    Sheet,
    check_count,
    line_count,
    room_for,
)
from vbsim.report.study.figures.scales import one_log_scale, one_scale
from vbsim.report.study.figures.subject import OFF_SCALE, Panel, Subject, comparable, draw_points
from vbsim.report.style import marks, wrapped

SELECTION_RATES = ("tpr", "fdr", "superset", "exact")
_HOLLOW: dict[str, Any] = {"markersize": 3, "markerfacecolor": "none", "markeredgewidth": 0.5}
_BOX_PARTS = {
    "lower_whisker": "whislo",
    "lower_quartile": "q1",
    "median": "med",
    "upper_quartile": "q3",
    "upper_whisker": "whishi",
}


def _panels_with(subject: Subject, metric: Metric) -> list[Panel]:
    """Return the panels of the cases that can have the metric."""
    return subject.panels(subject.cases(lambda case: subject.missing_requirement(metric, case)))


def name_rows(axes: Axes, names: list[str], striped: bool = False) -> None:
    """Name the rows on the vertical axis, from the top down. ``striped`` shades every other."""
    axes.yaxis.set_major_locator(FixedLocator(range(len(names))))  # set_yticks would build them
    axes.yaxis.set_major_formatter(FixedFormatter(names))
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(axis="y", visible=not striped)
    for k in range(1, len(names), 2) if striped else ():
        axes.axhspan(k - 0.5, k + 0.5, color="#F2F2F2", linewidth=0, zorder=0)


def side_by_side(k: int, count: int) -> float:
    """The k-th method's distance from the middle of a row."""
    return 0.8 * ((k + 0.5) / count - 0.5)


def row_names(subject: Subject, names: list[str]) -> list[str]:
    """Wrap the rows' names, so that they take at most a third of the width."""
    return [wrapped(name, int(5 * (subject.width or TEXT_WIDTH))) for name in names]


def _method_rows(subject: Subject, panels: list[Panel], spacing: float) -> tuple[Sheet, list[str]]:
    """A sheet whose panels have a row for each method, and the rows' names."""
    labels = row_names(subject, list(subject.labels().values()))
    height = max((spacing + LINE_INCHES * line_count(labels)) * len(labels), 0.6)
    return subject.sheet(panels, height=height, margin=room_for(labels)), labels


def error_figure(subject: Subject, metric: Metric) -> Sheet:
    """Draw each method's summary of the metric with its interval, in a panel for each case."""
    panels = _panels_with(subject, metric)
    sheet, labels = _method_rows(subject, panels, spacing=0.03)
    for axes, panel in zip(sheet.panels, panels, strict=True):
        for k, method in enumerate(subject.labels()):
            point = subject.point(panel.cases, method, metric)
            draw_points(axes, "x", [point], [k], marks(subject.styles[method]))
        name_rows(axes, labels)
    for alike in comparable(sheet.panels, panels):
        subject.scale(alike, "x", metric)
    sheet.label(x=subject.axis_label(metric))
    subject.note(sheet, subject.bars_note([metric]), [metric])
    return sheet


def box_figure(subject: Subject, metric: Metric) -> Sheet:
    """Tukey's box plots of the fits' own values."""
    panels = _panels_with(subject, metric)
    sheet, labels = _method_rows(subject, panels, spacing=0.08)
    for axes, panel in zip(sheet.panels, panels, strict=True):
        for k, (method, label) in enumerate(subject.labels().items()):
            cells = (subject.results.cells[case.name, method] for case in panel.cases)
            values = np.concatenate([cell.values[metric.name] for cell in cells])
            if np.isinf(values).any():
                subject.omit([f"the infinite values of {label}"], OFF_SCALE)
            if not len(values := values[np.isfinite(values)]):
                continue
            if subject.options.log and values.min() <= 0:
                subject.omit([f"the values of {label} that are not positive"], OFF_SCALE)
            (box,) = boxplot_stats(values)
            parts = {name: box[key] for name, key in _BOX_PARTS.items()}
            outliers = " ".join(map(str, np.sort(box["fliers"])))
            subject.record(
                panel.cases,
                method,
                metric=metric.name,
                **parts,
                outliers=outliers,
                reps=len(values),
            )
            _draw_box(axes, k, box, subject.styles[method]["color"])
        name_rows(axes, labels)
    for alike in comparable(sheet.panels, panels):
        subject.scale(alike, "x", metric)
    sheet.label(x=metric.axis_label(""))
    note = "Boxes: the quartiles of the fits. Whiskers: the fits within 1.5 box lengths."
    subject.note(sheet, note, [metric])
    return sheet


def _draw_box(axes: Axes, row: int, box: dict[str, Any], color: str) -> None:
    """Draw one horizontal box plot from ``boxplot_stats``.

    Matplotlib's own way to lay a box on its side differs between its releases.
    """
    axes.plot([box["whislo"], box["whishi"]], [row, row], color=color, linewidth=0.7)
    corners = [box["q1"], box["q3"], box["q3"], box["q1"]], row + np.array([-0.3, -0.3, 0.3, 0.3])
    axes.fill(*corners, facecolor="white", edgecolor=color, linewidth=0.7, zorder=3)
    axes.plot([box["med"]] * 2, [row - 0.3, row + 0.3], color=color, linewidth=1.4, zorder=4)
    axes.plot(box["fliers"], np.full(len(box["fliers"]), row), "o", color=color, **_HOLLOW)


def selection_figure(subject: Subject) -> Sheet:
    """Draw a panel for each selection rate, with a row for each case.

    A reference line that names no metric is the nominal FDR.
    """
    lines = [(name or "fdr", value) for name, value in subject.options.lines]
    subject = replace(subject, options=replace(subject.options, lines=lines))
    metrics = [subject.results.metrics[name] for name in SELECTION_RATES]
    rows, methods = _panels_with(subject, metrics[0]), subject.labels()
    check_count(len(rows))
    names = row_names(subject, [row.facet.title() for row in rows])
    row_height = max(0.06 * (len(methods) + 1), 0.05 + LINE_INCHES * line_count(names))
    facets = [Facet(subject.axis_label(metric), {}) for metric in metrics]
    sheet = Sheet(
        facets,
        subject.width,
        height=max(len(names) * row_height, 0.6),
        margin=room_for(names),
        narrowest=0.9,
    )
    styles = {name: marks(subject.styles[name]) for name in methods}
    for axes, metric in zip(sheet.panels, metrics, strict=True):
        for k, (method, style) in enumerate(styles.items()):
            points = [subject.point(row.cases, method, metric) for row in rows]
            places = np.arange(len(names)) + side_by_side(k, len(styles))
            draw_points(axes, "x", points, places, style)
        name_rows(axes, names, striped=True)
        subject.scale([axes], "x", metric)
    subject.note(sheet, subject.bars_note(metrics), metrics)
    sheet.legend(methods, styles)
    return sheet


def time_figure(subject: Subject, metric: Metric) -> Sheet:
    """Draw the metric against the time for a fit, with a point for each method."""
    panels, methods = _panels_with(subject, metric), subject.labels()
    sheet, styles = subject.sheet(panels), {name: marks(subject.styles[name]) for name in methods}
    seconds = subject.results.metrics["seconds"]
    for axes, panel in zip(sheet.panels, panels, strict=True):
        for method, style in styles.items():
            time, point = (subject.point(panel.cases, method, each) for each in (seconds, metric))
            draw_points(axes, "y", [point], [time.value], style)
    for alike in comparable(sheet.panels, panels):
        subject.scale(alike, "y", metric)
        one_log_scale(alike, "x")
    sheet.label(subject.axis_label(seconds), subject.axis_label(metric))
    subject.note(sheet, f"{subject.bars_note([metric])} Times include the shared lasso.", [metric])
    sheet.legend(methods, styles)
    return sheet


def coverage_figure(subject: Subject) -> Sheet:
    """Draw each normal mean's coverage by its 95% interval, as in the paper's Figure 1."""
    cases, drawn = subject.plan.cases, set()
    sheet = subject.sheet(subject.panels(cases))
    styles = {m: marks(subject.styles[m]) | _HOLLOW for m in subject.labels()}
    for axes, case in zip(sheet.panels, cases, strict=True):
        for method, style in styles.items():
            if blobs := subject.results.cells[case.name, method].details.values():
                share = sum(unpack_covered(b, case.settings["n"]) / len(blobs) for b in blobs)
                coordinates = np.arange(1, np.size(share) + 1)
                axes.plot(coordinates, share, **style)
                subject.record([case], method, coordinate=coordinates, coverage=share)
                drawn.add(method)
    one_scale(sheet.panels, "y", is_proportion=True, lines=[LEVEL])
    sheet.label("Coordinate", "Coverage of the 95% interval")
    subject.note(sheet, f"The first 20% of the means. Dashed: {LEVEL}.")
    if drawn:
        sheet.legend(subject.labels(drawn), styles)
    return sheet
