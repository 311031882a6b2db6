"""What a saved fit gives away about single rows of the data."""

import numpy as np

from vbsim.analysis.predictor import Predictor
from vbsim.datafiles.imputing import imputed
from vbsim.errors import counted
from vbsim.methods.registry import label_of
from vbsim.solvers.compiled import Floats


def disclosures(fit: Predictor, X: Floats) -> list[str]:
    """Each way in which training rows could be recovered, as a clause."""
    spreads = {name: each.spread for name, each in fit.estimates.items() if each.spread}
    found = [
        f"for its intervals, {label_of(name)} keeps the predictors of all rows, rotated"
        for name, spread in spreads.items()
        if spread.covariance.directions.size
    ]
    for always in {tuple(spread.fixed.columns) for spread in spreads.values()}:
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
