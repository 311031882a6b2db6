"""The predictors of one data set, standardized once for all the methods that use it."""

import warnings
from dataclasses import replace
from functools import cached_property
from time import perf_counter

import numpy as np

from vbsim.simulate.folds import group_numbers
from vbsim.solvers.compiled import Floats, Ints
from vbsim.solvers.fixed_effects import FixedEffects, orthonormalizer, rotated_away, rotated_back
from vbsim.solvers.lasso.cross_validation import CrossValidatedLasso
from vbsim.solvers.lost_dimensions import lost_directions
from vbsim.solvers.standardize import standardize

DEFAULT_FOLDS = 10  # cv.glmnet's
FEWEST_ROWS = 3  # for an intercept, a slope and the noise


class PreparedDesign:
    """``design`` is centred, with equal weights, independent rows and no covariates.

    It comes from the *kept* rows. Each is multiplied by its entry of ``roots``, and then ``basis``
    is rotated away. A subclass adds a kind of response.
    """

    fit_intercept: bool
    row_of: Ints  # each given row's place among the kept ones, or −1
    y: Floats  # centred, like ``design``
    has_nothing_to_fit: bool
    seconds: float
    # Lets a study charge the lasso's time to each method that needs it, not just the first.
    reused_seconds = 0.0
    _lassos: dict[tuple[int, int, float], tuple[CrossValidatedLasso, float]]

    _uncharged: dict[tuple[int, int, float], float]

    def pass_on(self) -> None:
        """To the next method, which is charged once for each part that it uses."""
        self.reused_seconds = self.seconds
        self._uncharged = {key: seconds for key, (_, seconds) in self._lassos.items()}

    def _take_design(
        self,
        X: np.ndarray,
        weights: Floats | None,
        groups: np.ndarray | None,
        always: tuple[int, ...],
        y: Floats | None = None,
    ) -> None:
        """With a centred ``y``, the dimensions that it and X have both lost are taken out too."""
        self._groups = None if groups is None else group_numbers(groups)
        if self._groups is not None and not self._groups.any():
            raise ValueError("all rows are in one group, and cross-validation needs two or more")
        self._lassos, self._uncharged = {}, {}
        self.mean_weight = 1.0 if weights is None else float(weights.mean())
        self.design = self._given = standardize(X, self.fit_intercept)
        self.roots = np.ones(len(X))
        if weights is not None and np.ptp(weights):
            self.roots = np.sqrt(weights / self.mean_weight)
            self._given.columns[...] *= self.roots
        self._fix(np.array(always, dtype=np.int64), None if y is None else y * self.roots)

    def _fix(self, always: Ints, y: Floats | None) -> None:
        """Take the intercept, the covariates and the lost dimensions out of ``design``."""
        given, columns, ones = self._given, self._given.columns, self.roots
        order = np.argsort(given.source[always], kind="stable")  # as their values decide
        always = always[order]
        covariates = [columns[row] if row >= 0 else 0 * ones for row in given.source[always]]
        fixed = np.array([ones * self.fit_intercept, *covariates])
        transform = orthonormalizer(fixed)
        basis = transform @ fixed
        if len(ones) - len(basis) < FEWEST_ROWS - 1:
            raise ValueError(
                f"the fit needs {len(basis) + FEWEST_ROWS - 1} rows of positive weight, "
                f"two more than the terms that are always in the model, and has {len(ones)}"
            )
        if len(basis) < len(always) + self.fit_intercept:
            warnings.warn(
                "The columns in `always` are constant or collinear, so their separate "
                "coefficients mean nothing. Leave the redundant ones out.",
                stacklevel=5,
            )
        lost = basis[:0] if y is None else lost_directions(columns, y, basis)
        self.basis = np.vstack([basis, lost])
        # Centring the data by hand, for a fit with no intercept, is no cause for alarm.
        self.lost = len(lost) - int(np.sum((lost @ (1 / ones)) ** 2) > 0.99 * np.sum(ones**-2))
        readout = np.append(1.0, given.slope[always])[:, None] * transform.T
        start, loadings = np.zeros(len(basis)), np.zeros((len(basis), len(given.source)))
        if len(always) or len(lost) or np.ptp(ones) or not self.fit_intercept:
            loadings = self._loadings(basis)
            self.design = given.then(standardize(rotated_away(columns, self.basis).T))
        self.fixed = FixedEffects(always, given.means, 0.0, readout, start, loadings)

    def _loadings(self, vectors: Floats) -> Floats:
        """Their products with the weighted, centred columns, in the units of X."""
        given, loadings = self._given, np.zeros((len(vectors), len(self._given.source)))
        varying = given.source >= 0
        loadings[:, varying] = (vectors @ given.columns.T)[:, given.source[varying]]
        loadings[:, varying] /= given.slope[varying]
        return loadings

    def in_rows(self, vectors: Floats) -> Floats:
        """Centred vectors like ``y``, one a row, as what they are in the kept rows."""
        return vectors if self.design is self._given else rotated_back(vectors, self.basis)

    def fitted(self, coef: Floats) -> Floats:
        """Like ``y``. A sparse ``coef`` spares the pass over all columns."""
        used, columns = np.flatnonzero(coef), self.design.columns
        return coef[used] @ columns[used] if 8 * len(used) < len(coef) else coef @ columns

    @cached_property
    def free_share(self) -> Floats:
        """One less each kept row's leverage in ``basis``: 0 if it has a covariate to itself."""
        share = 1 - np.sum(self.basis**2, axis=0)
        return share * (share > 1e-7)

    def studentized(self, residuals: Floats) -> Floats:
        """The kept rows' residuals on one scale; 0 for a row that has a covariate to itself."""
        return residuals / np.sqrt(np.where(self.free_share > 0, self.free_share, np.inf))

    def for_each_row(self, values: Floats) -> Floats:
        """From a value for each kept row. A copy gets its row's, and a row of weight 0 gets 0."""
        return np.append(values, 0.0)[self.row_of]

    def cautions(self) -> list[str]:
        """What was wrong with the rows, as sentences."""
        raise NotImplementedError

    def _cross_validate(self, folds: int, seed: int, most_active: float) -> CrossValidatedLasso:
        """On the columns with the covariates left in."""
        raise NotImplementedError

    def lasso(
        self, folds: int = DEFAULT_FOLDS, seed: int = 0, most_active: float = np.inf
    ) -> CrossValidatedLasso:
        """With its coefficients on the columns of ``design``."""
        if (key := (folds, seed, most_active)) in self._lassos:
            fit, _ = self._lassos[key]
            self.reused_seconds += self._uncharged.pop(key, 0.0)
            return fit
        started = perf_counter()
        fit = self._cross_validate(*key)
        if self.design is not self._given:
            coef_min, coef_1se = (
                self.design.gathered(self._given.spread(coef) * self._given.factor)
                for coef in (fit.coef_min, fit.coef_1se)
            )
            fit = replace(fit, coef_min=coef_min, coef_1se=coef_1se)
        self._lassos[key] = fit, perf_counter() - started
        return fit
