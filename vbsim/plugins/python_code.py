"""Finding a user's estimator: ``module:Class``, ``file.py:Class`` or an entry point."""

import hashlib
import inspect
import sys
from dataclasses import dataclass
from functools import cache
from importlib import import_module, metadata
from linecache import cache as source_lines
from pathlib import Path
from types import ModuleType
from typing import Any

from vbsim.errors import InputError, suggest

ENTRY_POINT_GROUP = "vbsim.methods"


@dataclass(frozen=True)
class Plugin:
    """Carries a file's text, so that a worker needs no access to the file."""

    origin: str  # a module's name, or a file's path
    attribute: str
    source: bytes | None = None

    @property
    def name(self) -> str:
        return f"{Path(self.origin).name if self.source else self.origin}:{self.attribute}"

    def load(self) -> Any:
        try:
            module = _module(self.origin, self.source)
        except (Exception, SystemExit) as error:
            raise InputError(
                f"importing {self.origin} failed with {type(error).__name__}: {error}. "
                "Fix that file, or install what it needs."
            ) from error
        if not callable(getattr(module, self.attribute, None)):
            classes = [name for name, value in vars(module).items() if inspect.isclass(value)]
            hint = suggest(self.attribute, classes)
            raise InputError(f"{self.origin} has no class '{self.attribute}'. {hint}")
        return getattr(module, self.attribute)

    def revision(self) -> str:
        """Changes when the defining file is edited or its package is upgraded."""
        if self.source is not None:
            return _digest(self.source)
        home = inspect.getmodule(self.load()) or sys.modules[self.origin]
        version = getattr(sys.modules[self.origin.partition(".")[0]], "__version__", "")
        file = Path(getattr(home, "__file__", None) or "")
        return _digest(str(version).encode() + (file.read_bytes() if file.is_file() else b""))


def entry_points() -> dict[str, str]:
    return {point.name: point.value for point in metadata.entry_points(group=ENTRY_POINT_GROUP)}


def find_plugin(reference: str, folder: Path) -> Plugin:
    """A file in ``reference`` is relative to ``folder``."""
    origin, _, attribute = reference.rpartition(":")
    if not origin.endswith(".py"):
        return Plugin(origin, attribute)
    path = (folder / origin).resolve()
    try:
        return Plugin(str(path), attribute, path.read_bytes())
    except OSError as error:
        raise InputError(
            f"cannot read {path}: {error.strerror}. The path is relative to the config's folder."
        ) from None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()[:16]


@cache
def _module(origin: str, source: bytes | None) -> ModuleType:
    if source is None:
        return import_module(origin)
    folder = str(Path(origin).parent)
    if folder not in sys.path:
        sys.path.append(folder)  # for the file's own helper modules
    module = ModuleType(f"vbsim_plugin_{_digest(source)}")
    module.__file__ = origin
    sys.modules[module.__name__] = module
    lines = source.decode(errors="replace").splitlines(keepends=True)
    source_lines[origin] = (len(source), None, lines, origin)  # for tracebacks on other machines
    exec(compile(source, origin, "exec"), vars(module))
    return module
