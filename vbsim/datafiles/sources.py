"""Opens text files and workbooks as rows of cells."""

import csv
import gzip
import io
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

from vbsim.datafiles.options import ReadOptions
from vbsim.datafiles.sniff import Row, detect_delimiter, split_rows
from vbsim.datafiles.text import detect_encoding
from vbsim.errors import InputError, listing, suggest

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " "}


def file_kind(path: Path) -> str:
    """By its first bytes, since a name may mislead: text, gzip, xlsx or parquet."""
    with path.open("rb") as stream:
        start = stream.read(4)
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError("this is an old or locked Excel file. Save it as .xlsx or CSV.")
    if start.startswith(b"\x1f\x8b"):
        return "gzip"
    return {b"PK\x03\x04": "xlsx", b"PAR1": "parquet"}.get(start, "text")


@contextmanager
def text_rows(
    path: Path, compressed: bool, options: ReadOptions, notes: list[str]
) -> Iterator[tuple[Iterator[Row], str]]:
    """The rows, and the delimiter."""

    def open_bytes() -> Any:
        return gzip.open(path) if compressed else path.open("rb")

    encoding, guessed = (
        (options.encoding, False) if options.encoding else detect_encoding(open_bytes)
    )
    if guessed:
        option = options.spelt("encoding")
        notes.append(f"not UTF-8, so read as {encoding}; if names look wrong, set {option}")
    try:
        with open_bytes() as raw, io.TextIOWrapper(raw, encoding=encoding) as stream:
            head = _first_lines(stream)
            delimiter = _given_delimiter(options) or detect_delimiter(head)
            yield split_rows(chain(head, stream), delimiter), delimiter
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f"cannot decode it as {encoding} ({error}). Set {options.spelt('encoding')}."
        ) from None
    except csv.Error as error:
        raise InputError(f"{error}. Look for a quotation mark that is never closed.") from None


def _first_lines(stream: IO[str]) -> list[str]:
    lines = list(islice(stream, 12))
    if sum(map(len, lines)) < 100_000:
        lines += islice(stream, 88)
    if any("\0" in line for line in lines):
        raise InputError("this is not a table. Save it as CSV, TSV, .xlsx or Parquet.")
    return [line.lstrip("\ufeff") for line in lines]


def _given_delimiter(options: ReadOptions) -> str | None:
    if options.delimiter is None:
        return None
    delimiter = _DELIMITER_NAMES.get(options.delimiter, options.delimiter)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"{options.spelt('delimiter')} takes one character, 'tab' or 'space'.")
    return delimiter


@contextmanager
def workbook_rows(
    path: Path, expected: Collection[str], options: ReadOptions, notes: list[str]
) -> Iterator[tuple[Iterator[Row], str]]:
    """Of the one sheet that has content, or an ``expected`` name near its top."""
    from openpyxl import load_workbook

    with path.open("rb") as stream:
        try:
            book = load_workbook(stream, read_only=True, data_only=True)
        except Exception as error:  # a damaged archive fails in a dozen ways
            raise InputError(f"cannot open it as a workbook ({error}). Save it again.") from None
        with closing(book):
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            title = options.sheet or _choose_sheet(sheets, expected, options)
            if title not in sheets:
                raise InputError(f"there is no sheet '{title}'. {suggest(title, sheets)}")
            if len(sheets) > 1 and not options.sheet:
                notes.append(f"read sheet '{title}'")
            yield _sheet_rows(sheets[title], pad=True), ""


def _choose_sheet(sheets: dict[str, Any], expected: Collection[str], options: ReadOptions) -> str:
    wanted = {name.casefold() for name in expected}
    tops = {
        title: {
            cell.strip().casefold() for _, row in islice(_sheet_rows(sheet), 20) for cell in row
        }
        for title, sheet in sheets.items()
    }
    filled = [title for title, top in tops.items() if top]
    likely = [title for title in filled if tops[title] & wanted] or filled or list(sheets)[:1]
    if len(likely) != 1:
        raise InputError(
            f"several sheets hold data ({listing(likely)}). Choose with {options.spelt('sheet')}."
        )
    return likely[0]


def _sheet_rows(sheet: Any, pad: bool = False) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record a wrong size
    width = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        cells = ["" if value is None else str(value) for value in values]
        if any(cell.strip() for cell in cells):
            width = max(width, len(cells)) if pad else 0
            yield line, cells + [""] * (width - len(cells))
