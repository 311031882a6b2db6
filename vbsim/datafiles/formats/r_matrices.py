"""Converts the matrices of R's Matrix package to dense arrays.

A class's name has a letter for its values, and then two for its structure and storage.
"""

import re

import numpy as np
from scipy import sparse

from vbsim.datafiles.formats.limits import CELL_BYTES, check_room
from vbsim.datafiles.formats.r_objects import RObject

_CLASS = re.compile(r"([dlni])(ge|sy|sp|tr|tp|di|[gst][CRT])Matrix")
# Subclasses that add only a promise, such as to be positive definite.
_STORED_AS = {
    **dict.fromkeys(("dpoMatrix", "corMatrix"), "dsyMatrix"),
    **dict.fromkeys(("dppMatrix", "copMatrix", "pcorMatrix"), "dspMatrix"),
}


def dense(part: RObject) -> np.ndarray | None:
    """Return an object of R's Matrix package as a dense array, or None for any other object."""
    name = [*part.attribute("class"), ""][0]
    is_index = name in ("indMatrix", "pMatrix")
    if not (found := _CLASS.fullmatch(_STORED_AS.get(name, name))) and not is_index:
        return None
    rows, columns = map(int, part.attribute("Dim"))
    check_room(CELL_BYTES * rows * columns, f"reading its {rows:,} × {columns:,} matrix")
    if not found:
        return _indicators(part, rows, columns)
    kind, form = found.groups()
    matrix = _stored(part, form, rows, columns)
    if form[0] in "st":  # only one triangle counts, and the other may hold anything
        matrix = np.triu(matrix) if "U" in part.attribute("uplo") else np.tril(matrix)
    if form[0] == "s":
        matrix = matrix + np.where(np.eye(rows, dtype=bool), 0.0, matrix.T)
    if "U" in part.attribute("diag"):
        np.fill_diagonal(matrix, 1.0)
    if kind == "n":  # in a pattern, NA is TRUE
        return 1.0 * (matrix != 0)
    return np.minimum(matrix, 1.0) if kind == "l" else matrix  # an entry may be listed twice


def _stored(part: RObject, form: str, rows: int, columns: int) -> np.ndarray:
    """Return the stored entries as a dense array, before any symmetry is filled in."""
    values = np.asarray(part.attribute("x"))
    values[np.isnan(values)] = np.nan  # arithmetic on R's NA would warn
    if form in ("ge", "sy", "tr"):
        return values.reshape((rows, columns), order="F")
    if form == "di":
        return np.diag(values if len(values) else np.ones(rows))
    if form in ("sp", "tp"):  # packed, column by column
        j, i = (np.tril_indices if "U" in part.attribute("uplo") else np.triu_indices)(rows)
    else:
        i, j, starts = (np.asarray(part.attribute(slot), dtype=np.int64) for slot in "ijp")
        counted = np.repeat(np.arange(max(len(starts) - 1, 0)), np.diff(starts))
        i, j = {"C": (i, counted), "R": (counted, j), "T": (i, j)}[form[1]]
    values = values if "x" in part.attributes else np.ones(len(i))
    return sparse.coo_array((values, (i, j)), shape=(rows, columns)).toarray()


def _indicators(part: RObject, rows: int, columns: int) -> np.ndarray:
    """Expand an index matrix: a single 1 in each row, or with a margin of 2 in each column."""
    places = np.asarray(part.attribute("perm"), dtype=np.int64)[:, None] - 1
    if 2 in part.attribute("margin"):
        return 1.0 * (places == np.arange(rows)).T
    return 1.0 * (places == np.arange(columns))
