"""What a table says about warnings, and about metrics that some fits lack."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from vbsim.errors import counted
from vbsim.metrics.metric import Metric
from vbsim.store.results import Results


def warning_remarks(results: Results) -> list[str]:
    plan, remarks = results.plan, []
    for method in plan.methods:
        cells = [results.cells[case.name, method.name] for case in plan.cases]
        remarks += _counted(f"{method.label} warned", (cell.warnings for cell in cells))
    for metric in plan.metrics:
        errors = (cell.problems[metric.name] for cell in results.cells.values())
        remarks += _counted(f"The metric {metric.name} failed", errors)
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
