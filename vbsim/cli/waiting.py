"""While ``vbsim fit`` works: its stage on standard error, and a prompt answer to Ctrl-C."""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from vbsim.cli.common import tell
from vbsim.report.escaping import visible
from vbsim.stages import listening

INTERRUPTED = "Interrupted. The fit was not finished."
_QUIET_SECONDS = 3.0
_SECONDS_BETWEEN_LINES = 5.0
_GRACE_SECONDS = 0.7
_CLEAR_LINE = "\r\x1b[K"


@contextmanager
def waiting(first_stage: str) -> Iterator[None]:
    """After a moment: one changing line on a terminal, and now and then a line in a log."""
    stages, started, done = [first_stage], time.monotonic(), threading.Event()
    is_terminal = sys.stderr.isatty()

    def note(stage: str) -> None:
        stages[0] = stage

    def show() -> None:
        pause = _QUIET_SECONDS
        while not done.wait(pause):
            line = f"[{time.monotonic() - started:.0f} s] {stages[0]}"
            if is_terminal:
                print(_CLEAR_LINE + visible(line)[:79], end="", file=sys.stderr, flush=True)
            else:
                tell(line)
            pause = 0.2 if is_terminal else _SECONDS_BETWEEN_LINES
        if is_terminal:
            print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        with listening(note), _interruptible():
            yield
    finally:
        done.set()
        thread.join()


@contextmanager
def _interruptible() -> Iterator[None]:
    """Python handles a signal only between calls, and one into LAPACK can take minutes."""
    (reader, writer), done = socket.socketpair(), threading.Event()
    writer.setblocking(False)

    def watch() -> None:
        with reader:
            while number := reader.recv(1):
                if number[0] in (signal.SIGINT, signal.SIGTERM) and not done.wait(_GRACE_SECONDS):
                    print(_CLEAR_LINE * sys.stderr.isatty() + INTERRUPTED, file=sys.stderr)
                    os._exit(130)

    threading.Thread(target=watch, daemon=True).start()
    previous = signal.set_wakeup_fd(writer.fileno())
    try:
        yield
    finally:
        done.set()
        signal.set_wakeup_fd(previous)
        writer.close()
