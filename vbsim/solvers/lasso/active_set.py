"""The exact lasso solution at one penalty, by an active-set method.

Minimizes ‖y − Zb‖²/2 + threshold·‖b‖₁. Z is the training rows of X, standardized again on those
rows and cleared of the unpenalized columns. It is never formed, so all the folds share one X.
"""

from typing import Any, NamedTuple

import numpy as np

from vbsim.solvers.cholesky import append_column, delete_column, solve_lower, solve_upper
from vbsim.solvers.compiled import Flags, Floats, Ints, bare, inner
from vbsim.solvers.loops import add_rows, add_scaled, dot, dot_rows, multiply

# A gradient must pass the threshold by this factor, so that rounding cannot make a column cycle.
KKT_SLACK = 1 + 1e-9
# Entering several variables at once saves gradients; too many, and most leave again.
_BATCH = 8
_NONE: Any = np.int64(-1)  # a literal would have numba compile the callees twice


class Fold(NamedTuple):
    """One training set and its current solution. The last five arrays list the active set."""

    work: Floats  # (capacity,) this and the next three are scratch space
    spare: Floats  # (2, n)
    gradient: Floats  # (p,)
    outside: Ints  # (p,)
    y: Floats  # (n,) cleared of the basis
    training: Floats  # (n,) the rows' weights, which are 0 on held-out rows
    basis: Floats  # (q, n) spans the unpenalized columns, and is orthonormal on the training rows
    inverse_sd: Floats  # (p,) of each column's training rows
    error: Floats  # (n,) y minus the fit, on all rows
    residual: Floats  # (n,) the same, but 0 on held-out rows
    is_active: Flags  # (p,)
    factor: Floats  # Cholesky factor of the active columns' Gram matrix
    active: Ints
    signs: Floats
    coef: Floats
    z_dot_y: Floats


@bare
def solve(
    columns: Floats, fold: Fold, size: int, candidates: Ints, threshold: float
) -> tuple[int, bool]:
    """Move ``fold`` to the optimum over its active set and ``candidates``.

    Returns the new size of the active set, and whether the optimum was reached.
    """
    work, spare, gradient, outside = fold.work, fold.spare, fold.gradient, fold.outside
    for _ in range(100 + 10 * len(fold.coef)):
        size = _solve_active_set(fold, size, threshold, work)
        _refresh_residual(columns, fold, size)
        count = 0
        for j in candidates:
            outside[count] = j
            count += not fold.is_active[j]
        dot_rows(columns, outside[:count], fold.residual, gradient)
        for k in range(count):
            gradient[k] *= fold.inverse_sd[outside[k]]

        entered = 0
        while entered < _BATCH:
            worst, largest = -1, threshold * KKT_SLACK
            for k in range(count):
                if abs(gradient[k]) > largest:
                    worst, largest = k, abs(gradient[k])
            if worst < 0:
                break
            j, sign = outside[worst], np.sign(gradient[worst])
            gradient[worst] = 0.0
            if enter(columns, fold, size, j, sign, work, spare):
                size += 1
                entered += 1
            elif entered == 0 and _swap_out(fold, size, sign, work):
                step = work[0]
                if enter(columns, fold, size - 1, j, sign, work, spare):
                    fold.coef[size - 1] = sign * step
                else:
                    size -= 1
                entered = _BATCH
        if entered == 0:
            return size, True
    _refresh_residual(columns, fold, size)
    return size, False


@inner
def _solve_active_set(fold: Fold, size: int, threshold: float, target: Floats) -> int:
    """Go to the optimum for the active signs, dropping each coefficient that reaches zero."""
    while True:
        for i in range(size):
            target[i] = fold.z_dot_y[i] - threshold * fold.signs[i]
        solve_lower(fold.factor, size, target)
        solve_upper(fold.factor, size, target)
        step, blocking = 1.0, _NONE
        for i in range(size):
            if target[i] * fold.signs[i] < 0:
                reach = fold.coef[i] / (fold.coef[i] - target[i])
                if reach <= step:
                    step, blocking = reach, i
        for i in range(size):
            fold.coef[i] += step * (target[i] - fold.coef[i])
        if blocking < 0:
            return size
        _drop(fold, size, blocking)
        size -= 1


@inner
def _refresh_residual(columns: Floats, fold: Fold, size: int) -> None:
    """Recompute ``fold.error`` and ``fold.residual`` from the active coefficients."""
    for i in range(len(fold.y)):
        fold.error[i] = fold.y[i]
    for i in range(size):
        fold.work[i] = -fold.coef[i] * fold.inverse_sd[fold.active[i]]
    add_rows(fold.error, fold.work, columns, fold.active[:size])
    _project_out_basis(fold, fold.error, fold.residual)


@inner
def _project_out_basis(fold: Fold, values: Floats, trained: Floats) -> None:
    """Take the training rows' fit on the basis off ``values``; ``trained`` gets those rows."""
    multiply(values, fold.training, trained)
    for k in range(len(fold.basis)):
        add_scaled(values, -dot(fold.basis[k], trained), fold.basis[k])
    multiply(values, fold.training, trained)


@inner
def enter(
    columns: Floats, fold: Fold, size: int, j: int, sign: float, cross: Floats, spare: Floats
) -> bool:
    """Make column j active with the coefficient 0, and return whether that was possible.

    It is not where the active columns already span it. ``cross`` and ``spare`` are scratch space.
    """
    whole, z = spare[0], spare[1]
    for i in range(len(z)):
        whole[i] = columns[j, i] * fold.inverse_sd[j]
    _project_out_basis(fold, whole, z)
    dot_rows(columns, fold.active[:size], z, cross)
    for i in range(size):
        cross[i] *= fold.inverse_sd[fold.active[i]]
    if not append_column(fold.factor, size, cross, dot(z, whole)):
        return False
    fold.active[size], fold.signs[size], fold.coef[size] = j, sign, 0.0
    fold.z_dot_y[size] = dot(z, fold.y)
    fold.is_active[j] = True
    return True


@inner
def _swap_out(fold: Fold, size: int, sign: float, work: Floats) -> bool:
    """Move weight to a column that the active ones span, and drop the first that reaches zero.

    Returns whether one did. The fit stays and the penalty falls. ``work`` comes from the refused
    ``enter``; its first element returns the weight that was moved.
    """
    solve_upper(fold.factor, size, work)
    step, blocking = np.inf, _NONE
    for i in range(size):
        rate = sign * work[i] * fold.signs[i]
        if rate > 1e-9 and abs(fold.coef[i]) / rate < step:
            step, blocking = abs(fold.coef[i]) / rate, i
    if blocking < 0:
        return False
    add_scaled(fold.coef[:size], -step * sign, work)
    _drop(fold, size, blocking)
    work[0] = step
    return True


@inner
def _drop(fold: Fold, size: int, index: int) -> None:
    """Remove the active column at position ``index``, and close the gap."""
    delete_column(fold.factor, size, index)
    fold.is_active[fold.active[index]] = False
    for i in range(index, size - 1):
        fold.active[i], fold.signs[i] = fold.active[i + 1], fold.signs[i + 1]
        fold.coef[i], fold.z_dot_y[i] = fold.coef[i + 1], fold.z_dot_y[i + 1]
