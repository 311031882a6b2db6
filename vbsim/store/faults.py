"""Error messages for what goes wrong with a store."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from vbsim.errors import InputError


def damaged(path: Path, reason: object) -> InputError:
    """Return the error to raise for a damaged store."""
    return InputError(
        f"{path}: the store is damaged ({reason}). It was left untouched. "
        "Restore it from a copy, or move it away and run the study again."
    )


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn SQLite and file errors inside the block into an InputError that names the fix."""
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
            raise damaged(path, error) from None
        raise InputError(
            f"{path}: {getattr(error, 'strerror', None) or error}. Check that the folder can be "
            "written and the disk has room. Stored fits are safe, and the same command goes on."
        ) from None
