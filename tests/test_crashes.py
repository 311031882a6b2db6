"""Runs that go badly, with real processes and real signals."""

import os
import resource
import signal
import socket
import sys
import time
from contextlib import contextmanager, suppress

import psutil
import pytest
from pandas.testing import assert_frame_equal

from tests.helpers import COMMAND, numbers, read_csv, vbsim

CONFIG = """\
name: demo
replicates: 12
cases: [{n: 20, p: 5, signal: [3, -2]}]
methods: [oracle, 'gated.py:Gated']
"""
# Each process fits twice, then says so and waits for the file "open".
GATED = """\
import os, pathlib, time
import numpy as np

class Gated:
    fits = 0

    def fit(self, X, y):
        Gated.fits += 1
        if Gated.fits > 2 and "GATE" in os.environ:
            gate = pathlib.Path(os.environ["GATE"])
            (gate / f"waiting-{os.getpid()}").touch()
            while not (gate / "open").exists():
                time.sleep(0.05)
        self.coef_ = np.linalg.lstsq(X, y)[0]
"""
UNRULY = """\
import os, signal, time, warnings
import numpy as np
from sklearn.exceptions import ConvergenceWarning

class Unruly:
    def __init__(self, does):
        self.does = does

    def fit(self, X, y):
        self.coef_ = np.zeros(X.shape[1])
        if os.path.exists("mended"):
            return
        match self.does:
            case "raise": 1 / 0
            case "nan": self.coef_[0] = np.nan
            case "short": self.coef_ = [1.0]
            case "die": os.kill(os.getpid(), signal.SIGKILL)
            case "hang": time.sleep(600)
            case "warn": warnings.warn("not there yet", ConvergenceWarning)
"""


def write_study(folder):
    (folder / "demo.yaml").write_text(CONFIG)
    (folder / "gated.py").write_text(GATED)
    return folder


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = write_study(tmp_path_factory.mktemp("unbroken"))
    vbsim("run", "demo.yaml", "--jobs", 1, cwd=folder)
    return numbers(folder)


@pytest.fixture
def folder(tmp_path):
    return write_study(tmp_path)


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
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_loses_only_the_fits_in_flight(folder, unbroken, number):
    with background([*COMMAND, "run", "demo.yaml", "--jobs", "2"], folder, folder) as driver:
        wait_until(lambda: len(waiting(folder)) == 2)
        workers = driver.children(recursive=True)
        if number == signal.SIGTERM:  # as a cluster's scheduler does
            for worker in workers:
                worker.terminate()
        os.killpg(driver.pid, number)
        assert driver.wait(30) == (-9 if number == signal.SIGKILL else 130)
    assert len(workers) == 2
    wait_until(lambda: all(map(is_gone, workers)), 10 if number == signal.SIGKILL else 0)
    assert "Traceback" not in (folder / "log").read_text()
    # Each worker had finished two data sets, and the oracle of a third.
    assert (
        "14 fits to run, 10 already stored"
        in vbsim("run", "demo.yaml", "--jobs", 1, cwd=folder).stderr
    )
    assert_frame_equal(numbers(folder), unbroken, check_exact=True)


def test_during_a_run_table_works_a_second_run_is_refused_and_a_killed_worker_is_replaced(
    folder, unbroken
):
    with background([*COMMAND, "run", "demo.yaml", "--jobs", "1"], folder, folder) as driver:
        wait_until(lambda: waiting(folder))
        assert list(read_csv(vbsim("table", "--format", "csv", cwd=folder).stdout)["reps"]) == [
            3,
            2,
        ]
        assert "another vbsim is writing" in vbsim("run", "demo.yaml", cwd=folder, status=2).stderr
        os.kill(waiting(folder)[0], signal.SIGKILL)
        (folder / "open").touch()
        assert driver.wait(120) == 0
    assert_frame_equal(numbers(folder), unbroken, check_exact=True)


@pytest.mark.parametrize("kilobytes", [8, 64])
def test_a_full_disk_stops_the_run_and_spoils_nothing(folder, unbroken, kilobytes):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1024 * kilobytes,) * 2)

    stopped = vbsim("run", "demo.yaml", cwd=folder, status=2, preexec_fn=limit)
    assert "the disk has room" in stopped.stderr
    assert "Traceback" not in stopped.stderr
    assert (", 0 already" in vbsim("run", "demo.yaml", "--jobs", 1, cwd=folder).stderr) == (
        kilobytes == 8
    )
    assert_frame_equal(numbers(folder), unbroken, check_exact=True)


def test_unruly_methods_fail_alone_are_shown_and_can_be_retried(cli, folder):
    (folder / "unruly.py").write_text(UNRULY)
    unruly = (
        "{name: u, method: 'unruly.py:Unruly', grid: {does: [raise, nan, short, die, hang, warn]}}"
    )
    (folder / "demo.yaml").write_text(
        CONFIG.replace("oracle, 'gated.py:Gated'", f"{unruly}, oracle")
    )
    run = ["run", "demo.yaml", "--reps", 1, "--timeout", 3]
    table = cli(*run, status=1).out
    assert "Failed" in table
    assert "Unconverged" in table
    fits = read_csv(cli("export").out)
    assert list(fits["status"]) == ["failed"] * 5 + ["ok"] * 2
    causes = ["ZeroDivisionError", "NaN", "1 values, not 5", "signal 9", "timed out after 3 s"]
    assert all(cause in error for cause, error in zip(causes, fits["error"], strict=False))
    assert "ZeroDivisionError" in (cli("report") and (folder / "results/demo.html").read_text())
    assert (
        'case "raise": 1 / 0'
        in cli("replay", "demo", "1", 1, "--methods", "u does=raise", status=1).err
    )

    (folder / "mended").touch()
    assert "0 fits to run" in cli(*run, status=1).err
    assert "5 fits to run" in cli(*run, "--retry-failed").err


def test_a_dask_cluster_that_loses_a_worker_gives_the_local_numbers(
    folder, unbroken, tmp_path_factory
):
    remote = tmp_path_factory.mktemp("remote")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = str(probe.getsockname()[1])
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    local_only = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = [*dask, "worker", address, "--nthreads", "1", *local_only]
    with (
        background([*dask, "scheduler", "--port", port, *local_only], remote, remote),
        background(worker, remote, remote) as first,
        background(worker, remote, remote),
    ):
        wait_until(lambda: (remote / "log").read_text().count("Registered to") == 2)
        with background(
            [*COMMAND, "run", "demo.yaml", "--scheduler", address], folder, remote
        ) as driver:
            wait_until(lambda: (folder / "results").exists())
            (folder / "gated.py").unlink()  # the workers must get by on what they are sent
            wait_until(lambda: len(waiting(remote)) == 2)
            fitters = [psutil.Process(pid) for pid in waiting(remote)]
            os.killpg(first.pid, signal.SIGKILL)
            (remote / "open").touch()
            assert driver.wait(120) == 0, (folder / "log").read_text()
        wait_until(lambda: all(map(is_gone, fitters)), 10)
    assert_frame_equal(numbers(folder), unbroken, check_exact=True)
