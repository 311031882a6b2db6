"""Rough estimates that a few wild values cannot move. They serve only as starts."""

import numpy as np

from vbsim.solvers.compiled import Flags, Floats

_MAD_OF_NORMAL = 0.6745
_CLIP = 2.5  # robust SDs, which leaves 99% of Gaussian values as they are
_LARGE_TIE = 0.1  # of the rows
_MOST_ROUNDS = 20


def robust_sd(residuals: Floats) -> float:
    """Around 0."""
    sizes = np.abs(residuals)
    return float(np.median(sizes) / _MAD_OF_NORMAL or sizes.mean())


def large_ties(y: Floats) -> tuple[int, Flags]:
    """How many rows are in one, and the rows to take a scale from: such a tie counts once."""
    _, first, value_of, counts = np.unique(
        y, return_index=True, return_inverse=True, return_counts=True
    )
    is_tied = counts[value_of] >= max(_LARGE_TIE * len(y), 4)
    return int(is_tied.sum()), ~is_tied | (first[value_of] == np.arange(len(y)))


def clipped(residuals: Floats, counted: Flags) -> Floats:
    limit = _CLIP * robust_sd(residuals[counted])
    return np.clip(residuals, -limit, limit)


def huber_fit(values: Floats, basis: Floats, counted: Flags) -> Floats:
    """The part of ``values`` in the span of the orthonormal ``basis``, by Huber's regression."""
    fitted = np.zeros(len(values))
    for _ in range(_MOST_ROUNDS if len(basis) else 0):
        left = values - fitted
        pulls = clipped(left, counted)
        weights = np.divide(pulls, left, out=np.ones(len(left)), where=left != 0)
        step = np.linalg.solve((basis * (weights + 1e-12)) @ basis.T, basis @ pulls) @ basis
        fitted += step
        if np.abs(step).max() <= 0.01 * np.abs(pulls).max():
            break
    return fitted
