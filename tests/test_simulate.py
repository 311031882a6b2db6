import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.linalg import block_diag, toeplitz

from vbsim.simulate.dataset import Recipe, simulate
from vbsim.simulate.scenario import Scenario


def data(seed=1, replicate=1, **given):
    scenario = Scenario.model_validate({"n": 20, "p": 7, "signal": [3, -2]} | given)
    return simulate(Recipe(seed, scenario, scenario.settings()), replicate)


def equal(size, rho):
    return np.full((size, size), rho) + (1 - rho) * np.eye(size)


@pytest.mark.parametrize(
    ("design", "covariance"),
    [
        ("independent", np.eye(7)),
        ({"kind": "ar1", "rho": -0.7}, toeplitz((-0.7) ** np.arange(7))),
        ({"kind": "equicorrelated", "rho": 0.6}, equal(7, 0.6)),
        ({"kind": "equicorrelated", "rho": -0.1}, equal(7, -0.1)),
        ({"kind": "block", "rho": 0.5, "size": 4}, block_diag(equal(4, 0.5), equal(3, 0.5))),
    ],
)
def test_designs_have_their_covariance_and_snr_and_prediction_error_use_it(design, covariance):
    drawn = data(n=100_000, design=design, snr=4, shuffle_columns=True)
    covariance = covariance[np.ix_(drawn.origin, drawn.origin)]
    assert_allclose(np.cov(drawn.X.T), covariance, atol=0.02)
    assert_allclose(
        np.var(drawn.y - drawn.X @ drawn.coef), drawn.coef @ covariance @ drawn.coef / 4, rtol=0.02
    )
    error = np.arange(7.0) - drawn.coef
    assert_allclose(drawn.prediction_error(np.arange(7.0), 2.0), error @ covariance @ error + 4)


def test_t_noise_has_the_stated_sd():
    noise = data(n=20_000, signal=[], noise={"kind": "t", "df": 5}, noise_sd=2).y
    assert stats.kstest(noise, stats.t(5, scale=2 * np.sqrt(3 / 5)).cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("signal", "distribution"),
    [
        ({"distribution": "normal", "mean": 1, "sd": 2}, stats.norm(1, 2)),
        ({"distribution": "uniform", "low": 1, "high": 4}, stats.uniform(1, 3)),
        ({"distribution": "laplace", "scale": 2}, stats.laplace(0, 2)),
        ({"distribution": "t", "df": 2}, stats.t(2)),
    ],
)
def test_drawn_signals(signal, distribution):
    coef = data(n=3, p=4000, signal=signal | {"count": 4000}).coef
    assert stats.kstest(coef, distribution.cdf).pvalue > 0.001


def test_random_signs_and_support_are_uniform():
    coefs = np.array(
        [data(replicate=r, signs="random", support="random").coef for r in range(1, 1001)]
    )
    assert_array_equal(np.sort(np.abs(coefs))[:, -3:], np.tile([0, 2, 3], (1000, 1)))
    assert_allclose([(coefs > 0).mean(axis=0), (coefs < 0).mean(axis=0)], 1 / 7, atol=0.04)


def test_a_shuffle_relabels_the_same_data():
    plain, shuffled = data(), data(shuffle_columns=True)
    assert_array_equal(shuffled.y, plain.y)
    assert_array_equal(shuffled.X, plain.X[:, shuffled.origin])
    assert_array_equal(shuffled.coef, plain.coef[shuffled.origin])
    assert list(shuffled.origin) != list(range(7))


def test_data_depends_on_the_settings_and_not_on_their_spelling():
    plain = data(signal=[0.1, 0.2, 0.3]).y
    assert_array_equal(
        plain, data(signal={"from": 0.1, "to": 0.3, "count": 3}, noise_sd=1, design="independent").y
    )
    for other in ({"seed": 2}, {"replicate": 2}):
        assert not np.allclose(plain, data(signal=[0.1, 0.2, 0.3], **other).y)
