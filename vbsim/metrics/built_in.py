"""The built-in metrics, in the order of `export`'s columns. Their docstrings go into the manual."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from vbsim.family import ordered_pairs
from vbsim.fitted.fit import LEVEL, SIGNIFICANCE, Fit
from vbsim.metrics.metric import Formula, Kind, Metric, Needs, Pool
from vbsim.metrics.selection import Confusion
from vbsim.metrics.tallies import TEST_ROWS, TEST_WEIGHT
from vbsim.rounding import is_constant

if TYPE_CHECKING:
    from vbsim.fitted.posterior import MeanField
    from vbsim.simulate.dataset import Dataset

METRICS: dict[str, Metric] = {}
# These were built in before users could write metrics. Any later name yields to a user's own.
# `export` has their columns in this order, with the fit's error and warning after the first 16.
RESERVED = (
    *("l2", "size", "superset", "exact", "fdr", "tpr", "prediction", "coverage", "length"),
    *("converged", "seconds", "prediction_rate", "l2_rate", "size_ratio", "q_true"),
    *("bound_coverage", "set_coverage", "set_power", "set_size"),
)
FEWEST_FOR_R2 = 5  # test rows; with fewer the ratio has no finite variance, and its mean misleads
_OVER_SETS, _OVER_TEST_ROWS = Pool("sets", "set_count"), Pool("test rows", TEST_ROWS)
_COLUMNS_AT_A_TIME = 500  # of one set, so that a huge one takes little memory


def metric(*description: Any, **more: Any) -> Callable[[Formula], Formula]:
    """Return a decorator that registers a formula as a metric, under the function's name.

    The arguments are those of Metric, after the name.
    """

    def register(formula: Formula) -> Formula:
        name = formula.__name__
        METRICS[name] = replace(Metric(name, *description, **more), formula=formula)
        return formula

    return register


def score(fit: Fit, data: Dataset) -> dict[str, float]:
    """Return the value of every metric that applies to the fit, by name."""
    lacking = {Needs.TRUTH: data.coef is None, Needs.TEST_ROWS: data.y_test is None}
    values = {}
    for each in METRICS.values():
        if not each.suits(data.family) or lacking.get(each.needs):
            continue
        if each.formula and not (each.needs_coef and fit.only_selects):
            values[each.name] = each.formula(fit, data)
    for name, value in values.items():
        if value is not None and not np.isfinite(value):
            raise FloatingPointError(f"the fit's {name} is {value}")
    return {name: float(value) for name, value in values.items() if value is not None}


@metric(
    "ℓ2 error",
    "ℓ2 error",
    latex=r"$\mathsf{E}\|\hat\beta-\beta^\star\|_2$",
    of_one_fit=("ℓ2 error", r"$\|\hat\beta-\beta^\star\|_2$"),
    needs_coef=True,
)
def l2(fit: Fit, data: Dataset) -> Any:
    """The distance ‖β̂ − β*‖ between the estimates and the true coefficients. It is not squared."""
    return np.linalg.norm(fit.coef - data.truth)


@metric(
    "E|Ŝ|",
    "variables selected",
    Kind.COUNT,
    r"$\mathsf{E}|\hat S|$",
    best=None,
    digits=2,
    needs=Needs.NOTHING,
    of_one_fit=("|Ŝ|", r"$|\hat S|$"),
)
def size(fit: Fit, data: Dataset) -> Any:
    """The number of selected predictors, |Ŝ|."""
    return fit.support.sum()


@metric(
    "P(Ŝ ⊇ S*)",
    "every signal selected",
    Kind.EVENT,
    r"$\mathsf{P}(\hat S\supseteq S^\star)$",
    "highest",
    mean_prefix=True,
    of_one_fit=("Ŝ ⊇ S*", r"$\hat S\supseteq S^\star$"),
)
def superset(fit: Fit, data: Dataset) -> Any:
    """Whether every signal is selected."""
    return fit.support[data.support].all()


@metric(
    "P(Ŝ = S*)",
    "exactly the signals selected",
    Kind.EVENT,
    r"$\mathsf{P}(\hat S=S^\star)$",
    "highest",
    mean_prefix=True,
    of_one_fit=("Ŝ = S*", r"$\hat S=S^\star$"),
)
def exact(fit: Fit, data: Dataset) -> Any:
    """Whether the selected predictors are exactly the signals."""
    return np.array_equal(fit.support, data.support)


@metric("FDR", "false discovery rate", Kind.SHARE, pool=Pool("selections", "size"))
def fdr(fit: Fit, data: Dataset) -> Any:
    """The share of the selected predictors that are not signals, or 0 if none is selected."""
    return np.sum(fit.support & ~data.support) / max(fit.support.sum(), 1)


@metric("TPR", "true positive rate", Kind.SHARE, best="highest")
def tpr(fit: Fit, data: Dataset) -> Any:
    """The share of the signals that are selected."""
    return _mean(fit.support[data.support])


@metric("Prediction", "prediction error", needs_coef=True)
def prediction(fit: Fit, data: Dataset) -> Any:
    """The expected squared error in the mean response at a new row.

    For a design file, or a generator with neither test rows nor a covariance, it is taken at the
    rows of X, and the table says so. For two classes, it is the error in the log-odds.
    """
    return None if np.isnan(data.intercept) else data.prediction_error(fit.coef, fit.intercept)


@metric("Coverage", "coverage of the signals by 95% intervals", Kind.SHARE, best=LEVEL)
def coverage(fit: Fit, data: Dataset) -> Any:
    """The share of the signals whose 95% intervals hold their true values."""
    covers = covered(fit, data)
    return None if covers is None else _mean(covers[data.support])


@metric("Mean length (all)", "length of all 95% intervals", best=None, needs=Needs.NOTHING)
def length(fit: Fit, data: Dataset) -> Any:
    """The mean length of all 95% intervals that are not the single point 0.

    It includes the intervals of zero coefficients, so `signal_length` is usually more telling.
    """
    if fit.lower is None or fit.upper is None:
        return None
    if np.isinf([fit.lower, fit.upper]).any():  # leaving those out would flatter the method
        return None
    proper = ~np.isnan(fit.upper - fit.lower) & ((fit.lower != 0) | (fit.upper != 0))
    return _mean(fit.upper[proper] - fit.lower[proper])


@metric(
    "Converged", "share of fits that converged", Kind.EVENT, best="highest", needs=Needs.NOTHING
)
def converged(fit: Fit, data: Dataset) -> Any:
    """Whether the fit converged."""
    return fit.converged


@metric("Seconds", "seconds for a fit", digits=4, needs=Needs.NOTHING)
def seconds(fit: Fit, data: Dataset) -> Any:
    """The time of the fit, with that of the shared lasso if the method starts from it.

    Compilation is left out. So summaries leave out the first call of your own method in each
    process, unless a case has no other. The export has every time.
    """
    return fit.seconds


# The quantities in the paper's theorems, as expectations under a mean-field approximation.


@metric("Prediction / rate", "E‖X(β − β*)‖² / (s log(p/s))")
def prediction_rate(fit: Fit, data: Dataset) -> Any:
    """The error in Xβ, divided by the rate in the paper's Theorem 1."""
    if data.X is None or not (q := _approximation(fit, data)):
        return l2_rate(fit, data)
    spread = np.einsum("ij,ij->j", data.X, data.X) @ q.variance
    return (np.sum((data.X @ (q.mean - data.truth)) ** 2) + spread) / _rate(data)


@metric("ℓ2² / rate", "squared ℓ2 error over its rate", latex=r"$\ell_2^2$ / rate")
def l2_rate(fit: Fit, data: Dataset) -> Any:
    """The squared ℓ2 error, divided by the rate in the paper's Theorems 3 and 4."""
    if not (q := _approximation(fit, data)):
        return None
    error, rows = q.mean - data.truth, 1 if data.X is None else len(data.y)
    return rows * (error @ error + q.variance.sum()) / _rate(data)


@metric("E|S| / s", "posterior size E|S| / s", latex=r"$\mathsf{E}|S|/s$", best=None)
def size_ratio(fit: Fit, data: Dataset) -> Any:
    """The posterior's mean number of signals, divided by the true one (Theorems 2 and 4)."""
    q = _approximation(fit, data)
    return q.inclusion.sum() / data.support.sum() if q else None


@metric("q(S*)", "posterior probability q(S*)", Kind.SHARE, r"$q(S^\star)$", "highest")
def q_true(fit: Fit, data: Dataset) -> Any:
    """The posterior probability of exactly the true signals (Theorem 5)."""
    q = _approximation(fit, data)
    return np.prod(np.where(data.support, q.inclusion, 1 - q.inclusion)) if q else None


@metric("Bound coverage", "coverage of the 95% upper bound", Kind.EVENT, best=LEVEL)
def bound_coverage(fit: Fit, data: Dataset) -> Any:
    """Whether the 95% upper bound for a sum of ten normal means holds (Theorem 6)."""
    if data.X is not None or not (q := _approximation(fit, data)):
        return None
    weights = ((data.origin < 5) | (data.origin >= len(fit.coef) - 5)).astype(float)
    return weights @ data.truth <= q.combination_quantiles(weights, np.array([LEVEL]))[0]


# Credible sets. Their coverage and size are those of the fits that have any.


@metric(
    "Set coverage", "share of 95% sets that hold a signal", Kind.SHARE, best=LEVEL, pool=_OVER_SETS
)
def set_coverage(fit: Fit, data: Dataset) -> Any:
    """The share of the 95% credible sets that hold a signal, if the fit has any sets."""
    return _mean(np.array([data.support[each.columns].any() for each in fit.sets or ()]))


@metric("Set power", "share of the signals in a 95% set", Kind.SHARE, best="highest")
def set_power(fit: Fit, data: Dataset) -> Any:
    """The share of the signals that are in a 95% credible set."""
    if fit.sets is None:
        return None
    is_held = np.zeros(len(fit.coef), dtype=bool)
    for each in fit.sets:
        is_held[each.columns] = True
    return _mean(is_held[data.support])


@metric(
    "Set size",
    "median size of the 95% sets",
    digits=2,
    limits=(1, np.inf),
    pool=replace(_OVER_SETS, is_median=True),
)
def set_size(fit: Fit, data: Dataset) -> Any:
    """The median number of predictors in a 95% credible set, if the fit has any sets."""
    return np.median([len(each.columns) for each in fit.sets]) if fit.sets else None


@metric("False PIP > 0.9", "zero coefficients with a PIP over 0.9", Kind.COUNT, digits=2)
def false_sure(fit: Fit, data: Dataset) -> Any:
    """The number of zero coefficients with a PIP over 0.9."""
    return None if fit.pip is None else np.sum(fit.pip[~data.support] > 0.9)


@metric("Mean length (signals)", "length of the signals' 95% intervals", best=None)
def signal_length(fit: Fit, data: Dataset) -> Any:
    """The mean length of the signals' 95% intervals."""
    if fit.lower is None or fit.upper is None:
        return None
    lower, upper = fit.lower[data.support], fit.upper[data.support]
    if np.isinf([lower, upper]).any():
        return None
    return _mean((upper - lower)[~np.isnan(upper - lower)])


@metric("Average precision", "average precision of the ranking", Kind.SHARE, best="highest")
def average_precision(fit: Fit, data: Dataset) -> Any:
    """How well the PIPs, scores or p-values, or else the estimates' sizes, rank the predictors.

    It is 1 if all the signals come first.
    """
    if fit.only_selects and all(each is None for each in (fit.pip, fit.score, fit.pvalue)):
        return None
    scores = fit.scores
    signals = np.sort(scores[data.support])
    # Columns that tie are selected together, so that their order in X plays no part.
    true_positives = len(signals) - np.searchsorted(signals, signals)
    selected = len(scores) - np.searchsorted(np.sort(scores), signals)
    return _mean(true_positives / selected)


# On rows that the fit has not seen.

_TESTED: dict[str, Any] = {"needs": Needs.TEST_ROWS, "needs_coef": True, "pool": _OVER_TEST_ROWS}
_R2 = Pool(
    "test rows", TEST_WEIGHT, lambda fits: fits[TEST_WEIGHT] - fits["test_mse"] * fits[TEST_ROWS]
)
_AUC = Pool("pairs of test rows with the same fit", TEST_WEIGHT)


@metric("Test MSE", "squared error on the test rows", **_TESTED)
def test_mse(fit: Fit, data: Dataset) -> Any:
    """The mean squared error of the predictions."""
    return np.mean((data.y_test - _predicted(fit, data)) ** 2)


@metric(
    "Test R²", "R² on the test rows", best="highest", limits=(-np.inf, 1), **_TESTED | {"pool": _R2}
)
def test_r2(fit: Fit, data: Dataset) -> Any:
    """One less the ratio of that error to the error of the training rows' mean.

    Each fit needs at least five test rows.
    """
    squares = (data.y_test - data.y.mean()) ** 2
    if len(squares) < FEWEST_FOR_R2 or squares.mean() <= 1e-20 * data.y.var():
        return None
    return 1 - test_mse(fit, data) / squares.mean()


@metric(
    "Test coverage",
    "coverage by 95% prediction intervals",
    Kind.SHARE,
    best=LEVEL,
    **_TESTED,
)
def test_coverage(fit: Fit, data: Dataset) -> Any:
    """The share of the rows inside their 95% prediction intervals. Built-in methods only."""
    if fit.uncertainty is None or data.X_test is None:
        return None
    lower, upper = fit.uncertainty.prediction_bounds(data.X_test, _predicted(fit, data), LEVEL).T
    return np.mean((lower <= data.y_test) & (data.y_test <= upper))


@metric("Log loss", "log loss on the test rows", **_TESTED)
def test_log_loss(fit: Fit, data: Dataset) -> Any:
    """For two classes: minus the mean log probability given to each row's true class."""
    return data.family.losses(np.asarray(data.y_test), _predicted(fit, data)).mean()


@metric("AUC", "AUC on the test rows", Kind.SHARE, best="highest", **_TESTED | {"pool": _AUC})
def test_auc(fit: Fit, data: Dataset) -> Any:
    """For two classes: the area under the ROC curve."""
    y = np.asarray(data.y_test)
    ordered, pairs = ordered_pairs(y, _predicted(fit, data), np.ones(len(y)))
    return ordered / pairs if pairs else None


@metric("Brier score", "Brier score on the test rows", limits=(0, 1), **_TESTED)
def test_brier(fit: Fit, data: Dataset) -> Any:
    """For two classes: the mean squared error of the predicted probabilities."""
    return np.mean((data.y_test - data.family.mean(_predicted(fit, data))) ** 2)


@metric("Sets", "number of 95% sets", Kind.COUNT, best=None, digits=2, needs=Needs.NOTHING)
def set_count(fit: Fit, data: Dataset) -> Any:
    """The number of 95% credible sets."""
    return None if fit.sets is None else len(fit.sets)


@metric(
    "Set purity",
    "purity of the 95% sets",
    Kind.SHARE,
    best="highest",
    needs=Needs.NOTHING,
    pool=_OVER_SETS,
)
def set_purity(fit: Fit, data: Dataset) -> Any:
    """The mean purity of the 95% credible sets, if the fit has any.

    A set's purity is the least absolute correlation between two of its columns of X.
    """
    if data.X is None:
        return None
    return _mean(np.array([_purity(data.X[:, each.columns]) for each in fit.sets or ()]))


# The field's usual measures. `export` has their columns last, so that no released column moves.

EARLIER = tuple(METRICS)


@metric("False positives", "false selections", Kind.COUNT, digits=2)
def false_positives(fit: Fit, data: Dataset) -> Any:
    """The number of selected predictors that are not signals."""
    return _confusion(fit, data).false_positives


@metric("FWER", "family-wise error rate", Kind.EVENT)
def fwer(fit: Fit, data: Dataset) -> Any:
    """Whether any selected predictor is not a signal."""
    return _confusion(fit, data).fwer


@metric("F1", "F1 score of the selection", Kind.SHARE, best="highest")
def f1(fit: Fit, data: Dataset) -> Any:
    """The harmonic mean of the TPR and of 1 − FDR, if there is a signal."""
    return _confusion(fit, data).f1 if data.support.any() else None


@metric("MCC", "Matthews correlation of the selection", best="highest", limits=(-1, 1))
def mcc(fit: Fit, data: Dataset) -> Any:
    """The correlation between being selected and being a signal, or 0 if none is selected."""
    return _confusion(fit, data).mcc if np.ptp(1 * data.support) else None


@metric("Relative risk", "relative risk", needs_coef=True)
def relative_risk(fit: Fit, data: Dataset) -> Any:
    """`prediction` over βᵀΣβ. A fit that estimates every coefficient as 0 has about 1."""
    return prediction(fit, data) / data.null_risk if data.null_risk else None


@metric("Relative test error", "relative test error", needs_coef=True, limits=(1, np.inf))
def relative_test_error(fit: Fit, data: Dataset) -> Any:
    """(`prediction` + σ²)/σ², where σ is known. The true coefficients have 1."""
    risk = prediction(fit, data)
    return None if risk is None or np.isnan(data.noise_sd) else 1 + risk / data.noise_sd**2


@metric(
    "PVE", "proportion of variance explained", best="highest", needs_coef=True, limits=(-np.inf, 1)
)
def pve(fit: Fit, data: Dataset) -> Any:
    """1 − (`prediction` + σ²)/(βᵀΣβ + σ²). The true coefficients have SNR/(1 + SNR)."""
    error = relative_test_error(fit, data)
    return None if error is None else 1 - error / (1 + data.null_risk / data.noise_sd**2)


@metric("Path risk", "least relative risk on the path")
def path_risk(fit: Fit, data: Dataset) -> Any:
    """The least `relative_risk` along a method's path, which perfect tuning would reach."""
    if fit.path is None or not data.null_risk:
        return None
    return min(map(data.prediction_error, fit.path.coefs.T, fit.path.intercepts)) / data.null_risk


@metric("Type I error", "type I error rate", Kind.SHARE, best=SIGNIFICANCE)
def type_1_error(fit: Fit, data: Dataset) -> Any:
    """The share of the zero coefficients with an unadjusted p-value under 0.05."""
    return None if fit.pvalue is None else _mean(fit.pvalue[~data.support] < SIGNIFICANCE)


@metric("Power", "power of the tests", Kind.SHARE, best="highest")
def power(fit: Fit, data: Dataset) -> Any:
    """The share of the signals with an unadjusted p-value under 0.05."""
    return None if fit.pvalue is None else _mean(fit.pvalue[data.support] < SIGNIFICANCE)


def _confusion(fit: Fit, data: Dataset) -> Confusion:
    is_signal = data.support
    counted = (fit.support & is_signal, fit.support & ~is_signal, is_signal, ~is_signal)
    return Confusion(*(float(each.sum()) for each in counted))


def _purity(columns: np.ndarray) -> float:
    """Return the least absolute correlation between two of the columns.

    A constant column is taken to be uncorrelated with any other.
    """
    if columns.shape[1] == 1:
        return 1.0
    centred = columns - columns.mean(axis=0)
    unit = centred / np.where(is_constant(columns), np.inf, np.linalg.norm(centred, axis=0))
    blocks = np.array_split(unit, unit.shape[1] // _COLUMNS_AT_A_TIME + 1, axis=1)
    return min(1.0, *(np.abs(block.T @ unit).min() for block in blocks))


def _predicted(fit: Fit, data: Dataset) -> np.ndarray:
    """Return the linear predictor at the test rows."""
    return data.X_test @ fit.coef + fit.intercept


def covered(fit: Fit, data: Dataset) -> np.ndarray | None:
    """Whether each coefficient lies in its interval. One with no interval does not."""
    if fit.lower is None or fit.upper is None:
        return None
    return (fit.lower <= data.truth) & (data.truth <= fit.upper)


def _approximation(fit: Fit, data: Dataset) -> MeanField | None:
    """Return the fit's mean-field posterior, if the paper's theorems apply and σ is known."""
    applies = 0 < data.support.sum() < len(fit.coef) and not np.isnan(data.noise_sd)
    return fit.mean_field if applies else None


def _rate(data: Dataset) -> Any:
    """Return the rate σ² s log(p/s), for s signals among p predictors."""
    signals = data.support.sum()
    return signals * np.log(len(data.origin) / signals) * data.noise_sd**2


def _mean(values: np.ndarray) -> Any:
    return values.mean() if len(values) else None
