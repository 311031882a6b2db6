"""The table of standings: a row for each method, over all the cases."""

from dataclasses import replace

import numpy as np
import pandas as pd

from vbsim.errors import InputError, counted
from vbsim.report.cells import Heading, Layout
from vbsim.report.study.arranging import as_asked
from vbsim.report.study.options import TableOptions
from vbsim.report.study.remarks import (
    cautions,
    count_notes,
    oracle_aside,
    replicates_text,
)
from vbsim.report.study.standings import standings, summaries
from vbsim.report.study.tables import table_metrics
from vbsim.store.results import Results


def standings_frame(results: Results, options: TableOptions) -> pd.DataFrame:
    """Return the standings by the first metric, with each other metric's mean over the cases."""
    first, *others = table_metrics(results, replace(options, bold_best=True))
    try:
        found = standings(results, first, options.summary)
    except InputError as error:
        raise InputError(f"{results.plan.name}, standings: {error}") from None
    scale, cells = "multiple" if found.are_multiples else "shortfall", results.cells.items()
    faults = pd.DataFrame(
        [(m, len(cell.errors), np.sum(cell.values["converged"] == 0)) for (_, m), cell in cells],
        columns=["method", "failed", "unconverged"],
    )
    frame = pd.DataFrame(
        {
            "cases": found.behind.count(),
            f"median_{scale}": found.behind.median(),
            f"worst_{scale}": found.behind.max(),
            "worst_case": found.behind.fillna(-np.inf).idxmax().where(found.behind.count() > 0),
            "near_best": found.is_near_best.sum(),
            **{each.name: summaries(results, each, options.summary).mean() for each in others},
        }
    ).join(faults.groupby("method").sum())
    frame = frame.sort_values(f"median_{scale}", kind="stable").reset_index(names="method")
    frame.insert(0, "study", results.plan.name, allow_duplicates=True)
    return frame


def standings_layout(results: Results, options: TableOptions) -> Layout:
    """Return the standings for reading, the best method first."""
    plan, frame = results.plan, standings_frame(results, options)
    first, *others = metrics = table_metrics(results, options)
    scale = "multiple" if "median_multiple" in frame else "shortfall"
    labels = {method.name: plan.label_of(method) for method in plan.methods}
    digits = 2 if options.digits is None else options.digits
    columns = {
        f"Median {scale}": (f"median_{scale}", digits),
        f"Worst {scale}": (f"worst_{scale}", digits),
        "Near the best": ("near_best", 0),
        **{each.heading: (each.name, digits) for each in others},
    }
    if frame["cases"].nunique() > 1:
        columns["Cases"] = ("cases", 0)
    columns |= {key.title(): (key, 0) for key in ("failed", "unconverged") if frame[key].any()}
    rows = [
        [labels[row["method"]], *(_spelt(row[key], places) for key, places in columns.values())]
        for row in frame.to_dict("records")
    ]
    aside = oracle_aside(plan)
    relation = "multiple of" if scale == "multiple" else "shortfall from"
    notes = [
        f"{first.axis_label(options.summary)} in each case, as a {relation} that case's best{aside}"
        ". Near the best: the number of cases within Monte Carlo error of it (paired, 95%), which "
        "an erratic method can be too."
    ]
    (case, count), *_ = frame["worst_case"].value_counts().items()
    if count > len(frame) / 2:
        notes.append(f"The worst case of {count} of the {len(frame)} methods is {case}.")
    if others:
        notes.append(f"{', '.join(each.heading for each in others)}: the mean over the cases.")
    notes += cautions(results, metrics, options.summary) + count_notes(results, options.summary)
    size = f"{counted(len(plan.cases), 'case')}, {replicates_text(plan)}, seed {plan.seed}"
    headings = [Heading("Method", is_text=True), *map(Heading, columns)]
    table = Layout(f"{plan.name}: standings over {size}", headings, [rows], notes)
    return as_asked(table, results, options)


def _spelt(value: float, digits: int) -> str:
    return "–" if np.isnan(value) else f"{value:.{digits}f}"
