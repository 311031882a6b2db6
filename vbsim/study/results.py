"""A stored study, as last run."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from vbsim.errors import InputError, suggest
from vbsim.study.folder import store_path, store_paths
from vbsim.study.outcome import MEASURES
from vbsim.study.plan import Plan
from vbsim.study.store import Run, reading

_COUNTS = ("size", "superset", "exact", "converged", "bound_coverage")


@dataclass(frozen=True)
class Cell:
    """One method's stored fits in one case."""

    replicates: np.ndarray
    errors: dict[int, str]  # by replicate
    values: np.ndarray  # (fits, MEASURES); NaN where the fit failed or the measure does not apply
    details: dict[int, bytes]

    def measure(self, name: str) -> np.ndarray:
        return self.values[:, MEASURES.index(name)]


@dataclass(frozen=True)
class Results:
    plan: Plan
    runs: list[Run]
    cells: dict[tuple[str, str], Cell]  # by case and method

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
                **dict(zip(MEASURES, np.vstack([cell.values for cell in cells]).T, strict=True)),
                "error": errors,
            }
        )
        return frame.astype(dict.fromkeys(_COUNTS, "Int64"))


def load_results(path: Path, details: str | None = None) -> Results:
    """``details`` also loads each fit's inclusion or covered."""
    with reading(path) as store:
        plan = store.last_plan()
        cells = {}
        for case, method, key in plan.cells():
            rows = store.fits(key, plan.replicates)
            cells[case.name, method.name] = Cell(
                replicates=np.array([row[0] for row in rows], dtype=np.int64),
                errors={row[0]: row[1] for row in rows if row[1]},
                values=np.array([row[2:] for row in rows], dtype=float).reshape(-1, len(MEASURES)),
                details=store.details(key, plan.replicates, details) if details else {},
            )
        return Results(plan, store.runs(), cells)


def find_stores(folder: Path, studies: Sequence[str]) -> list[Path]:
    """Of the named studies, or of all. A study may also be named by its config file."""
    present = store_paths(folder)
    if not present:
        raise InputError(f"{folder}: no results here. Run a study (vbsim run sim1), or set --out.")
    found = []
    for study in studies:
        candidates = [store_path(folder, study), folder / f"{study}.sqlite"]
        if study.endswith((".yaml", ".yml")):
            from vbsim.study.config import read_config

            with suppress(InputError):
                candidates.append(store_path(folder, read_config(study)[0].name))
        path = next((path for path in candidates if path in present), None)
        if path is None:
            hint = suggest(study, [path.stem for path in present])
            raise InputError(f"{folder}: no results of a study '{study}'. {hint}")
        found.append(path)
    return found or present
