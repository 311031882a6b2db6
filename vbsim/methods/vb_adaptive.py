"""VB-Adaptive, this project's own method."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from vbsim.errors import DataWarning, counted
from vbsim.fitted.record import Fit
from vbsim.methods.adaptive_recording import UNFINISHED, adaptive_fit, empty_adaptive_fit
from vbsim.methods.bayesian import BayesianRegressor
from vbsim.methods.docstrings import with_shared_passages
from vbsim.methods.parameters import Background, Columns, DrawCount, Jobs, Seed, Sweeps, seed_of
from vbsim.methods.prepared import Prepared
from vbsim.methods.screening import fit_without_errors
from vbsim.solvers.adaptive.background_check import shows_background
from vbsim.solvers.adaptive.driver import Effort, fit_vb_adaptive
from vbsim.solvers.adaptive.gaussian import GaussianFamily
from vbsim.solvers.adaptive.message_passing import Start
from vbsim.solvers.lost_dimensions import may_have_lost
from vbsim.solvers.spectrum import Spectrum, is_costly_to_rotate, start_rotating, unrotated
from vbsim.stages import announce

_TRIAL = Effort(least=160, most=160)  # of a fit that only judges suspect rows


@with_shared_passages
class VBAdaptive(BayesianRegressor):
    """Sparse Bayesian regression that learns its prior from the data. Try this one first.

    The model is y = intercept + X(β + u) + noise, for n rows and p predictors. A few entries of β
    are signals, and the others are 0. The background u gives every predictor a small effect, if
    the data call for that. Rows with a gross error in y are set aside, and named.

    Estimates, intervals and predictions are of β + u. The findings, which are the PIPs, the
    selection, the credible sets and the conditional effects, come from the model without u.

    This is vbsim's own method, and it is not in the paper. Its answers come from a Gibbs sampler.

    Parameters
    ----------
    draws : int, default=600
        The fewest sweeps that are averaged, from 20 up. Raise it for steadier intervals.
    $sampler_parameters
    $random_state
    noise : {"auto", "gaussian"}, default="auto"
        "auto" sets gross errors aside, and fits the other rows. "gaussian" fits every row.
    $common_parameters

    Attributes
    ----------
    $regression_attributes
    $bayesian_attributes
    outlier_probability_ : ndarray of shape (n,)
        1 for a row that was set aside as a gross error, and 0 for the others.
    $sampler_attributes
    background_share_ : float
        The background's share of the variance that is due to it, the signals and the noise.
    $run_attributes

    Examples
    --------
    $regression_data
    >>> model = vbsim.VBAdaptive().fit(X, y)
    >>> np.flatnonzero(model.support_)
    array([0, 5])
    >>> model.credible_sets()["variables"].tolist()
    [['x0'], ['x5']]
    >>> model.predict_interval(X[:3]).shape
    (3, 2)

    A typing error in y is found, and does not change the selection:

    >>> y[7] += 100
    >>> model = vbsim.VBAdaptive().fit(X, y)
    >>> np.flatnonzero(model.support_), np.flatnonzero(model.outlier_probability_ > 0.9)
    (array([0, 5]), array([7]))
    """

    _remedy = UNFINISHED

    def __init__(
        self,
        *,
        draws: DrawCount = 600,
        max_iter: Sweeps | None = None,
        random_state: Seed = 0,
        noise: Literal["auto", "gaussian"] = "auto",
        background: Background = "auto",
        always: Columns = None,
        fit_intercept: bool = True,
        n_jobs: Jobs = None,
    ) -> None:
        super().__init__(always=always, fit_intercept=fit_intercept, n_jobs=n_jobs)
        self.draws = draws
        self.max_iter = max_iter
        self.random_state = random_state
        self.noise = noise
        self.background = background

    def _solve(self, data: Prepared) -> Fit:
        effort, seed = Effort(self.draws, self.max_iter), seed_of(self.random_state)
        sample = partial(self._sample, seed=seed)
        if self.noise == "gaussian":
            fit, is_error = sample(data, effort=effort), np.zeros(len(data.roots), dtype=bool)
        else:
            whole, quick = (partial(sample, effort=each) for each in (effort, _TRIAL))
            fit, is_error, _ = fit_without_errors(data, whole, quick)
        outlying = data.for_each_row(1.0 * is_error)
        if is_error.any():
            warnings.warn(
                f"Set aside {counted(int(outlying.sum()), 'row')} with a gross error in y (see "
                "outlier_probability_); noise='gaussian' keeps every row.",
                DataWarning,
                stacklevel=4,
            )
        return replace(fit, own={**fit.own, "outlier_probability_": outlying})

    _solve_nothing = _solve  # covariates alone can have gross errors too

    def _sample(self, data: Prepared, effort: Effort, seed: int) -> Fit:
        """Fit the Gaussian model to all the kept rows."""
        if data.has_nothing_to_fit:
            return empty_adaptive_fit(data)
        with_background, unit = self.background == "auto", float(data.y.std())
        spectrum = _spectrum(data, with_background)
        if may_have_lost(spectrum) and (searched := data.searched()) is not data:
            warnings.warn(searched.cautions()[-1], DataWarning, stacklevel=2)
            return self._sample(searched, effort, seed)
        lasso = data.starting_lasso()
        start = Start(lasso.coef_1se / unit, lasso.noise_variance / unit**2)
        family = GaussianFamily(spectrum, data.design.copies, start)
        return adaptive_fit(data, fit_vb_adaptive(family, with_background, effort, seed), unit)


def _spectrum(data: Prepared, with_background: bool) -> Spectrum:
    """With y scaled to variance 1. Where rotating is costly, only a background is worth it."""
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
