"""The variances behind a fit's Student intervals. A saved fit holds these arrays as they are."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr, ndtri, stdtrit

from vbsim.solvers.compiled import Floats, Ints
from vbsim.solvers.fixed_effects import FixedEffects
from vbsim.solvers.threads import blocks

TOO_LARGE = ", whose values are too large to compute with; look for a code or a typing error"


def equal_tails(level: float) -> Floats:
    """Return the probabilities at the two ends of an equal-tailed interval."""
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}")
    return np.array([1 - level, 1 + level]) / 2


def column_sds(X: Floats) -> Floats:
    """Each column's standard deviation, with no copy of all of X."""
    parts = blocks(X.shape[1], len(X))
    return np.concatenate([X[:, part].std(axis=0, ddof=1, dtype=float) for part in parts])


def gathered(values: Floats, source: Ints, count: int) -> Floats:
    """Sum the columns of ``values`` by ``source``, into ``count`` columns.

    Source −1 is left out.
    """
    p = len(source)
    return values @ csr_array((np.ones(p), (np.arange(p), source + 1)), shape=(p, count + 1))[:, 1:]


@dataclass(frozen=True)
class Covariance:
    """The posterior covariance of p coefficients, in factors that avoid a p × p matrix.

    The coefficients come from m coordinates, one for each distinct column, and the dense background
    of small effects has rank r.
    """

    source: Ints  # (p,) each coefficient's coordinate, or −1
    factor: Floats  # (p,)
    scatter: Floats  # (p,) from not knowing which of some identical columns has the effect
    diagonal: Floats  # (m,)
    draws: csr_array  # (draws, m)
    directions: Floats  # (m, r) the columns, in the background's rotated basis
    pulls: Floats  # (draws, r) times ``directions``, each draw's mean of the background
    learnt: Floats  # (r,) what the data take off the background's prior variance

    @classmethod
    def independent(cls, variances: Floats, draws: csr_array | None = None) -> Self:
        """Return the covariance of independent coefficients, plus that of any ``draws``."""
        m = len(variances)
        draws = csr_array((1, m)) if draws is None else draws
        return cls(
            source=np.arange(m),
            factor=np.ones(m),
            scatter=np.zeros(m),
            diagonal=variances,
            draws=draws,
            directions=np.empty((m, 0)),
            pulls=np.empty((draws.shape[0], 0)),
            learnt=np.empty(0),
        )

    @property
    def is_known(self) -> bool:
        """Whether there is a covariance. A point estimate has only zeros here."""
        return bool(self.diagonal.any() or len(self.pulls) > 1)

    def variances(self, combinations: Floats) -> Floats:
        """Return the variance of wᵀβ for each row w, by the law of total variance over draws."""
        inner = gathered(combinations * self.factor, self.source, len(self.diagonal))
        rotated = inner @ self.directions
        between = (self.draws @ inner.T + self.pulls @ rotated.T).var(axis=0)
        within = combinations**2 @ self.scatter + inner**2 @ self.diagonal
        return between + np.maximum(within - rotated**2 @ self.learnt, 0.0)

    def marginal_variances(self) -> Floats:
        """Return each coefficient's variance: ``variances`` of the identity, without forming it."""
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
    """The noise distribution of a row of the mean weight, as a mixture of normals."""

    shares: Floats
    means: Floats
    variances: Floats

    def quantiles(self, more: Floats, widths: Floats, probability: float, freedom: int) -> Floats:
        """Return each row's quantile of √``widths`` × noise + N(0, ``more``), by bisection.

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
class Uncertainty:
    """The uncertainty of a fit's coefficients and noise, from which t intervals are made."""

    fixed: FixedEffects
    covariance: Covariance  # of the other coefficients
    noise: float  # the variance of a row of the mean weight
    mean_weight: float
    freedom: int  # the degrees of freedom of Student's t
    inflation: float = 1.0  # of the covariance
    excess: float = 0.0  # a prediction's variance, where no covariance is known
    law: NoiseLaw | None = None  # of a new row's noise, if that is not N(0, noise)

    def variances(self, combinations: Floats, intercept: float = 0.0) -> Floats:
        """Return the variance of wᵀβ + ``intercept`` × (the fit at X's means), for each row w."""
        others, own = self.fixed.split(combinations, intercept)
        return self.inflation * self.covariance.variances(others) + self.excess + own * self.noise

    def posterior_sds(self) -> Floats:
        """Return each coefficient's SD, under the distribution that its interval comes from."""
        variances, always = self.covariance.marginal_variances(), self.fixed.columns
        if len(always):
            variances[always] = self.variances(1.0 * (always[:, None] == np.arange(len(variances))))
        return np.sqrt(variances)

    def bounds(self, means: Floats, variances: Floats, probabilities: Floats) -> Floats:
        """Return Student's t quantiles, with a row for each mean and a column per probability."""
        return means[:, None] + np.outer(np.sqrt(variances), stdtrit(self.freedom, probabilities))

    def mean_bounds(self, X: Floats, predicted: Floats, level: float) -> Floats:
        """Return intervals for the linear predictor, as a (rows, 2) array."""
        return self.prediction_bounds(X, predicted, level, np.full(len(X), np.inf))

    def prediction_bounds(
        self, X: Floats, predicted: Floats, level: float, weights: Floats | None = None
    ) -> Floats:
        """Return intervals for new observations, as a (rows, 2) array. Weights default to 1.

        A row whose variance overflows gets NaN.
        """
        pieces = blocks(len(X), max(X.shape[1], self.covariance.draws.shape[0]), least=64)
        with np.errstate(all="ignore"):
            variances = np.hstack([self.variances(X[k] - self.fixed.means, 1.0) for k in pieces])
            widths = self.mean_weight / (np.ones(len(X)) if weights is None else weights)
        variances[np.isinf(variances)] = np.nan
        tails, law = equal_tails(level), self.law
        if law is None:
            return self.bounds(predicted, variances + self.noise * widths, tails)
        ends = [law.quantiles(variances, widths, tail, self.freedom) for tail in tails]
        return predicted[:, None] + np.column_stack(ends)
