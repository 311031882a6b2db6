"""The sampler for two classes, against importance sampling from its prior."""

import os
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, log_expit, ndtr

from tests.helpers import two_classes
from tests.solvers import small_world
from vbsim import VBAdaptiveClassifier
from vbsim.methods.prepared_classes import PreparedClasses
from vbsim.methods.vb_adaptive_classifier import _rotated
from vbsim.solvers.adaptive import logistic
from vbsim.solvers.adaptive.latent import LATENT_VARIANCE, mixtures_for
from vbsim.solvers.adaptive.schedule import make_schedule

SEED = int(os.environ.get("VBSIM_TEST_SEED", "0"))


@pytest.mark.parametrize("weight", [1.0, 0.5, 2**-5])
def test_a_mixture_is_the_logistic_law_to_the_power_of_its_weight(weight):
    mixture, logits = mixtures_for(np.array([weight])), np.linspace(-10, 10, 81)
    scores = (logits[:, None] + mixture.means) / np.sqrt(mixture.extra_variances + LATENT_VARIANCE)
    assert_allclose(ndtr(scores) @ mixture.proportions[0], expit(logits) ** weight, rtol=0.01)


def signals_from_the_prior(X, squared_error, count, rng):
    """β, as docs/explanation/vb-adaptive.md states it."""
    centres, variances, weight = small_world.slabs(np.full(count, squared_error), rng)
    kept = rng.choice(count, count, p=weight / weight.sum())
    weights, prior = small_world.slab_weights()
    edges = weights[rng.choice(len(prior), count, p=prior)].cumsum(axis=1)
    chance = rng.random((count, X.shape[1]))
    part = kept[:, None], (chance > edges[:, :1]) * 1 + (chance > edges[:, 1:2])
    supports = np.array(list(product([False, True], repeat=X.shape[1])))
    prior = small_world.support_prior(X, supports).sum(axis=1)
    held = supports[rng.choice(len(supports), count, p=prior / prior.sum())]
    return held * rng.normal(centres[part], variances[part] ** 0.5)


def masses(logits, y, weights):
    mass = np.exp(log_expit(logits * (2 * y - 1)) @ weights)
    return mass / mass.sum()


def test_the_estimator_gives_the_pips_of_the_sparse_model():
    rng, (X, y) = np.random.default_rng(SEED), two_classes(30, 3, [1.5], rho=0.8, seed=2)
    columns = (X - X.mean(axis=0)) / X.std(axis=0)
    coef = signals_from_the_prior(X, min(1 / (30 * y.var()), 1 / 6), 400_000, rng)
    mass = masses(coef @ columns.T + rng.uniform(-4, 4, (len(coef), 1)), y, np.ones(30))
    fit = VBAdaptiveClassifier(draws=40_000, random_state=SEED).fit(X, y)
    assert_allclose(fit.pip_, mass @ (coef != 0), atol=0.025)
    effects = fit.conditional_effects()["estimate"] * X.std(axis=0)
    assert_allclose(effects, (mass @ coef) / (mass @ (coef != 0)), atol=0.1)


@pytest.mark.parametrize("is_weighted", [False, True])
def test_the_chain_has_the_posterior_of_the_whole_model(is_weighted, monkeypatch):
    monkeypatch.setattr(logistic, "BINARY_DISTANCE_FACTOR", 0.1)
    monkeypatch.setattr(logistic, "_RATIOS", 2.0 ** np.arange(-4, 2, 0.25))  # where draws can reach
    rng, (X, y) = np.random.default_rng(SEED), two_classes(16, 5, [2.5], rho=0.88, seed=0)
    weights = np.resize([0.25, 0.5, 1, 1.5, 2], 16) if is_weighted else np.ones(16)
    data = _rotated(PreparedClasses(X, y, weights=weights))
    chain = logistic.LogisticFamily(data).chains(with_background=True)[0]
    model, classes, count = chain.model, chain.classes, 600_000

    weighted = (data.columns * data.roots).T
    sparse = signals_from_the_prior(weighted, classes.squared_error, count, rng)
    prior = np.exp(classes.log_prior)
    level = rng.choice(len(prior), count, p=prior / prior.sum())
    sd = np.sqrt(model.levels.ratio * classes.noise_variance / 5)[level, None]
    linear = (sparse + rng.normal(0, sd, sparse.shape)) @ data.columns
    linear += rng.uniform(-5, 5, (count, 1))
    mass = masses(classes.scale[level, None] * linear, (data.labels.signs + 1) / 2, weights)

    cliques = np.array([[0, 1, 2, 3, -1], [4, 3, 2, 1, 0]])
    schedule = make_schedule(model.data, np.zeros(5), 10)._replace(cliques=cliques)
    trace = chain.run(schedule, 80_000, SEED)
    assert 0.1 < mass @ (level > 0) < 0.9
    assert_allclose(np.mean(trace.coef.toarray() != 0, axis=0), mass @ (sparse != 0), atol=0.03)
    assert_allclose(trace.coef.mean(axis=0), mass @ sparse, atol=0.05)
    assert_allclose(np.mean(trace.level > 0), mass @ (level > 0), atol=0.04)
    assert_allclose(classes.scale[trace.level].mean(), mass @ classes.scale[level], rtol=0.02)
