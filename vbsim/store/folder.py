"""Where a study's files go under the results folder."""

import hashlib
import re
from pathlib import Path

SUFFIX = ".sqlite"


def file_stem(study: str) -> str:
    """Return a safe file name for the study: its own if plain, or else a slug with a hash."""
    if re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,79}", study):
        return study
    slug = re.sub(r"[^A-Za-z0-9_]+", "-", study).strip("-")[:60] or "study"
    return f"{slug}-{hashlib.sha256(study.encode(errors='replace')).hexdigest()[:8]}"


def store_path(folder: Path, study: str) -> Path:
    """Return the path of the study's store in a results folder."""
    return folder / f"{file_stem(study)}{SUFFIX}"


def store_paths(folder: Path) -> list[Path]:
    """Return the paths of all stores in a results folder, sorted."""
    return sorted(path for path in folder.glob(f"*{SUFFIX}") if path.is_file())
