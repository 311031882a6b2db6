"""The background u, given each draw of VB-Adaptive's other unknowns."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from vbsim.solvers.compiled import Floats, Ints
from vbsim.solvers.spectrum import Spectrum


@dataclass(frozen=True)
class Background:
    """The normal distribution of the background u, given each draw of β, h and σ².

    In draw d, u ~ N(Zᵀpull[d], τ[d]·(I − Zᵀdiag(gain[level[d]])Z)), where Z = columnsᵀ is the
    rotated X. Fitted estimators pickle this class, so its fields must keep their names.
    """

    columns: Floats  # (p, r) rotated
    pull: Floats  # (draws, r) the dual coefficients: gain times the residual y − Zβ
    gain: Floats  # (levels, r) (h/p)/(1 + hλ)
    level: Ints  # (draws,) each draw's row of gain
    prior_variance: Floats  # (draws,) τ = hσ²/p
    noise_variance: Floats  # (draws,) σ²
    explained: Floats  # (draws,) the expected variance of Xu; old pickles have none

    @property
    def probability(self) -> float:
        """The posterior probability that h > 0."""
        return float((self.prior_variance > 0).mean())

    @property
    def mean(self) -> Floats:
        """The posterior mean of u."""
        return self.columns @ self.pull.mean(axis=0)

    def moments(self, rotated: Floats, squares: Floats | float) -> tuple[Floats, Floats]:
        """Return each draw's mean and variance of wᵀu, for several vectors w.

        ``rotated`` has a row Zw for each of them, and ``squares`` has ‖w‖².
        """
        relative_variance = np.maximum(squares - self.gain @ (rotated**2).T, 0.0)
        return self.pull @ rotated.T, self.prior_variance[:, None] * relative_variance[self.level]

    def sample(self, draws: Ints, rng: np.random.Generator) -> Floats:
        """Draw one u for each of ``draws``, by correcting a draw from the prior with the data."""
        (p, r), count = self.columns.shape, len(draws)
        prior = np.sqrt(self.prior_variance[draws, None]) * rng.standard_normal((count, p))
        noise = np.sqrt(self.noise_variance[draws, None]) * rng.standard_normal((count, r))
        simulated_pull = self.gain[self.level[draws]] * (prior @ self.columns + noise)
        return prior + (self.pull[draws] - simulated_pull) @ self.columns.T


def background_given_draws(
    data: Spectrum, draws: csr_array, ratios: Floats, noise_variances: Floats
) -> Background:
    """Return the distribution of u given each draw's β, h (``ratios``) and σ²."""
    p, (distinct, level) = len(data.columns), np.unique(ratios, return_inverse=True)
    gain = distinct[:, None] / p / (1 + distinct[:, None] * data.eigenvalues)
    pull = gain[level] * (data.y - draws @ data.columns)
    row_squares = p * data.eigenvalues  # the diagonal of ZZᵀ
    fitted_squares = (
        np.sum((pull * row_squares) ** 2, axis=1) + noise_variances * (gain @ row_squares)[level]
    )
    return Background(
        columns=data.columns,
        pull=pull,
        gain=gain,
        level=level,
        prior_variance=ratios * noise_variances / p,
        noise_variance=noise_variances,
        explained=fitted_squares / data.n,
    )
