"""An upper Cholesky factor R, with RᵀR = G, that grows and shrinks one column at a time.

``factor`` is a square array of which the leading ``size`` rows and columns are in use.
"""

import math

from vbsim.solvers.compiled import Floats, inner, leaf
from vbsim.solvers.loops import add_scaled, dot


@inner
def solve_lower(factor: Floats, size: int, vector: Floats) -> None:
    """Overwrite ``vector`` with R⁻ᵀ vector."""
    for i in range(size):
        vector[i] /= factor[i, i]
        add_scaled(vector[i + 1 : size], -vector[i], factor[i, i + 1 : size])


@leaf
def solve_upper(factor: Floats, size: int, vector: Floats) -> None:
    """Overwrite ``vector`` with R⁻¹ vector."""
    for i in range(size - 1, -1, -1):
        vector[i] = (vector[i] - dot(factor[i, i + 1 : size], vector[i + 1 : size])) / factor[i, i]


@inner
def append_column(factor: Floats, size: int, cross: Floats, diagonal: float) -> bool:
    """Border G with ``cross`` and ``diagonal``, unless that would make it singular.

    Either way ``cross`` is left holding R⁻ᵀ cross.
    """
    solve_lower(factor, size, cross)
    pivot = diagonal - dot(cross[:size], cross[:size])
    if size == len(factor) or pivot <= 1e-10 * diagonal:
        return False
    for i in range(size):
        factor[i, size] = cross[i]
    factor[size, size] = math.sqrt(pivot)
    return True


@inner
def delete_column(factor: Floats, size: int, index: int) -> None:
    """Remove a row and column of G, and restore the triangle by Givens rotations."""
    for i in range(size):
        row = factor[i, max(index, i - 1) : size]
        for k in range(len(row) - 1):
            row[k] = row[k + 1]
    for i in range(index, size - 1):
        upper, lower = factor[i, i : size - 1], factor[i + 1, i : size - 1]
        radius = math.sqrt(upper[0] ** 2 + lower[0] ** 2)
        cos, sin = upper[0] / radius, lower[0] / radius
        for k in range(len(upper)):
            upper[k], lower[k] = cos * upper[k] + sin * lower[k], cos * lower[k] - sin * upper[k]
