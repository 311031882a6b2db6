"""The cross-validated lasso."""

from typing import Annotated, Any, Literal

from pydantic import Field

from vbsim.fitted.record import Fit
from vbsim.methods.base import SparseEstimator, SparseRegressor
from vbsim.methods.classifier import SparseClassifier
from vbsim.methods.design import DEFAULT_FOLDS, PreparedDesign
from vbsim.methods.docstrings import with_shared_passages
from vbsim.methods.parameters import Columns, Jobs, Seed, seed_of
from vbsim.methods.prepared import Prepared
from vbsim.methods.prepared_classes import PreparedClasses
from vbsim.methods.recording import logistic_fit, point_fit
from vbsim.solvers.compiled import Floats
from vbsim.solvers.lasso.cross_validation import CrossValidatedLasso


class _Lasso(SparseEstimator):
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

    def _chosen(
        self, data: PreparedDesign
    ) -> tuple[CrossValidatedLasso, Floats, int, dict[str, Any]]:
        """The path; the chosen coefficients and their place on it; and the attributes."""
        fit = data.lasso(self.folds, seed_of(self.random_state))
        is_min = self.rule == "min"
        coef, index = (fit.coef_min, fit.index_min) if is_min else (fit.coef_1se, fit.index_1se)
        # glmnet rescales its penalty factors, which are 0 for covariates, to a mean of 1.
        penalties = fit.penalties * (1 - len(data.fixed.columns) / len(data.design.source))
        own = {"penalties_": penalties, "cv_error_": fit.cv_error}
        return fit, coef, index, own | {"penalty_": float(penalties[index])}


@with_shared_passages
class Lasso(_Lasso, SparseRegressor):
    """The lasso, with its penalty chosen by cross-validation as R's cv.glmnet chooses it.

    It gives no inclusion probabilities, and no intervals for the coefficients.

    Parameters
    ----------
    $lasso_parameters
    $random_state
    $common_parameters

    Attributes
    ----------
    $regression_attributes
    $lasso_attributes
    $run_attributes

    Examples
    --------
    $regression_data
    >>> model = vbsim.Lasso().fit(X, y)
    >>> model.coef_[[0, 5]].round(1)  # shrunk from 3 and -2
    array([ 2.9, -1.8])
    >>> model.predict(X[:3]).shape
    (3,)
    """

    def _solve(self, data: Prepared) -> Fit:
        fit, coef, index, own = self._chosen(data)
        excess = max(fit.cv_error[index] - fit.noise_variance, 0.0)
        run = fit.noise_variance, len(fit.penalties), fit.converged
        return point_fit(data, coef, *run, own=own, excess=excess)


@with_shared_passages
class LassoClassifier(_Lasso, SparseClassifier):
    """The logistic lasso, as R's cv.glmnet fits it, but with folds that are stratified by class.

    It gives no inclusion probabilities and no intervals, and shrinks odds ratios towards 1.

    Parameters
    ----------
    $lasso_parameters
    $random_state
    $common_parameters

    Attributes
    ----------
    $class_attributes
    $lasso_attributes
    $run_attributes

    Examples
    --------
    $class_data
    >>> model = vbsim.LassoClassifier().fit(X, y)
    >>> model.support_[[0, 5]]
    array([ True,  True])
    >>> model.predict_proba(X[:3]).shape
    (3, 2)
    """

    def _solve(self, data: PreparedClasses) -> Fit:
        fit, coef, _, own = self._chosen(data)
        record = point_fit(data, data.sign * coef, 1.0, len(fit.penalties), fit.converged, own=own)
        return logistic_fit(data, record, data.linear_with(coef))
