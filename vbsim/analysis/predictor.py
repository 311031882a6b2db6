"""All that predicting needs of the methods fitted to one data set."""

from dataclasses import dataclass

import numpy as np

from vbsim.datafiles.imputing import imputed
from vbsim.datafiles.new_rows import NewRows
from vbsim.family import Family
from vbsim.fitted.estimates import Estimates
from vbsim.solvers.compiled import Floats

_BLOCK_CELLS = 4_000_000  # 32 MB of X


@dataclass(frozen=True)
class Predictor:
    """Predicts new rows from each method's estimates."""

    estimates: dict[str, Estimates]
    column_means: Floats  # of the observed values, for imputing
    family: Family

    def linear(self, X: Floats) -> dict[str, Floats]:
        """Return each method's linear predictor, with NaN in X replaced by training means."""
        X = imputed(X, self.column_means)
        return {name: X @ fit.coef + fit.intercept for name, fit in self.estimates.items()}

    def predict_rows(self, rows: NewRows, level: float | None = None) -> dict[str, Floats]:
        """As ``predict``, a block of rows at a time, with NaN for those that are to stay blank."""
        empty = np.full((1, len(self.column_means)), np.nan)  # stands for the file's empty rows
        count, step = len(rows.labels), max(_BLOCK_CELLS // empty.size, 1)
        columns = {name: np.full(count, v[0]) for name, v in self.predict(empty, level).items()}
        for first in range(0, len(rows.places), step):
            block = slice(first, first + step)
            for name, values in self.predict(rows.coded.matrix(block), level).items():
                columns[name][rows.places[block]] = values
        return {name: np.where(rows.is_blank, np.nan, values) for name, values in columns.items()}

    def predict(self, X: Floats, level: float | None = None) -> dict[str, Floats]:
        """Return each method's predicted means, by name.

        With a level, NAME_lower and NAME_upper hold its intervals, or NaN if it has none.
        """
        X, columns = imputed(X, self.column_means), {}
        for name, linear in self.linear(X).items():
            columns[name] = self.family.mean(linear)
            if level:
                bounds = self._bounds(name, X, linear, level)
                columns[f"{name}_lower"], columns[f"{name}_upper"] = bounds.T
        return columns

    def has_intervals(self, name: str) -> bool:
        """Whether a method gives prediction intervals.

        For two classes the interval is that of the probability, which needs a posterior.
        """
        spread = self.estimates[name].spread
        adds_noise = self.family.new_row_weight < np.inf
        return spread is not None and (adds_noise or spread.covariance.is_known)

    def _bounds(self, name: str, X: Floats, linear: Floats, level: float) -> Floats:
        if not (spread := self.estimates[name].spread) or not self.has_intervals(name):
            return np.full((len(X), 2), np.nan)
        weights = np.full(len(X), self.family.new_row_weight)
        return self.family.mean(spread.prediction_bounds(X, linear, level, weights))
