"""Joins two tables by a key. Row numbers are a key only if the user says so."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np

from vbsim.datafiles.formats.table import Table, check_used, find_columns, positions_of
from vbsim.errors import InputError, counted, listing

ROW_NAMES = "row.names"  # as in R's merge
PLINK_KEYS = ("FID", "#FID", "IID", "#IID")
_REREAD_NUMBERS = ("x", "x.1", "...1", "unnamed: 0", "index")  # what readers call such a column
_MOST_DROPPED = 10  # rows of a frame for each that a filter kept, as its row numbers then show
_NUMBER = re.compile(r"-?\d{1,20}(\.\d{0,8})?([eE]\+?\d\d?)?")
Key = list[int]  # of columns; −1 is the row names


def joined(first: Table, second: Table, on: Sequence[str] = ()) -> Table:
    """Return the inner join of two tables, in the first's order of rows.

    ``on`` names the key columns. Without it they are guessed.
    """
    notes = [*first.notes, *(f"in {second.path}, {note}" for note in second.notes)]
    tables = first, second
    keys = _given_keys(first, second, on) if on else _usual_keys(first, second)
    labels = [_labels(table, key) for table, key in zip(tables, keys, strict=True)]
    key_names = [
        f"{_described(table, key)} of {table.path}" for table, key in zip(tables, keys, strict=True)
    ]
    by_value = [_as_numbers(own) for own in labels]
    if len(by_value[0].keys() & by_value[1].keys()) > len(labels[0].keys() & labels[1].keys()):
        labels, key_names[1] = by_value, f"{key_names[1]}, as numbers"
    if not (shared := [label for label in labels[0] if label in labels[1]]):
        examples = " and ".join(f"'{next(iter(own))}'" for own in labels)
        raise InputError(
            f"{key_names[0]} and {key_names[1]} share no row label; they start with {examples}. "
            f"Name the key columns with --on A,B, where {ROW_NAMES} stands for the row names. Or "
            "check --transpose, which turns only the first file."
        )
    notes.append(f"matched rows by {key_names[0]} and {key_names[1]}")
    kept = [j for j, name in enumerate(second.names) if j not in keys[1] or name not in first.names]
    if both := sorted(set(first.names) & {second.names[j] for j in kept}):
        raise InputError(
            f"{first.path} and {second.path} both have {listing(both)}. Rename one, or if it is "
            "part of the key, name it in --on."
        )
    for table, ours, theirs in zip(tables, labels, labels[::-1], strict=True):
        if alone := [label for label in ours if label not in theirs]:
            notes.append(
                f"left out {counted(len(alone), 'row')} only in {table.path}: {listing(alone)}"
            )
    left = _subtable(first, [labels[0][k] for k in shared], range(len(first.names)))
    right, width = _subtable(second, [labels[1][k] for k in shared], kept), len(first.names)
    return Table(
        path=f"{first.path} with {second.path}",
        names=left.names + right.names,
        values=np.hstack([left.values, right.values]),
        words=left.words | {width + j: found for j, found in right.words.items()},
        texts=left.texts | {width + j: texts for j, texts in right.texts.items()},
        lines=None,
        row_names=shared,
        notes=notes,
        orders=first.orders | second.orders,
        remarks=first.remarks | second.remarks,
        refusals=first.refusals | second.refusals,
        scales=first.scales | second.scales,
        former_names=first.former_names | second.former_names,
        lone_commas=first.lone_commas | second.lone_commas,
        code_lists=first.code_lists | second.code_lists,
        keys=(
            *(j for j in keys[0] if j >= 0),
            *(width + kept.index(j) for j in keys[1] if j in kept),
        ),
    )


def _given_keys(first: Table, second: Table, on: Sequence[str]) -> list[Key]:
    """Return each table's key, from the names given to --on.

    The same columns in both files, or else one in the first and one in the second.
    """

    def has(table: Table, name: str) -> bool:
        return name in (ROW_NAMES, table.row_title) or bool(positions_of(table.names, [name]))

    def place(table: Table, name: str) -> int:
        is_labels = name in (ROW_NAMES, table.row_title) and name not in table.names
        return -1 if is_labels else find_columns(table, [name])[0]

    is_in_both = all(has(first, name) and has(second, name) for name in on)
    if len(on) == 2 and not is_in_both and has(first, on[0]) and has(second, on[1]):
        return [[place(first, on[0])], [place(second, on[1])]]
    return [[place(table, name) for name in on] for table in (first, second)]


def _usual_keys(first: Table, second: Table) -> list[Key]:
    """Guess each table's key: PLINK's id columns if both have them, or else each its own."""
    plink = [
        [j for names in (PLINK_KEYS[:2], PLINK_KEYS[2:]) for j in positions_of(table.names, names)]
        for table in (first, second)
    ]
    if all(plink) and max(map(len, plink)) == 2:
        return [key[-min(map(len, plink)) :] for key in plink]
    return [_usual_key(first), _usual_key(second)]


def _usual_key(table: Table) -> Key:
    """Guess one table's key: its row names, unless they only number the rows, or a column."""
    names = table.row_names
    is_numbered = table.names[0].casefold() in _REREAD_NUMBERS and _are_row_numbers(
        table.written(0)
    )
    start = 1 if is_numbered else 0  # the first column that may hold ids
    if names is None and not start:
        return [0]
    has_ids = start < len(table.names) and _is_id(table, start)
    if names is not None:
        is_whole = all(name.isdecimal() for name in names) and not table.row_title
        # Whole numbers with wide gaps may be ids, unless the first column holds better ones.
        if not is_whole or not (_are_row_numbers(names) or (has_ids and start in table.words)):
            return [-1]
    if not has_ids and start not in table.words:  # repeated words get their own message
        asked = ROW_NAMES if names else table.names[0]
        raise InputError(
            f"{table.path}: its rows are only numbered, and numbers can pair the wrong samples. "
            f"Name the id column with --on NAME, or to match the numbers, pass --on {asked}."
        )
    return [start]


def _are_row_numbers(labels: Sequence[str | None]) -> bool:
    """Whether the labels look like row numbers, perhaps with gaps that a filter left."""
    limit = _MOST_DROPPED * len(labels)
    return all(
        label and label.isdecimal() and len(label) < 12 and int(label) <= limit for label in labels
    )


def _is_id(table: Table, column: int) -> bool:
    return not table.has_fractions(column) and len(set(table.written(column))) == len(table.values)


def _labels(table: Table, key: Key) -> dict[str, int]:
    """Map each row's label under the key to its position. Refuses missing or repeated labels."""
    parts: list[Sequence[str | None]] = []
    check_used(table, [j for j in key if j >= 0])
    for j in key:
        numbers = [str(number) for number in table.numbers]
        parts.append(table.written(j) if j >= 0 else table.row_names or numbers)
        if None in parts[-1]:
            place = table.place(parts[-1].index(None), j)
            raise InputError(f"{table.path}: {place}: the row's label is missing. Add it.")
    labels = [" ".join(map(str, cells)) for cells in zip(*parts, strict=True)]
    label, count = Counter(labels).most_common(1)[0]
    if count > 1:
        raise InputError(
            f"{table.path}: {count} rows have the label '{label}' in {_described(table, key)}. "
            "Make the labels distinct, or name the key columns with --on."
        )
    return {label: row for row, label in enumerate(labels)}


def _as_numbers(labels: dict[str, int]) -> dict[str, int]:
    """Respell numeric labels, so that 1e+05, 100000.0 and 0100000 match.

    The result is empty unless they are all distinct numbers.
    """
    if not all(map(_NUMBER.fullmatch, labels)):
        return {}
    numbers = {f"{Decimal(label).normalize():f}": row for label, row in labels.items()}
    return numbers if len(numbers) == len(labels) else {}


def _described(table: Table, key: Key) -> str:
    return " + ".join(f"column '{table.names[j]}'" if j >= 0 else "the row names" for j in key)


def _subtable(table: Table, rows: Sequence[int], columns: Sequence[int]) -> Table:
    """Return the table with only these rows and columns."""
    place = {j: k for k, j in enumerate(columns)}
    words = {
        place[j]: {k: found[row] for k, row in enumerate(rows) if row in found}
        for j, found in table.words.items()
        if j in place
    }
    texts = {place[j]: [each[row] for row in rows] for j, each in table.texts.items() if j in place}
    return replace(
        table,
        names=[table.names[j] for j in columns],
        values=table.values[np.ix_(np.array(rows), np.array(columns, dtype=int))],
        words={j: found for j, found in words.items() if found},
        texts=texts,
    )
