"""How a table's columns become predictors."""

import unicodedata
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from vbsim.datafiles.formats.limits import CELL_BYTES, check_room
from vbsim.datafiles.formats.table import Table, find_columns, spelt
from vbsim.errors import InputError, suggest

MOST_LEVELS = 5_000


@dataclass(frozen=True)
class Coding:
    """The same for a second file."""

    numeric: list[str]
    levels: dict[str, list[str]]  # of each dummy-coded column; the first is the baseline

    @property
    def predictors(self) -> list[str]:
        dummies = [f"{name}={level}" for name, ls in self.levels.items() for level in ls[1:]]
        return [*self.numeric, *dummies]

    def positions(self, columns: Collection[str]) -> tuple[int, ...]:
        """Of the predictors that these columns of the table became."""
        origins = [*self.numeric, *(name for name, ls in self.levels.items() for _ in ls[1:])]
        return tuple(j for j, name in enumerate(origins) if name in columns)

    def learnt_on(self, X: np.ndarray, X_test: np.ndarray) -> np.ndarray:
        """The predictors that coding the rows of X alone would give.

        A level that X lacks becomes a missing value in ``X_test``, which is changed in place.
        """
        kept, first = list(range(len(self.numeric))), len(self.numeric)
        for levels in self.levels.values():
            columns = np.arange(first, first := first + len(levels) - 1)
            trained, tested = (
                np.column_stack([rows[:, columns].sum(axis=1) == 0, rows[:, columns] == 1])
                for rows in (X, X_test)
            )
            is_seen = trained.any(axis=0)
            X_test[np.ix_(tested[:, ~is_seen].any(axis=1), columns)] = np.nan
            kept += list(columns[np.flatnonzero(is_seen)[1:] - 1])  # the first is the baseline
        return np.array(kept, dtype=np.int64)


def levels_of(table: Table, column: int, keep: np.ndarray, notes: list[str]) -> list[str]:
    """Numbers go by their plain spelling, unless that would merge two that the file keeps apart."""
    name, spellings = table.names[column], defaultdict(set)
    for kept, label, plain in zip(
        keep, table.written(column), plain_labels(table, column), strict=True
    ):
        if kept and label and plain:
            spellings[plain].add(label)
    levels = sorted(spellings)
    if any(len(labels) > 1 for labels in spellings.values()):
        levels = sorted(label for labels in spellings.values() for label in labels)
    if alike := _look_alikes(spellings):
        notes.append(f"kept '{alike[0]}' and '{alike[1]}' apart as levels of column '{name}'")
    what = f"{table.path}: column '{name}' has {len(levels):,} levels"
    if len(levels) > MOST_LEVELS:
        raise InputError(f"{what}; --dummy takes {MOST_LEVELS:,}. For an id, use --ignore.")
    check_room(CELL_BYTES * len(keep) * len(levels), f"{what}, and coding them")
    return levels


def encode(table: Table, coding: Coding, keep: np.ndarray) -> np.ndarray:
    """The predictors of the rows to keep, with NaN where a value is missing."""
    blocks = [table.values[np.ix_(keep, np.array(find_columns(table, coding.numeric), dtype=int))]]
    for name, levels in coding.levels.items():
        (column,) = find_columns(table, [name])
        codes = {level: k for k, level in enumerate(levels)}
        written, plain = table.written(column), plain_labels(table, column)
        block = np.zeros((int(keep.sum()), len(levels)))
        for line, row in zip(block, np.flatnonzero(keep).tolist(), strict=True):
            if (label := written[row]) is None:
                line[:] = np.nan
            elif (code := codes.get(label, codes.get(plain[row] or label))) is not None:
                line[code] = 1.0
            else:
                raise InputError(
                    f"{table.path}: {table.place(row, column)}: '{label}' did not occur in "
                    f"the file that was fitted. {suggest(label, levels)}"
                )
        blocks.append(block[:, 1:])
    return np.hstack(blocks) if coding.levels else blocks[0]


def _look_alikes(spellings: dict[str, set[str]]) -> list[str]:
    """Labels that are one number, or one word but for case, accents' encoding or a full stop."""
    groups: dict[str, list[str]] = defaultdict(list)
    for plain, labels in spellings.items():
        groups[unicodedata.normalize("NFKC", plain).casefold().rstrip(".")] += labels
    return next((sorted(labels) for labels in groups.values() if len(labels) > 1), [])


def plain_labels(table: Table, column: int) -> list[str | None]:
    """The column's labels, with 1.0 and 01 as 1."""
    pairs = zip(table.written(column), table.values[:, column], strict=True)
    return [
        text if not text or text.isalpha() or np.isnan(value) else spelt(value)
        for text, value in pairs
    ]
