"""Notes on columns that can be fitted, but may not be what they seem."""

import re
from collections.abc import Sequence

import numpy as np

from vbsim.datafiles.formats.table import Table
from vbsim.errors import counted, listing

_CODES = (-9, -99, -999, -9999)
_PEDIGREE = ("PAT", "MAT", "PHENOTYPE")
_ID_NAME = re.compile(r"(?i:(^|[\W_])([fi]?id|index|row|no|nr|number)$)|[a-z]I[Dd]$")


def suspect_notes(table: Table, response: int, predictors: Sequence[int]) -> list[str]:
    notes = []
    lowest, highest = np.fmin.reduce(table.values), np.fmax.reduce(table.values)
    for code in _CODES:
        holding = [j for j in (response, *predictors) if lowest[j] == code]
        if coded := [j for j in holding if _stands_apart(table.values[:, j], code)]:
            count = int(np.sum(table.values[:, coded] == code))
            notes.append(
                f"{code} ({counted(count, 'cell')} of {_named(table, coded)}) looks like a code "
                f"for a missing value, and was read as a number; if it is one, pass --na {code}"
            )
    may_be_id = (highest - lowest >= len(table.values) - 1) & (lowest % 1 == 0) & (highest % 1 == 0)
    may_be_id &= len(predictors) > 1
    if ids := [
        j for j in predictors if may_be_id[j] and _is_id(table.values[:, j], table.names[j])
    ]:
        notes.append(
            f"{_named(table, ids)} looks like an id or a count of the rows, and was fitted as a "
            "predictor; if it should not be one, use --ignore on it"
        )
    if {"PAT", "MAT", "PHENOTYPE"} <= {*table.names} and (
        pedigree := [table.names[j] for j in predictors if table.names[j] in _PEDIGREE]
    ):
        notes.append(
            "PLINK's pedigree columns were fitted as predictors; to leave them out, pass "
            f"--ignore {','.join(pedigree)}"
        )
    if set(table.values[:, response][~np.isnan(table.values[:, response])]) == {0, 1}:
        notes.append(
            "the response is 0 or 1, and the fit is linear, not logistic: effects are changes in "
            "probability, and predictions may leave 0 to 1"
        )
    return notes


def _stands_apart(values: np.ndarray, code: int) -> bool:
    """Whether the least value is far below the rest, or repeats among measurements."""
    rest = values[values > code]
    if not len(rest):
        return False
    repeats = np.sum(values == code) > 1 and len(np.unique(rest)) > len(rest) / 2
    return bool(rest.min() >= 0 or rest.min() - code > (1 if repeats else 3) * rest.std())


def _is_id(values: np.ndarray, name: str) -> bool:
    if np.any(values % 1) or len(np.unique(values)) < len(values):
        return False
    is_ordered = len(values) >= 10 and bool(np.all(np.diff(values) > 0))
    return is_ordered or np.ptp(values) == len(values) - 1 or bool(_ID_NAME.search(name))


def _named(table: Table, columns: Sequence[int]) -> str:
    return "column " + listing([f"'{table.names[j]}'" for j in columns], 4)
