"""What prepared data of either family offer to a method."""

from dataclasses import dataclass, field, replace

import numpy as np

from vbsim.preparing.lasso_cache import LassoCache, LassoSettings
from vbsim.preparing.predictors import Predictors
from vbsim.preparing.row_findings import RowFindings
from vbsim.simulate.folds import DEFAULT_FOLDS
from vbsim.solvers.compiled import Floats, Ints
from vbsim.solvers.lasso.cross_validation import CrossValidatedLasso


@dataclass(frozen=True, kw_only=True, eq=False)
class Prepared(Predictors):
    """The predictors and the response of the rows that are kept. A subclass adds its family."""

    y: Floats  # centred, and rotated like ``design``
    row_of: Ints  # each given row's place among the kept ones, or −1
    has_nothing_to_fit: bool  # no column varies, or the covariates leave nothing of y
    findings: RowFindings
    lassos: LassoCache = field(default_factory=LassoCache)

    def for_each_row(self, values: Floats) -> Floats:
        """Spread a value for each kept row over the given rows.

        A copy gets the value of its original, and a row of weight 0 gets 0.
        """
        return np.append(values, 0.0)[self.row_of]

    def lasso(
        self, folds: int = DEFAULT_FOLDS, seed: int = 0, most_active: float = np.inf
    ) -> CrossValidatedLasso:
        """The cross-validated lasso, with its coefficients on the columns of ``design``."""
        return self.lassos.get(LassoSettings(folds, seed, most_active), self._fit_lasso)

    def _fit_lasso(self, settings: LassoSettings) -> CrossValidatedLasso:
        fit = self._cross_validate(settings)
        if not self.is_rotated:
            return fit
        coef_min, coef_1se = (
            self.design.gathered(self.weighted.spread(coef) * self.weighted.factor)
            for coef in (fit.coef_min, fit.coef_1se)
        )
        return replace(fit, coef_min=coef_min, coef_1se=coef_1se)

    def _cross_validate(self, settings: LassoSettings) -> CrossValidatedLasso:
        """The lasso on the columns of ``weighted``, since folds need the data's own rows."""
        raise NotImplementedError
