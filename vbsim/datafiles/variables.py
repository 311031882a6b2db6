"""Takes numeric variables from a table, and refuses a column that is not numeric."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from vbsim.datafiles.formats.decimals import comma_notes
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.formats.table import Table, advising, check_used, find_columns
from vbsim.datafiles.formats.workbook import UNCOMPUTED
from vbsim.datafiles.reading import read_table
from vbsim.datafiles.suspects import design_notes
from vbsim.errors import InputError, counted, listing

_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}")
_GROUPED = re.compile(r"[+-]?\d+(([.,\s']\d{3})+([.,]\d+)?|[.,]\d+)")


def read_matrix(
    path: Path, options: ReadOptions, ignore: Sequence[str], is_design: bool
) -> tuple[np.ndarray, list[str]]:
    """Read a design or covariance matrix with no gaps. Returns it and the reader's notes."""
    table = read_table(path, options, ignore)
    with advising(table):
        ignored = set(find_columns(table, ignore))
        used = [j for j in range(len(table.names)) if j not in ignored]
        notes = table.notes + check_used(table, used) + comma_notes(table, used, options)
        require_numbers(table, used, "List it under the design's 'ignore' key.", options)
        refuse_gaps(table, table.gaps(used), used, "A design needs every value; fill them in.")
    suspects = design_notes(table, used) if is_design else []
    return np.ascontiguousarray(table.values[:, used]), notes + suspects


def is_text(table: Table, column: int) -> bool:
    """Whether the column holds words or lists, and not dates or oddly spelt or mistyped numbers."""
    if table.names[column] in table.code_lists:
        return True
    words = set(table.words.get(column, {}).values())
    is_other = UNCOMPUTED in words or all(_DATE.match(w) or _GROUPED.fullmatch(w) for w in words)
    return not is_other and _is_mostly_words(table, column)


def _is_mostly_words(table: Table, column: int) -> bool:
    return bool(len(table.words[column]) > np.isfinite(table.values[:, column]).sum())


def require_numbers(table: Table, columns: Sequence[int], fix: str, options: ReadOptions) -> None:
    """Raise InputError unless the columns are numeric. ``fix`` is the advice for one of text."""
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
        if table.names[j] in table.code_lists:
            text.append(j)
            continue
        if table.lines and all(_GROUPED.fullmatch(each) for each in words.values()):
            raise InputError(
                f"{table.path}: {table.place(row, j)}: '{word}' is not written like the file's "
                "other numbers. Correct it, or give the decimal mark with "
                f"{options.spelt('decimal')}; the other mark then groups thousands."
            )
        if _is_mostly_words(table, j):
            text.append(j)
            continue
        raise InputError(
            f"{table.path}: {table.place(row, j)}: '{word}' is not a finite number, though most "
            "of the column is. Correct it, or write NA for a missing value."
        )
    if text:
        row, word = next(iter(table.words[text[0]].items()))
        others = listing([f"'{table.names[j]}'" for j in text[1:]])
        what = "dates" if _DATE.match(word) else "text"
        raise InputError(
            f"{table.path}: column '{table.names[text[0]]}' holds {what}, such as '{word}' in row "
            f"{table.numbers[row]}. {fix}" + (f" The same goes for {others}." if others else "")
        )


def refuse_gaps(table: Table, gaps: np.ndarray, columns: list[int], fix: str) -> None:
    """Raise InputError, naming the first missing value, if ``gaps`` flags any."""
    if gaps.any():
        row, k = divmod(int(gaps.argmax()), len(columns))
        raise InputError(
            f"{table.path}: {counted(int(gaps.sum()), 'missing value')}, the first in "
            f"{table.place(row, columns[k])}. {fix}"
        )
