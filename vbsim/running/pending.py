"""Lists the fits that a store lacks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vbsim.config.cases import Case
from vbsim.config.entrants import Entrant
from vbsim.config.study import Study
from vbsim.errors import counted
from vbsim.running.options import RunOptions
from vbsim.running.task import Task
from vbsim.store.database import Store


@dataclass(frozen=True)
class CellWork:
    case: Case
    entrant: Entrant
    key: str
    kept: int  # stored fits that stay
    failed: int  # stored failures
    to_fit: np.ndarray  # a flag for each replicate's number


@dataclass(frozen=True)
class Work:
    study: Study
    cells: list[CellWork]  # one for each key: cases or methods with the same settings run once

    @property
    def to_fit(self) -> int:
        return sum(int(cell.to_fit.sum()) for cell in self.cells)

    @property
    def kept(self) -> int:
        return sum(cell.kept for cell in self.cells)

    def __str__(self) -> str:
        to_run = f"{counted(self.to_fit, 'fit')} to run"
        return f"{self.study.plan.name}: {to_run}, {self.kept:,} already stored"

    def by_case(self) -> list[list[CellWork]]:
        groups: dict[str, list[CellWork]] = {}
        for cell in self.cells:
            groups.setdefault(cell.case.planned.name, []).append(cell)
        return list(groups.values())

    def tasks(self, timeout: float | None) -> Iterator[Task]:
        """Replicate by replicate, so that the time left is steady and a partial table is even."""
        plan, groups = self.study.plan, self.by_case()
        for replicate in range(1, plan.replicates + 1):
            for cells in groups:
                if missing := {cell.key: cell.entrant for cell in cells if cell.to_fit[replicate]}:
                    yield Task(
                        cells[0].case.recipe, replicate, missing, timeout, plan.keep_estimates
                    )


def pending_work(study: Study, store: Store | None, options: RunOptions) -> Work:
    """``store`` is None before the first run."""
    plan, numbers = study.plan, np.arange(study.plan.replicates + 1)

    def having(key: str, *columns: str, table: str = "fits") -> np.ndarray:
        return np.isin(numbers, store.having(key, *columns, table=table) if store else [])

    cells: dict[str, CellWork] = {}
    for position, case in enumerate(study.cases):
        ours = np.zeros(len(numbers), dtype=bool)
        ours[options.shard.replicates(position, plan.replicates)] = True
        for entrant in study.entrants:
            if (key := plan.key(case.planned.name, entrant.planned.name)) in cells:
                continue
            kept, failed = ours & having(key), ours & having(key, "error")
            if plan.keep_estimates:
                kept &= failed | having(key, "estimates", table="details")
            if options.retry_failed:
                kept &= ~failed
            cells[key] = CellWork(case, entrant, key, kept.sum(), failed.sum(), ours & ~kept)
    return Work(study, list(cells.values()))
