"""Machines unlike the developer's: limits, read-only folders and upgrades."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from tests.helpers import ROOT, limited, unprivileged, vbsim
from vbsim.machine import cgroup_limit
from vbsim.solvers.cache import mark_complete

# The kernel is in one file, and the helper that it inlines is in another.
SOLVE = """
import numpy as np
from vbsim.solvers.variational.mean_field import _overlaps
product = _overlaps(np.array([[1.0], [-2.0]]), np.arange(2))[1, 0]
print(product, sum(_overlaps.stats.cache_hits.values()))
"""


@pytest.fixture
def installed(tmp_path):
    shutil.copytree(ROOT / "vbsim", tmp_path / "vbsim", ignore=lambda *_: ["__pycache__"])
    return tmp_path


def solve(folder, prefix=()):
    environment = {name: os.environ.get(name, "") for name in ("PATH", "SYSTEMROOT")}
    environment["HOME"] = str(folder)
    command = [*prefix, sys.executable, "-c", SOLVE]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def test_a_change_to_a_helper_alone_recompiles_its_callers(installed):
    assert [solve(installed).stdout for _ in range(2)] == ["-2.0 0\n", "-2.0 1\n"]
    loops = installed / "vbsim/solvers/loops.py"
    loops.write_text(loops.read_text().replace("result += a[i] * b[i]", "result -= a[i] * b[i]"))
    assert solve(installed).stdout == "2.0 0\n"
    assert len(list(installed.rglob("vbsim-kernels-*"))) == 1


def test_with_nowhere_to_write_kernels_are_compiled_without_a_cache(installed):
    for folder in (installed, *installed.rglob("*")):
        folder.chmod(0o555)
    done = solve(installed, unprivileged())
    assert done.stdout == "-2.0 0\n"
    assert "NUMBA_CACHE_DIR" in done.stderr


def test_a_complete_folder_serves_those_who_cannot_write_to_it(installed, tmp_path_factory):
    assert solve(installed).stdout == "-2.0 0\n"
    mark_complete(next(installed.rglob("vbsim-kernels-*")))
    image = tmp_path_factory.mktemp("image") / "copy"  # in another place, and with new times
    shutil.copytree(installed, image, copy_function=shutil.copy)
    for folder in (image, *image.rglob("*")):
        folder.chmod(0o555)
    done = solve(image, unprivileged())
    assert (done.stdout, done.stderr) == ("-2.0 1\n", "")


def test_running_without_the_compiler_is_refused(tmp_path):
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = vbsim("run", "sim1", cwd=tmp_path, status=2, env=environment)
    assert re.search("^Error: .*NUMBA_DISABLE_JIT is set", done.stderr, re.MULTILINE)
    assert "0 already stored" in vbsim("run", "sim1", "--dry-run", cwd=tmp_path).stdout


@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_a_study_past_a_ulimit_is_refused_at_once(tmp_path, limit):
    (tmp_path / "big.yaml").write_text(
        "cases: [{n: 2000, p: 100000, signal: []}]\nmethods: [lasso]"
    )
    done = vbsim(
        "run", "big.yaml", "--jobs", 1, cwd=tmp_path, status=2, **limited(limit, 3 * 10**9)
    )
    assert "allows 3.0 GB" in done.stderr
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/", {"memory.max": 3000}),
        ("0::/slurm/job/step", {"slurm/job/memory.max": 3000, "slurm/job/step/memory.max": "max"}),
        (
            "5:cpu:/other\n4:memory:/slurm/job/step",
            {
                "memory/memory.limit_in_bytes": 2**63 - 4096,
                "memory/slurm/job/memory.limit_in_bytes": 3000,
                "memory/other/memory.limit_in_bytes": 5,
            },
        ),
    ],
)
def test_control_groups_of_either_version_and_any_depth(tmp_path, membership, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert cgroup_limit(tmp_path) == 3000
