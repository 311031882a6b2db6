"""One sweep of coordinate ascent under a Gaussian slab, for a whole grid in one pass over X.

VB-Emp, VB-Gauss and varbvs differ only in the constants of one update. With
zⱼ = xⱼᵀ(y − Σ_{k≠j} xₖφₖμₖ) and the slab centred on cⱼ:

    μⱼ = gain·zⱼ + pull·cⱼ        logit φⱼ = offset + curvature·(μⱼ² − pull·cⱼ²)
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from vbsim.solvers.compiled import Floats, Ints, kernel, leaf
from vbsim.solvers.loops import (
    add_scaled,
    prefetch_row,
    update_and_dot,
    update_and_dot_pair,
    vector_logistic,
)
from vbsim.solvers.simd import WIDTH, load, store
from vbsim.solvers.threads import each, shares
from vbsim.solvers.variational.mean_field import Lanes, Problem


class Update(NamedTuple):
    """The constants of the update, one of each for a lane."""

    gain: Floats
    pull: Floats
    offset: Floats
    curvature: Floats


class _Coordinate(NamedTuple):
    """The coordinate being updated, in each running lane."""

    old: Floats  # φμ before the update
    product: Floats  # xᵀ(y − Xφμ)
    mean: Floats
    logit: Floats
    inclusion: Floats
    step: Floats  # the change in φμ


def centred_update(n: int, noise_variance: Floats, slab_ratio: Floats, log_odds: Floats) -> Update:
    """The update for the slab N(0, slab_ratio·σ²) and the given prior log-odds."""
    precision = n + 1 / slab_ratio
    return Update(
        gain=1 / precision,
        pull=np.zeros(len(precision)),
        offset=log_odds - 0.5 * np.log(slab_ratio * precision),
        curvature=precision / (2 * noise_variance),
    )


def sweep_lanes(
    problem: Problem, centre: Floats, update: Update, lanes: Lanes, running: Ints
) -> None:
    """``gaussian_sweep``, with the lanes shared among the threads."""
    each(
        partial(gaussian_sweep, problem.columns, problem.order, centre, update, lanes),
        shares(running),
    )


@kernel
def gaussian_sweep(
    columns: Floats, order: Ints, centre: Floats, update: Update, lanes: Lanes, running: Ints
) -> None:
    """Advance the ``running`` lanes by one sweep. ``centre`` is in the order of the sweep."""
    rows = np.zeros((10, len(running) + WIDTH))
    ours = Update(rows[0], rows[1], rows[2], rows[3])
    for k, lane in enumerate(running):
        ours.gain[k], ours.pull[k] = update.gain[lane], update.pull[lane]
        ours.offset[k], ours.curvature[k] = update.offset[lane], update.curvature[lane]
    at = _Coordinate(rows[4], rows[5], rows[6], rows[7], rows[8], rows[9])
    # Unsigned indices spare every access the check for a negative one.
    _sweep(columns, order, centre, ours, lanes, running.view(np.uint64), at)


@leaf
def _sweep(
    columns: Floats,
    order: Ints,
    centre: Floats,
    update: Update,
    lanes: Lanes,
    running: np.ndarray,
    at: _Coordinate,
) -> None:
    """Vectors run along the rows for the residuals, and across the lanes for the update."""
    p, n = len(order), columns.shape[1]
    phi, mu, logit, residual = lanes
    previous = columns[order[0]]
    for j in range(p):
        column = columns[order[j]]
        prefetch_row(columns[order[min(j + 2, p - 1)]])
        for k in range(len(running)):
            at.old[k] = phi[running[k], j] * mu[running[k], j]
        _correlate(residual, running, previous, column, at)
        _update(update, n, centre[j], len(running), at)
        for k in range(len(running)):
            lane = running[k]
            phi[lane, j], mu[lane, j], logit[lane, j] = at.inclusion[k], at.mean[k], at.logit[k]
        previous = column
    for k in range(len(running)):
        add_scaled(residual[running[k]], -at.step[k], previous)


@leaf
def _correlate(
    residual: Floats, running: np.ndarray, previous: Floats, column: Floats, at: _Coordinate
) -> None:
    """The last column's residual update waited, to share a loop with this dot product."""
    last, step, product = len(running) - 1, at.step, at.product
    for k in range(0, last, 2):
        a, b = residual[running[k]], residual[running[k + 1]]
        product[k], product[k + 1] = update_and_dot_pair(
            a, b, step[k], step[k + 1], previous, column
        )
    if last % 2 == 0:
        product[last] = update_and_dot(residual[running[last]], step[last], previous, column)


@leaf
def _update(update: Update, n: int, centre: float, count: int, at: _Coordinate) -> None:
    """The formulas at the top of this file."""
    for k in range(0, count, WIDTH):
        shift = load(update.pull, k) * centre
        mean = load(update.gain, k) * (load(at.product, k) + n * load(at.old, k)) + shift
        logit = load(update.offset, k) + load(update.curvature, k) * (mean * mean - shift * centre)
        inclusion = vector_logistic(logit)
        store(at.step, k, inclusion * mean - load(at.old, k))
        store(at.mean, k, mean)
        store(at.logit, k, logit)
        store(at.inclusion, k, inclusion)
