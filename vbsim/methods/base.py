"""What every estimator shares: input checks, units, prediction and summaries."""

import warnings
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

from vbsim.methods.parameters import check_attributes, seed_of
from vbsim.methods.posterior import Draws, MeanField, Posterior, Rescaled, equal_tails, intervals
from vbsim.methods.prepared import Prepared
from vbsim.solvers.compiled import Floats
from vbsim.solvers.sampling.draws import SampledFit
from vbsim.solvers.variational.mean_field import MeanFieldFit

if TYPE_CHECKING:
    import pandas as pd

FEWEST_ROWS = 3


class SparseRegressor(RegressorMixin, BaseEstimator):
    """After ``fit``: coef_, intercept_, support_, noise_variance_, n_iter_ and converged_."""

    # Raised whenever a change alters the method's numbers, so that stored fits are redone.
    _revision = 1
    _remedy = "Raise max_iter."

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit to an (n, p) matrix and n responses, neither of which is modified."""
        check_attributes(self)
        matrix, response = validate_data(
            self,
            X,
            y,
            dtype=[np.float64, np.float32],
            y_numeric=True,
            ensure_min_samples=FEWEST_ROWS,
        )
        return self._fit_prepared(Prepared(matrix, response))

    def predict(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        return validate_data(self, X, reset=False) @ self.coef_ + self.intercept_

    def summary(self, level: float = 0.95) -> "pd.DataFrame":
        """A row for every predictor: estimate, pip, lower, upper and selected."""
        import pandas as pd

        check_is_fitted(self)
        names = getattr(self, "feature_names_in_", [f"x{j}" for j in range(len(self.coef_))])
        columns = {"estimate": self.coef_, **self._uncertainty(level), "selected": self.support_}
        return pd.DataFrame(columns, index=pd.Index(names, name="variable"))

    def _uncertainty(self, level: float) -> dict[str, Any]:
        return dict.fromkeys(("pip", "lower", "upper"), np.nan)

    def _fit_prepared(self, data: Prepared) -> Self:
        """``fit``, for callers that share one lasso among several methods."""
        self.n_features_in_ = len(data.design.source)
        if data.has_nothing_to_fit:
            self._fit_intercept_only(data)
        else:
            self._solve(data)
        self.intercept_ = float(data.y_mean - data.design.means @ self.coef_)
        if not self.converged_:
            message = f"{type(self).__name__} did not converge. {self._remedy}"
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        return self

    def _solve(self, data: Prepared) -> None:
        raise NotImplementedError

    def _fit_intercept_only(self, data: Prepared) -> None:
        self._keep_coef(data, np.zeros(len(data.design.columns)))
        self._keep_run(float(data.y.var(ddof=1)), 0, True)

    def _keep_coef(self, data: Prepared, standardized: Floats) -> None:
        self.coef_ = data.design.spread(standardized) * data.design.factor + 0.0
        self.support_ = self.coef_ != 0

    def _keep_run(self, noise_variance: float, iterations: int, converged: bool) -> None:
        self.noise_variance_, self.n_iter_, self.converged_ = noise_variance, iterations, converged


class BayesianRegressor(SparseRegressor):
    """Adds ``pip_``, the inclusion probabilities; ``support_`` is ``pip_ > 0.5``."""

    def credible_interval(self, level: float = 0.95) -> Floats:
        """Equal-tailed intervals, a (p, 2) array. An interval may be the single point 0."""
        check_is_fitted(self)
        return intervals(self._posterior, level)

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
        lower, upper = self._posterior.combination_quantiles(
            w, tails if side == "both" else np.array([1 - level, level])
        )
        return (
            -np.inf if side == "upper" else float(lower),
            np.inf if side == "lower" else float(upper),
        )

    def sample_posterior(self, n_draws: int = 1000, random_state: Any = 0) -> Floats:
        """Draws of the coefficients, an (n_draws, p) array."""
        check_is_fitted(self)
        if isinstance(random_state, np.random.RandomState):
            random_state = seed_of(random_state)
        return self._posterior.sample(n_draws, np.random.default_rng(random_state))

    def _uncertainty(self, level: float) -> dict[str, Any]:
        lower, upper = self.credible_interval(level).T
        return {"pip": self.pip_, "lower": lower, "upper": upper}

    def _fit_intercept_only(self, data: Prepared) -> None:
        super()._fit_intercept_only(data)
        zeros = np.zeros(len(data.design.columns))
        self._keep_posterior(data, zeros, zeros, Draws(csr_array((1, len(zeros)))), 1.0)

    def _keep_mean_field(self, data: Prepared, fit: MeanFieldFit, unit: float) -> None:
        posterior = MeanField(fit.inclusion, fit.slab_mean, np.sqrt(fit.slab_variance))
        self._keep_posterior(data, fit.inclusion, posterior.mean, posterior, unit)
        self._keep_run(fit.noise_variance * unit**2, fit.sweeps, fit.converged)

    def _keep_draws(self, data: Prepared, fit: SampledFit, unit: float) -> None:
        self._keep_posterior(data, fit.inclusion, fit.mean, Draws(fit.draws), unit)
        self._keep_run(fit.noise_variance * unit**2, fit.sweeps, fit.converged)
        self.r_hat_ = fit.r_hat

    def _keep_posterior(
        self, data: Prepared, inclusion: Floats, mean: Floats, posterior: Posterior, unit: float
    ) -> None:
        self._keep_coef(data, mean * unit)
        self.pip_ = data.design.spread(inclusion)
        self.support_ = self.pip_ > 0.5
        self._posterior = Rescaled(posterior, data.design.source, data.design.factor * unit)
