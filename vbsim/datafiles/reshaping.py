"""Transposes a table, for files that have a variable in each row."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from vbsim.datafiles.formats.decimals import comma_notes
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.formats.table import Table, check_used
from vbsim.errors import InputError


def transposed(table: Table, options: ReadOptions) -> Table:
    """Return the transposed table. Its row labels become the names of the columns."""
    check_used(table, range(len(table.names)))
    commas = comma_notes(table, range(len(table.names)), options)
    labels, table = _labelled(table)
    words: dict[int, dict[int, str]] = defaultdict(dict)
    for column, found in sorted(table.words.items()):
        for row, word in found.items():
            words[row][column] = word
    notes = [note for note in table.notes if "as row names" not in note]
    values = np.ascontiguousarray(table.values.T)
    return Table(
        path=table.path,
        names=labels,
        values=values,
        words=dict(words),
        texts={},
        lines=None,
        row_names=table.names,
        notes=notes + commas,
        advice=table.advice,
        row_title="header",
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
