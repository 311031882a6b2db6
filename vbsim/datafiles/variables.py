"""From a table to a response and predictors. Nothing is dropped or retyped unless asked."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vbsim.datafiles.coding import Coding, encode, levels_of
from vbsim.datafiles.options import ReadOptions
from vbsim.datafiles.reading import read_table
from vbsim.datafiles.reshaping import joined
from vbsim.datafiles.suspects import suspect_notes
from vbsim.datafiles.table import Table, find_columns
from vbsim.datafiles.workbook import UNCOMPUTED
from vbsim.errors import InputError, counted, listing

_GROUPED = re.compile(r"[+-]?\d+(([.,\s']\d{3})+([.,]\d+)?|[.,]\d+)")
_DROP_OR_IMPUTE = "Pass --missing drop to leave those rows out, or --missing impute for means."
_IGNORE_OR_DUMMY = "Leave it out with --ignore NAME, or code it as 0/1 columns with --dummy NAME."


@dataclass(frozen=True)
class RegressionData:
    response: str
    coding: Coding
    X: np.ndarray  # NaN where a value is to be imputed
    y: np.ndarray
    rows_read: int
    source: str  # the file or files, as messages call them
    notes: list[str]


def read_regression(
    path: Path,
    response: str,
    options: ReadOptions,
    ignore: Sequence[str] = (),
    dummy: Sequence[str] = (),
    missing: str = "error",
    join: Path | None = None,
) -> RegressionData:
    """``missing`` is error, drop or impute. Rows without a response are never imputed."""
    as_text = [name for item in dummy for name in (item, *item.split(","))]
    table = read_table(path, options, [response], as_text)
    if join:  # its layout is its own
        shared = ReadOptions(options.encoding, decimal=options.decimal, na=options.na)
        table = joined(table, read_table(join, shared, [response], as_text))
    (target,) = find_columns(table, [response])
    ignored, factors = (set(find_columns(table, _names(table, given))) for given in (ignore, dummy))
    if target in ignored | factors:
        raise InputError(f"{table.path}: the response cannot be ignored or dummy-coded.")
    used = [j for j in range(len(table.names)) if j not in ignored]
    numeric = [j for j in used if j != target and j not in factors]
    _require_numbers(table, [target], "The response must be numeric.", options)
    _require_numbers(table, numeric, _IGNORE_OR_DUMMY, options)

    gaps = table.gaps(used)
    if len(empty := np.flatnonzero(gaps.all(axis=0))):
        name = table.names[used[empty[0]]]
        if gaps[:, used.index(target)].all():
            raise InputError(
                f"{table.path}: the response '{table.names[target]}' has no values, so there "
                "is nothing to fit. Fill it in, or give this file to --predict."
            )
        raise InputError(
            f"{table.path}: column '{name}' has only missing values. Use --ignore on it."
        )
    if missing == "error":
        _refuse_gaps(table, gaps, used, _DROP_OR_IMPUTE)
    required = gaps if missing == "drop" else gaps[:, [used.index(target)]]
    keep = required.sum(axis=1) == 0
    if keep.sum() < 3:
        raise InputError(
            f"{table.path}: {keep.sum()} of its {counted(len(keep), 'row')} can be used, and a fit "
            "needs 3. If a column is mostly missing, leave it out with --ignore."
        )
    notes = list(table.notes)
    if not keep.all():
        notes.append(f"left out {counted(int((~keep).sum()), 'row')} with missing values")
    if imputed := int(gaps[keep].sum()):
        notes.append(f"imputed {counted(imputed, 'missing value')} by column means")
    notes += suspect_notes(table, target, numeric)

    levels = {table.names[j]: levels_of(table, j, keep, notes) for j in used if j in factors}
    coding = Coding([table.names[j] for j in numeric], levels)
    if not coding.predictors:
        raise InputError(
            f"{table.path}: there is no predictor beside the response. Check --delimiter."
        )
    for name, count in Counter(coding.predictors).items():
        if count > 1:
            raise InputError(
                f"{table.path}: dummy coding makes a second column '{name}'. Rename one."
            )
    X = encode(table, coding, keep)
    return RegressionData(
        table.names[target], coding, X, table.values[keep, target], len(keep), table.path, notes
    )


def read_new_rows(
    path: Path, coding: Coding, options: ReadOptions, impute: bool
) -> tuple[np.ndarray, Table]:
    """The predictors of a second file, matched by name. Its other columns are not looked at."""
    needed = [*coding.numeric, *coding.levels]
    table = read_table(path, options, needed, coding.levels)
    columns = find_columns(table, needed)
    fix = "It was numeric in the file that was fitted."
    _require_numbers(table, columns[: len(coding.numeric)], fix, options)
    if not impute:
        _refuse_gaps(table, table.gaps(columns), columns, "Fill them in, or pass --missing impute.")
    return encode(table, coding, np.ones(len(table.values), dtype=bool)), table


def read_matrix(
    path: Path, options: ReadOptions, ignore: Sequence[str]
) -> tuple[np.ndarray, list[str]]:
    """A design matrix with no gaps, and the reader's notes."""
    table = read_table(path, options, ignore)
    ignored = set(find_columns(table, ignore))
    used = [j for j in range(len(table.names)) if j not in ignored]
    _require_numbers(table, used, "List it under the design's 'ignore' key.", options)
    _refuse_gaps(table, table.gaps(used), used, "A design needs every value; fill them in.")
    return np.ascontiguousarray(table.values[:, used]), table.notes


def _names(table: Table, given: Sequence[str]) -> list[str]:
    """Each item is a comma-separated list, unless a column has that very name."""
    return [name for item in given for name in ([item] if item in table.names else item.split(","))]


def _require_numbers(table: Table, columns: Sequence[int], fix: str, options: ReadOptions) -> None:
    text = []
    for j in columns:
        if j not in table.words:
            continue
        words = table.words[j]
        row, word = next(iter(words.items()))
        if UNCOMPUTED in words.values():
            row = next(row for row, word in words.items() if word == UNCOMPUTED)
            raise InputError(
                f"{table.path}: {table.place(row, j)}: a formula whose value was never saved. "
                "Open the workbook in Excel or LibreOffice, and save it again."
            )
        if table.lines and all(_GROUPED.fullmatch(each) for each in words.values()):
            raise InputError(
                f"{table.path}: {table.place(row, j)}: '{word}' is not written like the file's "
                "other numbers. Correct it, or give the decimal mark with "
                f"{options.spelt('decimal')}; the other mark then groups thousands."
            )
        if len(words) > np.isfinite(table.values[:, j]).sum():
            text.append(j)
            continue
        raise InputError(
            f"{table.path}: {table.place(row, j)}: '{word}' is not a finite number, though most "
            "of the column is. Correct it, or write NA for a missing value."
        )
    if text:
        row, word = next(iter(table.words[text[0]].items()))
        others = listing([f"'{table.names[j]}'" for j in text[1:]])
        raise InputError(
            f"{table.path}: column '{table.names[text[0]]}' holds text, such as '{word}' in row "
            f"{row + 1}. {fix}" + (f" The same goes for {others}." if others else "")
        )


def _refuse_gaps(table: Table, gaps: np.ndarray, columns: list[int], fix: str) -> None:
    if gaps.any():
        row, k = divmod(int(gaps.argmax()), len(columns))
        raise InputError(
            f"{table.path}: {counted(int(gaps.sum()), 'missing value')}, the first in "
            f"{table.place(row, columns[k])}. {fix}"
        )
