"""The cross-validated lasso."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from vbsim.methods.base import SparseRegressor
from vbsim.methods.parameters import Columns, Jobs, Seed, seed_of
from vbsim.methods.prepared import DEFAULT_FOLDS, Prepared
from vbsim.solvers.compiled import Floats


class Lasso(SparseRegressor):
    """The lasso with its penalty chosen by cross-validation, as R's cv.glmnet chooses it.

    After ``fit``, ``penalty_`` is the chosen λ on glmnet's scale, and ``penalties_`` and
    ``cv_error_`` are the curve that it was chosen from.

    Args:
        folds: Leave-one-out when there are fewer rows than this.
        rule: The largest penalty within a standard error of the least error, or that of the least.
        random_state: Seeds the assignment of rows to folds.
        always, fit_intercept, n_jobs: As for every ``SparseRegressor``.
    """

    _remedy = "Some columns are nearly copies of others; remove them."

    def __init__(
        self,
        *,
        folds: Annotated[int, Field(ge=3)] = DEFAULT_FOLDS,
        rule: Literal["1se", "min"] = "1se",
        random_state: Seed = 0,
        always: Columns = None,
        fit_intercept: bool = True,
        n_jobs: Jobs = None,
    ) -> None:
        super().__init__(always=always, fit_intercept=fit_intercept, n_jobs=n_jobs)
        self.folds = folds
        self.rule = rule
        self.random_state = random_state

    def _solve(self, data: Prepared) -> None:
        fit = data.lasso(self.folds, seed_of(self.random_state))
        smallest = self.rule == "min"
        self._keep_coef(data, fit.coef_min if smallest else fit.coef_1se)
        self._keep_run(fit.noise_variance, len(fit.penalties), fit.converged)
        index = fit.index_min if smallest else fit.index_1se
        # glmnet rescales its penalty factors, which are 0 for covariates, to a mean of 1.
        self.penalties_ = fit.penalties * (1 - len(data.fixed.columns) / self.n_features_in_)
        self.penalty_, self.cv_error_ = float(self.penalties_[index]), fit.cv_error
        self._excess_error = max(fit.cv_error[index] - fit.noise_variance, 0.0)

    def _fit_intercept_only(self, data: Prepared) -> None:
        super()._fit_intercept_only(data)
        self._excess_error = 0.0

    def _estimation_variances(self, weights: Floats) -> Floats:
        return np.full(len(weights), self._excess_error)
