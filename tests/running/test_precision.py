"""--precision, and the time that --dry-run gives."""

import pytest

from tests.helpers import CASE, read_csv, saved, study
from vbsim import run_study

CASES = [CASE | {"name": "quiet", "noise_sd": 0.01}, CASE | {"name": "loud"}]
CONFIG = study(["oracle", "lasso"], cases=CASES)


def test_each_case_stops_when_all_its_methods_are_precise_and_a_rerun_ends_alike(cli, here):
    run = ["run", saved(here, CONFIG), "--precision", "l2=0.04", "--jobs", 1]
    assert " to " in cli(*run).out.splitlines()[0]
    table = read_csv(cli("table", "--format", "csv").out)
    quiet, _, loud, _ = table["reps"]
    assert list(table["reps"]) == [quiet, quiet, loud, loud]
    assert 10 == quiet < loud < 200
    assert table["l2_mcse"].max() <= 0.04
    assert cli(*run).err.splitlines()[-1].startswith("study: 0 fits to run")
    assert "reached the cap of 12" in cli(*run, "--reps", 12, "--out", "cut").err
    resumed = run_study("study.yaml", precision={"l2": 0.04}, out="cut", jobs=1)
    assert list(resumed["l2"]) == pytest.approx(list(read_csv(cli("export").out)["l2"]))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["l2"], "takes METRIC=SE"),
        (["l2=0"], "above 0"),
        (["fdrr=0.1"], "Did you mean 'fdr'"),
        (["test_mse=0.1"], "needs test rows"),
        (["l2=1", "--shard", "1/2"], "merge them"),
    ],
)
def test_bad_precisions(cli, here, options, expected):
    assert expected in cli("run", saved(here, CONFIG), "--precision", *options, status=2).err
    assert not (here / "results").exists()


def test_a_dry_run_takes_its_time_from_stored_fits(cli, here):
    (here / "slow.py").write_text("import time\ndef f(X, y):\n    time.sleep(0.2)\n    return X[0]")
    run = ["run", saved(here, study(["slow.py:f"])), "--jobs", 1]
    assert "No stored fit tells" in cli(*run, "--dry-run").out
    cli(*run)
    seconds = read_csv(cli("export").out)["seconds"].mean()
    assert f"time: {seconds * 60:.0f} minutes" in cli(*run, "--dry-run", "--reps", 3602).out
