"""Refuses a run that this machine, or its share of it, cannot hold."""

import math
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from vbsim.config.study import Study
from vbsim.errors import InputError
from vbsim.running.options import RunOptions

_COPIES_OF_X = 3  # the data set, its standardized copy, and a plug-in's or a shuffle's
_WORKER_BYTES = 250e6
_WORKER_ADDRESS_BYTES = 900e6  # libraries map far more than they touch


def check_memory(study: Study, options: RunOptions) -> None:
    """A cluster's memory is not known here."""
    if options.scheduler:
        return
    has_plugin = any(entrant.is_plugin for entrant in study.entrants)
    workers = min(options.workers, len(study.cases) * study.plan.replicates)
    available = min(psutil.virtual_memory().available, cgroup_limit())
    for case in study.cases:
        n, p = case.shape
        columns = p or (n if has_plugin else 0)
        data = 8 * (_COPIES_OF_X * n * columns + 30 * (n + 5 * columns))
        what = f"{study.plan.name}, case '{case.planned.name}': n = {n:,}"
        what += f", p = {p:,}" if p else ""
        for flag, limit, overhead in _process_limits():
            if data + overhead > limit:
                raise InputError(
                    f"{what} needs about {(data + overhead) / 1e9:,.1f} GB of memory in each "
                    f"process, and `ulimit {flag}` allows {limit / 1e9:,.1f} GB. Raise that limit, "
                    "or make n or p smaller."
                )
        each = _WORKER_BYTES + data
        if each * workers > available:
            fits = int(available // each)
            raise InputError(
                f"{what} with --jobs {workers} needs about {each * workers / 1e9:,.1f} GB of "
                f"memory, and {available / 1e9:,.1f} GB is available. "
                + (f"Use --jobs {fits}." if fits else "Make n or p smaller.")
            )


def cgroup_limit(root: Path = Path("/")) -> float:
    """The least limit on this process's control group or any above it, in version 1 or 2."""
    lines = ["0::/"]
    with suppress(OSError):
        lines += (root / "proc/self/cgroup").read_text().splitlines()
    limit = math.inf
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        group, file = Path(name.lstrip("/")), "limit_in_bytes" if controllers else "max"
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):  # no such file, or "max"
                path = root / "sys/fs/cgroup" / controllers / folder / f"memory.{file}"
                limit = min(limit, int(path.read_text()))
    return limit


def _process_limits() -> list[tuple[str, int, float]]:
    """Each one's flag to ulimit, its bytes, and how many of them an idle worker takes."""
    if sys.platform == "win32":
        return []
    import resource

    limits = [
        ("-v", resource.getrlimit(resource.RLIMIT_AS)[0], _WORKER_ADDRESS_BYTES),
        ("-d", resource.getrlimit(resource.RLIMIT_DATA)[0], _WORKER_BYTES),
    ]
    return [each for each in limits if each[1] != resource.RLIM_INFINITY]
