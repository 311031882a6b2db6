"""Notes on columns that can be fitted, but may not be what they seem."""

import re
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from vbsim.datafiles.formats.table import Table
from vbsim.errors import counted, listing

CODES = (-9, -99, -999, -9999)  # numbers that often stand for a missing value
_PEDIGREE = ("PAT", "MAT", "PHENOTYPE")
_ID_NAME = re.compile(r"(?i:(^|[\W_])([fi]?id|index|row|no|nr|number)$)|[a-z]I[Dd]$")
_RESPONSE_NAME = re.compile(r"(?i)y|response|outcome|target|label|class|trait|pheno(type)?|status")
_FEWEST_ALIKE = 10  # columns, before one that differs from them all is worth a note


def suspect_notes(table: Table, response: int, predictors: Sequence[int]) -> list[str]:
    """Return notes on likely missing-value codes, ids and PLINK pedigree columns in a fit."""
    notes = []
    lowest = np.fmin.reduce(table.values)
    for code in CODES:
        holding = [j for j in (response, *predictors) if lowest[j] == code]
        if coded := [j for j in holding if stands_apart(table.values[:, j], code)]:
            count = int(np.sum(table.values[:, coded] == code))
            notes.append(
                f"{code} ({counted(count, 'cell')} of {_named(table, coded)}) looks like a code "
                f"for a missing value, and was read as a number; if it is one, pass --na {code}"
            )
    if ids := _ids(table, predictors):
        notes.append(
            f"{_named(table, ids)} looks like an id or a count of the rows, and was fitted as a "
            "predictor; if it should not be one, use --ignore on it"
        )
    pedigree = [table.names[j] for j in predictors if table.names[j] in _PEDIGREE]
    if pedigree and set(_PEDIGREE) <= set(table.names):
        notes.append(
            "PLINK's pedigree columns were fitted as predictors; to leave them out, pass "
            f"--ignore {','.join(pedigree)}"
        )
    return notes


def design_notes(table: Table, columns: Sequence[int]) -> list[str]:
    """Return notes on the columns of a design file that look like an id or a response.

    A study simulates its own response, so every column of a design file is a predictor.
    """
    ids = _ids(table, columns)
    rest = [j for j in columns if j not in ids]
    responses = [j for j in rest if _RESPONSE_NAME.fullmatch(table.names[j])]
    return [
        f"{_named(table, found)} looks like {what}, and is used as a predictor; if it should not "
        "be one, list it under the design's 'ignore' key"
        for found, what in ((ids, "an id"), (responses or _odd_one(table, rest), "the response"))
        if found
    ]


def _odd_one(table: Table, columns: Sequence[int]) -> list[int]:
    """Return the first or last column if it is unlike the rest, as a response would be.

    The rest are then all named alike, or all hold whole numbers.
    """
    if len(columns) <= _FEWEST_ALIKE:
        return []
    for j, others in ((columns[0], columns[1:]), (columns[-1], columns[:-1])):
        shapes = [re.sub(r"\d+", "0", table.names[k]) for k in (j, *others)]
        for own, *rest in (shapes, [shape[::-1] for shape in shapes]):
            shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*rest, strict=False))
            if not own.startswith("".join(letters[0] for letters in shared)):
                return [j]
        if table.has_fractions(j) and not any(map(table.has_fractions, others)):
            return [j]
    return []


def _ids(table: Table, columns: Sequence[int]) -> list[int]:
    """Return the columns that look like ids or row numbers."""
    lowest, highest = np.fmin.reduce(table.values), np.fmax.reduce(table.values)
    may_be = (highest - lowest >= len(table.values) - 1) & (lowest % 1 == 0) & (highest % 1 == 0)
    may_be &= len(columns) > 1
    return [j for j in columns if may_be[j] and _is_id(table.values[:, j], table.names[j])]


def stands_apart(values: np.ndarray, code: int) -> bool:
    """Whether ``code``, the least of the values, looks like a code for a missing value.

    It does if the rest are not negative, or lie far above it. A smaller distance is enough if it
    repeats among values that are mostly distinct.
    """
    rest = values[values > code]
    if not len(rest):
        return False
    repeats = np.sum(values == code) > 1 and len(np.unique(rest)) > len(rest) / 2
    return bool(rest.min() >= 0 or rest.min() - code > (1 if repeats else 3) * rest.std())


def _is_id(values: np.ndarray, name: str) -> bool:
    """Whether the values are distinct integers that are sorted, consecutive or named as an id."""
    if np.any(values % 1) or len(np.unique(values)) < len(values):
        return False
    is_ordered = len(values) >= 10 and bool(np.all(np.diff(values) > 0))
    return is_ordered or np.ptp(values) == len(values) - 1 or bool(_ID_NAME.search(name))


def _named(table: Table, columns: Sequence[int]) -> str:
    return "column " + listing([f"'{table.names[j]}'" for j in columns], 4)
