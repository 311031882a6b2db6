"""VB-Adaptive for a numeric response."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from vbsim.errors import DataWarning, counted
from vbsim.fitted.record import Fit
from vbsim.methods.parameters import column_weights, seed_of
from vbsim.methods.vb_adaptive.method import VBAdaptiveMethod
from vbsim.methods.vb_adaptive.recording import adaptive_fit, empty_adaptive_fit
from vbsim.methods.vb_adaptive.screening import fit_without_errors
from vbsim.preparing.numeric import PreparedNumeric
from vbsim.solvers.adaptive.background_check import shows_background
from vbsim.solvers.adaptive.driver import Effort, fit_vb_adaptive
from vbsim.solvers.adaptive.gaussian import GaussianFamily
from vbsim.solvers.adaptive.inclusion import prior_weights
from vbsim.solvers.adaptive.message_passing import Start
from vbsim.solvers.compiled import Floats
from vbsim.solvers.lost_dimensions import may_have_lost
from vbsim.solvers.spectrum import Spectrum, is_costly_to_rotate, start_rotating, unrotated
from vbsim.stages import announce

_TRIAL = Effort(min_sweeps=160, max_sweeps=160)  # of a fit that only judges suspect rows


def fit_regression(method: VBAdaptiveMethod, data: PreparedNumeric) -> Fit:
    """Set gross errors aside, unless the noise is declared Gaussian, and fit the other rows."""
    effort, seed = Effort(method.draws, method.max_iter), seed_of(method.random_state)
    weights = column_weights(method.prior_weights, len(data.design.source))
    sample = partial(
        _sample, weights=weights, with_background=method.background == "auto", seed=seed
    )
    if method.noise == "gaussian":
        fit = sample(data, effort=effort)
        is_error = np.zeros(len(data.sqrt_weights), dtype=bool)
    else:
        fit, is_error, _ = fit_without_errors(
            data, fit=partial(sample, effort=effort), quick_fit=partial(sample, effort=_TRIAL)
        )
    outlying = data.for_each_row(is_error.astype(float))
    if is_error.any():
        warnings.warn(
            f"Set aside {counted(int(outlying.sum()), 'row')} with a gross error in y (see "
            "outlier_probability_); noise='gaussian' keeps every row.",
            DataWarning,
            stacklevel=5,
        )
    return replace(fit, own={**fit.own, "outlier_probability_": outlying})


def _sample(
    data: PreparedNumeric, effort: Effort, weights: Floats, with_background: bool, seed: int
) -> Fit:
    """Fit the Gaussian model to all the kept rows."""
    if data.has_nothing_to_fit:
        return empty_adaptive_fit(data)
    unit = float(data.y.std())
    spectrum = _spectrum(data, with_background)
    if may_have_lost(spectrum) and (searched := data.searched) is not data:
        warnings.warn(searched.findings.cautions()[-1], DataWarning, stacklevel=2)
        return _sample(searched, effort, weights, with_background, seed)
    lasso = data.starting_lasso()
    start = Start(lasso.coef_1se / unit, lasso.noise_variance / unit**2)
    family = GaussianFamily(spectrum, prior_weights(weights, data.design.source), start)
    fit = fit_vb_adaptive(family, with_background, effort, seed)
    return adaptive_fit(data.with_prior_weights(weights), fit, unit)


def _spectrum(data: PreparedNumeric, with_background: bool) -> Spectrum:
    """Rotate the rows to X's singular vectors, with y scaled to variance 1.

    Where that is costly, it is done only if the data show signs of a background.
    """
    columns, y = data.design.columns, data.y / data.y.std()
    if is_costly_to_rotate(columns):
        selected = np.flatnonzero(data.starting_lasso().coef_min)
        announce("looking for a background")
        if not (with_background and shows_background(columns, y, selected)):
            return unrotated(columns, y, len(y))
    announce("rotating the rows")
    finish_rotating = start_rotating(columns, y)
    data.starting_lasso()  # meanwhile
    announce("rotating the rows")
    return finish_rotating()[0]
