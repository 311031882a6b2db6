from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_array
from scipy.special import betaln, comb, softmax
from sklearn.exceptions import ConvergenceWarning

from tests.helpers import regression, standardized
from vbsim import EBMCMC, Lasso, VBAdaptive, VBEmpirical
from vbsim.solvers import spectrum
from vbsim.solvers.sampling import adaptive_prior, exchange
from vbsim.solvers.sampling.adaptive_chain import Model, run_chain
from vbsim.solvers.sampling.adaptive_run import Chain
from vbsim.solvers.sampling.background import background_levels
from vbsim.solvers.sampling.correlates import find_correlates
from vbsim.solvers.sampling.local_moves import move_locally
from vbsim.solvers.spectrum import rotate
from vbsim.solvers.variational.message_passing import Start, best_guess, find_starts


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


def test_rank_one_updates_equal_direct_algebra():
    columns, y = standardized(*regression(30, 10, rho=0.6))
    support, ridge, shift = (
        exchange.empty_support(10, 30, 8),
        np.linspace(0.1, 1, 10),
        np.arange(10.0),
    )
    chosen = np.array([3, 0, 8, 5, 6])
    size, _, _ = exchange.rebuild(columns, y, support, chosen, ridge[chosen], shift[chosen])
    exchange.remove(support, size, 1)
    members = support.members[:4]
    A = columns[members] @ columns[members].T + np.diag(ridge[members])
    assert sorted(members) == [3, 5, 6, 8]
    assert_allclose(support.inverse[:4, :4], np.linalg.inv(A))
    assert_allclose(support.mean[:4], np.linalg.solve(A, columns[members] @ y + shift[members]))


@pytest.fixture(scope="module")
def enumerated():
    """A small model, and the probabilities of each column and of the background.

    From every support, labelling and level, with the rest integrated out by sampling.
    """
    n, p, count, copies = 30, 3, 300_000, np.array([1, 2, 1])
    columns, y = standardized(*regression(n, p, signal=[0.7, 0.35], rho=0.6, seed=4))
    y /= y.std()
    data = rotate(columns, y)
    levels = background_levels(data)
    levels = type(levels)(*(np.ascontiguousarray(part[[0, 2]]) for part in levels))
    rng, evidence, events = np.random.default_rng(0), [], []
    for h, log_weight in zip(levels.ratio, levels.log_weight, strict=True):
        precision = np.linalg.inv(np.eye(n) + h * columns.T @ columns / p)
        precision *= (stretch := n * p / np.trace(columns @ precision @ columns.T))
        scale = y @ precision @ y / n
        volume = (np.linalg.det(precision) / stretch) ** 0.5  # of the n − 1 centred directions
        odds = 1.0 if h == 0 else 20 * np.exp(log_weight) * scale**1.5 / volume
        sigma2 = scale * rng.uniform(0.15, 2.5, count)
        m = scale**0.5 * rng.standard_normal(count)
        grid = adaptive_prior._VARIANCES[36:]
        grid = grid[grid <= 16.001 * scale]
        v, u = rng.choice(grid, (2, count))
        allowed = (sigma2 / n <= v) & (12 * sigma2 / n <= np.minimum(u, m**2 + v))
        sigma2, m, v, u = (values[allowed] for values in (sigma2, m, v, u))
        shares = rng.dirichlet([0.25] * 3, len(m)).T
        centres, variances = np.array([m, -m, 0 * m]), np.array([v, v, u])
        for support in subsets(p, p):
            size, X = len(support), columns[support].T
            prior = np.exp(betaln(0.5 + size, 1 + 8 * 4 / n + 4 - size)) * copies[support].prod()
            prior *= odds * volume * len(grid) ** 2
            for labels in map(list, np.ndindex(*[3] * size)):
                ridge = (sigma2 / variances[labels]).T
                A = X.T @ precision @ X + ridge[:, :, None] * np.eye(size)
                b = X.T @ precision @ y + ridge * centres[labels].T
                explained = np.sum(b * np.linalg.solve(A, b[..., None])[..., 0], axis=1)
                misfit = n * scale + np.sum(ridge * centres[labels].T ** 2, axis=1) - explained
                occam = np.sqrt(ridge.prod(axis=1) / np.linalg.det(A))
                density = sigma2 ** (-(n - 1) / 2) * occam * np.exp(-misfit / (2 * sigma2))
                evidence.append(prior * np.sum(shares[labels].prod(axis=0) * density))
                events.append([*np.isin(range(p), support), h > 0])
    expected = np.array(evidence) @ events / np.sum(evidence)

    levels.log_weight[1] += np.log(20)  # so that both levels matter
    assert np.all((expected[[1, 3]] > 0.1) & (expected[[1, 3]] < 0.9))
    return Model(data, levels, np.log(copies)), expected


def test_the_adaptive_chain_samples_the_documented_model(enumerated):
    model, expected = enumerated
    chain = Chain(model, Start(np.zeros(3), 1.0))
    chain.run(40_000, seed=0)
    found = [*chain.record.inclusion / chain.record.visits, chain.record.level.mean()]
    assert_allclose(found, expected, atol=0.025)


def test_the_local_moves_alone_sample_that_model_too(enumerated):
    model, expected = enumerated
    chain = Chain(model, Start(np.zeros(3), 1.0))
    chain.run(10, seed=0)
    state, work, proposal = chain.state, chain._workspace(), np.array([0.1, 0.6, 0.3])
    schedule = chain._schedule(10)._replace(proposal=proposal, cumulative=proposal.cumsum())
    run_chain(model, state, work, schedule, chain.record, 0, 0, 1)
    cliques, events = np.array([[0, 1, -1], [2, 1, 0]]), []
    for _ in range(15_000):
        move_locally(model, state, work, schedule, cliques)
        events.append([*(state.coef != 0), state.level[0]])
    assert_allclose(np.mean(events, axis=0), expected, atol=0.025)
    assert_allclose(work.residual, model.data.y - state.coef @ model.data.columns, atol=1e-9)


def test_a_clique_lists_a_likely_columns_closest_correlates():
    X, y = regression(400, 3000, rho=0.9)
    X[:, 2001] = -X[:, 2000] + 0.1 * X[:, 7]
    X[:, 40] = np.random.default_rng(1).standard_normal(400)
    columns, y = standardized(X, y)
    draws = csr_array(np.isin(np.arange(3000), [40, 2000, 2001, 2615])[None] * 1.0)
    cliques = find_correlates(draws, rotate(columns, y)).cliques
    assert cliques[:, 0].tolist() == [2000, 2615]
    for clique in cliques:
        correlations = np.abs(columns @ columns[clique[0]]) / 400
        closest = np.argsort(-correlations)[: np.sum(correlations >= 0.6)]
        assert clique[clique >= 0].tolist() == closest.tolist()


def test_the_ways_of_large_data_reach_the_same_posterior_on_any_threads(monkeypatch):
    X, y = regression(150, 3400, signal=[1.5, 0, 0, 0, -1, 0, 0, 0, 1], rho=0.9)
    usual = VBAdaptive(draws=4000).fit(X, y)
    monkeypatch.setattr(spectrum, "_LARGE_SIZE", 0)
    one, two = (VBAdaptive(draws=2000, n_jobs=jobs).fit(X, y) for jobs in (1, 2))
    assert_allclose(one.pip_, usual.pip_, atol=0.1)
    assert np.array_equal(one.coef_, two.coef_)
    assert not np.array_equal(one.coef_, usual.coef_)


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
    errors, truth = [], np.append(np.linspace(0.6, 3.3, 10), np.zeros(390))
    for seed in range(12):
        X, y = regression(100, 400, signal=truth[:10], rho=0.8, seed=seed)
        errors.append([np.linalg.norm(m().fit(X, y).coef_ - truth) for m in (VBAdaptive, Lasso)])
    adaptive, lasso = np.mean(errors, axis=0)
    assert adaptive < 1.15 * lasso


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
            rescued += is_right(best_guess(data, likely, np.random.default_rng(0)))
    assert rescued >= stalled / 4 >= 1
