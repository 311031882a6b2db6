"""VB-Adaptive for two classes."""

import numpy as np

from vbsim.fitted.record import Fit
from vbsim.methods.parameters import column_weights, seed_of
from vbsim.methods.vb_adaptive.method import VBAdaptiveClassifierMethod
from vbsim.methods.vb_adaptive.recording import adaptive_classes, empty_adaptive_fit
from vbsim.preparing.classes import PreparedClasses
from vbsim.preparing.recording import logistic_fit
from vbsim.solvers.adaptive.driver import Effort, fit_vb_adaptive
from vbsim.solvers.adaptive.inclusion import prior_weights
from vbsim.solvers.adaptive.logistic import LogisticFamily, RotatedClasses, flattening
from vbsim.solvers.spectrum import row_directions, start_rotating
from vbsim.stages import announce


def fit_classes(method: VBAdaptiveClassifierMethod, data: PreparedClasses) -> Fit:
    """Sample the posterior of the logistic model."""
    weights = column_weights(method.prior_weights, len(data.design.source))
    if data.has_nothing_to_fit:
        return logistic_fit(data, empty_adaptive_fit(data), data.null)
    rotated, effort = _rotated(data), Effort(method.draws, method.max_iter)
    family = LogisticFamily(rotated, prior_weights(weights, data.design.source))
    fit = fit_vb_adaptive(family, method.background == "auto", effort, seed_of(method.random_state))
    # ``whole`` is the model with the background, which scales the sparse part of the logit.
    return adaptive_classes(
        data.with_prior_weights(weights), fit, flattening(rotated.spectrum, fit.whole)
    )


def _rotated(data: PreparedClasses) -> RotatedClasses:
    """The data with X's singular vectors, along which the sampler draws the background."""
    announce("rotating the rows")
    design = data.design
    spectrum, vectors = start_rotating(design.columns, data.y)()
    directions = data.in_rows(row_directions(spectrum, vectors, design.columns))
    return RotatedClasses(
        spectrum=spectrum,
        directions=np.ascontiguousarray(np.vstack([directions, data.basis]).T),
        columns=data.columns,
        fixed=data.fixed_rows,
        sqrt_weights=data.sqrt_weights,
        labels=data.labels,
        null=data.null,
    )
