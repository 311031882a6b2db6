"""Predicts from the methods fitted to one data set, and finds any rows that the fits reveal."""

from dataclasses import dataclass

import numpy as np

from vbsim.datafiles.imputing import imputed
from vbsim.datafiles.new_rows import NewRows
from vbsim.errors import counted
from vbsim.family import Family
from vbsim.fitted.fit import Fit
from vbsim.methods.registry import label_of
from vbsim.solvers.compiled import Floats

_BLOCK_CELLS = 4_000_000  # 32 MB of X


@dataclass(frozen=True)
class Predictor:
    """Predicts new rows from each method's estimates."""

    estimates: dict[str, Fit]
    column_means: Floats  # of the observed values, for imputing
    family: Family

    def linear(self, X: Floats) -> dict[str, Floats]:
        """Return each method's linear predictor, with NaN in X replaced by training means."""
        X = imputed(X, self.column_means)
        return {name: X @ fit.coef + fit.intercept for name, fit in self.estimates.items()}

    def predict_rows(self, rows: NewRows, level: float | None = None) -> dict[str, Floats]:
        """As ``predict``, a block of rows at a time, with NaN for those that are to stay blank.

        What overflows is NaN too.
        """
        empty = np.full((1, len(self.column_means)), np.nan)  # stands for the file's empty rows
        count, step = len(rows.labels), max(_BLOCK_CELLS // empty.size, 1)
        columns = {name: np.full(count, v[0]) for name, v in self.predict(empty, level).items()}
        for first in range(0, len(rows.places), step):
            block = slice(first, first + step)
            with np.errstate(over="ignore", invalid="ignore"):
                predicted = self.predict(rows.coded.matrix(block), level)
            for name, values in predicted.items():
                columns[name][rows.places[block]] = np.where(np.isinf(values), np.nan, values)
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
        uncertainty = self.estimates[name].uncertainty
        adds_noise = self.family.new_row_weight < np.inf
        return uncertainty is not None and (adds_noise or uncertainty.covariance.is_known)

    def _bounds(self, name: str, X: Floats, linear: Floats, level: float) -> Floats:
        if not (uncertainty := self.estimates[name].uncertainty) or not self.has_intervals(name):
            return np.full((len(X), 2), np.nan)
        weights = np.full(len(X), self.family.new_row_weight)
        return self.family.mean(uncertainty.prediction_bounds(X, linear, level, weights))


def disclosures(fit: Predictor, X: Floats) -> list[str]:
    """Each way in which training rows could be recovered, as a clause."""
    uncertainties = {
        name: each.uncertainty for name, each in fit.estimates.items() if each.uncertainty
    }
    found = [
        f"for its intervals, {label_of(name)} keeps the predictors of all rows, rotated"
        for name, uncertainty in uncertainties.items()
        if uncertainty.covariance.directions.size
    ]
    for always in {tuple(uncertainty.fixed.columns) for uncertainty in uncertainties.values()}:
        covariates = imputed(X[:, always], fit.column_means[list(always)])
        if alone := _rows_singled_out(covariates):
            found.append(
                f"the covariates single out {counted(alone, 'row')}, as a level that occurs once "
                "does, and the file keeps such a row's values"
            )
    return found


def _rows_singled_out(covariates: Floats) -> int:
    """Count the rows that have leverage 1 in the covariates and the intercept."""
    centred = covariates - covariates.mean(axis=0)
    terms = np.column_stack([np.ones(len(centred)), centred])
    terms /= np.maximum(np.linalg.norm(terms, axis=0), np.finfo(float).tiny)
    return int(np.sum(np.sum(terms * np.linalg.pinv(terms, 1e-7).T, axis=1) > 1 - 1e-6))
