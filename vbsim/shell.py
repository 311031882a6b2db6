"""Spells a command for the user to paste."""

import shlex
import subprocess
import sys
from collections.abc import Sequence


def for_shell(words: Sequence[str]) -> str:
    """Join the words, quoted for this system's shell. Windows' cmd knows only double quotes."""
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)
