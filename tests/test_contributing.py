"""Carries out the walk-throughs of docs/contributing.md, on a copy of the package."""

import io
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression

from tests.helpers import ROOT, regression
from vbsim import Lasso

STUDY = """
cases: [{name: a, n: 60, p: 20, signal: [3]}]
methods: [lasso, oracle, {method: refitted, rule: min}]
replicates: 3
"""


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """A function that runs Python on the patched copy, and returns what it prints."""
    if not shutil.which("git"):
        pytest.skip("needs git")
    site = tmp_path_factory.mktemp("site")
    shutil.copytree(ROOT / "vbsim", site / "vbsim", ignore=shutil.ignore_patterns("__pycache__"))
    # The solvers are loaded from their usual place, so that they need not be compiled again.
    (site / "vbsim/solvers/__init__.py").write_text(f"__path__ = [{str(ROOT / 'vbsim/solvers')!r}]")
    patches = re.findall(r"```diff\n(.*?)```", (ROOT / "docs/contributing.md").read_text(), re.S)
    assert len(patches) == 2
    for patch in patches:
        subprocess.run(["git", "apply"], input=patch, text=True, cwd=site, check=True)

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(site), os.getcwd()])}
        return subprocess.check_output([sys.executable, *arguments], env=environment, text=True)

    return run


def csv_of(python, command):
    return pd.read_csv(io.StringIO(python("-m", "vbsim", *command.split())))


def test_the_new_method_is_least_squares_on_the_lassos_selection(python, here):
    X, y = regression(60, 20)
    pd.DataFrame(X).add_prefix("x").assign(y=y).to_csv("data.csv", index=False)
    table = csv_of(python, "fit data.csv --response y --method refitted --format csv")
    coef, chosen = np.zeros(20), Lasso().fit(X, y).support_
    coef[chosen] = LinearRegression().fit(X[:, chosen], y).coef_
    estimates = table.set_index("variable")["estimate"]
    assert_allclose(estimates[[f"x{j}" for j in range(20)]], coef, atol=1e-9)


def test_a_study_runs_and_draws_the_new_method_and_metric(python, here):
    (here / "study.yaml").write_text(STUDY)
    python("-m", "vbsim", "run", "study.yaml", "--jobs", "1")
    fits = csv_of(python, "export")
    oracle = fits[fits["method"].str.lower() == "oracle"]
    assert len(oracle) == 3
    assert_allclose(oracle["max_error"], oracle["l2"])  # it errs in one coefficient alone
    assert "Largest error" in python("-m", "vbsim", "table", "--metrics", "max_error")
    assert "max_error" in python("-m", "vbsim", "table", "--help")
    python("-m", "vbsim", "plot", "--kind", "error", "--metric", "max_error", "--format", "svg")
    assert "Refitted" in next(here.rglob("*.svg")).read_text()


def test_a_users_method_and_metric_of_those_names_still_win(python, here):
    (here / "mine.py").write_text(
        "def refitted(X, y, rule): return 0 * X[0]\ndef max_error(fit, data): return 7.0\n"
    )
    (installed := here / "mine-1.dist-info").mkdir()
    (installed / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (installed / "entry_points.txt").write_text("[vbsim.methods]\nrefitted = mine:refitted\n")
    (here / "study.yaml").write_text(STUDY + "metrics: [mine.py:max_error]")
    python("-m", "vbsim", "run", "study.yaml", "--jobs", "1")
    fits = csv_of(python, "export")
    assert set(fits["max_error"]) == {7.0}
    assert set(fits.loc[fits["method"].str.lower().str.contains("refitted"), "size"]) == {0}
