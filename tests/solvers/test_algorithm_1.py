"""The code in docs/explanation/algorithm-1.md against the compiled VB-Emp."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.helpers import ROOT, regression, small_problem, standardized
from vbsim import Lasso, VBEmpirical
from vbsim.solvers.empirical_posterior import EmpiricalPrior
from vbsim.solvers.variational.mean_field import Problem, prioritized_order
from vbsim.solvers.variational.vb_empirical import fit_vb_empirical

OTHER_PRIOR = {"c": 2.0, "a": 0.3, "alpha": 0.8, "gamma": 0.1, "a0": 1.0, "b0": 0.5}


@pytest.fixture(scope="module")
def algorithm_1():
    page = (ROOT / "docs/explanation/algorithm-1.md").read_text(encoding="utf-8")
    (block,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    names = {}
    exec(block, names)
    return names["vb_empirical"]


@pytest.mark.parametrize("scale_response", [False, True])
@pytest.mark.parametrize(
    ("data", "prior"),
    [
        pytest.param({"n": 50, "p": 80, "seed": 0}, {}, id="wide"),
        pytest.param({"n": 40, "p": 61, "rho": 0.7, "seed": 1}, {}, id="correlated"),
        pytest.param({"n": 90, "p": 15, "signal": [0.6, -0.4, 0.3], "seed": 2}, {}, id="tall"),
        pytest.param({"n": 45, "p": 30, "signal": [], "seed": 3}, {}, id="noise"),
        pytest.param({"n": 50, "p": 80, "rho": 0.3, "seed": 4}, OTHER_PRIOR, id="other prior"),
    ],
)
def test_the_page_gives_the_estimators_pips_and_coefficients(
    algorithm_1, data, prior, scale_response
):
    X, y = regression(**data)
    X, y = X * np.linspace(0.5, 4, X.shape[1]) + 2, 3 * y - 1
    columns, centred = standardized(X, y)
    lasso, sds = Lasso().fit(X, y), X.std(axis=0)
    unit = np.sqrt(lasso.noise_variance_) if scale_response else 1.0
    start, noise = lasso.coef_ * sds / unit, lasso.noise_variance_ / unit**2
    phi, mu, _ = algorithm_1(columns.T, centred / unit, start, noise, **prior)

    model = VBEmpirical(scale_response=scale_response, **prior).fit(X, y)
    assert_allclose(model.pip_, phi, rtol=0, atol=1e-9)
    assert_allclose(model.coef_, phi * mu * unit / sds, rtol=0, atol=1e-9)


@pytest.mark.parametrize("lasso_is_empty", [False, True])
def test_the_page_gives_the_solvers_slab_means_and_variances(algorithm_1, lasso_is_empty):
    given = small_problem()
    columns, y, noise = given.columns, given.y, given.noise_variance
    start = np.zeros(len(columns)) if lasso_is_empty else given.start
    problem = Problem(columns, y, start, noise, prioritized_order(columns, y, start))
    prior = EmpiricalPrior(c=1.0, a=0.05, alpha=0.99, gamma=0.005, a0=0.01, b0=4.0)
    fit = fit_vb_empirical(problem, prior, np.linspace(0.2, 1.8, 10), tol=1e-4, max_sweeps=10_000)
    expected = algorithm_1(columns.T, y, start, noise)
    assert_allclose([fit.inclusion, fit.slab_mean, fit.slab_variance], expected, rtol=0, atol=1e-9)
