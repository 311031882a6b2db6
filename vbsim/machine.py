"""How much memory this process may use."""

import math
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil


class ProcessLimit(NamedTuple):
    """A limit on one process's memory, in bytes."""

    flag: str  # of ulimit
    allowed: int
    overhead: float  # how much of it is taken once the libraries are loaded


def available_bytes() -> float:
    """The memory that is free for all of a run's processes together."""
    return min(psutil.virtual_memory().available, cgroup_limit())


def process_limits() -> list[ProcessLimit]:
    """The limits that ulimit has set on this process's memory."""
    if sys.platform == "win32":
        return []
    import resource

    limits = [
        ProcessLimit("-v", resource.getrlimit(resource.RLIMIT_AS)[0], 900e6),
        ProcessLimit("-d", resource.getrlimit(resource.RLIMIT_DATA)[0], 250e6),
    ]
    return [limit for limit in limits if limit.allowed != resource.RLIM_INFINITY]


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
