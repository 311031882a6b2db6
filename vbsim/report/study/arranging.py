"""Sets a summary's rows out under their cases and methods, for reading or for CSV."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import pandas as pd

from vbsim.errors import counted
from vbsim.metrics.metric import Metric
from vbsim.report.cells import Cell, Heading
from vbsim.report.study.columns import Column, Row
from vbsim.report.study.options import TableOptions
from vbsim.store.plan import Plan, PlannedCase, PlannedMethod, short_keys, value_text
from vbsim.store.results import grid_columns

_IN_LATEX = {"rho": r"$\rho$", "n": "$n$", "p": "$p$", "snr": "SNR"}


def title_of(plan: Plan) -> str:
    counts = [plan.replicates_of(case) for case in plan.cases]
    fewest = f"{min(counts):,} to " * (min(counts) < max(counts))
    return f"{plan.name}: {fewest}{counted(max(counts), 'replicate')}, seed {plan.seed}"


def arranged(
    plan: Plan,
    rows: Sequence[Row],
    columns: list[Column],
    options: TableOptions,
    within: Sequence[Column] = (),
) -> tuple[list[Heading], list[list[list[str | Cell]]]]:
    """A group of rows for each case, and in it for each value of the columns ``within``."""
    methods = {m.name: m for m in plan.methods if m.name != options.against}
    case_headings, case_names = _names("Case", plan.cases, options.factors)
    method_headings, method_names = _names("Method", [*methods.values()], options.factors)
    oracles, groups = {m.name for m in plan.methods if m.sees_truth}, []
    for lead, members in groupby(rows, lambda row: [row["case"], *(c.text(row) for c in within)]):
        own, lead[:1] = list(members), case_names[lead[0]]
        rivals = [row for row in own if row["method"] not in oracles]
        if options.against not in (None, *oracles):  # it competes with differences of 0
            rivals.append(dict.fromkeys(own[0], 0.0))
        by_column = [_cells(column, own, rivals) for column in columns]
        lines: list[list[Any]]
        if options.wide:
            lines = [
                [
                    *[column.heading] * (len(columns) > 1),
                    *(cells.get(name, "–") for name in methods),
                ]
                for column, cells in zip(columns, by_column, strict=True)
                if not (column.is_count and set(cells.values()) == {Cell("0")})
            ]
        else:
            names = (row["method"] for row in own)
            lines = [[*method_names[name], *(cells[name] for cells in by_column)] for name in names]
        groups.append([[*([""] * len(lead) if k else lead), *line] for k, line in enumerate(lines)])
    leading = [*case_headings, *(column.heading for column in within)]
    if not options.wide:
        return [*leading, *method_headings, *(column.heading for column in columns)], groups
    labels = [Heading(method.label) for method in methods.values()]
    if len(columns) == 1:  # a note names the metric
        return [*leading, *labels], [[line for group in groups for line in group]]
    return [*leading, Heading("Metric", is_text=True), *labels], groups


def _cells(column: Column, rows: list[Row], rivals: list[Row]) -> dict[str, Cell]:
    best = {row["method"] for row in column.best(rivals)}
    return {row["method"]: Cell(column.text(row), is_bold=row["method"] in best) for row in rows}


def _names(
    heading: str, items: Sequence[PlannedCase | PlannedMethod], factors: bool
) -> tuple[list[Heading], dict[str, list[str]]]:
    """The columns that name the items, and each item's entries in them."""
    keys = list(dict.fromkeys(key for item in items for key in item.point)) if factors else []
    names = {
        item.name: [
            item.stem if keys else item.label,
            *(value_text(item.point[key]) if key in item.point else "–" for key in keys),
        ]
        for item in items
    }
    headings = [Heading(k, _IN_LATEX.get(k), is_text=True) for k in (heading, *short_keys(keys))]
    stems = {entries[0] for entries in names.values()}
    first = int(not any(stems) or (heading == "Case" and bool(keys) and len(stems) == 1))
    return headings[first:], {name: entries[first:] for name, entries in names.items()}


def bold_note(plan: Plan, metrics: Sequence[Metric], among: str = "case") -> str:
    ways: dict[str, list[str]] = {}
    for metric in (each for each in metrics if each.best is not None):
        way = metric.best if isinstance(metric.best, str) else f"nearest to {metric.best:g}:"
        ways.setdefault(way, []).append(metric.heading)
    if not ways:
        return "None of these metrics has a best value."
    named = "; ".join(f"{way} {', '.join(headings)}" for way, headings in ways.items())
    aside = ", the oracle aside" * any(method.sees_truth for method in plan.methods)
    return (
        f"Bold: the best in each {among}{aside} ({named}). "
        "Entries that tie at the digits shown are all marked."
    )


def as_numbers(
    plan: Plan, frame: pd.DataFrame, options: TableOptions, within: Sequence[str] = ()
) -> pd.DataFrame:
    """For CSV: rounded, with the grid's columns, and turned if the methods are to be columns."""
    frame = frame if options.digits is None else frame.round(options.digits)
    keys = ["study", "case", *within]
    if options.factors:
        cells = pd.MultiIndex.from_tuples((case.name, m.name) for case, m, _ in plan.cells())
        places = cells.get_indexer(pd.MultiIndex.from_frame(frame[["case", "method"]]))
        factors = grid_columns(plan, taken=set(frame))
        frame, of_cases = frame.copy(), {key for case in plan.cases for key in case.point}
        for k, (name, values) in enumerate(factors.items()):
            frame.insert(3 + k, name, values.array[places])
        keys[2:2] = [name for name in factors if name in of_cases]
    if not options.wide:
        return frame
    parts = []
    for _, rows in frame.groupby(["case", *within], sort=False):
        turned = rows.drop(columns=keys).set_index("method").astype(object).T
        turned = turned.rename(
            columns=lambda name: f"{name}." if name in (*keys, "statistic") else name
        )
        lead = rows[keys].iloc[[0] * len(turned)].assign(statistic=turned.index)
        parts.append(pd.concat([each.reset_index(drop=True) for each in (lead, turned)], axis=1))
    return pd.concat(parts)
