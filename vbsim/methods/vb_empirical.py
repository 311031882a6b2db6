"""VB-Emp, the method of arXiv:2007.15930."""

from typing import Literal

import numpy as np

from vbsim.fitted.record import Fit
from vbsim.methods.bayesian import BayesianRegressor
from vbsim.methods.docstrings import with_shared_passages
from vbsim.methods.parameters import (
    Columns,
    Exponent,
    GridSize,
    Jobs,
    Order,
    Positive,
    Power,
    Sweeps,
)
from vbsim.methods.prepared import Prepared
from vbsim.methods.recording import mean_field_fit
from vbsim.solvers.empirical_posterior import EmpiricalPrior
from vbsim.solvers.variational.vb_empirical import fit_vb_empirical


@with_shared_passages
class VBEmpirical(BayesianRegressor):
    """VB-Emp: Yang and Martin's variational empirical Bayes method (arXiv:2007.15930).

    This is their Algorithm 1. The prior is centred on the lasso's estimate, and the fit is averaged
    over a grid of noise levels.

    $mean_field_caution

    Parameters
    ----------
    $empirical_prior
    grid_size : int, default=10
        The number of noise levels.
    grid_low : float, default=0.2
        The smallest of them, as a multiple of the lasso's.
    grid_high : float, default=1.8
        The largest of them.
    grid_scale : {"variance", "sd"}, default="variance"
        Whether the grid is equally spaced in σ², as in the paper, or in σ.
    extend_grid : bool, default=False
        Add higher noise levels for as long as they help. The paper's grid can end too low, and the
        fit is then sure of many false signals. Use this unless you want the paper's own algorithm.
    $order
    $scale_response
    $entropy_tol
    max_iter : int, default=10000
        The most sweeps for one noise level.
    $common_parameters

    Attributes
    ----------
    $regression_attributes
    $bayesian_attributes
    $run_attributes

    Examples
    --------
    $regression_data
    >>> model = vbsim.VBEmpirical().fit(X, y)
    >>> np.flatnonzero(model.support_)
    array([0, 5])
    >>> model.coef_[[0, 5]].round(1)
    array([ 3.2, -2.1])
    """

    def __init__(
        self,
        *,
        c: Positive = 1.0,
        a: Exponent = 0.05,
        alpha: Power = 0.99,
        gamma: Positive = 0.005,
        a0: Positive = 0.01,
        b0: Positive = 4.0,
        grid_size: GridSize = 10,
        grid_low: Positive = 0.2,
        grid_high: Positive = 1.8,
        grid_scale: Literal["variance", "sd"] = "variance",
        extend_grid: bool = False,
        order: Order = "prioritized",
        scale_response: bool = True,
        tol: Positive = 1e-4,
        max_iter: Sweeps = 10_000,
        always: Columns = None,
        fit_intercept: bool = True,
        n_jobs: Jobs = None,
    ) -> None:
        super().__init__(always=always, fit_intercept=fit_intercept, n_jobs=n_jobs)
        self.c = c
        self.a = a
        self.alpha = alpha
        self.gamma = gamma
        self.a0 = a0
        self.b0 = b0
        self.grid_size = grid_size
        self.grid_low = grid_low
        self.grid_high = grid_high
        self.grid_scale = grid_scale
        self.extend_grid = extend_grid
        self.order = order
        self.scale_response = scale_response
        self.tol = tol
        self.max_iter = max_iter

    def _solve(self, data: Prepared) -> Fit:
        problem, unit = data.problem(self.order, self.scale_response)
        grid = np.linspace(self.grid_low, self.grid_high, self.grid_size)
        grid = grid**2 if self.grid_scale == "sd" else grid
        prior = EmpiricalPrior.of(self)
        fit = fit_vb_empirical(problem, prior, grid, self.tol, self.max_iter, self.extend_grid)
        return mean_field_fit(data, fit, unit)
