"""Fitted distributions of the coefficients, in the units of the data."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.optimize import brentq
from scipy.sparse import csr_array
from scipy.special import ndtr, ndtri

from vbsim.solvers.compiled import Floats, Ints

# Supports sampled for the distribution of wᵀβ, which is normal given the support.
_SUPPORTS = 20_000


class Posterior(Protocol):
    def quantiles(self, probability: float) -> Floats:
        """Of each coefficient."""

    def combination_quantiles(self, weights: Floats, probabilities: Floats) -> Floats:
        """Of wᵀβ."""

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """A (count, p) array."""


@dataclass(frozen=True)
class MeanField:
    """Independent coefficients φN(μ, τ²) + (1 − φ)δ₀."""

    inclusion: Floats
    slab_mean: Floats
    slab_sd: Floats

    @property
    def mean(self) -> Floats:
        return self.inclusion * self.slab_mean

    @property
    def variance(self) -> Floats:
        return self.inclusion * (self.slab_sd**2 + (1 - self.inclusion) * self.slab_mean**2)

    def quantiles(self, probability: float) -> Floats:
        phi, mu, tau = self.inclusion, self.slab_mean, self.slab_sd
        below_zero = phi * ndtr(-mu / tau)
        negative = probability < below_zero
        positive = probability > below_zero + 1 - phi
        result = np.zeros(len(phi))
        result[negative] = mu[negative] + tau[negative] * ndtri(probability / phi[negative])
        result[positive] = mu[positive] - tau[positive] * ndtri((1 - probability) / phi[positive])
        return result

    def combination_quantiles(self, weights: Floats, probabilities: Floats) -> Floats:
        used = np.flatnonzero(weights)
        terms = MeanField(
            self.inclusion[used],
            self.slab_mean[used] * weights[used],
            self.slab_sd[used] * np.abs(weights[used]),
        )
        if len(used) <= 1:
            return np.array([terms.quantiles(level).sum() for level in probabilities])
        means, sds = terms._sums_given_support()
        return np.array([_mixture_quantile(means, sds, level) for level in probabilities])

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        shape = (count, len(self.inclusion))
        slab = rng.normal(self.slab_mean, self.slab_sd, shape)
        return slab * (rng.random(shape) < self.inclusion)

    def _sums_given_support(self) -> tuple[Floats, Floats]:
        """The mean and SD of Σβⱼ under each sampled support. Only departures from Ŝ are drawn."""
        rng = np.random.default_rng(0)
        likely = self.inclusion > 0.5
        parts = np.array([np.ones(len(likely)), self.slab_mean, self.slab_sd**2])
        sums = np.tile(parts[:, likely].sum(axis=1)[:, None], _SUPPORTS)
        departures = rng.binomial(_SUPPORTS, np.where(likely, 1 - self.inclusion, self.inclusion))
        for j in np.flatnonzero(departures):
            rows = rng.choice(_SUPPORTS, departures[j], replace=False)
            sums[:, rows] += (-1 if likely[j] else 1) * parts[:, [j]]
        sizes, means, variances = sums
        return means * (sizes > 0), np.sqrt(np.maximum(variances, 0.0)) * (sizes > 0)


def _mixture_quantile(means: Floats, sds: Floats, probability: float) -> float:
    """Of an equal mixture of normals, of which those with SD 0 are point masses at 0."""
    count, spread = len(means), sds > 0
    means, sds = means[spread], sds[spread]
    at_zero = 1 - len(means) / count

    def mass_below(value: float, target: float) -> float:
        return float(ndtr((value - means) / sds).sum() / count - target)

    if mass_below(0.0, probability) <= 0:
        if mass_below(0.0, probability - at_zero) >= 0:
            return 0.0
        probability -= at_zero
    low, high = (means - 9 * sds).min(), (means + 9 * sds).max()
    return float(brentq(mass_below, low, high, args=(probability,), xtol=1e-13 * (high - low)))


@dataclass(frozen=True)
class Draws:
    """A sample from a Markov chain."""

    values: csr_array  # (draws, p)

    def quantiles(self, probability: float) -> Floats:
        count, p = self.values.shape
        # A coefficient that is seldom non-zero has the quantile 0.
        held = np.bincount(self.values.indices, minlength=p)
        often = np.flatnonzero(held >= max(min(probability, 1 - probability) * count - 2, 1))
        result = np.zeros(p)
        result[often] = np.quantile(self.values[:, often].toarray(), probability, axis=0)
        return result

    def combination_quantiles(self, weights: Floats, probabilities: Floats) -> Floats:
        return np.quantile(self.values @ weights, probabilities)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        kept = self.values.shape[0]
        return self.values[rng.choice(kept, count, replace=count > kept)].toarray()


@dataclass(frozen=True)
class Rescaled:
    """Coefficient j is ``factor[j]`` times coordinate ``source[j]`` of ``inner``; -1 means 0."""

    inner: Posterior
    source: Ints
    factor: Floats

    def quantiles(self, probability: float) -> Floats:
        same, mirrored = (
            np.append(self.inner.quantiles(level), 0.0)[self.source]
            for level in (probability, 1 - probability)
        )
        return self.factor * np.where(self.factor > 0, same, mirrored) + 0.0

    def combination_quantiles(self, weights: Floats, probabilities: Floats) -> Floats:
        gathered = np.bincount(self.source + 1, weights * self.factor)[1:].astype(float)
        return self.inner.combination_quantiles(gathered, probabilities)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        padded = np.column_stack([self.inner.sample(count, rng), np.zeros(count)])
        return padded[:, self.source] * self.factor + 0.0

    def mean_field(self) -> MeanField | None:
        """The same distribution, coefficient by coefficient, if ``inner`` is mean-field."""
        if not isinstance(self.inner, MeanField):
            return None
        inclusion, mean, sd = (
            np.append(values, 0.0)[self.source]
            for values in (self.inner.inclusion, self.inner.slab_mean, self.inner.slab_sd)
        )
        return MeanField(inclusion, mean * self.factor, sd * np.abs(self.factor))


def equal_tails(level: float) -> Floats:
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}")
    return np.array([1 - level, 1 + level]) / 2


def intervals(posterior: Posterior, level: float) -> Floats:
    """Each coefficient's equal-tailed interval, as a (p, 2) array."""
    return np.column_stack([posterior.quantiles(tail) for tail in equal_tails(level)])
