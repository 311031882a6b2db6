"""One sweep of coordinate ascent under a Gaussian slab, for a whole grid in one pass over X.

VB-Emp, VB-Gauss and varbvs differ only in the constants of one update. With
zⱼ = xⱼᵀ(y − Σ_{k≠j} xₖφₖμₖ) and the slab centred on cⱼ:

    μⱼ = gain·zⱼ + pull·cⱼ        logit φⱼ = offset + curvature·(μⱼ² − pull·cⱼ²)
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from vbsim.solvers.compiled import Floats, Ints, inner, kernel
from vbsim.solvers.loops import prefetch_row, vector_logistic
from vbsim.solvers.simd import WIDTH, filled, load, store, total
from vbsim.solvers.threads import shares, thread_map
from vbsim.solvers.variational.mean_field import BLOCK, Lanes, Problem

_Four = tuple[int, int, int, int]


class Update(NamedTuple):
    """The constants in the formulas at the top of this file, one of each for a lane."""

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
    """Return the update for the slab N(0, slab_ratio·σ²) and the given prior log-odds."""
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
    thread_map(partial(sweep_share, *inputs), shares(running))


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
    """Sweep one thread's share of the lanes, which ``running`` lists.

    Their constants are first packed side by side, and padded to whole vectors.
    """
    scratch = np.zeros((7, BLOCK, len(running) // WIDTH * WIDTH + WIDTH))
    packed = Update(scratch[0, 0], scratch[0, 1], scratch[0, 2], scratch[0, 3])
    for k, lane in enumerate(running):
        packed.gain[k], packed.pull[k] = update.gain[lane], update.pull[lane]
        packed.offset[k], packed.curvature[k] = update.offset[lane], update.curvature[lane]
    block = _Block(scratch[1], scratch[2], scratch[3], scratch[4], scratch[5], scratch[6])
    # Unsigned indices spare every access the check for a negative one.
    _sweep(columns, order, overlaps, centre, packed, lanes, running.view(np.uint64), block)


@inner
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
    """Update every coordinate of the running lanes, a block of four coordinates at a time.

    Vectors run along the rows for the residuals, and across the lanes for the update.

    One pass over a residual takes the last block's steps off it and correlates it with the next
    block. Within a block, ``overlaps`` account for the steps so far.
    """
    p, n = len(order), columns.shape[1]
    phi, mu, logit, residual = lanes
    previous = _block_columns(order, 0)
    for first in range(0, p + BLOCK, BLOCK):
        current, count = _block_columns(order, first), min(BLOCK, p - first)
        for k in range(len(running)):
            lane = running[k]
            _advance_residual(columns, previous, current, residual[lane], block, k)
            for b in range(BLOCK):
                at = np.uint64(min(first + b, p - 1))
                block.step[b, k], block.old[b, k] = 0.0, phi[lane, at] * mu[lane, at]
        for b in range(count):
            prefetch_row(columns[order[min(first + b + BLOCK, p - 1)]])
            _update_coordinate(
                update, n, centre[first + b], overlaps[first + b, :b], len(running), block
            )
        for k in range(len(running)):
            lane = running[k]
            for b in range(BLOCK):  # a fixed length, or the compiler builds a long loop's set-up
                if b < count:
                    at = np.uint64(first + b)
                    phi[lane, at], mu[lane, at] = block.inclusion[b, k], block.mean[b, k]
                    logit[lane, at] = block.logit[b, k]
        previous = current


@inner
def _block_columns(order: Ints, first: int) -> _Four:
    """Return the four columns from position ``first`` on. Past the end, the last stands in."""
    last = len(order) - 1
    a, b = order[min(first, last)], order[min(first + 1, last)]
    return a, b, order[min(first + 2, last)], order[min(first + 3, last)]


@inner
def _advance_residual(
    columns: Floats, previous: _Four, current: _Four, residual: Floats, block: _Block, k: int
) -> None:
    """Take the ``previous`` block's steps off a residual r, and find xᵀr for the ``current`` one.

    The residual is that of the k-th running lane, and the products go to ``block.product[:, k]``.
    """
    (a, b, c, d), (e, f, g, h), n = previous, current, len(residual)
    step_a, step_b = block.step[0, k], block.step[1, k]
    step_c, step_d = block.step[2, k], block.step[3, k]
    sums_e = sums_f = sums_g = sums_h = filled(0.0)
    whole = n - n % WIDTH
    for i in range(0, whole, WIDTH):
        values = load(residual, i) - step_a * load(columns, a * n + i)
        values = values - step_b * load(columns, b * n + i)
        values = values - step_c * load(columns, c * n + i)
        values = values - step_d * load(columns, d * n + i)
        store(residual, i, values)
        sums_e += values * load(columns, e * n + i)
        sums_f += values * load(columns, f * n + i)
        sums_g += values * load(columns, g * n + i)
        sums_h += values * load(columns, h * n + i)
    dot_e, dot_f, dot_g, dot_h = total(sums_e), total(sums_f), total(sums_g), total(sums_h)
    for rest in range(n % WIDTH):
        i = whole + rest
        value = residual[i] - step_a * columns[a, i] - step_b * columns[b, i]
        value = residual[i] = value - step_c * columns[c, i] - step_d * columns[d, i]
        dot_e += value * columns[e, i]
        dot_f += value * columns[f, i]
        dot_g += value * columns[g, i]
        dot_h += value * columns[h, i]
    block.product[0, k], block.product[1, k] = dot_e, dot_f
    block.product[2, k], block.product[3, k] = dot_g, dot_h


@inner
def _update_coordinate(
    update: Update, n: int, centre: float, overlaps: Floats, count: int, block: _Block
) -> None:
    """Apply the formulas at the top of this file to one coordinate, in ``count`` lanes.

    ``overlaps`` are its products with the block's earlier columns, so their number is its place
    there.
    """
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
