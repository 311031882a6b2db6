"""What the estimators with a posterior add: probabilities, intervals, sets and draws."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from sklearn.utils.validation import check_is_fitted

from vbsim.methods.background_posterior import DrawsWithBackground
from vbsim.methods.base import SparseRegressor
from vbsim.methods.parameters import seed_of
from vbsim.methods.posterior import (
    Draws,
    MeanField,
    Posterior,
    Rescaled,
    equal_tails,
    intervals,
)
from vbsim.methods.prepared import Prepared
from vbsim.methods.sets import Candidates
from vbsim.solvers.compiled import Floats, Ints
from vbsim.solvers.sampling.background_draws import Background
from vbsim.solvers.sampling.draws import SampledFit
from vbsim.solvers.variational.mean_field import MeanFieldFit

if TYPE_CHECKING:
    import pandas as pd


class BayesianRegressor(SparseRegressor):
    """Adds ``pip_``, the inclusion probabilities; ``support_`` is ``pip_ > 0.5``."""

    def credible_sets(self, level: float = 0.95) -> "pd.DataFrame":
        """A row for each set of correlated columns of which at least one has an effect.

        ``variables`` and ``columns`` list its names and positions, the most probable first.
        ``purity`` is the least absolute correlation within it. Covariates are in no set.
        """
        import pandas as pd

        self._check_is_fitted_by_this_release()
        equal_tails(level)
        names = self._names()
        rows = [
            ([names[j] for j in columns], columns.tolist(), probability, purity)
            for columns, probability, purity in self._candidates.sets(level)
        ]
        frame = pd.DataFrame(rows, columns=["variables", "columns", "probability", "purity"])
        frame.index = pd.RangeIndex(1, len(frame) + 1, name="set")
        return frame.astype({"probability": float, "purity": float})

    def credible_interval(self, level: float = 0.95) -> Floats:
        """Equal-tailed intervals, a (p, 2) array. An interval may be the single point 0."""
        check_is_fitted(self)
        bounds = intervals(self._posterior, level)
        if len(always := self._covariates):
            variances = self._covariate_variances()
            bounds[always] = self._t_bounds(self.coef_[always], variances, equal_tails(level))
        return bounds

    def credible_bounds(
        self,
        weights: ArrayLike,
        level: float = 0.95,
        side: Literal["both", "upper", "lower"] = "both",
    ) -> tuple[float, float]:
        """The lower and upper credible bound for wᵀβ. A one-sided pair has one infinite end."""
        check_is_fitted(self)
        w = np.asarray(weights, dtype=float)
        if w.shape != self.coef_.shape or not np.isfinite(w).all():
            raise ValueError(f"weights must be {len(self.coef_)} finite numbers, one a predictor")
        if side not in ("both", "upper", "lower"):
            raise ValueError(f"side must be 'both', 'upper' or 'lower', not {side!r}")
        tails = equal_tails(level)
        tails = tails if side == "both" else np.array([1 - level, level])
        if w[self._covariates].any():
            lower, upper = self._t_bounds(w[None] @ self.coef_, self._variances(w[None]), tails)[0]
        else:
            lower, upper = self._posterior.combination_quantiles(w, tails)
        return (
            -np.inf if side == "upper" else float(lower),
            np.inf if side == "lower" else float(upper),
        )

    def sample_posterior(self, n_draws: int = 1000, random_state: Any = 0) -> Floats:
        """Draws of the coefficients, an (n_draws, p) array."""
        check_is_fitted(self)
        if isinstance(random_state, np.random.RandomState):
            random_state = seed_of(random_state)
        rng = np.random.default_rng(random_state)
        draws = self._posterior.sample(n_draws, rng)
        if not len(self._covariates):
            return draws
        shrinkage = rng.chisquare(self._freedom, (n_draws, 1)) / self._freedom
        sd = np.sqrt(self._noise / shrinkage)
        noise = sd * rng.standard_normal((n_draws, len(self._fixed.start)))
        return self._fixed.completed(draws, noise)[1]

    @property
    def _covariates(self) -> Ints:
        return self._fixed.columns if hasattr(self, "_fixed") else np.arange(0)

    def _covariate_variances(self) -> Floats:
        return self._variances(1.0 * (self._covariates[:, None] == np.arange(len(self.coef_))))

    def _mean_field(self) -> MeanField | None:
        """Each coefficient's distribution, if the method is a variational one."""
        found = self._posterior.mean_field()
        if found and len(always := self._covariates):
            found.inclusion[always], found.slab_mean[always] = 1.0, self.coef_[always]
            found.slab_sd[always] = np.sqrt(self._covariate_variances())
        return found

    def _uncertainty(self, level: float) -> dict[str, Any]:
        lower, upper = self.credible_interval(level).T
        return {"pip": self.pip_, "lower": lower, "upper": upper}

    def _estimation_variances(self, weights: Floats) -> Floats:
        return self._inflation * self._posterior.variances(weights)

    def _fit_intercept_only(self, data: Prepared) -> None:
        super()._fit_intercept_only(data)
        zeros = np.zeros(len(data.design.columns))
        self._keep_posterior(data, zeros, zeros, MeanField(zeros, zeros, zeros + 1), None, 1.0)

    def _keep_mean_field(self, data: Prepared, fit: MeanFieldFit, unit: float) -> None:
        posterior = MeanField(fit.inclusion, fit.slab_mean, np.sqrt(fit.slab_variance))
        self._keep_posterior(data, fit.inclusion, posterior.mean, posterior, None, unit)
        self._keep_run(fit.noise_variance * unit**2, fit.sweeps, fit.converged)
        # These methods' own σ² can be far off. Generalized cross-validation sets the scale of
        # the intervals that need one; Σ ∂β̂ⱼ/∂zⱼ is a sum of posterior variances.
        n, residual = len(data.y), data.y - unit * posterior.mean @ data.design.columns
        freedom = max(n - 1 - n * posterior.variance.sum() / fit.noise_variance, 2.0)
        self._noise = float(residual @ residual / freedom)
        self._inflation = self._noise / self.noise_variance_ * n / freedom

    def _keep_draws(
        self, data: Prepared, fit: SampledFit, unit: float, background: Background | None = None
    ) -> None:
        draws = Draws(fit.draws)
        posterior = DrawsWithBackground(draws, background) if background else draws
        self._keep_posterior(data, fit.inclusion, fit.mean, posterior, fit.draws, unit)
        self._keep_run(fit.noise_variance * unit**2, fit.sweeps, fit.converged)
        self.r_hat_ = fit.r_hat

    def _keep_posterior(
        self,
        data: Prepared,
        inclusion: Floats,
        mean: Floats,
        posterior: Posterior,
        draws: csr_array | None,
        unit: float,
    ) -> None:
        self._keep_coef(data, mean * unit)
        self.pip_ = data.design.spread(inclusion / data.design.copies)
        self.support_ = self.pip_ > 0.5
        self.pip_[data.fixed.columns] = 1.0
        self._posterior = Rescaled(posterior, data.design.source, data.design.factor * unit)
        self._inflation = 1.0
        self._candidates = Candidates.of(data.design, inclusion, draws)
