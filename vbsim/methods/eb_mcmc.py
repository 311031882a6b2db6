"""EB-MCMC: the posterior that VB-Emp approximates."""

from typing import Annotated

import numpy as np
from pydantic import Field

from vbsim.fitted.record import Fit
from vbsim.methods.base import RegressionMethod, parameters
from vbsim.methods.former_names import estimator_named
from vbsim.methods.parameters import (
    DrawCount,
    Exponent,
    Positive,
    Power,
    Seed,
    Sweeps,
    seed_of,
)
from vbsim.preparing.numeric import PreparedNumeric, response_unit
from vbsim.preparing.recording import sampled_fit
from vbsim.solvers.empirical_posterior import EmpiricalPrior
from vbsim.solvers.sampling.eb_mcmc import fit_eb_mcmc


@parameters
class EBMCMCMethod(RegressionMethod):
    """Samples supports by Metropolis-Hastings, from chains that start at the lasso's.

    ``vbsim.EBMCMC`` explains the parameters.
    """

    _unconverged_advice = "Its chains disagree (see r_hat_); raise max_iter."

    c: Positive = 1.0
    a: Exponent = 0.05
    alpha: Power = 0.99
    gamma: Positive = 0.005
    a0: Positive = 0.01
    b0: Positive = 4.0
    chains: Annotated[int, Field(ge=1, le=100)] = 4
    draws: DrawCount = 1000
    thin: Sweeps = 50
    max_iter: Sweeps = 750_000
    scale_response: bool = True
    random_state: Seed = 0

    def _solve(self, data: PreparedNumeric) -> Fit:
        lasso = data.lasso()
        unit = response_unit(lasso, self.scale_response)
        # Chains start apart: at the two lassos' selections, and at the larger half of each.
        supports = [
            np.argsort(-np.abs(coef), kind="stable")[: np.count_nonzero(coef) // divisor]
            for divisor in (1, 2)
            for coef in (lasso.coef_1se, lasso.coef_min)
        ]
        starts = [supports[chain % len(supports)] for chain in range(self.chains)]
        fit = fit_eb_mcmc(
            data.design.columns,
            data.y / unit,
            EmpiricalPrior.of(self),
            starts,
            draws=self.draws,
            moves=self.thin,
            max_moves=self.max_iter,
            seed=seed_of(self.random_state),
        )
        return sampled_fit(data, fit, unit)


__getattr__ = estimator_named
