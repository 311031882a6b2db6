"""The marginal posterior of a support S, in logs: equation (5) of arXiv:2007.15930.

π(S) ∝ (c·pᵃ)^−|S| / C(p, |S|) · (γ/(α + γ))^(|S|/2) · (b₀ + α·RSS/2)^−(a₀ + αn/2)
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import lstsq

from vbsim.solvers.compiled import Floats, Ints, leaf


class EmpiricalPrior(NamedTuple):
    """The hyperparameters that VB-Emp and EB-MCMC share."""

    c: float  # the prior on |S| is proportional to (c·p^a)^−|S|
    a: float
    alpha: float  # the likelihood's power
    gamma: float  # the slab's precision, relative to the likelihood's
    a0: float  # σ² ~ IG(a0, b0)
    b0: float

    @classmethod
    def of(cls, owner: object) -> Self:
        """Build the prior from the attributes of ``owner`` that have the fields' names."""
        return cls(*(getattr(owner, name) for name in cls._fields))

    def noise_posterior(self, n: int, rss: Floats) -> tuple[float, Floats]:
        """The shape and scale of σ²'s inverse-gamma posterior, given a support."""
        return self.a0 + self.alpha * n / 2, self.b0 + self.alpha * rss / 2


def log_size_weights(prior: EmpiricalPrior, n: int, p: int) -> Floats:
    """Return the terms of log π(S) that depend on |S| alone, for |S| = 0, …, min(n − 2, p).

    Larger supports have the weight 0.
    """
    sizes = np.arange(min(n - 2, p) + 1)
    log_choose = np.append(0.0, np.cumsum(np.log((p - sizes[:-1]) / sizes[1:])))
    slab = 0.5 * math.log(prior.gamma / (prior.alpha + prior.gamma))
    return sizes * (slab - math.log(prior.c) - prior.a * math.log(p)) - log_choose


@leaf
def log_fit_weight(prior: EmpiricalPrior, n: int, rss: float) -> float:
    """Return the term of log π(S) that depends on the residual sum of squares."""
    return -(prior.a0 + prior.alpha * n / 2) * math.log(prior.b0 + prior.alpha * max(rss, 0.0) / 2)


def least_squares_rss(columns: Floats, y: Floats, support: Ints) -> float:
    """Return the residual sum of squares of y on the ``support``, which may be collinear."""
    if len(support) == 0:
        return float(y @ y)
    design = columns[support].T
    coef = lstsq(design, y, cond=1e-10, lapack_driver="gelsy", check_finite=False)[0]
    return float(np.sum((y - design @ coef) ** 2))
