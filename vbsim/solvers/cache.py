"""Where compiled kernels are kept.

numba checks only a kernel's own file, and so misses a change to a helper that was compiled into
it. The folder's name is therefore a digest of every solver's source. A second digest, of the
processor and the compiler, keeps apart the machines that share a home folder.
"""

import hashlib
import logging
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

_SOLVERS = Path(__file__).parent


@cache
def kernel_folder() -> Path | None:
    """Create and return the folder for compiled kernels, or None if none can be written.

    It tries NUMBA_CACHE_DIR, the package's own ``__pycache__`` and the user's cache, in that order.
    """
    sources = b"".join(path.read_bytes() for path in sorted(_SOLVERS.rglob("*.py")))
    current = f"vbsim-kernels-{_digest(sources)}-"
    name = current + _digest(repr(_machine()).encode())
    own = _SOLVERS / "__pycache__"
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    user = user if os.path.isabs(user) else ""  # there may be no home
    for parent in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), str(own), user)):
        folder = Path(parent, name).absolute()
        if _is_writable(folder):
            if parent == str(own):  # the other places may serve several installations
                for other in own.glob("vbsim-kernels-*"):
                    if not other.name.startswith(current):  # outdated for every machine
                        shutil.rmtree(other, ignore_errors=True)
            return folder
    logging.getLogger("vbsim").warning(
        "No folder for compiled kernels can be written, so each process compiles them anew, "
        "for 15 to 60 seconds. Set NUMBA_CACHE_DIR to a folder of your own."
    )
    return None


def is_first_use(kernel: str = "active_set.solve") -> bool:
    """Whether a kernel has yet to be compiled and cached. Every method needs the default one."""
    folder = kernel_folder()
    return folder is not None and not any(folder.glob(f"*/{kernel}*"))


def _machine() -> list[object]:
    """Return what decides the compiled code, apart from the source."""
    import llvmlite.binding
    import numba
    import numpy

    llvm = llvmlite.binding
    facts: list[object] = [sys.version, numba.__version__, llvmlite.__version__, numpy.__version__]
    facts += [getattr(numba.config, name) for name in ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX")]
    facts += [llvm.get_process_triple(), llvm.get_host_cpu_name()]
    with suppress(RuntimeError):  # where LLVM cannot tell the features, numba uses none
        facts.append(llvm.get_host_cpu_features().flatten())
    return facts


def _digest(content: bytes) -> str:
    """Return a digest that is short, since Windows limits the length of a path."""
    return hashlib.sha256(content).hexdigest()[:10]


def _is_writable(folder: Path) -> bool:
    """Create the folder if need be, and return whether a file can be made in it."""
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        return True
    return False
