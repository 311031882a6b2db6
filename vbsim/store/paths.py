"""Spells paths so that a store or a config made on one system is understood on another."""

import os
import re
from pathlib import Path

_FORBIDDEN = re.compile(
    r'[<>:"/\\|?*\x00-\x1f]|[. ]\Z|\A(con|prn|aux|nul|(com|lpt)[0-9¹²³]) *(\.|\Z)', re.IGNORECASE
)


def is_forbidden_on_windows(name: str) -> bool:
    """Whether Windows refuses this name for a file, or takes it for a device."""
    return bool(_FORBIDDEN.search(name))


def with_slashes(name: str, folder: Path) -> str:
    """Return a config's name for a file with slashes between its folders, as all systems read it.

    A backslash stays where it is part of the name of a file that exists, seen from ``folder``.
    """
    if "\\" not in name or (os.sep == "/" and os.path.lexists(folder / name)):
        return name
    return name.replace("\\", "/")


def named_file(name: str, folder: Path) -> Path:
    """Return the file that a config in ``folder`` means by this name."""
    return folder / with_slashes(name, folder)


def real_path(path: Path) -> Path:
    """Return the file that the path leads to through any links, whether it exists or not."""
    return Path(os.path.realpath(path))


def way_to(path: str | Path, folder: Path) -> str:
    """Return the path as seen from the folder, with slashes. To another drive it is absolute."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:
        return Path(path).as_posix()


def sqlite_address(path: Path, mode: str) -> str:
    """Return the URI by which SQLite opens the file in this mode."""
    # SQLite refuses a host, so the server of a Windows share goes into the path.
    address = re.sub("^file://(?!/)", "file:////", path.resolve().as_uri())
    return f"{address}?mode={mode}"
