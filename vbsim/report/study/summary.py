"""Means over replicates, each with its Monte Carlo standard error (MCSE)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from vbsim.errors import InputError, suggest
from vbsim.metrics.details import PIP_GAP, largest_inclusion_gap
from vbsim.store.results import Cell, Results


def summarize(results: Results) -> pd.DataFrame:
    """A row for each case and method. ``reps`` counts the failed fits; the means leave them out."""
    rows = []
    for case, method, _ in results.plan.cells():
        cell = results.cells[case.name, method.name]
        row = _identity(results, case.name, method.name, cell)
        for name, metric in results.metrics.items():
            mean, sd, mcse = _moments(cell.values[name])
            row[f"{name}_count"] = np.count_nonzero(~np.isnan(cell.values[name]))
            row |= {metric.mean_column: mean, f"{name}_sd": sd, f"{name}_mcse": mcse}
        rows.append(row)
    return pd.DataFrame(rows)


def paired_differences(results: Results, against: str, metrics: Sequence[str]) -> pd.DataFrame:
    """Each method minus ``against``, over the replicates in which both succeeded."""
    plan, names = results.plan, [method.name for method in results.plan.methods]
    if against not in names:
        raise InputError(f"{plan.name} has no method '{against}'. {suggest(against, names)}")
    if len(names) == 1:
        raise InputError(f"{plan.name} shows '{against}' alone. Add another with --methods.")
    rows = []
    for case, method, _ in plan.cells():
        if method.name == against:
            continue
        own, other = results.cells[case.name, method.name], results.cells[case.name, against]
        shared, i, j = np.intersect1d(own.replicates, other.replicates, return_indices=True)
        row = _identity(results, case.name, method.name, own)
        pairs = set(shared.tolist()) - own.errors.keys() - other.errors.keys()
        row |= {"against": against, "pairs": len(pairs)}
        for name in metrics:
            if name == PIP_GAP.name:
                both = [r for r in shared.tolist() if r in own.details and r in other.details]
                gaps = np.array(
                    [largest_inclusion_gap(own.details[r], other.details[r]) for r in both]
                )
            else:
                gaps = own.values[name][i] - other.values[name][j]
            row[f"{name}_diff"], _, row[f"{name}_diff_mcse"] = _moments(gaps)
        rows.append(row)
    return pd.DataFrame(rows)


def _identity(results: Results, case: str, method: str, cell: Cell) -> dict[str, Any]:
    return {
        "study": results.plan.name,
        "case": case,
        "method": method,
        "reps": len(cell.replicates),
        "failed": len(cell.errors),
        "unconverged": int(np.sum(cell.values["converged"] == 0)),
    }


def _moments(values: np.ndarray) -> tuple[float, float, float]:
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return values[0] if len(values) else np.nan, np.nan, np.nan
    sd = values.std(ddof=1)
    return values.mean(), sd, sd / np.sqrt(len(values))
