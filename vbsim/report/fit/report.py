"""One analysis, as the tables, the notes and the figure of ``vbsim fit`` see it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from vbsim.analysis.data_fit import CrossValidation, DataFit
from vbsim.datafiles.regression import RegressionData
from vbsim.fitted.estimates import Estimates


@dataclass(frozen=True)
class FitReport:
    data: RegressionData
    fit: DataFit
    level: float
    cross_validation: CrossValidation | None = None

    @cached_property
    def summaries(self) -> dict[str, pd.DataFrame]:
        names = pd.Index(self.data.coding.predictors, name="variable")
        return {name: _summary(fit, names) for name, fit in self.fit.estimates.items()}

    def frame(self) -> pd.DataFrame:
        """A row for every predictor and method."""
        frame = pd.concat(s.reset_index().assign(method=name) for name, s in self.summaries.items())
        frame["set"] = frame.pop("set")
        return frame if len(self.summaries) > 1 else frame.drop(columns="method")

    def ranked(self) -> tuple[np.ndarray, int]:
        """The predictors from most to least supported, and how many some method selected."""
        votes = np.sum([s["selected"] for s in self.summaries.values()], axis=0)
        pip = np.nansum([s["pip"] for s in self.summaries.values()], axis=0)
        effect = np.sum([s["estimate"].abs() for s in self.summaries.values()], axis=0)
        return np.lexsort((-effect, -pip.round(3), -votes)), int(np.count_nonzero(votes))

    def names(self, columns: Iterable[int]) -> list[str]:
        predictors = self.data.coding.predictors
        return [predictors[j] for j in columns]


def _summary(fit: Estimates, names: pd.Index) -> pd.DataFrame:
    columns = {"estimate": fit.coef, "pip": fit.pip, "lower": fit.lower, "upper": fit.upper}
    filled = {key: np.nan if values is None else values for key, values in columns.items()}
    numbers = pd.array([None] * len(names), dtype="Int64")
    for k, found in reversed(list(enumerate(fit.sets or (), 1))):
        numbers[found.columns] = k
    return pd.DataFrame(filled | {"selected": fit.support, "set": numbers}, index=names)
