"""Splits the lines of a text file into rows of cells, one at a time."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from vbsim.datafiles.formats.cells import MISSING, Row, is_blank, is_gap, is_number
from vbsim.datafiles.formats.skipping import Skipped
from vbsim.errors import InputError

QUOTED_GAP = re.compile('"(' + "|".join(map(re.escape, sorted(MISSING - {""}))) + ')"', re.I)


class QuotedRow(list[str]):
    """The cells of a row that has a word such as NA in quotes, and other cells without them."""

    quoted: list[int]  # the positions of those words


class StrayQuote(InputError):
    """A quotation mark has made one cell of what should be several rows."""


class Lines:
    """A cursor over the lines of a text. A space as the delimiter stands for any white space."""

    def __init__(self, lines: Iterable[str], delimiter: str, skipped: Skipped) -> None:
        if delimiter == " ":
            lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
        self._rest, self.delimiter, self.skipped = iter(lines), delimiter, skipped
        self.number = 1  # of the first line that has not been split
        self._width = 0  # of the last row

    def take(self, count: int) -> list[str]:
        """Remove the next lines. Give them to ``rows``, or else add them to ``number``."""
        return list(islice(self._rest, count))

    def rows(self, taken: list[str] | None = None) -> Iterator[Row]:
        """Yield the rows that are neither blank nor skipped: of the lines taken, or else of all."""
        lines = self._rest if taken is None else iter(taken)
        for line in lines:
            line = self.skipped.unmarked(self.number, line)
            number, record = self.number, [line]
            self.number += 1
            if self.skipped.as_comment(line):  # before its quotation marks can count
                continue
            try:
                cells = self._split(line, _recorded(chain(lines, self._rest), record))
            except csv.Error:  # a cell of over 128 kB
                raise StrayQuote(
                    f"line {number} starts a cell that is far too long. Look for a quotation mark "
                    "there that is never closed."
                ) from None
            self.number += len(record) - 1
            if record[1:] and _swallows_rows(record, cells, self.delimiter, self._width):
                raise StrayQuote(
                    f"lines {number} to {self.number - 1} look like rows, but a quotation mark on "
                    f"line {number} makes one cell of them. Remove it, or if it belongs to the "
                    'text, double it and put the cell in quotes, as in """tall".'
                )
            self._width = len(cells) or self._width
            if self.skipped.as_row(range(number, self.number), cells):
                continue
            if is_blank(cells):
                self.skipped.blanks.append((number, cells))
            elif '"' in line and QUOTED_GAP.search(text := "".join(record)):
                yield number, _with_quoting(cells, text, self.delimiter)
            else:
                yield number, cells

    def _split(self, line: str, following: Iterator[str]) -> list[str]:
        """Split the row that starts on this line. A quoted cell may run into the following."""
        delimiter = self.delimiter
        # Past its last quote a line needs no CSV parser, which is slow on wide files.
        cut = line.find(delimiter, line.rfind('"') + 1)
        is_simple = cut > 0 and delimiter != " " and line.count('"', 0, cut) % 2 == 0
        source = [line[:cut]] if is_simple else chain([line], following)
        cells = next(csv.reader(source, delimiter=delimiter, skipinitialspace=True))
        return cells + line[cut + 1 :].rstrip("\n").split(delimiter) if is_simple else cells


def _recorded(lines: Iterator[str], record: list[str]) -> Iterator[str]:
    """Yield the lines, and append each to ``record``."""
    for line in lines:
        record.append(line)
        yield line


def _swallows_rows(record: list[str], cells: list[str], delimiter: str, width: int) -> bool:
    """Whether the lines of this row are rows themselves, and not a remark of several lines.

    They are if the first two have the ``width`` of the row before, and together they do not. They
    also are if each line brings a row's worth of fields, and most of a row's numbers.
    """
    lines = [line.split(delimiter.strip(" ") or None) for line in record if line.strip(" \n")]
    if lines[1:] and 1 < width == len(lines[0]) <= len(lines[1]) and width != len(cells):
        return True
    fields = [field.strip('"\n') for line in lines for field in line]
    numbers, breaks = sum(map(is_number, cells)), len(lines) - 1
    if not numbers:  # then only the space after its commas marks prose
        fields = [field for field in fields if not field.startswith(" ")]
    more_numbers = sum(map(is_number, fields)) - numbers
    return (
        breaks > 0
        and len(fields) >= len(lines) * len(cells)
        and 2 * more_numbers >= breaks * numbers
    )


def _with_quoting(cells: list[str], record: str, delimiter: str) -> list[str]:
    """Return the cells as a QuotedRow if only some of them had quotes.

    Python's csv does not tell which cells had quotes, so the record is split once more.
    """
    bare = re.sub(r'"(?:[^"]|"")*"', '"', record).rstrip("\n")
    forms = bare.split() if delimiter == " " else [form.strip() for form in bare.split(delimiter)]
    if len(forms) != len(cells) or set(forms) <= {'"', ""}:  # quotes on all cells say nothing
        return cells
    row = QuotedRow(cells)
    row.quoted = [
        j for j, cell in enumerate(cells) if forms[j] == '"' and cell.strip() and is_gap(cell)
    ]
    return row
