"""Where a study's files go under the results folder."""

import hashlib
import re
from pathlib import Path

SUFFIX = ".sqlite"


def file_stem(study: str) -> str:
    """The name itself if it is plain. Otherwise a safe likeness, told apart by a hash."""
    if re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,79}", study):
        return study
    likeness = re.sub(r"[^A-Za-z0-9_]+", "-", study).strip("-")[:60] or "study"
    return f"{likeness}-{hashlib.sha256(study.encode(errors='replace')).hexdigest()[:8]}"


def store_path(folder: Path, study: str) -> Path:
    return folder / f"{file_stem(study)}{SUFFIX}"


def store_paths(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob(f"*{SUFFIX}") if path.is_file())
