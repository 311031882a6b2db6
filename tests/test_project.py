"""The wheel and the layering."""

import os
import re
import subprocess
import sys
import zipfile

import pytest

from tests.helpers import ROOT

LAYERS = [
    "cli",
    "report",
    "running",
    "config",
    "store",
    "analysis",
    "metrics",
    "plugins",
    "estimators",
    "methods",
    "preparing",
    "fitted",
    "solvers",
    "simulate",
    "datafiles",
]


def test_the_wheel_works_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "-o", tmp_path, ROOT],
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    (empty := tmp_path / "empty").mkdir()

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        return subprocess.check_output(
            [sys.executable, *arguments], cwd=empty, env=environment, text=True
        )

    assert str(tmp_path) in python("-c", "import vbsim; print(vbsim.__file__)")
    python("-m", "vbsim", "run", "sim4", "--reps", "2", "--jobs", "1")
    assert "7.04 (0.66)" in python("-m", "vbsim", "table", "--paper")
    python("-m", "vbsim", "report")
    python("-m", "vbsim", "init", "--plugin")
    assert {"study.yaml", "my_method.py", "results"} == {path.name for path in empty.iterdir()}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    source = "".join(path.read_text() for path in (ROOT / "vbsim" / layer).rglob("*.py"))
    imported = set(re.findall(r"from vbsim\.(\w+)", source))
    assert imported
    assert not imported & set(LAYERS[: LAYERS.index(layer)])
