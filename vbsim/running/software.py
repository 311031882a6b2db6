"""What a process runs on, for a run's provenance."""

import os
import platform
from functools import cache
from importlib import metadata
from typing import Any

from vbsim import __version__

_PACKAGES = ("numpy", "scipy", "numba", "scikit-learn", "joblib", "pandas")


@cache
def software() -> dict[str, Any]:
    """Return the versions of Python and the main packages, and a description of the machine."""
    return {
        "packages": {"vbsim": __version__} | {name: metadata.version(name) for name in _PACKAGES},
        "python": platform.python_version(),
        "machine": f"{platform.platform()}, {os.cpu_count()} cores",
    }
