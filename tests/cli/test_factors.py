"""The probability that a factor has any effect, and checks that must not cost or swamp a fit."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import read_csv, study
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
        (["--param", "background=none"], VBAdaptive(background="none")),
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
