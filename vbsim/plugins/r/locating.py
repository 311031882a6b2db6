"""Finds Rscript."""

import os
import re
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from vbsim.errors import InputError

_REGISTRY_KEY = r"Software\R-core\R"


def find_rscript() -> str:
    """The Rscript on the PATH, or else the one that R's installer for Windows put in place."""
    if on_path := shutil.which("Rscript"):
        return on_path
    for home in (*_registered_homes(), *_usual_homes()):
        if (program := home / "bin" / "Rscript.exe").is_file():
            return str(program)
    raise InputError(
        "R code needs R, and Rscript is not on the PATH. Install R (Debian: apt-get "
        "install r-base-core), or add its folder to the PATH."
    )


def _registered_homes() -> list[Path]:
    """The R that was last installed for this user, and then that for all users."""
    homes: list[Path] = []
    if sys.platform == "win32":
        import winreg

        for root in (winreg.HKEY_CURRENT_USER, winreg.HKEY_LOCAL_MACHINE):
            with suppress(OSError), winreg.OpenKey(root, _REGISTRY_KEY) as key:
                homes.append(Path(winreg.QueryValueEx(key, "InstallPath")[0]))
    return homes


def _usual_homes() -> list[Path]:
    """The versions of R in the installer's default folders, the newest first."""
    homes: list[Path] = []
    for variable, folder in (("PROGRAMFILES", "R"), ("LOCALAPPDATA", "Programs/R")):
        if root := os.environ.get(variable):
            homes += Path(root, folder).glob("R-*")
    return sorted(homes, key=_version, reverse=True)


def _version(home: Path) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", home.name)]
