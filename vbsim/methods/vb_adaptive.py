"""VB-Adaptive, this project's own method."""

from vbsim.methods.base import BayesianRegressor
from vbsim.methods.parameters import DrawCount, Seed, Sweeps, seed_of
from vbsim.methods.prepared import Prepared
from vbsim.solvers.sampling.vb_adaptive import fit_vb_adaptive
from vbsim.solvers.variational.message_passing import Candidate


class VBAdaptive(BayesianRegressor):
    """Learns the sparsity, the noise and the slab. It is not in the paper.

    Message passing and the lasso propose supports, the posterior density chooses among them, and
    a short seeded Gibbs run averages around the choice. ``r_hat_`` compares that run's quarters.

    Args:
        draws: The sweeps that are averaged.
        max_iter: While its quarters disagree, the run doubles, up to this many sweeps in all.
        random_state: Seeds the sampler.
    """

    _remedy = "Its run had not settled (see r_hat_); raise max_iter."

    def __init__(
        self,
        *,
        draws: DrawCount = 600,
        max_iter: Sweeps = 9000,
        random_state: Seed = 0,
    ) -> None:
        self.draws = draws
        self.max_iter = max_iter
        self.random_state = random_state

    def _solve(self, data: Prepared) -> None:
        lasso, unit = data.lasso(), float(data.y.std())
        start = Candidate(lasso.coef_1se / unit, lasso.noise_variance / unit**2)
        seed = seed_of(self.random_state)
        fit = fit_vb_adaptive(
            data.design.columns, data.y / unit, start, self.draws, self.max_iter, seed
        )
        self._keep_draws(data, fit, unit)
