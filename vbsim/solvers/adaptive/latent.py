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
import scipy
from scipy.special import log_expit, log_ndtr

from vbsim.solvers.compiled import Floats, Ints, inner
from vbsim.solvers.loops import logistic
from vbsim.solvers.sampling.exchange import draw_column, draw_from_logs

LATENT_VARIANCE = 1.1014**2  # that of Monahan and Stefanski's (1992) mixture of three
_VARIANCE_GROWTH = 1.5  # from one V to the next; a finer grid would match F better, and be slower
_TAIL_DEPTH = 30.0  # F is matched down to e^−30
_LAWS_PER_DOUBLING = 32  # weights are rounded to this grid, so that rows can share a mixture
_MIN_WEIGHT = 1e-6  # bounds the number of components, which grows as the weight falls
_REJECTION_TRIES = 4  # of the cheap draw, before the one that needs every component's tail


class Mixtures(NamedTuple):
    """The normal mixtures that stand for the rows' logistic likelihoods.

    A *law* is the mixture for one weight. A row of weight w > 1 needs none: it is ⌈w⌉ copies, whose
    mean ``draw_mean_latent`` draws.
    """

    copies: Floats  # (n,) ⌈w⌉
    law: Ints  # (n,) the index of each row's mixture
    proportions: Floats  # (laws, components)
    cumulative: Floats  # (laws, components) their running sums
    means: Floats  # (laws, components) −θV
    extra_variances: Floats  # (components,) R, which is V less the least V


def mixtures_for(weights: Floats) -> Mixtures:
    """Return the mixtures for rows with these positive weights."""
    steps = np.round(_LAWS_PER_DOUBLING * np.log2(np.clip(weights, _MIN_WEIGHT, 1.0)))
    distinct, law = np.unique(steps, return_inverse=True)
    powers = 2 ** (distinct / _LAWS_PER_DOUBLING)
    laws = [_fit_proportions(power) for power in powers.tolist()]
    proportions = np.array([np.pad(fitted, (0, len(laws[0]) - len(fitted))) for fitted in laws])
    variances = _variances(proportions.shape[1])
    means = np.outer((1 - powers) / 2, variances)
    return Mixtures(
        copies=np.ceil(weights),
        law=law,
        proportions=proportions,
        cumulative=proportions.cumsum(axis=1),
        means=means,
        extra_variances=variances - LATENT_VARIANCE,
    )


def _variances(count: int) -> Floats:
    """Return the first ``count`` values of V: the least, and then a geometric grid."""
    return LATENT_VARIANCE * np.append(1.0, 1.02 * _VARIANCE_GROWTH ** np.arange(count - 1))


@cache
def _fit_proportions(power: float) -> Floats:
    """Return the proportions of the mixture that matches F(η) = (1 + e^−η)^−power.

    They minimize F's relative error, by non-negative least squares.
    """
    variances = _variances(int(np.log(4 * _TAIL_DEPTH / power) / np.log(_VARIANCE_GROWTH)))
    logits = np.sinh(np.linspace(-np.arcsinh(_TAIL_DEPTH / power), 3.0, 200))[:, None]
    log_exact = power * log_expit(logits)
    log_normal = log_ndtr((logits + (1 - power) / 2 * variances) / np.sqrt(variances))
    ratios = np.exp(log_normal - log_exact)
    importance = 1 / (1 + log_exact[:, 0] ** 2)  # few rows are far on the wrong side
    # Extra noise of variance 0 must have the mean 0, or z could not be held fixed as the level
    # moves. So only the power 1 uses the first component, and it skips the nearly equal second.
    used = np.ones(len(variances), dtype=bool)
    used[1 if power == 1 else 0] = False
    terms, proportions = ratios[:, used] * importance[:, None], np.zeros(len(used))
    scales = np.linalg.norm(terms, axis=0)
    scaled, _ = scipy.optimize.nnls(terms / scales, importance, maxiter=100 * len(used))
    proportions[used] = scaled / scales
    return proportions / proportions.sum()


@inner
def draw_latent(
    mixtures: Mixtures, law: int, mean: float, variance: float, scratch: Floats
) -> tuple[float, float, int]:
    """Draw z ~ N(mean, variance), given that z plus the extra noise is positive.

    Returns z, the extra noise and its component. The component and the sum are drawn first, and
    then z given them.
    """
    means, component, total, tries = mixtures.means[law], 0, -1.0, 0
    while total <= 0 and tries < _REJECTION_TRIES:  # most rows agree with their class at once
        component, tries = draw_column(mixtures.cumulative[law]), tries + 1
        extra_variance = mixtures.extra_variances[component]
        total = (
            mean
            + means[component]
            + math.sqrt(variance + extra_variance) * np.random.standard_normal()
        )
    if total <= 0:
        for k in range(len(mixtures.extra_variances)):
            extra_variance, scratch[k] = mixtures.extra_variances[k], -np.inf
            if mixtures.proportions[law, k]:
                score = -(mean + means[k]) / math.sqrt(2 * (variance + extra_variance))
                # log erfc, from its asymptote where it would underflow
                log_tail = (
                    math.log(math.erfc(score))
                    if score < 20
                    else -(score**2) - math.log(score * math.sqrt(math.pi))
                )
                scratch[k] = math.log(mixtures.proportions[law, k]) + log_tail
        component = draw_from_logs(scratch[: len(mixtures.extra_variances)])
        extra_variance = mixtures.extra_variances[component]
        centre, sd = mean + means[component], math.sqrt(variance + extra_variance)
        total = centre + sd * _normal_above(-centre / sd)
    extra_variance = mixtures.extra_variances[component]
    share = variance / (variance + extra_variance)
    z = mean + share * (total - means[component] - mean)
    if component:
        z += math.sqrt(variance * (1 - share)) * np.random.standard_normal()
    return z, total - z, component


@inner
def draw_mean_latent(logit: float, weight: float) -> tuple[float, float, float]:
    """Draw z̄, the mean latent value of the ⌈weight⌉ copies of a row, in one step.

    z̄ is taken as normal, with its exact mean and variance (Tweedie's formula). Its true skewness is
    under 0.15 for two copies, and falls with their number. Also returns the ``precision`` and
    ``slope`` by which the class then has the log-likelihood slope·z̄ − precision·z̄²/2.
    """
    variance, missed = LATENT_VARIANCE / np.ceil(weight), logistic(-logit)
    gradient, curvature = weight * missed, weight * missed * (1 - missed)
    left = 1 - curvature * variance  # the share of the variance that the class leaves
    z = logit + variance * gradient + math.sqrt(variance * left) * np.random.standard_normal()
    return z, curvature / left, (gradient + curvature * logit) / left


@inner
def _normal_above(bound: float) -> float:
    """Draw a standard normal value that is at least ``bound``.

    By rejection: from the normal itself, or far out from an exponential (Robert, 1995).
    """
    value, is_kept = 0.0, False
    while not is_kept:
        if bound > 0.5:
            value = bound - math.log(1 - np.random.random()) / bound
            is_kept = np.random.random() < math.exp(-((value - bound) ** 2) / 2)
        else:
            value = np.random.standard_normal()
            is_kept = value >= bound or math.isnan(bound)
    return value
