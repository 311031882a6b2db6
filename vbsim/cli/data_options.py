"""The options that ``vbsim fit`` and ``vbsim predict`` share."""

import re
from enum import StrEnum
from typing import Annotated, Any

import typer

from vbsim.cli.common import split_names
from vbsim.errors import InputError

READING, PREDICTING = "Reading the file", "Predicting"


class Missing(StrEnum):
    """The values of --missing in ``vbsim fit``."""

    error = "error"
    drop = "drop"
    impute = "impute"


class MissingInNewRows(StrEnum):
    """The values of --missing in ``vbsim predict``."""

    error = "error"
    blank = "blank"
    impute = "impute"
    drop = "drop"  # treated as `error`, since predict never drops a row


def option(metavar: str, text: str, *flags: str, group: str | None = None) -> Any:
    """An option that takes a value. ``group`` is its heading in the help."""
    return typer.Option(*flags, metavar=metavar, help=text, rich_help_panel=group)


def _reading(metavar: str, text: str) -> Any:
    return option(metavar, text, group=READING)


FORMATS = "CSV or other text, .gz, .zip, .xlsx, Parquet, .rds, .RData; - for a pipe."
Encoding = Annotated[
    str | None, _reading("NAME", "The file's text encoding, such as cp1250. Default: detected.")
]
Delimiter = Annotated[
    str | None,
    _reading(
        "CHAR", "What separates the columns: a character, 'tab' or 'space'. Default: detected."
    ),
]
Decimal = Annotated[
    str | None, _reading("CHAR", "The decimal mark, '.' or ','. Default: detected.")
]
HeaderLine = Annotated[
    int | None, _reading("N", "The line with the column names, or 0 for none. Default: detected.")
]
SkipLines = Annotated[
    list[str] | None, _reading("N,M", "The numbers of lines that are not data, such as 2,3.")
]
Comment = Annotated[
    str | None, _reading("MARK", "Skip the lines that start with this mark, such as '!' or '#'.")
]
Sheet = Annotated[
    str | None,
    _reading("NAME", "The sheet of a workbook, or the object of an .RData file, to read."),
]
MissingCodes = Annotated[
    list[str] | None, _reading("CODES", "More codes that mean a missing value, such as -9,unk.")
]
Keep = Annotated[
    list[str] | None,
    option(
        "A,B",
        "Columns of the new rows, such as an id, to copy to the front of the predictions.",
        group=PREDICTING,
    ),
]
Transpose = Annotated[
    bool,
    typer.Option(
        "--transpose", help="The file has a row for each variable.", rich_help_panel=READING
    ),
]


def all_names(given: list[str] | None) -> tuple[str, ...]:
    """Return the names in an option that takes a comma-separated list and may be repeated."""
    return tuple(split_names(",".join(given or [])) or ())


def line_numbers(given: list[str] | None) -> tuple[int, ...]:
    """Return the numbers in --skip-lines."""
    for item in (items := all_names(given)):
        if not re.fullmatch(r"[1-9][0-9]{0,11}", item):
            raise InputError(
                f"--skip-lines lists the numbers of lines, from 1, such as 2,3, and not '{item}'. "
                "For many lines above the header, use --header-line."
            )
    return tuple(map(int, items))


def check_numbers(level: float, header_line: int | None) -> None:
    """Refuse a --level or --header-line that is out of range."""
    if not 0 < level < 1:
        raise InputError(f"--level must lie between 0 and 1, such as 0.95, not {level:g}.")
    if header_line is not None and header_line < 0:
        raise InputError("--header-line counts from 1, and 0 means that there is no header.")
