"""The logistic law as a mixture of normals, and the latent values that it gives each row.

A row of weight v ≤ 1 has the likelihood F(η) = (1 + e^−η)^−v, where η is the logit of its own
class. F is the law of θV + √V·N(0, 1), with θ = (v − 1)/2 and a random V (Barndorff-Nielsen, Kent
and Sørensen, 1982), which is here confined to a grid. The least V serves as the variance of
z ~ N(η, V), and the row has its class if z, plus the rest of the noise, is positive.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import log_expit, log_ndtr

from vbsim.solvers.compiled import Floats, Ints, inner
from vbsim.solvers.sampling.exchange import draw_column, draw_from_logs
from vbsim.solvers.sampling.row_step import normal_above

LEAST_VARIANCE = 1.1014**2  # that of Monahan and Stefanski's (1992) mixture of three
_GROWTH = 1.6  # from one V to the next
_FARTHEST = 30.0  # F is matched down to e^−30
_LAWS_TO_DOUBLE, _LEAST_WEIGHT = 32, 1e-6  # weights are rounded to these, to share laws
_TRIES = 4


class Mixtures(NamedTuple):
    """A row of weight w is ⌈w⌉ copies, which share that weight."""

    copies: Ints  # (n,)
    law: Ints  # (n,)
    drift: Floats  # (laws,) θ
    shares: Floats  # (laws, parts)
    cumulative: Floats
    variances: Floats  # (parts,) V


def mixtures_for(weights: Floats) -> Mixtures:
    copies = np.ceil(weights).astype(np.int64)
    steps = np.round(_LAWS_TO_DOUBLE * np.log2(np.maximum(weights / copies, _LEAST_WEIGHT)))
    distinct, law = np.unique(steps, return_inverse=True)
    powers = 2 ** (distinct / _LAWS_TO_DOUBLE)
    laws = [_shares(power) for power in powers.tolist()]
    shares = np.array([np.pad(each, (0, len(laws[0]) - len(each))) for each in laws])
    variances = LEAST_VARIANCE * _GROWTH ** np.arange(shares.shape[1])
    return Mixtures(copies, law, (powers - 1) / 2, shares, shares.cumsum(axis=1), variances)


@cache
def _shares(power: float) -> Floats:
    """By least squares on F's relative error."""
    count = int(np.log(4 * _FARTHEST / power) / np.log(_GROWTH))
    variances = LEAST_VARIANCE * _GROWTH ** np.arange(count)
    logits = np.sinh(np.linspace(-np.arcsinh(_FARTHEST / power), 3.0, 200))[:, None]
    exact = power * log_expit(logits)
    ratios = np.exp(log_ndtr((logits - (power - 1) / 2 * variances) / np.sqrt(variances)) - exact)
    care = 1 / (1 + exact[:, 0] ** 2)  # few rows are far on the wrong side
    scales = np.linalg.norm(ratios * care[:, None], axis=0)
    shares = nnls(ratios * care[:, None] / scales, care, maxiter=100 * count)[0] / scales
    return shares / shares.sum()


@inner
def draw_latent(
    mixtures: Mixtures, law: int, mean: float, variance: float, spare: Floats
) -> tuple[float, float, int]:
    """z, whose prior is N(mean, variance). Also returns the rest of the noise, and its part."""
    drift, part, total, tries = mixtures.drift[law], 0, -1.0, 0
    while total <= 0 and tries < _TRIES:  # most rows agree with their class at once
        part, tries = draw_column(mixtures.cumulative[law]), tries + 1
        own = mixtures.variances[part]
        sd = math.sqrt(variance + own - LEAST_VARIANCE)
        total = mean - drift * own + sd * np.random.standard_normal()
    if total <= 0:
        for k in range(len(mixtures.variances)):
            own, spare[k] = mixtures.variances[k], -np.inf
            if mixtures.shares[law, k]:
                score = (mean - drift * own) / math.sqrt(variance + own - LEAST_VARIANCE)
                tail = (
                    math.log(math.erfc(-score / math.sqrt(2))) if score > -30 else -(score**2) / 2
                )
                spare[k] = math.log(mixtures.shares[law, k]) + tail
        part = draw_from_logs(spare[: len(mixtures.variances)])
        own = mixtures.variances[part]
        centre, sd = mean - drift * own, math.sqrt(variance + own - LEAST_VARIANCE)
        total = centre + sd * normal_above(-centre / sd)
    own = mixtures.variances[part]
    share = variance / (variance + own - LEAST_VARIANCE)
    z = mean + share * (total + drift * own - mean)
    if part:
        z += math.sqrt(variance * (1 - share)) * np.random.standard_normal()
    return z, total - z, part
