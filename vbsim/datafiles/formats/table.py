"""A user's table: named columns of numbers, with every cell that is not one."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from vbsim.errors import InputError, listing, suggest

_MOST_REMARKS = 8


@dataclass(frozen=True)
class Table:
    """A file's columns as a matrix of numbers, with its text cells and the reader's notes."""

    path: str  # as messages call it
    names: list[str]
    values: np.ndarray  # (rows, columns); NaN for a missing value or a word
    words: dict[int, dict[int, str]]  # column → row → a cell that is not a finite number
    texts: dict[int, list[str | None]]  # some columns as they were written; None where missing
    lines: Sequence[int] | None  # each row's line in the file
    row_names: list[str] | None
    notes: list[str]  # what was skipped or assumed
    row_title: str = ""  # what the file calls its row names, if anything
    keys: tuple[int, ...] = ()  # the columns that it was joined on, which are no predictors
    orders: dict[str, list[str]] = field(default_factory=dict)  # of factors' levels, by name
    # By a column's name, what is said of it only if it is used. Each goes on from that name.
    remarks: dict[str, list[str]] = field(default_factory=dict)
    refusals: dict[str, str] = field(default_factory=dict)  # why it cannot be read
    scales: dict[str, str] = field(default_factory=dict)  # as r_vectors.scale_of gives them
    # A column's present name, by the name that earlier releases gave it.
    former_names: dict[str, str] = field(default_factory=dict)
    copies: dict[str, list[str]] = field(default_factory=dict)  # of ``keep``, cell for cell
    empty_rows: list[int] = field(default_factory=list)  # their numbers; ``values`` lacks them
    # The columns that alone suggest decimal commas, and those that may list answers, as in 3,5.
    lone_commas: set[str] = field(default_factory=set)
    code_lists: set[str] = field(default_factory=set)
    advice: list[str] = field(default_factory=list)  # on the file's layout, should its use fail

    @cached_property
    def numbers(self) -> np.ndarray:
        """Each row's number in the file, from 1. Empty rows are counted too."""
        return np.delete(
            np.arange(len(self.values) + len(self.empty_rows) + 1), [0, *self.empty_rows]
        )

    def place(self, row: int, column: int) -> str:
        """Say where a cell is, for a message."""
        where = f" (line {self.lines[row]})" if self.lines else ""
        where = where or (f" ('{self.row_names[row]}')" if self.row_names else "")
        return f"row {self.numbers[row]}{where}, column '{self.names[column]}'"

    def written(self, column: int) -> list[str | None]:
        """A column as text, with None for a missing value."""
        if column in self.texts:
            return self.texts[column]
        words = self.words.get(column, {})
        numbers = (None if math.isnan(v) else spelt(v) for v in self.values[:, column].tolist())
        return [words.get(row, number) for row, number in enumerate(numbers)]

    def has_fractions(self, column: int) -> bool:
        """Whether the column has a non-integer value, and so holds measurements and not ids."""
        return bool(np.any(np.nan_to_num(self.values[:, column]) % 1))

    def gaps(self, columns: Sequence[int]) -> np.ndarray:
        """Flag the missing cells of these columns. A word is not a missing value."""
        gaps = np.isnan(self.values)
        for j, words in self.words.items():
            gaps[list(words), j] = False
        return gaps[:, columns]


def check_used(table: Table, columns: Iterable[int]) -> list[str]:
    """Refuses a column that could not be read. Returns the notes on the others."""
    names, by_remark = [table.names[j] for j in columns], dict[str, list[str]]()
    if refused := [name for name in names if name in table.refusals]:
        where = f"{table.path}: " if table.path else ""  # the reader adds it otherwise
        more = (
            f" Of the others, {listing(refused[1:], 4)} cannot be read either."
            if refused[1:]
            else ""
        )
        raise InputError(
            f"{where}column '{refused[0]}' {table.refusals[refused[0]]}, and save the file "
            f"again; or leave the column out.{more}"
        )
    for name in names:
        for remark in table.remarks.get(name, ()):
            by_remark.setdefault(remark, []).append(f"'{name}'")
    notes = [f"column {listing(which, 4)} {remark}" for remark, which in by_remark.items()]
    if more_notes := len(notes[_MOST_REMARKS:]):
        notes[_MOST_REMARKS:] = [f"there are {more_notes:,} more such notes on other columns"]
    return notes


@contextmanager
def advising(*tables: Table) -> Iterator[None]:
    """Add the tables' advice to an InputError in the block, whose cause may be their layout."""
    try:
        yield
    except InputError as error:
        advice = [
            f"In {table.path}: {sentence}" if tables[1:] else sentence
            for table in tables
            for sentence in filter(None, table.advice)
        ]
        raise InputError(" ".join([str(error), *advice])) from None


def spelt(value: float) -> str:
    """Format a number with every digit of a long id, and none of a fraction's rounding error."""
    return f"{value:.0f}" if 1e15 <= abs(value) < 1e19 else f"{value:.15g}"


def positions_of(names: Sequence[object], wanted: Collection[str]) -> list[int]:
    """Return the positions of the ``wanted`` names that occur, in any letter case."""
    folded = {name.strip().casefold() for name in wanted}
    return [j for j, name in enumerate(names) if str(name).casefold() in folded]


def find_columns(table: Table, names: Sequence[str]) -> list[int]:
    """Return each name's column, matched exactly or else in any letter case.

    Raises InputError for a name that matches none, or several.
    """
    exact = {name: j for j, name in enumerate(table.names)}
    folded: dict[str, list[int]] = {}
    for j, name in enumerate(table.names):
        folded.setdefault(name.casefold(), []).append(j)
    found = []
    for name in map(str.strip, names):
        matches = [exact[name]] if name in exact else folded.get(name.casefold(), [])
        if not matches and table.former_names.get(name) in exact:
            matches = [exact[table.former_names[name]]]
        if len(matches) > 1:
            choices = listing([f"'{table.names[j]}'" for j in matches])
            raise InputError(f"{table.path}: '{name}' could be {choices}. Give the exact name.")
        if not matches:
            raise InputError(f"{table.path}: no column is named '{name}'. {suggest(name, exact)}")
        found += matches
    return found
