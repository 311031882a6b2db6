"""Runs tasks on this machine."""

from collections.abc import Callable, Iterable

from joblib import Parallel, delayed

from vbsim.study.outcome import Outcome
from vbsim.study.supervisor import Task, WorkerPool

Receiver = Callable[[str, int, Outcome], None]  # takes the cell, the replicate and the outcome


class LocalBackend:
    def __init__(self, jobs: int) -> None:
        self._jobs, self._pool = jobs, WorkerPool()

    def run(self, tasks: Iterable[Task], receive: Receiver) -> None:
        def work(task: Task) -> None:
            for key, outcome in self._pool.run(task):
                receive(key, task.replicate, outcome)

        parallel = Parallel(self._jobs, backend="threading", return_as="generator_unordered")
        for _ in parallel(delayed(work)(task) for task in tasks):
            pass

    def close(self) -> None:
        self._pool.close()
