"""VB-Gauss: the component-wise algorithm of Huang, Wang and Liang (2016).

docs/explanation/methods.md gives the formulas, under "VB-Gauss".
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from vbsim.solvers.compiled import Floats
from vbsim.solvers.variational.gaussian_sweep import Update, centred_update, gaussian_sweep
from vbsim.solvers.variational.mean_field import MeanFieldFit, Problem, entropy_settled, start_lanes


class GaussianPrior(NamedTuple):
    """The hyperparameters of VB-Gauss."""

    v1: float  # the slab is N(0, v1·σ²)
    a0: float  # the inclusion rate θ ~ Beta(a0, b0)
    b0: float
    nu: float  # σ² ~ IG(ν/2, νλ/2)
    lam: float


class Modes(NamedTuple):
    """Point estimates of the inclusion rate θ and of σ², which move after each sweep."""

    rate: float  # θ
    noise_variance: float

    @property
    def log_odds(self) -> float:
        """logit θ, kept finite where θ reaches 0 or 1."""
        return float(logit(np.clip(self.rate, 1e-100, 1 - 1e-12)))


def next_modes(
    prior: GaussianPrior, modes: Modes, phi: Floats, mu: Floats, residual: Floats
) -> Modes:
    """Return the θ and σ² that maximize the objective, given a sweep's φ, μ and y − Xφμ."""
    p, n, size = len(phi), len(residual), phi.sum()
    penalty = ((n * (1 - phi) + 1 / prior.v1) * phi) @ mu**2 + size * modes.noise_variance
    sum_of_squares = residual @ residual + penalty + prior.nu * prior.lam
    return Modes(
        rate=float((size + prior.a0 - 1) / (p + prior.a0 + prior.b0 - 2)),
        noise_variance=float(sum_of_squares / (n + size + prior.nu + 2)),
    )


def gaussian_update(prior: GaussianPrior, modes: Modes, n: int) -> Update:
    """Return the constants of the next sweep, for a single lane."""
    return centred_update(
        n,
        noise_variance=np.array([modes.noise_variance], dtype=float),
        slab_ratio=np.array([prior.v1], dtype=float),
        log_odds=np.array([modes.log_odds]),
    )


def fit_vb_gaussian(
    problem: Problem, prior: GaussianPrior, tol: float, max_sweeps: int
) -> MeanFieldFit:
    """Alternate sweeps with updates of θ and σ², until no φⱼ's entropy moves by ``tol`` bits."""
    p, n = problem.columns.shape
    lanes = start_lanes(problem, 1)
    phi, mu, residual = lanes.inclusion[0], lanes.slab_mean[0], lanes.residual[0]
    centre, running = np.zeros(p), np.arange(1)
    lasso_size = max(int(np.count_nonzero(problem.start)), 1)
    modes = Modes(rate=lasso_size / (2 * p - 1), noise_variance=problem.noise_variance)
    sweeps, converged = 0, False
    while not converged and sweeps < max_sweeps:
        before, update = phi.copy(), gaussian_update(prior, modes, n)
        gaussian_sweep(problem, centre, update, lanes, running)
        sweeps += 1
        converged = entropy_settled(before, phi, tol)
        slab_variance = modes.noise_variance * update.gain[0]
        modes = next_modes(prior, modes, phi, mu, residual)
    return MeanFieldFit(
        inclusion=problem.by_column(phi),
        slab_mean=problem.by_column(mu),
        slab_variance=np.full(p, slab_variance),
        noise_variance=modes.noise_variance,
        sweeps=sweeps,
        converged=converged,
    )
