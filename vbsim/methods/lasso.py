"""The cross-validated lasso."""

from typing import Annotated, Literal

from pydantic import Field

from vbsim.methods.base import SparseRegressor
from vbsim.methods.parameters import Seed, seed_of
from vbsim.methods.prepared import DEFAULT_FOLDS, Prepared


class Lasso(SparseRegressor):
    """The lasso with its penalty chosen by cross-validation, as R's cv.glmnet chooses it.

    After ``fit``, ``penalty_`` is the chosen λ on glmnet's scale, and ``penalties_`` and
    ``cv_error_`` are the curve that it was chosen from.

    Args:
        folds: Leave-one-out when there are fewer rows than this.
        rule: The largest penalty within a standard error of the least error, or that of the least.
        random_state: Seeds the assignment of rows to folds.
    """

    _remedy = "Some columns are nearly copies of others; remove them."

    def __init__(
        self,
        *,
        folds: Annotated[int, Field(ge=3)] = DEFAULT_FOLDS,
        rule: Literal["1se", "min"] = "1se",
        random_state: Seed = 0,
    ) -> None:
        self.folds = folds
        self.rule = rule
        self.random_state = random_state

    def _solve(self, data: Prepared) -> None:
        fit = data.lasso(self.folds, seed_of(self.random_state))
        smallest = self.rule == "min"
        self._keep_coef(data, fit.coef_min if smallest else fit.coef_1se)
        self._keep_run(fit.noise_variance, len(fit.penalties), fit.converged)
        self.penalty_ = float(fit.penalties[fit.index_min if smallest else fit.index_1se])
        self.penalties_, self.cv_error_ = fit.penalties, fit.cv_error
