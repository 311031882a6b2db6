"""VB-Adaptive's dense background u ~ N(0, hσ²I/p), which is integrated out.

Rotated row i then has the variance σ²(1 + hλᵢ), so a *level* h only weighs the rows.
"""

from typing import NamedTuple

import numpy as np

from vbsim.solvers.compiled import Floats
from vbsim.solvers.loops import aligned_copy
from vbsim.solvers.spectrum import Spectrum, least_squares

_RATIOS = np.exp(np.log(2) / 2 * np.arange(-32, 68))
# Distances between levels are in standard errors of their estimate. Among independent columns, a
# background nearer than this to h = 0 could not be told from noise, and would only add to it.
_LEAST_DISTANCE = 4.0
_ROWS_A_COLUMN, _FEW_COLUMNS, _MOST_SLACK = 10, 30, 100.0  # set by trial, with p from 2 to n
_WIDEST_SLAB = 16.001  # a coefficient's variance, in units of the level's scale


class Levels(NamedTuple):
    """The first is h = 0."""

    ratio: Floats  # h
    precisions: Floats  # (levels, r) ∝ 1/(1 + hλ), such that the mean column keeps its Σx² = n
    stretch: Floats  # the weighted rows have the noise variance stretch·σ²
    scale: Floats  # the weighted variance of y, which is the unit of the slab's variances
    log_weight: Floats  # the part of a level's log posterior that no draw changes
    widest: Floats  # the most that a slab's variance may be
    unit: float = 0.0  # for two classes, a coefficient's squared SE; their level is drawn apart


def background_levels(spectrum: Spectrum, widening: float = 1.0) -> Levels:
    """``widening`` allows for effects that are that much larger, in variance, than y suggests."""
    if not spectrum.is_rotated:
        zero, one, equal = np.zeros(1), np.ones(1), aligned_copy(np.ones((1, len(spectrum.y))))
        return Levels(zero, equal, one, one, zero, _WIDEST_SLAB * widening * one)
    ratio, prior = _prior(spectrum.eigenvalues, len(spectrum.columns), spectrum.n - 1)
    if has_few_columns(spectrum):
        most, square = few_columns_limits(spectrum)
        ratio, prior, widening = ratio[ratio <= most], prior[ratio <= most], max(widening, square)
    return weighed_levels(spectrum, ratio, prior, widening)


def few_columns_limits(spectrum: Spectrum) -> tuple[float, float]:
    """The largest h, and the largest square of a clear effect.

    The slab alone must then hold the large, opposed effects of collinear columns.
    """
    fit = least_squares(spectrum)
    return _slack(spectrum) * len(spectrum.columns) * fit.variances.min(), np.max(fit.sure_coef**2)


def weighed_levels(spectrum: Spectrum, ratio: Floats, prior: Floats, widening: float) -> Levels:
    eigenvalues, freedom = spectrum.eigenvalues, spectrum.n - 1
    precisions = 1 / (1 + np.outer(ratio, eigenvalues))
    stretch = eigenvalues.sum() / (precisions @ eigenvalues)
    log_determinant = np.log(precisions).sum(axis=1) + freedom * np.log(stretch)
    precisions = aligned_copy(precisions * stretch[:, None])
    scale = precisions @ spectrum.y**2 / (spectrum.y @ spectrum.y)
    # The priors of the noise variance and of the slab's centre widen with the scale.
    log_weight = np.log(prior) + log_determinant / 2 - 1.5 * np.log(scale)
    return Levels(ratio, precisions, stretch, scale, log_weight, _WIDEST_SLAB * widening * scale)


def best_level_alone(levels: Levels, n: int) -> int:
    """The most probable level if there is nothing but the background: ridge regression's."""
    return int(np.argmax(levels.log_weight - (n - 4) / 2 * np.log(levels.scale)))


def has_few_columns(spectrum: Spectrum) -> bool:
    """Then a background could stand in for every effect, and none would stand out."""
    return spectrum.n > len(spectrum.columns) + 1 and _slack(spectrum) < _MOST_SLACK


def _slack(spectrum: Spectrum) -> float:
    """The most that the background's variance may be, over least squares' smallest.

    It is 1 from ten rows a column. It grows with p, since many columns do tell the two apart.
    """
    p = len(spectrum.columns)
    log_slack = p / _FEW_COLUMNS * np.log(max(_ROWS_A_COLUMN * p / spectrum.n, 1.0))
    return float(np.exp(min(log_slack, 100.0)))


def distances(ratios: Floats, eigenvalues: Floats, p: int, freedom: int) -> tuple[Floats, float]:
    """Each level's from the last, on a geometric grid; and the least that is worth having."""
    shares = 1 - 1 / (1 + np.outer(ratios, eigenvalues))
    information = (np.sum(shares**2, axis=1) - shares.sum(axis=1) ** 2 / freedom) / 2
    steps = np.log(ratios[1] / ratios[0]) * np.sqrt(np.maximum(information, 0.0))
    # The mean over j of Σₖ corr(xⱼ, xₖ)², less what chance gives: 1 for independent columns.
    redundancy = p * np.sum(eigenvalues**2) / eigenvalues.sum() ** 2 - (p - 1) / freedom
    return steps, _LEAST_DISTANCE / np.sqrt(max(redundancy, 1.0))


def _prior(eigenvalues: Floats, p: int, freedom: int) -> tuple[Floats, Floats]:
    """The levels and their odds against h = 0: Jeffreys's prior, beyond the least distance."""
    steps, least = distances(_RATIOS, eigenvalues, p, freedom)
    mass = np.clip(np.cumsum(steps) - least, 0.0, steps)
    kept = mass > 0.01
    odds = mass[kept] / max(mass.sum(), least)  # a short range gets less than even odds
    return np.append(0.0, _RATIOS[kept]), np.append(1.0, odds)
