"""Simulation studies and fast variational methods for sparse regression with p ≫ n."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Loaded on first use, so that `vbsim --help` and `vbsim table` skip numba and scikit-learn.
_HOMES = {
    "EBMCMC": "vbsim.methods.eb_mcmc",
    "InputError": "vbsim.errors",
    "Lasso": "vbsim.methods.lasso",
    "VBAdaptive": "vbsim.methods.vb_adaptive",
    "LassoClassifier": "vbsim.methods.lasso",
    "VBAdaptiveClassifier": "vbsim.methods.vb_adaptive_classifier",
    "VarbvsClassifier": "vbsim.methods.varbvs",
    "VBEmpirical": "vbsim.methods.vb_empirical",
    "VBGaussian": "vbsim.methods.vb_gaussian",
    "VBLaplace": "vbsim.methods.vb_laplace",
    "Varbvs": "vbsim.methods.varbvs",
    "plot_fit": "vbsim.report.fit.plot",
    "run_study": "vbsim.running.api",
}

__all__ = [
    "EBMCMC",
    "InputError",
    "Lasso",
    "LassoClassifier",
    "VBAdaptive",
    "VBAdaptiveClassifier",
    "VBEmpirical",
    "VBGaussian",
    "VBLaplace",
    "Varbvs",
    "VarbvsClassifier",
    "plot_fit",
    "run_study",
]

if TYPE_CHECKING:
    from vbsim.errors import InputError
    from vbsim.methods.eb_mcmc import EBMCMC
    from vbsim.methods.lasso import Lasso, LassoClassifier
    from vbsim.methods.varbvs import Varbvs, VarbvsClassifier
    from vbsim.methods.vb_adaptive import VBAdaptive
    from vbsim.methods.vb_adaptive_classifier import VBAdaptiveClassifier
    from vbsim.methods.vb_empirical import VBEmpirical
    from vbsim.methods.vb_gaussian import VBGaussian
    from vbsim.methods.vb_laplace import VBLaplace
    from vbsim.report.fit.plot import plot_fit
    from vbsim.running.api import run_study


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'vbsim' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
