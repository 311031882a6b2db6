"""The dense background u ~ N(0, hσ²I/p), which is integrated out, and the prior of h.

Rotated row i then has the variance σ²(1 + hλᵢ), so a *level* h only weighs the rows.
"""

from typing import NamedTuple

import numpy as np

from vbsim.solvers.adaptive.constants import MIN_BACKGROUND_DISTANCE
from vbsim.solvers.adaptive.model import Levels
from vbsim.solvers.compiled import Floats
from vbsim.solvers.loops import aligned_copy
from vbsim.solvers.spectrum import Spectrum


class Distances(NamedTuple):
    """Fisher distances along the grid of h, in standard errors.

    Jeffreys's prior is uniform in this distance.
    """

    steps: Floats  # to each level from the one before
    minimum: float  # from h = 0, for a background that is worth fitting


def distances(data: Spectrum, variances: Floats) -> Distances:
    """Measure a grid of h by its Fisher information, given the background's variance in each row.

    If a step changes row i's log variance by dᵢ, and σ² is unknown, its squared length is
    (Σdᵢ² − (Σdᵢ)²/(n − 1))/2.
    """
    p, eigenvalues, degrees_of_freedom = len(data.columns), data.eigenvalues, data.n - 1
    changes = np.gradient(np.log1p(variances), axis=0)
    squares = (np.sum(changes**2, axis=1) - changes.sum(axis=1) ** 2 / degrees_of_freedom) / 2
    steps = np.sqrt(np.maximum(squares, 0.0))
    # The mean over j of Σₖ corr(xⱼ, xₖ)², less what chance gives: 1 for independent columns.
    redundancy = p * np.sum(eigenvalues**2) / eigenvalues.sum() ** 2 - (p - 1) / degrees_of_freedom
    return Distances(steps=steps, minimum=MIN_BACKGROUND_DISTANCE / np.sqrt(max(redundancy, 1.0)))


def no_background(data: Spectrum) -> Levels:
    """Return the sparse model's single level, h = 0."""
    return Levels(
        ratio=np.zeros(1),
        precisions=aligned_copy(np.ones((1, len(data.y)))),
        noise_factor=np.ones(1),
        slab_unit=np.ones(1),
        log_weight=np.zeros(1),
    )


def background_levels(data: Spectrum, ratios: Floats, variances: Floats, odds: Floats) -> Levels:
    """Return the levels h = 0 and h = ``ratios``, given the prior odds of each against h = 0.

    ``variances`` has a row for each h: the background's variance in each rotated row, over σ².
    ``log_weight`` holds the prior and the likelihood's determinant, to which a family adds.
    """
    ratios, eigenvalues = np.append(0.0, ratios), data.eigenvalues
    precisions = 1 / (1 + np.vstack([0 * eigenvalues, variances]))
    noise_factor = eigenvalues.sum() / (precisions @ eigenvalues)
    log_weight = np.log(np.append(1.0, odds)) + np.log(precisions).sum(axis=1) / 2
    return Levels(
        ratio=ratios,
        precisions=aligned_copy(precisions * noise_factor[:, None]),
        noise_factor=noise_factor,
        slab_unit=np.ones(len(ratios)),
        log_weight=log_weight,
    )
