"""Saved fits, and `vbsim predict`."""

import io
import json
import os
import zipfile

import numpy as np
import pandas as pd
import pytest

from tests.helpers import DATA, frozen, read_csv
from vbsim import VBAdaptive

FIT = ("fit", "train.csv", "--response", "y", "--dummy", "site", "--missing", "impute")
PLUGIN = """
import numpy as np
def ridge(X, y):
    coef = np.linalg.solve(X.T @ X + np.eye(X.shape[1]), X.T @ (y - y.mean()))
    return {"coef": coef, "intercept": y.mean()}
"""


def write_data(p=8, background=0.0, slip=0.0):
    rng = np.random.default_rng(4)
    X = rng.standard_normal((70, p)) + background * rng.standard_normal(
        (70, 5)
    ) @ rng.standard_normal((5, p))
    frame = pd.DataFrame(X).add_prefix("g")
    y = 2 * frame["g1"] + background * X @ rng.standard_normal(p) / 4 + rng.standard_normal(70)
    y[5] += slip
    frame = frame.assign(site=rng.choice(list("abc"), 70), w=rng.uniform(1, 2, 70), y=y)
    frame.iloc[[3, 65], 2] = np.nan
    frame[:60].to_csv("train.csv", index=False)
    frame[60:].iloc[:, ::-1].to_csv("new.csv", index=False)
    return frame


@pytest.fixture
def saved(cli):
    write_data()
    cli(*FIT, "--save", "fit.vbsim")
    return cli


def rewritten(here, change):
    with zipfile.ZipFile(here / "fit.vbsim") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(members)
    with zipfile.ZipFile(here / "fit.vbsim", "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def npy(values):
    np.save(buffer := io.BytesIO(), values)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("options", "shape"),
    [
        (("--method", "all"), {}),
        (("--method", "vb-adaptive,lasso", "--always", "site,g0", "--weights", "w"), {}),
        ((), {"p": 200, "background": 1.0}),
        ((), {"slip": 40.0}),
    ],
)
def test_a_saved_fit_predicts_as_the_fit_did(cli, options, shape):
    write_data(**shape)
    asked = ("--intervals", "--level", "0.8")
    options += () if "background" in shape else ("--param", "background=none")
    direct = cli(*FIT, *options, "--predict", "new.csv", *asked).out
    told = cli(*FIT, *options, "--save", "fit.vbsim").err
    os.remove("train.csv")
    assert cli("predict", "fit.vbsim", "new.csv", *asked).out == direct
    assert len(direct.splitlines()) == 11
    assert ("training rows may be recovered" in told) == ("background" in shape)


def test_it_predicts_as_the_estimator_does(cli):
    frame = write_data().drop(columns=["g2", "site"])
    cli("fit", "train.csv", "--response", "y", "--ignore", "g2,site", "--save", "fit.vbsim")
    found = pd.read_csv(io.StringIO(cli("predict", "fit.vbsim", "new.csv", "--intervals").out))
    X = frame.drop(columns="y")
    model = VBAdaptive().fit(X[:60], frame["y"][:60])
    expected = np.column_stack([model.predict(X[60:]), model.predict_interval(X[60:])])
    np.testing.assert_allclose(found.iloc[:, 1:], expected, rtol=1e-6)


def test_a_plugins_fit_predicts_without_its_code(cli, here):
    write_data()
    (here / "mine.py").write_text(PLUGIN)
    direct = cli(*FIT, "--method", "mine.py:ridge", "--predict", "new.csv", "--save", "fit.vbsim")
    (here / "mine.py").unlink()
    assert cli("predict", "fit.vbsim", "new.csv").out == direct.out
    assert "no prediction intervals" in cli("predict", "fit.vbsim", "new.csv", "--intervals").err


def test_the_codes_for_a_gap_are_remembered(cli, here):
    frame = write_data()
    cli(*FIT, "--na", "-9", "--save", "fit.vbsim")
    frame[60:].fillna(-9).to_csv("coded.csv", index=False)
    assert (
        cli("predict", "fit.vbsim", "coded.csv").out == cli("predict", "fit.vbsim", "new.csv").out
    )
    refusal = cli("predict", "fit.vbsim", "coded.csv", "--missing", "error", status=2).err
    assert "1 missing value" in refusal


def test_a_covariate_that_singles_out_a_row_is_disclosed(cli):
    frame = write_data()
    options = ("--always", "site", "--param", "background=none", "--save", "fit.vbsim")
    assert "recovered" not in cli(*FIT, *options).err
    frame.loc[5, "site"] = "rare"
    frame.to_csv("train.csv", index=False)
    assert "single out 1 row" in cli(*FIT, *options).err


def test_new_rows_that_do_not_suit_are_refused(saved):
    frame = pd.read_csv("new.csv")
    frame.drop(columns=["g4", "g6"]).to_csv("short.csv", index=False)
    frame.assign(site="z").to_csv("unseen.csv", index=False)
    assert "'g4', 'g6'" in saved("predict", "fit.vbsim", "short.csv", status=2).err
    assert "'z' did not occur" in saved("predict", "fit.vbsim", "unseen.csv", status=2).err


def test_a_cut_off_or_changed_file_is_refused(saved, here):
    whole = (here / "fit.vbsim").read_bytes()
    middle = whole.index(b"NUMPY") + 140
    changed = whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
    for content in (whole[:100], whole[: len(whole) // 2], whole[:-5], changed):
        (here / "fit.vbsim").write_bytes(content)
        assert "cut off or damaged" in saved("predict", "fit.vbsim", "new.csv", status=2).err


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("0/coef.npy", npy(np.ones(3))),
        ("0/coef.npy", npy(np.array([print] * 11, dtype=object))),
        ("0/source.npy", npy(np.full(11, 99))),
        ("0/columns.npy", npy(np.array([2]))),
        ("column_means.npy", npy(np.full(11, np.nan))),
    ],
    ids=["short", "pickle", "position", "covariate", "nan"],
)
def test_arrays_that_break_the_format_are_refused(saved, here, name, content):
    rewritten(here, lambda members: members.update({name: content}))
    assert "damaged" in saved("predict", "fit.vbsim", "new.csv", status=2).err


def test_foreign_and_newer_files_are_refused(saved, here):
    np.savez("other.npz", a=[1])
    (here / "empty").touch()
    for name in ("train.csv", "other.npz", "empty"):
        assert "not a saved fit" in saved("predict", name, "new.csv", status=2).err
    assert "cannot read it" in saved("predict", "absent", "new.csv", status=2).err
    newer = json.dumps({"format": "vbsim fit", "version": 2})
    rewritten(here, lambda members: members.update({"fit.json": newer}))
    assert "Upgrade vbsim" in saved("predict", "fit.vbsim", "new.csv", status=2).err


def test_a_failed_save_leaves_the_earlier_file(saved, here, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    before = {path: path.read_bytes() for path in here.iterdir()}
    monkeypatch.setattr("vbsim.analysis.saved.write_array", full)
    assert "No space left" in saved(*FIT, "--save", "fit.vbsim", status=2).err
    assert {path: path.read_bytes() for path in here.iterdir()} == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--save", "train.csv"), "that is an input file"),
        (("--save", "."), "that is a folder"),
        (("--save", "a.html", "--report", "a.html"), "also the file of --save"),
        (("--save", "train.csv/fit"), "cannot write it"),
        (("--report", "fit.pdf"), "End its name in .html"),
        (("--seed", "-1"), "--seed must be"),
    ],
)
def test_outputs_are_checked_before_the_data_are_read(cli, here, options, message):
    (here / "train.csv").touch()
    assert message in cli(*FIT, *options, status=2).err


def test_a_save_replaces_a_saved_fit_and_nothing_else(saved, here):
    before = (here / "new.csv").read_bytes()
    assert "not a saved fit" in saved(*FIT, "--save", "new.csv", status=2).err
    assert (here / "new.csv").read_bytes() == before
    saved(*FIT, "--method", "lasso", "--save", "fit.vbsim")
    assert saved("predict", "fit.vbsim", "new.csv").out.startswith("row,lasso")


def test_a_level_needs_intervals(saved):
    refusal = saved("predict", "fit.vbsim", "new.csv", "--level", "0.9", status=2)
    assert "Add --intervals" in refusal.err


def test_a_fit_saved_in_format_1_predicts_as_it_did(cli, here):
    """It has covariates, a dummy, weights, a background, heavy tails and three methods."""
    kept = frozen("saved-1.json")
    (here / "new.csv").write_text(kept["rows"])
    found = cli("predict", DATA / "saved-1.vbsim", "new.csv", "--intervals", "--level", "0.8").out
    pd.testing.assert_frame_equal(read_csv(found), read_csv(kept["predictions"]), rtol=1e-9)
