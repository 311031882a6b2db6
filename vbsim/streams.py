"""Standard output and standard error, the same on every system."""

import io
import sys


def use_utf8() -> None:
    """Make both write UTF-8 with Unix line ends, whatever the system's code page."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace", newline="\n")
