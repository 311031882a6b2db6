"""Lasso paths for several training sets at once, with glmnet's penalties and stopping rules.

The strong rule picks each step's candidates and a full KKT check confirms them. The paths
advance together so that one pass over X checks them all.
"""

from collections.abc import Iterator
from mmap import mmap

import numpy as np

from vbsim.solvers.compiled import Flags, Floats, Ints, bare
from vbsim.solvers.lasso.active_set import KKT_SLACK, Fold, solve
from vbsim.solvers.lasso.gradients import Gradients
from vbsim.solvers.loops import aligned_copy, aligned_zeros, dot
from vbsim.solvers.threads import blocks, each

PENALTY_COUNT = 100  # this and the next three are glmnet's
_FEWEST_PENALTIES = 5
_MOST_EXPLAINED = 0.999
LEAST_GAIN = 1e-5
_MOST_LEAD = 0.85


class Path:
    """The solutions on one training set, from the largest penalty down, for least squares."""

    def __init__(self, fold: Fold, weight: float, count: int) -> None:
        """``count`` is the number of observations that the training rows stand for."""
        p = len(fold.inverse_sd)
        self._fold = fold
        self._weight = float(weight)
        self._grid = np.geomspace(1, 0.01 if count < p else 1e-4, PENALTY_COUNT)
        self._held_out = np.flatnonzero(fold.training == 0)
        self._size = 0
        self._is_candidate = np.zeros(p, dtype=bool)
        self._listed, self._count = np.empty(p, dtype=np.int64), 0  # the same, by position
        self.next_penalty = 0.0
        self.finished = False
        self.converged = True
        self.misfits: list[float] = []  # residual sums of squares
        self.held_out: list[Floats] = []  # the errors there
        self.solutions: list[tuple[Ints, Floats]] = []  # active columns and their coefficients in Z

    def start(self, gradient: Floats) -> None:
        self._grid *= np.abs(gradient * self._fold.inverse_sd).max() / self._weight
        self.next_penalty = float(self._grid[0])
        self.review(gradient)

    @property
    def residual(self) -> Floats:
        """Its products with the columns are the gradient."""
        return self._fold.residual

    @staticmethod
    def losses(held_out: Floats) -> Floats:
        return held_out**2

    @property
    def penalties(self) -> Floats:
        return self._grid[: len(self.misfits)]

    def coef(self, step: int) -> Floats:
        """Of the columns as they were given."""
        active, values = self.solutions[step]
        coef = np.zeros(len(self._is_candidate))
        coef[active] = values * self._fold.inverse_sd[active]
        return coef

    def solve(self, columns: Floats) -> Floats:
        """Solve over the candidates at the next penalty, and return the residual."""
        threshold = self._weight * self.next_penalty
        self.converged &= self._solve(columns, self._listed[: self._count], threshold)
        return self.residual

    def review(self, gradient: Floats) -> None:
        """Accept the solution, unless a column that was screened out belongs in it."""
        fold, following = self._fold, self._grid.item(min(len(self.misfits) + 1, PENALTY_COUNT - 1))
        threshold = self._weight * self.next_penalty
        limits = threshold * KKT_SLACK, 2 * self._weight * following - threshold
        is_optimal, self._count = _screen(
            gradient, fold.inverse_sd, *limits, fold.is_active, self._is_candidate, self._listed
        )
        if not is_optimal:
            return
        misfit, held_out = self._record()
        self.misfits.append(misfit)
        self.held_out.append(held_out)
        self.solutions.append((fold.active[: self._size].copy(), fold.coef[: self._size].copy()))
        self.finished, self.next_penalty = self._is_complete(), following

    def _solve(self, columns: Floats, candidates: Ints, threshold: float) -> bool:
        self._size, solved = solve(columns, self._fold, self._size, candidates, threshold)
        return solved

    def _record(self) -> tuple[float, Floats]:
        return dot(self.residual, self.residual), self._fold.error[self._held_out]

    def _is_complete(self) -> bool:
        misfits = self.misfits
        if len(misfits) == PENALTY_COUNT or (len(misfits) == 1 and self._has_nothing_to_fit()):
            return True
        if len(misfits) < _FEWEST_PENALTIES:
            return False
        explained, gain = misfits[0] - misfits[-1], misfits[-2] - misfits[-1]
        return explained >= _MOST_EXPLAINED * misfits[0] or gain < self._least_gain(explained)

    def _least_gain(self, explained: float) -> float:
        return LEAST_GAIN * explained

    def _has_nothing_to_fit(self) -> bool:
        return bool(self._grid[0] <= 1e-12 * np.sqrt(self.misfits[0]))


def trace_paths(columns: Floats, paths: list[Path]) -> Iterator[list[Path]]:
    """Yields them after every step."""
    residuals = aligned_copy(np.array([path.residual for path in paths]))
    gradients = Gradients(columns, len(paths))
    for path, gradient in zip(paths, gradients.exact(residuals), strict=True):
        path.start(gradient)
    yield paths
    while running := [path for path in paths if not path.finished]:
        # Where n is near p the grids differ, and a path that ran ahead would grow dear for nothing.
        pace = _MOST_LEAD * max(path.next_penalty for path in running)
        running = [path for path in running if path.next_penalty >= pace]
        residuals[: len(running)] = each(lambda path: path.solve(columns), running)
        for path, gradient in zip(running, gradients.rough(residuals[: len(running)]), strict=True):
            path.review(gradient)
        yield paths


def empty_fold(
    columns: Floats, y: Floats, training: Floats, basis: Floats, inverse_sd: Floats
) -> Fold:
    capacity = min(columns.shape)
    return Fold(
        work=np.empty(capacity),
        spare=aligned_zeros((2, len(y))),
        gradient=np.empty(len(inverse_sd)),
        outside=np.empty(len(inverse_sd), dtype=np.int64),
        y=y,
        training=training,
        basis=aligned_copy(basis),
        inverse_sd=inverse_sd,
        error=aligned_copy(y),
        residual=aligned_copy(y * training),
        is_active=np.zeros(len(inverse_sd), dtype=bool),
        # Mapped, so that only the triangle in use takes memory; NumPy would ask for huge pages.
        factor=np.frombuffer(mmap(-1, 8 * capacity**2)).reshape(capacity, capacity),
        active=np.empty(capacity, dtype=np.int64),
        signs=np.empty(capacity),
        coef=np.empty(capacity),
        z_dot_y=np.empty(capacity),
    )


def inverse_sds(columns: Floats, masks: Floats, ones: Floats) -> Floats:
    """Of each training set's weighted columns: about their means even with no intercept, as in
    glmnet. A constant column, which matters only then, is scaled by its size.
    """
    totals, result = (masks @ ones**2)[:, None], np.empty((len(masks), len(columns)))

    def fill(block: slice) -> None:
        squares = masks @ (columns[block] ** 2).T / totals
        variances = squares - (masks * ones @ columns[block].T / totals) ** 2
        variances = np.where(variances > 1e-12, variances, squares)
        result[:, block] = np.where(variances > 1e-12, variances, np.inf) ** -0.5

    each(fill, blocks(*columns.shape))
    return result


@bare
def _screen(
    gradient: Floats,
    inverse_sd: Floats,
    threshold: float,
    strong: float,
    is_active: Flags,
    is_candidate: Flags,
    listed: Ints,
) -> tuple[bool, int]:
    """Whether only candidates pass the threshold, and the number that are now listed.

    If so, the strong rule picks those of the next penalty. If not, the others join them.
    """
    missed = 0
    for j in range(len(gradient)):
        missed += (abs(gradient[j] * inverse_sd[j]) > threshold) > is_candidate[j]
    kept, limit = (is_candidate, threshold) if missed else (is_active, strong)
    count = 0
    for j in range(len(gradient)):
        is_candidate[j] = kept[j] | (abs(gradient[j] * inverse_sd[j]) > limit)
        listed[count] = j
        count += is_candidate[j]
    return missed == 0, count
