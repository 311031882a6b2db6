"""A study's report: one HTML file that loads nothing else."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from vbsim.errors import InputError
from vbsim.report.page import embedded, page
from vbsim.report.study.figures.kinds import CAPTIONS, StudyFigures
from vbsim.report.study.settings import settings_layout
from vbsim.report.study.tables import TableOptions, table_frame, table_layout
from vbsim.store.results import Results

_FURTHER = (("l2", "prediction", "fdr", "tpr"), ("coverage", "length", "seconds"))
_MOST_GRID_FIGURES = 6


def html_report(results: Results, against: str | None = None) -> str:
    """Paired differences are from ``against``, or from the first method."""
    own, paired = tuple(metric.name for metric in results.plan.metrics), None
    if against is not None or len(results.plan.methods) > 1:
        against = against or results.plan.methods[0].name
        paired = table_layout(results, TableOptions(metrics=_FURTHER[0] + own, against=against))
    paper = bool(table_frame(results, TableOptions(paper=True))["paper_l2_mean"].notna().any())
    figures = StudyFigures(results)
    drawn = []

    def draw(kind: str, caption: str, metrics: Sequence[str] = (), x: str | None = None) -> None:
        with suppress(InputError):  # too many panels; the tables hold it all
            image = figures.draw(kind, "svg", metrics, x)
            drawn.append((embedded(image), caption))

    for kind in figures.kinds():
        for key in figures.grid_keys[:_MOST_GRID_FIGURES] if kind == "grid" else [None]:
            draw(kind, CAPTIONS[kind].replace("the grid", key or ""), x=key)
    for metric in results.plan.metrics[:_MOST_GRID_FIGURES]:
        draw("grid" if figures.grid_keys else "error", f"{metric.label}.", [metric.name])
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
        main=table_layout(results, TableOptions()),
        paper=table_layout(results, TableOptions(paper=True)) if paper else None,
        further=[
            table_layout(results, TableOptions(metrics=each)) for each in (*_FURTHER, own) if each
        ],
        figures=drawn,
        failures=failures,
    )
