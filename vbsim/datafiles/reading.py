"""Reads a user's file into a table, whatever its kind."""

import lzma
import zlib
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.formats.rows import from_text, from_workbook
from vbsim.datafiles.formats.sources import file_kind, rereadable
from vbsim.datafiles.formats.table import Table, advising, positions_of
from vbsim.datafiles.reshaping import transposed
from vbsim.errors import InputError

_BOOLEANS = {"true": 1.0, "false": 0.0}


def read_table(
    path: Path, options: ReadOptions, expected: Collection[str] = (), as_text: Collection[str] = ()
) -> Table:
    """Read a text, Excel, Parquet or R file into a table. Raises InputError if it cannot.

    ``expected`` names help to find the header. Columns ``as_text`` are also kept as written.
    """
    name, notes = "standard input" if str(path) == "-" else str(path), list[str]()
    try:
        if options.decimal not in (None, ".", ","):
            raise InputError(f"{options.spelt('decimal')} takes '.' or ','.")
        with rereadable(path, notes) as file:
            table = _read(file, options, () if options.transpose else expected, as_text)
        with advising(table):
            table = transposed(table, options) if options.transpose else table
            for repeated, count in Counter(table.names).items():
                if count > 1:
                    what = "rows" if options.transpose else "columns"
                    raise InputError(f"{count} {what} are named '{repeated}'. Rename all but one.")
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except MemoryError:
        raise InputError(f"{name}: it does not fit in memory. Use fewer rows or columns.") from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{name}: cannot read it: {reason}. Check the path and the file."
        ) from None
    for j in positions_of(table.names, options.keep):  # before any code is blanked
        table.copies.setdefault(table.names[j], _copied(table, j))
    _blank_codes(table, options.na)
    _convert_booleans(table)
    return replace(table, path=name, notes=notes + table.notes)


def _read(
    path: Path, options: ReadOptions, expected: Collection[str], as_text: Collection[str]
) -> Table:
    """Read the file with the reader for its format."""
    kind = file_kind(path)
    if kind in ("text", "xlsx"):
        return (from_text if kind == "text" else from_workbook)(path, expected, as_text, options)
    from vbsim.datafiles.formats.frames import from_parquet
    from vbsim.datafiles.formats.r_files import unboxed

    if kind == "parquet":
        return from_parquet(path, as_text, options)
    return unboxed(path, expected, as_text, options)


def _copied(table: Table, column: int) -> list[str]:
    """Return a column's cells as text, with every digit, for formats that store typed values."""
    pairs = zip(table.written(column), table.values[:, column].tolist(), strict=True)
    is_text = column in table.texts
    return [repr(value) if value % 1 > 0 and not is_text else text or "" for text, value in pairs]


def _blank_codes(table: Table, codes: Collection[str]) -> None:
    """Make the cells that hold a --na code missing, in place. Numeric codes match by value."""
    if not codes:
        return
    numbers = []
    for code in codes:
        with suppress(ValueError):
            numbers.append(float(code.replace("−", "-")))
    is_code = np.isin(table.values, numbers)
    table.values[is_code] = np.nan
    for j, texts in table.texts.items():
        texts[:] = [
            None if is_code[i, j] or text in codes else text for i, text in enumerate(texts)
        ]
    for j, words in list(table.words.items()):
        table.words[j] = {row: word for row, word in words.items() if word not in codes}
        if not table.words[j]:
            del table.words[j]


def _convert_booleans(table: Table) -> None:
    """Turn each column of nothing but TRUE and FALSE into 1 and 0, in place."""
    for j, words in list(table.words.items()):
        is_flags = all(word.casefold() in _BOOLEANS for word in words.values())
        if is_flags and np.isnan(table.values[:, j]).all():
            table.texts[j] = table.written(j)
            table.values[list(words), j] = [_BOOLEANS[word.casefold()] for word in words.values()]
            del table.words[j]
