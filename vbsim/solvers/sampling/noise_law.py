"""The laws that VB-Adaptive's noise may follow.

A row's noise is N(0, σ²), plus N(0, σ²(VARIANCES[k] − 1)) if it is on rung k of a ladder. A law
gives each rung's share of the rows. In a skewed law the added part always has the same sign.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from vbsim.solvers.clipping import robust_sd
from vbsim.solvers.compiled import Floats

# Each rung's variance over σ². The rungs thin out where only typing errors lie.
VARIANCES = 4.0 ** np.array([0, 1, 2, 3, 4, 6, 8, 11, 15, 20, 26, 33])
_WIDE_SHARES = (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5)
_SKEWED_SHARES = (0.05, 0.1, 0.2, 0.35, 0.5, 0.7)
_TAIL_INDICES = (3.0, 1.5, 0.5)  # the share of the rows that are wider than w falls as w^−index
_GAUSSIAN_PRIOR = 0.95
_LEAST_DOUBT = 0.1  # about one Gaussian sample in seventy reaches this probability of tails
_SCALES = np.exp(np.linspace(-1.0, 0.5, 16))  # σ, over the robust SD
_BINS = 32  # for each factor of e in a residual's size


def _law(share: float, index: float) -> Floats:
    masses = -np.diff(VARIANCES[1:] ** (-index / 2), append=0.0)
    return np.append(1 - share, share * masses / masses.sum())


def _log_prior(laws: int) -> Floats:
    return np.log([_GAUSSIAN_PRIOR, *[(1 - _GAUSSIAN_PRIOR) / (laws - 1)] * (laws - 1)])


_SYMMETRIC = np.array([_law(0, 1), *(_law(s, i) for s in _WIDE_SHARES for i in _TAIL_INDICES)])
_SKEWED = np.array([_law(share, index) for share in _SKEWED_SHARES for index in _TAIL_INDICES])
LAWS = np.vstack([_SYMMETRIC, _SKEWED, _SKEWED])  # the first is the Gaussian
SIDES = np.repeat([0, 1, -1], [len(_SYMMETRIC), len(_SKEWED), len(_SKEWED)])  # 0 is both
LOG_PRIOR = _log_prior(len(LAWS))


def as_normals(shares: Floats) -> tuple[Floats, Floats, Floats]:
    """The shares, means and variances of normals that mix to nearly the same law, for σ = 1.

    ``shares`` has a row for each of the sides 0, 1 and −1. Each half-normal is cut into slices.
    """
    edges = np.array([0.0, 0.4, 0.9, 1.6, 40.0])
    mass, heights = 2 * np.diff(ndtr(edges)), np.sqrt(2 / np.pi) * np.exp(-(edges**2) / 2)
    mean = -np.diff(heights) / mass
    variance = 1 - np.diff(edges * heights) / mass - mean**2
    added, signs = VARIANCES[1:, None] - 1, np.array([1.0, -1.0])[:, None, None]
    halves = (shares[1:, 1:] + shares[0, 1:] / 2)[..., None] * mass
    parts = halves, signs * np.sqrt(added) * mean, 1 + signs**2 * added * variance
    narrow = shares[:, 0].sum(), 0.0, 1.0
    weights, means, variances = map(np.append, narrow, parts)
    kept = weights > 1e-7
    return weights[kept] / weights[kept].sum(), means[kept], variances[kept]


class Verdict(NamedTuple):
    gaussian: float  # its probability
    outlying: Floats  # for each residual, that it is from a wide rung

    @property
    def doubts_gaussian(self) -> bool:
        return bool(1 - self.gaussian > _LEAST_DOUBT)


def doubts_gaussian(residuals: Floats) -> bool:
    """As ``judge`` finds, but quick where the kurtosis is within a standard error of 3."""
    squares = (residuals - residuals.mean()) ** 2
    squares /= max(squares.max(), np.finfo(float).tiny)
    is_light = np.mean(squares**2) <= (3 + np.sqrt(24 / len(squares))) * squares.mean() ** 2
    return not is_light and judge(residuals).doubts_gaussian


def judge(residuals: Floats) -> Verdict:
    """Takes them as independent draws of the noise, with the best σ for each symmetric law."""
    sizes = np.abs(residuals - np.median(residuals))
    if not sizes.any():
        return Verdict(1.0, sizes)
    sizes = np.clip(sizes / robust_sd(sizes), 0.05, np.sqrt(VARIANCES[-1]))
    _, bin_of, counts = np.unique(
        np.round(_BINS * np.log(sizes)), return_inverse=True, return_counts=True
    )
    noises = np.append(_SCALES**2, np.mean(sizes**2))[:, None, None] * VARIANCES
    squares = (np.bincount(bin_of, sizes**2) / counts)[:, None]
    densities = np.exp(np.maximum(-squares / (2 * noises), -500.0)) / np.sqrt(noises)
    mixtures = densities @ _SYMMETRIC.T  # (scales, bins, laws)
    fits = counts @ np.log(mixtures)
    best, laws = fits.argmax(axis=0), np.arange(len(_SYMMETRIC))
    log_posterior = _log_prior(len(laws)) + fits[best, laws]
    posterior = np.exp(log_posterior - log_posterior.max())
    posterior /= posterior.sum()
    narrow = _SYMMETRIC[:, :1] * densities[best, :, 0] / mixtures[best, :, laws]
    return Verdict(posterior[0], np.maximum(posterior @ (1 - narrow), 0.0)[bin_of])
