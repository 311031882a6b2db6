"""What a table says about warnings, and about metrics that some fits lack."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from vbsim.errors import counted
from vbsim.metrics.metric import Metric
from vbsim.store.results import Results


def warning_remarks(results: Results) -> list[str]:
    plan, remarks = results.plan, _repeated_data(results)
    for method in plan.methods:
        cells = [results.cells[case.name, method.name] for case in plan.cases]
        remarks += _counted(f"{method.label} warned", (cell.warnings for cell in cells))
    for metric in plan.metrics:
        errors = (cell.problems[metric.name] for cell in results.cells.values())
        remarks += _counted(f"The metric {metric.name} failed", errors)
    return remarks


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
    for metric in (each for each in metrics if each.name in results.metrics):
        lacking = sum(
            int(np.isnan(cell.values[metric.name]).sum()) - len(cell.errors)
            for cell in results.cells.values()
            if not np.isnan(cell.values[metric.name]).all()
        )
        if lacking:
            notes.append(
                f"The means of {metric.heading} leave out {counted(lacking, 'fit')} with no value."
            )
    return notes


def _counted(what: str, by_cell: Iterable[dict[int, str]]) -> list[str]:
    said = Counter(text for texts in by_cell for text in texts.values())
    return [
        f"{what} in {counted(said.total(), 'fit')}{', most often' * (len(said) > 1)}: {text[:200]}"
        for text, _ in said.most_common(1)
    ]
