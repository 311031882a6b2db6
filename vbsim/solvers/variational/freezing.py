"""Coordinate ascent that freezes φⱼ once it is nearly 0 or 1, while μⱼ goes on.

This is for the `readings` study alone. It is worse than the plain sweeps, and closer to the
published tables.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vbsim.solvers.compiled import Flags, Floats, Ints, inner, kernel
from vbsim.solvers.loops import add_scaled, logistic, update_and_dot
from vbsim.solvers.variational.mean_field import MeanFieldFit, Problem, residual_of
from vbsim.solvers.variational.vb_gaussian import (
    GaussianPrior,
    Modes,
    gaussian_update,
    next_modes,
)
from vbsim.solvers.variational.vb_laplace import minimize_coordinate, slab_constant

# A φⱼ this close to 0 or 1 is never updated again.
_FROZEN_WITHIN = 1e-4


class _State(NamedTuple):
    """The variational parameters, in the order of the sweep, and the residual y − Xφμ."""

    phi: Floats
    mu: Floats
    tau: Floats
    frozen: Flags
    residual: Floats


def fit_freezing_laplace(
    problem: Problem, lam: float, log_odds: float, tol: float, max_sweeps: int
) -> MeanFieldFit:
    """Fit VB-Laplace with freezing, starting from φ = 1/p."""
    sigma = math.sqrt(problem.noise_variance)

    def sweep(state: _State) -> float:
        _laplace_sweep(problem.columns, problem.order, sigma, lam, log_odds, state)
        return problem.noise_variance

    return _converge(problem, 1 / len(problem.order), sweep, tol, max_sweeps)


def fit_freezing_gaussian(
    problem: Problem, prior: GaussianPrior, tol: float, max_sweeps: int
) -> MeanFieldFit:
    """Fit VB-Gauss with freezing, starting from φ = ½ and θ = 1/n."""
    n = len(problem.y)
    modes = Modes(1 / n, problem.noise_variance)

    def sweep(state: _State) -> float:
        nonlocal modes
        gain, _, offset, curvature = (float(each[0]) for each in gaussian_update(prior, modes, n))
        _gaussian_sweep(problem.columns, problem.order, gain, offset, curvature, state)
        state.tau[:] = math.sqrt(modes.noise_variance * gain)
        modes = next_modes(prior, modes, state.phi, state.mu, state.residual)
        return modes.noise_variance

    return _converge(problem, 0.5, sweep, tol, max_sweeps)


def _converge(
    problem: Problem, start: float, sweep: Callable[[_State], float], tol: float, max_sweeps: int
) -> MeanFieldFit:
    """Sweep from φ = ``start`` until neither φ nor φμ moves by ``tol``.

    ``sweep`` changes the state in place, and returns the noise variance.
    """
    p = len(problem.order)
    phi, mu = np.full(p, start), problem.start[problem.order]
    residual = residual_of(problem.columns, problem.y, start * problem.start)
    state = _State(phi=phi, mu=mu, tau=np.empty(p), frozen=np.zeros(p, bool), residual=residual)
    sweeps, converged = 0, False
    while not converged and sweeps < max_sweeps:
        before = np.array([phi, phi * mu])
        noise_variance = sweep(state)
        sweeps += 1
        converged = bool(np.abs([phi, phi * mu] - before).max() < tol)
    return MeanFieldFit(
        inclusion=problem.by_column(phi),
        slab_mean=problem.by_column(mu),
        slab_variance=problem.by_column(state.tau**2),
        noise_variance=noise_variance,
        sweeps=sweeps,
        converged=converged,
    )


@kernel
def _laplace_sweep(
    columns: Floats, order: Ints, sigma: float, lam: float, log_odds: float, state: _State
) -> None:
    """Do what ``vb_laplace.laplace_sweep`` does, but leave each frozen φⱼ as it is."""
    n = columns.shape[1]
    unit = sigma / math.sqrt(n)
    offset = log_odds + slab_constant(lam * unit)
    step, previous = 0.0, order[0]
    for k, j in enumerate(order):
        product = update_and_dot(state.residual, step, columns[previous], columns[j])
        z = product + n * state.phi[k] * state.mu[k]
        m, t, minimum = minimize_coordinate(z / (n * unit), lam * unit)
        state.tau[k] = t * unit
        step, previous = _set_coordinate(state, k, m * unit, offset - minimum), j
    add_scaled(state.residual, -step, columns[previous])


@kernel
def _gaussian_sweep(
    columns: Floats, order: Ints, gain: float, offset: float, curvature: float, state: _State
) -> None:
    """Set μⱼ = gain·zⱼ and, unless φⱼ is frozen, logit φⱼ = offset + curvature·μⱼ²."""
    step, previous = 0.0, order[0]
    for k, j in enumerate(order):
        product = update_and_dot(state.residual, step, columns[previous], columns[j])
        mean = gain * (product + columns.shape[1] * state.phi[k] * state.mu[k])
        step, previous = _set_coordinate(state, k, mean, offset + curvature * mean * mean), j
    add_scaled(state.residual, -step, columns[previous])


@inner
def _set_coordinate(state: _State, k: int, mean: float, logit: float) -> float:
    """Set μₖ, and φₖ unless it is frozen. Return the change in φₖμₖ."""
    old = state.phi[k] * state.mu[k]
    state.mu[k] = mean
    if not state.frozen[k]:
        state.phi[k] = logistic(logit)
        state.frozen[k] = min(state.phi[k], 1 - state.phi[k]) < _FROZEN_WITHIN
    return state.phi[k] * mean - old
