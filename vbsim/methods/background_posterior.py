"""VB-Adaptive's posterior where it has a dense background."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from vbsim.methods.posterior import Draws, mixture_quantile
from vbsim.solvers.compiled import Floats
from vbsim.solvers.sampling.background_draws import Background
from vbsim.solvers.threads import blocks


@dataclass(frozen=True)
class DrawsWithBackground:
    """Of β + u. Given a draw of β and the rest, u is normal."""

    sparse: Draws
    background: Background

    def quantiles(self, probabilities: Floats) -> Floats:
        (count, p), columns = self.sparse.values.shape, self.background.columns
        # One evenly spread normal score for each draw, in no order.
        scores = ndtri((np.random.default_rng(0).permutation(count)[:, None] + 0.5) / count)
        values, result = self.sparse.values.tocsc(), np.empty((len(probabilities), p))
        for block in blocks(p, count):
            means, variances = self.background.moments(columns[block], 1.0)
            totals = values[:, block].toarray() + means + np.sqrt(variances) * scores
            result[:, block] = np.quantile(totals, probabilities, axis=0)
        return result

    def variances(self, weights: Floats) -> Floats:
        means, variances = self._moments(weights)
        return means.var(axis=0) + variances.mean(axis=0)

    def mean_squares(self) -> Floats:
        """u's are nearly those of its prior, and small."""
        return self.sparse.mean_squares() + self.background.prior_variance.mean()

    def combination_quantiles(self, weights: Floats, probabilities: Floats) -> Floats:
        means, variances = (part[:, 0] for part in self._moments(weights[None]))
        # A draw with no background is a point; only those at 0 may have no spread.
        sds = np.maximum(np.sqrt(variances), 1e-9 * np.abs(means))
        return np.array([mixture_quantile(means, sds, level) for level in probabilities])

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        draws = self.sparse.chosen(count, rng)
        return self.sparse.values[draws].toarray() + self.background.sample(draws, rng)

    def _moments(self, weights: Floats) -> tuple[Floats, Floats]:
        rotated, squares = weights @ self.background.columns, np.sum(weights**2, axis=1)
        means, variances = self.background.moments(rotated, squares)
        return means + self.sparse.values @ weights.T, variances
