"""Variants that imitate the published tables, for the `readings` study. None is fit for use.

docs/explanation/reproduction.md says how they were found, and what they do and do not show.
"""

from dataclasses import replace

from vbsim.fitted.record import Fit
from vbsim.methods.lasso import LassoMethod
from vbsim.methods.vb_gaussian import VBGaussianMethod
from vbsim.methods.vb_laplace import VBLaplaceMethod
from vbsim.preparing.numeric import PreparedNumeric
from vbsim.solvers.variational.freezing import fit_freezing_gaussian, fit_freezing_laplace


class LassoReadingMethod(LassoMethod):
    """The lasso, with only its positive coefficients counted as selected."""

    def _solve(self, data: PreparedNumeric) -> Fit:
        fit = super()._solve(data)
        support = fit.coef > 0
        support[fit.covariates] = True
        return replace(fit, support=support)


class VBGaussianReadingMethod(VBGaussianMethod):
    """VB-Gauss that stops updating a coordinate once its inclusion is nearly sure."""

    _solver = staticmethod(fit_freezing_gaussian)


class VBLaplaceReadingMethod(VBLaplaceMethod):
    """VB-Laplace that stops updating a coordinate once its inclusion is nearly sure."""

    _solver = staticmethod(fit_freezing_laplace)
