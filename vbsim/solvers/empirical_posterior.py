"""The paper's marginal posterior of a support S, from its Section 2.1, in logs."""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import lstsq

from vbsim.solvers.compiled import Floats, Ints, leaf


class EmpiricalPrior(NamedTuple):
    c: float  # the prior on |S| is proportional to (c·p^a)^−|S|
    a: float
    alpha: float  # the likelihood's power
    gamma: float  # the slab's precision, relative to the likelihood's
    a0: float  # σ² ~ IG(a0, b0)
    b0: float

    @classmethod
    def of(cls, owner: object) -> Self:
        """From attributes with the same names."""
        return cls(*(float(getattr(owner, name)) for name in cls._fields))

    def noise_posterior(self, n: int, rss: Floats) -> tuple[float, Floats]:
        """The shape and scale of σ²'s inverse-gamma posterior, given a support."""
        return self.a0 + self.alpha * n / 2, self.b0 + self.alpha * rss / 2


def log_size_weights(prior: EmpiricalPrior, n: int, p: int) -> Floats:
    """The part that depends on |S| alone, for |S| = 0, …, min(n − 2, p). Larger sets weigh 0."""
    sizes = np.arange(min(n - 2, p) + 1)
    log_choose = np.append(0.0, np.cumsum(np.log((p - sizes[:-1]) / sizes[1:])))
    slab = 0.5 * math.log(prior.gamma / (prior.alpha + prior.gamma))
    return sizes * (slab - math.log(prior.c) - prior.a * math.log(p)) - log_choose


@leaf
def log_fit_weight(prior: EmpiricalPrior, n: int, rss: float) -> float:
    """The part that depends on the least-squares fit."""
    return -(prior.a0 + prior.alpha * n / 2) * math.log(prior.b0 + prior.alpha * max(rss, 0.0) / 2)


def least_squares_rss(columns: Floats, y: Floats, support: Ints) -> float:
    if len(support) == 0:
        return float(y @ y)
    design = columns[support].T
    coef = lstsq(design, y, cond=1e-10, lapack_driver="gelsy", check_finite=False)[0]
    return float(np.sum((y - design @ coef) ** 2))
