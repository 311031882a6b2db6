"""Turns a table on its side, and joins two by their rows' labels."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vbsim.datafiles.formats.table import Table
from vbsim.errors import InputError, counted, listing


def transposed(table: Table) -> Table:
    """Its row labels become the names of the columns."""
    labels, table = _labelled(table)
    words: dict[int, dict[int, str]] = defaultdict(dict)
    for column, found in sorted(table.words.items()):
        for row, word in found.items():
            words[row][column] = word
    notes = [note for note in table.notes if "as row names" not in note]
    values = np.ascontiguousarray(table.values.T)
    return Table(table.path, labels, values, dict(words), {}, None, table.names, notes)


def joined(first: Table, second: Table) -> Table:
    """The rows that both have, in the first's order."""
    notes = [*first.notes, *(f"in {second.path}, {note}" for note in second.notes)]
    labels, parts = [], []
    for table in (first, second):
        try:
            own, rest = _labelled(table)
        except InputError as error:
            raise InputError(f"{table.path}: {error}") from None
        label, count = Counter(own).most_common(1)[0]
        if count > 1:
            raise InputError(
                f"{table.path}: {count} rows have the label '{label}'. --join matches rows by "
                "their names, or else by the first column, so make those distinct."
            )
        if table.row_names is None:
            notes.append(
                f"matched the rows of {table.path} by its first column, '{table.names[0]}'"
            )
        labels.append({label: row for row, label in enumerate(own)})
        parts.append(rest)
    if not (shared := [label for label in labels[0] if label in labels[1]]):
        examples = " and ".join(f"'{next(iter(own))}'" for own in labels)
        raise InputError(
            f"{first.path} and {second.path} share no row label; theirs start with {examples}. "
            "Put the labels in the first column of each, or try --transpose."
        )
    if both := sorted(set(parts[0].names) & set(parts[1].names)):
        raise InputError(f"{first.path} and {second.path} both have {listing(both)}. Rename one.")
    for path, ours, theirs in zip((first.path, second.path), labels, labels[::-1], strict=True):
        if alone := [label for label in ours if label not in theirs]:
            notes.append(f"left out {counted(len(alone), 'row')} only in {path}: {listing(alone)}")
    left, right = (
        _rows(part, [own[k] for k in shared]) for part, own in zip(parts, labels, strict=True)
    )
    width = len(left.names)
    return Table(
        f"{first.path} with {second.path}",
        left.names + right.names,
        np.hstack([left.values, right.values]),
        left.words | {width + j: found for j, found in right.words.items()},
        left.texts | {width + j: texts for j, texts in right.texts.items()},
        None,
        shared,
        notes,
    )


def _labelled(table: Table) -> tuple[list[str], Table]:
    """The row names or else the first column, and the table without them."""
    if table.row_names is not None:
        return table.row_names, table
    labels = table.written(0)
    if None in labels:
        raise InputError(
            f"{table.place(labels.index(None), 0)}: the row's label is missing. Add it."
        )
    rest = replace(
        table,
        names=table.names[1:],
        values=table.values[:, 1:],
        words={j - 1: found for j, found in table.words.items() if j},
        texts={j - 1: texts for j, texts in table.texts.items() if j},
    )
    return list(map(str, labels)), rest


def _rows(table: Table, rows: Sequence[int]) -> Table:
    words = {
        j: {k: found[row] for k, row in enumerate(rows) if row in found}
        for j, found in table.words.items()
    }
    return replace(
        table,
        values=table.values[rows],
        words={j: found for j, found in words.items() if found},
        texts={j: [texts[row] for row in rows] for j, texts in table.texts.items()},
    )
