"""Options and output that the commands share. Commands import the rest only when they run."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from vbsim.errors import InputError
from vbsim.report.escaping import visible


class TableFormat(StrEnum):
    plain = "plain"
    markdown = "markdown"
    latex = "latex"
    csv = "csv"


class ImageFormat(StrEnum):
    png = "png"
    pdf = "pdf"
    svg = "svg"


RESULTS = Path("results")
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The results folder.")]
Format = Annotated[TableFormat, typer.Option("--format", help="How to print tables.")]
Studies = Annotated[
    list[str] | None, typer.Argument(metavar="[STUDY]...", help="Default: every study in --out.")
]
Methods = Annotated[
    str | None, typer.Option(metavar="A,B", help="From the config, or any that `methods` lists.")
]


def split_names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


def tell(message: str) -> None:
    """To standard error, which is for all but results."""
    print(visible(message), file=sys.stderr)


def tell_of_compilation() -> None:
    from vbsim.solvers.cache import is_first_use

    if is_first_use():
        tell("Compiling the kernels. This takes 10 to 30 seconds, and happens once.")


def write_file(path: Path, content: bytes) -> None:
    """Whole or not at all, so that a full disk does not cost the file that was there."""
    draft = path.with_name(f".{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot write it: {error.strerror}. Choose another place."
        ) from None
    tell(f"Wrote {path}")
