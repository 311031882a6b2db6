"""Reads a user's table into named columns of numbers, keeping every cell that is not one."""

import math
import re
import zlib
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np

from vbsim.datafiles.options import ReadOptions
from vbsim.datafiles.sniff import MISSING, Row, detect_decimal, find_header
from vbsim.datafiles.sources import file_kind, text_rows, workbook_rows
from vbsim.errors import InputError, counted


@dataclass(frozen=True)
class Table:
    path: Path
    names: list[str]
    values: np.ndarray  # (rows, columns); NaN for a missing value or a word
    words: dict[int, dict[int, str]]  # column → row → a cell that is not a finite number
    lines: list[int] | None  # each row's line in the file
    row_names: list[str] | None
    notes: list[str]  # what was skipped or assumed

    def place(self, row: int, column: int) -> str:
        line = f" (line {self.lines[row]})" if self.lines else ""
        return f"row {row + 1}{line}, column '{self.names[column]}'"


def read_table(path: Path, options: ReadOptions, expected: Collection[str] = ()) -> Table:
    """``expected`` are names that the header should hold, which helps to find it."""
    notes: list[str] = []
    try:
        if options.decimal not in (None, ".", ","):
            raise InputError(f"{options.spelt('decimal')} takes '.' or ','.")
        kind = file_kind(path)
        if kind == "parquet":
            table = _from_parquet(path, options, notes)
        else:
            source = (
                workbook_rows(path, expected, options, notes)
                if kind == "xlsx"
                else text_rows(path, kind == "gzip", options, notes)
            )
            with source as (rows, delimiter):
                table = _from_rows(path, rows, delimiter, expected, options, notes)
        for name, count in Counter(table.names).items():
            if count > 1:
                raise InputError(f"{count} columns are named '{name}'. Rename all but one.")
        return table
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path}: cannot read it: {reason}. Check the path and the file."
        ) from None


def _floats(joined: str) -> np.ndarray:
    """Of NUL-separated numbers. Arrow is the faster on a long row, but takes no stray space."""
    if len(joined) < 10_000 or " " in joined:
        return np.array(joined.split("\0"), dtype=float)
    import pyarrow as pa
    import pyarrow.compute as pc

    return np.array(pc.split_pattern(pa.array([joined]), "\0").values.cast(pa.float64()))


class _Numbers:
    """Turns rows of cells into floats: a whole row at once where it can."""

    def __init__(self, decimal: str, allow_thousands: bool) -> None:
        self._decimal, self._other = decimal, "." if decimal == "," else ","
        self._grouped = re.compile(rf"[+-]?[1-9]\d{{0,2}}([{self._other} \xa0\u202f']\d{{3}})+")
        self._allow_thousands = allow_thousands

    def row(self, cells: list[str]) -> tuple[np.ndarray, dict[int, str]]:
        """The numbers, and the words by column."""
        joined = "\0".join(cells)
        if "_" not in joined and self._other not in joined:  # Python reads 1_2 as 12
            with suppress(ValueError):
                values = _floats(joined.replace(",", "."))
                if len(values) == len(cells) and not np.isinf(values).any():
                    return values, {}
        parsed = [self.cell(cell) for cell in cells]
        words = {j: cells[j].strip() for j, value in enumerate(parsed) if value is None}
        return np.array(parsed, dtype=float), words

    def cell(self, cell: str) -> float | None:
        """NaN for a missing value, None for a word."""
        if "_" in cell:
            return None
        if self._other not in cell:
            try:
                value = float(cell.replace(",", "."))
            except ValueError:
                pass
            else:
                return None if math.isinf(value) else value
        text = cell.strip()
        if text.casefold() in MISSING:
            return math.nan
        if "−" in text:
            return self.cell(text.replace("−", "-"))
        whole, mark, fraction = text.partition(self._decimal)
        # 1,234.5 can be read only one way; 1,234 waits until the user has named the decimal mark.
        if self._grouped.fullmatch(whole) and (mark or self._allow_thousands):
            return self.cell(re.sub(r"[^\d+-]", "", whole) + mark + fraction)
        return None


def _from_rows(
    path: Path,
    rows: Iterator[Row],
    delimiter: str,
    expected: Collection[str],
    options: ReadOptions,
    notes: list[str],
) -> Table:
    head = list(islice(rows, 12 + (options.header_line or 0)))
    if not head:
        raise InputError("it is empty. It needs a header and rows of data.")
    if len(head[-1][1]) < 1000:
        head += islice(rows, 200)
    header = find_header(head, expected, options)
    body = [row for row in head if row[0] > header.line]
    if not body:
        raise InputError("it has a header but no rows of data.")
    if above := sum(line < header.line for line, _ in head):
        notes.append(f"skipped {counted(above, 'line')} above the header, on line {header.line}")

    named = [j for j, name in enumerate(header.names) if name]
    if not named:
        raise InputError(f"line {header.line} names no column. Set {options.spelt('header_line')}.")
    first, end = named[0], named[-1] + 1
    decimal = options.decimal or detect_decimal(body, first, delimiter, options)
    numbers = _Numbers(decimal, allow_thousands=options.decimal is not None)
    gaps = [j for j in range(first, end) if not header.names[j]]
    parsed, lines, labels = [], [], []
    words: dict[int, dict[int, str]] = defaultdict(dict)
    for row, (line, cells) in enumerate(chain(body, rows)):
        if len(cells) < end or any(cell.strip() for cell in cells[end:]):
            raise InputError(
                f"line {line} has {counted(len(cells), 'field')} where the header on line "
                f"{header.line} calls for {end}. Fix that line, or set "
                f"{options.spelt('delimiter')} or {options.spelt('header_line')}."
            )
        for j in gaps:
            if cells[j].strip():
                raise InputError(f"column {j + 1} has a value on line {line} but no name. Name it.")
        values, found = numbers.row([cells[j] for j in named] if gaps else cells[first:end])
        for column, word in found.items():
            words[column][row] = word
        parsed.append(values)
        lines.append(line)
        labels.append(" ".join(cells[:first]).strip())
    if any(labels):
        notes.append("took the unnamed first column as row names, not as a predictor")
    names = [header.names[j] for j in named]
    row_names = labels if any(labels) else None
    return Table(path, names, np.array(parsed), dict(words), lines, row_names, notes)


def _from_parquet(path: Path, options: ReadOptions, notes: list[str]) -> Table:
    import pandas as pd

    try:
        frame = pd.read_parquet(path)  # this keeps a saved index out of the columns
    except Exception as error:  # Arrow has an exception for each kind of damage
        reason = str(error).splitlines()[0]
        raise InputError(f"cannot read it as Parquet ({reason}). Save it again.") from None
    if "Unnamed: 0" in frame.columns:
        frame = frame.set_index("Unnamed: 0")
    row_names = None
    if not isinstance(frame.index, pd.RangeIndex):
        notes.append("took the saved index as row names, not as a predictor")
        row_names = [str(label) for label in frame.index]
    numbers = _Numbers(options.decimal or ".", allow_thousands=options.decimal is not None)
    values, words = np.empty(frame.shape), {}
    for j, (_, column) in enumerate(frame.items()):
        if column.dtype.kind in "iuf":
            values[:, j] = column.to_numpy(dtype=float, na_value=np.nan)
            if not np.isinf(values[:, j]).any():
                continue
        cells = ["" if gap else str(cell) for cell, gap in zip(column, column.isna(), strict=True)]
        values[:, j], found = numbers.row(cells)
        if found:
            words[j] = found
    names = [str(name).strip() for name in frame.columns]
    return Table(path, names, values, words, None, row_names, notes)
