"""Runs tasks on a Dask cluster. A task carries all that it needs, so no files are shared."""

import logging
import pickle
from collections.abc import Iterable
from contextlib import suppress
from uuid import uuid4

from joblib import Parallel, delayed, parallel_config

from vbsim.errors import InputError
from vbsim.study.local_backend import Receiver
from vbsim.study.outcome import Outcome
from vbsim.study.supervisor import Task, WorkerPool

_CONNECT_SECONDS = 10
_WORKER_WAIT_SECONDS = 60
_pools: dict[str, WorkerPool] = {}  # on a Dask worker, one for each run


class DaskBackend:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                '--scheduler needs Dask: pip install ".[dask]" in the clone.'
            ) from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at {address} ({error}). Start one with `dask "
                "scheduler`, and give its address, such as tcp://127.0.0.1:8786."
            ) from None
        self._address, self._run = address, uuid4().hex

    def run(self, tasks: Iterable[Task], receive: Receiver) -> None:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            self._client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
            # As bytes, or joblib scatters large arguments, and those are lost with their worker.
            jobs = (delayed(_work)(self._run, pickle.dumps(task)) for task in tasks)
            with parallel_config("dask", client=self._client):
                # An explicit n_jobs, since joblib runs in this process when it counts one core.
                cores = max(sum(self._client.nthreads().values()), 2)
                parallel = Parallel(
                    cores, batch_size=1, pre_dispatch=4 * cores, return_as="generator_unordered"
                )
                for replicate, outcomes in parallel(jobs):
                    for key, outcome in outcomes:
                        receive(key, replicate, outcome)
        except (OSError, CancelledError, KilledWorker, ImportError) as error:
            raise InputError(
                f"the cluster at {self._address} failed ({type(error).__name__}: {error}). Check "
                "that it has workers with vbsim installed; the same command then goes on."
            ) from None

    def close(self) -> None:
        if self._client.status == "running":
            with suppress(Exception):  # the cluster may be gone, and its processes with it
                self._client.run(_close_pool, self._run, on_error="ignore")
        self._client.close()


def _work(run: str, payload: bytes) -> tuple[int, list[tuple[str, Outcome]]]:
    task = pickle.loads(payload)
    return task.replicate, list(_pools.setdefault(run, WorkerPool()).run(task))


def _close_pool(run: str) -> None:
    _pools.setdefault(run, WorkerPool()).close()
