"""One data set, standardized once and cross-validated once for all the methods that use it."""

import warnings
from dataclasses import replace
from time import perf_counter

import numpy as np

from vbsim.solvers.compiled import Floats, Ints
from vbsim.solvers.fixed_effects import FixedEffects, orthonormalizer, rotated_away
from vbsim.solvers.lasso.cross_validation import CrossValidatedLasso, cross_validate_lasso
from vbsim.solvers.lasso.rows import Rows, assign_folds, group_numbers
from vbsim.solvers.standardize import standardize
from vbsim.solvers.variational.mean_field import Problem, prioritized_order
from vbsim.stages import announce

DEFAULT_FOLDS = 10  # cv.glmnet's
FEWEST_ROWS = 3  # for an intercept, a slope and the noise


def response_unit(lasso: CrossValidatedLasso, scale_response: bool) -> float:
    """What y is divided by."""
    return float(np.sqrt(lasso.noise_variance)) if scale_response else 1.0


class Prepared:
    """Takes finite arrays, and leaves them unchanged.

    ``design`` and ``y`` are a centred regression with equal weights and no covariates.
    """

    def __init__(
        self,
        X: np.ndarray,
        y: np.ndarray,
        always: tuple[int, ...] = (),
        fit_intercept: bool = True,
        weights: Floats | None = None,
        groups: np.ndarray | None = None,
    ) -> None:
        started = perf_counter()
        announce("standardizing")
        if weights is not None and not weights.all():
            used = weights > 0
            X, y, weights = X[used], y[used], weights[used]
            groups = None if groups is None else groups[used]
        self._groups = None if groups is None else group_numbers(groups)
        if self._groups is not None and not self._groups.any():
            raise ValueError("all rows are in one group, and cross-validation needs two or more")
        self.fit_intercept = fit_intercept
        self.mean_weight = 1.0 if weights is None else float(weights.mean())
        self.design = self._given = standardize(X, fit_intercept)
        self.y, y_mean = _centred(y, fit_intercept)
        self._rows = Rows.plain(self.design.columns, self.y)
        is_weighted = weights is not None and bool(np.ptp(weights))
        if weights is not None and is_weighted:
            self._weigh(np.sqrt(weights / self.mean_weight))
        self.fixed = self._fix(np.array(always, dtype=np.int64), fit_intercept, y_mean, is_weighted)
        self.has_nothing_to_fit = not self.y.any() or len(self.design.columns) == 0
        self.seconds = perf_counter() - started
        # Lets a study charge the lasso's time to each method that needs it, not just the first.
        self.reused_seconds = 0.0
        self._lassos: dict[tuple[int, int], tuple[CrossValidatedLasso, float]] = {}

    def _weigh(self, roots: Floats) -> None:
        self._given.columns[...] *= roots
        self._rows = self._rows._replace(y=self.y * roots, ones=roots)

    def _fix(
        self, always: Ints, fit_intercept: bool, y_mean: float, is_weighted: bool
    ) -> FixedEffects:
        """Take the intercept and the covariates out of ``design`` and ``y``."""
        given, (columns, y, _, ones) = self._given, self._rows
        order = np.argsort(given.source[always], kind="stable")  # as their values decide
        always = always[order]
        covariates = [columns[row] if row >= 0 else 0 * ones for row in given.source[always]]
        fixed = np.array([ones * fit_intercept, *covariates])
        transform = orthonormalizer(fixed)
        basis = transform @ fixed
        if len(y) - len(basis) < FEWEST_ROWS - 1:
            raise ValueError(
                f"the fit needs {len(basis) + FEWEST_ROWS - 1} rows of positive weight, two more "
                f"than the terms that are always in the model, and has {len(y)}"
            )
        if len(basis) < len(always) + fit_intercept:
            warnings.warn(
                "The columns in `always` are constant or collinear, so their separate "
                "coefficients mean nothing. Leave the redundant ones out.",
                stacklevel=4,
            )
        readout = np.append(1.0, given.slope[always])[:, None] * transform.T
        start, loadings = np.zeros(len(basis)), np.zeros((len(basis), len(given.source)))
        if len(always) or is_weighted or not fit_intercept:
            start = basis @ y
            varying = given.source >= 0
            loadings[:, varying] = (basis @ columns.T)[:, given.source[varying]]
            loadings[:, varying] /= given.slope[varying]
            self._rows = Rows(columns, y - start @ basis, basis, ones)
            self.design = given.then(standardize(rotated_away(columns, basis).T))
            self.y = rotated_away(y[None], basis, spanned=1e-13)[0]
        return FixedEffects(always, given.means, y_mean, readout, start, loadings)

    def lasso(self, folds: int = DEFAULT_FOLDS, seed: int = 0) -> CrossValidatedLasso:
        """With its coefficients on the columns of ``design``."""
        if (folds, seed) in self._lassos:
            fit, seconds = self._lassos[folds, seed]
            self.reused_seconds += seconds
            return fit
        started = perf_counter()
        fold_of = assign_folds(len(self._rows.y), folds, seed, self._groups)
        fit = cross_validate_lasso(self._rows, fold_of)
        if self.design is not self._given:
            coef_min, coef_1se = (
                self.design.gathered(self._given.spread(coef) * self._given.factor)
                for coef in (fit.coef_min, fit.coef_1se)
            )
            fit = replace(fit, coef_min=coef_min, coef_1se=coef_1se)
        self._lassos[folds, seed] = fit, perf_counter() - started
        return fit

    def problem(self, order: str, scale_response: bool) -> tuple[Problem, float]:
        """The start from the lasso, and the unit that y was divided by."""
        lasso, columns = self.lasso(), self.design.columns
        if lasso.is_cut_short(len(self.y)):
            warnings.warn(
                "Very large effects ended the lasso's path early, so this method starts from too "
                "high a noise level and may miss smaller effects. Use VB-Adaptive, or name the "
                "columns with the largest effects in `always` and fit again.",
                stacklevel=5,
            )
        announce("sweeping")
        unit = response_unit(lasso, scale_response)
        y: Floats = self.y / unit
        start = lasso.coef_1se / unit
        sweep = (
            self.design.given_order if order == "column" else prioritized_order(columns, y, start)
        )
        return Problem(columns, y, start, lasso.noise_variance / unit**2, sweep), unit


def _centred(y: np.ndarray, fit_intercept: bool) -> tuple[Floats, float]:
    """y less its mean, if there is an intercept, and what was taken off."""
    response = standardize(y[:, None], fit_intercept)
    mean = float(response.means[0])
    if not len(response.columns):
        return np.zeros(len(y)), mean
    if not 1e-100 < (sd := 1 / response.factor[0]) < 1e100:
        raise ValueError(f"y has standard deviation {sd:.3g}, too extreme to fit. Rescale it.")
    response.columns[0] *= sd
    return response.columns[0], mean
