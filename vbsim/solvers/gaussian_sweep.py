"""One sweep of coordinate ascent under a Gaussian slab, for a whole grid in one pass over X.

VB-Emp, VB-Gauss and varbvs differ only in the constants of one update. With
zⱼ = xⱼᵀ(y − Σ_{k≠j} xₖφₖμₖ) and the slab centred on cⱼ:

    μⱼ = gain·zⱼ + pull·cⱼ        logit φⱼ = offset + curvature·(μⱼ² − pull·cⱼ²)
"""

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
from vbsim.solvers.mean_field import Lanes
from vbsim.solvers.simd import WIDTH, load, store


class Update(NamedTuple):
    """The constants of the update, one of each for a lane."""

    gain: Floats
    pull: Floats
    offset: Floats
    curvature: Floats


def centred_update(n: int, noise_variance: Floats, slab_ratio: Floats, log_odds: Floats) -> Update:
    """The update for the slab N(0, slab_ratio·σ²) and the given prior log-odds."""
    precision = n + 1 / slab_ratio
    return Update(
        gain=1 / precision,
        pull=np.zeros(len(precision)),
        offset=log_odds - 0.5 * np.log(slab_ratio * precision),
        curvature=precision / (2 * noise_variance),
    )


@kernel
def gaussian_sweep(
    columns: Floats, order: Ints, centre: Floats, update: Update, lanes: Lanes, running: Ints
) -> None:
    """Advance the ``running`` lanes by one sweep. ``centre`` is in the order of the sweep."""
    scratch = np.zeros((10, len(running) + WIDTH))
    for k, lane in enumerate(running):
        scratch[0, k], scratch[1, k] = update.gain[lane], update.pull[lane]
        scratch[2, k], scratch[3, k] = update.offset[lane], update.curvature[lane]
    # Unsigned indices spare every access the check for a negative one.
    _sweep(columns, order, centre, lanes, running.view(np.uint64), scratch)


@leaf
def _sweep(
    columns: Floats, order: Ints, centre: Floats, lanes: Lanes, running: np.ndarray, scratch: Floats
) -> None:
    """Vectors run along the rows for the residuals, and across the lanes for the update."""
    p, n, last = len(order), columns.shape[1], len(running) - 1
    phi, mu, logit, residual = lanes
    gain, pull, offset, curvature = scratch[0], scratch[1], scratch[2], scratch[3]
    step, old, mean, odds, inclusion = scratch[4], scratch[5], scratch[6], scratch[7], scratch[8]
    product, previous = scratch[9], columns[order[0]]
    for j in range(p):
        column = columns[order[j]]
        prefetch_row(columns[order[min(j + 2, p - 1)]])
        for k in range(len(running)):
            old[k] = phi[running[k], j] * mu[running[k], j]
        # The last column's residual update waited, to share a loop with this dot product.
        for k in range(0, last, 2):
            a, b = residual[running[k]], residual[running[k + 1]]
            product[k], product[k + 1] = update_and_dot_pair(
                a, b, step[k], step[k + 1], previous, column
            )
        if last % 2 == 0:
            product[last] = update_and_dot(residual[running[last]], step[last], previous, column)
        for k in range(0, len(running), WIDTH):
            shift = load(pull, k) * centre[j]
            means = load(gain, k) * (load(product, k) + n * load(old, k)) + shift
            logits = load(offset, k) + load(curvature, k) * (means * means - shift * centre[j])
            probabilities = vector_logistic(logits)
            store(step, k, probabilities * means - load(old, k))
            store(mean, k, means)
            store(odds, k, logits)
            store(inclusion, k, probabilities)
        for k in range(len(running)):
            lane = running[k]
            phi[lane, j], mu[lane, j], logit[lane, j] = inclusion[k], mean[k], odds[k]
        previous = column
    for k in range(len(running)):
        add_scaled(residual[running[k]], -step[k], previous)
