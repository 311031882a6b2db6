"""Where compiled kernels are kept.

numba checks only a kernel's own file, and so misses a change to a helper that was compiled into
it. The folder's name is therefore a digest of every solver's source. A second digest, of the
processor and the compiler, keeps apart the machines that share a home folder.
"""

import hashlib
import logging
import os
import secrets
import shutil
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from vbsim.errors import described

_SOLVERS = Path(__file__).parent
_COMPLETE = "complete"  # the empty file that marks a folder with every kernel
UNWRITABLE = (
    "Compiled kernels cannot be saved in %s (%s), so each process compiles them anew. "
    "Make room there, or set NUMBA_CACHE_DIR to another folder."
)
_UNUSABLE = (
    "vbsim's cache of compiled kernels does not work with this numba (%s), so each process "
    "compiles them anew. The results are the same. Update vbsim, or install an earlier numba."
)
said: set[str] = set()  # the warnings that this process has given


@cache
def kernel_folder() -> Path | None:
    """Return the first folder for compiled kernels that is complete or can be written, if any.

    It tries NUMBA_CACHE_DIR, the package's own ``__pycache__`` and the user's cache, in that order.
    """
    sources = b"".join(path.read_bytes() for path in sorted(_SOLVERS.rglob("*.py")))
    current = f"vbsim-kernels-{_digest(sources)}-"
    try:
        name = current + _digest(repr(_machine()).encode())
    except (ImportError, AttributeError, KeyError) as error:
        without_cache(error)
        return None
    own = _SOLVERS / "__pycache__"
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    user = user if os.path.isabs(user) else ""  # there may be no home
    asked, log = os.environ.get("NUMBA_CACHE_DIR"), logging.getLogger("vbsim")
    for parent in filter(None, (asked, str(own), user)):
        folder = Path(parent, name).absolute()
        if os.path.isfile(folder / _COMPLETE):  # as in a container, it may be read-only
            return folder
        if _is_writable(folder):
            if parent == str(own):  # the other places may serve several installations
                for other in own.glob("vbsim-kernels-*"):
                    if not other.name.startswith(current):  # outdated for every machine
                        shutil.rmtree(other, ignore_errors=True)
            return folder
        if parent == asked:
            log.warning("NUMBA_CACHE_DIR is not used, since %s is no writable folder.", asked)
    log.warning(
        "No folder for compiled kernels can be written, so each process compiles them anew. "
        "Set NUMBA_CACHE_DIR to a folder of your own."
    )
    return None


def without_cache(error: Exception) -> None:
    """Warn, once, that a private part of numba which the cache needs has changed."""
    if _UNUSABLE not in said:
        said.add(_UNUSABLE)
        logging.getLogger("vbsim").warning(_UNUSABLE, described(error))


def has_failed_to_save() -> bool:
    """Whether this process compiled a kernel that it could not save."""
    return bool({UNWRITABLE, _UNUSABLE} & said)


def mark_complete(folder: Path) -> None:
    """Record that the folder holds every kernel, so that those who cannot write to it use it."""
    if not (folder / _COMPLETE).exists():
        (folder / _COMPLETE).touch()


def is_first_use(kernel: str) -> bool:
    """Whether a kernel, given as ``file.function``, has yet to be compiled and cached."""
    folder = kernel_folder()
    return folder is not None and not any(folder.glob(f"*/{kernel}*"))


def _machine() -> list[object]:
    """Return the versions and the processor, which decide the compiled code."""
    import llvmlite.binding
    import numba
    import numpy

    llvm = llvmlite.binding
    facts: list[object] = [sys.version, numba.__version__, llvmlite.__version__, numpy.__version__]
    name, features = (getattr(numba.config, each) for each in ("CPU_NAME", "CPU_FEATURES"))
    if features is None:  # so they are the host's, as numba takes them
        with suppress(RuntimeError):  # where LLVM cannot tell them, numba uses none
            features = llvm.get_host_cpu_features().flatten(), vars(numba.config)["ENABLE_AVX"]
    return [*facts, llvm.get_process_triple(), name or llvm.get_host_cpu_name(), features]


def _digest(content: bytes) -> str:
    """Return a digest that is short, since Windows limits the length of a path."""
    return hashlib.sha256(content).hexdigest()[:10]


def _is_writable(folder: Path) -> bool:
    """Create the folder if need be, and return whether a file can be made in it."""
    # Not tempfile: where Windows denies writing, it tries two billion names.
    probe = folder / f"probe-{secrets.token_hex(8)}"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch(exist_ok=False)
        probe.unlink()
        return True
    return False
