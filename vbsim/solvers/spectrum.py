"""A regression rotated so that its rows are orthogonal, which keeps every inner product."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vbsim.solvers.compiled import Floats
from vbsim.solvers.loops import aligned_copy, aligned_zeros
from vbsim.solvers.simd import WIDTH
from vbsim.solvers.threads import blocks, started, thread_map

# Rows of a Gram matrix that a thread computes at a time: enough for BLAS to run at full speed.
_GRAM_ROWS = 256
_LARGE_SIZE = 2_000_000  # 16 MB, about where X leaves the cache
# With n or p below this, an eigendecomposition is always worth its time.
_COSTLY_SIDE = 1500
# These two are shares of the largest eigenvalue.
_WEAK_EIGENVALUE = 1e-7  # below this, one decomposition leaves it fewer than nine digits
_LEAST_EIGENVALUE = 1e-20  # below this, even two leave only rounding error


class Spectrum(NamedTuple):
    """X and y after a rotation that makes the rows of X orthogonal.

    The number of rows r is about the smaller of n and p, padded with zeros to whole ``simd``
    vectors.
    """

    columns: Floats  # (p, r)
    y: Floats  # (r,)
    eigenvalues: Floats  # (r,) of XXᵀ/p: the mean square of each rotated row
    n: int

    @property
    def is_rotated(self) -> bool:
        """Whether the rows were rotated, and not merely padded by ``unrotated``."""
        return len(self.eigenvalues) > 0


Rotation = tuple[Spectrum, Floats]  # with the eigenvectors, for ``row_directions``


def is_large(columns: Floats) -> bool:
    """Whether a pass over the rotated columns is too costly to make often."""
    return len(columns) * min(columns.shape) >= _LARGE_SIZE


def is_costly_to_rotate(columns: Floats) -> bool:
    """Whether rotating would take more time than it saves.

    It takes cubic time, but shortens every later pass over tall data. The limits were set by
    timing.
    """
    (p, n), least = columns.shape, min(columns.shape)
    return least >= _COSTLY_SIDE and n <= 5 * p and least**2 * (max(n, p) + 8 * least) > 3e7 * n


def unrotated(columns: Floats, y: Floats, n: int) -> Spectrum:
    """Return the data as a ``Spectrum`` that is only padded and aligned.

    It has no eigenvalues, so VB-Adaptive can fit no background of small effects to it.
    """
    padding = -len(y) % WIDTH
    if padding or columns.ctypes.data % (8 * WIDTH):
        given, columns = columns, aligned_zeros((len(columns), len(y) + padding))
        columns[:, : len(y)] = given
    return Spectrum(columns, y=aligned_copy(np.pad(y, (0, padding))), eigenvalues=np.empty(0), n=n)


def rotate(columns: Floats, y: Floats) -> Spectrum:
    """Return the regression in the basis of the eigenvectors of XXᵀ."""
    return start_rotating(columns, y)()[0]


def start_rotating(columns: Floats, y: Floats) -> Callable[[], Rotation]:
    """Start the rotation, and return a function that finishes it.

    The eigendecomposition takes one thread, so the caller can use the others meanwhile.
    """
    p, n = columns.shape
    matrix = columns.T if n <= p else columns
    gram = lower_gram(matrix)
    decomposed = started(lambda: np.linalg.eigh(gram))

    def finish() -> Rotation:
        values, vectors = decomposed()
        # Forming the Gram matrix rounds its weak directions away, and in spectra they hold signal.
        weak = values < _WEAK_EIGENVALUE * values[-1]
        values[weak], turn = np.linalg.eigh(lower_gram(vectors[:, weak].T @ matrix))
        vectors[:, weak] = vectors[:, weak] @ turn
        return _rotated(columns, y, values, vectors), vectors

    return finish


def row_directions(spectrum: Spectrum, vectors: Floats, columns: Floats) -> Floats:
    """Return the (r, n) unit vectors behind the rotated rows; zeros where no column reaches one."""
    (p, n), rank = columns.shape, len(vectors)
    if not spectrum.is_rotated:
        return np.empty((0, n))
    singular_values = np.sqrt(p * spectrum.eigenvalues[:rank])
    directions = np.zeros((len(spectrum.y), n))
    if n <= p:
        directions[:rank] = (vectors * (singular_values > 0)).T
    else:
        inverse = vectors / np.where(singular_values > 0, singular_values, np.inf)
        np.matmul(inverse.T, columns, out=directions[:rank])
    return directions


def least_squares(spectrum: Spectrum) -> tuple[Floats, float]:
    """Return the least-squares coefficients, with 0 where |t| < 3, and the noise variance.

    It needs n > p + 1. Among collinear columns, it takes the shortest solution.
    """
    lengths, y = len(spectrum.columns) * spectrum.eigenvalues, spectrum.y
    inverse = spectrum.columns / np.where(lengths > 0, lengths, np.inf)
    coef, variances = inverse @ y, np.maximum(np.sum(inverse**2, axis=1), 1 / spectrum.n)
    noise = (np.sum(y[lengths == 0] ** 2) + 1e-10) / (spectrum.n - 1 - np.count_nonzero(lengths))
    return coef * (coef**2 > 9 * noise * variances), float(noise)


def _rotated(columns: Floats, y: Floats, values: Floats, vectors: Floats) -> Spectrum:
    """Build the ``Spectrum`` from the eigendecomposition of XXᵀ, or of XᵀX where n > p."""
    p, n = columns.shape
    values[values < _LEAST_EIGENVALUE * values[-1]] = 0.0
    rank, width = len(values), -(-min(n, p + 1) // WIDTH) * WIDTH
    spectrum = Spectrum(
        columns=aligned_zeros((p, width)),
        y=aligned_zeros((width,)),
        eigenvalues=np.zeros(width),
        n=n,
    )
    spectrum.eigenvalues[:rank] = values / p
    if n <= p:
        thread_map(
            lambda rows: np.matmul(columns[rows], vectors, out=spectrum.columns[rows, :n]),
            blocks(p, n, least=512),
        )
        spectrum.y[:n] = y @ vectors
    else:  # one more row holds the part of y that no column reaches
        singular_values = np.sqrt(values)
        inverse = vectors / np.where(singular_values > 0, singular_values, np.inf)
        spectrum.columns[:, :p] = vectors * singular_values
        spectrum.y[:p] = columns @ y @ inverse
        spectrum.y[p] = np.linalg.norm(y - inverse @ spectrum.y[:p] @ columns)
    return spectrum


def lower_gram(matrix: Floats) -> Floats:
    """Return ``matrix @ matrix.T``, of which only the lower triangle can be relied on."""
    height, length = matrix.shape
    if height <= 2 * _GRAM_ROWS:  # too few rows to share among threads, so share their length
        parts = [matrix[:, part] for part in blocks(length, height, least=length // 8)]
        return np.sum(thread_map(lambda part: part @ part.T, parts), axis=0)
    gram = np.zeros((height, height))

    def fill(first: int) -> None:
        rows = slice(first, first + _GRAM_ROWS)
        gram[rows, rows] = matrix[rows] @ matrix[rows].T
        gram[rows, :first] = matrix[rows] @ matrix[:first].T

    thread_map(fill, reversed(range(0, height, _GRAM_ROWS)))
    return gram
