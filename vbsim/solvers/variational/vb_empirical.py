"""VB-Emp: Algorithm 1 of Yang and Martin (arXiv:2007.15930)."""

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


def fit_vb_empirical(
    problem: Problem, prior: EmpiricalPrior, grid: Floats, tol: float, max_sweeps: int
) -> MeanFieldFit:
    """Average over the noise variances ``grid``·σ̂², each started afresh from the lasso."""
    p, n = problem.columns.shape
    eigenvalue = mean_eigenvalue(problem.columns[np.flatnonzero(problem.start)])
    variances = grid * problem.noise_variance
    for _ in range(_WIDENINGS):
        update = empirical_update(prior, n, p, eigenvalue, variances)
        lanes, sweeps, running = _converge(problem, update, tol, max_sweeps)
        log_weights = _log_weights(problem, prior, lanes.inclusion > 0.5)
        if np.isfinite(log_weights).any():
            break
        variances = variances * 9  # every support was saturated: σ̂² is far too small
    else:
        raise ValueError(
            "VB-Emp selects n − 1 or more variables at every noise level, so no support has "
            "posterior weight. Raise c or a."
        )
    weights = softmax(log_weights)
    noise_variance = float(weights @ variances)
    return MeanFieldFit(
        inclusion=problem.by_column(np.minimum(weights @ lanes.inclusion, 1.0)),
        slab_mean=problem.by_column(weights @ lanes.slab_mean),
        slab_variance=np.full(p, noise_variance / (n * (prior.alpha + prior.gamma))),
        noise_variance=noise_variance,
        sweeps=sweeps,
        converged=len(running) == 0,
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
