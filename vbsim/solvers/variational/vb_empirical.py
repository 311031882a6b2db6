"""VB-Emp: Algorithm 1 of Yang and Martin (arXiv:2007.15930)."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from vbsim.solvers.compiled import Flags, Floats, Ints, kernel
from vbsim.solvers.empirical_posterior import (
    EmpiricalPrior,
    least_squares_rss,
    log_fit_weight,
    log_size_weights,
)
from vbsim.solvers.variational.gaussian_sweep import Update, gaussian_sweep
from vbsim.solvers.variational.mean_field import (
    Lanes,
    MeanFieldFit,
    Problem,
    entropy_settled,
    start_lanes,
)

_WIDENINGS = 12
_STEP, _PATIENCE = 1.3, 3  # of an extended grid: between its levels, and levels with no gain


class _Levels(NamedTuple):
    """The fits at several noise variances, a row each, with the columns in the sweep's order."""

    variances: Floats
    inclusion: Floats
    slab_mean: Floats
    log_weights: Floats
    sweeps: Ints  # of the slowest level that was fitted with it
    converged: Flags


def fit_vb_empirical(
    problem: Problem,
    prior: EmpiricalPrior,
    grid: Floats,
    tol: float,
    max_sweeps: int,
    extend_grid: bool = False,
) -> MeanFieldFit:
    """Average over the noise variances ``grid``·σ̂², each started afresh from the lasso.

    ``extend_grid`` adds higher levels, until three in a row have brought no greater weight.
    """
    p, n = problem.columns.shape
    eigenvalue = mean_eigenvalue(problem.columns[np.flatnonzero(problem.start)])

    def fit_levels(variances: Floats) -> _Levels:
        update = empirical_update(prior, n, p, eigenvalue, variances)
        lanes, sweeps, running = _converge(problem, update, tol, max_sweeps)
        return _Levels(
            variances,
            lanes.inclusion,
            lanes.slab_mean,
            log_weights=_log_weights(problem, prior, lanes.inclusion > 0.5),
            sweeps=np.full(len(variances), sweeps),
            converged=~np.isin(np.arange(len(variances)), running),
        )

    variances = grid * problem.noise_variance
    for _ in range(_WIDENINGS):
        levels = fit_levels(variances)
        if np.isfinite(levels.log_weights).any():
            break
        variances = variances * 9  # every support was saturated: σ̂² is far too small
    else:
        raise ValueError(
            "VB-Emp selects n − 1 or more variables at every noise level, so no support has "
            "posterior weight. Raise c or a."
        )
    fruitless = 0
    while extend_grid and fruitless < _PATIENCE:
        higher = fit_levels(
            levels.variances.max() * _STEP ** np.arange(1, _PATIENCE - fruitless + 1)
        )
        best = levels.log_weights.max()
        for log_weight in higher.log_weights:
            fruitless = 0 if log_weight > best + 1e-6 else fruitless + 1
            best = max(best, log_weight)
        levels = _Levels._make(np.concatenate(pair) for pair in zip(levels, higher, strict=True))
    weights = softmax(levels.log_weights)
    noise_variance = float(weights @ levels.variances)
    return MeanFieldFit(
        inclusion=problem.by_column(np.minimum(weights @ levels.inclusion, 1.0)),
        slab_mean=problem.by_column(weights @ levels.slab_mean),
        slab_variance=np.full(p, noise_variance / (n * (prior.alpha + prior.gamma))),
        noise_variance=noise_variance,
        sweeps=int(levels.sweeps.max()),
        converged=bool(levels.converged.all()),
    )


def mean_eigenvalue(selected: Floats) -> float:
    """g(S̃): the geometric mean of the Gram matrix's non-zero eigenvalues; n for an empty S̃."""
    if len(selected) == 0:
        return selected.shape[1]
    eigenvalues = np.linalg.eigvalsh(selected @ selected.T)
    return float(np.exp(np.log(eigenvalues[eigenvalues > 1e-10 * eigenvalues[-1]]).mean()))


def empirical_update(
    prior: EmpiricalPrior, n: int, p: int, eigenvalue: float, variances: Floats
) -> Update:
    k = prior.gamma * eigenvalue
    precision = prior.alpha * n + k
    offset = 0.5 * np.log(k / (n * (prior.alpha + prior.gamma))) - np.log(prior.c * p**prior.a)
    each = np.ones(len(variances))
    return Update(
        gain=each * prior.alpha / precision,
        pull=each * k / precision,
        offset=each * offset,
        curvature=precision / (2 * variances),
    )


def _converge(
    problem: Problem, update: Update, tol: float, max_sweeps: int
) -> tuple[Lanes, int, Ints]:
    """Returns the lanes, the sweeps that the slowest took, and those that hit the cap."""
    lanes = start_lanes(problem, len(update.gain))
    centre = problem.start[problem.order]
    running, sweeps = np.arange(len(update.gain)), 0
    while len(running) and sweeps < max_sweeps:
        before = lanes.inclusion[running]
        gaussian_sweep(problem, centre, update, lanes, running)
        sweeps += 1
        running = running[_are_moving(before, lanes.inclusion, running, tol)]
    return lanes, sweeps, running


@kernel
def _are_moving(before: Floats, inclusion: Floats, running: Ints, tol: float) -> Flags:
    moving = np.empty(len(running), dtype=np.bool_)
    for k in range(len(running)):
        moving[k] = not entropy_settled(before[k], inclusion[running[k]], tol)
    return moving


def _log_weights(problem: Problem, prior: EmpiricalPrior, selected: Flags) -> Floats:
    p, n = problem.columns.shape
    by_size = log_size_weights(prior, n, p)
    log_weights = np.full(len(selected), -np.inf)
    for lane, chosen in enumerate(selected):
        if lane and np.array_equal(chosen, selected[lane - 1]):
            log_weights[lane] = log_weights[lane - 1]
        elif chosen.sum() < len(by_size):
            rss = least_squares_rss(problem.columns, problem.y, problem.order[chosen])
            log_weights[lane] = by_size[chosen.sum()] + log_fit_weight(prior, n, rss)
    return log_weights
