"""Gathers the rows under a header into a table, one by one or in blocks."""

from array import array
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterable

import numpy as np

from vbsim.datafiles.formats.cells import Row, is_blank
from vbsim.datafiles.formats.lines import Lines, QuotedRow
from vbsim.datafiles.formats.numbers import LONG_ROW, Numbers, TypedNumber
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.formats.skipping import advice_to_skip
from vbsim.datafiles.formats.table import Table, positions_of, spelt
from vbsim.errors import InputError, counted

_BLOCK_CELLS = 200_000


class Body:
    """The rows of a table so far. A field is a place in a row, and a column is a named field."""

    def __init__(
        self,
        names: dict[int, str],  # by field
        header: int,
        first_row: list[str],
        numbers: Numbers,
        as_text: Collection[str],
        options: ReadOptions,
    ) -> None:
        self._names, self._fields = list(names.values()), list(names)
        self._header, self._numbers, self._options = header, numbers, options
        self._as_text = positions_of(self._names, as_text)
        self._kept = positions_of(self._names, options.keep)
        self._first_row = first_row
        # The first column may hold labels, such as 007 or 1.10, whose spelling matters.
        values, _ = numbers.cell_by_cell(first_row[self._fields[0] :][:1])
        may_label = options.transpose or options.join_place or not np.any(values % 1 > 0)
        self._as_written = {0, *self._as_text} if may_label else {*self._as_text}
        self._values, self._lines = bytearray(), array("q")  # which grow with no second copy
        # Column → row → a cell that is no number, and one such as "NA" in quotes.
        self._words: dict[int, dict[int, str]] = defaultdict(dict)
        self._quoted: dict[int, dict[int, str]] = defaultdict(dict)
        written = [self._fields[j] for j in (*self._as_written, *self._kept)]
        self._written = {field: list[str]() for field in (*range(self._fields[0]), *written)}

    def add_lines(self, lines: Lines) -> None:
        """Add all the lines that are left. Arrow takes the plain blocks, unless rows are long."""
        first_row = self._first_row
        if (width := len(first_row)) >= LONG_ROW or width <= self._fields[-1]:
            self.add_rows(lines.rows())
            return
        unnamed = {*range(width)} - {*self._fields} - self._written.keys()
        has_words = {k for k in self._fields if self._numbers.cell(first_row[k]) is None}
        while taken := lines.take(_BLOCK_CELLS // width):
            has_words |= {self._fields[j] for j in self._words}
            if not self._add_block(lines, taken, width, has_words, unnamed):
                self.add_rows(lines.rows(taken))

    def _add_block(
        self, lines: Lines, taken: list[str], width: int, has_words: set[int], unnamed: set[int]
    ) -> bool:
        """Add the lines if Arrow finds each a full row, and return whether it did."""
        from vbsim.datafiles.formats.blocks import parsed_block

        text, span = "".join(taken), range(lines.number, lines.number + len(taken))
        if lines.skipped.may_be_in(text, span):
            return False
        of_text = {*has_words, *unnamed, *self._written}
        block = parsed_block(text, lines.delimiter, self._numbers.decimal, width, of_text)
        if block is None or not all(is_blank(block.texts[field]) for field in unnamed):
            return False
        values, words = block.values[:, self._fields], {}
        for j, field in enumerate(self._fields):
            if field in of_text:
                values[:, j], words[j] = self._numbers.row(block.texts[field])
        no_number = np.flatnonzero(np.isnan(values).all(axis=1)).tolist()
        if any(is_blank(cells[row] for cells in block.texts.values()) for row in no_number):
            return False
        for j, found in words.items():
            if found:
                self._words[j] |= {len(self._lines) + row: word for row, word in found.items()}
        for field, cells in self._written.items():
            cells += block.texts[field]
        self._values += values.tobytes()
        self._lines.extend(span)
        lines.number = span.stop
        return True

    def add_rows(self, rows: Iterable[Row], are_typed: bool = False) -> None:
        """Add rows one by one, and refuse any that does not fit. A sheet's rows are typed."""
        fields, options = self._fields, self._options
        first, end = fields[0], fields[-1] + 1
        unnamed = sorted({*range(first, end)} - {*fields})
        parse = self._numbers.cell_by_cell if are_typed else self._numbers.row
        for row, (line, cells) in enumerate(rows, start=len(self._lines)):
            if are_typed:
                cells += [""] * (end - len(cells))
            if len(cells) < end or not is_blank(cells[end:]):
                which = f"the header on line {self._header}" if self._header else "the table"
                raise InputError(
                    f"line {line} has {counted(len(cells), 'field')} where {which} calls for "
                    f"{end}. {advice_to_skip([(line, cells[0])], options)} Otherwise fix that "
                    f"line, or set {options.spelt('delimiter')} or {options.spelt('header_line')}."
                )
            for field in unnamed:
                if cells[field].strip():
                    raise InputError(
                        f"column {field + 1} has a value on line {line} but no name. Name it."
                    )
            values, found = parse([cells[k] for k in fields] if unnamed else cells[first:end])
            for j, word in found.items():
                self._words[j][row] = word
            for field, written in self._written.items():
                written.append(cells[field])
            if isinstance(cells, QuotedRow):
                for field in cells.quoted:
                    if (j := bisect_left(fields, field)) < len(fields) and fields[j] == field:
                        self._quoted[j][row] = cells[field].strip()
            self._values += values.tobytes()
            self._lines.append(line)

    def table(self, blanks: list[Row], notes: list[str]) -> Table:
        """Return the rows as a table, and add to ``notes``."""
        fields, written = self._fields, self._written
        values = np.frombuffer(self._values).reshape(-1, len(fields))
        unnamed = (written[field] for field in range(fields[0]))
        labels = [" ".join(cells).strip() for cells in zip(*unnamed, strict=True)]
        if any(labels):
            notes.append("took the unnamed first column as row names, not as a predictor")
        table = Table(
            path="",
            names=self._names,
            values=values,
            words=dict(self._words),
            texts={j: self._texts(j, values) for j in self._as_written},
            lines=self._lines,
            row_names=labels if any(labels) else None,
            notes=notes,
            copies={self._names[j]: list(map(str, written[fields[j]])) for j in self._kept},
            empty_rows=self._empty_rows(blanks),
        )
        self._keep_quoted_levels(table)
        return table

    def _texts(self, column: int, values: np.ndarray) -> list[str | None]:
        """Return a column's cells as they were written, with None for a gap."""
        cells = self._written[self._fields[column]]
        texts: list[str | None] = [
            spelt(cell.value) if type(cell) is TypedNumber else cell.strip() for cell in cells
        ]
        is_gap = np.isnan(values[:, column])
        is_gap[list(self._words.get(column, ()))] = False
        for row in np.flatnonzero(is_gap):
            texts[row] = None
        return texts

    def _empty_rows(self, blanks: list[Row]) -> list[int]:
        """Return the numbers of the empty rows of data, counted among all rows.

        A line with no cell is no row, unless a row is one cell.
        """
        is_one_column, last = self._fields == [0], self._lines[-1]
        empty = [
            line
            for line, cells in blanks
            if line > self._header and (cells[1:] or (is_one_column and (cells or line < last)))
        ]
        return [bisect_left(self._lines, line) + k for k, line in enumerate(empty, start=1)]

    def _keep_quoted_levels(self, table: Table) -> None:
        """Make a quoted "NA" in a column of text a level, in place, and not a missing value.

        R writes a gap as NA, and the text "NA" in quotes.

        If a column of measurements has it in quotes, then this file's gaps have quotes too.
        """
        of_text, na = {*self._words, *self._as_text}, self._options.na
        if any(j not in of_text and table.has_fractions(j) for j in self._quoted):
            return
        for j, found in self._quoted.items():
            if j in of_text and (found := {r: word for r, word in found.items() if word not in na}):
                table.words[j] = dict(sorted((table.words.get(j, {}) | found).items()))
                if j in table.texts:
                    for row, word in found.items():
                        table.texts[j][row] = word
                word = next(iter(found.values()))
                table.remarks[table.names[j]] = [
                    f'has "{word}" in quotes, which is read as a level; for a gap, pass --na {word}'
                ]
