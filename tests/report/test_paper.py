"""The comparison with the published tables."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.helpers import DATA, read_csv, regression, small_problem
from vbsim import VBEmpirical, run_study
from vbsim.config.study import Overrides, load_study
from vbsim.solvers.variational import freezing
from vbsim.solvers.variational.vb_gaussian import GaussianPrior
from vbsim.solvers.variational.vb_laplace import fit_vb_laplace


def test_only_the_papers_settings_are_compared_whatever_the_names(cli):
    case = {"n": 500, "signal": [10] * 50}
    study = {
        "name": "sim4",
        "model": "normal-means",
        "replicates": 30,
        "cases": [{"name": "renamed", **case}, {"name": "1", **case, "noise_sd": 2}],
        "methods": [{"name": "renamed", "method": "vb-emp"}, {"method": "vb-laplace", "lam": 2}],
    }
    run_study(study, jobs=1)
    table = read_csv(cli("table", "--paper", "--format", "csv").out)
    assert list(table["paper_l2_mean"].fillna(0)) == [7.04, 0, 0, 0]
    assert list(table["agrees"].fillna("")) == ["yes", "", "", ""]
    assert table["l2_mean"][0] == pytest.approx(np.sqrt(50), rel=0.06)
    assert "sim4-coverage.png" in cli("plot", "sim4").err


def test_a_short_reproduction_lands_on_the_independent_implementation(cli):
    cli("run", "sim1", "--cases", "1,3", "--reps", 30, "--jobs", 1)
    cli("run", "sim3", "--cases", "0.8", "--reps", 30, "--jobs", 1)
    cli("run", "sim4", "--cases", "1,4", "--reps", 30, "--jobs", 1)
    ours = read_csv(cli("table", "--paper", "--format", "csv").out)
    both = ours.merge(
        pd.read_csv(DATA / "independent.csv", dtype={"case": str}),
        on=["study", "case", "method"],
        suffixes=("", "_other"),
    )
    error = np.sqrt(both["l2_mcse"] ** 2 + both["l2_sd_other"] ** 2 / both["reps_other"])
    assert len(both) == 19
    assert (
        (both["l2_mean"] - both["l2_mean_other"]).abs() <= 3 * error + 0.05 * both["l2_mean_other"]
    ).all()
    # The independent figure for this row is 0.86 and the published one 3.10.
    assert (
        ours.set_index(["study", "case", "method"])["agrees"]["sim3", "0.8", "vb-laplace"] == "no"
    )


def test_each_figure_gets_the_verdict_of_its_z_score_and_is_counted_once(cli):
    cli("run", "sim2", "--cases", "1", "--reps", 12, "--jobs", 1)
    fits = read_csv(cli("export").out).groupby("method", sort=False)
    table = read_csv(cli("table", "--paper", "--format", "csv").out).set_index("method")
    z = {"size": (fits["size"].mean() - table["paper_size_mean"]) / fits["size"].std()}
    for name in ("superset", "exact"):
        pooled = (fits[name].sum() + 100 * table[f"paper_p_{name}"]) / 112
        z[name] = (fits[name].mean() - table[f"paper_p_{name}"]) / np.sqrt(pooled * (1 - pooled))
    for name, scores in z.items():
        differs = scores.abs() > 3 * np.sqrt(1 / 12 + 1 / 100)
        assert list(table[f"agrees_{name}"] == "no") == list(differs)
    verdicts = table.filter(like="agrees")
    text = cli("table", "--paper").out
    assert f"{(verdicts[:5] == 'yes').sum().sum()} of 20 figures agree" in text
    assert text.count("≠ ") == (verdicts == "no").sum().sum() > 0
    assert max(map(len, text.splitlines())) <= 120


@pytest.mark.slow
def test_the_readings_have_the_papers_data_and_come_closer_to_its_tables(cli):
    def settings(*studies):
        return [case.settings for s in studies for case in load_study(s, Overrides()).plan.cases]

    assert settings("readings") == settings("sim1", "sim2", "sim3")
    cli("run", "readings", "--cases", "III-0.5", "--reps", 50, "--jobs", 1)
    cli("run", "sim3", "--cases", "0.5", "--reps", 50, "--jobs", 1)
    table = read_csv(cli("table", "--paper", "--format", "csv").out).set_index("study")
    assert list(table["paper_l2_mean"]["readings"]) == list(table["paper_l2_mean"]["sim3"])
    agreeing = (table.filter(like="agrees") == "yes").sum(axis=1).groupby("study").sum()
    assert agreeing["readings"] >= 18 > 15 >= agreeing["sim3"]
    assert "no claim about the authors" in " ".join(cli("table", "readings", "--paper").out.split())
    assert "reading" not in cli("methods").out


def test_a_parameter_that_the_paper_lacks_ends_the_comparison(cli):
    case = load_study("sim1", Overrides()).plan.cases[0].settings
    grid = {"grid_scale": ["variance", "sd"]}
    methods = [{"method": "vb-emp", "scale_response": False, "grid": grid}]
    run_study({"replicates": 2, "cases": [case], "methods": methods}, jobs=1)
    table = read_csv(cli("table", "--paper", "--format", "csv").out)
    assert list(table["paper_l2_mean"].fillna(0)) == [0.43, 0]


def test_a_grid_in_sigma_is_the_grid_of_its_squares():
    X, y = regression()
    in_sd = VBEmpirical(grid_scale="sd", grid_size=2, grid_low=0.5, grid_high=1.5).fit(X, y)
    in_variance = VBEmpirical(grid_size=2, grid_low=0.25, grid_high=2.25).fit(X, y)
    assert_allclose(in_sd.pip_, in_variance.pip_)


def test_freezing_holds_phi_while_mu_reaches_its_fixed_point():
    problem, prior = small_problem(), GaussianPrior(100, 1, 60, 1, 1)
    first, last = (freezing.fit_freezing_gaussian(problem, prior, 1e-10, k) for k in (1, 1000))
    frozen = np.minimum(first.inclusion, 1 - first.inclusion) < 1e-4
    assert frozen.any()
    assert list(last.inclusion[frozen]) == list(first.inclusion[frozen])
    coef, n = last.inclusion * last.slab_mean, len(problem.y)
    z = problem.columns @ (problem.y - coef @ problem.columns) + n * coef
    assert_allclose(last.slab_mean, z / (n + 1 / 100), atol=1e-7)


def test_on_an_easy_problem_freezing_changes_little():
    problem = small_problem(n=200, p=20, rho=0)
    frozen = freezing.fit_freezing_laplace(problem, 1.0, -3.0, 1e-8, 1000)
    plain = fit_vb_laplace(problem, 1.0, -3.0, 1e-8, 1000)
    assert_allclose(frozen.slab_mean[:3], plain.slab_mean[:3], atol=0.05)
