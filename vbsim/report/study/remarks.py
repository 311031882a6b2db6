"""What is said under a table: to its readers in notes, and to its author in remarks."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from vbsim.errors import counted, listing
from vbsim.metrics.built_in import METRICS
from vbsim.metrics.metric import Metric, Needs
from vbsim.metrics.tallies import AT_NEW_ROWS, TEST_ROWS
from vbsim.report.study.options import Summary
from vbsim.report.study.staleness import changed_code
from vbsim.report.study.summary import cannot_pool
from vbsim.store.plan import Plan
from vbsim.store.results import Cell, Results

PLURALS = {Summary.mean: "means", Summary.median: "medians", Summary.pooled: "pooled figures"}
_UNEQUAL = 1.5  # the largest test set over the smallest
_FEW = 10  # replicates, for the delta method


def shortcomings(results: Results) -> list[str]:
    """What the author must hear with any table, figure or export of these results."""
    return changed_code(results.plan) + hidden_replicates(results)


def hidden_replicates(results: Results) -> list[str]:
    """A sentence, if the store has replicates past those that are shown."""
    if not results.left_out:
        return []
    return [
        f"Only {replicates_text(results.plan)} of the {results.last_stored:,} that are stored "
        f"{'is' if results.plan.replicates == 1 else 'are'} used, which leaves out "
        f"{counted(results.left_out, 'fit')}. To use them all, give --reps all to `vbsim table`, "
        "`plot`, `report`, `export` or `archive`."
    ]


def replicates_text(plan: Plan) -> str:
    """Such as "100 replicates", or "40 to 250 replicates" if the cases differ."""
    counts = [plan.replicates_of(case) for case in plan.cases]
    most = counted(max(counts), "replicate")
    return f"{min(counts):,} to {most}" if min(counts) < max(counts) else most


def author_remarks(results: Results) -> list[str]:
    plan, remarks = results.plan, shortcomings(results) + _repeated_data(results)
    for method in plan.methods:
        cells = [results.cells[case.name, method.name] for case in plan.cases]
        remarks += _counted(f"{method.label} warned", (cell.warnings for cell in cells))
    for metric in plan.metrics:
        errors = (cell.problems[metric.name] for cell in results.cells.values())
        remarks += _counted(f"The metric {metric.name} failed", errors)
    return remarks + ["`vbsim export` gives the errors of the failed fits."] * bool(results.failed)


def count_notes(results: Results, summary: Summary = Summary.mean) -> list[str]:
    notes = [f"Incomplete: {counted(results.missing, 'fit')} not stored yet."] * bool(
        results.missing
    )
    if results.failed:
        notes.append(f"Failed fits are left out of the {PLURALS[summary]}.")
    if any((cell.values["converged"] == 0).any() for cell in results.cells.values()):
        notes.append(f"Unconverged fits are included in the {PLURALS[summary]}.")
    return notes


def split_notes(plan: Plan) -> list[str]:
    notes = []
    if any("split" in case.settings and not case.has_truth for case in plan.cases):
        notes.append(
            "Splits of one data set are not independent: their standard errors describe that data "
            "set, and not new ones."
        )
    for case in plan.cases:
        if case.folds and (count := plan.replicates_of(case)) % case.folds:
            notes.append(
                f"Case {case.name} holds some rows out more often than others, since {count:,} "
                f"replicates are no multiple of its {case.folds:,} folds."
            )
    return notes


def _repeated_data(results: Results) -> list[str]:
    remarks = []
    for case in results.plan.cases:
        cells = (results.cells[case.name, method.name] for method in results.plan.methods)
        marks = {r: mark for cell in cells for r, mark in cell.fingerprints.items()}
        if (distinct := len(set(marks.values()))) < len(marks):
            remarks.append(
                f"Data sets repeat in case '{case.name}': its {len(marks):,} replicates hold "
                f"{counted(distinct, 'distinct data set')}, so its standard errors are too small. "
                "Draw from the rng that your function is given, and in R set no seed."
            )
    return remarks


def cautions(results: Results, metrics: Sequence[Metric], summary: Summary) -> list[str]:
    """What a reader of these metrics could not tell from the numbers."""
    notes = told_notes(results.plan)
    if any(metric.formula is METRICS["prediction"].formula for metric in metrics):
        notes += _in_sample_notes(results, results.metrics["prediction"])
    if summary is Summary.pooled:
        return notes + _pooling_notes(results, metrics)
    if any(metric.needs is Needs.TEST_ROWS for metric in metrics):
        notes += _fold_size_notes(results)
    return notes


def told_notes(plan: Plan) -> list[str]:
    """Which methods had the advantage of knowing something about the case."""
    told: dict[str, dict[str, None]] = {}
    for method in plan.methods:
        names = (plan.labels.get(name, name) for name in method.told)
        if what := ", ".join(names):
            told.setdefault(what, {})[method.stem] = None
    return [
        f"{', '.join(methods)} {'was' if len(methods) == 1 else 'were'} told the case's {what}."
        for what, methods in told.items()
    ]


def _in_sample_notes(results: Results, metric: Metric) -> list[str]:
    """Fits with no tally are from a release that knew a generator's new rows no better."""
    in_sample: dict[str, None] = {}
    mixed: dict[str, None] = {}
    for case in results.plan.cases:
        settings = case.settings
        is_drawn = "signal" in settings and settings.get("design", {}).get("kind") != "file"
        cells = (results.cells[case.name, method.name] for method in results.plan.methods)
        flags = [c.built_in[AT_NEW_ROWS][~np.isnan(c.values[metric.name])] == 1 for c in cells]
        if not is_drawn and not (at_new_rows := np.concatenate(flags)).all():
            (mixed if at_new_rows.any() else in_sample)[case.base or case.name] = None
    notes = []
    if in_sample:
        notes.append(
            f"{metric.heading} is in-sample in case {listing([*in_sample], 4)}: it is taken at the "
            "rows of X, and not at a new row."
        )
    if mixed:
        notes.append(
            f"{metric.heading} is in-sample for some fits of case {listing([*mixed], 4)}, and at a "
            "new row for others. If an earlier release stored them, --redo the methods."
        )
    return notes


def _fold_size_notes(results: Results) -> list[str]:
    notes = []
    for case in results.plan.cases:
        cells = (results.cells[case.name, method.name] for method in results.plan.methods)
        rows = np.concatenate([cell.built_in[TEST_ROWS] for cell in cells])
        if len(rows := rows[~np.isnan(rows)]) and rows.max() > _UNEQUAL * rows.min() + 1:
            notes.append(
                f"The test sets of case {case.name} have unequal sizes, from {rows.min():,.0f} to "
                f"{rows.max():,.0f} rows, yet count alike here. Weighing each row alike (--summary "
                "pooled) can change the ranking."
            )
    return notes


def _pooling_notes(results: Results, metrics: Sequence[Metric]) -> list[str]:
    notes = []
    for metric in metrics:
        cells = results.cells.items()
        if old := {method: None for (_, method), cell in cells if cannot_pool(cell, metric)}:
            notes.append(
                f"{metric.heading} cannot be pooled for {listing([*old])}, since an earlier "
                "release stored fits without their counts. --redo those methods."
            )
        if metric.pool and (
            few := [case for (case, _), cell in cells if _is_lopsided(cell, metric)]
        ):
            notes.append(
                f"In case {listing(list(dict.fromkeys(few)), 4)}, a few fits hold most of the "
                f"{metric.pool.over}, so the error of the pooled {metric.heading} may be far "
                "too small."
            )
    return notes


def _is_lopsided(cell: Cell, metric: Metric) -> bool:
    """Whether its weights leave it few effective replicates (Kish's), and far fewer than it has."""
    assert metric.pool is not None
    weights = cell.built_in[metric.pool.weight]
    if not len(weights := weights[weights > 0]):
        return False
    return bool(weights.sum() ** 2 / (weights @ weights) < min(_FEW, len(weights) / 2))


def gap_notes(results: Results, metrics: Sequence[Metric], summary: Summary) -> list[str]:
    """A row with no value at all shows a dash. One with some would hide that it lacks others."""
    notes = []
    if results.plan.model != "normal-means" and "length" in (metric.name for metric in metrics):
        notes.append("Mean length (all) takes in the intervals of zero coefficients too.")
    for metric in (each for each in metrics if each.name in results.metrics):
        if summary is Summary.pooled and metric.pool:  # a fit with no items has no weight either
            continue
        lacking: Counter[str] = Counter()
        for case, method, _ in results.plan.cells():
            cell = results.cells[case.name, method.name]
            if not (gaps := np.isnan(cell.values[metric.name])).all():
                lacking[results.plan.label_of(method)] += int(gaps.sum()) - len(cell.errors)
        if lacking := +lacking:
            whose = listing([f"{count:,} of {label}" for label, count in lacking.most_common()])
            notes.append(
                f"The {PLURALS[summary]} of {metric.heading} leave out "
                f"{counted(lacking.total(), 'fit')} with no value ({whose}), which can change the "
                "ranking."
            )
    return notes


def _counted(what: str, by_cell: Iterable[dict[int, str]]) -> list[str]:
    said = Counter(text for texts in by_cell for text in texts.values())
    return [
        f"{what} in {counted(said.total(), 'fit')}{', most often' * (len(said) > 1)}: {text[:200]}"
        for text, _ in said.most_common(1)
    ]
