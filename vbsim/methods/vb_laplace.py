"""VB-Laplace."""

import math

from vbsim.fitted.record import Fit
from vbsim.methods.bayesian import BayesianRegressor
from vbsim.methods.parameters import Columns, Jobs, Order, Positive, Sweeps
from vbsim.methods.prepared import Prepared
from vbsim.methods.recording import mean_field_fit
from vbsim.solvers.variational.vb_laplace import fit_vb_laplace


class VBLaplace(BayesianRegressor):
    """Ray and Szabó's variational Bayes with a Laplace slab, at the lasso's σ̂².

    Args:
        lam: The slab's rate.
        a0: The prior odds of inclusion are a0/b0.
        b0: None means p.
        order: Of a sweep: by the lasso's coefficients, or as the columns are given.
        scale_response: Divide y by the lasso's σ̂, so that its units do not matter.
        tol: Stop when no inclusion probability's entropy moves by this many bits.
        max_iter: The most sweeps.
        always, fit_intercept, n_jobs: As for every ``SparseRegressor``.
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
