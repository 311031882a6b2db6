"""A study's table: as numbers for CSV, and laid out as in the paper for reading."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from vbsim.errors import counted
from vbsim.metrics.built_in import METRICS
from vbsim.metrics.lookup import find_metrics
from vbsim.metrics.metric import Metric
from vbsim.report.layout import Heading, Layout
from vbsim.report.summary import paired_differences, summarize
from vbsim.store.results import Results

Column = tuple[Heading, Callable[[dict[str, Any]], str]]
_IN_CSV = ("l2", "size", "superset", "exact", "length")


@dataclass(frozen=True)
class TableOptions:
    paper: bool = False
    metrics: Sequence[str] = ()
    against: str | None = None


def table_frame(results: Results, options: TableOptions) -> pd.DataFrame:
    names = [metric.name for metric in _chosen(results, options)]
    if options.against is not None:
        return paired_differences(results, options.against, names or ["l2"])
    summary = summarize(results)
    columns = ["study", "case", "method", "reps", "failed", "unconverged"]
    for name in dict.fromkeys([*_IN_CSV, *names]):
        columns += [METRICS[name].mean_column, *(["l2_sd"] if name == "l2" else []), f"{name}_mcse"]
    if not options.paper:
        return summary[columns]
    from vbsim.report.paper import PAPER_COLUMNS, with_paper

    return with_paper(summary, results.plan)[columns + PAPER_COLUMNS]


def table_layout(results: Results, options: TableOptions) -> Layout:
    plan, frame = results.plan, table_frame(results, options)
    title = f"{plan.name}: {counted(plan.replicates, 'replicate')}, seed {plan.seed}"
    compared = "agrees" in frame and bool(frame["paper_l2_mean"].notna().any())
    if options.against is not None:
        title += f", differences from {options.against}"
        columns = [
            _with_mcse(m, f"{m.name}_diff", f"{m.name}_diff_mcse")
            for m in _chosen(results, options) or [METRICS["l2"]]
        ]
        columns.append(_count("Pairs", "pairs"))
        notes = ["Mean paired difference (its Monte Carlo standard error)."]
    elif options.metrics:
        columns = [
            _with_mcse(m, m.mean_column, f"{m.name}_mcse") for m in _chosen(results, options)
        ]
        columns += _paper_l2() if compared else []
        notes = ["Mean (its Monte Carlo standard error)."]
    else:
        columns = _as_in_paper(plan.model, compared)
        notes = ["ℓ2 error: the mean of ‖β̂ − β*‖, with its standard deviation over replicates."]
    if compared:
        notes += _paper_notes(results, frame)
    elif options.paper:
        notes.append("No row has the paper's settings, so none is compared.")

    if results.missing:
        columns.append(_count("Reps", "reps"))
        notes.append(f"Incomplete: {counted(results.missing, 'fit')} not stored yet.")
    if results.failed:
        columns.append(_count("Failed", "failed"))
        notes.append("Failed fits are left out of the means; `vbsim export` gives their errors.")
    if frame["unconverged"].any():
        columns.append(_count("Unconverged", "unconverged"))
        notes.append("Unconverged fits are included in the means.")

    labels = {method.name: method.label for method in plan.methods}
    groups: dict[str, list[list[str]]] = {}
    for row in frame.to_dict("records"):
        group = groups.setdefault(row["case"], [])
        cells = (cell(row) for _, cell in columns)
        group.append(["" if group else row["case"], labels[row["method"]], *cells])
    headings = [Heading("Case", is_text=True), Heading("Method", is_text=True)]
    return Layout(title, headings + [heading for heading, _ in columns], [*groups.values()], notes)


def _chosen(results: Results, options: TableOptions) -> list[Metric]:
    return find_metrics(options.metrics, results.metrics, options.against is not None)


def _as_in_paper(model: str, compared: bool) -> list[Column]:
    def beside_paper(metric: str) -> Column:
        name = METRICS[metric].mean_column

        def cell(row: dict[str, Any]) -> str:
            published = row.get(f"paper_{name}", math.nan)
            return _number(row[name]) + (
                "" if math.isnan(published) else f" [{_number(published)}]"
            )

        return Heading(METRICS[metric].heading, METRICS[metric].latex), cell

    error = Heading("ℓ2 error (SD)", f"{METRICS['l2'].latex} (SD)")
    others = ["size", "superset", "exact"] if model == "regression" else ["length"]
    return [
        (error, lambda row: _pair(row["l2_mean"], row["l2_sd"], 2)),
        *(_paper_l2() if compared else []),
        *map(beside_paper, others),
    ]


def _paper_l2() -> list[Column]:
    return [
        (Heading("Paper (SD)"), lambda row: _pair(row["paper_l2_mean"], row["paper_l2_sd"], 2)),
        (Heading("Agrees"), lambda row: row["agrees"] or "–"),
    ]


def _paper_notes(results: Results, frame: pd.DataFrame) -> list[str]:
    verdicts = frame["agrees"][frame["agrees"] != ""]
    notes = [
        f"{(verdicts == 'yes').sum()} of {len(verdicts)} ℓ2 errors agree with arXiv:2007.15930 "
        "within three combined Monte Carlo standard errors. [ ]: the published figure."
    ]
    compared = set(frame["method"][frame["paper_l2_mean"].notna()])
    notes += [
        f"{method.label} sweeps the true signals first, unlike the paper's Algorithm 1; it is "
        "compared with the paper's VB-Emp row."
        for method in results.plan.methods
        if method.name in compared
        and method.settings["method"] == "vb-emp"
        and method.settings["params"].get("order") == "column"
    ]
    if frame["paper_l2_mean"].isna().any():
        notes.append("–: the case or the method does not have the paper's settings.")
    return notes


def _with_mcse(metric: Metric, mean: str, mcse: str) -> Column:
    heading = Heading(metric.heading, metric.latex)
    return heading, lambda row: _pair(row[mean], row[mcse], metric.digits, not metric.is_proportion)


def _count(heading: str, column: str) -> Column:
    return Heading(heading), lambda row: str(row[column])


def _pair(value: float, spread: float, digits: int, is_scaled: bool = True) -> str:
    """A figure in the data's units keeps three digits where decimals would round it away."""
    if is_scaled and 0 < abs(value) < 10 ** (1 - digits) / 2 and not spread > 10**-digits:
        return f"{value:.3g}" + ("" if math.isnan(spread) else f" ({spread:.2g})")
    return _number(value, digits) + ("" if math.isnan(spread) else f" ({_number(spread, digits)})")


def _number(value: float, digits: int = 2) -> str:
    if math.isnan(value):
        return "–"
    return f"{value:z.{digits}f}" if abs(value) < 1e6 else f"{value:.3g}"
