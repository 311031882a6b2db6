"""Runs VB-Adaptive's chains, for either family, until their answers are known well enough.

Predictions come from the whole model. Findings come from the sparse model, which has h = 0.
The whole model's draws with h = 0 are draws of the sparse one, so a second set of chains is
needed only where such draws are scarce.
"""

from typing import NamedTuple, Protocol

import numpy as np

from vbsim.solvers.adaptive.chain import Chain
from vbsim.solvers.adaptive.constants import PIP_ERROR, WORK
from vbsim.solvers.adaptive.ensemble import Ensemble, Posterior
from vbsim.solvers.adaptive.model import Model
from vbsim.solvers.compiled import Floats
from vbsim.solvers.sampling.draws import R_HAT_LIMIT
from vbsim.stages import announce, within

_FIRST_WORK = 2e7  # small data get a long first round: errors from a short one are unreliable
_RESTART_WORK = 1.5e8  # about what a family spends to find more starts
_LEAST_BUDGET = 1800  # sweeps beyond ``draws``, however costly one is


class Family(Protocol):
    """A kind of response, with its data."""

    def chains(self, with_background: bool) -> list[Chain]:
        """Chains of the whole model or of the sparse one, from starts that are far apart."""

    def restarts(self, model: Model, inclusion: Floats, rng: np.random.Generator) -> list[Chain]:
        """More chains, for when the first ones disagree and have given these PIPs."""


class Effort(NamedTuple):
    """The sweeps of all chains together, for each of the two models."""

    least: int
    most: int | None  # None leaves it to the budget of work


class AdaptiveFit(NamedTuple):
    """The answer, in the solver's units."""

    whole: Posterior
    sparse: Posterior
    inclusion: Floats  # (p,) in the sparse model
    inclusion_error: Floats  # (p,) its Monte Carlo standard error
    sweeps: int  # of the model that took more
    r_hat: float
    converged: bool


def fit_vb_adaptive(
    family: Family, with_background: bool, effort: Effort, seed: int
) -> AdaptiveFit:
    """Sample the whole model until its chains agree, and the sparse one until its PIPs settle."""
    rng = np.random.default_rng(seed)
    whole = sparse = _run(family, with_background, effort, rng)
    if not whole.is_mostly_sparse():
        with within("without the background"):
            sparse = _run(family, False, effort, rng)

    inclusion, error = sparse.inclusion()
    r_hat = max(whole.fit_r_hat(), sparse.fit_r_hat(), sparse.inclusion_r_hat())
    is_known = error.max() <= PIP_ERROR and sparse.kept >= effort.least
    return AdaptiveFit(
        whole=whole.posterior(effort.least, with_background=True),
        sparse=sparse.posterior(effort.least, with_background=False),
        inclusion=np.minimum(inclusion, 1.0),
        inclusion_error=error,
        sweeps=max(whole.made, sparse.made),
        r_hat=r_hat,
        converged=bool(r_hat < R_HAT_LIMIT and is_known),
    )


def _run(
    family: Family, with_background: bool, effort: Effort, rng: np.random.Generator
) -> Ensemble:
    """Sample one model in rounds, until the run is long enough or its budget is spent."""
    announce("searching")
    ensemble = Ensemble(family.chains(with_background), rng)
    sweeps = max(effort.least, ensemble.affordable(_FIRST_WORK))
    ensemble.extend(min(sweeps, effort.most or sweeps))
    while wanted := round(ensemble.kept * _growth(ensemble)):
        most = effort.most or max(ensemble.affordable(WORK), effort.least + _LEAST_BUDGET)
        if (left := most - ensemble.made) < ensemble.made / 10:
            break
        if left >= ensemble.made / 2:  # enough to make up for the draws that may be discarded
            if ensemble.fit_r_hat() >= R_HAT_LIMIT and ensemble.is_mostly_sparse():
                announce("searching")
                starts = family.restarts(ensemble.model, ensemble.inclusion()[0], rng)
                ensemble.admit(starts, _RESTART_WORK)
            ensemble.replace_laggards()
        sweeps = max(wanted, effort.least - ensemble.kept)
        ensemble.extend(sweeps if left > 1.5 * sweeps else left)
    return ensemble


def _growth(ensemble: Ensemble) -> float:
    """By what share of its length the run should grow; 0 if it is long enough.

    Every run goes on until its chains agree. One that gives the findings must know its PIPs too.
    """
    r_hat, growth = ensemble.fit_r_hat(), 0.0
    if ensemble.is_mostly_sparse():
        r_hat = max(r_hat, ensemble.inclusion_r_hat())
        if (excess := ensemble.inclusion()[1].max() / PIP_ERROR) > 1:
            growth = float(np.clip(excess**2 - 1, 0.5, 2.0))
    return max(growth, float(r_hat >= R_HAT_LIMIT))
