"""VB-Laplace."""

import math

from vbsim.fitted.record import Fit
from vbsim.methods.bayesian import BayesianRegressor
from vbsim.methods.docstrings import with_shared_passages
from vbsim.methods.parameters import Columns, Jobs, Order, Positive, Sweeps
from vbsim.methods.prepared import Prepared
from vbsim.methods.recording import mean_field_fit
from vbsim.solvers.variational.vb_laplace import fit_vb_laplace


@with_shared_passages
class VBLaplace(BayesianRegressor):
    """VB-Laplace: Ray and Szabó's variational Bayes with a Laplace slab.

    The noise variance is fixed at the lasso's estimate.

    $mean_field_caution

    Parameters
    ----------
    lam : float, default=1.0
        The rate of the Laplace slab.
    a0 : float, default=1.0
        The prior odds that a predictor is a signal are a0/b0.
    b0 : float, optional
        None means p, the number of predictors.
    $order
    $scale_response
    $entropy_tol
    max_iter : int, default=1000
        The most sweeps.
    $common_parameters

    Attributes
    ----------
    $regression_attributes
    $bayesian_attributes
    $run_attributes

    Examples
    --------
    $regression_data
    >>> model = vbsim.VBLaplace().fit(X, y)
    >>> np.flatnonzero(model.support_)
    array([0, 5])
    >>> model.coef_[[0, 5]].round(1)
    array([ 3.2, -2.1])
    """

    _solver = staticmethod(fit_vb_laplace)

    def __init__(
        self,
        *,
        lam: Positive = 1.0,
        a0: Positive = 1.0,
        b0: Positive | None = None,
        order: Order = "prioritized",
        scale_response: bool = True,
        tol: Positive = 1e-4,
        max_iter: Sweeps = 1000,
        always: Columns = None,
        fit_intercept: bool = True,
        n_jobs: Jobs = None,
    ) -> None:
        super().__init__(always=always, fit_intercept=fit_intercept, n_jobs=n_jobs)
        self.lam = lam
        self.a0 = a0
        self.b0 = b0
        self.order = order
        self.scale_response = scale_response
        self.tol = tol
        self.max_iter = max_iter

    def _solve(self, data: Prepared) -> Fit:
        problem, unit = data.problem(self.order, self.scale_response)
        b0 = len(problem.columns) if self.b0 is None else self.b0
        log_odds = math.log(self.a0 / b0)
        fit = self._solver(problem, float(self.lam), log_odds, self.tol, self.max_iter)
        return mean_field_fit(data, fit, unit)
