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
from vbsim.solvers.threads import blocks, thread_map

# These four are glmnet's, so that a path ends where glmnet's does.
PENALTY_COUNT = 100
_FEWEST_PENALTIES = 5  # before either of the next two can end a path
_MOST_EXPLAINED = 0.999  # share of the null deviance
LEAST_GAIN = 1e-5  # in explained deviance, relative, from one penalty to the next
# A path waits while its penalty is below this share of the largest among the running paths.
_LEAST_PENALTY_RATIO = 0.85
_WIDE_GRID, _TALL_GRID = (np.geomspace(1, least, PENALTY_COUNT) for least in (0.01, 1e-4))
_HUGE_PAGES_FROM = 2**22  # bytes, from which NumPy asks for them


class Path:
    """The solutions on one training set, from the largest penalty down, for least squares."""

    def __init__(self, fold: Fold, weight: float, count: int) -> None:
        """Set up an empty path.

        ``weight`` is the training rows' total weight, and ``count`` the number of observations that
        they stand for.
        """
        p = len(fold.inverse_sd)
        self._fold = fold
        self._weight = float(weight)
        self._grid = (_WIDE_GRID if count < p else _TALL_GRID).copy()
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
        """Scale the penalties by the ``gradient`` at β = 0, and record that first solution."""
        self._grid *= np.abs(gradient * self._fold.inverse_sd).max() / self._weight
        self.next_penalty = float(self._grid[0])
        self.review(gradient)

    @property
    def residual(self) -> Floats:
        """The vector whose products with the columns are the gradient: here y − Zb."""
        return self._fold.residual

    @staticmethod
    def losses(held_out: Floats) -> Floats:
        """Return each held-out row's loss, from values such as those in ``self.held_out``."""
        return held_out**2

    @property
    def penalties(self) -> Floats:
        """The penalties that have been solved so far, largest first."""
        return self._grid[: len(self.misfits)]

    def coef(self, step: int) -> Floats:
        """Return all p coefficients at the penalty ``step``, in the units of the given columns."""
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
        fold = self._fold
        following_penalty = self._grid.item(min(len(self.misfits) + 1, PENALTY_COUNT - 1))
        threshold = self._weight * self.next_penalty
        strong_rule = 2 * self._weight * following_penalty - threshold
        limits = threshold * KKT_SLACK, strong_rule
        is_optimal, self._count = _screen(
            gradient, fold.inverse_sd, *limits, fold.is_active, self._is_candidate, self._listed
        )
        if not is_optimal:
            return
        misfit, held_out = self._record()
        self.misfits.append(misfit)
        self.held_out.append(held_out)
        self.solutions.append((fold.active[: self._size].copy(), fold.coef[: self._size].copy()))
        self.finished, self.next_penalty = self._is_complete(), following_penalty

    def _solve(self, columns: Floats, candidates: Ints, threshold: float) -> bool:
        """Move the fold to the optimum over ``candidates``, and return whether it was reached."""
        self._size, solved = solve(columns, self._fold, self._size, candidates, threshold)
        return solved

    def _record(self) -> tuple[float, Floats]:
        """Return the current solution's training misfit and its held-out errors."""
        return dot(self.residual, self.residual), self._fold.error[self._held_out]

    def _is_complete(self) -> bool:
        """Whether one of glmnet's stopping rules ends the path here."""
        misfits = self.misfits
        if len(misfits) == PENALTY_COUNT or (len(misfits) == 1 and self._has_nothing_to_fit()):
            return True
        if len(misfits) < _FEWEST_PENALTIES:
            return False
        explained, gain = misfits[0] - misfits[-1], misfits[-2] - misfits[-1]
        return explained >= _MOST_EXPLAINED * misfits[0] or gain < self._least_gain(explained)

    def _least_gain(self, explained: float) -> float:
        """Return the fall in misfit below which a step ends the path."""
        return LEAST_GAIN * explained

    def _has_nothing_to_fit(self) -> bool:
        """Whether y is orthogonal to every column, up to rounding."""
        return bool(self._grid[0] <= 1e-12 * np.sqrt(self.misfits[0]))


def trace_paths(columns: Floats, paths: list[Path]) -> Iterator[list[Path]]:
    """Advance all the paths down their penalties, and yield them after every step."""
    residuals = aligned_copy(np.array([path.residual for path in paths]))
    gradients = Gradients(columns, len(paths))
    for path, gradient in zip(paths, gradients.exact(residuals), strict=True):
        path.start(gradient)
    yield paths
    while running := [path for path in paths if not path.finished]:
        # Where n is near p the grids differ. A path that ran ahead would pay for large active
        # sets at penalties that cross-validation may never reach.
        least_penalty = _LEAST_PENALTY_RATIO * max(path.next_penalty for path in running)
        running = [path for path in running if path.next_penalty >= least_penalty]
        residuals[: len(running)] = thread_map(lambda path: path.solve(columns), running)
        for path, gradient in zip(
            running, gradients.for_screening(residuals[: len(running)]), strict=True
        ):
            path.review(gradient)
        yield paths


def empty_fold(
    columns: Floats, y: Floats, training: Floats, basis: Floats, inverse_sd: Floats
) -> Fold:
    """Return the ``Fold`` with no active column, with room for the largest active set."""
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
        factor=_empty_square(capacity),
        active=np.empty(capacity, dtype=np.int64),
        signs=np.empty(capacity),
        coef=np.empty(capacity),
        z_dot_y=np.empty(capacity),
    )


def _empty_square(side: int) -> Floats:
    """Return a square array of which only the part in use takes memory."""
    if (size := 8 * side**2) < _HUGE_PAGES_FROM:
        return np.empty((side, side))
    return np.frombuffer(mmap(-1, size)).reshape(side, side)


def inverse_sds(columns: Floats, masks: Floats, sqrt_weights: Floats) -> Floats:
    """Return 1/SD of each weighted column in each training set, which is a row of ``masks``.

    The SD is about the mean even with no intercept, as in glmnet. A constant column, which matters
    only then, is scaled by its root mean square. A column of zeros gets 0.
    """
    totals, result = (masks @ sqrt_weights**2)[:, None], np.empty((len(masks), len(columns)))

    def fill(block: slice) -> None:
        squares = masks @ (columns[block] ** 2).T / totals
        variances = squares - (masks * sqrt_weights @ columns[block].T / totals) ** 2
        variances = np.where(variances > 1e-12, variances, squares)
        result[:, block] = np.where(variances > 1e-12, variances, np.inf) ** -0.5

    thread_map(fill, blocks(*columns.shape))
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
    """Check the KKT conditions outside the candidates, and list the next candidates.

    Returns whether they hold, and the number listed. If they hold, the strong rule picks the
    candidates of the next penalty. If not, the columns that violate them join the candidates.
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
