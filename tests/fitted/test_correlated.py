"""Credible sets, identical columns, and VB-Adaptive's background."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_array
from sklearn.linear_model import RidgeCV

from tests.helpers import regression, standardized, study
from vbsim import EBMCMC, Varbvs, VBAdaptive, VBEmpirical, VBGaussian, VBLaplace, run_study
from vbsim.fitted.background_posterior import DrawsWithBackground
from vbsim.fitted.posterior import Draws, intervals
from vbsim.fitted.sets import Candidates
from vbsim.solvers.adaptive.background_draws import background_given_draws
from vbsim.solvers.spectrum import rotate
from vbsim.solvers.standardize import standardize

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


@pytest.mark.parametrize("method", [VBEmpirical, VBGaussian, VBLaplace, Varbvs, VBAdaptive, EBMCMC])
def test_identical_columns_share_their_probability_and_sit_in_one_set(method):
    X, y = regression()
    X[:, 10], X[:, 11] = X[:, 0], 5 - 2 * X[:, 0]
    fit = method().fit(pd.DataFrame(X).add_prefix("v"), y)
    assert_allclose(fit.pip_[[0, 10, 11]], 1 / 3, atol=1e-3)
    sets = fit.credible_sets()
    assert list(sets.columns) == ["variables", "columns", "probability", "purity"]
    assert sorted(sets["columns"]) == [[0, 10, 11], [1], [2]]
    assert sets["variables"].iloc[-1] == ["v0", "v10", "v11"]
    assert_allclose(sets[["probability", "purity"]], 1, atol=1e-3)
    # Any one copy may have no effect, or all of it.
    assert_allclose(fit.credible_interval()[[0, 11]], [[0, 3.3], [-1.65, 0]], atol=0.4)


@pytest.mark.parametrize(("effect", "blur"), [(1.5, 1e-3), (0.6, 0.02)])
def test_near_copies_share_one_effect(effect, blur):
    rng = np.random.default_rng(0)
    X = rng.binomial(2, 0.3, (300, 100)).astype(float)
    y = effect * X[:, 0] + rng.standard_normal(300)
    X[:, 1:5] = X[:, [0]] + blur * rng.standard_normal((300, 4))
    for seed in range(3):
        fit = VBAdaptive(random_state=seed).fit(X, y)
        assert_allclose(fit.pip_[:5], 0.2, atol=0.1)
        assert [sorted(each) for each in fit.credible_sets()["columns"]] == [[0, 1, 2, 3, 4]]


def test_sets_are_the_fewest_pure_columns_that_cover_the_draws():
    X = regression(400, 7)[0]
    X[:, 1:3] += 4 * X[:, [0]]
    design, held = standardize(X), np.zeros((100, 7))
    held[:60, 0] = held[60:96, 1] = held[96:, 2] = 1  # one of three correlated columns
    held[:50, 3] = held[50:, 4] = 1  # one of two unrelated ones
    held[:97, 5] = 1
    draws = csr_array(held[:, np.argsort(design.source)])
    candidates = Candidates.of(design, draws.mean(axis=0), draws)
    alone, pair = candidates.sets(0.95)
    assert (alone.columns.tolist(), pair.columns.tolist()) == ([5], [0, 1])
    assert_allclose([alone.probability, pair.probability], [0.97, 0.96])
    assert pair.purity == pytest.approx(np.corrcoef(X.T)[0, 1])
    assert [each.columns.tolist() for each in candidates.sets(0.99)] == [[0, 1, 2]]


def test_sets_hold_an_effect_as_often_as_they_claim():
    hits, sizes = [], []
    for seed in range(40):
        X, noise = regression(200, 120, signal=[], rho=0.97, seed=seed)
        signals = np.random.default_rng(seed).choice(120, 2, replace=False)
        for columns in (
            VBAdaptive().fit(X, X[:, signals] @ [0.6, -0.6] + noise).credible_sets()["columns"]
        ):
            hits.append(np.isin(columns, signals).any())
            sizes.append(len(columns))
    assert len(hits) > 50
    assert np.mean(hits) > 0.9
    assert 1 < np.median(sizes) < 8


@pytest.mark.parametrize(("n", "p"), [(12, 20), (30, 8)])
def test_given_its_variance_the_background_has_ridge_regressions_posterior(n, p):
    columns, y = standardized(*regression(n, p, rho=0.7))
    beta, h, noise, count = np.eye(p)[0] * 2, 5.0, 0.7, 2000
    covariance = noise * np.linalg.inv(columns @ columns.T + p / h * np.eye(p))
    mean = beta + covariance @ columns @ (y - beta @ columns) / noise
    draws = csr_array(np.tile(beta, (count, 1)))
    background = background_given_draws(
        rotate(columns, y), draws, np.full(count, h), np.full(count, noise)
    )
    posterior, w = DrawsWithBackground(Draws(draws), background), np.linspace(-1, 2, p)

    assert_allclose(beta + background.mean, mean, atol=1e-10)
    assert_allclose(posterior.covariance().variances(w[None]), w @ covariance @ w)
    ends = np.array([-1.959964, 1.959964])
    expected = mean[:, None] + np.outer(np.diag(covariance) ** 0.5, ends)
    assert_allclose(intervals(posterior, 0.95), expected, atol=0.01)
    found = posterior.combination_quantiles(w, np.array([0.025, 0.975]))
    assert_allclose(found, w @ mean + ends * (w @ covariance @ w) ** 0.5, atol=1e-5)
    sample = posterior.sample(50_000, np.random.default_rng(0))
    assert_allclose(np.cov(sample.T), covariance, atol=0.005)
    fitted = (sample - beta) @ columns
    assert background.explained.mean() == pytest.approx(np.mean(fitted**2), rel=0.02)


def test_many_small_effects_switch_the_background_on():
    ratios, covered = [], []
    for seed in range(6):
        effects = np.random.default_rng(seed).normal(0, 0.1, 300)
        X, y = regression(600, 300, signal=effects, rho=0.9, seed=seed)
        fit, ridge = (m.fit(X[:150], y[:150]) for m in (VBAdaptive(), RidgeCV(np.logspace(0, 5))))
        errors = [np.mean((m.predict(X[150:]) - y[150:]) ** 2) for m in (fit, ridge)]
        ratios.append(errors[0] / errors[1])
        lower, upper = fit.predict_interval(X[150:]).T
        covered.append((lower < y[150:]) & (y[150:] < upper))
        assert fit.background_probability_ > 0.7
        assert 0.3 < fit.background_share_ < 0.9
    assert np.mean(ratios) < 1.05
    assert 0.92 < np.mean(covered) < 0.98


@pytest.mark.parametrize("repeats", [0, 10])
@pytest.mark.filterwarnings("ignore:Left out 10 repeated rows")
def test_a_few_large_effects_switch_it_off_even_with_repeated_rows(repeats):
    fits = []
    for seed in range(6):
        X, y = regression(100, 300, rho=0.8, seed=seed)
        fits.append(VBAdaptive().fit(np.vstack([X, X[:repeats]]), np.append(y, y[:repeats])))
    assert np.mean([fit.background_share_ for fit in fits]) < 0.02


def test_nearly_collinear_spectra_are_predicted_as_well_as_by_ridge_regression():
    rng = np.random.default_rng(0)
    peaks = np.exp(-(((np.arange(100) - rng.uniform(0, 100, (12, 1))) / 10) ** 2))
    amounts = rng.standard_normal((500, 12))
    X = amounts @ peaks + 1e-4 * rng.standard_normal((500, 100))
    y = amounts[:, 0] + 0.05 * rng.standard_normal(500)
    fits = (m.fit(X[:150], y[:150]) for m in (VBAdaptive(), RidgeCV(np.logspace(-9, 2))))
    ours, ridge = (np.mean((m.predict(X[150:]) - y[150:]) ** 2) for m in fits)
    assert ours < 1.1 * ridge


def test_set_metrics_count_what_a_method_returns(here):
    def given(X, y, sets):
        return {"coef": np.zeros(6), "sets": sets}

    methods = [
        {"name": "some", "method": given, "sets": [[0, 4, 5], [2], [3, 2]]},
        {"name": "none", "method": given, "sets": []},
        {"name": "flat", "method": given, "sets": [0, 1]},
        "lasso",
        "vb-emp",
    ]
    fits = run_study(study(methods, 1), jobs=1).set_index("method")
    found = fits[["set_coverage", "set_power", "set_size"]]
    assert_allclose(found.loc[["some", "none"]], [[1 / 3, 0.5, 2], [np.nan, 0, np.nan]])
    assert found.loc["lasso"].isna().all()
    assert_allclose(found.loc["vb-emp"], 1)
    assert "list of lists of column numbers from 0 to 5" in fits.loc["flat", "error"]
