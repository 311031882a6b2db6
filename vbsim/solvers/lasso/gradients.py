"""The products of every column with the residuals of several lasso paths."""

from functools import cached_property

import numpy as np

from vbsim.solvers.compiled import Floats, bare, kernel
from vbsim.solvers.loops import aligned_zeros, dot_rows
from vbsim.solvers.simd import WIDTH, add_singles, filled, load, store
from vbsim.solvers.threads import blocks, thread_map

# A wide X with at most this many values has a copy in single precision that stays in the cache.
_MOST_SINGLE_PRECISION = 1_000_000
# Enlarges those products by hundreds of times their usual rounding error, to miss no candidate.
_ROUNDING_MARGIN = 1.001
_PANEL = 2 * WIDTH  # columns, whose values in one row fill a vector in single precision
_GROUP = 6  # residuals, whose sums fit in AVX2's registers; the kernel spells them out


class Gradients:
    """Computes Xᵀr for several residuals r at once.

    Each result has a row for each residual, and is overwritten by the next call.
    """

    def __init__(self, columns: Floats, most_residuals: int) -> None:
        self._columns, self._out = columns, np.empty((most_residuals, len(columns)))

    def exact(self, residuals: Floats) -> Floats:
        """Return ``residuals @ columns.T`` in double precision."""
        columns, out = self._columns, self._out
        thread_map(
            lambda b: _exact_products(columns, b.start, b.stop, residuals, out),
            blocks(*columns.shape),
        )
        return out[: len(residuals)]

    def for_screening(self, residuals: Floats) -> Floats:
        """Return the same products, in single precision and slightly enlarged if that is quicker.

        They are good for naming candidates, which are then solved for exactly.
        """
        (p, n), count = self._columns.shape, len(residuals)
        if n >= p or p * n > _MOST_SINGLE_PRECISION:
            return self.exact(residuals)
        unit = np.abs(residuals).max() or 1.0
        scaled = np.zeros((-(-count // _GROUP) * _GROUP, n), dtype=np.float32)
        scaled[:count] = residuals / unit
        sums = np.empty((len(scaled), len(self._panels) * _PANEL), dtype=np.float32)
        _single_precision_products(self._panels, scaled, sums.view(np.float64))
        return np.multiply(
            sums[:count, :p], _ROUNDING_MARGIN * unit, out=self._out[:count], dtype=float
        )

    @cached_property
    def _panels(self) -> Floats:
        """X in single precision, cut into panels of sixteen columns that are stored row by row.

        The shape is (panels, n, WIDTH): pairs of singles pose as doubles, so that ``load`` takes
        them.
        """
        p, n = self._columns.shape
        padded = np.zeros((-(-p // _PANEL) * _PANEL, n), dtype=np.float32)
        padded[:p] = self._columns
        panels = aligned_zeros((len(padded) // _PANEL, n, WIDTH))
        panels.view(np.float32)[...] = padded.reshape(-1, _PANEL, n).transpose(0, 2, 1)
        return panels


@kernel
def _exact_products(columns: Floats, start: int, stop: int, residuals: Floats, out: Floats) -> None:
    """Fill ``out[:, start:stop]`` with ``residuals @ columns[start:stop].T``.

    BLAS is slow for so few residuals.
    """
    every = np.arange(start, stop)
    block = max(4, 2048 // columns.shape[1] // 4 * 4)  # columns that stay in the first-level cache
    for first in range(0, len(every), block):
        for row in range(len(residuals)):
            chosen = every[first : first + block]
            dot_rows(columns, chosen, residuals[row], out[row, start + first :])


@bare
def _single_precision_products(panels: Floats, residuals: np.ndarray, out: Floats) -> None:
    """Fill ``out``, read as singles, with ``residuals @ X``, six residuals at a time."""
    n, width = residuals.shape[1], out.shape[1]
    for panel in range(len(panels)):
        for k in range(0, len(residuals), _GROUP):
            group = residuals[k:]
            a = b = c = d = e = f = filled(0.0)
            for i in range(n):
                row = load(panels, (panel * n + i) * WIDTH)
                a, b = add_singles(a, group[0, i], row), add_singles(b, group[1, i], row)
                c, d = add_singles(c, group[2, i], row), add_singles(d, group[3, i], row)
                e, f = add_singles(e, group[4, i], row), add_singles(f, group[5, i], row)
            at = k * width + panel * WIDTH
            store(out, at, a)
            store(out, at + width, b)
            store(out, at + 2 * width, c)
            store(out, at + 3 * width, d)
            store(out, at + 4 * width, e)
            store(out, at + 5 * width, f)
