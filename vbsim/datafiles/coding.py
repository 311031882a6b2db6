"""How a table's columns become predictors."""

import math
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from vbsim.datafiles.formats.limits import CELL_BYTES, check_room
from vbsim.datafiles.formats.table import Table, find_columns, spelt
from vbsim.errors import InputError, counted, suggest
from vbsim.shell import for_shell

MOST_LEVELS = 5_000
_FEW_ROWS = 10
GAP, UNSEEN = -1, -2  # codes for a missing value, and for a level that was not fitted


@dataclass(frozen=True)
class Coding:
    """Which columns are numeric and which are dummy-coded, with their levels.

    It is kept with a fit, so that a second file can be coded the same way.
    """

    numeric: list[str]
    levels: dict[str, list[str]]  # of each dummy-coded column; the first is the baseline

    @property
    def predictors(self) -> list[str]:
        """The names of the columns of X: the numeric ones, then each dummy as COLUMN=LEVEL."""
        dummies = [f"{name}={level}" for name, ls in self.levels.items() for level in ls[1:]]
        return [*self.numeric, *dummies]

    def positions(self, columns: Collection[str]) -> tuple[int, ...]:
        """Return the positions in X of the predictors made from these columns of the table."""
        origins = [*self.numeric, *(name for name, ls in self.levels.items() for _ in ls[1:])]
        return tuple(j for j, name in enumerate(origins) if name in columns)

    def factors(self) -> dict[str, np.ndarray]:
        """The positions of each coded column's predictors."""
        ends = len(self.numeric) + np.cumsum([len(levels) - 1 for levels in self.levels.values()])
        return {
            name: np.arange(end - len(levels) + 1, end)
            for (name, levels), end in zip(self.levels.items(), ends, strict=True)
        }

    def factor_of(self) -> dict[int, int]:
        """For each level of a factor with over two levels, the position of that factor's first."""
        factors = (columns.tolist() for columns in self.factors().values() if len(columns) > 1)
        return {j: columns[0] for columns in factors for j in columns}

    def level_shares(self) -> np.ndarray:
        """Each predictor's share of its column: 1 for a number, 1/(L − 1) for one of L levels."""
        counts = [len(levels) - 1 for levels in self.levels.values() for _ in levels[1:]]
        return 1 / np.append(np.ones(len(self.numeric)), counts)

    def learnt_on(self, X: np.ndarray, X_test: np.ndarray) -> np.ndarray:
        """Return the positions of the predictors that coding the rows of X alone would give.

        A level that X lacks becomes a missing value in ``X_test``, which is changed in place.
        """
        kept, first = list(range(len(self.numeric))), len(self.numeric)
        for levels in self.levels.values():
            columns = np.arange(first, first + len(levels) - 1)
            first += len(levels) - 1
            trained, tested = (
                np.column_stack([rows[:, columns].sum(axis=1) == 0, rows[:, columns] == 1])
                for rows in (X, X_test)
            )
            is_seen = trained.any(axis=0)
            X_test[np.ix_(tested[:, ~is_seen].any(axis=1), columns)] = np.nan
            kept += list(columns[np.flatnonzero(is_seen)[1:] - 1])  # the first is the baseline
        return np.array(kept, dtype=np.int64)


def levels_of(
    table: Table,
    column: int,
    keep: np.ndarray,
    notes: list[str],
    order: Sequence[str] = (),
    baseline: str | None = None,
) -> list[str]:
    """Return the levels of a categorical column in the rows to keep, the baseline first.

    The others are in the ``order`` given, or else alphabetical.

    Numbers go by their plain spelling, unless that would merge two that the file keeps apart.
    """
    name, spellings = table.names[column], defaultdict(set)
    for kept, label, plain in zip(
        keep, table.written(column), plain_labels(table, column), strict=True
    ):
        if kept and label and plain:
            spellings[plain].add(label)
    level_of = {label: plain for plain, labels in spellings.items() for label in labels}
    if len(level_of) > len(spellings) or name in table.code_lists:
        level_of = {label: label for label in level_of}
    if alike := _look_alikes(spellings):
        notes.append(f"kept '{alike[0]}' and '{alike[1]}' apart as levels of column '{name}'")
    first = [level_of[label] for label in order if label in level_of]
    if baseline is not None:
        if (level := level_of.get(baseline, baseline)) not in level_of.values():
            raise InputError(
                f"{table.path}: no row that is fitted has the baseline '{baseline}' in column "
                f"'{name}'. {suggest(baseline, sorted(level_of.values()))}"
            )
        first.insert(0, level)
    levels = list(dict.fromkeys([*first, *sorted(level_of.values())]))
    what = f"{table.path}: column '{name}' has {len(levels):,} levels"
    if len(levels) > MOST_LEVELS:
        raise InputError(f"{what}; --dummy takes {MOST_LEVELS:,}. For an id, use --ignore.")
    check_room(CELL_BYTES * len(keep) * len(levels), f"{what}, and coding them")
    return levels


@dataclass(frozen=True)
class CodedRows:
    """A table's predictors, with one number for a category until its 0/1 columns are needed."""

    coding: Coding
    numbers: np.ndarray  # (rows, numeric columns)
    codes: np.ndarray  # (rows, coded columns): a level's position, GAP or UNSEEN

    @classmethod
    def of(cls, table: Table, coding: Coding, keep: np.ndarray) -> Self:
        """Code the rows of the table that ``keep`` flags."""
        numeric = np.array(find_columns(table, coding.numeric), dtype=int)
        codes = np.empty((len(keep), len(coding.levels)), dtype=np.int32)
        columns = find_columns(table, list(coding.levels))
        for k, (column, levels) in enumerate(zip(columns, coding.levels.values(), strict=True)):
            known: dict[str | None, int] = {None: GAP}
            for form in ("NFC", "NFD"):  # macOS may write an accent apart from its letter
                known |= {unicodedata.normalize(form, each): j for j, each in enumerate(levels)}
            known |= {each: j for j, each in enumerate(levels)}
            labels = zip(table.written(column), plain_labels(table, column), strict=True)
            codes[:, k] = [known.get(label, known.get(plain, UNSEEN)) for label, plain in labels]
        values = table.values  # `take` is the quicker, but would need a second copy to drop rows
        numbers = values.take(numeric, axis=1) if keep.all() else values[np.ix_(keep, numeric)]
        return cls(coding, numbers, codes[keep])

    @property
    def have_gaps(self) -> np.ndarray:
        """Whether each row has a missing value."""
        return np.isnan(self.numbers).any(axis=1) | (self.codes == GAP).any(axis=1)

    def matrix(self, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return X for the chosen rows, with NaN for a gap or an unseen level."""
        blocks = [self.numbers[rows]]
        for codes, levels in zip(self.codes[rows].T, self.coding.levels.values(), strict=True):
            blocks.append(1.0 * (codes[:, None] == np.arange(1, len(levels))))
            blocks[-1][codes < 0] = np.nan
        return np.hstack(blocks) if self.coding.levels else blocks[0]


def rare_baseline_notes(coding: Coding, X: np.ndarray) -> list[str]:
    """Return a note for each factor whose baseline has a few rows, where another level has many."""
    notes = []
    for name, columns in coding.factors().items():
        counts, levels = np.nansum(X[:, columns], axis=0), coding.levels[name]
        rows = int(np.sum(X[:, columns].sum(axis=1) == 0))
        if len(columns) > 1 and rows < _FEW_ROWS <= counts.max() / 2:
            better = for_shell(["--baseline", f"{name}={levels[1 + counts.argmax()]}"])
            notes.append(
                f"the baseline of '{name}' is '{levels[0]}', which has only "
                f"{counted(rows, 'row')}, so every other level may seem to have an effect; for the "
                f"commonest level, add {better}"
            )
    return notes


def _look_alikes(spellings: dict[str, set[str]]) -> list[str]:
    """Return the first group of labels that may be one level spelt in several ways.

    Labels that are one number, or one word but for case, accents' encoding or a full stop.
    """
    groups: dict[str, list[str]] = defaultdict(list)
    for plain, labels in spellings.items():
        groups[unicodedata.normalize("NFKC", plain).casefold().rstrip(".")] += labels
    return next((sorted(labels) for labels in groups.values() if len(labels) > 1), [])


def plain_labels(table: Table, column: int) -> list[str | None]:
    """The column's labels, with 1.0 and 01 as 1."""
    pairs = zip(table.written(column), table.values[:, column].tolist(), strict=True)
    return [
        text if math.isnan(value) or not text or text.isalpha() else spelt(value)
        for text, value in pairs
    ]
