"""Options and output that the commands share. Commands import the rest only when they run."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated, BinaryIO

import typer

from vbsim.errors import InputError
from vbsim.report.escaping import visible


class TableFormat(StrEnum):
    """The values of --format for a table."""

    plain = "plain"
    markdown = "markdown"
    latex = "latex"
    csv = "csv"


class ImageFormat(StrEnum):
    """The file types that a figure can be written as."""

    png = "png"
    pdf = "pdf"
    svg = "svg"


RESULTS = Path("results")
Out = Annotated[
    Path, typer.Option("--out", metavar="DIR", help="The folder that holds the stored studies.")
]
Format = Annotated[TableFormat, typer.Option("--format", help="How to print tables.")]
Studies = Annotated[
    list[str] | None,
    typer.Argument(metavar="[STUDY]...", help="The studies to use. Default: every study in --out."),
]
Methods = Annotated[
    str | None,
    typer.Option(
        metavar="A,B", help="Only these methods, from the config or from `vbsim methods`."
    ),
]


def split_names(text: str | None) -> list[str] | None:
    """Split a comma-separated option into names. None stays None."""
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


def tell(message: str) -> None:
    """Print a message to standard error, since standard output is for results only."""
    print(visible(message), file=sys.stderr)


def tell_of_compilation() -> None:
    """Warn of the wait if the numba kernels are not compiled yet."""
    from vbsim.solvers.cache import is_first_use

    if is_first_use():
        tell("Compiling the kernels. This takes 15 to 60 seconds, and happens once.")


def write_file(path: Path, content: bytes) -> None:
    """Write a file atomically, and tell the user."""
    with writing(path) as file:
        file.write(content)


@contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    """Open a file to write atomically, so that a full disk does not destroy the old one."""
    with _draft_of(path) as draft:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    tell(f"Wrote {path}")


def check_outputs(outputs: dict[str, Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuse output paths that are unwritable, or that clash with an input or each other.

    Call it before the slow work. ``outputs`` maps each flag to its path.
    """
    taken = {path.resolve(): "an input file" for path in inputs if path}
    for flag, path in outputs.items():
        if path is None:
            continue
        what = "a folder" if path.is_dir() else taken.get(path.resolve())
        if what:
            raise InputError(f"{path}: that is {what}. Give {flag} another name.")
        taken[path.resolve()] = f"also the file of {flag}"
        with _draft_of(path) as draft:
            draft.touch()


@contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside ``path``, and remove that file afterwards."""
    draft = path.parent / f".vbsim-{os.getpid()}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot write it: {error.strerror}. Choose another place."
        ) from None
