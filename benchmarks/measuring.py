"""Timing, the R peers, and the printed table."""

import platform
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from tabulate import tabulate

VBSIM = Path(sys.executable).with_name("vbsim")


def seconds(work: Callable[..., object], *args: object, **options: object) -> float:
    started = time.perf_counter()
    work(*args, **options)
    return time.perf_counter() - started


def watch(command: Sequence[str | Path]) -> tuple[float, int, str]:
    """A command's seconds, the peak resident bytes of its own process, and its output."""
    started, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as output:
        process = psutil.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.005)
        if process.returncode:
            raise RuntimeError(f"{command} ended with status {process.returncode}")
        elapsed = time.perf_counter() - started
        output.seek(0)
        return elapsed, peak, output.read()


class Peers:
    """One R process for the whole run, so that its start is not timed."""

    def __init__(self) -> None:
        self._process = None
        if shutil.which("Rscript"):
            script, pipe = Path(__file__).with_name("peers.R"), subprocess.PIPE
            process = subprocess.Popen(["Rscript", script], stdin=pipe, stdout=pipe, text=True)
            self._process = process if process.stdout.readline() == "ready\n" else None
        if self._process is None:
            print("Skipped: cv.glmnet (Debian: apt-get install r-base-core r-cran-glmnet)")

    def seconds(self, X: np.ndarray, y: np.ndarray, peer: str = "cv.glmnet") -> float:
        if self._process is None:
            return np.nan
        with tempfile.NamedTemporaryFile() as file:
            y.tofile(file)
            np.ascontiguousarray(X.T).tofile(file)
            file.flush()
            print(*X.shape, file.name, peer, sep="\t", file=self._process.stdin, flush=True)
            return float(self._process.stdout.readline())


def verdict(value: float, limit: float | None) -> str:
    if np.isnan(value):
        return "skipped"
    return f"{value:.2f}" + (" MISSED" if limit is not None and value > limit else "")


def rows_of(parts: Mapping[str, Callable[[Path], list[list[str]]]]) -> list[list[str]]:
    """Run the parts that the command line names, or else all, each in an empty folder."""
    rows = []
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            rows += parts[name](Path(folder))
    return rows


def show(rows: list[list[str]], headers: list[str]) -> None:
    print(f"\n{tabulate(rows, headers, 'github', disable_numparse=True)}\n", flush=True)


def hardware() -> str:
    name = platform.processor()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        name = next(line.partition(": ")[2] for line in lines if line.startswith("model name"))
    return f"{name}, {psutil.cpu_count()} cores, Python {platform.python_version()}"
