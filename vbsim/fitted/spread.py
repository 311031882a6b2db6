"""The variances behind a fit's Student intervals. A saved fit holds these arrays as they are."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr, ndtri, stdtrit

from vbsim.solvers.compiled import Floats, Ints
from vbsim.solvers.fixed_effects import FixedEffects
from vbsim.solvers.threads import blocks


def equal_tails(level: float) -> Floats:
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}")
    return np.array([1 - level, 1 + level]) / 2


def column_sds(X: Floats) -> Floats:
    """Each column's standard deviation, with no copy of all of X."""
    parts = blocks(X.shape[1], len(X))
    return np.concatenate([X[:, part].std(axis=0, ddof=1, dtype=float) for part in parts])


def gathered(values: Floats, source: Ints, count: int) -> Floats:
    """Each row's sums over the columns of one source, from 0 to ``count``; −1 is left out."""
    p = len(source)
    return values @ csr_array((np.ones(p), (np.arange(p), source + 1)), shape=(p, count + 1))[:, 1:]


@dataclass(frozen=True)
class Covariance:
    """Of p coefficients that come from m coordinates, with a background of rank r."""

    source: Ints  # (p,) each coefficient's coordinate, or −1
    factor: Floats  # (p,)
    scatter: Floats  # (p,) from not knowing which of some identical columns has the effect
    diagonal: Floats  # (m,)
    draws: csr_array  # (draws, m)
    directions: Floats  # (m, r)
    pulls: Floats  # (draws, r)
    learnt: Floats  # (r,) what the data take off the background's prior variance

    @classmethod
    def independent(cls, variances: Floats, draws: csr_array | None = None) -> Self:
        """Independent coefficients, plus ``draws`` if there are any."""
        m = len(variances)
        draws = csr_array((1, m)) if draws is None else draws
        no_background = np.empty((m, 0)), np.empty((draws.shape[0], 0)), np.empty(0)
        return cls(np.arange(m), np.ones(m), np.zeros(m), variances, draws, *no_background)

    @property
    def is_known(self) -> bool:
        """A point estimate has one of zeros."""
        return bool(self.diagonal.any() or len(self.pulls) > 1)

    def variances(self, combinations: Floats) -> Floats:
        """Of wᵀβ, for each row w."""
        inner = gathered(combinations * self.factor, self.source, len(self.diagonal))
        rotated = inner @ self.directions
        between = (self.draws @ inner.T + self.pulls @ rotated.T).var(axis=0)
        within = combinations**2 @ self.scatter + inner**2 @ self.diagonal
        return between + np.maximum(within - rotated**2 @ self.learnt, 0.0)

    def marginal_variances(self) -> Floats:
        """Of each coefficient: ``variances`` of the identity matrix, without forming it."""
        draws, count, pulls = self.draws, len(self.pulls), self.pulls - self.pulls.mean(axis=0)
        between = (draws * draws).mean(axis=0) - draws.mean(axis=0) ** 2
        shared = 2 * (draws.T @ pulls) + self.directions @ (pulls.T @ pulls)
        between += np.sum(shared * self.directions, axis=1) / count
        within = self.diagonal - self.directions**2 @ self.learnt
        between, within = (
            np.append(v, 0.0)[self.source] * self.factor**2 for v in (between, within)
        )
        return np.maximum(between, 0.0) + np.maximum(within + self.scatter, 0.0)


@dataclass(frozen=True)
class NoiseLaw:
    """A mixture of normals, for a row of the mean weight."""

    shares: Floats
    means: Floats
    variances: Floats

    def quantiles(self, more: Floats, widths: Floats, probability: float, freedom: int) -> Floats:
        """For each row, of the noise times √``widths``, plus a normal of the variance ``more``.

        The normals are widened as Student's law would widen a single one.
        """
        is_finite, score = np.isfinite(widths), ndtri(probability)
        widths = np.where(is_finite, widths, 1.0)[:, None]
        means, sds = np.sqrt(widths) * self.means, np.sqrt(more[:, None] + widths * self.variances)
        sds *= stdtrit(freedom, probability) / score
        low, high = (means + score * sds).min(axis=1), (means + score * sds).max(axis=1)
        for _ in range(64):
            middle = (low + high) / 2
            is_short = ndtr((middle[:, None] - means) / sds) @ self.shares < probability
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return np.where(is_finite, high, score * np.inf)


@dataclass(frozen=True)
class Spread:
    fixed: FixedEffects
    covariance: Covariance  # of the other coefficients
    noise: float  # the variance of a row of the mean weight
    mean_weight: float
    freedom: int
    inflation: float = 1.0  # of the covariance
    excess: float = 0.0  # a prediction's variance, where no covariance is known
    law: NoiseLaw | None = None  # of a new row's noise, if that is not N(0, noise)

    def variances(self, combinations: Floats, intercept: float = 0.0) -> Floats:
        """Of wᵀβ for each row w, plus ``intercept`` times the fit at the means of X."""
        others, own = self.fixed.split(combinations, intercept)
        return self.inflation * self.covariance.variances(others) + self.excess + own * self.noise

    def posterior_sds(self) -> Floats:
        """Of each coefficient, under the distribution that its interval comes from."""
        variances, always = self.covariance.marginal_variances(), self.fixed.columns
        if len(always):
            variances[always] = self.variances(1.0 * (always[:, None] == np.arange(len(variances))))
        return np.sqrt(variances)

    def bounds(self, means: Floats, variances: Floats, probabilities: Floats) -> Floats:
        return means[:, None] + np.outer(np.sqrt(variances), stdtrit(self.freedom, probabilities))

    def mean_bounds(self, X: Floats, predicted: Floats, level: float) -> Floats:
        """(rows, 2), for the linear predictor itself."""
        return self.prediction_bounds(X, predicted, level, np.full(len(X), np.inf))

    def prediction_bounds(
        self, X: Floats, predicted: Floats, level: float, weights: Floats | None = None
    ) -> Floats:
        """(rows, 2), for new observations. They have the weight 1 unless given."""
        pieces = blocks(len(X), max(X.shape[1], self.covariance.draws.shape[0]), least=64)
        variances = np.concatenate([self.variances(X[k] - self.fixed.means, 1.0) for k in pieces])
        with np.errstate(divide="ignore"):
            widths = self.mean_weight / (np.ones(len(X)) if weights is None else weights)
        tails, law = equal_tails(level), self.law
        if law is None:
            return self.bounds(predicted, variances + self.noise * widths, tails)
        ends = [law.quantiles(variances, widths, tail, self.freedom) for tail in tails]
        return predicted[:, None] + np.column_stack(ends)
