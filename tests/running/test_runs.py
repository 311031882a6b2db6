"""Runs that go well: what is stored, reused and merged."""

import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from tests.helpers import read_csv
from vbsim import VBEmpirical, run_study
from vbsim.methods.registry import METHODS
from vbsim.running.forecast import _duration

CONFIG = """\
name: demo
replicates: 20
defaults: {n: 30, p: 40}
cases:
  - {name: a, signal: [3, -2, 0.3]}
  - {name: b, signal: [1], design: {kind: ar1, rho: 0.5}}
methods: [lasso, vb-emp, oracle]
"""
PLUGIN = """\
import numpy as np

class Mine:
    def __init__(self, level=1):
        self.level = level

    def fit(self, X, y):
        print("chatter")
        self.coef_ = np.full(X.shape[1], self.level) * np.random.rand()
        X[:] = y[:] = 0
"""


@pytest.fixture
def config(tmp_path):
    (tmp_path / "demo.yaml").write_text(CONFIG)
    return tmp_path / "demo.yaml"


def exported(cli, out):
    return read_csv(cli("export", "--out", out).out).drop(columns="seconds")


@pytest.mark.processes
def test_numbers_do_not_depend_on_how_the_work_was_split(cli, config):
    cli("run", config, "--jobs", 1, "--out", "one")
    expected = exported(cli, "one")
    assert len(expected) == 120

    cli("run", config, "--jobs", 2, "--out", "two")
    cli("run", config, "--reps", 10, "--methods", "vb-emp", "--cases", "b", "--out", "grown")
    assert "110 fits to run, 10 already stored" in cli("run", config, "--out", "grown").err
    for shard in (1, 2, 3):
        cli("run", config, "--shard", f"{shard}/3", "--jobs", 1, "--out", f"s{shard}")
    assert "shards: 2/3\n" in cli("merge", "s1", "s3", "--out", "merged").err
    assert "Incomplete: 42 fits" in cli("table", "--out", "merged").out
    for _ in range(2):
        assert "missing" not in cli("merge", "s2", "s1", "--out", "merged").err
    for out in ("two", "grown", "merged"):
        assert_frame_equal(exported(cli, out), expected, check_exact=True)

    cli("run", config, "--seed", 2, "--shard", "2/3", "--jobs", 1, "--out", "other")
    assert "the seeds are 1 and 2" in cli("merge", "s1", "other", "--out", "mixed", status=2).err
    assert not (config.parent / "mixed").exists()


@pytest.mark.slow
@pytest.mark.processes
def test_freshly_compiled_and_cached_kernels_give_identical_numbers(
    cli, config, tmp_path, monkeypatch
):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "kernels"))
    for out in ("fresh", "cached"):
        cli("run", config, "--reps", 4, "--jobs", 1, "--methods", ",".join(METHODS), "--out", out)
    assert any((tmp_path / "kernels").rglob("*.nbi"))
    assert_frame_equal(exported(cli, "fresh"), exported(cli, "cached"), check_exact=True)


def test_an_edit_neither_mixes_nor_deletes_fits(cli, config):
    first = cli("run", config, "--reps", 3, "--jobs", 1).out
    config.write_text(CONFIG.replace("signal: [1]", "signal: [2]"))
    assert "9 fits to run, 9 already stored" in cli("run", config, "--reps", 3, "--dry-run").out
    assert cli("run", config, "--reps", 3, "--jobs", 1).out != first
    config.write_text(CONFIG)
    again = cli("run", config, "--reps", 3)
    assert "0 fits to run" in again.err
    assert again.out == first == cli("table").out


def test_stored_measures_follow_from_the_replayed_data(cli, config, tmp_path):
    row = run_study(config, reps=2, jobs=1, seed=5, shuffle_columns=True).iloc[3]
    assert list(row[["case", "method", "replicate"]]) == ["a", "vb-emp", 2]
    config.unlink()
    assert f"{row['l2']:.6f}" in cli("replay", "demo", "a", 2, "--save", "saved").out
    X, y, beta = (
        pd.read_csv(tmp_path / "saved" / f"{name}.csv").to_numpy() for name in ("X", "y", "beta")
    )
    beta, fit = beta.ravel(), VBEmpirical().fit(X, y.ravel())
    truth, (lower, upper) = beta != 0, fit.credible_interval().T
    draws = fit.sample_posterior(50_000)
    expected = {
        "l2": np.linalg.norm(fit.coef_ - beta),
        "size": fit.support_.sum(),
        "superset": fit.support_[truth].all(),
        "exact": (fit.support_ == truth).all(),
        "tpr": fit.support_[truth].mean(),
        "fdr": 1 - truth[fit.support_].mean(),
        "prediction": np.sum((fit.coef_ - beta) ** 2) + fit.intercept_**2,
        "coverage": np.mean(((lower <= beta) & (beta <= upper))[truth]),
        "length": np.mean((upper - lower)[upper > lower]),
    }
    assert_allclose(row[list(expected)].astype(float), np.array(list(expected.values()), float))
    sampled = {
        "prediction_rate": np.mean(np.sum(((draws - beta) @ X.T) ** 2, axis=1))
        / (3 * np.log(40 / 3)),
        "l2_rate": 30 * np.mean(np.sum((draws - beta) ** 2, axis=1)) / (3 * np.log(40 / 3)),
        "size_ratio": np.mean(np.sum(draws != 0, axis=1)) / 3,
        "q_true": np.mean(np.all((draws != 0) == truth, axis=1)),
    }
    assert_allclose(row[list(sampled)].astype(float), list(sampled.values()), rtol=0.02, atol=0.01)


def test_a_plugin_is_seeded_kept_apart_and_stale_once_edited(cli, config, tmp_path):
    folder = tmp_path / "elsewhere"
    folder.mkdir()
    (folder / "mine.py").write_text(PLUGIN)
    (folder / "c.yaml").write_text(
        CONFIG.replace("[lasso,", "[{method: 'mine.py:Mine', level: 2}, lasso,")
    )
    run = ["run", folder / "c.yaml", "--reps", 2, "--jobs", 1]
    assert "chatter" not in cli(*run).out
    first = exported(cli, "results")
    cli("run", config, "--reps", 2, "--jobs", 1, "--out", "without")
    assert_frame_equal(
        first.query("method != 'Mine'").reset_index(drop=True), exported(cli, "without")
    )

    (folder / "mine.py").write_text(PLUGIN + "edited = True\n")
    assert "4 fits to run, 12 already stored" in cli(*run).err
    assert_frame_equal(exported(cli, "results"), first)


def test_methods_from_a_module_or_an_entry_point_on_a_design_file(cli, tmp_path, monkeypatch):
    package = tmp_path / "site" / "theirs-1.0.dist-info"
    package.mkdir(parents=True)
    (package / "METADATA").write_text("Name: theirs\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text(
        "[vbsim.methods]\nols = sklearn.linear_model:LinearRegression\n"
    )
    monkeypatch.setattr(sys, "path", [*sys.path, str(package.parent)])
    pd.DataFrame(np.random.default_rng(0).normal(5, 2, (30, 2)), columns=["u", "v"]).to_csv("X.csv")
    study = {
        "replicates": 2,
        "cases": [{"signal": [1, 2], "design": {"kind": "file", "path": "X.csv"}}],
        "methods": ["ols", "sklearn.linear_model:Ridge", "oracle"],
    }
    fits = run_study(study, jobs=1).pivot(index="replicate", columns="method", values="prediction")
    assert_allclose(fits["ols"], fits["oracle"])
    assert_allclose(fits["Ridge"], fits["oracle"], atol=0.05)
    assert "ols" in cli("methods").out


def test_a_dry_run_counts_what_a_run_does(cli, config):
    twins = CONFIG.replace("[lasso, vb-emp,", "[{name: again, method: oracle},")
    config.write_text(twins.replace("methods:", "  - {name: c, signal: [3, -2, 0.3]}\nmethods:"))
    assert "40 fits to run, 0 already" in cli("run", config, "--dry-run").out
    assert "40 fits to run, 0 already" in cli("run", config, "--jobs", 1).err
    assert len(exported(cli, "results")) == 120


def test_a_path_object_in_sys_path_does_no_harm(cli, config, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path, config.parent])
    assert list(run_study(config, reps=1, jobs=1, methods=["oracle"])["status"]) == ["ok", "ok"]


@pytest.mark.parametrize(
    ("seconds", "text"),
    [
        (0.2, "a second"),
        (80, "80 seconds"),
        (600, "10 minutes"),
        (7200, "2 hours"),
        (1e6, "12 days"),
    ],
)
def test_a_forecast_takes_a_fitting_unit(seconds, text):
    assert _duration(seconds) == text
