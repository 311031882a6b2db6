"""All that one fit of a built-in regression leaves, in the units of the data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vbsim.fitted.estimates import CredibleSet, Estimates, FittedRows
from vbsim.fitted.posterior import MeanField, Rescaled, intervals
from vbsim.fitted.sets import Candidates
from vbsim.fitted.spread import Spread, equal_tails
from vbsim.solvers.compiled import Flags, Floats, Ints


@dataclass(frozen=True)
class Fit:
    """The result of a built-in method: point estimates, and the variances for its intervals."""

    coef: Floats
    intercept: float
    support: Flags
    noise_variance: float | None  # None for two classes
    iterations: int
    converged: bool
    spread: Spread
    own: Mapping[str, Any] = field(default_factory=dict)  # the method's own attributes, by name
    lost_dimensions: int = 0  # of the rows, which the fit left out
    rows: FittedRows | None = None  # left by an estimator's ``fit``, for its figure
    column_sds: Floats | None = None  # the same

    @property
    def covariates(self) -> Ints:
        """The columns that are always in the model."""
        return self.spread.fixed.columns

    def attributes(self) -> dict[str, Any]:
        """Return the attributes to set on the fitted estimator, such as ``coef_``, by name."""
        names = ("coef", "intercept", "support", "noise_variance", "converged")
        shared = {f"{name}_": getattr(self, name) for name in names}
        shared = {name: value for name, value in shared.items() if value is not None}
        return {**shared, "n_iter_": self.iterations, **self.own}

    def estimates(self, level: float | None) -> Estimates:
        """Convert to the ``Estimates`` that all methods share.

        With no level, they have no intervals or sets.
        """
        if not np.isfinite(self.coef).all():
            raise FloatingPointError("coef_ holds NaN or infinity")
        outlying = self.own.get("outlier_probability_")
        return Estimates(
            self.coef,
            self.support,
            self.intercept,
            converged=self.converged,
            noise_variance=self.noise_variance,
            iterations=self.iterations,
            background_share=self.own.get("background_share_"),
            background_probability=self.own.get("background_probability_"),
            set_aside=None if outlying is None else outlying > 0.5,
            spread=self.spread,
            lost_dimensions=self.lost_dimensions,
            extras=self._extras(),
            states_convergence=True,
            **self._uncertainty(level),
        )

    def _extras(self) -> dict[str, float]:
        extras = {
            "noise_sd": None if self.noise_variance is None else np.sqrt(self.noise_variance),
            "iterations": self.iterations,
            "penalty": self.own.get("penalty_"),
        }
        return {name: float(value) for name, value in extras.items() if value is not None}

    def _uncertainty(self, level: float | None) -> dict[str, Any]:
        """Return the fields of ``Estimates`` that need a posterior; a point estimate has none."""
        return {}


@dataclass(frozen=True)
class Diagnostics:
    """How well VB-Adaptive's answers are known."""

    pip_error: Floats  # (p,) the Monte Carlo standard errors
    in_doubt: Ints  # the columns whose errors are too large, the largest first
    fits_agree: bool  # whether the chains agree on the goodness of fit
    background_bound: float  # the 95% quantile of the background's share of the variance


@dataclass(frozen=True, kw_only=True)
class BayesianFit(Fit):
    """A fit with a posterior, and so with inclusion probabilities (PIPs) and credible sets."""

    pip: Floats
    posterior: Rescaled  # of all but the covariates
    candidates: Candidates
    sparse: "BayesianFit | None" = None  # the fit with no background, where that is another one
    diagnostics: Diagnostics | None = None

    def attributes(self) -> dict[str, Any]:
        """Return the estimator's attributes, with ``pip_``."""
        return super().attributes() | {"pip_": self.pip}

    def sets(self, level: float) -> list[CredibleSet]:
        """Return the credible sets that reach this probability."""
        return self.candidates.sets(level)

    def intervals(self, level: float) -> Floats:
        """Return equal-tailed intervals as a (p, 2) array. Covariates get Student's t intervals."""
        bounds = intervals(self.posterior, level)
        if len(always := self.covariates):
            variances = self._covariate_variances()
            bounds[always] = self.spread.bounds(self.coef[always], variances, equal_tails(level))
        return bounds

    def conditional_effects(self, level: float) -> Floats:
        """(p, 3): each coefficient's mean and interval, given that it is in the sparse model."""
        if self.sparse:
            return self.sparse.conditional_effects(level)
        effects = self.posterior.given_inclusion(equal_tails(level)).T
        if len(always := self.covariates):
            effects[always] = np.column_stack([self.coef, self.intervals(level)])[always]
        return effects

    def group_pip(self, columns: Ints) -> float:
        """The probability that at least one of these columns is in the sparse model."""
        found = (self.sparse or self).posterior.any_included(columns)
        # A sampler's PIPs are more exact than its count of draws, and they bound this.
        return float(np.clip(found, self.pip[columns].max(), min(self.pip[columns].sum(), 1.0)))

    def combination_quantiles(self, combination: Floats, probabilities: Floats) -> Floats:
        """Return the quantiles of wᵀβ, from Student's t if w involves a covariate."""
        if not combination[self.covariates].any():
            return self.posterior.combination_quantiles(combination, probabilities)
        row = combination[None]
        return self.spread.bounds(row @ self.coef, self.spread.variances(row), probabilities)[0]

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Return a (count, p) array of posterior draws, covariates included."""
        draws, spread = self.posterior.sample(count, rng), self.spread
        if not len(self.covariates):
            return draws
        sd = np.sqrt(spread.noise / (rng.chisquare(spread.freedom, (count, 1)) / spread.freedom))
        noise = sd * rng.standard_normal((count, len(spread.fixed.start)))
        return spread.fixed.completed(draws, noise)[1]

    def mean_field(self) -> MeanField | None:
        """Each coefficient's distribution, if the method is a variational one."""
        found = self.posterior.mean_field()
        if found and len(always := self.covariates):
            found.inclusion[always], found.slab_mean[always] = 1.0, self.coef[always]
            found.slab_sd[always] = np.sqrt(self._covariate_variances())
        return found

    def _covariate_variances(self) -> Floats:
        return self.spread.variances(1.0 * (self.covariates[:, None] == np.arange(len(self.coef))))

    def _uncertainty(self, level: float | None) -> dict[str, Any]:
        if level is None:
            return {"pip": self.pip}
        bounds = dict(zip(("lower", "upper"), self.intervals(level).T, strict=True))
        more = {"sets": self.sets(level), "mean_field": self.mean_field(), "bayesian": self}
        return bounds | {"pip": self.pip} | more
