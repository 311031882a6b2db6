"""Decides whether a comma between digits marks decimals, groups thousands or lists answers."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice

from vbsim.datafiles.formats.cells import NUMBER, Row
from vbsim.datafiles.formats.numbers import Numbers
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.formats.sniff import CELLS_READ
from vbsim.datafiles.formats.table import Table
from vbsim.errors import InputError, listing

_MAY_BE_THOUSANDS = re.compile(r"[+\-−]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")
_CODES = re.compile(r"[1-9]?\d(,[1-9]\d?)+")


def first_decimal(rows: list[Row], delimiter: str, options: ReadOptions) -> str | None:
    """Return the decimal mark that a file's first rows show, or None if they leave it open.

    A number such as 1,234 may group thousands, and one such as 3,5 may list a survey's answers.
    """
    cells = [(line, cell.strip()) for line, row in rows for cell in row[:CELLS_READ]]
    marked = [(cell, mark) for _, cell in cells if (mark := _decimal_mark(cell))]
    counts = Counter(mark for _, mark in marked)
    if not _may_list_codes(cell for cell, mark in marked if mark == ","):
        return counts.most_common(1)[0][0]
    if counts:
        return "." if counts["."] else None
    usual = "," if delimiter == ";" else "."
    grouped = [
        (line, match) for line, cell in cells if (match := _MAY_BE_THOUSANDS.fullmatch(cell))
    ]
    for line, match in grouped:
        if match[1] != usual:
            raise InputError(
                f"line {line}: the '{match[1]}' in {match[0]} may mark decimals or thousands. "
                f"Give the decimal mark with {options.spelt('decimal')}."
            )
    return usual if grouped else None


def settle_commas(table: Table, first: str | None, delimiter: str) -> None:
    """Decide from the whole table what its commas are, in place, and record any doubt.

    The table was read with the mark that ``first_decimal`` gave, or else with a point.
    """
    columns = range(len(table.names))
    if first == ",":
        if len(found := list(islice(filter(table.has_fractions, columns), 2))) == 1:
            table.lone_commas.add(table.names[found[0]])
        return
    with_commas = [j for j, words in table.words.items() if "," in "".join(words.values())]
    # The columns with a cell that a decimal comma would explain, and those that lists would.
    decimals = {j for j in with_commas if "," in map(_decimal_mark, {*table.words[j].values()})}
    lists = {j for j in with_commas if _may_list_codes(filter(None, table.written(j)))}
    if delimiter == ";" and len(decimals) > 1:  # semicolons are chosen to free the comma
        lists.clear()
    # A sheet's own numbers say nothing about how its cells of text are written.
    has_points = first == "." or bool(
        delimiter and decimals and any(map(table.has_fractions, columns))
    )
    if has_points or decimals <= lists:
        table.code_lists.update(table.names[j] for j in lists)
    if decimals and not has_points:
        if len(decimals) == 1 or decimals <= lists:
            table.lone_commas.update(table.names[j] for j in decimals)
        for j in with_commas:
            _take_decimal_commas(table, j)


def _take_decimal_commas(table: Table, column: int) -> None:
    """Turn a column's words such as 3,5 into numbers, in place, and keep them as written too."""
    table.texts[column] = table.written(column)
    rows, words = zip(*table.words.pop(column).items(), strict=True)
    table.values[rows, column], left = Numbers(",", allow_thousands=False).row(list(words))
    if left:
        table.words[column] = {rows[k]: word for k, word in left.items()}


def comma_notes(table: Table, columns: Iterable[int], options: ReadOptions) -> list[str]:
    """Return a note if columns that are used as numbers are the only sign of decimal commas."""
    names = [f"'{table.names[j]}'" for j in columns if table.names[j] in table.lone_commas]
    if not names:
        return []
    return [
        f"took the commas in column {listing(names, 4)} as decimal marks, though nothing else in "
        "the file shows that they are; if they separate answers, use --dummy NAME, and if not, "
        f"{options.spelt('decimal', ',')} ends this note"
    ]


def _decimal_mark(cell: str) -> str | None:
    """Return the cell's decimal mark, if it is a number with one that cannot group thousands."""
    last = max(cell.rfind("."), cell.rfind(","))
    if last < 0 or not NUMBER.fullmatch(cell) or _MAY_BE_THOUSANDS.fullmatch(cell):
        return None
    return cell[last] if cell.count(cell[last]) == 1 else None


def _may_list_codes(cells: Iterable[str]) -> bool:
    """Whether each cell is a whole number, or lists distinct small ones, as ticked answers do."""
    return all(
        cell.isdecimal() or (_CODES.fullmatch(cell) and len({*cell.split(",")}) > cell.count(","))
        for cell in cells
    )
