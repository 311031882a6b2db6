"""All that predicting needs of the methods fitted to one data set."""

from dataclasses import dataclass

import numpy as np

from vbsim.datafiles.imputing import imputed
from vbsim.fitted.estimates import Estimates
from vbsim.solvers.compiled import Floats


@dataclass(frozen=True)
class Predictor:
    estimates: dict[str, Estimates]
    column_means: Floats  # of the observed values, for imputing

    def predict(self, X: Floats, level: float | None = None) -> dict[str, Floats]:
        """With a level, each method's prediction intervals too; NaN where it has none."""
        X, columns = imputed(X, self.column_means), {}
        for name, fit in self.estimates.items():
            columns[name] = X @ fit.coef + fit.intercept
            if level:
                bounds = np.full((len(X), 2), np.nan)
                if fit.spread:
                    bounds = fit.spread.prediction_bounds(X, columns[name], level)
                columns[f"{name}_lower"], columns[f"{name}_upper"] = bounds.T
        return columns
