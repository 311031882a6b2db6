"""Lasso paths for several training sets at once, with glmnet's penalties and stopping rules.

The strong rule picks each step's candidates and a full KKT check confirms them. The paths
advance together so that one pass over X checks them all.
"""

from mmap import mmap

import numpy as np

from vbsim.solvers.compiled import Flags, Floats, Ints, kernel
from vbsim.solvers.lasso.active_set import KKT_SLACK, Fold, solve
from vbsim.solvers.loops import aligned_copy, dot, dot_rows

PENALTY_COUNT = 100
_FEWEST_PENALTIES = 5
_MOST_EXPLAINED = 0.999
_LEAST_GAIN = 1e-5


class Path:
    """The solutions on one training set, from the largest penalty down."""

    def __init__(self, fold: Fold, gradient: Floats) -> None:
        p = len(gradient)
        self._fold = fold
        self._rows = fold.training.sum()
        largest = np.abs(gradient * fold.inverse_sd).max() / self._rows
        floor = 0.01 if self._rows < p else 1e-4
        self._grid = largest * np.geomspace(1, floor, PENALTY_COUNT)
        self._held_out = np.flatnonzero(fold.training == 0)
        self._size = 0
        self._is_candidate = np.zeros(p, dtype=bool)
        self.finished = False
        self.converged = True
        self.rss: list[float] = []
        self.errors: list[Floats] = []  # on the held-out rows
        self.solutions: list[tuple[Ints, Floats]] = []  # active columns and their coefficients
        self.review(gradient)

    @property
    def penalties(self) -> Floats:
        return self._grid[: len(self.rss)]

    def solve(self, columns: Floats) -> Floats:
        """Solve over the candidates at the next penalty, and return the residual."""
        threshold = self._rows * self._grid[len(self.rss)]
        candidates = self._is_candidate.nonzero()[0]
        self._size, solved = solve(columns, self._fold, self._size, candidates, threshold)
        self.converged &= solved
        return self._fold.residual

    def review(self, gradient: Floats) -> None:
        """Accept the solution, unless a column that was screened out belongs in it."""
        fold, step = self._fold, len(self.rss)
        threshold = self._rows * self._grid[step]
        if _admit(gradient, fold.inverse_sd, threshold * KKT_SLACK, self._is_candidate):
            return
        self.rss.append(dot(fold.residual, fold.residual))
        self.errors.append(fold.error[self._held_out])
        self.solutions.append((fold.active[: self._size].copy(), fold.coef[: self._size].copy()))
        self.finished = self._is_complete()
        if not self.finished:
            self._is_candidate[:] = fold.is_active
            strong = 2 * self._rows * self._grid[step + 1] - threshold
            _admit(gradient, fold.inverse_sd, strong, self._is_candidate)

    def _is_complete(self) -> bool:
        if len(self.rss) == PENALTY_COUNT or self._grid[0] <= 1e-12 * np.sqrt(self.rss[0]):
            return True
        if len(self.rss) < _FEWEST_PENALTIES:
            return False
        explained = self.rss[0] - self.rss[-1]
        return (
            explained >= _MOST_EXPLAINED * self.rss[0]
            or self.rss[-2] - self.rss[-1] < _LEAST_GAIN * explained
        )


def trace_paths(columns: Floats, y: Floats, training: Flags) -> list[Path]:
    """One path for each row of ``training``, a (paths, n) mask."""
    weights = training.astype(np.float64)
    means, inverse_sds = np.empty((2, len(weights), len(columns)))
    _training_moments(columns, weights, means, inverse_sds)
    folds = [_empty_fold(y, *parts) for parts in zip(weights, means, inverse_sds, strict=True)]
    residuals = aligned_copy(np.array([fold.residual for fold in folds]))
    gradients = np.empty((len(folds), len(columns)))
    _gradients(columns, residuals, gradients)
    paths = [Path(fold, gradient) for fold, gradient in zip(folds, gradients, strict=True)]
    while running := [path for path in paths if not path.finished]:
        for row, path in enumerate(running):
            residuals[row] = path.solve(columns)
        _gradients(columns, residuals[: len(running)], gradients)
        for path, gradient in zip(running, gradients, strict=False):
            path.review(gradient)
    return paths


def _empty_fold(y: Floats, training: Floats, mean: Floats, inverse_sd: Floats) -> Fold:
    seen = y[training > 0]
    centred = y - (seen.mean() if np.ptp(seen) else seen[0])  # a mean leaves rounding error to fit
    capacity = min(len(y), len(mean))
    return Fold(
        y=centred,
        training=training,
        mean=mean,
        inverse_sd=inverse_sd,
        error=aligned_copy(centred),
        residual=aligned_copy(centred * training),
        is_active=np.zeros(len(mean), dtype=bool),
        # Mapped, so that only the triangle in use takes memory; NumPy would ask for huge pages.
        factor=np.frombuffer(mmap(-1, 8 * capacity**2)).reshape(capacity, capacity),
        active=np.empty(capacity, dtype=np.int64),
        signs=np.empty(capacity),
        coef=np.empty(capacity),
        z_dot_y=np.empty(capacity),
    )


@kernel
def _training_moments(columns: Floats, weights: Floats, means: Floats, inverse_sds: Floats) -> None:
    for j in range(len(columns)):
        for f in range(len(weights)):
            rows = total = squares = 0.0
            for i in range(columns.shape[1]):
                rows += weights[f, i]
                total += weights[f, i] * columns[j, i]
                squares += weights[f, i] * columns[j, i] ** 2
            means[f, j] = total / rows
            variance = squares / rows - means[f, j] ** 2
            inverse_sds[f, j] = 1 / np.sqrt(variance) if variance > 1e-12 else 0.0


@kernel
def _gradients(columns: Floats, residuals: Floats, out: Floats) -> None:
    """``residuals @ columns.T``, which BLAS does slowly for so few residuals."""
    p, n = columns.shape
    every = np.arange(p)
    block = max(4, 2048 // n // 4 * 4)  # columns that stay in the first-level cache
    for first in range(0, p, block):
        for row in range(len(residuals)):
            dot_rows(columns, every[first : first + block], residuals[row], out[row, first:])


@kernel
def _admit(gradient: Floats, inverse_sd: Floats, threshold: float, is_candidate: Flags) -> int:
    """Mark the columns whose gradient passes the threshold, and count the newly marked."""
    admitted = 0
    for j in range(len(gradient)):
        passes = abs(gradient[j] * inverse_sd[j]) > threshold
        admitted += passes > is_candidate[j]
        is_candidate[j] |= passes
    return admitted
