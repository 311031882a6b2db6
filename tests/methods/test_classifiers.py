import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.utils.estimator_checks import check_estimator

from tests.data.freeze_peers import logistic_problem
from tests.helpers import frozen, quick, two_classes
from vbsim import LassoClassifier, VarbvsClassifier, VBAdaptiveClassifier, plot_fit
from vbsim.errors import DataWarning

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
BAYESIAN = [VarbvsClassifier, VBAdaptiveClassifier]
every_method = pytest.mark.parametrize("method", [LassoClassifier, *BAYESIAN])


@every_method
@pytest.mark.filterwarnings("ignore")
def test_scikit_learn_estimator_checks(method):
    random = {"check_sample_weight_equivalence_on_dense_data": "repeats change the random numbers"}
    # In 1.6.0 that check gives its two data sets different labels.
    excused = {} if method is VarbvsClassifier and sklearn.__version__ != "1.6.0" else random
    results = check_estimator(quick(method), expected_failed_checks=excused)
    assert sum(result["status"] == "passed" for result in results) > 45


@pytest.mark.parametrize("peer", frozen("glmnet-logistic.json"))
def test_the_lasso_is_cv_glmnets(peer):
    options = peer["options"]
    X, y, weights = logistic_problem(options)
    terms = {"always": range(options["always"]), "fit_intercept": options["fit_intercept"]}
    for rule, index in zip(("min", "1se"), peer["index"], strict=True):
        ours = LassoClassifier(rule=rule, **terms).fit(X, y, weights)
        assert ours.penalty_ == pytest.approx(peer["penalties"][int(index) - 1])
        assert_allclose(ours.coef_[0], peer[f"coef_{rule}"], atol=1e-5)
    assert_allclose(ours.penalties_, peer["penalties"], rtol=1e-6)
    assert_allclose(ours.cv_error_, peer["cv_error"], rtol=2e-3)


@pytest.mark.parametrize("peer", frozen("varbvs-logistic.json"))
def test_varbvs_is_rs(peer):
    X, y, one = np.array(peer["X"]), peer["y"], peer["one_point"]
    ours = VarbvsClassifier(grid_size=1, log_odds_low=one["log10_odds"], order="column").fit(X, y)
    assert ours.n_iter_ == one["iterations"]
    assert_allclose(ours.pip_, one["pip"], atol=1e-10)
    assert_allclose(ours.coef_[0] * X.std(axis=0), np.multiply(one["pip"], one["mu"]), atol=1e-10)
    ours = VarbvsClassifier().fit(X, y)
    assert_allclose(ours.pip_, peer["whole"]["pip"], atol=2e-4)
    assert_allclose(ours.coef_[0] * X.std(axis=0), peer["whole"]["coef"], atol=1e-3)


@every_method
@pytest.mark.parametrize("balanced", [False, True])
def test_swapping_the_labels_flips_the_signs(method, balanced):
    X, y = two_classes(intercept=-1)
    y = 1 * (X[:, 0] + X[:, 1] > np.median(X[:, 0] + X[:, 1])) if balanced else y
    one = quick(method, always=[5]).fit(X, np.array(["a", "b"])[y])
    other = quick(method, always=[5]).fit(X, y == 0)
    assert_allclose(other.coef_, -one.coef_, atol=1e-12)
    assert_allclose(other.predict_proba(X), one.predict_proba(X)[:, ::-1])
    assert_array_equal(one.predict(X) == "a", other.predict(X))


@pytest.mark.parametrize("method", BAYESIAN)
def test_with_clear_effects_it_agrees_with_maximum_likelihood(method):
    X, y = two_classes(1500, 3, intercept=-1)
    X, weights = X * [1, 10, 0.1] + 5, np.random.default_rng(0).choice([0.5, 1, 2.5], 1500)
    ours = method(always=[2]).fit(X, y, weights)
    peer = LogisticRegression(C=1e9, solver="newton-cholesky").fit(X, y, weights)
    terms, chance = np.column_stack([X, np.ones(1500)]), peer.predict_proba(X)[:, 1]
    covariance = np.linalg.inv(terms.T * (weights * chance * (1 - chance)) @ terms)
    errors = np.sqrt(np.diag(covariance))[:3]
    assert_allclose((ours.coef_ - peer.coef_)[0] / errors, 0, atol=0.5)
    assert_allclose(ours.predict_proba(X)[:, 1], chance, atol=0.02)
    if method is VBAdaptiveClassifier:
        assert_allclose(np.ptp(ours.credible_interval(), axis=1), 3.92 * errors, rtol=0.15)
        half = 1.96 * np.sqrt(np.sum(terms @ covariance * terms, axis=1))
        bounds = expit(peer.decision_function(X)[:, None] + np.outer(half, [-1, 1]))
        assert_allclose(ours.predict_interval(X), bounds, atol=0.03)


@every_method
def test_a_fit_survives_pickling_and_is_drawn(method):
    X, y = two_classes(150)
    model = quick(method).fit(pd.DataFrame(X).add_prefix("g"), y, groups=np.arange(150) // 3)
    assert model.summary().loc["g0", "selected"]
    assert not hasattr(model, "noise_variance_")
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(model)).summary(), model.summary())
    assert plot_fit(model).axes
    if method in BAYESIAN:
        assert ["g0"] in model.credible_sets()["variables"].tolist()
        assert_allclose(model.sample_posterior(4000).mean(axis=0), model.coef_[0], atol=0.1)


@every_method
def test_awkward_classes_get_a_finite_answer_or_a_message(method):
    X, y = two_classes(60, 8)
    separated = quick(method).fit(X, X[:, 0] > 0)
    assert 1 < separated.coef_[0, 0] < 200
    mislabelled = np.where(np.arange(60) == X[:, 0].argmax(), False, X[:, 0] > 0)
    assert quick(method).fit(X, mislabelled).score(X, X[:, 0] > 0) > 0.7
    for count in (1, 2):
        with pytest.warns(DataWarning, match="rarer class"):
            rare = quick(method).fit(X, np.arange(60) < count)
        assert 0.001 < rare.predict_proba(X)[:, 1].mean() < 0.1
    assert quick(method).fit(0 * X, y).predict_proba(X)[0, 1] == pytest.approx(y.mean())
    with pytest.raises(ValueError, match="one class"):
        method().fit(X, y, sample_weight=y)
    with pytest.raises(ValueError, match="3 classes: 0, 1, 2"):
        method().fit(X, np.arange(60) % 3)


@every_method
def test_a_covariate_that_separates_gets_half_a_row_of_the_other_class(method):
    X, y = two_classes(200, 4, signal=[])
    X[:, 0] = np.isin(np.arange(200), np.flatnonzero(y == 0)[:10])
    with pytest.warns(DataWarning, match="separate the classes perfectly in 10 rows"):
        model = method(always=[0]).fit(X, y)
    level = model.decision_function(X)[X[:, 0] == 1].mean()
    # The mode is log(½/10), and the posterior's mean, ψ(½) − ψ(10), is −4.2.
    assert level == pytest.approx(-4.2 if method is VBAdaptiveClassifier else -3.0, abs=0.6)
    with pytest.warns(DataWarning, match="perfectly in 200 rows"):
        assert quick(method, always=[1]).fit(X, X[:, 1] > 0).score(X, X[:, 1] > 0) > 0.95


def test_the_sampler_finds_strong_effects_and_nothing_in_noise():
    X, y = two_classes(250, 500, [2] * 5, rho=0)
    model = VBAdaptiveClassifier().fit(X, y)
    assert np.flatnonzero(model.pip_ > 0.9).tolist() == [0, 1, 2, 3, 4]
    assert np.linalg.norm(model.coef_[0] - 2 * (np.arange(500) < 5)) < 1.8
    assert np.linalg.norm(VBAdaptiveClassifier().fit(X[:100, 5:], y[:100]).coef_) < 0.8
