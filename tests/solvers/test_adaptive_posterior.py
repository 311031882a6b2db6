"""VB-Adaptive, whole and move by move, against the enumeration in exact_posterior.py."""

import os
from functools import partial

import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose
from scipy.sparse import csr_array

from tests.helpers import regression, standardized
from tests.solvers import exact_posterior
from vbsim import VBAdaptive
from vbsim.solvers.adaptive import diagnostics, inclusion
from vbsim.solvers.adaptive.gaussian import GaussianFamily
from vbsim.solvers.adaptive.message_passing import Start
from vbsim.solvers.adaptive.schedule import make_schedule
from vbsim.solvers.spectrum import rotate

SEED = int(os.environ.get("VBSIM_TEST_SEED", "0"))
RAW_X, RAW_Y = regression(20, 3, signal=[1.0, 0.5], rho=0.8, seed=4)
COLUMNS, Y = standardized(RAW_X, RAW_Y / RAW_Y.std())


def sparse_chain(columns, y, weights=1.0):
    """Return a chain of the sparse model that starts with no signals."""
    empty = Start(coef=np.zeros(len(columns)), noise_variance=0.5)
    weights = inclusion.prior_weights(np.ones(len(columns)) * weights, np.arange(len(columns)))
    family = GaussianFamily(rotate(columns, y), weights, lasso=empty)
    return family.chains(with_background=False)[0]


@pytest.fixture(scope="module")
def sparse():
    """The sparse model's exact posterior for three correlated columns."""
    exact = exact_posterior.enumerate_posterior(
        COLUMNS.T, Y, with_background=False, draws=30_000, rng=np.random.default_rng(SEED)
    )
    assert np.all((exact.pip > 0.15) & (exact.pip < 0.95))  # so that each column matters
    return exact


def test_the_estimator_gives_the_enumerated_posterior(sparse):
    fit = VBAdaptive(background="none", draws=100_000, random_state=SEED).fit(RAW_X, RAW_Y)
    units = RAW_X.std(axis=0) / RAW_Y.std()
    assert_allclose(fit.pip_, sparse.pip, atol=0.012)
    assert_allclose(fit.coef_ * units, sparse.coef, atol=0.012)
    assert_allclose(fit.noise_variance_ / RAW_Y.var(), sparse.noise_variance, rtol=0.02)
    effects = fit.conditional_effects()["estimate"] * units
    assert_allclose(effects, sparse.coef / sparse.pip, atol=0.025)
    assert fit.background_probability_ == 0


def test_prior_weights_multiply_the_prior_odds(sparse):
    weights = np.array([0.1, 1.0, 6.0])
    exact = exact_posterior.enumerate_posterior(
        COLUMNS.T,
        Y,
        with_background=False,
        draws=30_000,
        rng=np.random.default_rng(SEED),
        prior_weights=weights,
    )
    assert np.abs(exact.pip - sparse.pip).max() > 0.2
    model = VBAdaptive(background="none", draws=100_000, random_state=SEED, prior_weights=weights)
    assert_allclose(model.fit(RAW_X, RAW_Y).pip_, exact.pip, atol=0.012)


def test_findings_come_from_the_sparse_model_and_estimates_from_the_whole():
    rng, (X, y) = np.random.default_rng(SEED), regression(14, 3, [3, 1.5, 1.5], 0.95, seed=5)
    columns, scaled = standardized(X, y / y.std())
    posterior = partial(
        exact_posterior.enumerate_posterior, columns.T, scaled, draws=40_000, rng=rng
    )
    sparse, whole = posterior(with_background=False), posterior(with_background=True)
    assert np.abs(whole.pip - sparse.pip).max() > 0.1
    fit = VBAdaptive(draws=100_000, random_state=SEED).fit(X, y)
    assert_allclose(fit.pip_, sparse.pip, atol=0.012)
    assert_allclose(fit.coef_ * X.std(axis=0) / y.std(), whole.coef, atol=0.03)
    assert fit.background_probability_ == pytest.approx(whole.background_probability, abs=0.09)


@pytest.mark.parametrize(
    ("exchanges", "relocations", "jumps"), [(0, 0, 0), (20, 0, 0), (0, 5, 0), (0, 0, 3)]
)
def test_each_move_keeps_the_enumerated_posterior(sparse, exchanges, relocations, jumps):
    chain, proposal = sparse_chain(COLUMNS, Y), np.array([0.1, 0.6, 0.3])
    signs = np.array([[1.0, 1, 1], [1, 0, -1], [0, 1, 0]])[:jumps]
    schedule = make_schedule(chain.model.data, np.zeros(3), 10, signs)._replace(
        proposal=proposal,
        log_proposal=np.log(proposal),
        cumulative=proposal.cumsum(),
        exchanges=exchanges,
        cliques=np.tile([[2, 1, 0], [0, 1, -1]], (relocations, 1)),
    )
    draws = chain.run(schedule, 200_000, SEED).coef.toarray()
    assert_allclose(np.mean(draws != 0, axis=0), sparse.pip, atol=0.025)
    assert_allclose(draws.mean(axis=0), sparse.coef, atol=0.025)


@njit
def count_prior_draws(model, state, count, seed):
    """Make Gibbs steps with no data, and return how often each support came."""
    np.random.seed(seed)
    counts, p = np.zeros(2 ** len(state.coef)), len(state.coef)
    for _ in range(count):
        inclusion.draw_inclusion_rate(model, state, np.flatnonzero(state.coef))
        for j in range(p):
            odds = np.exp(inclusion.prior_log_odds(model, state, j))
            state.coef[j] = np.random.random() < odds / (1 + odds)
        counts[int(np.sum(state.coef * 2.0 ** np.arange(p - 1, -1, -1)))] += 1
    return counts


@pytest.mark.parametrize("weights", [1.0, np.array([0.05, 1, 1.04, 3, 20])])
def test_the_prior_of_the_support_is_the_stated_one(weights):
    X, y = regression(200, 5, rho=0.8, seed=SEED)
    chain = sparse_chain(*standardized(X, y), weights)
    drawn = count_prior_draws(chain.model, chain.state, 1_000_000, SEED) / 1_000_000
    exact = exact_posterior.support_prior(X, exact_posterior.all_supports(5), weights)
    assert_allclose(drawn, exact, atol=0.01)


def test_neither_of_two_near_copies_is_favoured():
    X, y = regression(100, 20, signal=[1] * 7, rho=0.7, seed=SEED)
    X[:, 15] = X[:, 3] + 1e-4 * X[:, 15]
    pip = VBAdaptive(random_state=SEED).fit(X, y).pip_
    assert pip[3] == pytest.approx(pip[15], abs=0.15)


def test_the_stated_error_of_a_pip_is_its_spread_over_seeds():
    X, y = regression(40, 12, signal=[0.8, 0.5, 0.4], rho=0.8, seed=SEED)
    fits = [VBAdaptive(random_state=seed).fit(X, y) for seed in range(20)]
    spread = np.std([fit.pip_ for fit in fits], axis=0, ddof=1)
    stated = np.sqrt(np.mean([fit.pip_error_**2 for fit in fits], axis=0))
    assert 0.6 < np.median(spread / stated) < 1.6
    assert all(fit.converged_ and fit.pip_error_.max() <= 0.02 for fit in fits)


def test_split_r_hat_has_its_known_values():
    # The halves have the means 1, 3, 5 and 7 and the variance 2: R̂² = ½ + (20/3)/2.
    chains = np.array([[0.0, 2, 2, 4], [4, 6, 6, 8]])
    assert diagnostics.split_r_hat(chains) == pytest.approx(np.sqrt(23 / 6))
    independent = np.random.default_rng(SEED).standard_normal((4, 5000))
    assert diagnostics.split_r_hat(independent) == pytest.approx(1, abs=0.003)
    assert diagnostics.split_r_hat(independent + np.linspace(0, 3, 5000)) > 1.2  # a common drift


def test_the_r_hat_of_inclusion_is_that_of_the_worst_column():
    pips = np.tile([0.5, 0.8, 0.0], (4, 1))
    pips[0, 1] = 0.1  # the first chain disagrees on the second column
    included = np.random.default_rng(SEED).random((4, 50, 3)) < pips[:, None]
    found = diagnostics.inclusion_r_hat([csr_array(2.5 * chain) for chain in included])
    assert found == pytest.approx(diagnostics.split_r_hat(included[:, :, 1].astype(float)))
