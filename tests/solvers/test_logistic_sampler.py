"""The sampler for two classes, against importance sampling from its prior."""

import os

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, log_expit, ndtr

from tests.helpers import two_classes
from vbsim.methods.prepared_classes import PreparedClasses
from vbsim.methods.vb_adaptive_classifier import rotated_classes
from vbsim.solvers.logistic import levels
from vbsim.solvers.logistic.latent import LEAST_VARIANCE, mixtures_for
from vbsim.solvers.logistic.vb_adaptive import ClassChain, class_model

SEED = int(os.environ.get("VBSIM_TEST_SEED", "0"))


@pytest.mark.parametrize("weight", [1.0, 0.5, 2**-5])
def test_a_mixture_is_the_logistic_law_to_the_power_of_its_weight(weight):
    mixture, logits = mixtures_for(np.array([weight])), np.linspace(-10, 10, 81)
    scores = (logits[:, None] + mixture.means) / np.sqrt(mixture.rests + LEAST_VARIANCE)
    assert_allclose(ndtr(scores) @ mixture.shares[0], expit(logits) ** weight, rtol=0.01)


def prior_draws(model, classes, count, rng):
    """As docs/explanation/vb-adaptive.md states it: β, u and the level."""
    p, n, unit, widest = len(model.log_copies), model.data.n, model.levels.unit, model.levels.widest
    grid = 2.0 ** np.arange(-27, 40, 0.5)
    grid = grid[(grid >= unit) & (grid <= widest[0])]
    m, v = rng.normal(0, model.levels.scale[0] ** 0.5, 3 * count), rng.choice(grid, 3 * count)
    m, v = (each[m**2 + v >= 12 * unit][:count, None] for each in (m, v))
    t = rng.choice(grid[grid >= 12 * unit], (count, 1))
    edges, chance = rng.dirichlet([0.25] * 3, count).cumsum(axis=1), rng.random((count, p))
    part = (chance > edges[:, :1]) * 1 + (chance > edges[:, 1:2])
    slab = np.choose(part, [m, -m, 0]) + np.choose(part, [v, v, t]) ** 0.5 * rng.normal(
        size=part.shape
    )
    rate = rng.beta(0.5, 1 + 1.15 * p * (1 + 8 / n) - p, (count, 1))
    prior = np.exp(classes.log_prior)
    level = rng.choice(len(prior), count, p=prior / prior.sum())
    sd = np.sqrt(model.levels.ratio * classes.noise / p)[level, None]
    return slab * (rng.random(part.shape) < rate), sd * rng.normal(size=part.shape), level


@pytest.mark.parametrize("is_weighted", [False, True])
def test_the_chain_has_the_posterior_of_its_model(is_weighted, monkeypatch):
    monkeypatch.setattr(levels, "has_few_columns", lambda _: False)  # to keep every level
    monkeypatch.setattr(levels, "_LOST_BY_CLASSES", 0.1)
    monkeypatch.setattr(levels, "_RATIOS", 2.0 ** np.arange(-4, 2, 0.25))  # where draws can reach
    rng, (X, y) = np.random.default_rng(SEED), two_classes(16, 5, [2.5], rho=0.8, seed=SEED)
    weights = rng.choice([0.25, 0.5, 1, 1.5, 2], 16) if is_weighted else np.ones(16)
    data = rotated_classes(PreparedClasses(X, y, weights=weights))
    model, classes = class_model(data)

    sparse, dense, level = prior_draws(model, classes, 800_000, rng)
    linear = (sparse + dense) @ data.columns + rng.uniform(-5, 5, (len(level), 1))
    mass = np.exp(log_expit(classes.scale[level, None] * linear * data.labels.signs) @ weights)
    mass /= mass.sum()

    chain = ClassChain(model, classes, data.labels, data.null, 0)
    chain._cliques = np.array([[0, 1, 2, 3, -1], [4, 3, 2, 1, 0]])
    chain.run(sweeps := 80_000, SEED)
    record = chain.record
    assert 0.1 < mass @ (level > 0) < 0.9
    assert_allclose(record.inclusion / record.visits, mass @ (sparse != 0), atol=0.03)
    assert_allclose(np.mean(record.level > 0), mass @ (level > 0), atol=0.04)
    assert_allclose(classes.scale[record.level].mean(), mass @ classes.scale[level], rtol=0.02)
    assert_allclose(chain.trace.linear / sweeps, mass @ linear, rtol=0.04, atol=0.1)
