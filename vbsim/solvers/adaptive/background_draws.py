"""The background u, given each draw of VB-Adaptive's other unknowns."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from vbsim.solvers.compiled import Floats, Ints
from vbsim.solvers.spectrum import Spectrum


@dataclass(frozen=True)
class Background:
    """In draw d, u ~ N(Zᵀpull[d], τ[d]·(I − Zᵀdiag(gain[level[d]])Z)), where Z = columnsᵀ."""

    columns: Floats  # (p, r) rotated
    pull: Floats  # (draws, r)
    gain: Floats  # (levels, r)
    level: Ints  # (draws,)
    prior_variance: Floats  # (draws,) τ = hσ²/p
    noise_variance: Floats  # (draws,)
    share: float  # the expected variance of Xu, over that of y

    @property
    def probability(self) -> float:
        return float((self.prior_variance > 0).mean())

    @property
    def mean(self) -> Floats:
        return self.columns @ self.pull.mean(axis=0)

    def moments(self, rotated: Floats, squares: Floats | float) -> tuple[Floats, Floats]:
        """Each draw's mean and variance of wᵀu, for several w. Takes each Zw as a row, and ‖w‖²."""
        left = np.maximum(squares - self.gain @ (rotated**2).T, 0.0)
        return self.pull @ rotated.T, self.prior_variance[:, None] * left[self.level]

    def sample(self, draws: Ints, rng: np.random.Generator) -> Floats:
        """One u for each of ``draws``: a draw from the prior, corrected by the data."""
        (p, r), count = self.columns.shape, len(draws)
        prior = np.sqrt(self.prior_variance[draws, None]) * rng.standard_normal((count, p))
        noise = np.sqrt(self.noise_variance[draws, None]) * rng.standard_normal((count, r))
        surprise = self.gain[self.level[draws]] * (prior @ self.columns + noise)
        return prior + (self.pull[draws] - surprise) @ self.columns.T


def given_draws(
    data: Spectrum, draws: csr_array, ratios: Floats, noise_variances: Floats
) -> Background:
    """From each draw's β, h and σ²."""
    p, (distinct, level) = len(data.columns), np.unique(ratios, return_inverse=True)
    gain = distinct[:, None] / p / (1 + distinct[:, None] * data.eigenvalues)
    pull = gain[level] * (data.y - draws @ data.columns)
    lengths = p * data.eigenvalues  # ZZᵀ
    squares = np.sum((pull * lengths) ** 2, axis=1) + noise_variances * (gain @ lengths)[level]
    prior_variance, share = ratios * noise_variances / p, float(squares.mean() / data.n)
    return Background(data.columns, pull, gain, level, prior_variance, noise_variances, share)
