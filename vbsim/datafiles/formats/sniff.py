"""Works out a table's delimiter and header from its first rows."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass

from vbsim.datafiles.formats.cells import Row, is_gap, is_number
from vbsim.datafiles.formats.lines import Lines, StrayQuote
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.formats.skipping import Skipped
from vbsim.errors import InputError

CELLS_READ = 500  # of a row; enough to judge by


@dataclass(frozen=True)
class Header:
    """A table's header: its line in the file, and the names of the columns."""

    line: int  # 0 if there is none
    names: list[str]  # "" for a column without one
    may_be_data: bool = False


def detect_delimiter(lines: list[str]) -> str:
    """The delimiter that gives rows of one width, with the most cells that are numbers.

    The lower rows decide, since a title may stand above. In a tie, the header does.
    """

    def score(delimiter: str) -> tuple[float, int]:
        rows, reader = list[list[str]](), Lines(lines, delimiter, Skipped(ReadOptions()))
        with suppress(StrayQuote):  # the rows above it must do
            rows.extend(cells for _, cells in reader.rows())
        widths, rows = Counter(map(len, rows)), rows[len(rows) // 2 :]
        width = _most_common_width(len(cells) for cells in rows)
        if width < 2:
            return -1.0, 0
        cells = [cell for row in rows if len(row) == width for cell in row[:CELLS_READ]]
        numbers = sum(is_gap(cell) or is_number(cell) for cell in cells)
        regular = sum(len(row) == width for row in rows) / len(rows)
        # Text cells hold spaces, so white space wins only by a margin.
        margin = 0.7 if delimiter == " " else 1.0
        return regular * (0.01 + numbers / len(cells)) * margin, widths[width]

    return max((",", "\t", ";", "|", " "), key=score)


def find_header(rows: list[Row], expected: Collection[str], options: ReadOptions) -> Header:
    """Find the header among a file's first rows, unless the options give its line.

    It is the first row that is as wide as the data and holds an ``expected`` name, if one does.
    """
    width = _most_common_width(_filled_width(cells) for _, cells in rows[len(rows) // 2 :])
    if options.header_line == 0:
        return Header(0, [f"x{j + 1}" for j in range(width)])
    if options.header_line is not None:
        fitting = [row for row in rows if row[0] == options.header_line]
        if not fitting:
            raise InputError(
                f"line {options.header_line} is blank, skipped or past the end. "
                f"Correct {options.spelt('header_line')}."
            )
    else:
        fitting = [row for row in rows if _could_be_header(row[1], width)] or rows
    wanted = {name.strip().casefold() for name in expected}
    # A header may also end in unnamed columns.
    full = [row for row in rows if len(row[1]) >= width and options.header_line is None]

    def is_data(line: int, cells: list[str]) -> bool:
        """Whether the row cannot be told from data. A number that the user named is a name."""
        is_named = any(is_number(cell) and cell.strip() in wanted for cell in cells)
        is_open = options.header_line is None and not is_named
        return is_open and _is_like_rows(cells, [c for k, c in rows if k != line], is_strict=True)

    named = (
        row for row in fitting + full if any(cell.strip().casefold() in wanted for cell in row[1])
    )
    found = next((row for row in named if not is_data(*row)), None)
    line, cells = found or fitting[0]
    if is_data(line, cells):
        what = "holds only numbers" if all(map(is_number, cells)) else "is like the rows below it"
        raise InputError(
            f"line {line} {what}, so it may be data and not column names. If there is no header, "
            f"set {options.spelt('header_line', 0)}, and the columns are named x1, x2 and so on. "
            f"Otherwise give the header's line, as in {options.spelt('header_line', line)}."
        )
    names = [cell.strip() for cell in cells]
    body = [cells for number, cells in rows if number > line]
    one_short = [cells for cells in body if len(cells) == len(names) + 1]
    if len(one_short) > len(body) / 2 and any(_filled_width(c) > len(names) for c in one_short):
        names.insert(0, "")  # R's write.table gives the row names no header
    names = ["" if re.fullmatch(r"Unnamed: 0(\.\d+)?", name) else name for name in names]
    is_named = found is not None and (len(wanted) > 1 or not is_number(min(wanted)))
    is_sure = is_named or options.header_line is not None
    return Header(line, names, not is_sure and _is_like_rows(names, body, is_strict=False))


def _is_like_rows(cells: list[str], others: list[list[str]], is_strict: bool) -> bool:
    """Whether a row has a number or a gap wherever the other rows have numbers.

    Strictly, each other cell must be a number too, or recur in its column as a level does.
    """
    has_numbers = False
    for j, cell in enumerate(cells[:CELLS_READ]):
        if is_number(cell):
            has_numbers = True
            continue
        column = [row[j].strip() for row in others if j < len(row) and not is_gap(row[j])]
        if is_gap(cell) or cell.strip() in ("?", "-"):
            is_alike = not is_strict and j > 0  # the first column may be unnamed
        else:
            is_text = 2 * sum(map(is_number, column)) <= len(column)
            is_alike = is_text and (not is_strict or cell.strip() in column)
        if not is_alike:
            return False
    return has_numbers or is_strict


def _most_common_width(widths: Iterable[int]) -> int:
    """Return the most common width, the larger in a tie, or 0 if there are none."""
    return max(Counter(widths).items(), key=lambda pair: pair[::-1], default=(0, 0))[0]


def _filled_width(cells: list[str]) -> int:
    """Return the number of cells up to the last that is not blank."""
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def _could_be_header(cells: list[str], width: int) -> bool:
    filled = sum(bool(cell.strip()) for cell in cells)
    return _filled_width(cells) >= width - 1 and filled >= min(2, width - 1)
