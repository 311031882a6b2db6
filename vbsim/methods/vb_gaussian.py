"""VB-Gauss."""

from vbsim.fitted.record import Fit
from vbsim.methods.bayesian import BayesianRegressor
from vbsim.methods.docstrings import with_shared_passages
from vbsim.methods.parameters import AtLeastOne, Columns, Jobs, Order, Positive, Sweeps
from vbsim.methods.prepared import Prepared
from vbsim.methods.recording import mean_field_fit
from vbsim.solvers.variational.vb_gaussian import GaussianPrior, fit_vb_gaussian


@with_shared_passages
class VBGaussian(BayesianRegressor):
    """VB-Gauss: Huang, Wang and Liang's variational Bayes with a Gaussian slab.

    $mean_field_caution

    Parameters
    ----------
    v1 : float, default=100.0
        The slab is N(0, v1·σ²), where σ² is the noise variance.
    a0 : float, default=1.0
        The share of the predictors that are signals has the prior Beta(a0, b0).
    b0 : float, optional
        None means p, the number of predictors.
    nu : float, default=1.0
        σ² has an inverse-gamma prior with the shape nu/2 and the scale nu·lam/2.
    lam : float, default=1.0
        The prior guess at σ².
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
    >>> model = vbsim.VBGaussian().fit(X, y)
    >>> np.flatnonzero(model.support_)
    array([0, 5])
    >>> model.coef_[[0, 5]].round(1)
    array([ 3.2, -2.1])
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
