"""Makes a table from a text file or a sheet. Its first rows decide how the rest are read."""

from collections.abc import Collection, Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from vbsim.datafiles.formats.body import Body
from vbsim.datafiles.formats.cells import Row
from vbsim.datafiles.formats.decimals import first_decimal, settle_commas
from vbsim.datafiles.formats.lines import Lines
from vbsim.datafiles.formats.numbers import LONG_ROW, Numbers, TypedNumber
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.formats.skipping import Skipped, advice_to_skip
from vbsim.datafiles.formats.sniff import find_header
from vbsim.datafiles.formats.sources import text_format, text_lines
from vbsim.datafiles.formats.table import Table
from vbsim.datafiles.formats.workbook import workbook_rows
from vbsim.errors import InputError, counted, listing


def from_text(
    path: Path, expected: Collection[str], as_text: Collection[str], options: ReadOptions
) -> Table:
    """Read a text file into a table."""
    notes, skipped = list[str](), Skipped(options)
    encoding, delimiter = text_format(path, options, notes)
    with text_lines(path, encoding, options) as text:
        first_rows = Lines(text, delimiter, Skipped(options)).rows()
        layout = _Layout(first_rows, delimiter, expected, options, notes)
    body = layout.body(as_text)
    with text_lines(path, encoding, options) as text:
        lines = Lines(text, delimiter, skipped)
        for _ in islice(lines.rows(), layout.rows_above):
            pass
        body.add_lines(lines)
    return layout.table(body, skipped)


def from_workbook(
    path: Path, expected: Collection[str], as_text: Collection[str], options: ReadOptions
) -> Table:
    """Read a workbook's sheet into a table."""
    notes, skipped = list[str](), Skipped(options)
    with workbook_rows(path, expected, options, notes, skipped) as rows:
        layout = _Layout(rows, "", expected, options, notes)
        body = layout.body(as_text)
        body.add_rows(chain(layout.first_rows, rows), are_typed=True)
    return layout.table(body, skipped)


class _Layout:
    """The header, the decimal mark and the columns, as a file's first rows show them."""

    def __init__(
        self,
        rows: Iterator[Row],
        delimiter: str,  # "" for a sheet
        expected: Collection[str],
        options: ReadOptions,
        notes: list[str],
    ) -> None:
        head = list(islice(rows, 12 + (options.header_line or 0)))
        if not head:
            raise InputError("it is empty. It needs a header and rows of data.")
        if len(head[-1][1]) < LONG_ROW:
            head += islice(rows, 200)
        header = find_header(head, expected, options)
        self.first_rows = [row for row in head if row[0] > header.line]  # of data
        self.rows_above = len(head) - len(self.first_rows)  # the header included
        if not self.first_rows:
            raise InputError("it has a header but no rows of data.")
        if (count := self.rows_above - 1) > 0:
            notes.append(
                f"skipped {counted(count, 'line')} above the header, on line {header.line}"
            )
        if not any(header.names):
            option = options.spelt("header_line")
            raise InputError(f"line {header.line} names no column. Set {option}.")
        start = next(j for j, name in enumerate(header.names) if name)
        untyped = [
            (line, [cell for cell in cells[start:] if not isinstance(cell, TypedNumber)])
            for line, cells in self.first_rows
        ]
        self._decimal = options.decimal or first_decimal(untyped, delimiter, options)
        self._numbers = Numbers(self._decimal or ".", allow_thousands=options.decimal is not None)
        self._names = _columns(header.names, self.first_rows, self._numbers, notes)
        self._header, self._delimiter = header, delimiter
        self._options, self._notes = options, notes

    def body(self, as_text: Collection[str]) -> Body:
        """Return an empty body for the rows of data."""
        first_row = self.first_rows[0][1]
        return Body(
            self._names, self._header.line, first_row, self._numbers, as_text, self._options
        )

    def table(self, body: Body, skipped: Skipped) -> Table:
        """Return the table of the filled body, with what was assumed and what may be amiss."""
        options, notes, line = self._options, self._notes, self._header.line
        notes += skipped.notes()
        table = body.table(skipped.blanks, notes)
        if not options.decimal:
            settle_commas(table, self._decimal, self._delimiter)
        if doubtful := self._numbers.doubtful:
            notes.append(
                f"read {doubtful} as {self._numbers.cell(doubtful):.0f}, since "
                f"{options.spelt('decimal')} is '{options.decimal}'"
            )
        if self._header.may_be_data:
            no_header = options.spelt("header_line", 0)
            notes.append(
                f"took line {line} as the header, though its numbers are like those of a row; if "
                f"it is one, set {no_header}"
            )
            table.advice.append(f"If line {line} is data and not a header, set {no_header}.")
        table.advice.append(_advice_on_rows_without_numbers(table, options))
        return table


def _advice_on_rows_without_numbers(table: Table, options: ReadOptions) -> str:
    """Say what to do about the rows with no number, if most rows have some, or else return "".

    Such rows may be labels, units, footnotes or a repeated header.
    """
    rows = np.flatnonzero(np.isnan(table.values).all(axis=1)).tolist()
    if not table.lines or 2 * len(rows) > len(table.values):
        return ""
    names = {*table.names}
    for row in rows:
        for j, words in table.words.items():
            if words.get(row) in names and words[row] != table.names[j]:
                return (
                    f"Line {table.lines[row]} has the header's names in another order, so the rows "
                    "below it may have too. Put all columns in one order, and remove that line."
                )
    labels, words = table.row_names, table.words.get(0, {})
    first_cells = [
        (table.lines[row], labels[row] if labels else words.get(row, "")) for row in rows
    ]
    return advice_to_skip(first_cells, options)


def _columns(
    names: list[str], body: list[Row], numbers: Numbers, notes: list[str]
) -> dict[int, str]:
    """The names of the columns of data, by position. Unnamed ones at the left may be row names."""

    def cells(j: int) -> list[str]:
        return [row[j] for _, row in body if j < len(row) and row[j].strip()]

    def is_label(j: int) -> bool:
        values, words = numbers.cell_by_cell(cells(j))
        return bool(words) or (len(set(values)) == len(values) and not np.any(values % 1))

    start = next(j for j, name in enumerate(names) if name)
    unnamed = [j for j, name in enumerate(names) if not name and cells(j)]
    if len(unnamed) == 1 and unnamed[0] < start:
        unnamed = []
    while unnamed and unnamed[0] < start and is_label(unnamed[0]):
        unnamed.pop(0)
    given = {j: f"column{j + 1}" for j in unnamed}
    if given:
        notes.append(
            f"named the unnamed columns by their places: {listing(list(given.values()), 3)}"
        )
    return {j: name or given[j] for j, name in enumerate(names) if name or j in given}
