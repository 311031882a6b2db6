"""VB-Adaptive, this project's own method."""

from typing import Any

from vbsim.fitted.record import Fit
from vbsim.methods.bayesian import BayesianRegressor
from vbsim.methods.parameters import Columns, DrawCount, Jobs, Seed, Sweeps, seed_of
from vbsim.methods.prepared import Prepared
from vbsim.methods.recording import empty_fit, sampled_fit
from vbsim.solvers.sampling.background_draws import Background
from vbsim.solvers.sampling.vb_adaptive import fit_vb_adaptive
from vbsim.solvers.spectrum import is_large, start_rotating
from vbsim.solvers.variational.message_passing import Start
from vbsim.stages import announce

_FOLDS_IF_LARGE = 3  # the lasso is only a start


class VBAdaptive(BayesianRegressor):
    """Learns the sparsity, the noise, the slab and a dense background. It is not in the paper.

    Message passing and the lasso propose supports, the posterior density chooses among them, and
    a short seeded Gibbs run averages around the choice. ``r_hat_`` compares that run's quarters.

    ``pip_`` is the probability that a column stands out from the background; estimates and
    intervals include it. ``background_probability_`` is that of there being one, and
    ``background_share_`` its share of the variance that the covariates leave.

    Args:
        draws: The sweeps that are averaged.
        max_iter: While its quarters disagree, the run doubles, up to this many sweeps in all.
        random_state: Seeds the sampler.
        always, fit_intercept, n_jobs: As for every ``SparseRegressor``.
    """

    _revision = 3
    _remedy = "Its run had not settled (see r_hat_); raise max_iter."

    def __init__(
        self,
        *,
        draws: DrawCount = 600,
        max_iter: Sweeps = 9000,
        random_state: Seed = 0,
        always: Columns = None,
        fit_intercept: bool = True,
        n_jobs: Jobs = None,
    ) -> None:
        super().__init__(always=always, fit_intercept=fit_intercept, n_jobs=n_jobs)
        self.draws = draws
        self.max_iter = max_iter
        self.random_state = random_state

    def _solve(self, data: Prepared) -> Fit:
        unit = float(data.y.std())
        announce("rotating the rows")
        finish_rotating = start_rotating(data.design.columns, data.y / unit)
        lasso = data.lasso(_FOLDS_IF_LARGE) if is_large(data.design.columns) else data.lasso()
        announce("rotating the rows")
        spectrum = finish_rotating()
        start = Start(lasso.coef_1se / unit, lasso.noise_variance / unit**2)
        seed = seed_of(self.random_state)
        fit, background = fit_vb_adaptive(
            spectrum, data.design.copies, start, self.draws, self.max_iter, seed
        )
        return sampled_fit(data, fit, unit, background, **_about(background))

    def _solve_nothing(self, data: Prepared) -> Fit:
        return empty_fit(data, **_about(None))


def _about(background: Background | None) -> dict[str, Any]:
    return {
        "background_probability_": background.probability if background else 0.0,
        "background_share_": background.share if background else 0.0,
    }
