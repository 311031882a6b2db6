"""A stored study's fits."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from vbsim.metrics.built_in import METRICS
from vbsim.metrics.metric import Kind, Metric
from vbsim.store.database import Run, Store
from vbsim.store.files import reading
from vbsim.store.plan import Plan, value_text


@dataclass(frozen=True)
class Cell:
    """One method's stored fits in one case. The dicts are by replicate."""

    replicates: np.ndarray
    errors: dict[int, str]
    warnings: dict[int, str]
    values: dict[str, np.ndarray]  # by metric; NaN where the fit failed or it does not apply
    details: dict[int, bytes]


@dataclass(frozen=True)
class Results:
    plan: Plan
    runs: list[Run]
    cells: dict[tuple[str, str], Cell]  # by case and method

    @property
    def metrics(self) -> dict[str, Metric]:
        return METRICS

    @property
    def failed(self) -> int:
        return sum(len(cell.errors) for cell in self.cells.values())

    @property
    def missing(self) -> int:
        return sum(self.plan.replicates - len(cell.replicates) for cell in self.cells.values())

    def missing_shards(self) -> list[str]:
        """The shards, as last split, that lack a fit."""
        count = self.runs[-1].shard.count
        lacking: set[int] = set()
        every = np.arange(1, self.plan.replicates + 1)
        for position, case in enumerate(self.plan.cases):
            for method in self.plan.methods:
                absent = np.setdiff1d(every, self.cells[case.name, method.name].replicates)
                lacking.update(np.unique((absent + position - 1) % count + 1).tolist())
        return [f"{index}/{count}" for index in sorted(lacking)] if count > 1 else []

    def frame(self) -> pd.DataFrame:
        """One row for each fit."""
        cells = list(self.cells.values())
        lengths = [len(cell.replicates) for cell in cells]
        cases, methods = (np.array(names, dtype=object) for names in zip(*self.cells, strict=True))
        errors = [cell.errors.get(r) for cell in cells for r in cell.replicates.tolist()]
        frame = pd.DataFrame(
            {
                "study": self.plan.name,
                "case": np.repeat(cases, lengths),
                "method": np.repeat(methods, lengths),
                "replicate": np.concatenate([cell.replicates for cell in cells]),
                "status": ["failed" if error else "ok" for error in errors],
                **{name: np.concatenate([c.values[name] for c in cells]) for name in METRICS},
                "error": errors,
                "warning": [
                    cell.warnings.get(r) for cell in cells for r in cell.replicates.tolist()
                ],
            }
        )
        for name, values in self._grid_columns(taken=set(frame)).items():
            frame[name] = values.repeat(lengths).array
        whole = [name for name, each in METRICS.items() if each.kind in (Kind.COUNT, Kind.EVENT)]
        return frame.astype(dict.fromkeys(whole, "Int64"))

    def _grid_columns(self, taken: set[str]) -> dict[str, pd.Series]:
        """Each grid key's value in each cell. A method's key that is taken becomes method.KEY."""
        taken = taken | {key for case in self.plan.cases for key in case.point}
        points = [
            case.point | {f"method.{k}" if k in taken else k: v for k, v in method.point.items()}
            for case, method, _ in self.plan.cells()
        ]
        columns = {}
        for key in dict.fromkeys(key for point in points for key in point):
            values = [point.get(key) for point in points]
            values = [value_text(v) if isinstance(v, list | dict) else v for v in values]
            is_whole = all(v is None or (type(v) is int and abs(v) < 2**63) for v in values)
            columns[key] = pd.Series(values, dtype="Int64" if is_whole else None)
        return columns


def load_results(path: Path, details: str | None = None, plan: Plan | None = None) -> Results:
    """As last run, or as in ``plan``. ``details`` also loads each fit's inclusion or covered."""
    with reading(path) as store:
        plan = plan or store.last_plan()
        cells = {
            (case.name, method.name): _load_cell(store, plan, key, details)
            for case, method, key in plan.cells()
        }
        return Results(plan, store.runs(), cells)


def _load_cell(store: Store, plan: Plan, key: str, details: str | None) -> Cell:
    rows = store.fits(key, plan.replicates, ["error", "warning", *METRICS])
    columns: Sequence[Any] = list(zip(*rows, strict=True)) or [()] * (3 + len(METRICS))
    replicates, errors, warnings, *values = columns

    def texts(column: Sequence[Any]) -> dict[int, str]:
        return {r: text for r, text in zip(replicates, column, strict=True) if text}

    return Cell(
        replicates=np.array(replicates, dtype=np.int64),
        errors=texts(errors),
        warnings=texts(warnings),
        values=dict(zip(METRICS, np.array(values, dtype=float), strict=True)),
        details=store.details(key, range(1, plan.replicates + 1), details) if details else {},
    )
