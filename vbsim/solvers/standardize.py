"""Centre and scale the columns, and put them in an order that their values alone decide.

Every later step then sees the same array however the caller ordered the columns, so ties and
random draws cannot depend on a column's position.
"""

import math
from dataclasses import dataclass

import numpy as np

from vbsim.solvers.compiled import Floats, Ints, kernel, leaf
from vbsim.solvers.loops import aligned_copy, dot

# A column that varies by a few units in its last place is constant but for rounding.
_CONSTANT_SPREAD = 4 * float(np.finfo(np.float64).eps)
# Standardized columns that differ by less than this in every row are copies.
_COPY_DISTANCE = 1e-6


@dataclass(frozen=True)
class Standardized:
    """The m distinct, varying columns of an (n, p) matrix, and the way back."""

    columns: Floats  # (m, n)
    means: Floats  # (p,)
    source: Ints  # (p,) the row of `columns` that stands for each column; -1 if constant
    factor: Floats  # (p,) turns that row's coefficient into the column's; copies share equally
    given_order: Ints  # (m,) the rows in the caller's column order

    def spread(self, values: Floats) -> Floats:
        """One value a row to one value a column, with 0 for the constant columns."""
        return np.append(values, 0.0)[self.source]


def standardize(X: np.ndarray) -> Standardized:
    """Makes one copy of X, and no other array of that size."""
    columns = aligned_copy(X.T)
    p, n = columns.shape
    probe = np.random.default_rng(0).standard_normal(n)
    probe /= np.abs(probe).sum()
    means, scales, keys = np.empty((3, p))
    _standardize_rows(columns, probe, means, scales, keys)

    varying = np.flatnonzero(scales > 0)
    ranked = varying[np.argsort(np.abs(keys[varying]), kind="stable")]
    original, sign = np.arange(p), np.ones(p)
    _find_copies(columns, keys, ranked, original, sign)
    kept = ranked[original[ranked] == ranked]
    _reorder_rows(columns, np.concatenate([kept, np.setdiff1d(np.arange(p), kept)]), np.empty(n))

    row_of = np.full(p, -1)
    row_of[kept] = np.arange(len(kept))
    source = row_of[original]
    copies = np.bincount(source[varying], minlength=len(kept))
    factor = np.zeros(p)
    factor[varying] = sign[varying] / (scales[varying] * copies[source[varying]])
    first_seen = np.unique(source[varying], return_index=True)[1]
    return Standardized(columns[: len(kept)], means, source, factor, np.argsort(first_seen))


@leaf
def standardize_row(row: Floats) -> tuple[float, float]:
    """Standardize in place. Returns the mean and the scale, which is 0 for a constant."""
    n = len(row)
    origin, largest = row[0], 0.0
    for i in range(n):
        row[i] -= origin  # first, so that a large offset does not swamp the sums
        largest = max(largest, abs(row[i]))
    if largest <= _CONSTANT_SPREAD * abs(origin):
        for i in range(n):
            row[i] = 0.0
        return origin, 0.0
    mean = 0.0
    for i in range(n):
        row[i] /= largest  # so that the squares neither overflow nor vanish
        mean += row[i] / n
    for i in range(n):
        row[i] -= mean
    spread = math.sqrt(dot(row, row) / n)
    for i in range(n):
        row[i] /= spread
    return origin + mean * largest, spread * largest


@kernel
def _standardize_rows(
    columns: Floats, probe: Floats, means: Floats, scales: Floats, keys: Floats
) -> None:
    for j in range(len(columns)):
        means[j], scales[j] = standardize_row(columns[j])
        keys[j] = dot(columns[j], probe)


@kernel
def _find_copies(columns: Floats, keys: Floats, ranked: Ints, original: Ints, sign: Floats) -> None:
    """Copies have the same |key|, so each column is compared with its neighbours in rank."""
    n = columns.shape[1]
    for rank in range(len(ranked)):
        j = ranked[rank]
        if original[j] != j:
            continue
        for later in range(rank + 1, len(ranked)):
            k = ranked[later]
            if abs(keys[k]) - abs(keys[j]) > _COPY_DISTANCE:
                break
            direction = 1.0 if keys[j] * keys[k] >= 0 else -1.0
            i = 0
            while i < n and abs(columns[j, i] - direction * columns[k, i]) < _COPY_DISTANCE:
                i += 1
            if i == n:
                original[k], sign[k] = j, direction


@kernel
def _reorder_rows(columns: Floats, order: Ints, spare: Floats) -> None:
    """``columns[:] = columns[order]`` without a second copy. Uses up ``order``."""
    for start in range(len(order)):
        if order[start] == start:
            continue
        for i in range(len(spare)):
            spare[i] = columns[start, i]
        row = start
        while order[row] != row:
            origin = order[row]
            values = spare if origin == start else columns[origin]
            for i in range(len(spare)):
                columns[row, i] = values[i]
            order[row] = row
            row = origin
