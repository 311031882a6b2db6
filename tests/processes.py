"""A study that can be held in mid-run, and help with real processes."""

import os
import signal
import socket
import sys
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

from tests.helpers import ON_WINDOWS

CONFIG = """\
name: demo
replicates: 12
cases: [{n: 20, p: 5, signal: [3, -2]}]
methods: [oracle, 'gated.py:Gated']
"""
# Each process fits twice, then says so and waits for the file "open".
GATED = """\
import os, pathlib, time

class Gated:
    fits = 0

    def fit(self, X, y):
        Gated.fits += 1
        if Gated.fits > 2 and "GATE" in os.environ:
            gate = pathlib.Path(os.environ["GATE"])
            (gate / f"waiting-{os.getpid()}").touch()
            while not (gate / "open").exists():
                time.sleep(0.05)
        from solving import solve
        self.coef_ = solve(X, y)[0]
"""


def write_study(folder):
    (folder / "demo.yaml").write_text(CONFIG)
    (folder / "gated.py").write_text(GATED)
    (folder / "solving.py").write_text("from numpy.linalg import lstsq as solve")
    return folder


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)


def waiting(folder):
    return [int(path.name.partition("-")[2]) for path in folder.glob("waiting-*")]


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def kill(process):
    """End a process from ``background`` at once. Its workers are left to notice."""
    if ON_WINDOWS:
        process.kill()
    else:
        os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def background(command, cwd, gate):
    with (cwd / "log").open("a") as log:
        environment = os.environ | {"GATE": str(gate)}
        process = psutil.Popen(
            command, cwd=cwd, env=environment, stdout=log, stderr=log, start_new_session=True
        )
        try:
            yield process
        finally:
            with suppress(ProcessLookupError, psutil.NoSuchProcess):
                kill(process)
            process.wait()


@contextmanager
def dask_scheduler(folder):
    """Yields its address, and a function that starts a worker with one thread."""
    pytest.importorskip("distributed")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = str(probe.getsockname()[1])
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    local_only = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = [*dask, "worker", address, "--nthreads", "1", *local_only]
    with background([*dask, "scheduler", "--port", port, *local_only], folder, folder):
        wait_until(lambda: "Scheduler at" in (folder / "log").read_text())
        yield address, lambda: background(worker, folder, folder)
