"""The compiler settings and array types that every kernel shares."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums is what lets them vectorize. NaN and infinity keep their meaning.
_SETTINGS: dict[str, Any] = {
    "no_cfunc_wrapper": True,
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk."""
    return cast(Function, njit(cache=True, **_SETTINGS)(function))


def leaf(function: Function) -> Function:
    """A small kernel that allocates nothing, and is inlined without reference counting.

    A helper with sums to reorder must be one. Otherwise a fresh process calls the helper's own
    code and a later one its caller's cached copy, and the two may round differently.
    """
    settings: dict[str, Any] = _SETTINGS | {"forceinline": True, "_nrt": False}
    return cast(Function, njit(cache=True, **settings)(function))
