"""What is said under a table: to its readers in notes, and to its author in remarks."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from vbsim.errors import counted, listing
from vbsim.metrics.metric import Metric
from vbsim.report.study.staleness import changed_code
from vbsim.store.plan import Plan
from vbsim.store.results import Results


def author_remarks(results: Results) -> list[str]:
    plan, remarks = results.plan, changed_code(results.plan) + _repeated_data(results)
    for method in plan.methods:
        cells = [results.cells[case.name, method.name] for case in plan.cases]
        remarks += _counted(f"{method.label} warned", (cell.warnings for cell in cells))
    for metric in plan.metrics:
        errors = (cell.problems[metric.name] for cell in results.cells.values())
        remarks += _counted(f"The metric {metric.name} failed", errors)
    return remarks + ["`vbsim export` gives the errors of the failed fits."] * bool(results.failed)


def count_notes(results: Results) -> list[str]:
    notes = [f"Incomplete: {counted(results.missing, 'fit')} not stored yet."] * bool(
        results.missing
    )
    if results.failed:
        notes.append("Failed fits are left out of the means.")
    if any((cell.values["converged"] == 0).any() for cell in results.cells.values()):
        notes.append("Unconverged fits are included in the means.")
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


def gap_notes(results: Results, metrics: Sequence[Metric]) -> list[str]:
    """A row with no value at all shows a dash. One with some would hide that it lacks others."""
    notes = []
    if results.plan.model != "normal-means" and "length" in (metric.name for metric in metrics):
        notes.append("Mean length (all) takes in the intervals of zero coefficients too.")
    for metric in (each for each in metrics if each.name in results.metrics):
        lacking: Counter[str] = Counter()
        for case, method, _ in results.plan.cells():
            cell = results.cells[case.name, method.name]
            if not (gaps := np.isnan(cell.values[metric.name])).all():
                lacking[method.label] += int(gaps.sum()) - len(cell.errors)
        if lacking := +lacking:
            whose = listing([f"{count:,} of {label}" for label, count in lacking.most_common()])
            notes.append(
                f"The means of {metric.heading} leave out {counted(lacking.total(), 'fit')} with "
                f"no value ({whose}), which can change the ranking."
            )
    return notes


def _counted(what: str, by_cell: Iterable[dict[int, str]]) -> list[str]:
    said = Counter(text for texts in by_cell for text in texts.values())
    return [
        f"{what} in {counted(said.total(), 'fit')}{', most often' * (len(said) > 1)}: {text[:200]}"
        for text, _ in said.most_common(1)
    ]
