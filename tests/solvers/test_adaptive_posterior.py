"""VB-Adaptive's moves against small_world.py. Every limit is in Monte Carlo standard errors."""

import os

import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose
from scipy import stats

from tests.solvers import small_world as world
from vbsim.solvers.sampling.adaptive_chain import run_chain
from vbsim.solvers.sampling.local_moves import move_locally
from vbsim.solvers.sampling.noise_law import LAWS, SIDES, VARIANCES, as_normals
from vbsim.solvers.sampling.row_step import _toggle, step_rows

SEED = int(os.environ.get("VBSIM_TEST_SEED", "0"))
LIMIT, BATCHES = 4.8, 30


def mean_and_error(batches):
    return np.mean(batches, axis=0), stats.sem(batches, axis=0)


@pytest.fixture(scope="module")
def exact():
    rng = np.random.default_rng(SEED)
    mean, error = mean_and_error([world.enumerated(20_000, rng) for _ in range(BATCHES)])
    assert np.all((mean[[0, 1, 9]] > 0.15) & (mean[[0, 1, 9]] < 0.85))  # so that each one matters
    return mean, error


def assert_agrees(batches, exact, used=slice(None)):
    mean, error = mean_and_error(batches)
    error = np.hypot(error, exact[1][used])
    assert np.all(np.abs(mean - exact[0][used]) < LIMIT * error)
    assert error[:3].max() < 0.015  # or the test would show little


def uneven_schedule(chain, exchanges):
    proposal = np.array([0.1, 0.6, 0.3])
    parts = {"proposal": proposal, "log_proposal": np.log(proposal), "exchanges": exchanges}
    return chain._schedule(10)._replace(cumulative=proposal.cumsum(), **parts)


@pytest.mark.parametrize("exchanges", [0, 20], ids=["the scan alone", "with exchanges"])
def test_the_sweeps_sample_the_enumerated_posterior(exact, exchanges, monkeypatch):
    chain, drawn, averaged = world.chain(), [], []
    schedule = uneven_schedule(chain, exchanges)
    monkeypatch.setattr(chain, "_schedule", lambda _: schedule)
    for batch in range(BATCHES + 1):
        chain.run(8000, seed=100 * SEED + batch)
        record = chain.record
        noise = record.noise_variance / world.STRETCH[record.level]
        drawn.append(world.summaries(chain.draws.toarray(), record.level, noise).mean(axis=0))
        averaged.append(np.append(record.inclusion / record.visits, record.mean / record.visits))
    assert_agrees(drawn[1:], exact, slice(-1))
    assert_agrees(averaged[1:], exact, slice(6))


@pytest.mark.parametrize("repeats", [0, 10], ids=["births and deaths", "with relocations"])
def test_the_local_moves_alone_sample_it_too(exact, repeats):
    chain = world.chain()
    chain.run(10, seed=SEED)
    state, work, schedule = chain.state, chain._workspace(), uneven_schedule(chain, 1)
    run_chain(world.MODEL, state, work, schedule, chain.record, SEED, 0, 1)
    cliques, found = np.tile([[2, 1, 0], [0, 1, -1]], (repeats, 1)), []
    for _ in range(BATCHES * 400):
        move_locally(world.MODEL, state, work, schedule, cliques)
        found.append(world.summary_of(state))
    assert_agrees(np.reshape(found, (BATCHES, 400, -1)).mean(axis=1), exact)
    data = world.MODEL.data
    assert_allclose(work.residual, data.y - state.coef @ data.columns, atol=1e-9)


@njit
def seed_kernels(seed):
    np.random.seed(seed)


def about_rows(chain, truth):
    state, rows, sd = chain.state, chain.rows.state, np.sqrt(truth.noise)
    left = (rows.z - state.coef @ world.COLUMNS) / sd
    left -= left.mean()
    added = (
        (truth.y - rows.z)[rows.rung > 0] / sd / np.sqrt(VARIANCES[rows.rung[rows.rung > 0]] - 1)
    )
    share, index, side = world.LAWS[rows.law[0]]
    return [
        *(share, index * (share > 0), abs(side), side, len(added), rows.rung.sum()),
        *(added.sum(), side * added.sum(), added @ added - len(added)),
        *(left @ np.linalg.solve(world.COVARIANCES[truth.level], left), side * left[:2].sum()),
        *(state.coef[2] != 0, state.coef[2] ** 2, state.component[2] * (state.coef[2] != 0)),
    ]


def test_the_row_step_leaves_the_posterior_as_it_is():
    """Started at a draw from the joint law, it must end at one, however slowly it mixes."""
    rng, strata = np.random.default_rng(SEED), []
    seed_kernels(SEED)
    for laws in (np.zeros(10_000, dtype=int), rng.integers(1, len(world.LAWS), 10_000)):
        changes = []
        for truth in world.worlds(laws, rng, odds=[1, 10]):  # this step holds the level fixed
            chain = world.chain_at(truth)
            before, model = about_rows(chain, truth), chain.rows.begin(world.MODEL)
            for _ in range(8):
                step_rows(model, chain.state, chain.rows.tails, chain.rows.state)
            changes.append(np.subtract(about_rows(chain, truth), before))
        strata.append(mean_and_error(changes))
    (gaussian, its_error), (others, their_error) = strata
    assert np.all(their_error > 0)  # every part of the state moves
    error = np.hypot(0.95 * its_error, 0.05 * their_error)
    assert np.all(np.abs(0.95 * gaussian + 0.05 * others) < LIMIT * error)


@njit
def toggled(model, state, tails, errors, noise, law, count):
    rungs, values = np.empty((3, len(VARIANCES))), np.empty(count)
    for k in range(count):
        _toggle(model, state, tails, 0, errors, noise, law, rungs)
        values[k] = state.coef[2]
    return values


@pytest.mark.parametrize("law", [17, 38])
def test_a_suspect_trades_places_with_outliers_at_the_right_odds(law):
    """Against quadrature over its coefficient, with all else fixed."""
    errors, sd = np.r_[2.4, 3.0, np.linspace(-0.6, 0.6, 10)], 0.5
    chain, grid = world.chain(errors, errors), np.linspace(-4, 4, 801)
    state, tails = chain.state, chain.rows.tails
    state.log_odds[:] = -3.7
    left = (errors - np.outer(grid, tails.suspect_values[0]))[..., None] / sd
    skew = world.LAWS[law][2] * np.sqrt(world.WIDTHS**2 - 1)
    likelihood = np.prod(stats.skewnorm.pdf(left, skew, scale=world.WIDTHS) @ LAWS[law], axis=1)
    slab = stats.norm.pdf(grid[:, None], state.centres, state.variances**0.5) @ state.shares
    masses = np.exp(-3.7) * slab * likelihood * 0.01
    masses /= masses.sum() + likelihood[400]
    assert 0.1 < masses.sum() < 0.9

    seed_kernels(SEED)
    values = toggled(world.MODEL, state, tails, errors.copy(), sd**2, law, BATCHES * 2000)
    batches = np.column_stack([values != 0, values]).reshape(BATCHES, -1, 2).mean(axis=1)
    mean, error = mean_and_error(batches)
    assert np.all(np.abs(mean - [masses.sum(), masses @ grid]) < LIMIT * error)


@pytest.mark.slow
def test_the_whole_sampler_passes_simulation_based_calibration():
    """Talts and others, arXiv:1804.06788. Choosing data sets by y alone keeps ranks uniform."""
    rng, ranks, draws = np.random.default_rng(SEED), [], 9
    laws = rng.integers(1, len(world.LAWS), 30_000) * (rng.random(30_000) > 0.95)
    for truth in world.worlds(laws, rng):
        left = truth.y - np.median(truth.y)
        if np.abs(left[2:]).max() < 12 * np.median(np.abs(left)):
            continue
        chain, found = world.chain(truth.y, np.clip(left, -1, 1) + np.median(truth.y)), []
        for sweeps in (100, *[24] * draws):
            chain.run(sweeps, int(rng.integers(2**31)))
            rows = chain.rows.state
            found.append([*world.summary_of(chain.state)[3:-1], rows.rung.sum(), *rows.z[[0, 5]]])
        true = world.summaries(truth.coef[None], truth.level, truth.noise)[0, 3:]
        values = np.array([[*true, truth.rung.sum(), *truth.z[[0, 5]]], *found[1:]])
        ties = rng.integers(np.sum(values == values[0], axis=0))
        ranks.append(np.sum(values < values[0], axis=0) + ties)
    assert len(ranks) > 200
    centred = np.array(ranks) - draws / 2
    for moment in (centred, centred**2 - draws * (draws + 2) / 12):
        mean, error = mean_and_error(moment)
        assert np.all(np.abs(mean) < LIMIT * error)


@pytest.mark.parametrize("law", [0, 20, 38, 55])
def test_the_normals_for_prediction_mix_to_the_law(law):
    shares = np.zeros((3, len(VARIANCES)))
    shares[SIDES[law]] = LAWS[law]
    weights, means, variances = as_normals(shares)
    points = np.array([-30, -6, -2, 0.5, 2, 6, 30])[:, None]
    skew = world.LAWS[law][2] * np.sqrt(world.WIDTHS**2 - 1)
    expected = stats.skewnorm.cdf(points, skew, scale=world.WIDTHS) @ LAWS[law]
    assert_allclose(stats.norm.cdf(points, means, variances**0.5) @ weights, expected, atol=0.003)
