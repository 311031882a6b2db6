"""Rows that are copies of others, as after a careless merge or in a bootstrap sample.

A copy repeats its row's noise too. Where a model can fit the distinct rows exactly, that passes
for proof that there is no noise. In discrete data independent rows also tie by chance.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc

from vbsim.solvers.compiled import Ints
from vbsim.solvers.threads import blocks

Keys = NDArray[np.uint64]
# In a table with no more columns than this, each spanning so few steps, ties prove nothing.
_FEW_COLUMNS, _FEW_STEPS = 10, 25
_LEAST_EXCESS = 10.0  # over the tied pairs that chance gives, which are known only roughly
# The level of the Poisson test of the tied pairs, so that a few chance ties are not called copies.
_SIGNIFICANCE = 1e-3
_FEWEST_MULTIPLES = 10  # distinct rows, whose counts are all even by chance once in 2¹⁰ times
_MOST_COPIES = 10  # a bootstrap sample of a million rows has no more of any one


def is_tall(distinct_rows: int, p: int) -> bool:
    """Whether the distinct rows are far too many to fit exactly, so that copies prove nothing."""
    return distinct_rows > 2 * p


def fold_units(first: Ints, p: int) -> Ints:
    """Return a label for each row, such that rows with the same label must share a fold.

    ``first`` is each row's first occurrence, so copies share a label. But in tall data, a row that
    occurs very often is a common state, such as that of an idle unit. A fit that saw none of them
    could not predict it, so they count as independent.
    """
    counts = np.bincount(first)
    if is_tall(int(np.count_nonzero(counts)), p):
        first = np.where(counts[first] > _MOST_COPIES, np.arange(len(first)), first)
    return np.unique(first, return_inverse=True)[1]


def first_occurrences(X: np.ndarray, y: np.ndarray, others: list[np.ndarray]) -> Ints:
    """Return, for each row, the index of the first row that it is a copy of, or else its own.

    Ties that chance can explain are not copies. Copies are also equal in the ``others``, such as
    their weights.
    """
    n = len(y)
    if len(np.unique(y)) == n:
        return np.arange(n)
    keys = _hashed(np.column_stack([*others, y]), -1 - len(others)).sum(axis=1)
    for block in (slice(0, 8), *(slice(b.start + 8, b.stop + 8) for b in blocks(X.shape[1], n))):
        keys += _hashed(X[:, block], block.start).sum(axis=1)
        if len(np.unique(keys)) == n:
            return np.arange(n)
    distinct, first, row_of, counts = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    columns = {-1: y, **dict(enumerate(X.T))}
    if not _are_coarse(columns) and _exceed_chance(columns, distinct, first, counts):
        return first[row_of]
    # The whole table may be there several times over, with its own ties.
    times = int(np.gcd.reduce(counts)) if len(counts) >= _FEWEST_MULTIPLES else 1
    order, found = np.argsort(row_of, kind="stable"), np.empty(n, dtype=np.int64)
    found[order] = np.repeat(order[::times], times)
    return found


def _are_coarse(columns: dict[int, np.ndarray]) -> bool:
    """Whether the table has few columns of few steps each, such as ratings, which tie often."""
    if len(columns) > _FEW_COLUMNS:
        return False
    steps = (np.diff(np.unique(column)) for column in columns.values())
    return all(each.sum() <= _FEW_STEPS * each.min() for each in steps if len(each))


def _hashed(values: np.ndarray, first_column: int) -> Keys:
    """Return a hash of each value and its column. A row's key is their sum."""
    keys = np.add(values, 0.0, dtype=np.float64).view(np.uint64)  # adding 0 turns −0 into 0
    keys += np.arange(first_column + 3, first_column + 3 + values.shape[1], dtype=np.uint64)
    for shift, odd in ((32, 0xD6E8FEB86659FD93), (29, 0x9E3779B97F4A7C15)):
        keys = (keys ^ (keys >> np.uint64(shift))) * np.uint64(odd)
    return keys ^ (keys >> np.uint64(32))


def _exceed_chance(columns: dict[int, np.ndarray], keys: Keys, first: Ints, counts: Ints) -> bool:
    """Whether far more pairs of rows tie than chance explains.

    Chance is judged in two ways, and the one that explains more ties counts. One takes the columns
    as independent. The other holds for dependent ones: where rows tie by chance, about twice as
    many pairs miss a tie by one step in one column.
    """
    n, tied = float(counts.sum()), float(counts @ (counts - 1) / 2)
    independent, near = n * (n - 1) / 2, 0.0
    for j, column in columns.items():
        values, rank = np.unique(column[first], return_inverse=True)
        independent *= float(np.sum((np.bincount(rank, counts) / n) ** 2))
        steps = np.append(np.diff(_hashed(values[:, None], j)[:, 0]), np.uint64(1))
        wanted = keys + steps[rank]
        found = np.searchsorted(keys, wanted) % len(keys)
        near += float(counts @ (counts[found] * (keys[found] == wanted))) / 2
    expected = max(independent, near)
    return bool(tied > _LEAST_EXCESS * expected and gammainc(tied, expected) < _SIGNIFICANCE)
