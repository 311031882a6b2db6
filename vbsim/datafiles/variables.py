"""Takes numeric variables from a table, and refuses what is not one."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from vbsim.datafiles.coding import Coding, encode
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.formats.table import Table, find_columns
from vbsim.datafiles.formats.workbook import UNCOMPUTED
from vbsim.datafiles.reading import read_table
from vbsim.datafiles.suspects import design_notes
from vbsim.errors import InputError, counted, listing

_GROUPED = re.compile(r"[+-]?\d+(([.,\s']\d{3})+([.,]\d+)?|[.,]\d+)")


def read_new_rows(
    path: Path, coding: Coding, options: ReadOptions, impute: bool
) -> tuple[np.ndarray, Table]:
    """The predictors of a second file, matched by name. Its other columns are not looked at."""
    needed = [*coding.numeric, *coding.levels]
    table = read_table(path, options, needed, coding.levels)
    present = {name.casefold() for name in table.names}
    if absent := [name for name in needed if name.casefold() not in present]:
        spare = sorted(set(table.names) - set(needed))
        raise InputError(
            f"{table.path}: it lacks {counted(len(absent), 'column')} of the fit: "
            f"{listing([repr(name) for name in absent])}. Add or rename what is missing."
            + (f" Its unused columns are {listing([repr(name) for name in spare])}." * bool(spare))
        )
    columns = find_columns(table, needed)
    fix = "It was numeric in the file that was fitted."
    require_numbers(table, columns[: len(coding.numeric)], fix, options)
    if not impute:
        refuse_gaps(table, table.gaps(columns), columns, "Fill them in, or pass --missing impute.")
    return encode(table, coding, np.ones(len(table.values), dtype=bool)), table


def read_matrix(
    path: Path, options: ReadOptions, ignore: Sequence[str], is_design: bool
) -> tuple[np.ndarray, list[str]]:
    """A design or covariance matrix with no gaps, and the reader's notes."""
    table = read_table(path, options, ignore)
    ignored = set(find_columns(table, ignore))
    used = [j for j in range(len(table.names)) if j not in ignored]
    require_numbers(table, used, "List it under the design's 'ignore' key.", options)
    refuse_gaps(table, table.gaps(used), used, "A design needs every value; fill them in.")
    suspects = design_notes(table, used) if is_design else []
    return np.ascontiguousarray(table.values[:, used]), table.notes + suspects


def require_numbers(table: Table, columns: Sequence[int], fix: str, options: ReadOptions) -> None:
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
        what = "dates" if re.match(r"\d{4}-\d\d-\d\d", word) else "text"
        raise InputError(
            f"{table.path}: column '{table.names[text[0]]}' holds {what}, such as '{word}' in row "
            f"{row + 1}. {fix}" + (f" The same goes for {others}." if others else "")
        )


def refuse_gaps(table: Table, gaps: np.ndarray, columns: list[int], fix: str) -> None:
    if gaps.any():
        row, k = divmod(int(gaps.argmax()), len(columns))
        raise InputError(
            f"{table.path}: {counted(int(gaps.sum()), 'missing value')}, the first in "
            f"{table.place(row, columns[k])}. {fix}"
        )
