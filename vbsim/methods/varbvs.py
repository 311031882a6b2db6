"""varbvs."""

import numpy as np
from scipy.special import softmax

from vbsim.fitted.record import Fit
from vbsim.methods.bayesian import BayesianRegressor
from vbsim.methods.classifier import BayesianClassifier
from vbsim.methods.docstrings import with_shared_passages
from vbsim.methods.parameters import Columns, GridSize, Jobs, LogOdds, Order, Positive, Sweeps
from vbsim.methods.prepared import Prepared
from vbsim.methods.prepared_classes import PreparedClasses
from vbsim.methods.recording import mean_field_classes, mean_field_fit
from vbsim.solvers.compiled import Floats
from vbsim.solvers.logistic.varbvs import SweptClasses, fit_logistic_grid
from vbsim.solvers.variational.mean_field import MeanFieldFit, prioritized_order
from vbsim.solvers.variational.varbvs import fit_varbvs, grid_average


@with_shared_passages
class Varbvs(BayesianRegressor):
    """Carbonetto and Stephens's variational Bayes, averaged over a grid of prior odds.

    $mean_field_caution

    Parameters
    ----------
    $varbvs_parameters
    $order
    $scale_response
    $common_parameters

    Attributes
    ----------
    $regression_attributes
    $bayesian_attributes
    $run_attributes

    Examples
    --------
    $regression_data
    >>> model = vbsim.Varbvs().fit(X, y)
    >>> np.flatnonzero(model.support_)
    array([0, 5])
    >>> model.coef_[[0, 5]].round(1)
    array([ 3.1, -2.1])
    """

    def __init__(
        self,
        *,
        grid_size: GridSize = 20,
        log_odds_low: LogOdds | None = None,
        log_odds_high: LogOdds = -1.0,
        sa0: Positive = 1.0,
        n0: Positive = 10.0,
        order: Order = "prioritized",
        scale_response: bool = True,
        tol: Positive = 1e-4,
        max_iter: Sweeps = 10_000,
        always: Columns = None,
        fit_intercept: bool = True,
        n_jobs: Jobs = None,
    ) -> None:
        super().__init__(always=always, fit_intercept=fit_intercept, n_jobs=n_jobs)
        self.grid_size = grid_size
        self.log_odds_low = log_odds_low
        self.log_odds_high = log_odds_high
        self.sa0 = sa0
        self.n0 = n0
        self.order = order
        self.scale_response = scale_response
        self.tol = tol
        self.max_iter = max_iter

    def _solve(self, data: Prepared) -> Fit:
        problem, unit = data.problem(self.order, self.scale_response)
        log_odds = _grid(self, len(problem.columns))
        fit = fit_varbvs(
            problem, log_odds, float(self.sa0), float(self.n0), self.tol, self.max_iter
        )
        return mean_field_fit(data, fit, unit)


@with_shared_passages
class VarbvsClassifier(BayesianClassifier):
    """Logistic varbvs: the model of R's varbvs, with its own start and stopping rule.

    $mean_field_caution

    Parameters
    ----------
    $varbvs_parameters
    $order
    $common_parameters

    Attributes
    ----------
    $class_attributes
    $bayesian_attributes
    $run_attributes

    Examples
    --------
    $class_data
    >>> model = vbsim.VarbvsClassifier().fit(X, y)
    >>> np.flatnonzero(model.support_)
    array([0, 5])
    >>> model.predict_proba(X[:3]).shape
    (3, 2)
    """

    def __init__(
        self,
        *,
        grid_size: GridSize = 20,
        log_odds_low: LogOdds | None = None,
        log_odds_high: LogOdds = -1.0,
        sa0: Positive = 1.0,
        n0: Positive = 10.0,
        order: Order = "prioritized",
        tol: Positive = 1e-4,
        max_iter: Sweeps = 10_000,
        always: Columns = None,
        fit_intercept: bool = True,
        n_jobs: Jobs = None,
    ) -> None:
        super().__init__(always=always, fit_intercept=fit_intercept, n_jobs=n_jobs)
        self.grid_size = grid_size
        self.log_odds_low = log_odds_low
        self.log_odds_high = log_odds_high
        self.sa0 = sa0
        self.n0 = n0
        self.order = order
        self.tol = tol
        self.max_iter = max_iter

    def _solve(self, data: PreparedClasses) -> Fit:
        order = data.design.given_order
        if self.order == "prioritized":
            order = prioritized_order(data.design.columns, data.y, np.zeros(len(order)))
        swept = SweptClasses(data.columns, data.fixed_rows, data.labels, order)
        run = float(self.sa0), float(self.n0), self.tol, self.max_iter
        lanes, sweeps, converged = fit_logistic_grid(swept, _grid(self, len(order)), *run)
        weights = softmax(lanes.bound)
        fit = MeanFieldFit(*grid_average(weights, *lanes[:3]), 1.0, sweeps, converged)
        return mean_field_classes(data, fit, weights @ lanes.linear)


def _grid(model: Varbvs | VarbvsClassifier, p: int) -> Floats:
    """In natural logarithms."""
    low = -np.log10(p) if model.log_odds_low is None else model.log_odds_low
    return np.linspace(low, model.log_odds_high, model.grid_size) * np.log(10)
