"""The compiler settings and the vector loops that every kernel shares."""

import math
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
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk."""
    return cast(Function, njit(cache=True, **_SETTINGS)(function))


def leaf(function: Function) -> Function:
    """A small kernel that allocates nothing, and is inlined without reference counting."""
    return cast(Function, njit(cache=True, forceinline=True, _nrt=False, **_SETTINGS)(function))


@leaf
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@leaf
def add_scaled(target: Floats, scale: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] += scale * source[i]


@leaf
def update_and_dot(residual: Floats, step: float, previous: Floats, current: Floats) -> float:
    """Take ``step * previous`` off the residual and return its dot product with ``current``."""
    total = 0.0
    for i in range(len(residual)):
        value = residual[i] - step * previous[i]
        residual[i] = value
        total += value * current[i]
    return total


@leaf
def logistic(logit: float) -> float:
    # The clamp keeps probabilities, and their products, clear of slow subnormal numbers.
    return 1.0 / (1.0 + math.exp(min(-logit, 300.0)))
