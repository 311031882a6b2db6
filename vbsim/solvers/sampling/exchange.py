"""One Gibbs move that adds, drops or swaps a variable, with the coefficients integrated out.

Draw a column j with probability qⱼ and let T be the support S with j in it. Then go to T less i
with probability ∝ posterior(T − i)·qᵢ, for each i in T, or to T itself with probability
∝ posterior(T)·Σᵢqᵢ. These are all the (support, column) pairs that lead to T, weighed by their
joint probability, so the move leaves the posterior unchanged and is never rejected.

The posteriors come from A = X_SᵀWX_S + diag(ridge) and b = X_SᵀWy + shift, where W weighs the
rows. A's Cholesky factor follows each move, so a move costs O(n|S| + |S|²). Updating A⁻¹ would
cost the same, and lose every digit on collinear columns.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from vbsim.solvers.cholesky import delete_column, solve_lower, solve_upper
from vbsim.solvers.compiled import Floats, Ints, bare, inner
from vbsim.solvers.loops import add_scaled, aligned_copy, dot, dot_rows, multiply

# The largest variance inflation factor, Aᵢᵢ(A⁻¹)ᵢᵢ, that a member of a support may have. Bounding
# all of them bounds A's condition number, in whatever order the members came.
_MAX_INFLATION = 1e8


class Support(NamedTuple):
    """A support S, with A's factor, A⁻¹b and the scratch space of a move.

    The leading ``size`` entries of each array are in use; the caller keeps ``size``.
    """

    slot_of: Ints  # (p,) a member's place in the arrays below, else -1
    members: Ints
    factor: Floats  # R, with RᵀR = A
    length: Floats  # the diagonal of A
    variance: Floats  # the diagonal of A⁻¹
    mean: Floats  # A⁻¹b
    direction: Floats  # A⁻¹X_Sᵀxⱼ for the column under consideration
    cross: Floats  # R⁻ᵀX_Sᵀxⱼ
    loss: Floats  # what bᵀA⁻¹b loses when a member leaves T
    diagonal: Floats  # of A⁻¹ for T
    log_posterior: Floats  # the caller's, of T less each member, and then of T
    precisions: Floats  # (n,) W; ``rebuild`` must follow a change
    weighted: Floats  # (n,) Wxⱼ


def empty_support(p: int, n: int, capacity: int) -> Support:
    """Return a support with no members, room for ``capacity``, and W = I."""
    room = capacity + 2  # T has one more column than S, and ``log_posterior`` one more entry
    precisions, weighted = aligned_copy(np.ones((2, n)))
    return Support(
        slot_of=np.full(p, -1),
        members=np.zeros(room, dtype=np.int64),
        factor=np.zeros((room, room)),
        length=np.zeros(room),
        variance=np.zeros(room),
        mean=np.zeros(room),
        direction=np.zeros(room),
        cross=np.zeros(room),
        loss=np.zeros(room),
        diagonal=np.zeros(room),
        log_posterior=np.zeros(room),
        precisions=precisions,
        weighted=weighted,
    )


@inner
def draw_column(cumulative: Floats) -> int:
    """Draw an index, given the cumulative sums of the indices' weights."""
    target = np.random.random() * cumulative[-1]
    low, high = 0, len(cumulative) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if cumulative[middle] < target else (low, middle)
    return low


@inner
def draw_from_logs(log_weights: Floats) -> int:
    """Draw an index with probability ∝ exp(log_weights). Overwrites its argument."""
    top = -np.inf
    for value in log_weights:
        top = max(top, value)
    running = 0.0
    for i in range(len(log_weights)):
        running += math.exp(log_weights[i] - top) if log_weights[i] > top - 40 else 0.0
        log_weights[i] = running
    return draw_column(log_weights)


@bare
def consider(
    columns: Floats, y: Floats, support: Support, size: int, j: int, ridge: float, shift: float
) -> tuple[float, float]:
    """Return the pivot (Schur complement) in A and the coefficient that j would have if added.

    It leaves in ``support`` what ``add`` needs. The pivot is 0 when the column would make the
    support collinear, and it must then stay out.
    """
    cross, direction = support.cross[:size], support.direction[:size]
    multiply(support.precisions, columns[j], support.weighted)
    dot_rows(columns, support.members[:size], support.weighted, cross)
    unexplained = dot(support.weighted, y) + shift - dot(cross, support.mean)
    length = support.length[size] = dot(support.weighted, columns[j]) + ridge
    solve_lower(support.factor, size, cross)
    pivot = length - dot(cross, cross)
    for i in range(size):
        direction[i] = cross[i]
    solve_upper(support.factor, size, direction)
    largest = length  # of the inflation factors, times the pivot
    for i in range(size):
        largest = max(
            largest, support.length[i] * (support.variance[i] * pivot + direction[i] ** 2)
        )
    return (pivot, unexplained / pivot) if largest < _MAX_INFLATION * pivot else (0.0, 0.0)


@inner
def removal_losses(support: Support, size: int, pivot: float, coef: float) -> int:
    """Fill ``loss`` and ``diagonal`` for T, and return |T|. With a pivot of 0, T is S itself."""
    for i in range(size):
        along = support.direction[i]
        support.diagonal[i] = support.variance[i] + (along * along / pivot if pivot else 0.0)
        support.loss[i] = (support.mean[i] - along * coef) ** 2 / support.diagonal[i]
    if not pivot:
        return size
    support.diagonal[size], support.loss[size] = 1 / pivot, coef * coef * pivot
    return size + 1


@inner
def add(support: Support, size: int, j: int, pivot: float, coef: float) -> None:
    """Add the column that was last considered."""
    for i in range(size):
        support.factor[i, size] = support.cross[i]
        support.variance[i] += support.direction[i] ** 2 / pivot
        support.mean[i] -= support.direction[i] * coef
    support.factor[size, size], support.variance[size] = math.sqrt(pivot), 1 / pivot
    support.members[size], support.slot_of[j], support.mean[size] = j, size, coef


@bare
def remove(support: Support, size: int, slot: int) -> None:
    """Remove a member; those after it move up."""
    column = support.direction  # of A⁻¹
    for i in range(size):
        column[i] = i == slot
    solve_lower(support.factor, size, column)
    solve_upper(support.factor, size, column)
    delete_column(support.factor, size, slot)
    support.slot_of[support.members[slot]], coef = -1, support.mean[slot]
    for new in range(size - 1):
        old = new + (new >= slot)
        ratio = column[old] / column[slot]
        support.variance[new] = support.variance[old] - ratio * column[old]
        support.mean[new] = support.mean[old] - ratio * coef
        support.members[new], support.length[new] = support.members[old], support.length[old]
        support.slot_of[support.members[new]] = new


@inner
def move(
    support: Support,
    size: int,
    j: int,
    pivot: float,
    coef: float,
    proposal: Floats,
    log_proposal: Floats,
) -> tuple[int, float, int]:
    """Draw the next support and go to it, once the caller has filled ``log_posterior``.

    Returns the size, the change in bᵀA⁻¹b, and the column that left T, or −1 if none did.
    """
    count = size + 1 if pivot else size
    support.members[size] = j
    mass = 0.0
    for i in range(count):
        mass += proposal[support.members[i]]
        support.log_posterior[i] += log_proposal[support.members[i]]
    support.log_posterior[count] += math.log(mass)
    leaving = draw_from_logs(support.log_posterior[: count + 1])
    dropped = support.members[leaving] if leaving < count else -1
    if leaving == size:  # j leaves again, or it was a member and all stay
        return size, 0.0, dropped
    change = coef * coef * pivot
    if pivot:
        add(support, size, j, pivot, coef)
    if leaving == count:
        return count, change, dropped
    change -= support.loss[leaving]
    remove(support, count, leaving)
    return count - 1, change, dropped


@bare
def rebuild(
    columns: Floats, y: Floats, support: Support, chosen: Ints, ridge: Floats, shift: Floats
) -> tuple[int, float, float]:
    """Start afresh from ``chosen``, with ``ridge`` and ``shift`` in that order.

    Returns the size, bᵀA⁻¹b and log det A.
    """
    for j in range(len(support.slot_of)):
        support.slot_of[j] = -1
    size: Any = np.int64(0)  # a literal 0 would have numba compile the callees twice
    explained = log_det = 0.0
    for k, j in enumerate(chosen):
        pivot, coef = consider(columns, y, support, size, j, ridge[k], shift[k])
        if pivot:
            add(support, size, j, pivot, coef)
            size += 1
            explained += coef * coef * pivot
            log_det += math.log(pivot)
    return size, explained, log_det


@inner
def draw_coefficients(support: Support, size: int, scale: float, out: Floats) -> None:
    """Fill ``out`` with a draw from N(A⁻¹b, scale²·A⁻¹)."""
    for i in range(size):
        out[i] = scale * np.random.standard_normal()
    solve_upper(support.factor, size, out)
    add_scaled(out[:size], 1.0, support.mean)
