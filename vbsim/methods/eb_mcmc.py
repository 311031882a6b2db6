"""EB-MCMC: the posterior that VB-Emp approximates."""

from typing import Annotated

import numpy as np
from pydantic import Field
from sklearn.utils import Tags

from vbsim.fitted.record import Fit
from vbsim.methods.bayesian import BayesianRegressor
from vbsim.methods.docstrings import with_shared_passages
from vbsim.methods.parameters import (
    Columns,
    DrawCount,
    Exponent,
    Jobs,
    Positive,
    Power,
    Seed,
    Sweeps,
    seed_of,
)
from vbsim.methods.prepared import Prepared, response_unit
from vbsim.methods.recording import sampled_fit
from vbsim.solvers.empirical_posterior import EmpiricalPrior
from vbsim.solvers.sampling.eb_mcmc import fit_eb_mcmc


@with_shared_passages
class EBMCMC(BayesianRegressor):
    """EB-MCMC: a sampler for the posterior that VB-Emp approximates.

    That posterior is in Section 2.1 of arXiv:2007.15930. The sampler is slower than VB-Emp, but its
    credible sets and intervals allow for correlated predictors.

    Parameters
    ----------
    $empirical_prior
    chains : int, default=4
        The number of chains. They start from different parts of the lasso's selection.
    draws : int, default=1000
        The draws kept from each chain, after a warm-up of half as many.
    thin : int, default=50
        The moves between two draws.
    max_iter : int, default=750000
        While the chains disagree, ``thin`` doubles, up to this many moves for each chain.
    $scale_response
    $random_state
    $common_parameters

    Attributes
    ----------
    $regression_attributes
    $bayesian_attributes
    r_hat_ : float
        How far the halves of the chains disagree. Below 1.1 the fit counts as converged.
    $run_attributes

    Examples
    --------
    $regression_data
    >>> model = vbsim.EBMCMC().fit(X, y)
    >>> np.flatnonzero(model.support_)
    array([0, 5])
    >>> model.coef_[[0, 5]].round(1)
    array([ 3.2, -2.1])
    """

    _remedy = "Its chains disagree (see r_hat_); raise max_iter."

    def __init__(
        self,
        *,
        c: Positive = 1.0,
        a: Exponent = 0.05,
        alpha: Power = 0.99,
        gamma: Positive = 0.005,
        a0: Positive = 0.01,
        b0: Positive = 4.0,
        chains: Annotated[int, Field(ge=1, le=100)] = 4,
        draws: DrawCount = 1000,
        thin: Sweeps = 50,
        max_iter: Sweeps = 750_000,
        scale_response: bool = True,
        random_state: Seed = 0,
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
        self.chains = chains
        self.draws = draws
        self.thin = thin
        self.max_iter = max_iter
        self.scale_response = scale_response
        self.random_state = random_state

    def __sklearn_tags__(self) -> Tags:
        # scikit-learn's checks set any `alpha` to 0.01, as a penalty. Here that mutes the data.
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True
        return tags

    def _solve(self, data: Prepared) -> Fit:
        lasso = data.lasso()
        unit = response_unit(lasso, self.scale_response)
        supports = [
            np.argsort(-np.abs(coef), kind="stable")[: np.count_nonzero(coef) // share]
            for share in (1, 2)
            for coef in (lasso.coef_1se, lasso.coef_min)
        ]
        starts = [supports[chain % len(supports)] for chain in range(self.chains)]
        fit = fit_eb_mcmc(
            data.design.columns,
            data.y / unit,
            EmpiricalPrior.of(self),
            starts,
            self.draws,
            self.thin,
            self.max_iter,
            seed_of(self.random_state),
        )
        return sampled_fit(data, fit, unit)
