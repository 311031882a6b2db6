"""Makes a table from the rows of a text file or a sheet."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import chain, islice

import numpy as np

from vbsim.datafiles.formats.numbers import Numbers, TypedNumber
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.formats.sniff import MISSING, QuotedRow, Row, detect_decimal, find_header
from vbsim.datafiles.formats.table import Table, positions_of, spelt
from vbsim.errors import InputError, counted, listing


def from_rows(
    rows: Iterator[Row],
    delimiter: str,
    expected: Collection[str],
    as_text: Collection[str],
    options: ReadOptions,
    notes: list[str],
    blanks: list[Row],
) -> Table:
    """Find the header and the decimal mark, and parse the rows into a table.

    ``delimiter`` is "" for a sheet. ``blanks`` gains the blank rows as ``rows`` passes them.
    """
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

    if not any(header.names):
        raise InputError(f"line {header.line} names no column. Set {options.spelt('header_line')}.")
    start = next(j for j, name in enumerate(header.names) if name)
    untyped = [
        (line, [c for c in cells[start:] if not isinstance(c, TypedNumber)]) for line, cells in body
    ]
    decimal = options.decimal or detect_decimal(untyped, delimiter, options)
    numbers = Numbers(decimal, allow_thousands=options.decimal is not None)
    columns = _columns(header.names, body, numbers, notes)
    names, named = list(columns.values()), list(columns)
    first, end = named[0], named[-1] + 1
    gaps = sorted(set(range(first, end)) - set(named))
    parse = numbers.row if delimiter else numbers.cell_by_cell
    parsed, lines, labels = [], [], []
    words: dict[int, dict[int, str]] = defaultdict(dict)
    texts: dict[int, list[str | None]] = {j: [] for j in (0, *positions_of(names, as_text))}
    copies: dict[int, list[str]] = {j: [] for j in positions_of(names, options.keep)}
    quoted: dict[int, dict[int, str]] = defaultdict(dict)  # column → row → a word such as "NA"
    place_of = {position: j for j, position in enumerate(named)}
    for row, (line, cells) in enumerate(chain(body, rows)):
        if not delimiter:
            cells += [""] * (end - len(cells))
        if len(cells) < end or any(cell.strip() for cell in cells[end:]):
            raise InputError(
                f"line {line} has {counted(len(cells), 'field')} where the header on line "
                f"{header.line} calls for {end}. Fix that line, or set "
                f"{options.spelt('delimiter')} or {options.spelt('header_line')}."
            )
        for j in gaps:
            if cells[j].strip():
                raise InputError(f"column {j + 1} has a value on line {line} but no name. Name it.")
        values, found = parse([cells[j] for j in named] if gaps else cells[first:end])
        for column, word in found.items():
            words[column][row] = word
        for j, column_texts in texts.items():
            cell = cells[named[j]]
            if isinstance(cell, TypedNumber):
                column_texts.append(spelt(cell.value))
            else:
                column_texts.append(None if cell.strip().casefold() in MISSING else cell.strip())
        for j, copied in copies.items():
            copied.append(str(cells[named[j]]))
        if isinstance(cells, QuotedRow):
            for position in place_of.keys() & cells.quoted:
                quoted[place_of[position]][row] = cells[position].strip()
        parsed.append(values)
        lines.append(line)
        labels.append(" ".join(cells[:first]).strip())
    if any(labels):
        notes.append("took the unnamed first column as row names, not as a predictor")
    if doubtful := numbers.doubtful:
        notes.append(
            f"read {doubtful} as {numbers.cell(doubtful):.0f}, since "
            f"{options.spelt('decimal')} is '{decimal}'"
        )
    table = Table(
        path="",
        names=names,
        values=np.array(parsed),
        words=dict(words),
        texts=texts,
        lines=lines,
        row_names=labels if any(labels) else None,
        notes=notes,
        copies={names[j]: copied for j, copied in copies.items()},
        empty_rows=_empty_rows(blanks, header.line, lines, is_one_column=end == 1),
    )
    _keep_quoted_levels(table, quoted, {*words, *positions_of(names, as_text)}, options.na)
    return table


def _empty_rows(blanks: list[Row], header: int, lines: list[int], is_one_column: bool) -> list[int]:
    """Return the numbers of the empty rows of data, counted among all rows.

    A line with no cell is no row, unless a row is one cell.
    """
    empty = [
        line
        for line, cells in blanks
        if line > header and (len(cells) > 1 or (is_one_column and (cells or line < lines[-1])))
    ]
    return (np.searchsorted(lines, empty) + np.arange(len(empty)) + 1).tolist()


def _keep_quoted_levels(
    table: Table, quoted: dict[int, dict[int, str]], of_text: set[int], na: Collection[str]
) -> None:
    """Make a quoted "NA" in a column of text a level, in place, and not a missing value.

    R writes a gap as NA, and the text "NA" in quotes.

    If a column of measurements has it in quotes, then this file's gaps have quotes too.
    """
    if any(j not in of_text and table.has_fractions(j) for j in quoted):
        return
    for j, found in quoted.items():
        if j in of_text and (found := {r: word for r, word in found.items() if word not in na}):
            table.words[j] = dict(sorted((table.words.get(j, {}) | found).items()))
            if j in table.texts:
                for row, word in found.items():
                    table.texts[j][row] = word
            word = next(iter(found.values()))
            table.remarks[table.names[j]] = [
                f'has "{word}" in quotes, which is read as a level; for a gap, pass --na {word}'
            ]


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
