"""The installed packages behind a user's imports, for a run's provenance."""

import sys
from collections.abc import Iterable
from functools import cache
from importlib import metadata

# Every run records these. Leaving them out spares most workers a slow look at all packages.
_ALWAYS_KNOWN = {"vbsim", "numpy", "scipy", "numba", "sklearn", "joblib", "pandas", "__main__", ""}
_distributions = cache(metadata.packages_distributions)


def package_versions(modules: Iterable[str]) -> dict[str, str]:
    """Return the versions of the packages behind these modules, by the names that pip knows."""
    tops = {name.partition(".")[0] for name in modules} - _ALWAYS_KNOWN - sys.stdlib_module_names
    names = (top for top in sorted(tops) if not top.startswith("vbsim_plugin_"))
    return {each: metadata.version(each) for top in names for each in _distributions().get(top, ())}
