"""VB-Adaptive, this project's own method."""

from typing import Any, Literal

import numpy as np

from vbsim.fitted.record import Fit
from vbsim.methods.bayesian import BayesianRegressor
from vbsim.methods.docstrings import with_shared_passages
from vbsim.methods.heavy_tails import (
    make_pilot,
    tailed_fit,
    tails_follow_x,
    ties_rule_out_tails,
    without_gross_errors,
)
from vbsim.methods.noise_check import needs_tails, outlier_scores, shows_tails
from vbsim.methods.parameters import Columns, DrawCount, Jobs, Seed, Sweeps, seed_of
from vbsim.methods.prepared import Prepared
from vbsim.methods.recording import empty_fit, sampled_fit
from vbsim.methods.starts import resistant_fit, start_from, starting_lasso
from vbsim.solvers.compiled import Floats
from vbsim.solvers.lasso.cross_validation import CrossValidatedLasso
from vbsim.solvers.lost_dimensions import may_have_lost
from vbsim.solvers.sampling.background_check import shows_background
from vbsim.solvers.sampling.background_draws import Background
from vbsim.solvers.sampling.vb_adaptive import AdaptiveFit, fit_vb_adaptive
from vbsim.solvers.spectrum import Rotation, is_costly_to_rotate, start_rotating, unrotated
from vbsim.solvers.variational.message_passing import Start
from vbsim.stages import announce

_SWEEPS_OF_A_START = 40  # of the Gaussian fit, where one with heavy tails will follow


@with_shared_passages
class VBAdaptive(BayesianRegressor):
    """Sparse Bayesian regression that learns its prior from the data. Try this one first.

    The model is y = intercept + X(β + u) + noise, for n rows and p predictors. A few entries of β
    are signals, and the others are 0. The background u gives every predictor a small effect, if
    the data call for that. The noise may have heavy tails, so an outlier does little harm.

    Estimates, intervals and predictions are of β + u. PIPs and credible sets are of β: a low PIP
    says that a predictor does not stand out, and not that it has no effect.

    This is vbsim's own method, and it is not in the paper. Its answers come from a short Gibbs run.

    Parameters
    ----------
    draws : int, default=600
        The sweeps of the sampler that are averaged. Raise it for a final analysis.
    max_iter : int, default=9000
        While the run has not converged it doubles, up to this many sweeps in all.
    $random_state
    noise : {"auto", "gaussian"}, default="auto"
        "auto" allows for outliers and skew where the residuals call for it.
    $common_parameters

    Attributes
    ----------
    $regression_attributes
    $bayesian_attributes
    outlier_probability_ : ndarray of shape (n,)
        The probability that a row's noise comes from the wide part of the noise law.
    background_probability_ : float
        The probability that there is a background.
    background_share_ : float
        The background's share of the variance of y that the covariates leave. It can exceed 1
        where the signals partly cancel the background.
    $r_hat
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

    _remedy = "Its run had not settled (see r_hat_); raise max_iter."

    def __init__(
        self,
        *,
        draws: DrawCount = 600,
        max_iter: Sweeps = 9000,
        random_state: Seed = 0,
        noise: Literal["auto", "gaussian"] = "auto",
        always: Columns = None,
        fit_intercept: bool = True,
        n_jobs: Jobs = None,
    ) -> None:
        super().__init__(always=always, fit_intercept=fit_intercept, n_jobs=n_jobs)
        self.draws = draws
        self.max_iter = max_iter
        self.random_state = random_state
        self.noise = noise

    def _solve(self, data: Prepared) -> Fit:
        rotation, lasso = _rotation_and_lasso(data, _needs_no_rotation(data))
        if may_have_lost(rotation[0]) and (searched := data.searched()) is not data:
            return self._fit_prepared(searched)
        if self.noise == "gaussian":
            return _recorded(data, self._sample(data, rotation, lasso))
        is_heavy, unit = shows_tails(data, lasso), float(data.y.std())
        first = self._sample(data, rotation, lasso, is_only_a_start=is_heavy)
        mean, noise = unit * first.sample.mean, unit**2 * first.sample.noise_variance
        if not is_heavy and not needs_tails(data, mean):
            return _recorded(data, first, outlier_scores(data, mean))
        return self._solve_with_tails(
            data, rotation, Start(mean * (first.sample.inclusion > 0.5), noise)
        )

    def _solve_with_tails(self, data: Prepared, rotation: Rotation, gaussian: Start) -> Fit:
        announce("allowing for heavy tails")
        rough = resistant_fit(data)
        # With no noise in the other rows, there is none to measure an outlier by.
        if not (mended := data.with_response(rough.mended(data))).has_nothing_to_fit:
            if not rotation[0].is_rotated and not _needs_no_rotation(mended):  # outliers hid it
                rotation = _rotation_and_lasso(data, is_plain=False)[0]
            if ties_rule_out_tails(data, rough, gaussian):
                calm, is_gross = without_gross_errors(data, rough)
                start = _rotation_and_lasso(calm, is_plain=not rotation[0].is_rotated)
                return _recorded(calm, self._sample(calm, *start), is_gross)
            pilot = make_pilot(data, rough, rotation, gaussian)
            run = self.draws, self.max_iter, seed_of(self.random_state)
            fit = fit_vb_adaptive(rotation[0], data.design.copies, pilot.lasso, *run, pilot.heavy)
            if fit.rows and not tails_follow_x(data, pilot, fit):
                return tailed_fit(data, pilot, fit, _about(data, fit.background, fit.rows.outlying))
        return _recorded(data, self._sample(data, rotation, starting_lasso(data)))

    def _sample(
        self,
        data: Prepared,
        rotation: Rotation,
        lasso: CrossValidatedLasso,
        is_only_a_start: bool = False,
    ) -> AdaptiveFit:
        """In the Gaussian model."""
        run = (_SWEEPS_OF_A_START,) * 2 if is_only_a_start else (self.draws, self.max_iter)
        start, seed = start_from(lasso).in_unit(float(data.y.std())), seed_of(self.random_state)
        return fit_vb_adaptive(rotation[0], data.design.copies, start, *run, seed)

    def _solve_nothing(self, data: Prepared) -> Fit:
        outlying = None
        if self.noise == "auto" and needs_tails(data, np.zeros(len(data.design.columns))):
            data, outlying = without_gross_errors(data, resistant_fit(data))
        return empty_fit(data, **_about(data, None, outlying))


def _needs_no_rotation(data: Prepared) -> bool:
    if not is_costly_to_rotate(columns := data.design.columns):
        return False
    selected = np.flatnonzero(starting_lasso(data).coef_min)
    announce("looking for a background")
    return not shows_background(columns, data.y, selected)


def _rotation_and_lasso(data: Prepared, is_plain: bool) -> tuple[Rotation, CrossValidatedLasso]:
    if is_plain:  # in the rows as they were given, where the row step needs them
        columns, (y,) = map(data.in_rows, (data.design.columns, data.y[None] / data.y.std()))
        return (unrotated(columns, y, len(data.y)), np.empty(0)), starting_lasso(data)
    announce("rotating the rows")
    finish_rotating = start_rotating(data.design.columns, data.y / data.y.std())
    lasso = starting_lasso(data)
    announce("rotating the rows")
    return finish_rotating(), lasso


def _recorded(data: Prepared, fit: AdaptiveFit, outlying: Floats | None = None) -> Fit:
    own = _about(data, fit.background, outlying)
    return sampled_fit(data, fit.sample, float(data.y.std()), fit.background, own)


def _about(
    data: Prepared, background: Background | None, outlying: Floats | None = None
) -> dict[str, Any]:
    return {
        "background_probability_": background.probability if background else 0.0,
        "background_share_": background.share if background else 0.0,
        "outlier_probability_": data.for_each_row(0 * data.roots if outlying is None else outlying),
    }
