"""Rough fits that VB-Adaptive starts from, and that the checks on a data set use."""

from typing import NamedTuple

import numpy as np

from vbsim.methods.prepared import Prepared
from vbsim.solvers.clipping import clipped, huber_fit, large_ties
from vbsim.solvers.compiled import Floats
from vbsim.solvers.lasso.cross_validation import CrossValidatedLasso
from vbsim.solvers.spectrum import is_costly_to_rotate, is_large
from vbsim.solvers.variational.message_passing import Start

_FOLDS_IF_LARGE = 3  # the lasso is only a start
_MOST_IN_A_START = 300


class ResistantFit(NamedTuple):
    """In the kept rows, where the weighted y is ``offset`` + ``fitted`` + ``residuals``."""

    offset: Floats
    fitted: Floats
    residuals: Floats
    clipped: Floats  # the residuals, with the outliers pulled in
    lasso: Start

    def mended(self, data: Prepared) -> Floats:
        """y, with the outliers pulled in."""
        return (self.offset + self.fitted + self.clipped) / data.roots


def starting_lasso(data: Prepared) -> CrossValidatedLasso:
    if is_costly_to_rotate(data.design.columns):
        return data.lasso(_FOLDS_IF_LARGE, most_active=_MOST_IN_A_START)
    return data.lasso(_FOLDS_IF_LARGE) if is_large(data.design.columns) else data.lasso()


def start_from(lasso: CrossValidatedLasso) -> Start:
    return Start(lasso.coef_1se, lasso.noise_variance)


def resistant_fit(data: Prepared) -> ResistantFit:
    """The lasso on a clipped y."""
    roots, basis, counted = data.roots, data.basis, large_ties(data.response)[1]
    if np.any(data.free_share[counted]):
        counted &= data.free_share > 0
    offset = np.median(data.response) * data.fit_intercept * roots
    offset += huber_fit(data.response * roots - offset, basis, counted)
    y = data.response * roots - offset
    calm = data.with_response(clipped(y, counted) / roots)
    lasso = Start(np.zeros(len(data.design.columns)), float(calm.y.var()))
    if not calm.has_nothing_to_fit:
        lasso = start_from(starting_lasso(calm))
    fitted = data.in_rows(data.fitted(lasso.coef)[None])[0]
    fitted += huber_fit(y - fitted, basis, counted)
    return ResistantFit(offset, fitted, y - fitted, clipped(y - fitted, counted), lasso)
