"""Volumes that ignore case, write-protected files, and laptops with little memory."""

import io
import os
import sys
from pathlib import Path

import pytest

from tests.helpers import read_csv, saved, study, write
from vbsim.cli.outputs import check_outputs, write_file
from vbsim.errors import InputError
from vbsim.plugins.python.helpers import imported_files
from vbsim.running import memory, options


@pytest.fixture
def caseless(here, monkeypatch):
    """Finds files under ``here`` in any case, and keeps the spelling given, as macOS does."""
    root = os.path.realpath(here)

    def found(path):
        if isinstance(path, int) or not (full := os.path.abspath(path)).startswith(root + os.sep):
            return path
        folder, name = found(os.path.dirname(full)), os.path.basename(full)
        names = next(os.walk(folder), ("", [], []))
        same = [each for each in names[1] + names[2] if each.lower() == name.lower()]
        return os.path.join(folder, [*same, name][0])

    if sys.platform != "win32":
        for module, name in ((os, "stat"), (os, "lstat"), (os, "listdir"), (io, "open")):
            real = getattr(module, name)
            monkeypatch.setattr(module, name, lambda p, *a, f=real, **k: f(found(p), *a, **k))


def test_an_output_that_is_an_input_in_another_case_is_refused(here, caseless):
    write(here, Patients_csv="a\n1\n")
    with pytest.raises(InputError, match="that is an input file"):
        check_outputs({"--predictions": Path("patients.csv")}, [Path("Patients.csv")])
    with pytest.raises(InputError, match="also the file of --save"):
        check_outputs({"--save": Path("new"), "--predictions": Path("NEW")}, [])


@pytest.mark.skipif(sys.platform != "linux", reason="needs a volume that minds case")
def test_names_that_differ_in_case_are_two_files_where_the_volume_minds_it(here):
    write(here, Patients_csv="a\n1\n")
    outputs = {"--predictions": Path("patients.csv"), "--save": Path("PATIENTS.csv")}
    check_outputs(outputs, [Path("Patients.csv")])
    assert os.listdir() == ["Patients.csv"]


def test_a_class_named_like_its_module_is_no_helper_file(here, caseless):
    (here / "pkg/lasso").mkdir(parents=True)
    (here / "pkg/__init__.py").write_text("from .ridge import Ridge\nfrom .lasso import Lasso\n")
    for name in ("pkg/ridge.py", "pkg/lasso/__init__.py"):
        (here / name).touch()
    write(here, mine_py="from pkg import Lasso, Ridge")
    found = [p.relative_to(here).as_posix() for p in imported_files(here / "mine.py", [here])]
    assert found == ["pkg/__init__.py", "pkg/lasso/__init__.py", "pkg/ridge.py"]


def test_a_write_protected_file_is_refused_and_kept(here, monkeypatch):
    write_file(path := here / "out.csv", b"old")
    path.chmod(0o444)
    if os.access(path, os.W_OK):  # root may write anything
        monkeypatch.setattr(os, "access", lambda name, _: bool(os.stat(name).st_mode & 0o200))
    with pytest.raises(InputError, match="write-protected"):
        check_outputs({"--predictions": path}, [])
    with pytest.raises(InputError, match="write-protected"):
        write_file(path, b"new")
    assert path.read_bytes() == b"old"


@pytest.mark.processes
def test_a_run_takes_as_many_jobs_as_fit_unless_it_is_told_a_number(cli, here, monkeypatch):
    monkeypatch.setattr(options, "cpu_count", lambda: 8)
    monkeypatch.setattr(memory, "available_bytes", lambda: 800e6)
    run = ["run", saved(here, study(["oracle"], 20)), "--dry-run"]
    assert "so the run uses --jobs 3" in cli(*run).err
    assert "Use --jobs 3" in cli(*run, "--jobs", 4, status=2).err
    assert "memory" not in cli(*run, "--jobs", 3).err
    monkeypatch.setattr(memory, "available_bytes", lambda: 100e6)
    assert "Not even one job fits" in cli(*run, status=2).err


def test_a_level_is_found_however_its_accents_are_encoded(cli, here):
    write(here, t_csv="g,y\nZ\u00fcrich,5\nOslo,1\nOslo,1\n", n_csv="g\nZu\u0308rich\n")
    ols = ["--method", "sklearn.linear_model:LinearRegression"]
    cli("fit", "t.csv", "--response", "y", "--dummy", "g", *ols, "--save", "m")
    assert read_csv(cli("predict", "m", "n.csv").out).iloc[0, 1] == pytest.approx(5)
