"""A study's table: as numbers for CSV, and laid out as in the paper for reading."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from vbsim.errors import counted
from vbsim.methods.registry import METHODS
from vbsim.metrics.built_in import METRICS
from vbsim.metrics.lookup import find_metrics
from vbsim.metrics.metric import Best, Metric
from vbsim.report.cells import Cell, Heading, Layout
from vbsim.report.study.columns import DIFFERS, Column, Row, count_column, figure_column, number
from vbsim.report.study.paper import PAPER_COLUMNS, VERDICTS, paper_notes, with_paper
from vbsim.report.study.remarks import gap_notes, warning_remarks
from vbsim.report.study.summary import paired_differences, summarize
from vbsim.store.plan import Plan
from vbsim.store.results import Results

_WITHOUT_SD = ("size", "superset", "exact", "length")  # as in the paper
_IN_CSV = ("l2", *_WITHOUT_SD)
_CASE, _METHOD, _METRIC = (Heading(text, is_text=True) for text in ("Case", "Method", "Metric"))


@dataclass(frozen=True)
class TableOptions:
    paper: bool = False
    metrics: Sequence[str] = ()
    against: str | None = None
    bold_best: bool = False
    wide: bool = False  # methods as columns
    digits: int | None = None
    caption: str | None = None
    label: str | None = None


def table_frame(results: Results, options: TableOptions) -> pd.DataFrame:
    """The numbers behind the table."""
    frame = _summary(results, options)
    if options.against is None:
        keys = ["study", "case", "method", "reps", "failed", "unconverged"]
        for name in dict.fromkeys([*_IN_CSV, *(each.name for each in _metrics(results, options))]):
            spreads = ["l2_sd", "l2_mcse"] if name == "l2" else [f"{name}_mcse"]
            keys += [results.metrics[name].mean_column, *spreads]
        frame = frame[keys + PAPER_COLUMNS * options.paper]
    frame = frame if options.digits is None else frame.round(options.digits)
    if not options.wide:
        return frame
    cases = {
        key: rows.drop(columns=["study", "case"]).set_index("method").astype(object).T
        for key, rows in frame.groupby(["study", "case"], sort=False)
    }
    wide = pd.concat(cases, names=["study", "case", "statistic"])
    return wide.rename(
        columns=lambda name: f"{name}." if name in wide.index.names else name
    ).reset_index()


def table_layout(results: Results, options: TableOptions) -> Layout:
    plan, frame = results.plan, _summary(results, options)
    metrics = _metrics(results, options)
    columns, notes = _figures(metrics, options)
    if options.paper:
        if frame["paper_l2_mean"].notna().any():
            columns = _beside_paper(columns, metrics, options.digits)
        notes += paper_notes(frame)
    if options.against is not None:
        columns.append(count_column("Pairs", "pairs"))
    if options.bold_best:
        notes.append(_bold_note(plan, metrics, options))
    if results.missing:
        columns.append(count_column("Reps", "reps"))
        notes.append(f"Incomplete: {counted(results.missing, 'fit')} not stored yet.")
    notes += gap_notes(results, metrics)
    remarks = warning_remarks(results)
    if results.failed:
        columns.append(count_column("Failed", "failed"))
        notes.append("Failed fits are left out of the means.")
        remarks.append("`vbsim export` gives the errors of the failed fits.")
    if frame["unconverged"].any():
        columns.append(count_column("Unconverged", "unconverged"))
        notes.append("Unconverged fits are included in the means.")

    if options.wide and len(columns) == 1:
        notes.insert(0, f"Metric: {metrics[0].heading}.")

    title = f"{plan.name}: {counted(plan.replicates, 'replicate')}, seed {plan.seed}"
    title += "" if options.against is None else f", differences from {options.against}"
    headings, groups = _arranged(plan, frame, columns, options)
    return Layout(options.caption or title, headings, groups, notes, remarks, options.label)


def _summary(results: Results, options: TableOptions) -> pd.DataFrame:
    if options.against is not None:
        names = [metric.name for metric in _metrics(results, options)]
        return paired_differences(results, options.against, names)
    summary = summarize(results)
    return with_paper(summary, results.plan) if options.paper else summary


def _metrics(results: Results, options: TableOptions) -> list[Metric]:
    """Those asked for, or else the usual ones."""
    usual = ["l2"]
    if options.against is None:
        usual += ["size", "superset", "exact"] if results.plan.model == "regression" else ["length"]
    usual += [metric.name for metric in results.plan.metrics]
    return find_metrics(options.metrics or usual, results.metrics, options.against is not None)


def _figures(metrics: list[Metric], options: TableOptions) -> tuple[list[Column], list[str]]:
    """A column for each metric, and the note that says what they hold."""

    def column(metric: Metric, mean: str, spread: str | None, usual_digits: int) -> Column:
        best = _best(metric, options)
        return figure_column(metric, mean, spread, options.digits, usual_digits, best)

    if options.against is not None:
        columns = [column(m, f"{m.name}_diff", f"{m.name}_diff_mcse", m.digits) for m in metrics]
        return columns, [
            "Mean paired differences, with Monte Carlo standard errors in parentheses."
        ]
    if options.metrics:
        columns = [column(m, m.mean_column, f"{m.name}_mcse", m.digits) for m in metrics]
        return columns, ["Means, with Monte Carlo standard errors in parentheses."]
    columns = []
    for metric in metrics:
        if metric.name in _WITHOUT_SD:
            columns.append(column(metric, metric.mean_column, None, 2))
        else:
            latex = metric.latex and f"{metric.latex} (SD)"
            titled = replace(metric, heading=f"{metric.heading} (SD)", latex=latex)
            columns.append(column(titled, metric.mean_column, f"{metric.name}_sd", 2))
    return columns, ["Means over replicates, with the standard deviation (SD) in parentheses."]


def _best(metric: Metric, options: TableOptions) -> Best | None:
    is_meaningless = options.against is not None and metric.best is Best.NOMINAL
    return metric.best if options.bold_best and not is_meaningless else None


def _beside_paper(columns: list[Column], metrics: list[Metric], digits: int | None) -> list[Column]:
    """The published ℓ2 has a column of its own, and the other figures go in brackets."""

    def compared(column: Column, metric: Metric) -> Column:
        def text(row: Row) -> str:
            mark = f"{DIFFERS} " if row.get(VERDICTS.get(metric.name, "")) == "no" else ""
            published = row.get(f"paper_{metric.mean_column}", math.nan)
            is_shown = metric.name != "l2" and not math.isnan(published)
            return mark + column.text(row) + (f" [{number(published, 2)}]" if is_shown else "")

        return replace(column, text=text)

    paper = figure_column(METRICS["l2"], "paper_l2_mean", "paper_l2_sd", digits, 2)
    shown = list(map(compared, columns, metrics))
    after = next((k + 1 for k, metric in enumerate(metrics) if metric.name == "l2"), len(shown))
    return [*shown[:after], replace(paper, heading=Heading("Paper (SD)")), *shown[after:]]


def _arranged(
    plan: Plan, frame: pd.DataFrame, columns: list[Column], options: TableOptions
) -> tuple[list[Heading], list[list[list[str | Cell]]]]:
    """A group of rows for each case."""
    labels = {m.name: m.label for m in plan.methods if m.name != options.against}
    oracles, by_case = _oracles(plan), dict[str, list[Row]]()
    for row in frame.to_dict("records"):
        by_case.setdefault(row["case"], []).append(row)
    groups = []
    for case, rows in by_case.items():
        rivals = [row for row in rows if row["method"] not in oracles]
        if options.against not in (None, *oracles):  # it competes with differences of 0
            rivals.append(dict.fromkeys(rows[0], 0.0))
        by_column: list[list[str | Cell]] = []
        for column in columns:
            best = {row["method"] for row in column.best(rivals)}
            by_column.append([Cell(column.text(r), is_bold=r["method"] in best) for r in rows])
        if options.wide:
            lines = [
                [column.heading, *cells]
                for column, cells in zip(columns, by_column, strict=True)
                if not (column.is_count and set(cells) == {Cell("0")})
            ]
        else:
            lines = [list(line) for line in zip(labels.values(), *by_column, strict=True)]
        groups.append([["" if k else case, *line] for k, line in enumerate(lines)])
    if options.wide and len(columns) == 1:  # a note names the metric
        return [_CASE, *map(Heading, labels.values())], [[[g[0][0], *g[0][2:]] for g in groups]]
    if options.wide:
        return [_CASE, _METRIC, *map(Heading, labels.values())], groups
    return [_CASE, _METHOD, *(column.heading for column in columns)], groups


def _oracles(plan: Plan) -> set[str]:
    told = {name for name, entry in METHODS.items() if entry.sees_truth}
    return {method.name for method in plan.methods if method.settings["method"] in told}


def _bold_note(plan: Plan, metrics: list[Metric], options: TableOptions) -> str:
    named = {way: [m.heading for m in metrics if _best(m, options) is way] for way in Best}
    ways = [f"{way.value} {', '.join(headings)}" for way, headings in named.items() if headings]
    aside = ", the oracle aside" if _oracles(plan) else ""
    if not ways:
        return "None of these metrics has a best value."
    return (
        f"Bold: the best in each case{aside} ({'; '.join(ways)}). "
        "Entries that tie at the digits shown are all marked."
    )
