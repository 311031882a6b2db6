"""Each method's sweep and objective in plain NumPy, straight from docs/explanation/methods.md.

State is indexed by column, and zⱼ is recomputed from scratch at every step.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import entr, expit
from scipy.stats import foldnorm


def sweep(problem, phi, mu, update):
    for j in problem.order:
        others = phi * mu
        others[j] = 0
        mu[j], logit = update(j, problem.columns[j] @ (problem.y - others @ problem.columns))
        phi[j] = expit(logit)


def expected_misfit(problem, phi, mu, tau2):
    residual = problem.y - (phi * mu) @ problem.columns
    return residual @ residual + len(problem.y) * np.sum(phi * (tau2 + (1 - phi) * mu**2))


def selection_term(phi, log_odds):
    return np.sum(entr(phi) + entr(1 - phi) + phi * log_odds - np.logaddexp(0, log_odds))


def empirical_update(problem, prior, k, sigma2):
    (p, n), start = problem.columns.shape, problem.start

    def update(j, z):
        mu = (prior.alpha * z + k * start[j]) / (prior.alpha * n + k)
        gain = ((prior.alpha * n + k) * mu**2 - k * start[j] ** 2) / (2 * sigma2)
        size_cost = np.log(prior.c) + prior.a * np.log(p)
        return mu, np.log(k / (n * (prior.alpha + prior.gamma))) / 2 + gain - size_cost

    return update


def empirical_objective(problem, prior, k, sigma2, phi, mu):
    """The paper's Appendix A."""
    p, n = problem.columns.shape
    tau2 = sigma2 / (n * (prior.alpha + prior.gamma))
    slab = -(prior.gamma * n * tau2 + k * (mu - problem.start) ** 2) / (2 * sigma2)
    slab += (1 + np.log(k * tau2 / sigma2)) / 2
    fit = -prior.alpha * expected_misfit(problem, phi, mu, tau2) / (2 * sigma2)
    return fit + phi @ slab + selection_term(phi, -np.log(prior.c * p**prior.a))


def gaussian_update(n, sigma2, ratio, log_odds):
    def update(j, z):
        tau2 = ratio * sigma2 / (ratio * n + 1)
        mu = tau2 * z / sigma2
        return mu, log_odds + np.log(tau2 / (ratio * sigma2)) / 2 + mu**2 / (2 * tau2)

    return update


def gaussian_objective(problem, sigma2, ratio, log_odds, phi, mu, tau2):
    n, slab = len(problem.y), ratio * sigma2
    fit = -n / 2 * np.log(2 * np.pi * sigma2) - expected_misfit(problem, phi, mu, tau2) / (
        2 * sigma2
    )
    return (
        fit
        + phi @ (1 + np.log(tau2 / slab) - (tau2 + mu**2) / slab) / 2
        + selection_term(phi, log_odds)
    )


def mean_absolute(mu, tau):
    return foldnorm.mean(np.abs(mu) / tau, scale=tau)


def laplace_coordinate(z, n, sigma2, lam):
    """μ, τ and min F, by a general optimizer."""

    def F(point):
        mu, tau = point[0], np.exp(point[1])
        return (
            (n * (mu**2 + tau**2) / 2 - z * mu) / sigma2 + lam * mean_absolute(mu, tau) - point[1]
        )

    options = {"xatol": 1e-9, "fatol": 1e-12}
    best = minimize(F, [z / n, np.log(sigma2 / n) / 2], method="Nelder-Mead", options=options)
    return best.x[0], np.exp(best.x[1]), best.fun


def laplace_update(n, sigma2, lam, log_odds):
    def update(j, z):
        mu, _, least = laplace_coordinate(z, n, sigma2, lam)
        return mu, log_odds + 0.5 + np.log(lam * np.sqrt(np.pi / 2)) - least

    return update


def laplace_objective(problem, lam, log_odds, phi, mu, tau):
    slab = 0.5 + np.log(lam * tau * np.sqrt(np.pi / 2)) - lam * mean_absolute(mu, tau)
    fit = -expected_misfit(problem, phi, mu, tau**2) / (2 * problem.noise_variance)
    return fit + phi @ slab + selection_term(phi, log_odds)
