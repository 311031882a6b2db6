"""An upper Cholesky factor R, with RᵀR = G, that grows and shrinks one column at a time.

``factor`` is a square array of which the leading ``size`` rows and columns are in use.

The two solves take four rows at a time, since a single row would mostly wait for the result of the
one before. The rows a, b, c and d are cut to start at the diagonal of their 4 × 4 block.
"""

import math

from vbsim.solvers.compiled import Floats, inner, leaf
from vbsim.solvers.loops import dot
from vbsim.solvers.simd import WIDTH, filled, load, store, total


@inner
def solve_lower(factor: Floats, size: int, vector: Floats) -> None:
    """Overwrite ``vector`` with R⁻ᵀ vector."""
    whole = size - size % 4
    for i in range(0, whole, 4):
        a, b, c, d = factor[i, i:], factor[i + 1, i:], factor[i + 2, i:], factor[i + 3, i:]
        x, odd = vector[i:size], (size - i - 4) % WIDTH
        by_a = x[0] = x[0] / a[0]
        by_b = x[1] = (x[1] - by_a * a[1]) / b[1]
        by_c = x[2] = (x[2] - by_a * a[2] - by_b * b[2]) / c[2]
        by_d = x[3] = (x[3] - by_a * a[3] - by_b * b[3] - by_c * c[3]) / d[3]
        for k in range(4, 4 + odd):
            x[k] -= by_a * a[k] + by_b * b[k] + by_c * c[k] + by_d * d[k]
        for k in range(4 + odd, len(x), WIDTH):
            values = load(x, k) - by_a * load(a, k) - by_b * load(b, k)
            store(x, k, values - by_c * load(c, k) - by_d * load(d, k))
    for i in range(whole, size):
        for k in range(whole, i):
            vector[i] -= factor[k, i] * vector[k]
        vector[i] /= factor[i, i]


@leaf
def solve_upper(factor: Floats, size: int, vector: Floats) -> None:
    """Overwrite ``vector`` with R⁻¹ vector."""
    whole = size - size % 4
    for i in range(size - 1, whole - 1, -1):
        for k in range(i + 1, size):
            vector[i] -= factor[i, k] * vector[k]
        vector[i] /= factor[i, i]
    for i in range(whole - 4, -1, -4):
        a, b, c, d = factor[i, i:], factor[i + 1, i:], factor[i + 2, i:], factor[i + 3, i:]
        x, odd = vector[i:size], (size - i - 4) % WIDTH
        sums_a = sums_b = sums_c = sums_d = filled(0.0)
        for k in range(4 + odd, len(x), WIDTH):
            values = load(x, k)
            sums_a, sums_b = sums_a + values * load(a, k), sums_b + values * load(b, k)
            sums_c, sums_d = sums_c + values * load(c, k), sums_d + values * load(d, k)
        dot_a, dot_b, dot_c, dot_d = total(sums_a), total(sums_b), total(sums_c), total(sums_d)
        for k in range(4, 4 + odd):
            dot_a, dot_b = dot_a + a[k] * x[k], dot_b + b[k] * x[k]
            dot_c, dot_d = dot_c + c[k] * x[k], dot_d + d[k] * x[k]
        x[3] = (x[3] - dot_d) / d[3]
        x[2] = (x[2] - dot_c - c[3] * x[3]) / c[2]
        x[1] = (x[1] - dot_b - b[3] * x[3] - b[2] * x[2]) / b[1]
        x[0] = (x[0] - dot_a - a[3] * x[3] - a[2] * x[2] - a[1] * x[1]) / a[0]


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
