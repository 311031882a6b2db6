import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator
from threadpoolctl import threadpool_info, threadpool_limits

from tests.helpers import quick, regression
from vbsim import EBMCMC, Lasso, Varbvs, VBAdaptive, VBEmpirical, VBGaussian, VBLaplace
from vbsim.solvers.adaptive import diagnostics

VARIATIONAL = [VBEmpirical, VBGaussian, VBLaplace, Varbvs]
every_method = pytest.mark.parametrize("method", [Lasso, *VARIATIONAL, VBAdaptive, EBMCMC])
seeds = st.integers(0, 10_000)
pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore::sklearn.exceptions.ConvergenceWarning"
)


def assert_sensible(fit, X, y):
    assert np.isfinite(fit.summary()["estimate"]).all()
    assert 0 <= fit.noise_variance_ < np.inf
    assert np.sum((y - fit.predict(X)) ** 2) <= 1.01 * np.sum((y - y.mean()) ** 2) + 1e-20
    if hasattr(fit, "pip_"):
        lower, upper = fit.credible_interval().T
        assert np.all(
            (fit.pip_ >= 0) & (fit.pip_ <= 1) & (lower <= upper) & np.isfinite(upper - lower)
        )


@every_method
@pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.SkipTestWarning", "ignore:Very large", "ignore:Left out 18 repeated"
)
def test_scikit_learn_estimator_checks(method):
    as_in_lm = {"check_sample_weight_equivalence_on_dense_data": "weights are not repeats"}
    results = check_estimator(quick(method), expected_failed_checks=as_in_lm)
    assert sum(result["status"] == "passed" for result in results) > 40


@every_method
def test_pipelines_searches_and_pickling(method):
    X, y = regression()
    assert cross_val_score(make_pipeline(StandardScaler(), quick(method)), X, y, cv=3).mean() > 0.7
    grid = {"rule": ["min", "1se"]} if method is Lasso else {"max_iter": [100, 2000]}
    best = GridSearchCV(quick(method), grid, cv=2).fit(X, y).best_estimator_
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(best)).summary(), best.summary())


@every_method
def test_input_types_give_one_answer_and_are_left_unchanged(method):
    X, y = regression()
    X = np.round(10 * X)
    expected = quick(method).fit(X, y)
    frame = pd.DataFrame(X).add_prefix("gene")
    for given_X in (X.astype(int), X.astype(np.float32), np.asfortranarray(X), frame):
        before, y_before = np.array(given_X), y.copy()
        fit = quick(method).fit(given_X, y)
        assert_array_equal(fit.coef_, expected.coef_)
        assert_array_equal(given_X, before)
        assert_array_equal(y, y_before)
    assert list(fit.summary().query("selected").index[:3]) == ["gene0", "gene1", "gene2"]


@every_method
def test_the_order_of_a_column_and_its_mirror_image_changes_nothing(method):
    """As for a genotype that is coded by one allele in one column, and by the other in the next."""
    X = np.random.default_rng(0).integers(0, 3, (60, 40)).astype(float)
    X[:, 20:26] = 2 - X[:, :6]
    y = X[:, [0, 1, 2, 8]].sum(axis=1) + np.random.default_rng(1).standard_normal(60)
    plain, reverse = quick(method).fit(X, y), quick(method).fit(X[:, ::-1], y)
    assert_allclose(reverse.coef_[::-1], plain.coef_, atol=1e-9)


@every_method
@settings(max_examples=5)
@given(seed=seeds, y_power=st.integers(-8, 8))
def test_units_change_nothing_else(method, seed, y_power):
    X, y = regression(rho=0.5, seed=seed)
    rng = np.random.default_rng(seed)
    scales, y_scale = 10 ** rng.uniform(-8, 8, 80), 10.0**y_power
    plain = quick(method).fit(X, y)
    moved = quick(method).fit((X + rng.uniform(-1e3, 1e3, 80)) * scales, (y + 1e4) * y_scale)
    expected, found = plain.summary(), moved.summary()
    for column in ("estimate", "lower", "upper"):
        assert_allclose(found[column] * scales / y_scale, expected[column], atol=1e-6)
    assert_allclose(found["pip"], expected["pip"], atol=1e-6)
    assert_allclose(moved.noise_variance_ / y_scale**2, plain.noise_variance_, rtol=1e-6)


@every_method
@settings(max_examples=5)
@given(seed=seeds, genotypes=st.booleans())
def test_permuting_the_columns_permutes_the_answer(method, seed, genotypes):
    X, y = regression(rho=0.7, seed=seed)
    if genotypes:  # full of ties and copies
        X = (X > 1.7).astype(float) + (X > 2.5)
    order = np.random.default_rng(seed).permutation(80)
    expected = quick(method).fit(X, y).summary().iloc[order].to_numpy(float)
    assert_allclose(
        quick(method).fit(X[:, order], y).summary().to_numpy(float), expected, atol=1e-9
    )


def test_column_order_is_the_order_given():
    X, y = regression(40, 200, signal=[3] * 11, seed=3)
    truth = np.append(np.full(11, 3), np.zeros(189))
    first = VBEmpirical(order="column").fit(X, y).coef_
    last = VBEmpirical(order="column").fit(X[:, ::-1], y).coef_[::-1]
    assert np.linalg.norm(first - truth) < np.linalg.norm(last - truth) / 2


def awkward(kind, rng):
    n = rng.integers(3, 10) if kind == "few rows" else 40
    p = {"one column": 1, "tall": 6}.get(kind, 60)
    X = rng.standard_normal((n, p))
    if kind == "genotypes":
        X = rng.binomial(2, rng.uniform(0.005, 0.1, p), (n, p)).astype(float)
    elif kind == "spectra":
        X = np.cumsum(X, axis=1) * 0.02 + rng.standard_normal((n, 1))
    elif kind == "all constant":
        X[:] = 0.1
    noise = rng.standard_normal(n) * (kind != "exact")
    y = {"noise": noise, "constant y": np.full(n, 0.1)}.get(kind, 3 * X[:, 0] + X[:, -1] + noise)
    return X, y


@every_method
@pytest.mark.parametrize(
    "kind",
    [
        "few rows",
        "one column",
        "tall",
        "genotypes",
        "spectra",
        "all constant",
        "exact",
        "noise",
        "constant y",
    ],
)
@pytest.mark.filterwarnings("ignore:Very large effects")
@settings(max_examples=5)
@given(seed=seeds)
def test_awkward_data_gets_a_sensible_answer(method, kind, seed):
    X, y = awkward(kind, np.random.default_rng(seed))
    fit = quick(method).fit(X, y)
    assert_sensible(fit, X, y)
    if kind == "exact":
        assert_allclose(fit.coef_[[0, -1]], [3, 1], atol=0.15)
    if kind in ("all constant", "constant y"):
        assert not fit.coef_.any()
        assert fit.intercept_ == pytest.approx(y.mean())


@every_method
def test_constant_columns_get_zero_and_copies_share_their_effect(method):
    X, y = regression()
    plain = quick(method).fit(X, y)
    padded = np.column_stack([X, np.full(50, 0.3), X[:, 0]])
    fit = quick(method).fit(padded, y)
    slack = 0.4 if method is VBAdaptive else 1e-9  # it gives two copies twice the prior odds
    assert_allclose(fit.predict(padded), plain.predict(X), atol=slack)
    assert_allclose(
        fit.coef_[[0, 80, 81]], np.array([0.5, 0, 0.5]) * plain.coef_[0], atol=slack / 4
    )


@every_method
def test_errors_name_their_cause(method):
    X, y = regression()
    for value, cause in ((np.nan, "NaN"), (np.inf, "infinity")):
        with pytest.raises(ValueError, match=cause):
            method().fit(np.where(X > 2, value, X), y)
    with pytest.raises(ValueError, match="minimum of 3"):
        method().fit(X[:2], y[:2])
    name = "folds" if method is Lasso else "max_iter"
    with pytest.raises(ValueError, match=f"'{name}': should be greater"):
        method(**{name: 0}).fit(X, y)


@pytest.mark.parametrize("method", [*VARIATIONAL, VBAdaptive])
def test_the_sweep_cap_warns(method):
    with pytest.warns(ConvergenceWarning):
        fit = method(max_iter=1).fit(*regression())
    assert (fit.n_iter_, fit.converged_) == (1, False)
    assert method().fit(*regression()).converged_


@pytest.mark.parametrize("statistic", ["split_r_hat", "inclusion_r_hat"])
def test_chains_that_disagree_are_not_converged_however_precise_the_pips(monkeypatch, statistic):
    monkeypatch.setattr(diagnostics, statistic, lambda _: 1.2)
    with pytest.warns(ConvergenceWarning):
        fit = VBAdaptive(max_iter=2000).fit(*regression())
    assert fit.pip_error_.max() < 0.01
    assert (fit.r_hat_, fit.converged_) == (1.2, False)


@pytest.mark.parametrize("setting", [{"scale_response": "false"}, {"tol": "1e-3"}])
def test_text_is_not_taken_for_a_flag_or_a_number(setting):
    with pytest.raises(ValueError, match="not the text"):
        VBEmpirical(**setting).fit(*regression())


@pytest.mark.parametrize("method", [Lasso, VBAdaptive, EBMCMC])
def test_random_states_work_as_in_scikit_learn(method):
    def fitted(state):
        fit = quick(method).set_params(random_state=state).fit(*regression())
        return fit.cv_error_ if method is Lasso else fit.pip_

    np.random.seed(3)
    state = np.random.RandomState(3)
    first = fitted(state)
    assert_array_equal(fitted(None), first)
    assert not np.array_equal(fitted(state), first)


def test_a_subclass_may_have_any_constructor():
    class Strict(VBEmpirical):
        def __init__(self, strictness=1, notes: np.ndarray | None = None):
            super().__init__(a=strictness)
            self.strictness, self.notes = strictness, notes

    X, y = regression()
    assert_array_equal(Strict().fit(X, y).coef_, VBEmpirical(a=1).fit(X, y).coef_)
    with pytest.raises(ValueError, match="'a': should be"):
        Strict(-1).fit(X, y)


@pytest.mark.parametrize("method", VARIATIONAL)
@pytest.mark.filterwarnings("error::UserWarning")
def test_an_effect_that_ends_the_lassos_path_early_gets_a_warning_whose_remedies_work(method):
    X, y = regression(100, 200, signal=[1000, 1, 1, 1, 1, 1])
    with pytest.warns(UserWarning, match="ended the lasso's path early"):
        fit = method().fit(X, y)
    assert method(always=[fit.coef_.argmax()]).fit(X, y).support_[:6].all()
    assert VBAdaptive().fit(X, y).support_[:6].all()


@pytest.mark.filterwarnings("error")
def test_a_response_that_is_constant_in_one_fold():
    fit = Lasso().fit(regression(60, 100)[0], np.r_[1.7, np.zeros(59)])
    assert fit.converged_
    assert not fit.support_.any()


@pytest.mark.parametrize("method", [Lasso, VBEmpirical, Varbvs, VBAdaptive, EBMCMC])
@pytest.mark.parametrize(("n", "p"), [(120, 10_000), (30_000, 40)])
@pytest.mark.filterwarnings("ignore:Very large")
def test_threads_do_not_change_a_digit(method, n, p):
    X, y = regression(n, p, [3, 2, 4], rho=0.9)  # opposite signs would cancel at this correlation
    one, three = (quick(method, n_jobs=jobs).fit(X, y) for jobs in (1, 3))
    pd.testing.assert_frame_equal(one.summary(), three.summary(), check_exact=True)
    assert_allclose(one.coef_[:3], [3, 2, 4], atol=0.3 if n > p else 1)


def test_a_fit_gives_blas_its_threads_back():
    with threadpool_limits(2, "blas"):
        before = threadpool_info()
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(lambda seed: Lasso().fit(*regression(seed=seed)), range(6)))
        assert threadpool_info() == before


@every_method
def test_a_refit_leaves_nothing_of_the_last_fit(method):
    X, y = regression()
    refitted = quick(method).fit(pd.DataFrame(X).add_prefix("v"), y).fit(X[:, :9], 0 * y)
    assert vars(refitted).keys() == vars(quick(method).fit(X[:, :9], 0 * y)).keys()
    assert not hasattr(refitted, "penalty_")
    assert getattr(refitted, "r_hat_", 1) == 1


def test_a_refit_that_fails_leaves_the_last_fit_whole():
    X, y = regression()
    fit = VBEmpirical().fit(pd.DataFrame(X).add_prefix("old"), y)
    before = fit.summary()
    with pytest.raises(ValueError, match="one group"):
        fit.fit(pd.DataFrame(X).add_prefix("new"), y, groups=np.ones(50))
    pd.testing.assert_frame_equal(fit.summary(), before)


def test_intervals_follow_coefficients_that_a_subclass_changed():
    class Halved(Lasso):
        def fit(self, X, y):
            super().fit(X, y)
            self.coef_ = self.coef_ / 2
            return self

    X, y = regression()
    fit = Halved().fit(X, y)
    assert_allclose(fit.predict_interval(X).mean(axis=1), fit.predict(X))


def test_vb_laplaces_prior_odds_are_a0_to_b0():
    X, y = regression(signal=[3, 0.5, 0.4])
    usual, same, generous = (
        VBLaplace(a0=a0, b0=b0).fit(X, y).pip_ for a0, b0 in ((1, 80), (4, 320), (20, 80))
    )
    assert_allclose(same, usual)
    assert generous.sum() > usual.sum() + 1
