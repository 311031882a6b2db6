"""A study's table: as numbers for CSV, and laid out as in the paper for reading."""

import math
from dataclasses import replace

import pandas as pd

from vbsim.metrics.built_in import METRICS
from vbsim.metrics.metric import Metric
from vbsim.report.cells import Heading, Layout
from vbsim.report.study.applying import chosen_metrics, dash_notes, usual_metrics
from vbsim.report.study.arranging import arranged, as_numbers, bold_note, title_of
from vbsim.report.study.columns import (
    DIFFERS,
    Column,
    Row,
    count_column,
    figure_column,
    fitted_column,
    number,
)
from vbsim.report.study.options import TableOptions
from vbsim.report.study.paper import PAPER_COLUMNS, VERDICTS, paper_notes, with_paper
from vbsim.report.study.remarks import author_remarks, count_notes, gap_notes, split_notes
from vbsim.report.study.summary import paired_differences, summarize
from vbsim.store.results import Results

_WITHOUT_SD = ("size", "superset", "exact", "length")  # as in the paper
_IN_CSV = ("l2", *_WITHOUT_SD)


def table_frame(results: Results, options: TableOptions) -> pd.DataFrame:
    """The numbers behind the table."""
    frame = _summary(results, options)
    if options.against is None:
        keys = ["study", "case", "method", "reps", "failed", "unconverged"]
        for name in dict.fromkeys([*_IN_CSV, *(each.name for each in _metrics(results, options))]):
            spreads = ["l2_sd", "l2_mcse"] if name == "l2" else [f"{name}_mcse"]
            keys += [results.metrics[name].mean_column, *spreads]
        frame = frame[keys + PAPER_COLUMNS * options.paper]
    return as_numbers(results.plan, frame, options)


def table_layout(results: Results, options: TableOptions) -> Layout:
    plan, frame = results.plan, _summary(results, options)
    rows, metrics = frame.to_dict("records"), _metrics(results, options)
    columns, notes = _figures(metrics, rows, options)
    if options.paper:
        if frame["paper_l2_mean"].notna().any():
            columns = _beside_paper(columns, metrics, options.digits)
        notes += ["The paper's column has the standard deviation."] * bool(options.metrics)
        notes += paper_notes(frame)
    if options.against is not None:
        columns.append(count_column("Pairs", "pairs"))
    if options.bold_best:
        notes.append(bold_note(plan, metrics))
    if results.missing or len({plan.replicates_of(case) for case in plan.cases}) > 1:
        columns.append(count_column("Reps", "reps"))
    if results.failed:
        columns.append(count_column("Failed", "failed"))
    if frame["unconverged"].any():
        columns.append(count_column("Unconverged", "unconverged"))
    notes += dash_notes(results, metrics) + gap_notes(results, metrics)
    notes += count_notes(results) + split_notes(plan)
    if options.wide and len(columns) == 1:
        notes.insert(0, f"Metric: {metrics[0].heading}.")
    title = title_of(plan) + f", differences from {options.against}" * (options.against is not None)
    headings, groups = arranged(plan, rows, columns, options)
    return Layout(
        options.caption or title, headings, groups, notes, author_remarks(results), options.label
    )


def _summary(results: Results, options: TableOptions) -> pd.DataFrame:
    """With no row for the oracle on real data."""
    plan = results.plan
    if options.against is not None:
        names = [metric.name for metric in _metrics(results, options)]
        frame = paired_differences(results, options.against, names)
    else:
        frame = with_paper(summarize(results), plan) if options.paper else summarize(results)
    idle = {(case.name, m.name) for case, m, _ in plan.cells() if not plan.replicates_of(case, m)}
    return frame[[cell not in idle for cell in zip(frame["case"], frame["method"], strict=True)]]


def _metrics(results: Results, options: TableOptions) -> list[Metric]:
    """Those asked for, or else the usual ones. Each has a best only if it is to be marked."""
    is_paired = options.against is not None
    metrics = chosen_metrics(results, options.metrics, is_paired) or usual_metrics(
        results, is_paired
    )
    return [
        # A difference from another method has no target value.
        each
        if options.bold_best and not (is_paired and each.target is not None)
        else replace(each, best=None)
        for each in metrics
    ]


def _figures(
    metrics: list[Metric], rows: list[Row], options: TableOptions
) -> tuple[list[Column], list[str]]:
    """A column for each metric, and the note that says what they hold."""

    def column(metric: Metric, mean: str, spread: str | None) -> Column:
        return fitted_column(metric, rows, mean, spread, options.digits, metric.best)

    if options.against is not None:
        columns = [column(m, f"{m.name}_diff", f"{m.name}_diff_mcse") for m in metrics]
        return columns, [
            "Mean paired differences, with Monte Carlo standard errors in parentheses."
        ]
    if options.metrics:
        columns = [column(m, m.mean_column, f"{m.name}_mcse") for m in metrics]
        return columns, ["Means, with Monte Carlo standard errors in parentheses."]
    columns = []
    for metric in (replace(each, digits=2) for each in metrics):
        if metric.name in _WITHOUT_SD:
            columns.append(column(metric, metric.mean_column, None))
        else:
            latex = metric.latex and f"{metric.latex} (SD)"
            titled = replace(metric, heading=f"{metric.heading} (SD)", latex=latex)
            columns.append(column(titled, metric.mean_column, f"{metric.name}_sd"))
    return columns, ["Means over replicates, with the standard deviation (SD) in parentheses."]


def _beside_paper(columns: list[Column], metrics: list[Metric], digits: int | None) -> list[Column]:
    """The published ℓ2 has a column of its own, and the other figures go in brackets."""

    def compared(column: Column, metric: Metric) -> Column:
        def text(row: Row) -> str:
            mark = f"{DIFFERS} " if row.get(VERDICTS.get(metric.name, "")) == "no" else ""
            published = row.get(f"paper_{metric.mean_column}", math.nan)
            is_shown = metric.name != "l2" and not math.isnan(published)
            return mark + column.text(row) + (f" [{number(published, 2)}]" if is_shown else "")

        return replace(column, text=text)

    paper = figure_column(
        METRICS["l2"], "paper_l2_mean", "paper_l2_sd", 2 if digits is None else digits, True
    )
    shown = list(map(compared, columns, metrics))
    after = next((k + 1 for k, metric in enumerate(metrics) if metric.name == "l2"), len(shown))
    return [*shown[:after], replace(paper, heading=Heading("Paper (SD)")), *shown[after:]]
