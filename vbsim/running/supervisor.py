"""Runs each fit in a supervised process, so that a crash or a hang costs that fit alone.

joblib's own process pools fail as a whole when one worker dies, and cannot stop a single task.
So joblib's threads, and a cluster's, each borrow a process from here.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from vbsim.errors import InputError, require_posix
from vbsim.running.task import Finished, Task
from vbsim.store.outcome import Outcome

_ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
    ),
    "1",
)


class _Died(Exception):
    pass


class _TimedOut(Exception):
    pass


class Stopped(Exception):
    """The pool was closed under a task."""


class _Worker:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "vbsim.running.worker", str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            start_new_session=True,  # Ctrl-C is for the driver alone
        )
        self.task: Task | None = None  # whose data set it holds

    def call(self, action: str, *args: Any, timeout: float | None = None) -> Any:
        requests, replies = self._process.stdin, self._process.stdout
        assert requests and replies
        expired = threading.Event()

        def expire() -> None:
            expired.set()
            self.kill()

        timer = threading.Timer(timeout or 0, expire)
        if timeout:
            timer.start()
        try:
            pickle.dump((action, args), requests, protocol=pickle.HIGHEST_PROTOCOL)
            requests.flush()
            result, problem = pickle.load(replies)
        except (OSError, EOFError, pickle.UnpicklingError):
            if not expired.is_set():
                raise _Died(self._cause_of_death()) from None
        finally:
            timer.cancel()
        if expired.is_set():
            raise _TimedOut
        if problem:
            raise InputError(f"a worker could not start a fit: {problem}. Fix that and run again.")
        return result

    def kill(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()

    def close_pipes(self) -> None:
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                assert pipe
                pipe.close()

    def _cause_of_death(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(2)
        code = self._process.returncode
        if code is not None and code < 0:
            return f"signal {-code}, {signal.strsignal(-code)}"
        return f"exit status {code}"


class WorkerPool:
    """Starts processes as threads ask for them, and keeps them for the next task."""

    def __init__(self) -> None:
        require_posix("Running a study")
        self._lock = threading.Lock()
        self._all: set[_Worker] = set()
        self._idle: list[_Worker] = []
        self._closed = False

    def run(self, task: Task) -> Iterator[Finished]:
        """Each fit, as it finishes."""
        worker = self._borrow()
        for key, entrant in task.entrants.items():
            software = None
            # A death may come from outside, so a fit fails only if it dies twice.
            for last_try in (False, True):
                try:
                    if worker.task is not task:
                        worker.call("generate", task.recipe, task.replicate)
                        worker.task = task
                    software = worker.call("load", entrant)
                    outcome = worker.call("fit", entrant, task.keep_estimates, timeout=task.timeout)
                    break
                except _TimedOut:
                    worker = self._replace(worker)
                    outcome = Outcome(error=f"timed out after {task.timeout:g} s")
                    break
                except _Died as death:
                    worker = self._replace(worker)
                    if last_try:
                        outcome = Outcome(error=f"the worker process died ({death})")
            yield Finished(key, task.replicate, outcome, software)
        with self._lock:
            self._idle.append(worker)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in self._all:
                worker.kill()
            for worker in self._idle:
                worker.close_pipes()
            self._all.clear()

    def _borrow(self) -> _Worker:
        with self._lock:
            if self._closed:
                raise Stopped
            worker = self._idle.pop() if self._idle else _Worker()
            self._all.add(worker)
            return worker

    def _replace(self, worker: _Worker) -> _Worker:
        with self._lock:
            if worker in self._all:
                self._all.remove(worker)
                worker.kill()
        worker.close_pipes()
        return self._borrow()
