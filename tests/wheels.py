"""Checks that pip can install vbsim on other systems without a compiler: make test-wheels.

With --only-binary alone, pip would go back to any release that has a wheel, which a user's pip does
not do. So the versions are chosen for x86-64 Linux, where every release has one, under the other
system's markers. Those very versions must then have wheels for that system.
"""

import json
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from packaging.requirements import Requirement


def manylinux(machine):
    return [f"manylinux2014_{machine}", *(f"manylinux_2_{k}_{machine}" for k in range(17, 32))]


# By name: sys_platform, platform_machine, the tags of wheels, and the versions of Python.
SYSTEMS = {
    "Intel Mac": ("darwin", "x86_64", ["macosx_14_0_x86_64"], ["3.11", "3.13"]),
    "Apple silicon": ("darwin", "arm64", ["macosx_14_0_arm64"], ["3.11", "3.14"]),
    "Windows": ("win32", "AMD64", ["win_amd64"], ["3.11", "3.14"]),
    "ARM Linux": ("linux", "aarch64", manylinux("aarch64"), ["3.11", "3.14"]),
}


def requirements(platform, machine):
    """Our dependencies on that system. pip would judge their markers by the one that it runs on."""
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    system = {"sys_platform": platform, "platform_machine": machine}
    every = map(Requirement, project["dependencies"])
    return [f"{r.name}{r.specifier}" for r in every if not r.marker or r.marker.evaluate(system)]


def resolved(arguments, tags, python):
    """The exact versions that pip would install from wheels. Raises LookupError if it cannot."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pip", "install", "--dry-run", "--quiet", "--report", "-"]
        command += ["--ignore-installed", "--only-binary", ":all:", "--target", folder]
        command += ["--python-version", python, *(f"--platform={tag}" for tag in tags)]
        done = subprocess.run(command + arguments, capture_output=True, text=True)
    if done.returncode:
        raise LookupError(done.stderr.strip().splitlines()[-1])
    packages = [each["metadata"] for each in json.loads(done.stdout)["install"]]
    return [f"{each['name']}=={each['version']}" for each in packages]


def main():
    failed = False
    for name, (platform, machine, tags, pythons) in SYSTEMS.items():
        for python in pythons:
            try:
                versions = resolved(requirements(platform, machine), manylinux("x86_64"), python)
                resolved(["--no-deps", *versions], tags, python)
                verdict = f"all {len(versions)} packages have wheels"
            except LookupError as error:
                failed, verdict = True, error
            print(f"{name}, Python {python}: {verdict}", flush=True)
    sys.exit(failed)


if __name__ == "__main__":
    main()
