"""A regression rotated so that its rows are orthogonal, which keeps every inner product."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vbsim.solvers.compiled import Floats
from vbsim.solvers.loops import aligned_copy, aligned_zeros
from vbsim.solvers.simd import WIDTH
from vbsim.solvers.threads import blocks, each, started

_GRAM_ROWS = 256
_LARGE_SIZE = 2_000_000  # 16 MB, about where X leaves the cache
_COSTLY_SIDE = 1500
_LEAST_EIGENVALUE = 1e-13  # of the largest; below that it is rounding error


class Spectrum(NamedTuple):
    """r is about the smaller of n and p. Rows of zeros fill it up to whole vectors."""

    columns: Floats  # (p, r)
    y: Floats  # (r,)
    eigenvalues: Floats  # (r,) of XXᵀ/p: the mean square of each rotated row
    n: int

    @property
    def is_rotated(self) -> bool:
        return len(self.eigenvalues) > 0


Rotation = tuple[Spectrum, Floats]  # with the eigenvectors, for ``row_directions``


def is_large(columns: Floats) -> bool:
    """Whether a pass over them, once rotated, is too costly to make often."""
    return len(columns) * min(columns.shape) >= _LARGE_SIZE


def is_costly_to_rotate(columns: Floats) -> bool:
    """Rotating takes cubic time, but shortens every later pass over tall data. Set by timing."""
    (p, n), least = columns.shape, min(columns.shape)
    return least >= _COSTLY_SIDE and n <= 5 * p and least**2 * (max(n, p) + 8 * least) > 3e7 * n


def unrotated(columns: Floats, y: Floats, n: int) -> Spectrum:
    """With no eigenvalues, so that it allows no background."""
    spare = -len(y) % WIDTH
    if spare or columns.ctypes.data % (8 * WIDTH):
        given, columns = columns, aligned_zeros((len(columns), len(y) + spare))
        columns[:, : len(y)] = given
    return Spectrum(columns, aligned_copy(np.pad(y, (0, spare))), np.empty(0), n)


def rotate(columns: Floats, y: Floats) -> Spectrum:
    return start_rotating(columns, y)()[0]


def start_rotating(columns: Floats, y: Floats) -> Callable[[], Rotation]:
    """The eigendecomposition takes one thread, so the caller can use the others meanwhile."""
    p, n = columns.shape
    gram = lower_gram(columns.T if n <= p else columns)
    decomposed = started(lambda: np.linalg.eigh(gram))

    def finish() -> Rotation:
        values, vectors = decomposed()
        return _rotated(columns, y, values, vectors), vectors

    return finish


def row_directions(spectrum: Spectrum, vectors: Floats, columns: Floats) -> Floats:
    """(r, n): the unit vector behind each rotated row, or zeros where no column reaches it."""
    (p, n), rank = columns.shape, len(vectors)
    if not spectrum.is_rotated:
        return np.empty((0, n))
    roots, found = np.sqrt(p * spectrum.eigenvalues[:rank]), np.zeros((len(spectrum.y), n))
    if n <= p:
        found[:rank] = (vectors * (roots > 0)).T
    else:
        np.matmul((vectors / np.where(roots > 0, roots, np.inf)).T, columns, out=found[:rank])
    return found


def least_squares(spectrum: Spectrum) -> tuple[Floats, float]:
    """The coefficients, with 0 where |t| < 3, and the noise variance. It needs n > p + 1.

    Among collinear columns, it takes the shortest solution.
    """
    lengths, y = len(spectrum.columns) * spectrum.eigenvalues, spectrum.y
    inverse = spectrum.columns / np.where(lengths > 0, lengths, np.inf)
    coef, variances = inverse @ y, np.maximum(np.sum(inverse**2, axis=1), 1 / spectrum.n)
    noise = (np.sum(y[lengths == 0] ** 2) + 1e-10) / (spectrum.n - 1 - np.count_nonzero(lengths))
    return coef * (coef**2 > 9 * noise * variances), float(noise)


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


def lower_gram(matrix: Floats) -> Floats:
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
