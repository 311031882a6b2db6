"""No stored replicate is left out in silence."""

import shlex
import shutil
import zipfile

import pytest

from tests.helpers import read_csv, saved, study, vbsim, write

HIDDEN = "Only 3 replicates of the 8 that are stored"


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """Eight replicates are stored. The last run had the config's three, and one method."""
    folder = tmp_path_factory.mktemp("replicates")
    write(folder, a_py="def a(X, y): return X.T @ y / len(y)", b_py="def b(X, y): return 0 * X[0]")
    config = saved(folder, study(["a.py:a", "b.py:b"], 3))
    vbsim("run", config, "--jobs", 1, "--out", "short", cwd=folder)
    vbsim("run", config, "--reps", 8, "--jobs", 1, cwd=folder)
    shutil.copytree(folder / "results", folder / "long")
    assert HIDDEN in vbsim("run", config, "--methods", "b", cwd=folder).stdout
    return folder


@pytest.fixture(autouse=True)
def copied(project, here):
    shutil.copytree(project, here, dirs_exist_ok=True)


@pytest.mark.parametrize(
    "command",
    [
        "table",
        "table --format latex",
        "table --format csv",
        "export",
        "plot --kind box",
        "report",
        "archive study",
    ],
)
def test_every_command_says_so_unless_it_is_given_them_all(cli, command):
    for options, is_said in {(): True, ("--reps", "all"): False}.items():
        done = cli(*command.split(), *options)
        assert (HIDDEN in done.out + done.err) == is_said


def test_reps_chooses_the_first_replicates(cli):
    assert list(read_csv(cli("export", "--reps", 5).out)["replicate"]) == [1, 2, 3, 4, 5]
    assert "study: 8 replicates" in cli("table", "--reps", "all").out
    assert "replicate 8" in cli("replay", "study", 1, 8).out


def test_an_archive_has_the_replicates_asked_for_and_every_file_of_its_config(
    cli, here, monkeypatch
):
    cli("archive", "study", "--reps", "all", "--to", "all.zip")
    with zipfile.ZipFile("all.zip") as archive:
        archive.extractall("unpacked")
    monkeypatch.chdir(here / "unpacked")
    assert "study: 8 replicates" in cli("table").out
    run = (here / "unpacked/README.md").read_text().partition("vbsim run")[2].partition("\n")[0]
    assert "study: 8 replicates" in cli("run", *shlex.split(run), "--jobs", 1).out


@pytest.mark.parametrize(
    ("source", "target"), [("short", "long"), ("long", "short"), ("long", "results")]
)
def test_merging_never_shrinks_a_study(cli, source, target):
    for _ in range(2):
        assert "holds 16 of 16" in cli("merge", source, "--out", target).err
