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
    prefetch_row,
    vector_logistic,
)
from vbsim.solvers.simd import WIDTH, filled, load, store, total
from vbsim.solvers.threads import each, shares
from vbsim.solvers.variational.mean_field import BLOCK, Lanes, Problem

_Offsets = tuple[int, int, int, int]  # where a block's columns start in the flattened matrix


class Update(NamedTuple):
    """The constants of the update, one of each for a lane."""

    gain: Floats
    pull: Floats
    offset: Floats
    curvature: Floats


class _Block(NamedTuple):
    """The coordinates being updated. Each array has a row for each, and a column for each lane."""

    product: Floats  # xᵀ(y − Xφμ), before the block
    step: Floats  # the change in φμ
    old: Floats  # φμ before the update
    mean: Floats
    logit: Floats
    inclusion: Floats


def centred_update(n: int, noise_variance: Floats, slab_ratio: Floats, log_odds: Floats) -> Update:
    """The update for the slab N(0, slab_ratio·σ²) and the given prior log-odds."""
    precision = n + 1 / slab_ratio
    return Update(
        gain=1 / precision,
        pull=np.zeros(len(precision)),
        offset=log_odds - 0.5 * np.log(slab_ratio * precision),
        curvature=precision / (2 * noise_variance),
    )


def gaussian_sweep(
    problem: Problem, centre: Floats, update: Update, lanes: Lanes, running: Ints
) -> None:
    """Advance the ``running`` lanes by one sweep. ``centre`` is in the order of the sweep."""
    inputs = problem.columns, problem.order, problem.overlaps, centre, update, lanes
    each(partial(sweep_share, *inputs), shares(running))


@kernel
def sweep_share(
    columns: Floats,
    order: Ints,
    overlaps: Floats,
    centre: Floats,
    update: Update,
    lanes: Lanes,
    running: Ints,
) -> None:
    rows = np.zeros((7, BLOCK, len(running) // WIDTH * WIDTH + WIDTH))
    ours = Update(rows[0, 0], rows[0, 1], rows[0, 2], rows[0, 3])
    for k, lane in enumerate(running):
        ours.gain[k], ours.pull[k] = update.gain[lane], update.pull[lane]
        ours.offset[k], ours.curvature[k] = update.offset[lane], update.curvature[lane]
    block = _Block(rows[1], rows[2], rows[3], rows[4], rows[5], rows[6])
    # Unsigned indices spare every access the check for a negative one.
    _sweep(columns, order, overlaps, centre, ours, lanes, running.view(np.uint64), block)


@leaf
def _sweep(
    columns: Floats,
    order: Ints,
    overlaps: Floats,
    centre: Floats,
    update: Update,
    lanes: Lanes,
    running: np.ndarray,
    block: _Block,
) -> None:
    """Vectors run along the rows for the residuals, and across the lanes for the update.

    One pass over a residual takes the last block's steps off it and correlates it with the next
    block. Within a block, ``overlaps`` account for the steps so far.
    """
    p, n = len(order), columns.shape[1]
    phi, mu, logit, residual = lanes
    previous = _offsets(order, 0, n)
    for first in range(0, p + BLOCK, BLOCK):
        current, count = _offsets(order, first, n), min(BLOCK, p - first)
        for k in range(len(running)):
            _advance(columns, previous, current, residual[running[k]], block, k)
            for b in range(BLOCK):
                block.step[b, k] = 0.0
            for b in range(count):
                block.old[b, k] = phi[running[k], first + b] * mu[running[k], first + b]
        for b in range(count):
            prefetch_row(columns[order[min(first + b + BLOCK, p - 1)]])
            _update(update, n, centre[first + b], overlaps[first + b, :b], len(running), block)
        for k in range(len(running)):
            for b in range(count):
                at = running[k], first + b
                phi[at], mu[at], logit[at] = (
                    block.inclusion[b, k],
                    block.mean[b, k],
                    block.logit[b, k],
                )
        previous = current


@leaf
def _offsets(order: Ints, first: int, n: int) -> _Offsets:
    """Past the end, the last column stands in."""
    last = len(order) - 1
    a, b = order[min(first, last)], order[min(first + 1, last)]
    c, d = order[min(first + 2, last)], order[min(first + 3, last)]
    return a * n, b * n, c * n, d * n


@leaf
def _advance(
    columns: Floats, previous: _Offsets, current: _Offsets, residual: Floats, block: _Block, k: int
) -> None:
    n, step, product = len(residual), block.step, block.product
    step_a, step_b, step_c, step_d = step[0, k], step[1, k], step[2, k], step[3, k]
    a = b = c = d = filled(0.0)
    for i in range(0, n - n % WIDTH, WIDTH):
        values = load(residual, i) - step_a * load(columns, previous[0] + i)
        values = values - step_b * load(columns, previous[1] + i)
        values = values - step_c * load(columns, previous[2] + i)
        values = values - step_d * load(columns, previous[3] + i)
        store(residual, i, values)
        a += values * load(columns, current[0] + i)
        b += values * load(columns, current[1] + i)
        c += values * load(columns, current[2] + i)
        d += values * load(columns, current[3] + i)
    product[0, k], product[1, k], product[2, k], product[3, k] = (
        total(a),
        total(b),
        total(c),
        total(d),
    )
    for i in range(n - n % WIDTH, n):
        for row in range(BLOCK):
            residual[i] -= step[row, k] * columns[0, previous[row] + i]
        for row in range(BLOCK):
            product[row, k] += residual[i] * columns[0, current[row] + i]


@leaf
def _update(
    update: Update, n: int, centre: float, overlaps: Floats, count: int, block: _Block
) -> None:
    """The formulas at the top of this file, for the coordinate that follows ``overlaps``."""
    width = block.step.shape[1]
    for k in range(0, count, WIDTH):
        at = len(overlaps) * width + k
        product, old = load(block.product, at), load(block.old, at)
        for b in range(len(overlaps)):
            product = product - overlaps[b] * load(block.step, b * width + k)
        shift = load(update.pull, k) * centre
        mean = load(update.gain, k) * (product + n * old) + shift
        logit = load(update.offset, k) + load(update.curvature, k) * (mean * mean - shift * centre)
        inclusion = vector_logistic(logit)
        store(block.step, at, inclusion * mean - old)
        store(block.mean, at, mean)
        store(block.logit, at, logit)
        store(block.inclusion, at, inclusion)
