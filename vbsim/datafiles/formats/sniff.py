"""Works out a table's delimiter, header and decimal mark from its first rows."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

from vbsim.datafiles.formats.options import ReadOptions
from vbsim.errors import InputError

Row = tuple[int, list[str]]  # the line number and the cells

MISSING = frozenset({"", ".", "na", "nan", "#n/a", "n/a", "null", "<na>"})
_QUOTED_GAP = re.compile("|".join(f'"{re.escape(word)}"' for word in MISSING if word), re.I)
_NUMBER = re.compile(r"[+\-−]?(\d+([.,]\d+)*\.?|[.,]\d+)([eE][+-]?\d+)?")
_MAY_BE_THOUSANDS = re.compile(r"[+\-−]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")
_CELLS_READ = 500  # of a row; enough to judge by


@dataclass(frozen=True)
class Header:
    """A table's header: its line in the file, and the names of the columns."""

    line: int  # 0 if there is none
    names: list[str]  # "" for a column without one


class QuotedRow(list[str]):
    """The cells of a row that has a word such as NA in quotes, and other cells without them."""

    quoted: list[int]  # the positions of those words


def split_rows(
    lines: Iterable[str], delimiter: str, blanks: list[Row] | None = None
) -> Iterator[Row]:
    """Split lines into numbered rows of cells, and yield those that are not blank.

    Blank rows go to ``blanks``. A space as the delimiter stands for any white space.
    """
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    lines, number = iter(lines), 1
    for line in lines:
        # Past its last quote a line needs no CSV parser, which is slow on wide files.
        last_quote = line.rfind('"')
        cut = line.find(delimiter, last_quote + 1)
        is_simple = cut > 0 and delimiter != " " and line.count('"', 0, cut) % 2 == 0
        record = [line[:cut] if is_simple else line]
        source = record if is_simple else chain([line], _recorded(lines, record))
        reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
        cells = next(reader)
        if is_simple:
            cells += line[cut + 1 :].rstrip("\n").split(delimiter)
        if not any(cell.strip() for cell in cells):
            if blanks is not None:
                blanks.append((number, cells))
        elif last_quote >= 0 and _QUOTED_GAP.search("".join(record)):
            yield number, _with_quoting(cells, line if is_simple else "".join(record), delimiter)
        else:
            yield number, cells
        number += reader.line_num


def _recorded(lines: Iterator[str], record: list[str]) -> Iterator[str]:
    """Yield the lines, and append each to ``record``."""
    for line in lines:
        record.append(line)
        yield line


def _with_quoting(cells: list[str], record: str, delimiter: str) -> list[str]:
    """Return the cells as a QuotedRow if only some of them had quotes.

    Python's csv does not tell which cells had quotes, so the record is split once more.
    """
    bare = re.sub(r'"(?:[^"]|"")*"', '"', record).rstrip("\n")
    forms = bare.split() if delimiter == " " else [form.strip() for form in bare.split(delimiter)]
    if len(forms) != len(cells) or set(forms) <= {'"', ""}:  # quotes on all cells say nothing
        return cells
    row = QuotedRow(cells)
    row.quoted = [j for j, form in enumerate(forms) if form == '"' and _is_gap_word(cells[j])]
    return row


def _is_gap_word(cell: str) -> bool:
    return bool(cell.strip()) and cell.strip().casefold() in MISSING


def detect_delimiter(lines: list[str]) -> str:
    """The delimiter that gives rows of one width, with the most cells that are numbers."""

    def score(delimiter: str) -> float:
        try:
            rows = [cells for _, cells in split_rows(lines, delimiter)]
        except csv.Error:
            return -1.0
        rows = rows[len(rows) // 2 :]
        width = _most_common_width(len(cells) for cells in rows)
        if width < 2:
            return -1.0
        cells = [cell.strip() for row in rows if len(row) == width for cell in row[:_CELLS_READ]]
        numbers = sum(cell.casefold() in MISSING or bool(_NUMBER.fullmatch(cell)) for cell in cells)
        regular = sum(len(row) == width for row in rows) / len(rows)
        # Text cells hold spaces, so white space wins only by a margin.
        return regular * (0.01 + numbers / len(cells)) * (0.7 if delimiter == " " else 1.0)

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
                f"line {options.header_line} is blank or past the end. "
                f"Correct {options.spelt('header_line')}."
            )
    else:
        fitting = [row for row in rows if _could_be_header(row[1], width)] or rows
    wanted = {name.strip().casefold() for name in expected}
    # A header may also end in unnamed columns.
    full = [row for row in rows if len(row[1]) >= width and options.header_line is None]
    named = (
        row for row in fitting + full if any(cell.strip().casefold() in wanted for cell in row[1])
    )
    line, cells = next(named, fitting[0])
    names = [cell.strip() for cell in cells]

    is_numeric = all(_NUMBER.fullmatch(name) for name in names)
    if is_numeric and options.header_line is None and not wanted & set(names):
        raise InputError(
            f"line {line} holds only numbers, so it may be data or column names. Set "
            f"{options.spelt('header_line')} to {line} for names, or to 0 for no header."
        )
    body = [cells for number, cells in rows if number > line]
    one_short = [cells for cells in body if len(cells) == len(names) + 1]
    if len(one_short) > len(body) / 2 and any(_filled_width(c) > len(names) for c in one_short):
        names.insert(0, "")  # R's write.table gives the row names no header
    return Header(
        line, ["" if re.fullmatch(r"Unnamed: 0(\.\d+)?", name) else name for name in names]
    )


def detect_decimal(rows: list[Row], delimiter: str, options: ReadOptions) -> str:
    """Return the decimal mark. A number such as 1,234 is no evidence: it may group thousands."""
    sure: Counter[str] = Counter()
    ambiguous: dict[str, tuple[int, str]] = {}
    for line, cells in rows:
        for cell in map(str.strip, cells[:_CELLS_READ]):
            marks = [character for character in cell if character in ".,"]
            if not marks or not _NUMBER.fullmatch(cell):
                continue
            if _MAY_BE_THOUSANDS.fullmatch(cell):
                ambiguous.setdefault(marks[0], (line, cell))
            elif marks.count(marks[-1]) == 1:
                sure[marks[-1]] += 1
    if sure:
        return sure.most_common(1)[0][0]
    usual = "," if delimiter == ";" else "."
    for mark, (line, cell) in ambiguous.items():
        if mark != usual:
            raise InputError(
                f"line {line}: the '{mark}' in {cell} may mark decimals or thousands. "
                f"Give the decimal mark with {options.spelt('decimal')}."
            )
    return usual if ambiguous else "."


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
