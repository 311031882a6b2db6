"""Where a study's files are, spelt so that they are found on another system or after a move."""

import hashlib
import os
import re
import sys
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # every command imports this file, and a plan is slow to load
    from vbsim.store.plan import Plan

_FORBIDDEN = re.compile(
    r'[<>:"/\\|?*\x00-\x1f]|[. ]\Z|\A(con|prn|aux|nul|(com|lpt)[0-9¹²³]) *(\.|\Z)', re.IGNORECASE
)
SUFFIX = ".sqlite"
_PLAIN = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,79}")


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


def file_identity(path: Path) -> Hashable:
    """Return a value that is equal for all names of one file, in whatever case they are spelt."""
    with suppress(OSError):
        if (status := path.stat()).st_ino:  # some network drives number all files 0
            return status.st_dev, status.st_ino
    return real_path(path)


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


def file_stem(study: str) -> str:
    """Return a file name that every system allows: the study's own, or else a slug with a hash."""
    if _PLAIN.fullmatch(study) and not is_forbidden_on_windows(study + SUFFIX):
        return study
    slug = re.sub(r"[^A-Za-z0-9_]+", "-", study).strip("-")[:60] or "study"
    return f"{slug}-{hashlib.sha256(study.encode(errors='replace')).hexdigest()[:8]}"


def store_path(folder: Path, study: str) -> Path:
    """Return the path of the study's store in a results folder.

    A name that only Windows forbids, such as aux, is used as it is elsewhere, unless the store
    came from Windows or from an archive.
    """
    portable = folder / f"{file_stem(study)}{SUFFIX}"
    if sys.platform == "win32" or not _PLAIN.fullmatch(study):
        return portable
    own = folder / f"{study}{SUFFIX}"
    return portable if os.path.exists(portable) and not os.path.exists(own) else own


def store_paths(folder: Path) -> list[Path]:
    """Return the paths of all stores in a results folder, sorted."""
    return sorted(path for path in folder.glob(f"*{SUFFIX}") if path.is_file())


def seen_from(plan: "Plan", store: Path) -> "Plan":
    """Return the plan with the relative path from the store to the config recorded.

    That path still holds after their common folder is moved. Both paths get slashes, which every
    system reads.
    """
    way = way_to(Path(plan.config_path).parent, store.resolve().parent)
    return replace(plan, config_path=Path(plan.config_path).as_posix(), config_from_store=way)


def located(plan: "Plan", store: Path) -> "Plan":
    """Return the plan with its config's present path. In a copied folder that is the copy."""
    config, here = Path(plan.config_path), store.resolve().parent
    ways = [] if plan.config_from_store is None else [here / plan.config_from_store]
    # Older stores record no way, so their usual surroundings are tried.
    usual = [here.parent, here, here.parent / config.parent.name, Path.cwd()]
    files = [config.name, *(name for item in plan.with_code() for name in item.files)]
    files += [case.data_file for case in plan.cases if case.data_file]
    for folder in (*ways, config.parent, *usual):
        if any(
            os.path.isfile(named_file(name, folder)) for name in files if not os.path.isabs(name)
        ):
            return replace(plan, config_path=str(folder.resolve() / config.name))
    return plan
