import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from numpy.testing import assert_allclose
from scipy.linalg import solve_triangular
from sklearn.linear_model import lasso_path

from tests.helpers import frozen, regression, standardized
from vbsim.solvers.cholesky import solve_lower, solve_upper
from vbsim.solvers.lasso.cross_validation import cross_validate_lasso
from vbsim.solvers.lasso.path import trace_paths
from vbsim.solvers.lasso.rows import Rows


def finished_paths(columns, y, training):
    *_, paths = trace_paths(columns, Rows.plain(columns, y).paths(training, training.sum(axis=1)))
    return paths


def dense(solution, p):
    coef = np.zeros(p)
    coef[solution[0]] = solution[1]
    return coef


@pytest.mark.parametrize(
    "peer", frozen("glmnet.json"), ids=lambda peer: str(peer["problem"]["seed"])
)
def test_cross_validation_equals_glmnet_on_the_same_folds(peer):
    X, y = regression(**peer["problem"])
    fit = cross_validate_lasso(Rows.plain(*standardized(X, y)), np.arange(len(y)) % 10)
    assert_allclose(fit.penalties, peer["penalties"], rtol=1e-8)
    assert_allclose(fit.cv_error, peer["cv_error"], rtol=2e-3)
    assert [fit.index_min + 1, fit.index_1se + 1] == peer["index"]
    assert_allclose(fit.coef_min / X.std(axis=0), peer["coef_min"], atol=1e-3)
    assert_allclose(fit.coef_1se / X.std(axis=0), peer["coef_1se"], atol=1e-3)


def test_path_equals_scikit_learn():
    columns, y = standardized(*regression(rho=0.5))
    (path,) = finished_paths(columns, y, np.ones((1, len(y)), dtype=bool))
    expected = lasso_path(columns.T, y, alphas=path.penalties, tol=1e-13, max_iter=100_000)[1]
    assert_allclose([dense(s, len(columns)) for s in path.solutions], expected.T, atol=1e-6)


@given(
    n=st.integers(6, 45),
    p=st.integers(3, 120),
    rho=st.sampled_from([0, 0.7, 0.999]),
    discrete=st.booleans(),
    seed=st.integers(0, 999),
)
def test_every_solution_of_every_fold_meets_the_kkt_conditions(n, p, rho, discrete, seed):
    X, y = regression(n, p, rho=rho, seed=seed)
    if discrete:  # many ties, and columns that are copies or constant within a fold
        X = (X > 0.8).astype(float)
        X[0], X[1] = 0, 1
    columns, y = standardized(X, y)
    training = np.arange(n) % 5 != np.arange(-1, 5)[:, None]
    for rows, path in zip(training, finished_paths(columns, y, training), strict=True):
        assert path.converged
        Z = columns.T[rows] - columns.T[rows].mean(axis=0)
        Z /= np.where(Z.std(axis=0) > 1e-6, Z.std(axis=0), np.inf)
        for penalty, solution in zip(path.penalties, path.solutions, strict=True):
            coef = dense(solution, p)
            gradient = Z.T @ (y[rows] - Z @ coef) / rows.sum()
            assert np.abs(gradient).max() <= penalty * (1 + 1e-5)
            assert_allclose(gradient[coef != 0], penalty * np.sign(coef[coef != 0]), rtol=1e-5)


def test_noise_estimate_is_rss_over_freedom_and_falls_back_when_none_is_left():
    fell_back = 0
    for seed in range(40):
        columns, y = standardized(*regression(8, 6 if seed < 3 else 9, [30] * 6, seed=seed))
        fit = cross_validate_lasso(Rows.plain(columns, y), np.arange(8))
        saturated = np.count_nonzero(fit.coef_min) >= 7
        coef = fit.coef_1se if saturated else fit.coef_min
        assert 0 < fit.noise_variance < np.inf
        if (freedom := 7 - np.count_nonzero(coef)) > 0:
            assert_allclose(fit.noise_variance, np.sum((y - coef @ columns) ** 2) / freedom)
        fell_back += saturated
    assert fell_back


def test_a_costly_path_ends_past_its_minimum_with_the_whole_paths_choices():
    rows = Rows.plain(*standardized(*regression(400, 900, signal=[0.4] * 3, rho=0.5)))
    short, whole = (cross_validate_lasso(rows, np.arange(400) % 10, end) for end in (True, False))
    assert whole.index_min < len(short.penalties) < len(whole.penalties) - 10
    assert_allclose(short.cv_error, whole.cv_error[: len(short.cv_error)])
    assert_allclose([short.coef_min, short.coef_1se], [whole.coef_min, whole.coef_1se])


def test_the_triangular_solves_equal_scipys_at_every_size():
    lower = njit(lambda *arguments: solve_lower(*arguments))  # only a kernel may call it
    rng = np.random.default_rng(0)
    whole = np.linalg.cholesky(np.cov(rng.standard_normal((25, 80)))).T
    for size in range(1, 26):
        factor, given = np.full((25, 25), np.nan), rng.standard_normal(25)
        factor[np.triu_indices(size)] = whole[np.triu_indices(size)]
        for solve, transposed in ((solve_upper, "N"), (lower, "T")):
            solve(factor, size, vector := given.copy())
            expected = solve_triangular(whole[:size, :size], given[:size], transposed)
            assert_allclose(vector, [*expected, *given[size:]])
