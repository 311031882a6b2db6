"""varbvs (Carbonetto and Stephens, 2012): a grid of prior log-odds, each with its own σ² and sₐ.

The slab is N(0, sₐσ²). docs/explanation/methods.md gives the formulas, under "varbvs".
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from vbsim.solvers.compiled import Floats, Ints, inner, kernel
from vbsim.solvers.variational.gaussian_sweep import centred_update, gaussian_sweep
from vbsim.solvers.variational.mean_field import Lanes, MeanFieldFit, Problem, start_lanes


@dataclass(frozen=True)
class GridFit:
    """The fit at each prior log-odds, a row or a value each, in the order of the sweep."""

    inclusion: Floats
    slab_mean: Floats
    bound: Floats
    noise_variance: Floats
    slab_ratio: Floats  # sₐ
    sweeps: int
    converged: bool


def fit_varbvs(
    problem: Problem, log_odds: Floats, sa0: float, n0: float, tol: float, max_sweeps: int
) -> MeanFieldFit:
    """Fit every prior log-odds, and average the fits with weights ∝ exp(variational bound)."""
    grid = fit_grid(problem, log_odds, sa0, n0, tol, max_sweeps)
    weights = softmax(grid.bound)
    slab_variances = grid.noise_variance / (len(problem.y) + 1 / grid.slab_ratio)
    averages = grid_average(weights, grid.inclusion, grid.slab_mean, slab_variances[:, None])
    inclusion, slab_mean, slab_variance = map(problem.by_column, averages)
    return MeanFieldFit(
        inclusion=inclusion,
        slab_mean=slab_mean,
        slab_variance=slab_variance,
        noise_variance=float(weights @ grid.noise_variance),
        sweeps=grid.sweeps,
        converged=grid.converged,
    )


def grid_average(
    weights: Floats, inclusions: Floats, means: Floats, variances: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the PIP, and the slab's mean and variance, in the mixture of the grid's rows."""
    inclusion = weights @ inclusions
    share = weights[:, None] * inclusions / inclusion
    mean = (share * means).sum(axis=0)
    return np.minimum(inclusion, 1.0), mean, (share * (variances + (means - mean) ** 2)).sum(axis=0)


def fit_grid(
    problem: Problem, log_odds: Floats, sa0: float, n0: float, tol: float, max_sweeps: int
) -> GridFit:
    """Run coordinate ascent at each prior log-odds, which are natural logarithms.

    The estimate of sₐ is drawn towards ``sa0`` with the weight ``n0``.
    """
    p, n = problem.columns.shape
    count = len(log_odds)
    lanes = start_lanes(problem, count)
    kept_inclusion, kept_mean = lanes.inclusion.copy(), lanes.slab_mean.copy()
    noise_variance = np.full(count, problem.y.var(ddof=1))
    slab_ratio = np.ones(count)
    bound = np.full(count, -np.inf)
    # The bound of the kept state under the latest σ² and sₐ: what the next sweep must beat.
    to_beat = np.full(count, -np.inf)
    centre, running, sweeps = np.zeros(p), np.arange(count), 0
    while len(running) and sweeps < max_sweeps:
        update = centred_update(n, noise_variance, slab_ratio, log_odds)
        gaussian_sweep(problem, centre, update, lanes, running)
        sweeps += 1
        running = _finish_sweep(
            lanes,
            running,
            (kept_inclusion, kept_mean),
            (log_odds, noise_variance, slab_ratio, bound, to_beat),
            sa0,
            n0,
            tol,
        )
    converged = len(running) == 0
    return GridFit(
        inclusion=kept_inclusion,
        slab_mean=kept_mean,
        bound=bound,
        noise_variance=noise_variance,
        slab_ratio=slab_ratio,
        sweeps=sweeps,
        converged=converged,
    )


@kernel
def _finish_sweep(
    lanes: Lanes,
    running: Ints,
    kept: tuple[Floats, Floats],
    by_lane: tuple[Floats, Floats, Floats, Floats, Floats],
    sa0: float,
    n0: float,
    tol: float,
) -> Ints:
    """Keep each lane's sweep unless it lowered the bound, and move its σ² and sₐ.

    Returns the lanes that have not stopped.
    """
    log_odds, noise_variance, slab_ratio, bound, to_beat = by_lane
    p, n = lanes.inclusion.shape[1], lanes.residual.shape[1]
    still_running, count = np.empty_like(running), 0
    for lane in running:
        phi, mu = lanes.inclusion[lane], lanes.slab_mean[lane]
        size, squared_means, misfit, entropy = _bound_sums(
            phi, mu, lanes.logit[lane], lanes.residual[lane]
        )
        selection = entropy + size * log_odds[lane] - p * math.log1p(math.exp(log_odds[lane]))
        sigma2, sa = noise_variance[lane], slab_ratio[lane]
        value = selection + _gaussian_bound(n, size, squared_means, misfit, sigma2, sa)
        if value < to_beat[lane]:
            bound[lane] = to_beat[lane]
            continue
        bound[lane] = value
        moved = 0
        for j in range(p):
            moved += abs(phi[j] - kept[0][lane, j]) >= tol
            kept[0][lane, j], kept[1][lane, j] = phi[j], mu[j]

        tau2 = sigma2 / (n + 1 / sa)
        sigma2 = (misfit + n * size * tau2 + (size * tau2 + squared_means) / sa) / (n + size)
        tau2 = sigma2 / (n + 1 / sa)
        sa = (sa0 * n0 + size * tau2 + squared_means) / (n0 + sigma2 * size)
        noise_variance[lane], slab_ratio[lane] = sigma2, sa
        to_beat[lane] = selection + _gaussian_bound(n, size, squared_means, misfit, sigma2, sa)
        if moved:
            still_running[count] = lane
            count += 1
    return still_running[:count]


@inner
def _bound_sums(
    phi: Floats, mu: Floats, logit: Floats, residual: Floats
) -> tuple[float, float, float, float]:
    """Return Σφ, Σφμ², ‖y − Xβ̂‖² + nΣφ(1 − φ)μ², and the entropy of the inclusions."""
    size = squared_means = spread = entropy = 0.0
    # H(φ) = min(φ, 1 − φ)·|logit φ| − log max(φ, 1 − φ). The maxima are at least ½, so 512 of
    # them multiply without underflow and share one logarithm.
    for first in range(0, len(phi), 512):
        block, means, logits = phi[first : first + 512], mu[first:], logit[first:]
        product = 1.0
        for j in range(len(block)):
            size += block[j]
            squared_means += block[j] * means[j] ** 2
            spread += block[j] * (1 - block[j]) * means[j] ** 2
            entropy += min(block[j], 1 - block[j]) * abs(logits[j])
            product *= max(block[j], 1 - block[j])
        entropy -= math.log(product)
    rss = 0.0
    for value in residual:
        rss += value * value
    return size, squared_means, rss + len(residual) * spread, entropy


@inner
def _gaussian_bound(
    n: int, size: float, squared_means: float, misfit: float, sigma2: float, sa: float
) -> float:
    """Return the expected log-likelihood, less the slabs' divergence from their prior.

    ``size``, ``squared_means`` and ``misfit`` are the first three results of ``_bound_sums``.
    """
    tau2 = sigma2 / (n + 1 / sa)
    likelihood = -n / 2 * math.log(2 * math.pi * sigma2) - (misfit + n * size * tau2) / (2 * sigma2)
    second_moment = size * tau2 + squared_means
    slabs = size * (1 + math.log(tau2 / (sa * sigma2))) - second_moment / (sa * sigma2)
    return likelihood + slabs / 2 - math.log(n) / 2
