"""An Rscript process for each of the user's files, so that none can change another's results."""

import atexit
import os
import select
import shutil
import subprocess
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from vbsim.errors import InputError, exit_cause, require_posix
from vbsim.plugins.code import THREAD_VARIABLES, scratch_folder
from vbsim.plugins.r.wire import decoded, encoded

_PIPE_BYTES = 1 << 20
# Otherwise glibc hands each X's memory back, and R pays for the page faults in every call.
_REUSE_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(128 << 20)}
_IN_ENGLISH = {"LANGUAGE": "en"}  # so that a warning about convergence is known for one


class RError(Exception):
    """An error in R, with R's message or how its process ended."""


class RTraceback(Exception):
    """The calls that led to an RError."""


class RWarning(UserWarning):
    """A warning from the user's R code."""


class RKilled(RError):
    """The R process was killed by a signal, which may have come from outside."""


class Session:
    """One Rscript process that runs bridge.R, and answers requests over a pair of pipes."""

    def __init__(self) -> None:
        require_posix("R code")
        if not (rscript := shutil.which("Rscript")):
            raise InputError(
                "R code needs R, and Rscript is not on the PATH. Install R (Debian: apt-get "
                "install r-base-core), or add its folder to the PATH."
            )
        (their_in, our_out), (self._replies, their_out) = os.pipe(), os.pipe()
        if sys.platform == "linux":
            import fcntl

            with suppress(OSError):
                fcntl.fcntl(our_out, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        self._requests = os.fdopen(our_out, "wb")
        limits = [
            f"{name}={value}" for name, value in os.environ.items() if name in THREAD_VARIABLES
        ]
        settings = [str(Path(__file__).parent), str(their_in), str(their_out), *limits]
        # A killed R leaves its temporary files behind.
        ours = {"TMPDIR": str(scratch_folder()), "VBSIM_BRIDGE": "\n".join(settings)}
        self._process = subprocess.Popen(
            [rscript, Path(__file__).with_name("bridge.R")],
            stdin=subprocess.DEVNULL,
            stdout=2,  # standard output is for results
            pass_fds=(their_in, their_out),
            env={**_REUSE_MEMORY, **os.environ, **ours, **_IN_ENGLISH},
        )
        os.close(their_in)
        os.close(their_out)
        self.owner, self.is_open = os.getpid(), True
        self.is_loaded = False
        self.files: dict[str, bytes] = {}  # the copies that it was given
        self.prepared: set[str] = set()  # functions
        self.missed: set[str] = set()  # the empty fields that the last call read

    def ask(self, action: str, **arguments: Any) -> Any:
        """Run one of bridge.R's actions. R's warnings and errors become Python's."""
        try:
            reply = self._exchange({"action": action, "arguments": arguments})
        except BaseException:  # it is dead, or in mid-answer
            self.close()
            raise
        self.missed = set(reply["missed"])
        for message in reply.get("warnings", ()):
            warnings.warn(message, RWarning, stacklevel=2)
        if "error" in reply:
            calls = RTraceback("\n".join(["", *reply["calls"]]))
            raise RError(" ".join(reply["error"])) from calls
        return reply["value"]

    def _exchange(self, request: dict[str, Any]) -> Any:
        parts = list(encoded(request))
        try:
            self._requests.writelines(parts)
            self._requests.flush()
            return decoded(self._read)
        except (BrokenPipeError, EOFError):
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(5)
            code = self._process.returncode
            if code is None or code < 0:
                raise RKilled(f"the R process died ({exit_cause(code)})") from None
            raise RError(f"R quit ({exit_cause(code)})") from None

    def close(self) -> None:
        """Kill the R process, and close its pipes."""
        if not self.is_open:
            return
        self.is_open = False
        self._process.kill()
        self._process.wait()
        os.close(self._replies)
        with suppress(OSError):
            self._requests.close()

    def _read(self, size: int) -> bytes:
        chunks = []
        while size:
            # R's children hold the pipe too, so its end is no sure sign of R's.
            if not select.select([self._replies], [], [], 0.2)[0]:
                if self._process.poll() is None:
                    continue
                raise EOFError
            if not (chunk := os.read(self._replies, min(size, _PIPE_BYTES))):
                raise EOFError
            chunks.append(chunk)
            size -= len(chunk)
        return b"".join(chunks)


_sessions: dict[str, Session] = {}


def session_for(origin: str) -> Session:
    """Return the R session of a file, starting one if it has none or that has died."""
    if origin not in _sessions or not _sessions[origin].is_open:
        _sessions[origin] = Session()
    return _sessions[origin]


def missed_fields(origin: str) -> set[str]:
    """The empty fields of its arguments that the file's last call read."""
    return _sessions[origin].missed if origin in _sessions else set()


@atexit.register
def close_r() -> None:
    """End the R sessions that this process started."""
    while _sessions:
        if (session := _sessions.popitem()[1]).owner == os.getpid():
            session.close()
