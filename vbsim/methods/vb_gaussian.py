"""VB-Gauss."""

from vbsim.fitted.record import Fit
from vbsim.methods.bayesian import BayesianRegressor
from vbsim.methods.parameters import AtLeastOne, Columns, Jobs, Order, Positive, Sweeps
from vbsim.methods.prepared import Prepared
from vbsim.methods.recording import mean_field_fit
from vbsim.solvers.variational.vb_gaussian import GaussianPrior, fit_vb_gaussian


class VBGaussian(BayesianRegressor):
    """Huang, Wang and Liang's component-wise variational Bayes with a Gaussian slab.

    Args:
        v1: The slab is N(0, v1·σ²).
        a0: The inclusion rate has the prior Beta(a0, b0).
        b0: None means p.
        nu: σ² has the prior IG(nu/2, nu·lam/2).
        lam: See ``nu``.
        order: Of a sweep: by the lasso's coefficients, or as the columns are given.
        scale_response: Divide y by the lasso's σ̂, so that its units do not matter.
        tol: Stop when no inclusion probability's entropy moves by this many bits.
        max_iter: The most sweeps.
        always, fit_intercept, n_jobs: As for every ``SparseRegressor``.
    """

    _solver = staticmethod(fit_vb_gaussian)

    def __init__(
        self,
        *,
        v1: Positive = 100.0,
        a0: AtLeastOne = 1.0,
        b0: AtLeastOne | None = None,
        nu: Positive = 1.0,
        lam: Positive = 1.0,
        order: Order = "prioritized",
        scale_response: bool = True,
        tol: Positive = 1e-4,
        max_iter: Sweeps = 1000,
        always: Columns = None,
        fit_intercept: bool = True,
        n_jobs: Jobs = None,
    ) -> None:
        super().__init__(always=always, fit_intercept=fit_intercept, n_jobs=n_jobs)
        self.v1 = v1
        self.a0 = a0
        self.b0 = b0
        self.nu = nu
        self.lam = lam
        self.order = order
        self.scale_response = scale_response
        self.tol = tol
        self.max_iter = max_iter

    def _solve(self, data: Prepared) -> Fit:
        problem, unit = data.problem(self.order, self.scale_response)
        b0 = len(problem.columns) if self.b0 is None else self.b0
        prior = GaussianPrior(self.v1, self.a0, b0, self.nu, self.lam)
        return mean_field_fit(data, self._solver(problem, prior, self.tol, self.max_iter), unit)
