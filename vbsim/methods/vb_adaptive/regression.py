"""VB-Adaptive for a numeric response."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from vbsim.errors import DataWarning, counted
from vbsim.fitted.record import Fit
from vbsim.methods.base import RegressionMethod, parameters
from vbsim.methods.parameters import Background, DrawCount, Seed, Sweeps, seed_of
from vbsim.methods.vb_adaptive.recording import UNCONVERGED_ADVICE, adaptive_fit, empty_adaptive_fit
from vbsim.methods.vb_adaptive.screening import fit_without_errors
from vbsim.preparing.numeric import PreparedNumeric
from vbsim.solvers.adaptive.background_check import shows_background
from vbsim.solvers.adaptive.driver import Effort, fit_vb_adaptive
from vbsim.solvers.adaptive.gaussian import GaussianFamily
from vbsim.solvers.adaptive.message_passing import Start
from vbsim.solvers.lost_dimensions import may_have_lost
from vbsim.solvers.spectrum import Spectrum, is_costly_to_rotate, start_rotating, unrotated
from vbsim.stages import announce

_TRIAL = Effort(min_sweeps=160, max_sweeps=160)  # of a fit that only judges suspect rows


@parameters
class VBAdaptiveMethod(RegressionMethod):
    """Sets gross errors aside, and samples the posterior of the other rows.

    ``vbsim.VBAdaptive`` explains the parameters.
    """

    _unconverged_advice = UNCONVERGED_ADVICE

    draws: DrawCount = 600
    max_iter: Sweeps | None = None
    random_state: Seed = 0
    noise: Literal["auto", "gaussian"] = "auto"
    background: Background = "auto"

    def _solve(self, data: PreparedNumeric) -> Fit:
        effort, seed = Effort(self.draws, self.max_iter), seed_of(self.random_state)
        sample = partial(self._sample, seed=seed)
        if self.noise == "gaussian":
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
                stacklevel=4,
            )
        return replace(fit, own={**fit.own, "outlier_probability_": outlying})

    _solve_nothing = _solve  # covariates alone can have gross errors too

    def _sample(self, data: PreparedNumeric, effort: Effort, seed: int) -> Fit:
        """Fit the Gaussian model to all the kept rows."""
        if data.has_nothing_to_fit:
            return empty_adaptive_fit(data)
        with_background, unit = self.background == "auto", float(data.y.std())
        spectrum = _spectrum(data, with_background)
        if may_have_lost(spectrum) and (searched := data.searched) is not data:
            warnings.warn(searched.findings.cautions()[-1], DataWarning, stacklevel=2)
            return self._sample(searched, effort, seed)
        lasso = data.starting_lasso()
        start = Start(lasso.coef_1se / unit, lasso.noise_variance / unit**2)
        family = GaussianFamily(spectrum, data.design.copies, start)
        return adaptive_fit(data, fit_vb_adaptive(family, with_background, effort, seed), unit)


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
