"""Sets a summary's rows out under their cases and methods, for reading or for CSV."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import pandas as pd

from vbsim.metrics.metric import Metric
from vbsim.report.cells import Heading, Layout, TableCell
from vbsim.report.study.columns import Column, Row
from vbsim.report.study.options import Arrangement, TableOptions
from vbsim.report.study.remarks import author_remarks, oracle_aside, replicates_text
from vbsim.store.plan import Plan, PlannedCase, PlannedMethod, value_text
from vbsim.store.results import Results, grid_columns

_IN_LATEX = {"rho": r"$\rho$", "n": "$n$", "p": "$p$", "snr": "SNR"}
_METRIC, _ZERO = Heading("Metric", is_text=True), TableCell("0")


def table_of(
    results: Results,
    rows: Sequence[Row],
    columns: list[Column],
    options: TableOptions,
    notes: list[str],
    within: Sequence[Column] = (),
    subtitle: str = "",
) -> Layout:
    """Lay a summary's rows out as a whole table, with its title, notes and remarks.

    Each case has a group of rows for each value of the columns ``within``.
    """
    plan = results.plan
    if options.layout is not Arrangement.long and len(columns) == 1:
        notes = [f"Metric: {columns[0].heading.text}.", *notes]
    if options.caption:  # which takes the place of the title that gives this number
        notes = [f"From {replicates_text(plan)}.", *notes]
    title = f"{plan.name}: {replicates_text(plan)}, seed {plan.seed}{subtitle}"
    if options.layout is Arrangement.by_case:
        table = _by_case(plan, rows, columns, options)
    else:
        table = _by_method(plan, rows, columns, options, within)
    return as_asked(replace(table, title=title, notes=notes), results, options)


def as_asked(table: Layout, results: Results, options: TableOptions) -> Layout:
    """Give the table its remarks, and the caption, label and LaTeX that the options ask for."""
    return replace(
        table,
        title=options.caption or table.title,
        remarks=author_remarks(results),
        label=options.label,
        verbatim=_labels(results.plan) if options.tex else (),
    )


def _labels(plan: Plan) -> list[str]:
    """List the labels that the config gives, which may be LaTeX.

    A name that stands in for a label is left out, since it is still plain text.
    """
    of_methods = [method.stem for method in plan.methods if method.stem != method.base]
    of_metrics = [metric.label for metric in plan.metrics if metric.label != metric.name]
    return [*plan.labels.values(), *of_methods, *of_metrics]


def _by_method(
    plan: Plan,
    rows: Sequence[Row],
    columns: list[Column],
    options: TableOptions,
    within: Sequence[Column],
) -> Layout:
    """A group of rows for each case, with the methods as its rows or as the columns."""
    methods = {m.name: m for m in plan.methods if m.name != options.against}
    case_headings, case_names = _names(plan, "Case", plan.cases, options.factors)
    method_headings, method_names = _names(plan, "Method", [*methods.values()], options.factors)
    is_wide, groups = options.layout is Arrangement.wide, []
    for key, members in groupby(rows, lambda row: [row["case"], *(c.text(row) for c in within)]):
        own = list(members)
        lead = [*case_names[key[0]], *key[1:]]
        by_column = [_cells(plan, column, own, options) for column in columns]
        lines: list[list[Any]]
        if is_wide:
            lines = [
                [
                    *([column.heading] if len(columns) > 1 else []),
                    *(cells.get(name, "–") for name in methods),
                ]
                for column, cells in zip(columns, by_column, strict=True)
                if not (column.is_count and set(cells.values()) == {TableCell("0")})
            ]
        else:
            names = (row["method"] for row in own)
            lines = [[*method_names[name], *(cells[name] for cells in by_column)] for name in names]
        groups.append(_led_by(lead, lines))
    leading = [*case_headings, *(column.heading for column in within)]
    if not is_wide:
        return Layout("", [*leading, *method_headings, *(each.heading for each in columns)], groups)
    labels = [Heading(plan.label_of(method)) for method in methods.values()]
    if len(columns) == 1:  # a note names the metric
        return Layout("", [*leading, *labels], [[line for group in groups for line in group]])
    return Layout("", [*leading, _METRIC, *labels], groups)


def _by_case(
    plan: Plan, rows: Sequence[Row], columns: list[Column], options: TableOptions
) -> Layout:
    """A column for each case, and a group of rows for each metric.

    With ``factors``, the cases' headings take a line for each key of the grid.
    """
    methods = [method for method in plan.methods if method.name != options.against]
    is_stacked = options.factors and any(case.point for case in plan.cases)
    # The cases' keys then take the place of the headings that the methods' keys would need.
    method_headings, method_names = _names(
        plan, "Method", methods, options.factors and not is_stacked
    )
    of_case: dict[str, list[Row]] = {case.name: [] for case in plan.cases}
    for row in rows:
        of_case[row["case"]].append(row)
    groups = []
    for column in columns:
        by_case = [_cells(plan, column, own, options) for own in of_case.values()]
        lines: list[list[Any]] = [
            [*names, *(cells.get(method, "–") for cells in by_case)]
            for method, names in method_names.items()
            if not column.is_count or {cells.get(method, _ZERO) for cells in by_case} != {_ZERO}
        ]
        if lines:
            groups.append(_led_by([column.heading] if len(columns) > 1 else [], lines))
    leading = [_METRIC, *method_headings] if len(columns) > 1 else method_headings
    keys, case_names = _names(plan, "Case", plan.cases, options.factors)
    if not is_stacked:
        return Layout("", [*leading, *(Heading(name) for (name,) in case_names.values())], groups)
    blank = [Heading("", is_text=True)] * (len(leading) - 1)
    *above, headings = (
        [*blank, key, *(Heading(names[k]) for names in case_names.values())]
        for k, key in enumerate(keys)
    )
    return Layout("", headings, groups, above=above)


def _led_by(lead: Sequence[Any], lines: list[list[Any]]) -> list[list[Any]]:
    """Put ``lead`` before the first line, and as many blanks before the others."""
    return [[*([""] * len(lead) if k else lead), *line] for k, line in enumerate(lines)]


def _cells(
    plan: Plan, column: Column, rows: list[Row], options: TableOptions
) -> dict[str, TableCell]:
    """Return the column's cells by method, with the best of these rows in bold."""
    oracles = {method.name for method in plan.methods if method.sees_truth}
    rivals = [row for row in rows if row["method"] not in oracles]
    if rows and options.against not in (None, *oracles):  # it competes with its own 0 or 1
        rivals.append(dict.fromkeys(rows[0], float(options.ratio)))
    best = {row["method"] for row in column.best(rivals)}
    return {
        row["method"]: TableCell(column.text(row), is_bold=row["method"] in best) for row in rows
    }


def _names(
    plan: Plan, heading: str, items: Sequence[PlannedCase | PlannedMethod], factors: bool
) -> tuple[list[Heading], dict[str, list[str]]]:
    """The columns that name the items, and each item's entries in them."""
    keys = list(dict.fromkeys(key for item in items for key in item.point)) if factors else []
    names = {
        item.name: [
            item.stem if keys else plan.label_of(item),
            *(value_text(item.point[key]) if key in item.point else "–" for key in keys),
        ]
        for item in items
    }
    headings = [
        Heading(k, _IN_LATEX.get(k), is_text=True) for k in (heading, *plan.key_labels(keys))
    ]
    stems = {entries[0] for entries in names.values()}
    # The column of names is dropped if it is blank, or if the keys alone tell the cases apart.
    is_redundant = not any(stems) or (heading == "Case" and bool(keys) and len(stems) == 1)
    first = 1 if is_redundant else 0
    return headings[first:], {name: entries[first:] for name, entries in names.items()}


def bold_note(plan: Plan, metrics: Sequence[Metric], among: str = "case") -> str:
    """Return the note that says what a bold entry means for each metric."""
    ways: dict[str, list[str]] = {}
    for metric in (each for each in metrics if each.best is not None):
        way = metric.best if isinstance(metric.best, str) else f"nearest to {metric.best:g}:"
        ways.setdefault(way, []).append(metric.heading)
    if not ways:
        return "None of these metrics has a best value."
    named = "; ".join(f"{way} {', '.join(headings)}" for way, headings in ways.items())
    aside = oracle_aside(plan)
    return (
        f"Bold: the best in each {among}{aside} ({named}). "
        "Entries that tie at the digits shown are all marked."
    )


def as_numbers(
    plan: Plan, frame: pd.DataFrame, options: TableOptions, within: Sequence[str] = ()
) -> pd.DataFrame:
    """Prepare a summary for CSV: round it, add the grid's columns, and pivot it if asked."""
    frame = frame if options.digits is None else frame.round(options.digits)
    of_cases, of_methods = ["case"], ["method"]
    if options.factors:
        cells = pd.MultiIndex.from_tuples((case.name, m.name) for case, m, _ in plan.cells())
        places = cells.get_indexer(pd.MultiIndex.from_frame(frame[["case", "method"]]))
        factors = grid_columns(plan, taken=set(frame))
        frame, case_keys = frame.copy(), {key for case in plan.cases for key in case.point}
        for k, (name, values) in enumerate(factors.items()):
            frame.insert(3 + k, name, values.array[places])
            (of_cases if name in case_keys else of_methods).append(name)
    if options.layout is Arrangement.wide:
        return _pivot(frame, "method", ["study", *of_cases, *within], ["case", *within])
    if options.layout is Arrangement.by_case:
        return _pivot(frame, "case", ["study", *of_methods], ["method"])
    return frame


def _pivot(frame: pd.DataFrame, across: str, keys: list[str], groups: list[str]) -> pd.DataFrame:
    """Pivot to a column for each value of ``across``, with a row for each group's statistics."""
    parts = []
    for _, rows in frame.groupby(groups, sort=False):
        pivoted = rows.drop(columns=keys).set_index(across).astype(object).T
        pivoted = pivoted.rename(
            columns=lambda name: f"{name}." if name in (*keys, "statistic") else name
        )
        lead = rows[keys].iloc[[0] * len(pivoted)].assign(statistic=pivoted.index)
        parts.append(pd.concat([each.reset_index(drop=True) for each in (lead, pivoted)], axis=1))
    return pd.concat(parts)
