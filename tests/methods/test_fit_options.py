"""Covariates, weights, groups, no intercept and prediction intervals."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from tests.helpers import frozen, quick, regression, study, uneven_regression
from vbsim import EBMCMC, Lasso, Varbvs, VBAdaptive, VBEmpirical, VBGaussian, VBLaplace, run_study
from vbsim.simulate.folds import assign_folds
from vbsim.solvers.fixed_effects import rotated_away

BAYESIAN = [VBEmpirical, VBGaussian, VBLaplace, Varbvs, VBAdaptive, EBMCMC]
every_method = pytest.mark.parametrize("method", [Lasso, *BAYESIAN])
pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore::sklearn.exceptions.ConvergenceWarning"
)


def least_squares(design, y, weights):
    """The coefficients, their covariance, σ̂² and its degrees of freedom."""
    inverse = np.linalg.inv(design.T * weights @ design)
    coef, freedom = inverse @ (design.T * weights @ y), len(y) - design.shape[1]
    variance = weights @ (y - design @ coef) ** 2 / freedom
    return coef, variance * inverse, variance, freedom


@every_method
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_with_every_column_always_in_it_is_weighted_least_squares(method, fit_intercept):
    X, y, weights = uneven_regression(25, 6)
    fit = method(always=range(6), fit_intercept=fit_intercept).fit(X[:20], y[:20], weights[:20])
    design = np.column_stack([X, np.ones(25)]) if fit_intercept else X
    coef, covariance, variance, freedom = least_squares(design[:20], y[:20], weights[:20])
    assert_allclose(fit.coef_, coef[:6])
    assert_allclose([fit.intercept_, fit.noise_variance_], [coef[6:].sum(), variance])
    assert fit.support_.all()

    new, ends = design[20:], stats.t.ppf([0.05, 0.95], freedom)
    spread = np.sqrt(np.sum(new @ covariance * new, axis=1) + variance / weights[20:])
    expected = (new @ coef)[:, None] + np.outer(spread, ends)
    assert_allclose(fit.predict_interval(X[20:], 0.9, weights[20:]), expected)
    if method is not Lasso:
        expected = coef[:6, None] + np.outer(np.diag(covariance)[:6] ** 0.5, ends)
        assert_allclose(fit.credible_interval(0.9), expected)
        assert_allclose(fit.credible_bounds(np.eye(6)[2], 0.9), expected[2])
        drawn = np.quantile(fit.sample_posterior(40_000), [0.05, 0.95], axis=0).T
        assert_allclose(drawn, expected, atol=0.02)


@pytest.mark.parametrize(
    "peer", frozen("glmnet-options.json"), ids=lambda peer: str(peer["options"])
)
def test_the_lasso_equals_glmnet(peer):
    n, p, is_weighted, always, fit_intercept = peer["options"].values()
    X, y, weights = uneven_regression(n, p)
    for rule in ("min", "1se"):
        fit = Lasso(rule=rule, always=range(always), fit_intercept=fit_intercept)
        fit.fit(X, y, weights if is_weighted else None)
        assert_allclose(fit.coef_, peer[f"coef_{rule}"], atol=1e-3)
    # glmnet counts what the covariates explain towards ending its path.
    steps = min(len(fit.penalties_), len(peer["penalties"])) - 5
    assert_allclose(fit.penalties_[:steps], peer["penalties"][:steps], rtol=1e-5)
    assert_allclose(fit.cv_error_[:steps], peer["cv_error"][:steps], rtol=2e-3)


@pytest.mark.parametrize("method", BAYESIAN)
def test_clear_signals_and_covariates_get_their_least_squares_estimates(method):
    X, y, weights = uneven_regression(200, 40)
    fit = method(always=[1, 0]).fit(X, y, weights)
    design = np.column_stack([X[:, :5], np.ones(200)])
    coef, covariance, variance, _ = least_squares(design, y, weights)
    errors = np.sqrt(np.diag(covariance))
    assert np.all(np.abs([*fit.coef_[:5], fit.intercept_] - coef) < 0.6 * errors)
    assert_allclose(np.diff(fit.credible_interval()[:2])[:, 0], 3.94 * errors[:2], rtol=0.15)
    assert fit.noise_variance_ == pytest.approx(variance, rel=0.4)
    assert_array_equal(fit.pip_[:2], 1)
    assert sorted(fit.credible_sets()["columns"]) == [[2], [3], [4]]


@every_method
def test_a_covariates_effect_and_the_weights_scale_change_nothing_else(method):
    X, y, weights = uneven_regression()
    plain = quick(method, always=[0, 1]).fit(X, y, weights)
    frame = pd.DataFrame(X).add_prefix("v")
    moved = quick(method, always=["v1", "v0"]).fit(frame, y + 1e4 * X[:, 0], 100 * weights)
    assert_allclose(moved.coef_ - 1e4 * np.eye(90)[0], plain.coef_, atol=1e-7)
    assert moved.noise_variance_ == pytest.approx(100 * plain.noise_variance_)


@every_method
def test_rows_of_weight_zero_are_left_out(method):
    X, y = regression()
    fit = quick(method).fit(X, y + 99 * (np.arange(50) < 5), np.arange(50) >= 5)
    assert_array_equal(fit.coef_, quick(method).fit(X[5:], y[5:]).coef_)


@every_method
def test_with_no_intercept_a_constant_column_can_stand_for_it(method):
    X, y = regression()
    X[:, 9] = 2.0
    fit = quick(method, fit_intercept=False).fit(X, y + 10)
    assert fit.intercept_ == 0
    assert fit.coef_[9] == pytest.approx(5, abs=0.4)


def test_rotating_covariates_away_keeps_inner_products():
    rng = np.random.default_rng(0)
    columns, basis = rng.standard_normal((6, 15)), np.linalg.qr(rng.standard_normal((15, 3)))[0].T
    columns[5] = [1, 2, 3] @ basis
    rotated, outside = rotated_away(columns, basis), columns - columns @ basis.T @ basis
    assert rotated.shape == (6, 13)
    assert_allclose(rotated @ rotated.T, outside @ outside.T, atol=1e-12)
    assert_allclose(rotated.sum(axis=1), 0, atol=1e-12)
    assert not rotated[5].any()


def test_groups_stay_whole_in_balanced_folds():
    groups = np.repeat(np.arange(40), np.arange(40) % 5 + 1)
    fold_of = assign_folds(len(groups), 10, 0, groups)
    assert pd.Series(fold_of).groupby(groups).nunique().eq(1).all()
    assert np.ptp(np.bincount(fold_of)) <= 1


def test_groups_keep_related_rows_from_flattering_the_lasso():
    X, y = (np.repeat(values, 3, axis=0) for values in regression(30, 100, signal=[]))
    rng = np.random.default_rng(0)
    X, y = X + 0.1 * rng.standard_normal(X.shape), y + 0.1 * rng.standard_normal(90)
    labels = np.repeat([f"mouse {k}" for k in range(30)], 3)
    assert Lasso().fit(X, y).cv_error_.min() < 0.2 * y.var()
    assert Lasso().fit(X, y, groups=labels).cv_error_.min() > 0.8 * y.var()


@every_method
def test_prediction_intervals_cover(method):
    covered = []
    for seed in range(30):
        X, y, weights = uneven_regression(400, 150, seed)
        fit = quick(method, always=[0]).fit(X[:100], y[:100], weights[:100])
        lower, upper = fit.predict_interval(X[100:], sample_weight=weights[100:]).T
        covered.append((lower < y[100:]) & (y[100:] < upper))
    assert 0.92 < np.mean(covered) < 0.98


@pytest.mark.parametrize(
    ("params", "arguments", "message"),
    [
        ({"always": ["age"]}, {}, "'age' is a name, and X has none"),
        ({"always": [80]}, {}, "position from 0 to 79"),
        ({"always": [True, False]}, {}, "neither a column's name"),
        ({"always": 1.5}, {}, "neither a column's name"),
        ({"always": range(48)}, {}, "needs 51 rows"),
        ({"fit_intercept": "false"}, {}, "not the text"),
        ({"n_jobs": 0}, {}, "number of threads"),
        ({}, {"sample_weight": np.arange(50) - 1}, r"sample_weight\[0\] is -1"),
        ({}, {"sample_weight": np.ones(49)}, "X has 50 rows"),
        ({}, {"groups": [1] * 50}, "one group"),
        ({}, {"groups": [1, None] * 25}, r"groups\[1\] is missing"),
    ],
)
def test_bad_options_are_named(params, arguments, message):
    with pytest.raises(ValueError, match=message):
        VBEmpirical(**params).fit(*regression(), **arguments)


def test_collinear_covariates_warn_and_still_predict():
    X, y = regression()
    X[:, 11] = 1 - X[:, 10]
    with pytest.warns(UserWarning, match="constant or collinear"):
        fit = VBEmpirical(always=[10, 11]).fit(X, y)
    assert_allclose(fit.predict(X), VBEmpirical(always=[10]).fit(X, y).predict(X))


def test_a_study_takes_covariates_and_keys_its_fits_by_them_but_not_by_threads(here):
    case = {"n": 40, "p": 30, "signal": [3, 0.01]}
    methods = [
        "vb-emp",
        {"name": "kept", "method": "vb-emp", "always": [0, 1]},
        {"name": "threads", "method": "vb-emp", "n_jobs": 2},
    ]
    fits = run_study(study(methods, 1, cases=[case]), jobs=1).set_index("method")
    assert list(fits["superset"]) == [0, 1, 0]
    assert fits.loc["kept", "l2_rate"] < 3 * fits.loc["vb-emp", "l2_rate"]
    assert fits.loc["threads", "seconds"] == fits.loc["vb-emp", "seconds"]  # one stored fit
