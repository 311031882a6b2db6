"""What the estimators with a posterior add: probabilities, intervals, sets and draws."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from vbsim.fitted.record import Fit
from vbsim.fitted.spread import equal_tails
from vbsim.methods.base import SparseEstimator, SparseRegressor
from vbsim.methods.parameters import seed_of
from vbsim.methods.prepared import Prepared
from vbsim.methods.recording import empty_fit
from vbsim.solvers.compiled import Floats

if TYPE_CHECKING:
    import pandas as pd


class BayesianEstimator(SparseEstimator):
    """Adds ``pip_``, the inclusion probabilities; ``support_`` is ``pip_ > 0.5``."""

    def credible_sets(self, level: float = 0.95) -> "pd.DataFrame":
        """A row for each set of correlated columns of which at least one has an effect.

        ``variables`` and ``columns`` list its names and positions, the most probable first.
        ``purity`` is the least absolute correlation within it. Covariates are in no set.
        """
        import pandas as pd

        equal_tails(level)
        fit, names = self._fitted(), self._names()
        rows = [
            ([names[j] for j in columns], columns.tolist(), probability, purity)
            for columns, probability, purity in fit.sets(level)
        ]
        frame = pd.DataFrame(rows, columns=["variables", "columns", "probability", "purity"])
        frame.index = pd.RangeIndex(1, len(frame) + 1, name="set")
        return frame.astype({"probability": float, "purity": float})

    def credible_interval(self, level: float = 0.95) -> Floats:
        """Equal-tailed intervals, a (p, 2) array. An interval may be the single point 0."""
        return self._fitted().intervals(level)

    def credible_bounds(
        self,
        weights: ArrayLike,
        level: float = 0.95,
        side: Literal["both", "upper", "lower"] = "both",
    ) -> tuple[float, float]:
        """The lower and upper credible bound for wᵀβ. A one-sided pair has one infinite end."""
        fit, w = self._fitted(), np.asarray(weights, dtype=float)
        if w.shape != fit.coef.shape or not np.isfinite(w).all():
            raise ValueError(f"weights must be {len(fit.coef)} finite numbers, one a predictor")
        if side not in ("both", "upper", "lower"):
            raise ValueError(f"side must be 'both', 'upper' or 'lower', not {side!r}")
        tails = equal_tails(level)
        tails = tails if side == "both" else np.array([1 - level, level])
        lower, upper = fit.combination_quantiles(w, tails)
        return (
            -np.inf if side == "upper" else float(lower),
            np.inf if side == "lower" else float(upper),
        )

    def sample_posterior(self, n_draws: int = 1000, random_state: Any = 0) -> Floats:
        """Draws of the coefficients, an (n_draws, p) array."""
        if isinstance(random_state, np.random.RandomState):
            random_state = seed_of(random_state)
        return self._fitted().sample(n_draws, np.random.default_rng(random_state))

    def _uncertainty(self, level: float) -> dict[str, Any]:
        lower, upper = self.credible_interval(level).T
        return {"pip": self.pip_, "lower": lower, "upper": upper}


class BayesianRegressor(SparseRegressor, BayesianEstimator):
    def _solve_nothing(self, data: Prepared) -> Fit:
        return empty_fit(data)
