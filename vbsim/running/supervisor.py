"""Runs each fit in a supervised process, so that a crash or a hang costs that fit alone.

joblib's own process pools fail as a whole when one worker dies, and cannot stop a single task.
So joblib's threads, and a cluster's, each borrow a process from here.
"""

import logging
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from vbsim.config.entrants import Entrant
from vbsim.running.process import Died, Note, TimedOut, WorkerProcess
from vbsim.running.task import Finished, Task
from vbsim.simulate.digest import digest
from vbsim.store.outcome import Outcome

_CLEANUP_SECONDS = 2


class Stopped(Exception):
    """The pool was closed while a task was running."""


class WorkerPool:
    """Starts processes as threads ask for them, and keeps them for the next task."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._all: set[WorkerProcess] = set()
        self._idle: list[WorkerProcess] = []
        self._notes: set[Note] = set()
        self._closed = False

    def run(self, task: Task) -> Iterator[Finished]:
        """Run the task on one worker, and yield each fit as it finishes."""
        job = _Job(self, task)
        for key, entrant in task.entrants.items():
            outcome = job.fit(entrant)
            yield Finished(key, task.replicate, outcome, job.new_software())
        for key, estimates in task.to_score.items():
            outcome = Outcome(job.scores(estimates))
            yield Finished(key, task.replicate, outcome, job.new_software(), is_scores_alone=True)
        self.give_back(job.worker)

    def close(self) -> None:
        """End every worker, giving idle ones a moment to clean up first."""
        with self._lock:
            self._closed = True
            for worker in self._idle:
                worker.hang_up()
            deadline = time.monotonic() + _CLEANUP_SECONDS
            for worker in self._idle:
                worker.wait_if_parent(deadline)
            for worker in self._all:
                worker.kill()
            self._all.clear()
            self._idle.clear()

    def borrow(self) -> WorkerProcess:
        """Return an idle worker, or start one. Raises Stopped if the pool is closed."""
        with self._lock:
            if self._closed:
                raise Stopped
            worker = self._idle.pop() if self._idle else WorkerProcess(self._log_once)
            self._all.add(worker)
            return worker

    def give_back(self, worker: WorkerProcess) -> None:
        """Keep a borrowed worker for the next task."""
        with self._lock:
            self._idle.append(worker)

    def replace(self, worker: WorkerProcess) -> WorkerProcess:
        """Kill a worker that died or hangs, and return another."""
        with self._lock:
            if worker in self._all:
                self._all.remove(worker)
                worker.kill()
        worker.hang_up()
        return self.borrow()

    def _log_once(self, note: Note) -> None:
        with self._lock:
            is_new = note not in self._notes
            self._notes.add(note)
        if is_new:
            logging.getLogger("vbsim").log(note.level, "%s", note.message)


class _Job:
    """One task on one worker, which is replaced if it dies or hangs."""

    def __init__(self, pool: WorkerPool, task: Task) -> None:
        self._pool, self._task, self.worker = pool, task, pool.borrow()
        self._has_data = False
        self._data_error: str | None = None
        self._software: list[dict[str, Any]] = []

    def fit(self, entrant: Entrant) -> Outcome:
        """Fit one method, and add the user's metrics. A failure becomes the outcome's error."""
        task = self._task
        needs_estimates = task.keep_estimates or bool(task.metrics)
        outcome = self._attempt("fit", entrant.method, entrant.planned.settings, needs_estimates)
        if isinstance(outcome, str):
            return Outcome(error=outcome)
        return replace(
            outcome,
            measures=outcome.measures | self.scores(outcome.estimates),
            estimates=outcome.estimates if task.keep_estimates else None,
        )

    def scores(self, estimates: bytes) -> dict[str, float | str]:
        """Compute the user's metrics, each in a request of its own so that it fails alone."""
        return {
            key: self._attempt("score", scorer, None, estimates)
            for key, scorer in self._task.metrics.items()
        }

    def new_software(self) -> list[dict[str, Any]]:
        """Return the software that the worker has reported since the last call."""
        found, self._software = self._software, []
        return found

    def _attempt(self, action: str, code: Any, settings: Any, argument: Any) -> Any:
        """Send a request, and return the worker's answer or, as text, why there is none."""
        timeout = self._task.timeout
        # A death may come from outside, so it counts only the second time.
        for last_try in (False, True):
            try:
                if not self._has_data and not self._data_error:
                    self._data_error = self._generate()
                    self._has_data = True
                if self._data_error:
                    return self._data_error
                self._load(code, settings)
                return self.worker.call(action, code, argument, timeout=timeout)
            except (TimedOut, Died) as failure:
                had_data, self._has_data = self._has_data, False
                self.worker, problem = self._pool.replace(self.worker), str(failure)
                if last_try or isinstance(failure, TimedOut):
                    break
        if not had_data and (plugins := self._task.recipe.plugins):
            self._data_error = f"{' or '.join(plugins)} failed: {problem}"
        return self._data_error or problem

    def _generate(self) -> str | None:
        """Have the worker draw the data set. Returns the generator's error, if it fails."""
        recipe = self._task.recipe
        for plugin in recipe.plugins.values():
            self._load(plugin, None)
        timeout = self._task.timeout if recipe.plugins else None
        return self.worker.call("generate", recipe, self._task.replicate, timeout=timeout)

    def _load(self, code: Any, settings: Any) -> None:
        if (identity := digest(settings or code.settings())) not in self.worker.loaded:
            self._software.append(self.worker.call("load", code, settings))
            self.worker.loaded.add(identity)
