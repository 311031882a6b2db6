"""Finds what a user's file imports: their own modules, and the versions of installed packages."""

import ast
import os
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from importlib import metadata
from pathlib import Path
from types import ModuleType

from vbsim.plugins.code import content_digest

_NEVER_LOCAL = sys.stdlib_module_names | {"vbsim"}
Reduction = Callable[[bytes], bytes]  # of a source file, to the part that a digest is to cover
# Every run records these. Leaving them out spares most workers a slow look at all packages.
_ALWAYS_KNOWN = {"vbsim", "numpy", "scipy", "numba", "sklearn", "joblib", "pandas", "__main__", ""}
_distributions = cache(metadata.packages_distributions)


def imported_files(file: Path, roots: Sequence[Path]) -> dict[Path, bytes]:
    """Read the files under ``roots`` that ``file`` imports anywhere, directly or not."""
    found, waiting = {file: file.read_bytes()}, [file]
    while waiting:
        current = waiting.pop()
        for path in _candidates(current, found[current], roots):
            if path not in found:
                found[path] = path.read_bytes()
                waiting.append(path)
    # The order is part of a digest, and Windows would sort the paths themselves without case.
    return {path: found[path] for path in sorted(found, key=lambda p: p.parts) if path != file}


def local_roots() -> list[Path]:
    """The folders on sys.path that hold no installed packages."""
    roots = (Path(entry).resolve() for entry in sys.path)
    return [root for root in roots if not _is_installed(root)]


def module_revision(module: ModuleType, package: str, reduce: Reduction = bytes) -> str:
    """Return a digest of the module's file and its package's version.

    Unless the module is installed, the digest also covers the user's files that it imports,
    and ``reduce`` is first applied to each file.
    """
    version = str(getattr(sys.modules.get(package), "__version__", "")).encode()
    file = Path(getattr(module, "__file__", None) or "").resolve()
    if not file.is_file():
        return content_digest(version)
    if _is_installed(file) or package in _NEVER_LOCAL:
        return content_digest(version + file.read_bytes())
    helpers = imported_files(file, local_roots()).values()
    return content_digest(version + reduce(file.read_bytes()), *map(reduce, helpers))


def local_files(module: ModuleType) -> list[Path]:
    """Return the module's file and the user's files that it imports; none if it is installed."""
    file = Path(getattr(module, "__file__", None) or "").resolve()
    is_ours = module.__name__.partition(".")[0] in _NEVER_LOCAL
    if is_ours or not file.is_file() or _is_installed(file):
        return []
    return [file, *imported_files(file, local_roots())]


def imported_names(sources: Iterable[bytes]) -> set[str]:
    """Return the dotted names of the absolute imports in these sources."""
    return {name for source in sources for level, name in _imports(source) if not level}


def _is_importable(root: Path, names: Sequence[str]) -> bool:
    """Whether the file exists in this spelling. A disk may ignore case; an import does not."""
    return root.joinpath(*names).is_file() and all(
        name in os.listdir(root.joinpath(*names[:depth])) for depth, name in enumerate(names)
    )


def _is_installed(path: Path) -> bool:
    library = Path(sysconfig.get_path("stdlib")).resolve()
    return bool({"site-packages", "dist-packages"} & set(path.parts)) or path.is_relative_to(
        library
    )


def _candidates(file: Path, source: bytes, roots: Sequence[Path]) -> Iterator[Path]:
    """Yield each file that an import in the source could refer to."""
    for level, dotted in _imports(source):
        parts = dotted.strip(".").split(".")
        if level or parts[0] not in _NEVER_LOCAL:
            for root in file.parents[level - 1 : level] if level else roots:
                for depth in range(1, len(parts) + 1):
                    *folders, last = parts[:depth]
                    for names in ([*folders, f"{last}.py"], [*folders, last, "__init__.py"]):
                        if _is_importable(root, names):
                            yield root.joinpath(*names)


def _imports(source: bytes) -> Iterator[tuple[int, str]]:
    """Yield each import in the source, as its count of leading dots and its name."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # importing it will say so
        return
    for node in ast.walk(tree):
        match node:
            case ast.Import(names):
                yield from ((0, alias.name) for alias in names)
            case ast.ImportFrom(module, names, level):
                yield from ((level, f"{module or ''}.{alias.name}") for alias in names)
            case ast.Call(
                ast.Name("import_module") | ast.Attribute(attr="import_module"),
                [ast.Constant(str(name))],
            ):
                yield 0, name


def package_versions(modules: Iterable[str]) -> dict[str, str]:
    """Return the versions of the packages behind these modules, by the names that pip knows."""
    tops = {name.partition(".")[0] for name in modules} - _ALWAYS_KNOWN - sys.stdlib_module_names
    names = (top for top in sorted(tops) if not top.startswith("vbsim_plugin_"))
    return {each: metadata.version(each) for top in names for each in _distributions().get(top, ())}
