"""A stored study's fits."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from vbsim.metrics.built_in import METRICS, YIELDING
from vbsim.metrics.lookup import known_metrics
from vbsim.metrics.metric import Kind, Metric
from vbsim.store.database import Run, Store
from vbsim.store.files import reading
from vbsim.store.outcome import FINGERPRINT
from vbsim.store.plan import Plan, PlannedCase, value_text

_METRICS_BEFORE_ERROR = 16  # later ones follow it, so that no released column moves


@dataclass(frozen=True)
class Cell:
    """One method's stored fits in one case. The dicts are by replicate."""

    replicates: np.ndarray
    errors: dict[int, str]
    warnings: dict[int, str]
    values: dict[str, np.ndarray]  # by metric; NaN where the fit failed or it does not apply
    problems: dict[str, dict[int, str]]  # by metric: its errors, for each of the user's
    details: dict[int, bytes]
    fingerprints: dict[int, float]  # of the data sets that a user's code made

    def remarks(self) -> list[str | None]:
        """Each fit's warnings, and the errors of its metrics."""
        said = dict(self.warnings)
        for name, errors in self.problems.items():
            for r, error in errors.items():
                said[r] = " | ".join(filter(None, [said.get(r), f"{name} failed: {error}"]))
        return [said.get(r) for r in self.replicates.tolist()]


@dataclass(frozen=True)
class Results:
    path: Path
    plan: Plan
    runs: list[Run]
    cells: dict[tuple[str, str], Cell]  # by case and method

    @cached_property
    def metrics(self) -> dict[str, Metric]:
        return known_metrics(self.plan.metrics)

    @property
    def stored(self) -> int:
        return sum(len(cell.replicates) for cell in self.cells.values())

    @property
    def failed(self) -> int:
        return sum(len(cell.errors) for cell in self.cells.values())

    @property
    def missing(self) -> int:
        planned = sum(self.plan.replicates_of(case, m) for case, m, _ in self.plan.cells())
        return planned - self.stored

    def has_values(self, metric: str, case: PlannedCase) -> bool:
        cells = (self.cells[case.name, method.name] for method in self.plan.methods)
        return any(not np.isnan(cell.values[metric]).all() for cell in cells)

    def missing_shards(self) -> list[str]:
        """The shards, as last split, that lack a fit."""
        count = self.runs[-1].shard.count
        lacking: set[int] = set()
        for position, case in enumerate(self.plan.cases):
            for method in self.plan.methods:
                every = np.arange(1, self.plan.replicates_of(case, method) + 1)
                absent = np.setdiff1d(every, self.cells[case.name, method.name].replicates)
                lacking.update(np.unique((absent + position - 1) % count + 1).tolist())
        return [f"{index}/{count}" for index in sorted(lacking)] if count > 1 else []

    def frame(self) -> pd.DataFrame:
        """One row for each fit."""
        cells = list(self.cells.values())
        lengths = [len(cell.replicates) for cell in cells]
        cases, methods = (np.array(names, dtype=object) for names in zip(*self.cells, strict=True))
        errors = [cell.errors.get(r) for cell in cells for r in cell.replicates.tolist()]
        values = {name: np.concatenate([c.values[name] for c in cells]) for name in self.metrics}
        ours = [name for name in YIELDING if self.metrics[name].formula]
        last = {name: values.pop(name) for name in ours}
        frame = pd.DataFrame(
            {
                "study": self.plan.name,
                "case": np.repeat(cases, lengths),
                "method": np.repeat(methods, lengths),
                "replicate": np.concatenate([cell.replicates for cell in cells]),
                "status": ["failed" if error else "ok" for error in errors],
                **{name: values.pop(name) for name in list(METRICS)[:_METRICS_BEFORE_ERROR]},
                "error": errors,
                "warning": [text for cell in cells for text in cell.remarks()],
                **values,
            }
        )
        for name, column in grid_columns(self.plan, taken=set(frame)).items():
            frame[name] = column.repeat(lengths).array
        whole = [name for name, m in self.metrics.items() if m.kind in (Kind.COUNT, Kind.EVENT)]
        frame = frame.assign(**{name: last[name] for name in last if name not in frame})
        return frame.astype(dict.fromkeys(whole, "Int64"))


def grid_columns(plan: Plan, taken: set[str]) -> dict[str, pd.Series]:
    """Each grid key's value in each cell. A method's key that is taken becomes method.KEY."""
    taken = taken | {key for case in plan.cases for key in case.point}
    points = [
        case.point | {f"method.{k}" if k in taken else k: v for k, v in method.point.items()}
        for case, method, _ in plan.cells()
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
            (case.name, method.name): _load_cell(
                store, plan, key, plan.replicates_of(case, method), details
            )
            for case, method, key in plan.cells()
        }
        return Results(path, plan, store.runs(), cells)


def _load_cell(store: Store, plan: Plan, key: str, count: int, details: str | None) -> Cell:
    wanted = ["error", "warning", FINGERPRINT, *METRICS, *(metric.key for metric in plan.metrics)]
    table = np.array(store.fits(key, count, wanted), dtype=object)
    table = table.reshape(-1, 1 + len(wanted))
    replicates, errors, warnings, marks = table[:, :4].T
    numbers, problems = table[:, 4:], {}

    def texts(column: np.ndarray) -> dict[int, str]:
        return {r: v for r, v in zip(replicates, column, strict=True) if v and isinstance(v, str)}

    for metric, column in zip(plan.metrics, numbers.T[len(METRICS) :], strict=True):
        problems[metric.name] = texts(column)
        column[:] = [None if isinstance(value, str) else value for value in column]
    names = [*METRICS, *(metric.name for metric in plan.metrics)]
    return Cell(
        replicates=np.array(replicates, dtype=np.int64),
        errors=texts(errors),
        warnings=texts(warnings),
        values=dict(zip(names, numbers.astype(float).T, strict=True)),
        problems=problems,
        details=store.details(key, range(1, count + 1), details) if details else {},
        fingerprints={r: v for r, v in zip(replicates, marks, strict=True) if v is not None},
    )
