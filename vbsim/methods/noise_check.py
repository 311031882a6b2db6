"""Whether the residuals of a fit pass for Gaussian. ``coef`` is on the prepared design."""

import numpy as np

from vbsim.methods.prepared import Prepared
from vbsim.solvers.compiled import Floats
from vbsim.solvers.lasso.cross_validation import CrossValidatedLasso
from vbsim.solvers.sampling.noise_law import doubts_gaussian, judge


def shows_tails(data: Prepared, lasso: CrossValidatedLasso) -> bool:
    """A close fit can hide an outlier by fitting it, so y and two looser fits are tested."""
    fits = lasso.coef_min, lasso.coef_1se, np.zeros(len(lasso.coef_min))
    return any(needs_tails(data, coef) for coef in fits)


def needs_tails(data: Prepared, coef: Floats) -> bool:
    return doubts_gaussian(_residuals(data, coef)) and not has_two_values(data)


def outlier_scores(data: Prepared, coef: Floats) -> Floats:
    """For each kept row, the probability that its noise is from a wide rung."""
    scores = np.zeros(len(data.roots))
    if not has_two_values(data):
        scores[data.free_share > 0] = judge(_residuals(data, coef)).outlying
    return scores


def has_two_values(data: Prepared) -> bool:
    """Then neither is an outlier, however rare it is."""
    return len(np.unique(data.response)) <= 2


def on_one_scale(data: Prepared, residuals: Floats) -> Floats:
    """From those of the kept rows, for the rows that the covariates leave free."""
    free = data.free_share
    return residuals[free > 0] / np.sqrt(free[free > 0])


def _residuals(data: Prepared, coef: Floats) -> Floats:
    return on_one_scale(data, data.in_rows((data.y - data.fitted(coef))[None])[0])
