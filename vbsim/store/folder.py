"""Where a study's files go under the results folder."""

import hashlib
import os
import re
import sys
from pathlib import Path

from vbsim.store.paths import is_forbidden_on_windows

SUFFIX = ".sqlite"
_PLAIN = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,79}")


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
