"""VB-Gauss: the component-wise algorithm of Huang, Wang and Liang (2016)."""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from vbsim.solvers.variational.gaussian_sweep import centred_update, gaussian_sweep
from vbsim.solvers.variational.mean_field import MeanFieldFit, Problem, entropy_settled, start_lanes


class GaussianPrior(NamedTuple):
    v1: float  # the slab is N(0, v1·σ²)
    a0: float  # the inclusion rate θ ~ Beta(a0, b0)
    b0: float
    nu: float  # σ² ~ IG(ν/2, νλ/2)
    lam: float


def fit_vb_gaussian(
    problem: Problem, prior: GaussianPrior, tol: float, max_sweeps: int
) -> MeanFieldFit:
    p, n = problem.columns.shape
    lanes = start_lanes(problem, 1)
    phi, mu, residual = lanes.inclusion[0], lanes.slab_mean[0], lanes.residual[0]
    centre, running, slab_ratio = np.zeros(p), np.arange(1), np.array([prior.v1])
    noise_variance = problem.noise_variance
    rate = max(np.count_nonzero(problem.start), 1) / (2 * p - 1)
    sweeps, converged = 0, False
    while not converged and sweeps < max_sweeps:
        before = phi.copy()
        log_odds = logit(np.clip([rate], 1e-100, 1 - 1e-12))
        update = centred_update(n, np.array([noise_variance]), slab_ratio, log_odds)
        gaussian_sweep(problem.columns, problem.order, centre, update, lanes, running)
        sweeps += 1
        converged = entropy_settled(before, phi, tol)

        slab_variance = noise_variance * update.gain[0]
        size = phi.sum()
        rate = (size + prior.a0 - 1) / (p + prior.a0 + prior.b0 - 2)
        spread = ((n * (1 - phi) + 1 / prior.v1) * phi) @ mu**2 + size * noise_variance
        noise_variance = (residual @ residual + spread + prior.nu * prior.lam) / (
            n + size + prior.nu + 2
        )
    return MeanFieldFit(
        inclusion=problem.by_column(phi),
        slab_mean=problem.by_column(mu),
        slab_variance=np.full(p, slab_variance),
        noise_variance=float(noise_variance),
        sweeps=sweeps,
        converged=converged,
    )
