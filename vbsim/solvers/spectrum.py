"""A regression rotated so that its rows are orthogonal, which keeps every inner product."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vbsim.solvers.compiled import Floats
from vbsim.solvers.loops import aligned_zeros
from vbsim.solvers.simd import WIDTH
from vbsim.solvers.threads import blocks, each, started

_GRAM_ROWS = 256
_LARGE_SIZE = 2_000_000  # 16 MB, about where X leaves the cache
_LEAST_EIGENVALUE = 1e-13  # of the largest; below that it is rounding error


class Spectrum(NamedTuple):
    """r is about the smaller of n and p. Rows of zeros fill it up to whole vectors."""

    columns: Floats  # (p, r)
    y: Floats  # (r,)
    eigenvalues: Floats  # (r,) of XXᵀ/p: the mean square of each rotated row
    n: int


def is_large(columns: Floats) -> bool:
    """Whether a pass over them, once rotated, is too costly to make often."""
    return len(columns) * min(columns.shape) >= _LARGE_SIZE


def rotate(columns: Floats, y: Floats) -> Spectrum:
    return start_rotating(columns, y)()


def start_rotating(columns: Floats, y: Floats) -> Callable[[], Spectrum]:
    """The eigendecomposition takes one thread, so the caller can use the others meanwhile."""
    p, n = columns.shape
    gram = _lower_gram(columns.T if n <= p else columns)
    decomposed = started(lambda: np.linalg.eigh(gram))
    return lambda: _rotated(columns, y, *decomposed())


def _rotated(columns: Floats, y: Floats, values: Floats, vectors: Floats) -> Spectrum:
    p, n = columns.shape
    values[values < _LEAST_EIGENVALUE * values[-1]] = 0.0
    rank, width = len(values), -(-min(n, p + 1) // WIDTH) * WIDTH
    spectrum = Spectrum(aligned_zeros((p, width)), aligned_zeros((width,)), np.zeros(width), n)
    spectrum.eigenvalues[:rank] = values / p
    if n <= p:
        each(
            lambda rows: np.matmul(columns[rows], vectors, out=spectrum.columns[rows, :n]),
            blocks(p, n, least=512),
        )
        spectrum.y[:n] = y @ vectors
    else:  # one more row holds the part of y that no column reaches
        roots = np.sqrt(values)
        inverse = vectors / np.where(roots > 0, roots, np.inf)
        spectrum.columns[:, :p] = vectors * roots
        spectrum.y[:p] = columns @ y @ inverse
        spectrum.y[p] = np.linalg.norm(y - inverse @ spectrum.y[:p] @ columns)
    return spectrum


def _lower_gram(matrix: Floats) -> Floats:
    """``matrix @ matrix.T``, of which only the lower triangle can be relied on."""
    height, length = matrix.shape
    if height <= 2 * _GRAM_ROWS:  # too few rows to share among threads, so share their length
        parts = [matrix[:, part] for part in blocks(length, height, least=length // 8)]
        return np.sum(each(lambda part: part @ part.T, parts), axis=0)
    gram = np.zeros((height, height))

    def fill(first: int) -> None:
        rows = slice(first, first + _GRAM_ROWS)
        gram[rows, rows] = matrix[rows] @ matrix[rows].T
        gram[rows, :first] = matrix[rows] @ matrix[:first].T

    each(fill, reversed(range(0, height, _GRAM_ROWS)))
    return gram
