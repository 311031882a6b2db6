from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import comb, softmax
from sklearn.exceptions import ConvergenceWarning

from tests.helpers import regression, standardized
from vbsim import EBMCMC, Lasso, VBAdaptive, VBEmpirical
from vbsim.solvers import spectrum
from vbsim.solvers.adaptive.message_passing import best_restart, find_starts
from vbsim.solvers.adaptive.schedule import make_schedule
from vbsim.solvers.sampling import exchange
from vbsim.solvers.spectrum import rotate


def subsets(p, most):
    return [list(s) for size in range(most + 1) for s in combinations(range(p), size)]


@pytest.mark.parametrize(("n", "p", "rho"), [(40, 12, 0.8), (20, 10, 0.0), (7, 9, 0.3)])
def test_eb_mcmc_matches_full_enumeration(n, p, rho):
    X, y = regression(n, p, signal=[1.0, -0.6, 0.5], rho=rho, seed=n)
    columns, centred = standardized(X, y)
    log_weights, included, means, seconds = [], [], [], []
    for support in subsets(p, min(n - 2, p)):
        size, design = len(support), columns[support].T
        mean, variance = np.zeros((2, p))
        mean[support] = np.linalg.lstsq(design, centred)[0]
        shape, scale = 0.01 + 0.99 * n / 2, 0.5 + 0.99 * np.sum((centred - mean @ columns) ** 2) / 2
        prior = p ** (-0.05 * size) / comb(p, size) * (0.1 / 1.09) ** (size / 2)
        log_weights.append(np.log(prior) - shape * np.log(scale))
        variance[support] = np.diag(np.linalg.inv(design.T @ design)) * scale / (shape - 1) / 1.09
        included.append(mean != 0)
        means.append(mean)
        seconds.append(mean**2 + variance)
    weights = softmax(log_weights)

    fit = EBMCMC(gamma=0.1, b0=0.5, scale_response=False, draws=10_000, thin=10).fit(X, y)
    assert_allclose(fit.pip_, weights @ included, atol=0.015)
    if n > p:  # with n < p, nearly singular supports give the coefficients heavy tails
        assert_allclose(fit.coef_ * X.std(axis=0), weights @ means, atol=0.015)
        draws = fit.sample_posterior(40_000) * X.std(axis=0)
        assert_allclose(np.mean(draws**2, axis=0), weights @ seconds, atol=0.025)


def test_eb_mcmc_warns_when_its_chains_disagree():
    X, y = regression(40, 300, signal=[1] * 12)
    with pytest.warns(ConvergenceWarning, match="chains disagree"):
        fit = EBMCMC(draws=20, thin=1, max_iter=20).fit(X, y)
    assert fit.r_hat_ > 1.1


def test_the_updates_of_a_support_equal_direct_algebra():
    columns, y = standardized(*regression(30, 10, rho=0.6))
    support = exchange.empty_support(10, 30, 8)
    ridge, shift = np.linspace(0.1, 1, 10), np.arange(10.0)
    chosen = np.array([3, 0, 8, 5, 6])
    size, _, _ = exchange.rebuild(columns, y, support, chosen, ridge[chosen], shift[chosen])
    exchange.remove(support, size, 1)
    members = support.members[:4]
    A = columns[members] @ columns[members].T + np.diag(ridge[members])
    assert sorted(members) == [3, 5, 6, 8]
    factor = np.triu(support.factor[:4, :4])
    assert_allclose(factor.T @ factor, A)
    assert_allclose(support.variance[:4], np.diag(np.linalg.inv(A)))
    assert_allclose(support.mean[:4], np.linalg.solve(A, columns[members] @ y + shift[members]))


def test_a_clique_lists_a_likely_columns_closest_correlates():
    X, y = regression(400, 3000, rho=0.9)
    X[:, 2001] = -X[:, 2000] + 0.1 * X[:, 7]
    X[:, 40] = np.random.default_rng(1).standard_normal(400)
    columns, y = standardized(X, y)
    inclusion = np.isin(np.arange(3000), [40, 2000, 2001, 2615]) * 1.0
    cliques = make_schedule(
        rotate(columns, y), inclusion, sweeps=100, jumps=np.empty((0, 3000))
    ).cliques
    assert cliques[:, 0].tolist() == [2000, 2615]
    for clique in cliques:
        correlations = np.abs(columns @ columns[clique[0]]) / 400
        closest = np.argsort(-correlations)[: np.sum(correlations >= 0.6)]
        assert clique[clique >= 0].tolist() == closest.tolist()


# These runs end short of the precision that VBAdaptive asks for, but within the tolerance below.
@pytest.mark.filterwarnings("ignore:VBAdaptive did not converge")
def test_the_ways_of_large_data_reach_the_same_posterior_on_any_threads(monkeypatch):
    X, y = regression(150, 3400, signal=[1.5, 0, 0, 0, -1, 0, 0, 0, 1], rho=0.9)
    usual = VBAdaptive(draws=4000).fit(X, y)
    as_long = VBAdaptive(draws=2000).fit(X, y)  # differs from `one` only by the threshold below
    monkeypatch.setattr(spectrum, "_LARGE_SIZE", 0)
    one, two = (VBAdaptive(draws=2000, n_jobs=jobs).fit(X, y) for jobs in (1, 2))
    assert_allclose(one.pip_, usual.pip_, atol=0.1)
    assert np.array_equal(one.coef_, two.coef_)
    assert not np.array_equal(one.coef_, usual.coef_)
    assert not np.array_equal(one.coef_, as_long.coef_)


def test_vb_adaptive_recovers_signals_that_coordinate_ascent_misses():
    errors, truth = [], np.append(np.ones(40), np.zeros(1560))
    for seed in range(5):
        X, y = regression(200, 1600, signal=truth[:40], seed=seed)
        errors.append(
            [np.linalg.norm(m().fit(X, y).coef_ - truth) for m in (VBAdaptive, VBEmpirical)]
        )
    adaptive, empirical = np.mean(errors, axis=0)
    assert adaptive < 0.55 < 1.5 < empirical


def test_vb_adaptive_holds_up_on_a_design_that_defeats_message_passing():
    errors, truth = [], np.zeros(400)
    truth[:100:10] = np.linspace(0.6, 3.3, 10)
    for seed in range(12):
        X, y = regression(100, 400, signal=truth, rho=0.8, seed=seed)
        errors.append([np.linalg.norm(m().fit(X, y).coef_ - truth) for m in (VBAdaptive, Lasso)])
    adaptive, lasso = np.mean(errors, axis=0)
    assert adaptive < 0.7 * lasso


def test_vb_adaptive_selects_next_to_nothing_from_noise():
    fits = [VBAdaptive().fit(*regression(60, 200, signal=[], seed=seed)) for seed in range(20)]
    assert np.mean([fit.support_.sum() for fit in fits]) < 0.3


def test_guesses_restart_a_search_that_stalled_at_the_edge_of_recovery():
    signal, stalled, rescued = 10 * (-1.0) ** np.arange(22), 0, 0

    def is_right(found):
        return found is not None and np.array_equal(np.flatnonzero(found.coef), np.arange(22))

    for seed in range(25):
        columns, y = standardized(*regression(100, 800, signal, seed=seed))
        data = rotate(columns, y / y.std())
        found = find_starts(data)
        if not any(map(is_right, found)):
            likely = np.mean([each.coef != 0 for each in found], axis=0)
            stalled += 1
            rescued += is_right(best_restart(data, likely, np.random.default_rng(0)))
    assert rescued >= stalled / 4 >= 1
