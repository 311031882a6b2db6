"""The probability that a factor has any effect, and checks that must not cost or swamp a fit."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

from tests.helpers import read_csv, regression, study
from vbsim import VBAdaptive, VBEmpirical, run_study
from vbsim.analysis import checks

FIT = ("fit", "d.csv", "--response", "y", "--dummy-text")


@pytest.fixture
def frame(here):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"a": rng.standard_normal(60), "g": rng.choice(list("uvwx"), 60)})
    frame["copy"] = 1.0 * (frame["g"] == "v")  # the same column as one level's
    frame["y"] = frame["a"] + 0.7 * frame["g"].isin(["v", "w"]) + rng.standard_normal(60)
    frame.to_csv("d.csv", index=False)
    return frame


@pytest.mark.parametrize(
    ("options", "model"),
    [
        (
            ["--param", "background=none"],
            VBAdaptive(background="none", prior_weights=[1, 1, *[1 / 3] * 3]),
        ),
        (["--method", "vb-emp"], VBEmpirical()),
    ],
)
def test_a_factors_pip_is_the_share_of_draws_with_any_of_its_levels(cli, frame, options, model):
    found = read_csv(cli(*FIT, *options, "--format", "csv").out).set_index("variable")
    X = pd.get_dummies(frame.drop(columns="y"), drop_first=True, dtype=float)
    draws = np.asarray(model.fit(X, frame["y"]).sample_posterior(20_000, random_state=0))
    assert found["factor_pip"].iloc[2:].to_numpy() == pytest.approx(
        draws[:, 2:].any(axis=1).mean(), abs=0.02
    )
    assert found["factor_pip"].iloc[:2].isna().all()


@pytest.mark.parametrize("name", ["_high_leverage", "_residual_faults", "_wild_cells", "_prepared"])
def test_a_check_that_fails_costs_only_its_own_note(cli, here, frame, monkeypatch, name):
    frame.assign(y=frame["y"].mask(frame.index == 4, 90)).to_csv("d.csv", index=False)
    monkeypatch.setattr(checks, name, lambda *_: np.linalg.inv(np.zeros((2, 2))))
    done = cli(*FIT, "--method", "lasso", "--save", "m.vbsim")
    assert "failed (LinAlgError: Singular matrix); the fit is not affected" in done.err
    assert ("row 5 is far" in done.err) == (name in ("_high_leverage", "_wild_cells"))
    assert (here / "m.vbsim").exists()


def test_rare_levels_give_no_note_on_leverage(cli, frame):
    frame.assign(g=[*"abcdefghij", *"z" * 50]).to_csv("d.csv", index=False)
    assert "leverage" not in cli(*FIT, "--method", "lasso").err


def test_leaving_one_out_gives_no_auc_and_says_why(cli, frame):
    frame = frame.iloc[:12].assign(y=[0, 1] * 6)[["a", "y"]]
    frame.to_csv("d.csv", index=False)
    logistic = "sklearn.linear_model:LogisticRegression"
    for folds, has_auc in {12: False, 3: True}.items():
        printed = cli(*FIT, "--family", "binomial", "--method", logistic, "--cv", folds).out
        assert ("There is no AUC" not in printed) == has_auc
        assert ("–" not in printed.partition("The null model")[2].splitlines()[0]) == has_auc
    case = {"data": {"path": "d.csv", "response": "y"}, "split": {"folds": 12}}
    assert (
        run_study(study([logistic], 12, cases=[case], model="logistic"), jobs=1)["test_auc"]
        .isna()
        .all()
    )
    assert "an AUC needs both classes" in cli("table", "--summary", "pooled").out


def test_fifty_levels_of_noise_are_about_as_probable_as_one_column_of_noise(cli):
    factor, column = [], []
    for seed in range(5):
        X, y = regression(400, 9, signal=[0.3, -0.25] * 4, seed=seed)
        levels = np.random.default_rng(seed).integers(50, size=400)
        pd.DataFrame(X).add_prefix("x").assign(g=levels, y=y).to_csv("d.csv", index=False)
        found = read_csv(cli(*FIT, "--dummy", "g", "--format", "csv").out).set_index("variable")
        factor.append(found["factor_pip"].max())
        column.append(found["pip"]["x8"])
    assert np.median(factor) < np.median(column) + 0.2


def test_a_baseline_of_a_few_rows_gets_a_note_that_names_a_better_one(cli, frame):
    assert "baseline" not in cli(*FIT, "--method", "lasso").err
    frame.assign(g=["a", *["new york"] * 39, *["z"] * 20]).to_csv("d.csv", index=False)
    note = cli(*FIT, "--method", "lasso").err
    assert "'a', which has only 1 row" in note
    assert shlex.split(note.partition("add ")[2].partition(".\n")[0]) == [
        "--baseline",
        "g=new york",
    ]
    assert "baseline" not in cli(*FIT, "--method", "lasso", "--baseline", "g=new york").err


def test_sure_findings_are_ordered_by_effect_per_sd_with_a_factors_levels_together(cli):
    X, y = regression(300, 3, signal=[1, -3, 2])
    levels = np.resize([0, 1, 2], 300)
    frame = pd.DataFrame(X * [0.01, 1, 1]).add_prefix("x").assign(g=levels)
    frame.assign(y=y + np.array([0, 3, 9])[levels]).to_csv("d.csv", index=False)
    rows = re.findall(r"^(x\d|g=\d) +(\d)", cli(*FIT, "--dummy", "g").out, re.MULTILINE)
    assert rows == list(zip(["x1", "x2", "x0", "g=2", "g=1"], "12345", strict=True))
