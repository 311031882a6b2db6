"""VB-Adaptive sets gross errors aside, and otherwise estimates the mean, whatever the skew."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.helpers import regression, uneven_regression
from vbsim import VBAdaptive
from vbsim.errors import DataWarning

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.ConvergenceWarning", "ignore:Set aside"
)
SIGNAL = np.linspace(0.6, 2, 8)


def error(fit):
    return np.linalg.norm(fit.coef_ - np.pad(SIGNAL, (0, len(fit.coef_) - 8)))


def with_noise(draw, n=100, p=400, seed=0):
    X = regression(n, p, seed=seed)[0]
    return X, X[:, :8] @ SIGNAL + draw(np.random.default_rng([seed, 1]), n)


def test_gaussian_noise_nearly_always_gets_the_gaussian_fit():
    same = 0
    for seed in range(20):
        X, y = regression(60, 100, seed=seed)
        auto, plain = VBAdaptive().fit(X, y), VBAdaptive(noise="gaussian").fit(X, y)
        same += np.array_equal(auto.coef_, plain.coef_)
        assert_array_equal(plain.outlier_probability_, np.zeros(60))
    assert same >= 19


@pytest.mark.parametrize("slip", [-30, 1e4, 1e36])
def test_one_typing_error_costs_little_and_is_named(slip):
    errors = []
    for seed in range(5):
        X, y = regression(100, 400, SIGNAL, seed=seed)
        clean, fit = VBAdaptive().fit(X, y), VBAdaptive().fit(X, y + slip * (np.arange(100) == 7))
        errors.append([error(clean), error(fit)])
        assert np.flatnonzero(fit.outlier_probability_ > 0.9).tolist() == [7]
        assert fit.intercept_ == pytest.approx(clean.intercept_, abs=0.1)
        assert fit.noise_variance_ == pytest.approx(clean.noise_variance_, rel=0.3)
    assert np.mean(errors, axis=0)[1] < 1.25 * np.mean(errors, axis=0)[0]


def test_five_gross_errors_cost_less_than_half():
    data = [
        with_noise(lambda rng, n: rng.standard_normal(n) + 15 * (np.arange(n) < 5), seed=seed)
        for seed in range(6)
    ]
    auto, plain = (
        np.mean([error(VBAdaptive(noise=noise).fit(*each)) for each in data])
        for noise in ("auto", "gaussian")
    )
    assert auto < plain / 2


@pytest.mark.parametrize("columns", ["rare", "skewed"])
def test_an_unrelated_skewed_response_gives_few_findings(columns):
    false = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        X = rng.binomial(2, rng.uniform(0.005, 0.1, 500), (150, 500))
        X = X if columns == "rare" else rng.lognormal(size=(100, 500))
        false += np.sum(VBAdaptive().fit(X, rng.lognormal(size=len(X))).pip_ > 0.9)
    assert false <= 5


@pytest.mark.parametrize("effect", [12, 1000])
def test_a_real_effect_of_a_rare_column_is_no_outlier(effect):
    X, y = regression(150, 300)
    X[:, 5] = np.arange(150) < 4
    fit = VBAdaptive().fit(X, y + effect * X[:, 5])
    assert fit.pip_[5] > 0.9
    assert fit.coef_[5] == pytest.approx(effect, abs=2)


def test_with_skewed_noise_the_estimates_are_those_of_least_squares():
    X, y = with_noise(lambda rng, n: rng.exponential(2, n), n=1000, p=8)
    fit, (intercept, *slopes) = (
        VBAdaptive().fit(X, y),
        np.linalg.lstsq(np.c_[np.ones(1000), X], y)[0],
    )
    assert_allclose([fit.intercept_, *fit.coef_], [intercept, *slopes], atol=0.04)


def test_the_fit_is_that_of_the_other_rows_and_a_warning_says_so():
    X, y = regression(80, 120)
    y[[3, 50]] += 40, -25
    with pytest.warns(DataWarning, match="Set aside 2 rows"):
        fit = VBAdaptive().fit(X, y)
    others = VBAdaptive(noise="gaussian").fit(np.delete(X, [3, 50], 0), np.delete(y, [3, 50]))
    assert_allclose(fit.coef_, others.coef_, atol=1e-8)


@pytest.mark.parametrize("share", [0.15, 0.6, 0.9])
@pytest.mark.parametrize("slip", [0, 300])
def test_many_tied_responses_do_not_collapse_the_fit(share, slip):
    X, y = regression(2400, 12, SIGNAL)
    y = np.maximum(y - np.quantile(y, share), 0)
    plain = VBAdaptive(noise="gaussian").fit(X[:400], y[:400])
    fit = VBAdaptive().fit(X[:400], y[:400] + slip * (np.arange(400) == 0))
    assert fit.score(X[400:], y[400:]) > plain.score(X[400:], y[400:]) - 0.05
    assert fit.noise_variance_ > 0.6 * plain.noise_variance_


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_outliers_go_with_weights_covariates_copies_and_a_background(fit_intercept):
    X, y, weights = uneven_regression(120, 150)
    X[:, 0], weights[3] = np.arange(120) == 9, 0
    X[:, 20:] += 2 * X[:, [20]]
    y += 0.05 * X[:, 20:].sum(axis=1) + 500 * X[:, 0]
    model = VBAdaptive(always=[0, 1], fit_intercept=fit_intercept)
    clean = model.fit(X, y, weights).predict_interval(X)
    rows = np.r_[:120, 7]
    with pytest.warns(UserWarning, match="1 repeated row"):
        model.fit(X[rows], (y + 80 * (np.arange(120) == 7))[rows], weights[rows])
    assert np.flatnonzero(model.outlier_probability_ > 0.9).tolist() == [7, 120]
    assert model.outlier_probability_[3] == model.outlier_probability_[9] == 0
    assert model.background_probability_ > 0.5
    assert np.abs(model.predict_interval(X) - clean).mean() < 0.15 * np.diff(clean).mean()


def test_the_errors_and_the_fit_do_not_depend_on_units_order_or_threads():
    X, y = with_noise(lambda rng, n: rng.standard_t(1.5, n), n=150, p=3400)
    one = VBAdaptive(max_iter=600).fit(X, y)
    two = VBAdaptive(max_iter=600, n_jobs=2).fit(3 * X[:, ::-1], 1000 * y + 5)
    assert one.outlier_probability_.max() > 0.9
    assert_allclose(two.coef_[::-1] * 3 / 1000, one.coef_, atol=1e-6)


@pytest.mark.parametrize("always", [None, [0]])
@pytest.mark.parametrize("kind", ["a spread that differs", "a third respond"])
def test_a_tail_in_one_group_is_an_effect(kind, always):
    rng, X = np.random.default_rng(0), regression(600, 3)[0]
    X[:, 0] = group = np.arange(600) % 2
    y = rng.standard_normal(600) + 10 * group * (rng.random(600) < 1 / 3)
    y = y if kind == "a third respond" else rng.lognormal(group)
    difference = y[group == 1].mean() - y[group == 0].mean()
    assert VBAdaptive(always=always).fit(X, y).coef_[0] == pytest.approx(difference, rel=0.2)


@pytest.mark.parametrize("slip", [100, 1000])
def test_a_typing_error_leaves_the_effect_on_responders_as_it_was(slip):
    rng, X = np.random.default_rng(0), regression(600, 5)[0]
    X[:, 0] = treated = np.arange(600) % 2
    y = 2 * X[:, 1] + rng.standard_normal(600) + 10 * treated * (rng.random(600) < 1 / 3)
    clean, fit = (VBAdaptive().fit(X, y + size * (np.arange(600) == 7)) for size in (0, slip))
    assert not clean.outlier_probability_.any()
    assert np.flatnonzero(fit.outlier_probability_).tolist() == [7]
    assert fit.coef_[0] == pytest.approx(clean.coef_[0], abs=0.1)


def test_with_only_covariates_a_gross_error_is_still_set_aside():
    X, y = regression(60, 2, signal=[2, 1])
    clean = VBAdaptive(always=[0, 1]).fit(X, y)
    fit = VBAdaptive(always=[0, 1]).fit(X, y + 100 * (np.arange(60) == 7))
    assert np.flatnonzero(fit.outlier_probability_).tolist() == [7]
    assert_allclose(fit.credible_interval(), clean.credible_interval(), atol=0.2)


def test_the_fit_command_counts_the_rows_that_were_set_aside(cli):
    X, y = regression(100, 4)
    y[7] += 50
    rows = np.r_[:100, 7, 20]
    pd.DataFrame(X[rows]).add_prefix("x").assign(y=y[rows]).to_csv("d.csv", index=False)
    done = cli("fit", "d.csv", "--response", "y")
    assert re.search(r"rows (8, 101|101, 8) are far from the fit", done.err)
    assert "VB-Adaptive set them aside" in done.err
    assert re.search(r"Rows used +100 of 102", done.out)
