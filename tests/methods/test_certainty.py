"""VB-Adaptive is sure only of what the data show, and follows its prior weights."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression

from tests.helpers import regression, standardized, study, two_classes
from vbsim import VBAdaptive, VBAdaptiveClassifier, run_study
from vbsim.solvers.adaptive.stepwise import find_rivals
from vbsim.solvers.spectrum import rotate

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def test_a_null_column_does_not_inherit_the_effects_of_its_correlates():
    pips = []
    for seed in range(5):
        X, noise = regression(500, 60, signal=[], seed=seed)
        X[:, 1:5] = 0.5 * X[:, :1] + 0.87 * X[:, 1:5]
        fit = VBAdaptive().fit(X, X[:, 1:5] @ [0.4, -0.35, 0.45, 0.4] + noise)
        assert fit.pip_[1:5].min() > 0.9
        pips.append(fit.pip_[0])
    assert np.median(pips) < 0.1


def test_one_huge_effect_does_not_hide_modest_ones():
    def found(largest):
        signal = [largest, 0.8, -0.8, 0.7, -0.7, 0.7]
        fits = (VBAdaptive().fit(*regression(90, 500, signal, seed=seed)) for seed in range(8))
        return np.mean([fit.pip_[1:6] for fit in fits])

    assert found(40) > found(1) - 0.1


def two_explanations(n, seed):
    """Return X, the mean of y and noise. Columns 0 to 3 have exactly the sum of columns 4 to 7."""
    X, noise = regression(n, 200, signal=[], seed=seed)
    total = X[:, :4].sum(axis=1)
    X[:, 4:8] += (total - X[:, 4:8].sum(axis=1))[:, None] / 4
    return X, 1.5 * total + X[:, 20:23] @ [4, -2, 1], noise


@pytest.mark.parametrize("seed", range(3))
def test_the_search_finds_the_rival_of_a_finding_and_no_other(seed):
    X, mean, noise = two_explanations(100, seed)
    data, signals = rotate(*standardized(X, mean + noise)), np.array([0, 1, 2, 3, 20, 21, 22])
    rivals = find_rivals(data, signals, 1.0 * np.isin(np.arange(200), signals))[1]
    assert [np.flatnonzero(each).tolist() for each in rivals] == [[4, 5, 6, 7, 20, 21, 22]]


@pytest.mark.parametrize("seed", range(3))
def test_two_equal_explanations_share_their_probability(seed):
    X, mean, noise = two_explanations(100, seed)
    fit = VBAdaptive(random_state=seed).fit(X, mean + noise)
    assert fit.converged_
    assert 0.15 < fit.pip_[:8].min() < fit.pip_[:8].max() < 0.85
    assert fit.pip_[0] + fit.pip_[4] == pytest.approx(1, abs=0.1)


def test_neither_of_two_equal_explanations_of_two_classes_is_called_certain():
    X, mean, noise = two_explanations(400, seed=0)
    fit = VBAdaptiveClassifier(max_iter=2000).fit(X, mean / 2 + 1.6 * noise > 0)
    assert fit.pip_[:8].max() < 0.95


def test_identical_columns_share_their_effect_by_their_prior_weights():
    X, y = regression(100, 10, signal=[2])
    X[:, 1] = -2 * X[:, 0]
    fit = VBAdaptive(prior_weights=[3, 1, *[1] * 8], background="none").fit(X, y)
    assert_allclose(fit.pip_[:2], [0.75, 0.25])
    assert_allclose(fit.coef_[:2], [0.75 * 2, 0.25 * -1], rtol=0.15)
    draws = np.asarray(fit.sample_posterior(20_000, random_state=0))[:, :2]
    assert_allclose(np.mean(draws != 0, axis=0), [0.75, 0.25], atol=0.02)
    assert_allclose(fit.credible_interval()[:2], np.quantile(draws, [0.025, 0.975], 0).T, atol=0.05)


def test_prior_weights_stay_with_their_columns():
    X, y = regression(60, 12, signal=[1, 0.4], rho=0.5)
    weights, order = np.geomspace(0.1, 10, 12), np.random.default_rng(0).permutation(12)
    X[:, 5] = 1.0
    fit = VBAdaptive(prior_weights=weights, always=[3]).fit(X, y)
    moved = VBAdaptive(prior_weights=weights[order], always=np.flatnonzero(order == 3))
    assert_allclose(moved.fit(X[:, order], y).pip_, fit.pip_[order], atol=1e-6)


def test_prior_weights_follow_a_studys_shuffle(here):
    method = {"method": "vb-adaptive", "prior_weights": [1e4, 1e4, 1e-4, 1e-4]}
    case = {"n": 40, "p": 4, "signal": [1, 0.3], "shuffle_columns": True}
    assert run_study(study([method], 5, cases=[case]), jobs=1)["exact"].all()


def test_labelled_prior_weights_in_another_order_are_refused():
    X, y = regression(30, 3)
    X, weights = pd.DataFrame(X, columns=list("abc")), pd.Series([1, 2, 3], list("cab"))
    with pytest.raises(ValueError, match="read by position"):
        VBAdaptive(prior_weights=weights).fit(X, y)
    by_name, listed = (
        VBAdaptive(prior_weights=w).fit(X, y) for w in (weights[X.columns], [2, 3, 1])
    )
    assert_allclose(by_name.pip_, listed.pip_)


@pytest.mark.parametrize("method", [VBAdaptive, VBAdaptiveClassifier])
@pytest.mark.parametrize(
    ("weights", "problem"),
    [
        ([1, 2], "each of the 3 predictors, not 2"),
        ([1, 0, 1], "greater than 0, not 0"),
        (np.array([1, np.nan, 1]), "not nan"),
        (2.0, "a list with a number"),
    ],
)
def test_bad_prior_weights_are_refused(method, weights, problem):
    with pytest.raises(ValueError, match=f"prior_weights.*{problem}"):
        method(prior_weights=weights).fit(*two_classes(30, 3))


def test_a_table_of_huge_counts_gives_the_likelihoods_own_answer():
    X, y = two_classes(60, 3, [1, -1, 0.5])
    fit = VBAdaptiveClassifier().fit(X, y, np.full(60, 1e6))
    assert_allclose(fit.coef_, LogisticRegression(C=1e9, tol=1e-8).fit(X, y).coef_, atol=0.01)
