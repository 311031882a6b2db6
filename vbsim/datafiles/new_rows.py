"""Reads the rows to predict, and checks them against the rows that were fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from vbsim.datafiles.coding import UNSEEN, CodedRows, Coding
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.formats.table import Table, advising, check_used, find_columns, spelt
from vbsim.datafiles.reading import read_table
from vbsim.datafiles.suspects import CODES, stands_apart
from vbsim.datafiles.variables import refuse_gaps, require_numbers
from vbsim.errors import InputError, counted, listing, suggest

_ANY_CODES = (*CODES, 99, 999, 9999, 99999)
_FILL_GAPS = "Fill them in, or pass --missing impute. `vbsim predict` also takes --missing blank."
_MOST_NAMED = 3  # cells in one note


@dataclass(frozen=True)
class Training:
    """The means, ranges and scales of the numeric predictors in the training rows."""

    means: np.ndarray
    ranges: np.ndarray | None  # (2, columns); None for a fit that an earlier release saved
    scales: Mapping[str, str] = field(default_factory=dict)  # what their R attributes said


@dataclass(frozen=True)
class NewRows:
    """The rows to predict, with their labels and the reader's notes.

    ``coded`` lacks the file's empty rows, and the other fields have them.
    """

    coded: CodedRows
    places: np.ndarray  # of the rows of ``coded`` among all
    labels: Sequence[object]
    is_blank: np.ndarray  # whether the row is to get no prediction
    kept: dict[str, list[str]]  # the columns to copy
    notes: list[str]


def outer_ranges(numbers: np.ndarray) -> np.ndarray:
    """Return each column's minimum and maximum, rounded outwards, with shape (2, columns).

    They are rounded so that they are not two rows' own values.
    """
    low, high = np.nan_to_num([np.fmin.reduce(numbers), np.fmax.reduce(numbers)])
    step = 10 ** np.floor(np.log10(np.where(high > low, high - low, 1.0)) - 0.5)
    return np.where(high > low, [np.floor(low / step) * step, np.ceil(high / step) * step], low)


def read_new_rows(
    path: Path, coding: Coding, training: Training, options: ReadOptions, missing: str
) -> NewRows:
    """Read a file of rows to predict, and code it as the training file was coded.

    Columns are matched by name, and others are not looked at.

    ``missing`` is error, impute or blank.
    """
    table = read_table(path, options, [*coding.numeric, *coding.levels], coding.levels)
    with advising(table):
        columns = _predictors(table, coding)
        numeric, notes = columns[: len(coding.numeric)], table.notes + check_used(table, columns)
        require_numbers(table, numeric, "It was numeric in the file that was fitted.", options)
        if missing == "error":
            refuse_gaps(table, table.gaps(columns), columns, _FILL_GAPS)
        coded = CodedRows.of(table, coding, np.ones(len(table.values), dtype=bool))
        if missing != "blank":
            _refuse_unseen(table, coded, columns[len(numeric) :])

    count, places = len(table.values) + len(table.empty_rows), table.numbers - 1
    has_gap, is_unseen = np.ones(count, dtype=bool), np.zeros(count, dtype=bool)
    has_gap[places], is_unseen[places] = coded.have_gaps, (coded.codes == UNSEEN).any(axis=1)
    is_blank = is_unseen | (has_gap & (missing != "impute"))

    def with_empty_rows(cells: list[str]) -> list[str]:
        result = np.full(count, "", dtype=object)
        result[places] = cells
        return result.tolist()

    labels = with_empty_rows(table.row_names) if table.row_names else range(1, count + 1)
    if is_blank.any():
        why = "a missing value or a level that was not fitted" if is_unseen.any() else "a gap"
        notes.append(f"no prediction for {named_rows(is_blank, labels)}, with {why}")
    elif has_gap.any():
        notes.append(
            f"filled the gaps in {has_gap.sum():,} of {count:,} rows with the fit's means. "
            "Intervals take those values as known, so they may be too narrow"
        )
    notes += _suspect_values(table, coded.numbers, numeric, training)
    notes += _other_scales(table, dict(zip(coding.numeric, numeric, strict=True)), training)
    kept = {name: with_empty_rows(cells) for name, cells in _kept(table, options).items()}
    return NewRows(
        coded=coded, places=places, labels=labels, is_blank=is_blank, kept=kept, notes=notes
    )


def _predictors(table: Table, coding: Coding) -> list[int]:
    """Return the positions of the columns that the fit needs. Refuses a table that lacks one."""
    needed = [*coding.numeric, *coding.levels]
    present = {name.casefold() for name in table.names}
    absent = [n for n in needed if n.casefold() not in present and n not in table.former_names]
    if absent:
        spare = [repr(name) for name in sorted(set(table.names) - set(needed))]
        unused = f" Its unused columns are {listing(spare)}." if spare else ""
        raise InputError(
            f"{table.path}: it lacks {counted(len(absent), 'column')} of the fit: "
            f"{listing([repr(name) for name in absent])}. Add or rename what is missing.{unused}"
        )
    return find_columns(table, needed)


def _refuse_unseen(table: Table, coded: CodedRows, columns: list[int]) -> None:
    """Raise InputError for the first level that the training file did not have."""
    for row, k in np.argwhere(coded.codes == UNSEEN)[:1]:
        label, levels = table.written(columns[k])[row], list(coded.coding.levels.values())[k]
        raise InputError(
            f"{table.path}: {table.place(row, columns[k])}: '{label}' did not occur in the file "
            f"that was fitted. {suggest(label, levels)} With `vbsim predict --missing blank`, "
            "such rows get no prediction."
        )


def _kept(table: Table, options: ReadOptions) -> dict[str, list[str]]:
    """Return the cells of the columns named in --keep, as written."""
    kept = {}
    for name in options.keep:
        if table.row_names and name == table.row_title:
            kept[name] = table.row_names
        else:
            (column,) = find_columns(table, [name])
            check_used(table, [column])
            kept[table.names[column]] = table.copies[table.names[column]]
    return kept


def named_rows(flags: np.ndarray, labels: Sequence[object]) -> str:
    """Name the flagged rows for a message, by the labels that the predictions have.

    An empty row has no name, and goes by its number.
    """
    named = [labels[k] or k + 1 for k in np.flatnonzero(flags).tolist()]
    return f"{'rows' if len(named) > 1 else 'row'} {listing(named, 5)}"


def _other_scales(table: Table, columns: Mapping[str, int], training: Training) -> list[str]:
    """A note on the columns whose units, labels or scaling R records otherwise than in the fit."""
    now = {name: table.scales.get(table.names[j]) for name, j in columns.items()}
    changed = [name for name, then in training.scales.items() if now.get(name) not in (None, then)]
    if not changed:
        return []
    what = training.scales[changed[0]].rpartition(" ")[0]
    return [
        f"column {listing([repr(name) for name in changed], 4)} is not on the scale that was "
        f"fitted (its {what} differ), so the predictions are probably wrong; make it as in the "
        "training file, with that file's units, labels, centre or basis"
    ]


def _suspect_values(
    table: Table, numbers: np.ndarray, columns: list[int], training: Training
) -> list[str]:
    """Notes on codes for a missing value, and on values far outside the training range."""
    is_code = np.isin(numbers, _ANY_CODES)
    if training.ranges is None:
        is_far = np.zeros_like(is_code)
        for j in np.flatnonzero(is_code.any(axis=0)):
            is_code[:, j] = _codes_apart(numbers[:, j], training.means[j])
    else:
        low, high = training.ranges
        # A column that was constant has no effect, whatever its new values are.
        is_far = (high > low) & ((numbers < 2 * low - high) | (numbers > 2 * high - low))
        is_code &= is_far | ((numbers < 0) & (low >= 0))

    def cells(flags: np.ndarray) -> str:
        shown = []
        for row, j in np.argwhere(flags)[:_MOST_NAMED]:
            name = table.names[columns[j]]
            label = table.row_names[row] if table.row_names else table.numbers[row]
            place = f"{spelt(numbers[row, j])} in row {label} of '{name}'"
            if training.ranges is not None:
                place += " (fitted on about {:.6g} to {:.6g})".format(*training.ranges[:, j] + 0.0)
            shown.append(place)
        more = int(flags.sum()) - len(shown)
        return ", ".join(shown) + (f" and {more:,} more" if more else "")

    notes = []
    if is_code.any():
        codes = ",".join(map(spelt, np.unique(numbers[is_code])))
        notes.append(
            f"what looks like a code for a missing value was read as a number: {cells(is_code)}; "
            f"if it is one, pass --na={codes}"
        )
    if (is_far := is_far & ~is_code).any():
        notes.append(
            f"some values lie far outside those that were fitted: {cells(is_far)}; check their "
            "units, since those predictions rest on a straight line that no data support"
        )
    return notes


def _codes_apart(values: np.ndarray, training_mean: float) -> np.ndarray:
    """Flag the missing-value codes that lie far below the other values and the training mean."""
    known, flags = np.append(values, training_mean), np.zeros(len(values), dtype=bool)
    for code in CODES:
        if np.nanmin(known) == code and stands_apart(known, code):
            flags |= values == code
    return flags
