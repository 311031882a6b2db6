"""EB-MCMC: the posterior that VB-Emp approximates."""

from typing import Annotated

import numpy as np
from pydantic import Field
from sklearn.utils import Tags

from vbsim.fitted.record import Fit
from vbsim.methods.bayesian import BayesianRegressor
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


class EBMCMC(BayesianRegressor):
    """Samples the empirical Bayes posterior of arXiv:2007.15930, Section 2.1.

    ``r_hat_`` is the largest split R̂ over the fit and the inclusion of each likely variable.
    From 1.1 up, ``fit`` warns.

    Args:
        c: The prior on the number of signals s is proportional to (c·p^a)^−s.
        a: See ``c``.
        alpha: The likelihood's power.
        gamma: The slab's precision, relative to the likelihood's.
        a0: The shape of the inverse-gamma prior on σ².
        b0: Its scale.
        chains: They start in turn from the lasso's two supports and the better half of each.
        draws: Kept from each chain, after a warm-up of half as many.
        thin: Moves between two draws.
        max_iter: While the chains disagree, ``thin`` doubles, up to this many moves a chain.
        scale_response: Divide y by the lasso's σ̂, so that its units do not matter.
        random_state: Seeds the sampler.
        always, fit_intercept, n_jobs: As for every ``SparseRegressor``.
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
