"""The levels of VB-Adaptive's background for two classes, and the slab's scale.

A background that the data cannot learn acts on a new row as further noise, which flattens the
logistic curve by a factor a. The sampler's coefficients are those of the logit divided by a. They
therefore predict as they are, and keep their size when a background takes over from the noise.
"""

from typing import NamedTuple

import numpy as np

from vbsim.solvers.compiled import Floats
from vbsim.solvers.loops import aligned_copy
from vbsim.solvers.sampling.adaptive_prior import LEAST_POWER
from vbsim.solvers.sampling.background import Levels, distances, few_columns_limits, has_few_columns
from vbsim.solvers.spectrum import Spectrum

_RATIOS = 2.0 ** np.arange(-16, 12, 0.25)  # the background's variance over the working noise's
FLATTENING = (15 * np.pi / (16 * np.sqrt(3))) ** 2  # a² = 1 + variance/this (Zeger et al., 1988)
_LOST_BY_CLASSES = np.pi / 2  # keeping only a value's sign divides small correlations by this
# These were set by trial, on the scenarios and data sets that the docs name.
_MOST_SCALE, _NEAREST = 4.0, 0.3
_WIDEST_SLAB = 2**1.5 + 1e-3


class ClassLevels(NamedTuple):
    levels: Levels
    noise: Floats
    scale: Floats
    log_prior: Floats


def class_levels(data: Spectrum, working_noise: float, latent_noise: float) -> ClassLevels:
    """``data.y`` is the working response of the fit with no signal, which has that noise."""
    (p, _), freedom, eigenvalues = data.columns.shape, data.n - 1, data.eigenvalues
    steps, least = distances(_RATIOS, eigenvalues, p, freedom)
    least *= _LOST_BY_CLASSES
    # A chain could not cross a gap, so the prior fades towards h = 0 instead.
    mass = steps * np.minimum(np.cumsum(steps) / least, 1.0) ** 2
    learnt = np.sum(1 - 1 / (1 + np.outer(_RATIOS, eigenvalues)), axis=1) / freedom
    scale = np.sqrt(1 + working_noise * learnt / (1 - learnt) / FLATTENING)
    kept, widening = (np.cumsum(steps) > _NEAREST) & (scale < _MOST_SCALE), 1.0
    odds = mass / max(mass[kept].sum(), least)
    if has_few_columns(data):
        most, square = few_columns_limits(data)
        kept, widening = kept & (most >= _RATIOS), max(square, 1.0)
    ratio = np.append(0.0, _RATIOS[kept]) * working_noise / latent_noise
    scale, log_prior = np.append(1.0, scale[kept]), np.log(np.append(1.0, odds[kept]))

    precisions = 1 / (1 + np.outer(ratio, eigenvalues))
    stretch = eigenvalues.sum() / (precisions @ eigenvalues)
    log_weight = log_prior + np.log(precisions).sum(axis=1) / 2 + freedom * np.log(scale)
    slab, unit = np.full(len(ratio), widening), min(working_noise / data.n, 2 / LEAST_POWER)
    weighed = aligned_copy(precisions * stretch[:, None])
    levels = Levels(ratio, weighed, stretch, slab, log_weight, _WIDEST_SLAB * slab, unit)
    return ClassLevels(levels, latent_noise / scale**2, scale, log_prior)
