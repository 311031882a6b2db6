"""Variants that imitate the published tables, for the `readings` study. None is fit for use.

docs/explanation/reproduction.md says how they were found, and what they do and do not show.
"""

from dataclasses import replace

from vbsim.fitted.record import Fit
from vbsim.methods.lasso import Lasso
from vbsim.methods.prepared import Prepared
from vbsim.methods.vb_gaussian import VBGaussian
from vbsim.methods.vb_laplace import VBLaplace
from vbsim.solvers.variational.freezing import fit_freezing_gaussian, fit_freezing_laplace


class LassoReading(Lasso):
    """Only the positive coefficients count as selected."""

    def _solve(self, data: Prepared) -> Fit:
        fit = super()._solve(data)
        support = fit.coef > 0
        support[fit.covariates] = True
        return replace(fit, support=support)


class VBGaussianReading(VBGaussian):
    _solver = staticmethod(fit_freezing_gaussian)


class VBLaplaceReading(VBLaplace):
    _solver = staticmethod(fit_freezing_laplace)
