"""The built-in methods by name. Importing this file loads none of them."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class Entry:
    label: str
    about: str
    regression: str  # module:class, under vbsim.methods
    normal_means: str | None = None
    sees_truth: bool = False

    def load(self, model: str = "regression") -> Any:
        """The class for ``model``, or None if the method has none."""
        target = self.regression if model == "regression" else self.normal_means
        if target is None:
            return None
        module, name = target.split(":")
        return getattr(import_module(f"vbsim.methods.{module}"), name)


METHODS = {
    "lasso": Entry("Lasso", "10-fold cross-validation, as cv.glmnet", "lasso:Lasso"),
    "vb-gauss": Entry("VB-Gauss", "Gaussian slab (Huang, Wang, Liang)", "vb_gaussian:VBGaussian"),
    "vb-laplace": Entry(
        "VB-Laplace",
        "Laplace slab (Ray, Szabó)",
        "vb_laplace:VBLaplace",
        "normal_means:VBLaplaceMeans",
    ),
    "varbvs": Entry("varbvs", "grid of prior odds (Carbonetto, Stephens)", "varbvs:Varbvs"),
    "vb-emp": Entry(
        "VB-Emp",
        "empirical prior (Yang, Martin)",
        "vb_empirical:VBEmpirical",
        "normal_means:VBEmpiricalMeans",
    ),
    "vb-adaptive": Entry(
        "VB-Adaptive", "learns its prior; not in the paper", "vb_adaptive:VBAdaptive"
    ),
    "eb-mcmc": Entry("EB-MCMC", "samples the posterior that VB-Emp approximates", "eb_mcmc:EBMCMC"),
    "oracle": Entry(
        "Oracle",
        "least squares on the true support; studies only",
        "oracle:Oracle",
        "oracle:Oracle",
        sees_truth=True,
    ),
}
