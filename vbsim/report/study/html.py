"""A study's report: one HTML file that loads nothing else."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from vbsim.errors import InputError
from vbsim.report.cells import Layout
from vbsim.report.page import embedded, page
from vbsim.report.study.applying import usual_metrics
from vbsim.report.study.coefficient_table import coefficient_layout
from vbsim.report.study.coefficients import coefficient_summary
from vbsim.report.study.figures.kinds import CAPTIONS, StudyFigures
from vbsim.report.study.options import FigureOptions, TableOptions
from vbsim.report.study.remarks import replicates_text, shortcomings
from vbsim.report.study.settings import settings_layout
from vbsim.report.study.tables import table_frame, table_layout
from vbsim.store.results import Results

_PAIRED = ("l2", "prediction", "fdr", "tpr")
_FURTHER = (
    ("prediction", "fdr", "tpr", "average_precision", "false_sure"),
    ("coverage", "signal_length", "length", "seconds"),
)
_OF_COEFFICIENTS = (("bias", "empse", "rmse"), ("modse", "coverage", "length", "selected"))
_MOST_METRICS = 5  # in one table, which then fits a laptop's screen
_MOST_GRID_FIGURES, _MOST_COEFFICIENT_ROWS = 6, 2000


def html_report(results: Results, against: str | None = None) -> str:
    """Return the study's tables and figures as one page of HTML.

    Paired differences are from ``against``, or from the first method.
    """
    plan = results.plan
    tested = plan.family.test_metrics
    usual = [each.name for each in usual_metrics(results)]
    own = [each.name for each in plan.metrics]
    paired = []
    if against is not None or len(plan.methods) > 1:
        paired = _tables(results, [*_PAIRED, tested[0], *own], against or plan.methods[0].name)
    paper = bool(table_frame(results, TableOptions(paper=True))["paper_l2_mean"].notna().any())
    figures = StudyFigures(results)
    drawn = []

    def draw(kind: str, caption: str, metrics: Sequence[str] = (), x: str | None = None) -> None:
        with suppress(InputError):  # too many panels; the tables hold it all
            image, remarks = figures.draw(kind, "svg", FigureOptions(metrics=metrics, x=x))
            drawn.append((embedded(image), " ".join([caption, *remarks])))

    for kind in figures.kinds():
        for key in figures.grid_keys[:_MOST_GRID_FIGURES] if kind == "grid" else [None]:
            draw(kind, CAPTIONS[kind].replace("the grid", key or ""), x=key)
    if "l2" in usual and tested[0] in usual:
        draw("error", "Error on the test rows.", [tested[0]])
    for metric in plan.metrics[:_MOST_GRID_FIGURES]:
        draw("grid" if figures.grid_keys else "error", f"{metric.label}.", [metric.name])
    further = (
        _tables(results, [name for name in names if name not in usual])
        for names in (*_FURTHER, tested)
    )
    failures = [
        (case, method, error, count, next(r for r, e in cell.errors.items() if e == error))
        for (case, method), cell in results.cells.items()
        for error, count in Counter(cell.errors.values()).most_common(5)
    ]
    return page(
        "study/report.html",
        results.plan.name,
        results=results,
        plan=results.plan,
        settings=settings_layout(results.plan),
        paired=paired,
        main=_tables(results, usual) or [table_layout(results, TableOptions(metrics=usual))],
        paper=table_layout(results, TableOptions(paper=True)) if paper else None,
        further=[replace(layout, remarks=[]) for layouts in further for layout in layouts],
        coefficients=_coefficient_tables(results),
        changed=shortcomings(results),
        replicates=replicates_text(plan),
        figures=drawn,
        failures=failures,
    )


def _tables(results: Results, names: Sequence[str], against: str | None = None) -> list[Layout]:
    """Return tables of those metrics that have a value, split evenly if there are many."""
    cases, layouts = results.plan.cases, []
    names = [n for n in dict.fromkeys(names) if any(results.has_values(n, case) for case in cases)]
    count = math.ceil(len(names) / _MOST_METRICS)
    for k in range(count):
        some = names[k * len(names) // count : (k + 1) * len(names) // count]
        layout = table_layout(results, TableOptions(metrics=some, against=against))
        layouts.append(layout if k + 1 == count and not against else replace(layout, remarks=[]))
    return layouts


def _coefficient_tables(results: Results) -> list[Layout]:
    """Return the tables of coefficients, or none if they cannot be made or are too long."""
    with suppress(InputError):  # no estimates were kept, or there is no truth
        if len(summary := coefficient_summary(results)) <= _MOST_COEFFICIENT_ROWS:
            layouts = (
                coefficient_layout(results, TableOptions(metrics=m), summary)
                for m in _OF_COEFFICIENTS
            )
            return [replace(layout, remarks=[]) for layout in layouts]
    return []
