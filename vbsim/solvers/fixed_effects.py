"""The intercept and the covariates that are always in the model. They have flat priors.

Rotating them away leaves an ordinary centred regression with fewer rows, so no solver but the
lasso, whose folds need the rows themselves, knows of covariates, weights or a missing intercept.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, qr

from vbsim.solvers.compiled import Floats, Ints
from vbsim.solvers.threads import blocks

# A column counts as spanned by others if less than this share of its length is left, as in R's lm.
_SPANNED = 1e-7


@dataclass(frozen=True)
class FixedEffects:
    """The posterior of the intercept and the covariates, given the other coefficients β.

    It is that of ``readout``·N(``start`` − ``loadings``·β, σ²I).
    """

    columns: Ints  # (c,) the covariates' places in X
    means: Floats  # (p,) taken off X, or 0 with no intercept
    y_mean: float
    readout: Floats  # (1 + c, rank) the intercept at those means, and then the covariates
    start: Floats  # (rank,)
    loadings: Floats  # (rank, p)

    def completed(self, coef: Floats, noise: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """Return the intercept and all the coefficients, given those of the other columns.

        ``coef`` may have a row for each draw, and ``noise`` then holds their N(0, σ²I) parts.
        """
        fixed, coef = (self.start - coef @ self.loadings.T + noise) @ self.readout.T, coef.copy()
        coef[..., self.columns] = fixed[..., 1:]
        return self.y_mean + fixed[..., 0] - coef @ self.means, coef

    def split(self, combinations: Floats, intercept: float) -> tuple[Floats, Floats]:
        """Split each combination wᵀβ + intercept·β₀ into two independent parts.

        Returns its weights on the other coefficients, and the variance of the remainder over σ².
        """
        own = intercept * self.readout[0] + combinations[:, self.columns] @ self.readout[1:]
        return combinations - own @ self.loadings, np.sum(own**2, axis=1)


def orthonormalizer(fixed: Floats, least: float = 0.0) -> Floats:
    """Return the (rank, q) matrix whose product with the q rows of ``fixed`` is orthonormal.

    Directions with a singular value below ``least`` are left out.
    """
    vectors, values, _ = np.linalg.svd(fixed, full_matrices=False)
    kept = values > max(least, _SPANNED * np.sqrt(fixed.shape[1]))
    return (vectors[:, kept] / values[kept]).T


def rotated_away(columns: Floats, basis: Floats, spanned: float = _SPANNED) -> Floats:
    """Project the orthonormal ``basis`` out, and return centred columns of n − rank + 1 rows.

    Inner products outside the basis are kept. A column that it spans, but for the share
    ``spanned``, becomes 0.
    """
    rank, n = basis.shape
    rows = n - rank + 1
    result = np.zeros((len(columns), rows))
    reflectors = qr(basis.T, mode="raw")[0] if rank else None
    for block in blocks(*columns.shape):
        given = outside = columns[block]
        if reflectors:
            outside = lapack.dormqr("L", "T", *reflectors, given.T, 64 * (len(given) + 65))[0]
            outside = outside[rank:].T
        is_left = np.linalg.norm(outside, axis=1) > spanned * np.linalg.norm(given, axis=1)
        outside = outside * is_left[:, None]
        # The reflection that takes a new first row to the constant direction.
        total = outside.sum(axis=1, keepdims=True)
        result[block, :1] = total / np.sqrt(rows)
        result[block, 1:] = outside - total / (rows - np.sqrt(rows))
    return result


def rotated_back(centred: Floats, basis: Floats) -> Floats:
    """Undo ``rotated_away``: return vectors outside the basis, in the original n rows."""
    (rank, n), rows = basis.shape, centred.shape[1]
    result = np.zeros((len(centred), n))
    result[:, rank:] = centred[:, 1:] + centred[:, :1] / (np.sqrt(rows) - 1)
    if not rank:
        return result
    reflectors, workspace = qr(basis.T, mode="raw")[0], 64 * (len(result) + 65)
    return lapack.dormqr("L", "N", *reflectors, result.T, workspace, overwrite_c=True)[0].T
