"""One analysis, as the tables, the notes and the figure of ``vbsim fit`` see it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
import pandas as pd

from vbsim.analysis.checks import Checks
from vbsim.analysis.cross_validation import CrossValidation
from vbsim.analysis.data_fit import DataFit
from vbsim.datafiles.coding import Coding
from vbsim.datafiles.regression import RegressionData
from vbsim.fitted.estimates import LEVEL, CredibleSet, Estimates
from vbsim.fitted.spread import column_sds

_RATIOS = {"odds_ratio": "estimate", "odds_ratio_lower": "lower", "odds_ratio_upper": "upper"}
_EFFECT_RATIOS = [f"effect_{name}" for name in _RATIOS]


@dataclass(frozen=True)
class FitReport:
    """One data set with its fits, its checks and any cross-validation."""

    data: RegressionData
    fit: DataFit
    checks: Checks
    level: float
    cross_validation: CrossValidation | None = None
    extended_selection: np.ndarray | None = None  # VB-Emp's with extend_grid, if it differs

    @cached_property
    def effects(self) -> dict[str, np.ndarray]:
        """Each method's effects and intervals, as ``effects_of`` gives them."""
        return {name: effects_of(fit, self.level) for name, fit in self.fit.estimates.items()}

    @cached_property
    def sds(self) -> np.ndarray:
        """The standard deviations of the predictors."""
        return column_sds(self.fit.sample.design())

    @cached_property
    def factor_pips(self) -> dict[str, dict[str, float]]:
        """By method, and by each dummy-coded column: the probability that it has any effect."""
        factors = {k: columns for k, columns in self.data.coding.factors().items() if len(columns)}
        return {
            name: {factor: _group_pip(fit, columns) for factor, columns in factors.items()}
            for name, fit in self.fit.estimates.items()
        }

    def frame(self) -> pd.DataFrame:
        """Return the numbers for CSV, with a row for every predictor and method.

        New columns go last, so that those of earlier releases keep their places.
        """
        frame = pd.concat(map(self._rows, self.fit.estimates))
        return frame if len(self.fit.estimates) > 1 else frame.drop(columns="method")

    def _rows(self, name: str) -> pd.DataFrame:
        fit, names = self.fit.estimates[name], self.data.coding.predictors
        given = {"estimate": fit.coef, "pip": fit.pip, "lower": fit.lower, "upper": fit.upper}
        frame = pd.DataFrame({"variable": names}).assign(
            **{key: np.nan if values is None else values for key, values in given.items()},
            selected=fit.support,
        )
        if self.data.family.ratio_name:
            with np.errstate(over="ignore"):
                frame = frame.assign(**{new: np.exp(frame[old]) for new, old in _RATIOS.items()})
        numbers, factor_pip = pd.array([None] * len(names), dtype="Int64"), np.nan * fit.coef
        for k, found in reversed(list(enumerate(fit.sets or (), 1))):
            numbers[found.columns] = k
        for factor, columns in self.data.coding.factors().items():
            factor_pip[columns] = self.factor_pips[name].get(factor, np.nan)
        effect, lower, upper = self.effects[name].T if fit.bayesian else [np.nan] * 3
        frame = frame.assign(
            method=name,
            set=numbers,
            effect=effect,
            effect_lower=lower,
            effect_upper=upper,
            factor_pip=factor_pip,
            pip_error=fit.diagnostics.pip_error if fit.diagnostics else np.nan,
        )
        if self.data.family.ratio_name:
            with np.errstate(over="ignore"):
                frame[_EFFECT_RATIOS] = np.exp(self.effects[name])
        return frame

    def covariates(self) -> np.ndarray:
        """Return the columns that every method always keeps in its model."""
        return np.sort(reduce(np.intersect1d, (f.covariates for f in self.fit.estimates.values())))

    def selected(self, name: str) -> np.ndarray:
        """Return a mask of the predictors that the method selected, without the covariates.

        Covariates are in the model, but nothing selected them.
        """
        fit = self.fit.estimates[name]
        return fit.support & ~np.isin(np.arange(len(fit.coef)), fit.covariates)

    def names(self, columns: Iterable[int]) -> list[str]:
        """Return the names of the predictors in these columns."""
        predictors = self.data.coding.predictors
        return [predictors[j] for j in columns]


def effects_of(fit: Estimates, level: float) -> np.ndarray:
    """(p, 3): each predictor's effect and its interval, given that it has one.

    For a method with no posterior of ours, they are its estimate and any interval that it gives.
    """
    if fit.bayesian:
        return fit.bayesian.conditional_effects(level)
    ends = (np.nan * fit.coef if end is None else end for end in (fit.lower, fit.upper))
    return np.column_stack([fit.coef, *ends])


def by_evidence(fit: Estimates, sds: np.ndarray) -> np.ndarray:
    """Order the predictors from the highest PIP down, and the sure ones by their size per SD."""
    pip = fit.support * 1.0 if fit.pip is None else fit.pip
    return np.lexsort((-np.abs(fit.coef) * sds, -np.minimum(pip.round(3), LEVEL)))


def with_sets_in_order(fit: DataFit, coding: Coding) -> DataFit:
    """Order each method's credible sets as the table lists them, since that order numbers them.

    Single predictors come first, by their effect per SD, then larger sets, and then the factors.
    """
    sds, factor_of = column_sds(fit.sample.design()), coding.factor_of()

    def in_order(each: Estimates) -> Estimates:
        sizes = np.abs(effects_of(each, LEVEL)[:, 0]) * sds

        def place(found: CredibleSet) -> tuple[int, int, float]:
            first, count = found.columns[0], len(found.columns)
            return factor_of.get(first, -1) if count == 1 else -1, count, -sizes[first]

        return replace(each, sets=each.sets and sorted(each.sets, key=place))

    return replace(fit, estimates={name: in_order(each) for name, each in fit.estimates.items()})


def _group_pip(fit: Estimates, columns: np.ndarray) -> float:
    """Return the probability that any of the columns has an effect, or NaN if it is not known."""
    if fit.bayesian:
        return fit.bayesian.group_pip(columns)
    return float(fit.pip[columns[0]]) if fit.pip is not None and len(columns) == 1 else np.nan
