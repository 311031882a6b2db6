"""VB-Laplace (Ray and Szabó): coordinate ascent under a Laplace slab.

Each coordinate minimizes F = (n(μ² + τ²)/2 − zμ)/σ² + λE|N(μ, τ²)| − log τ. In units of
σ/√n, with m = μ√n/σ, t = τ√n/σ, score = z/(σ√n) and rate = λσ/√n, that is

    (m² + t²)/2 − score·m + rate·E|N(m, t²)| − log t
"""

import math

import numpy as np

from vbsim.solvers.compiled import Floats, Ints, kernel, leaf
from vbsim.solvers.loops import add_scaled, logistic, update_and_dot
from vbsim.solvers.variational.mean_field import MeanFieldFit, Problem, entropy_settled, start_lanes

_ROOT_2_OVER_PI = math.sqrt(2 / math.pi)


def fit_vb_laplace(
    problem: Problem, lam: float, log_odds: float, tol: float, max_sweeps: int
) -> MeanFieldFit:
    """Sweep from the lasso, with σ² fixed, until no φⱼ's entropy moves by ``tol`` bits.

    ``lam`` is the slab's rate λ, and ``log_odds`` the prior log-odds of a signal.
    """
    (phi,), (mu,), _, (residual,) = start_lanes(problem, 1)
    tau, sigma = np.empty(len(phi)), math.sqrt(problem.noise_variance)
    sweeps, converged = 0, False
    while not converged and sweeps < max_sweeps:
        before = phi.copy()
        laplace_sweep(problem.columns, problem.order, sigma, lam, log_odds, phi, mu, tau, residual)
        sweeps += 1
        converged = entropy_settled(before, phi, tol)
    return MeanFieldFit(
        inclusion=problem.by_column(phi),
        slab_mean=problem.by_column(mu),
        slab_variance=problem.by_column(tau**2),
        noise_variance=problem.noise_variance,
        sweeps=sweeps,
        converged=converged,
    )


@kernel
def laplace_sweep(
    columns: Floats,
    order: Ints,
    sigma: float,
    lam: float,
    log_odds: float,
    phi: Floats,
    mu: Floats,
    tau: Floats,
    residual: Floats,
) -> None:
    """Update φ, μ, τ and the residual in place, one coordinate after another.

    μⱼ and τⱼ minimize F, and logit φⱼ = log_odds + ½ + log(λ√(π/2)) − min F.
    """
    n = columns.shape[1]
    unit = sigma / math.sqrt(n)
    offset = log_odds + slab_constant(lam * unit)
    step, previous = 0.0, order[0]
    for position, j in enumerate(order):
        old = phi[position] * mu[position]
        z = update_and_dot(residual, step, columns[previous], columns[j]) + n * old
        m, t, minimum = minimize_coordinate(z / (n * unit), lam * unit)
        phi[position], mu[position], tau[position] = logistic(offset - minimum), m * unit, t * unit
        step, previous = phi[position] * mu[position] - old, j
    add_scaled(residual, -step, columns[previous])


@kernel
def laplace_means(
    y: Floats, sigma: float, lam: float, log_odds: float
) -> tuple[Floats, Floats, Floats]:
    """Return φ, μ and τ in the normal-means model, where the coordinates are independent."""
    phi, mu, tau = np.empty(len(y)), np.empty(len(y)), np.empty(len(y))
    offset = log_odds + slab_constant(lam * sigma)
    for j in range(len(y)):
        m, t, minimum = minimize_coordinate(y[j] / sigma, lam * sigma)
        phi[j], mu[j], tau[j] = logistic(offset - minimum), m * sigma, t * sigma
    return phi, mu, tau


@leaf
def slab_constant(rate: float) -> float:
    """Return ½ + log(rate·√(π/2)), the slab's constant term in logit φ."""
    return 0.5 + math.log(rate / _ROOT_2_OVER_PI)


@leaf
def minimize_coordinate(score: float, rate: float) -> tuple[float, float, float]:
    """Return the m and t that minimize the function at the top of this file, and its minimum.

    At the optimum both follow from u = m/t: t solves t² + 2·rate·pdf(u)·t = 1, and
    u·t + rate·erf(u/√2) = |score|. The left side rises with u, so Newton's method on u, kept
    inside a shrinking bracket, finds it.
    """
    abs_score = abs(score)
    low = max(abs_score - rate, 0.0)
    high = abs_score * (1 + rate)
    u = max(low, abs_score / (1 + rate * _ROOT_2_OVER_PI / 2))
    for _ in range(100):
        density = _ROOT_2_OVER_PI * math.exp(-u * u / 2)
        mean_sign = math.erf(u / math.sqrt(2.0))
        half = rate * density / 2
        root = math.sqrt(1 + half * half)
        t = 1 / (root + half)
        excess = u * t + rate * mean_sign - abs_score
        t_slope = t * u * half / root
        step = -excess / (t + u * t_slope + rate * density)
        if abs(step) <= 1e-5:  # the error left after this step is of the order of its square
            break
        low, high = (low, u) if excess > 0 else (u, high)
        u = u + step if low <= u + step <= high else (low + high) / 2
    m = u * t
    value = (m * m + t * t) / 2 - abs_score * m + rate * (t * density + m * mean_sign) - math.log(t)
    t += step * t_slope
    # The derivative along u is excess·(t + u·t′), so the last step gains half of it times the step.
    value += excess * (t + u * t_slope) * step / 2
    return math.copysign((u + step) * t, score), t, value
