"""One analysis, as the tables, the notes and the figure of ``vbsim fit`` see it."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import pandas as pd

from vbsim.analysis.checks import Findings
from vbsim.analysis.cross_validation import CrossValidation
from vbsim.analysis.data_fit import DataFit
from vbsim.datafiles.regression import RegressionData
from vbsim.fitted.estimates import Estimates

_RATIOS = {"odds_ratio": "estimate", "odds_ratio_lower": "lower", "odds_ratio_upper": "upper"}


@dataclass(frozen=True)
class FitReport:
    data: RegressionData
    fit: DataFit
    findings: Findings
    level: float
    cross_validation: CrossValidation | None = None
    extended_selection: np.ndarray | None = None  # VB-Emp's with extend_grid, if it differs

    @cached_property
    def summaries(self) -> dict[str, pd.DataFrame]:
        names = pd.Index(self.data.coding.predictors, name="variable")
        found = {name: _summary(fit, names) for name, fit in self.fit.estimates.items()}
        if not self.data.family.ratio_name:
            return found
        with np.errstate(over="ignore"):
            return {
                name: each.assign(**{new: np.exp(each[old]) for new, old in _RATIOS.items()})
                for name, each in found.items()
            }

    def frame(self) -> pd.DataFrame:
        """A row for every predictor and method."""
        frame = pd.concat(s.reset_index().assign(method=name) for name, s in self.summaries.items())
        frame["set"] = frame.pop("set")
        return frame if len(self.summaries) > 1 else frame.drop(columns="method")

    def ranked(self) -> tuple[np.ndarray, int]:
        return ranked(self.fit.estimates.values())

    def covariates(self) -> np.ndarray:
        """Of every method."""
        return np.sort(reduce(np.intersect1d, (f.covariates for f in self.fit.estimates.values())))

    def selected(self, name: str) -> np.ndarray:
        """Covariates are in the model, but nothing selected them."""
        fit = self.fit.estimates[name]
        return fit.support & ~np.isin(np.arange(len(fit.coef)), fit.covariates)

    def names(self, columns: Iterable[int]) -> list[str]:
        predictors = self.data.coding.predictors
        return [predictors[j] for j in columns]


def ranked(fits: Collection[Estimates]) -> tuple[np.ndarray, int]:
    """The predictors from most to least supported, and how many are in some method's model."""
    votes = np.sum([fit.support for fit in fits], axis=0)
    pip = np.nansum([0 * fit.coef if fit.pip is None else fit.pip for fit in fits], axis=0)
    effect = np.sum([np.abs(fit.coef) for fit in fits], axis=0)
    return np.lexsort((-effect, -pip.round(3), -votes)), int(np.count_nonzero(votes))


def _summary(fit: Estimates, names: pd.Index) -> pd.DataFrame:
    columns = {"estimate": fit.coef, "pip": fit.pip, "lower": fit.lower, "upper": fit.upper}
    filled = {key: np.nan if values is None else values for key, values in columns.items()}
    numbers = pd.array([None] * len(names), dtype="Int64")
    for k, found in reversed(list(enumerate(fit.sets or (), 1))):
        numbers[found.columns] = k
    return pd.DataFrame(filled | {"selected": fit.support, "set": numbers}, index=names)
