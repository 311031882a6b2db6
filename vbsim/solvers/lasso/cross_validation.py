"""The cross-validated lasso, as R's cv.glmnet defines it, and the noise estimate from it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vbsim.solvers.compiled import Flags, Floats, Ints
from vbsim.solvers.lasso.path import PENALTY_COUNT, Path, trace_paths
from vbsim.solvers.lasso.rows import Rows, condensed
from vbsim.solvers.logistic.lasso import LogisticRows
from vbsim.stages import announce

# Once this many columns are active, a path ends when its error is clearly past the minimum.
_COSTLY_SIZE = 200
# For two classes, that holds once n times the squared number of active columns reaches this.
_COSTLY_LOGISTIC_WORK = 1_000_000
_RISING_STEPS = 6  # rises in a row, so that a bump in the curve does not end the path
# Where both n and p are this large, six more steps would take most of the time.
_LARGE_SIDE = 1500
_CLEAR_RISE = 3.0  # paired standard errors, which there stand in for the six steps


@dataclass(frozen=True)
class CrossValidatedLasso:
    """The cross-validation curve, and the fits at cv.glmnet's lambda.min and lambda.1se."""

    penalties: Floats
    cv_error: Floats
    index_min: int  # of the minimum-error penalty
    index_1se: int  # of the largest penalty within one standard error of that
    coef_min: Floats
    coef_1se: Floats
    converged: bool
    noise_variance: float = np.nan  # stays NaN for two classes

    def is_cut_short(self, n: int) -> bool:
        """Whether the path ended while its penalty was still above the level of the noise."""
        p, last = len(self.coef_min), len(self.penalties) - 1
        noise_level = np.sqrt(self.noise_variance * 2 * np.log(p) / n)
        is_improving = 0 < self.index_min == last and not self.coef_min.all()
        return bool(is_improving and self.penalties[last] > noise_level)


class _HeldOut(NamedTuple):
    """The weights of one fold's held-out rows."""

    weights: Floats
    factor: Floats | float  # of each row's loss


class _Curve(NamedTuple):
    """The cross-validated error at each penalty, largest penalty first."""

    error: Floats
    standard_error: Floats
    losses: Floats  # (penalties, rows)

    @property
    def index_min(self) -> int:
        return self.first_within(self.error.min())

    def first_within(self, limit: float) -> int:
        """Return the index of the largest penalty whose error is at most ``limit``."""
        # The slack keeps rounding from choosing among penalties that tie.
        return int(np.argmax(self.error <= limit * (1 + 1e-9)))

    @property
    def one_se_limit(self) -> float:
        """The least error plus its standard error."""
        return float(self.error[self.index_min] + self.standard_error[self.index_min])

    def has_paired_rise(self) -> bool:
        """Whether the error rose twice, to clearly above the least in a paired test of the rows.

        This sees the minimum sooner than ``is_past_its_minimum``.
        """
        rises = self.losses[-1] - self.losses[self.index_min]
        is_rising = len(self.error) > 2 and np.all(np.diff(self.error[-3:]) > 0)
        return bool(is_rising and rises.mean() > _CLEAR_RISE * rises.std() / np.sqrt(len(rises)))

    def is_past_its_minimum(self) -> bool:
        """Whether the error has risen steadily, to over a standard error above the least."""
        recent = self.error[-_RISING_STEPS - 1 :]
        is_rising = len(recent) > _RISING_STEPS and np.all(np.diff(recent) > 0)
        return bool(is_rising and recent[-1] > self.one_se_limit)


def cross_validate_lasso(
    rows: Rows, fold_of: Ints, may_end_early: bool = True, most_active: float = np.inf
) -> CrossValidatedLasso:
    """Cross-validate the lasso by squared error, and estimate the noise variance.

    ``fold_of`` gives each row's fold, counted from 0 with none skipped. With ``may_end_early``, a
    costly path ends once it is past the least error, or has ``most_active`` active columns.
    """
    n, counts = len(fold_of), np.bincount(fold_of)
    rows, fold_of = condensed(rows, fold_of)
    held_out = np.arange(len(counts))[:, None] == fold_of
    paths = rows.paths(_training(held_out), n - np.append(0, counts))
    folds = [_HeldOut(rows.weights[mask], factor=1.0) for mask in held_out]  # already weighted
    fit = _cross_validate(
        rows.columns, paths, folds, _COSTLY_SIZE if may_end_early else np.inf, most_active
    )
    return replace(fit, noise_variance=_noise_variance(paths[0], n - len(rows.fixed), fit))


def cross_validate_logistic(
    rows: LogisticRows, fold_of: Ints, most_active: float
) -> CrossValidatedLasso:
    """Cross-validate the logistic lasso by deviance. The arguments are as for least squares."""
    n, counts, weights = len(fold_of), np.bincount(fold_of), rows.labels.weights
    held_out = np.arange(len(counts))[:, None] == fold_of
    paths = rows.paths(_training(held_out), n - np.append(0, counts))
    folds = [_HeldOut(weights[mask], factor=weights[mask]) for mask in held_out]
    return _cross_validate(
        rows.columns, paths, folds, np.sqrt(_COSTLY_LOGISTIC_WORK / n), most_active
    )


def _training(held_out: Flags) -> Flags:
    """Return the training masks: one with all the rows, and then one for each fold."""
    return np.vstack([np.ones(held_out.shape[1], dtype=bool), ~held_out])


def _cross_validate(
    columns: Floats,
    paths: list[Path],
    held_out: list[_HeldOut],
    costly_size: float,
    most_active: float,
) -> CrossValidatedLasso:
    """Trace the paths, of which the first is on all the rows, and choose the two penalties.

    From ``costly_size`` active columns on, each step checks whether the paths can end.
    """
    is_large = min(columns.shape) >= _LARGE_SIDE
    if is_large:
        costly_size /= 2
    for full, *folds in trace_paths(columns, paths):
        announce(f"the lasso's penalty {len(full.penalties)} of at most {PENALTY_COUNT}")
        if (size := len(full.solutions[-1][0])) >= costly_size:
            reached = max((f.penalties[-1] for f in folds if not f.finished), default=0.0)
            if len(penalties := full.penalties[full.penalties >= reached]):
                curve = _curve(penalties, folds, held_out)
                is_past = curve.is_past_its_minimum() or (is_large and curve.has_paired_rise())
                if is_past or size >= most_active:
                    break
    else:
        curve = _curve(full.penalties, folds, held_out)
    index_min, index_1se = curve.index_min, curve.first_within(curve.one_se_limit)
    return CrossValidatedLasso(
        penalties=full.penalties[: len(curve.error)],
        cv_error=curve.error,
        index_min=index_min,
        index_1se=index_1se,
        coef_min=full.coef(index_min),
        coef_1se=full.coef(index_1se),
        converged=all(path.converged for path in (full, *folds)),
    )


def _curve(penalties: Floats, folds: list[Path], rows: list[_HeldOut]) -> _Curve:
    """Return the mean held-out loss at these penalties, and its standard error among the folds."""
    pairs, row_weights = zip(folds, rows, strict=True), [each.weights for each in rows]
    losses = [path.losses(_held_out_at(penalties, path)) * each.factor for path, each in pairs]
    if sum(map(len, row_weights)) >= 3 * len(folds):
        sums = np.array([loss.sum(axis=1) for loss in losses])
        weights = np.array([each.sum() for each in row_weights])
    else:  # folds this small give no useful spread, so each row is a group
        sums, weights = np.hstack(losses).T, np.concatenate(row_weights)
    groups = sums / weights[:, None]
    error = np.average(groups, axis=0, weights=weights)
    variance = np.average((groups - error) ** 2, axis=0, weights=weights) / (len(groups) - 1)
    return _Curve(error=error, standard_error=np.sqrt(variance), losses=np.hstack(losses))


def _held_out_at(penalties: Floats, path: Path) -> Floats:
    """Return a fold's held-out values at the full data's ``penalties``, a row for each.

    A fold has penalties of its own, so its predictions are interpolated, as glmnet's are.
    """
    steps = np.arange(len(path.penalties))
    position = np.interp(-penalties, -path.penalties, steps)
    before = position.astype(int)
    share = (position - before)[:, None]
    values = np.array(path.held_out)
    return (1 - share) * values[before] + share * values[np.minimum(before + 1, steps[-1])]


def _noise_variance(path: Path, rows: int, fit: CrossValidatedLasso) -> float:
    """Return RSS/(rows − df) at the least error, or at a larger penalty if df leaves no room."""
    freedom = [rows - len(active) for active, _ in path.solutions]
    index = next(k for k in (fit.index_min, *range(fit.index_1se, -1, -1)) if freedom[k] > 0)
    return path.misfits[index] / freedom[index]
