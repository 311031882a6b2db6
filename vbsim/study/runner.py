"""Lists the fits that a store lacks, runs them, and stores each as it arrives."""

import os
import platform
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any, Protocol

import psutil
from joblib import cpu_count

from vbsim import __version__
from vbsim.errors import InputError
from vbsim.study.entrants import Entrant
from vbsim.study.folder import store_path
from vbsim.study.local_backend import LocalBackend, Receiver
from vbsim.study.outcome import Outcome
from vbsim.study.plan import Shard
from vbsim.study.store import Store, writing
from vbsim.study.study import Study
from vbsim.study.supervisor import Task

MOST_JOBS = 1024
_COPIES_OF_X = 3  # the data set, its standardized copy, and a plug-in's or a shuffle's
_WORKER_BYTES = 250e6


@dataclass(frozen=True)
class RunOptions:
    jobs: int | None = None  # None is every usable core
    shard: Shard = field(default_factory=Shard)
    scheduler: str | None = None
    timeout: float | None = None
    retry_failed: bool = False

    def __post_init__(self) -> None:
        if self.jobs is not None and not (1 <= self.jobs <= MOST_JOBS or self.jobs == -1):
            raise InputError(f"--jobs must be from 1 to {MOST_JOBS}, not {self.jobs}.")
        if self.timeout is not None and not 0 < self.timeout < 1e9:
            raise InputError(f"--timeout must be a positive number of seconds, not {self.timeout}.")

    @property
    def workers(self) -> int:
        return cpu_count() if self.jobs in (None, -1) else self.jobs


class Backend(Protocol):
    def run(self, tasks: Iterator[Task], receive: Receiver) -> None: ...

    def close(self) -> None: ...


def open_backend(options: RunOptions) -> Backend:
    if options.scheduler is None:
        return LocalBackend(options.workers)
    from vbsim.study.dask_backend import DaskBackend

    return DaskBackend(options.scheduler)


def check_memory(study: Study, options: RunOptions) -> None:
    """Refuse a run that this machine cannot hold. A cluster's memory is not known here."""
    if options.scheduler:
        return
    has_plugin = any(entrant.plugin for entrant in study.entrants)
    workers = min(options.workers, len(study.cases) * study.plan.replicates)
    available = _available_bytes()
    for case in study.cases:
        n, p = case.recipe.scenario.n, case.recipe.scenario.p
        columns = p or (n if has_plugin else 0)
        each = _WORKER_BYTES + 8 * (_COPIES_OF_X * n * columns + 30 * (n + 5 * columns))
        if each * workers > available:
            fits = int(available // each)
            raise InputError(
                f"{study.plan.name}, case '{case.planned.name}': n = {n:,}"
                + (f", p = {p:,}" if p else "")
                + f" with --jobs {workers} needs about {each * workers / 1e9:,.1f} GB of memory, "
                f"and {available / 1e9:,.1f} GB is available. "
                + (f"Use --jobs {fits}." if fits else "Make n or p smaller.")
            )


def _available_bytes() -> float:
    available = float(psutil.virtual_memory().available)
    with suppress(OSError, ValueError):  # a container's limit, where there is one
        available = min(available, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return available


def execute(
    study: Study,
    folder: Path,
    options: RunOptions,
    backend: Backend,
    on_start: Callable[[int, int], None] = lambda pending, stored: None,
    on_fit: Callable[[], None] = lambda: None,
) -> None:
    plan = study.plan

    def record_run(store: Store) -> None:
        store.record_run(plan, options.shard, _provenance())

    with writing(store_path(folder, plan.name), record_run) as store:

        def receive(key: str, replicate: int, outcome: Outcome) -> None:
            store.record_fit(key, replicate, outcome)
            on_fit()

        pending = done = 0
        for position, cells in _distinct_cells(study):
            replicates = options.shard.replicates(position, plan.replicates)
            for key in cells:
                stored, failed = store.count(key, replicates)
                stored -= failed if options.retry_failed else 0
                pending, done = pending + len(replicates) - stored, done + stored
        on_start(pending, done)
        if pending:
            backend.run(_missing_tasks(study, store, options), receive)


def _distinct_cells(study: Study) -> list[tuple[int, dict[str, Entrant]]]:
    """Each case's position and its entrants by cell. Cases with the same settings run once."""
    by_keys: dict[tuple[str, ...], tuple[int, dict[str, Entrant]]] = {}
    for position, case in enumerate(study.cases):
        cells = {study.plan.key(case.planned.name, e.planned.name): e for e in study.entrants}
        by_keys.setdefault(tuple(cells), (position, cells))
    return list(by_keys.values())


def _missing_tasks(study: Study, store: Store, options: RunOptions) -> Iterator[Task]:
    """Replicate by replicate, so that the time left is steady and a partial table is even."""
    total, distinct = study.plan.replicates, _distinct_cells(study)
    for replicate in range(1, total + 1):
        for position, cells in distinct:
            if replicate not in options.shard.replicates(position, total):
                continue
            missing = {
                key: entrant
                for key, entrant in cells.items()
                if not store.has(key, replicate, succeeded=options.retry_failed)
            }
            if missing:
                yield Task(study.cases[position].recipe, replicate, missing, options.timeout)


def _provenance() -> dict[str, Any]:
    packages = ("numpy", "scipy", "numba", "scikit-learn", "joblib")
    return {
        "packages": {"vbsim": __version__} | {name: metadata.version(name) for name in packages},
        "python": platform.python_version(),
        "machine": f"{platform.platform()}, {os.cpu_count()} cores",
    }
