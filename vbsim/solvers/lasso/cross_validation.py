"""The cross-validated lasso, as R's cv.glmnet defines it, and the noise estimate from it."""

from dataclasses import dataclass

import numpy as np

from vbsim.solvers.compiled import Floats, Ints
from vbsim.solvers.lasso.path import Path, trace_paths


@dataclass(frozen=True)
class CrossValidatedLasso:
    penalties: Floats
    cv_error: Floats
    index_min: int  # of the minimum-error penalty
    index_1se: int  # of the largest penalty within one standard error of that
    coef_min: Floats
    coef_1se: Floats
    noise_variance: float
    converged: bool

    def is_cut_short(self, n: int) -> bool:
        """Whether the path ended while its penalty was still above the level of the noise."""
        p, last = len(self.coef_min), len(self.penalties) - 1
        noise_level = np.sqrt(self.noise_variance * 2 * np.log(p) / n)
        is_improving = 0 < self.index_min == last and not self.coef_min.all()
        return bool(is_improving and self.penalties[last] > noise_level)


def assign_folds(n: int, folds: int, seed: int) -> Ints:
    """Balanced folds in a seeded random order; leave-one-out when n is below ``folds``."""
    return np.random.default_rng(seed).permutation(n) % folds


def cross_validate_lasso(columns: Floats, y: Floats, fold_of: Ints) -> CrossValidatedLasso:
    p, n = columns.shape
    held_out = np.unique(fold_of)[:, None] == fold_of
    full, *folds = trace_paths(columns, y, np.vstack([np.ones(n, dtype=bool), ~held_out]))
    losses = [_errors_at(full.penalties, path) ** 2 for path in folds]
    if n >= 3 * len(folds):
        groups, weights = np.array([loss.mean(axis=1) for loss in losses]), held_out.sum(axis=1)
    else:  # folds this small give no useful spread, so each row is a group
        groups, weights = np.hstack(losses).T, np.ones(n)
    cv_error = np.average(groups, axis=0, weights=weights)
    variance = np.average((groups - cv_error) ** 2, axis=0, weights=weights) / (len(groups) - 1)

    # The slack keeps rounding from choosing among penalties that tie.
    index_min = int(np.argmax(cv_error <= cv_error.min() * (1 + 1e-9)))
    limit = cv_error[index_min] + np.sqrt(variance[index_min])
    index_1se = int(np.argmax(cv_error <= limit * (1 + 1e-9)))
    coefs = np.zeros((2, p))
    for coef, index in zip(coefs, (index_min, index_1se), strict=True):
        active, values = full.solutions[index]
        coef[active] = values
    return CrossValidatedLasso(
        penalties=full.penalties,
        cv_error=cv_error,
        index_min=index_min,
        index_1se=index_1se,
        coef_min=coefs[0],
        coef_1se=coefs[1],
        noise_variance=_noise_variance(full, n, index_min, index_1se),
        converged=all(path.converged for path in (full, *folds)),
    )


def _errors_at(penalties: Floats, path: Path) -> Floats:
    """A fold has penalties of its own, so its errors are interpolated, as glmnet's are."""
    steps = np.arange(len(path.penalties))
    position = np.interp(-penalties, -path.penalties, steps)
    before = position.astype(int)
    share = (position - before)[:, None]
    errors = np.array(path.errors)
    return (1 - share) * errors[before] + share * errors[np.minimum(before + 1, steps[-1])]


def _noise_variance(path: Path, n: int, index_min: int, index_1se: int) -> float:
    """RSS/(n − df − 1) at the minimum-error penalty, or at a larger one if df leaves no room."""
    freedom = [n - len(active) - 1 for active, _ in path.solutions]
    index = next(k for k in (index_min, *range(index_1se, -1, -1)) if freedom[k] > 0)
    return path.rss[index] / freedom[index]
