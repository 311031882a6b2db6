"""The docs' examples, the wheel and the layering."""

import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.helpers import ROOT, require_r
from vbsim import InputError
from vbsim.metrics.built_in import METRICS
from vbsim.metrics.lookup import find_metrics

LAYERS = [
    "cli",
    "report",
    "running",
    "config",
    "store",
    "analysis",
    "metrics",
    "plugins",
    "methods",
    "fitted",
    "solvers",
    "simulate",
    "datafiles",
]


@pytest.mark.parametrize(
    "page", ["real-data.md", "ordinary-data.md", "two-classes.md", "your-own-study.md"]
)
def test_the_examples_of_a_docs_page_run(page, tmp_path):
    """In order, in one folder. A block that starts with a file's name in a comment is that file."""
    if page == "your-own-study.md":
        require_r()
    blocks = re.findall(
        r"```(python|r|sh|yaml)\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL
    )
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    }
    assert blocks
    for language, code in blocks:
        if re.match(r"# \w+\.\w+\n", code):
            (tmp_path / code.split()[1]).write_text(code)
            continue
        command = [sys.executable, "-c", code] if language == "python" else ["bash", "-ec", code]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, code + done.stderr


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


def test_help_errors_and_docs_list_the_same_metrics(cli):
    with pytest.raises(InputError) as error:
        find_metrics(["?"], METRICS)
    listed = str(error.value).partition("Choose from: ")[2].rstrip(".")
    assert f"errors: {listed}, or your own" in " ".join(cli("table", "--help").out.split())
    page = (ROOT / "docs" / "running.md").read_text()
    assert [name for name in listed.split(", ") if f"`{name}`" not in page] == []
