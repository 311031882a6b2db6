"""All that the estimators pickled by earlier releases need: old module names and old attributes."""

import sys
from types import SimpleNamespace
from typing import Any, NoReturn

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from vbsim.fitted import background_posterior, posterior, sets
from vbsim.fitted.record import BayesianFit, Fit
from vbsim.fitted.spread import Covariance, Spread
from vbsim.solvers.adaptive import background_draws

# A pickle names its estimator first, so this runs before it asks for these.
for module in (background_posterior, posterior, sets):
    sys.modules[module.__name__.replace(".fitted.", ".methods.")] = module
sys.modules["vbsim.solvers.sampling.background_draws"] = background_draws

_OWN = "penalty_ penalties_ cv_error_ r_hat_ background_probability_ background_share_"


class OpensOldPickles(BaseEstimator):
    """Makes a record from the attributes that releases before the record had."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_record" not in state and {"coef_", "noise_variance_", "n_iter_"} <= state.keys():
            state = dict(state)
            state["_record"] = _record(state)
        super().__setstate__(state)


def _refuse(*_: Any) -> NoReturn:
    raise NotFittedError("An earlier release fitted this estimator. Fit it again for this.")


class _Unknown:
    """The first release had no covariates, prediction intervals or credible sets."""

    fixed = SimpleNamespace(columns=np.arange(0))
    prediction_bounds = sets = _refuse


def _record(state: dict[str, Any]) -> Fit:
    """The record of an old pickle's fit. It takes the private attributes out of ``state``."""
    inner = state.pop("_posterior", None)
    spread: Any = _Unknown()
    if "_fixed" in state:
        spread = Spread(
            state.pop("_fixed"),
            inner.covariance() if inner else Covariance.independent(0 * state["coef_"]),
            **{name: state.pop(f"_{name}") for name in ("noise", "mean_weight", "freedom")},
            inflation=state.pop("_inflation", 1.0),
            excess=state.pop("_excess_error", 0.0),
        )
    names = ("coef_", "intercept_", "support_", "noise_variance_", "n_iter_", "converged_")
    own = {name: state[name] for name in _OWN.split() if name in state}
    shared: Any = (*map(state.get, names), spread, own)
    if inner is None:
        return Fit(*shared)
    candidates = state.pop("_candidates", spread)
    return BayesianFit(*shared, pip=state["pip_"], posterior=inner, candidates=candidates)
