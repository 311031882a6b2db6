"""VB-Adaptive's parameters. regression.py and classifier.py do the fitting."""

from typing import TYPE_CHECKING, Literal

from vbsim.methods.base import ClassificationMethod, RegressionMethod, parameters
from vbsim.methods.parameters import Background, DrawCount, PriorWeights, Seed, Sweeps

if TYPE_CHECKING:
    from vbsim.fitted.record import Fit
    from vbsim.preparing.classes import PreparedClasses
    from vbsim.preparing.numeric import PreparedNumeric

_UNCONVERGED_ADVICE = (
    "Its budget ended while another seed could still move the PIPs (see pip_error_ and r_hat_). "
    "Run it for longer, as with max_iter=100000."
)


@parameters
class VBAdaptiveMethod(RegressionMethod):
    """Sets gross errors aside, and samples the posterior of the other rows.

    ``vbsim.VBAdaptive`` explains the parameters.
    """

    _unconverged_advice = _UNCONVERGED_ADVICE

    draws: DrawCount = 600
    max_iter: Sweeps | None = None
    random_state: Seed = 0
    noise: Literal["auto", "gaussian"] = "auto"
    background: Background = "auto"
    prior_weights: PriorWeights = None

    def _solve(self, data: "PreparedNumeric") -> "Fit":
        from vbsim.methods.vb_adaptive.regression import fit_regression

        return fit_regression(self, data)

    _solve_nothing = _solve  # covariates alone can have gross errors too


@parameters
class VBAdaptiveClassifierMethod(ClassificationMethod):
    """Samples the posterior of the logistic model.

    ``vbsim.VBAdaptiveClassifier`` explains the parameters.
    """

    _unconverged_advice = _UNCONVERGED_ADVICE

    draws: DrawCount = 1600
    max_iter: Sweeps | None = None
    random_state: Seed = 0
    background: Background = "auto"
    prior_weights: PriorWeights = None

    def _solve(self, data: "PreparedClasses") -> "Fit":
        from vbsim.methods.vb_adaptive.classifier import fit_classes

        return fit_classes(self, data)

    _solve_nothing = _solve
