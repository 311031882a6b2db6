"""The logistic law as a mixture of normals, and the latent values that it gives each row.

A row of weight v ≤ 1 has the likelihood F(η) = (1 + e^−η)^−v, where η is the logit of its own
class. F is the law of θV + √V·N(0, 1), with θ = (v − 1)/2 and a random V (Barndorff-Nielsen, Kent
and Sørensen, 1982), so a few such normals match it closely. The least V serves as the variance of
z ~ N(η, V). The row has its class if z, plus the rest of the noise, N(−θV, R), is positive.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import log_expit, log_ndtr

from vbsim.solvers.compiled import Floats, Ints, inner
from vbsim.solvers.sampling.exchange import draw_column, draw_from_logs

LEAST_VARIANCE = 1.1014**2  # that of Monahan and Stefanski's (1992) mixture of three
_GROWTH = 1.5  # from one V to the next
_FARTHEST = 30.0  # F is matched down to e^−30
_LAWS_TO_DOUBLE, _LEAST_WEIGHT = 32, 1e-6  # weights are rounded to these, to share laws
_TRIES = 4


class Mixtures(NamedTuple):
    """A row of weight w is ⌈w⌉ copies, which share that weight."""

    copies: Ints  # (n,)
    law: Ints  # (n,)
    shares: Floats  # (laws, parts)
    cumulative: Floats
    means: Floats  # (laws, parts) −θV
    rests: Floats  # (parts,) R, which is V less the least V


def mixtures_for(weights: Floats) -> Mixtures:
    copies = np.ceil(weights).astype(np.int64)
    steps = np.round(_LAWS_TO_DOUBLE * np.log2(np.maximum(weights / copies, _LEAST_WEIGHT)))
    distinct, law = np.unique(steps, return_inverse=True)
    powers = 2 ** (distinct / _LAWS_TO_DOUBLE)
    laws = [_shares(power) for power in powers.tolist()]
    shares = np.array([np.pad(each, (0, len(laws[0]) - len(each))) for each in laws])
    variances = _variances(shares.shape[1])
    means = np.outer((1 - powers) / 2, variances)
    return Mixtures(copies, law, shares, shares.cumsum(axis=1), means, variances - LEAST_VARIANCE)


def _variances(count: int) -> Floats:
    return LEAST_VARIANCE * np.append(1.0, 1.02 * _GROWTH ** np.arange(count - 1))


@cache
def _shares(power: float) -> Floats:
    """By least squares on F's relative error."""
    variances = _variances(int(np.log(4 * _FARTHEST / power) / np.log(_GROWTH)))
    logits = np.sinh(np.linspace(-np.arcsinh(_FARTHEST / power), 3.0, 200))[:, None]
    exact = power * log_expit(logits)
    ratios = np.exp(log_ndtr((logits + (1 - power) / 2 * variances) / np.sqrt(variances)) - exact)
    care = 1 / (1 + exact[:, 0] ** 2)  # few rows are far on the wrong side
    # A rest of variance 0 must have the mean 0, or z could not be held fixed as the level moves.
    used = np.arange(len(variances)) != (power == 1)
    terms, shares = ratios[:, used] * care[:, None], np.zeros(len(used))
    scales = np.linalg.norm(terms, axis=0)
    shares[used] = nnls(terms / scales, care, maxiter=100 * len(used))[0] / scales
    return shares / shares.sum()


@inner
def draw_latent(
    mixtures: Mixtures, law: int, mean: float, variance: float, spare: Floats
) -> tuple[float, float, int]:
    """z, whose prior is N(mean, variance). Also returns the rest of the noise, and its part."""
    means, part, total, tries = mixtures.means[law], 0, -1.0, 0
    while total <= 0 and tries < _TRIES:  # most rows agree with their class at once
        part, tries = draw_column(mixtures.cumulative[law]), tries + 1
        rest = mixtures.rests[part]
        total = mean + means[part] + math.sqrt(variance + rest) * np.random.standard_normal()
    if total <= 0:
        for k in range(len(mixtures.rests)):
            rest, spare[k] = mixtures.rests[k], -np.inf
            if mixtures.shares[law, k]:
                score = -(mean + means[k]) / math.sqrt(2 * (variance + rest))
                tail = (
                    math.log(math.erfc(score))
                    if score < 20
                    else -(score**2) - math.log(score * math.sqrt(math.pi))
                )
                spare[k] = math.log(mixtures.shares[law, k]) + tail
        part = draw_from_logs(spare[: len(mixtures.rests)])
        rest = mixtures.rests[part]
        centre, sd = mean + means[part], math.sqrt(variance + rest)
        total = centre + sd * _normal_above(-centre / sd)
    rest = mixtures.rests[part]
    share = variance / (variance + rest)
    z = mean + share * (total - means[part] - mean)
    if part:
        z += math.sqrt(variance * (1 - share)) * np.random.standard_normal()
    return z, total - z, part


@inner
def _normal_above(least: float) -> float:
    """Draw a standard normal value that is at least ``least``.

    By rejection: from the normal itself, or far out from an exponential (Robert, 1995).
    """
    value, is_kept = 0.0, False
    while not is_kept:
        if least > 0.5:
            value = least - math.log(1 - np.random.random()) / least
            is_kept = np.random.random() < math.exp(-((value - least) ** 2) / 2)
        else:
            value = np.random.standard_normal()
            is_kept = value >= least or math.isnan(least)
    return value
