"""The results that all methods have in common: estimates, selection, intervals and sets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from vbsim.family import Family

if TYPE_CHECKING:
    from vbsim.fitted.posterior import MeanField
    from vbsim.fitted.record import BayesianFit, Diagnostics
    from vbsim.fitted.spread import Spread

LEVEL = 0.95
# With the sets and extras, what a user's function may return, a user's metric is given, and
# `keep_estimates` keeps.
GIVEN_FIELDS = ("coef", "intercept", "pip", "support", "lower", "upper", "converged", "se")


class CredibleSet(NamedTuple):
    """Correlated columns of which, with high probability, at least one has an effect."""

    columns: np.ndarray  # the most probable first
    probability: float = np.nan  # that at least one of them has an effect
    purity: float = np.nan  # the least absolute correlation between two of them


class FittedRows(NamedTuple):
    """The fitted value, residual and loss of each training row."""

    fitted: np.ndarray  # the mean of y
    residuals: np.ndarray  # each times the root of its row's weight, over that of the mean weight
    losses: np.ndarray  # with no weights

    @classmethod
    def of(
        cls, fit: Any, X: np.ndarray, y: np.ndarray, weights: np.ndarray | None, family: Family
    ) -> Self:
        """Compute them from ``fit.coef`` and ``fit.intercept``, omitting rows of weight 0."""
        linear = np.einsum("ij,j->i", X, fit.coef) + fit.intercept  # einsum copies no float32 X
        fitted = family.mean(linear)
        rows = cls(fitted, y - fitted, family.losses(y, linear))
        if weights is None:
            return rows
        rows, weights = cls(*(part[weights > 0] for part in rows)), weights[weights > 0]
        return rows._replace(residuals=rows.residuals * np.sqrt(weights / weights.mean()))


@dataclass(frozen=True)
class Estimates:
    """A fit, in the data's units. None is what the method does not give."""

    coef: np.ndarray  # all NaN if the method only selects
    support: np.ndarray  # booleans
    intercept: float = 0.0
    pip: np.ndarray | None = None
    lower: np.ndarray | None = None  # NaN where a coefficient has no interval
    upper: np.ndarray | None = None
    converged: bool = True
    se: np.ndarray | None = None  # NaN where a coefficient has none
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()
    noise_variance: float | None = None
    iterations: int | None = None
    mean_field: "MeanField | None" = None
    bayesian: "BayesianFit | None" = None  # the whole record of a built-in method with a posterior
    sets: Sequence[CredibleSet] | None = None
    background_share: float | None = None
    background_probability: float | None = None
    set_aside: np.ndarray | None = None  # booleans: the rows that were left out as gross errors
    lost_dimensions: int = 0  # of the rows, which the fit left out
    spread: "Spread | None" = None  # for prediction intervals
    extras: Mapping[str, float | np.ndarray] = field(default_factory=dict)
    states_convergence: bool = False  # then the words of its warnings are not searched for that

    @property
    def only_selects(self) -> bool:
        """Whether the method gave a selection and no coefficients."""
        return bool(np.isnan(self.coef[0]))

    @property
    def scores(self) -> np.ndarray:
        """What ranks the columns: the PIPs, the sizes of the estimates, or else the selection."""
        if self.pip is not None:
            return self.pip
        return self.support.astype(float) if self.only_selects else np.abs(self.coef)

    @property
    def diagnostics(self) -> "Diagnostics | None":
        """How well the answers are known, if the method is VB-Adaptive."""
        return self.bayesian.diagnostics if self.bayesian else None

    @property
    def covariates(self) -> np.ndarray:
        """The columns that are always in the model."""
        return self.spread.fixed.columns if self.spread else np.arange(0)
