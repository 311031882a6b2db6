"""One sweep of coordinate ascent under a Gaussian slab, for a whole grid in one pass over X.

VB-Emp, VB-Gauss and varbvs differ only in the constants of one update. With
zⱼ = xⱼᵀ(y − Σ_{k≠j} xₖφₖμₖ) and the slab centred on cⱼ:

    μⱼ = gain·zⱼ + pull·cⱼ        logit φⱼ = offset + curvature·(μⱼ² − pull·cⱼ²)
"""

from typing import NamedTuple

import numpy as np

from vbsim.solvers.compiled import Floats, Ints, kernel, leaf
from vbsim.solvers.loops import add_scaled, prefetch_row, update_and_dot, vector_logistic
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
    step, spare = np.zeros(len(running)), np.zeros(len(running) + WIDTH)
    _sweep(columns, order, centre, update, lanes, running, step, spare)


@leaf
def _sweep(
    columns: Floats,
    order: Ints,
    centre: Floats,
    update: Update,
    lanes: Lanes,
    running: Ints,
    step: Floats,
    odds: Floats,
) -> None:
    p, n = len(order), columns.shape[1]
    gain, pull, offset, curvature = update
    phi, mu, logit, residual = lanes
    previous = columns[order[0]]
    for j in range(p):
        column = columns[order[j]]
        prefetch_row(columns[order[min(j + 2, p - 1)]])
        for k in range(len(running)):
            lane = running[k]
            # The last column's residual update waited, to share a loop with this dot product.
            product = update_and_dot(residual[lane], step[k], previous, column)
            old = phi[lane, j] * mu[lane, j]
            shift = pull[lane] * centre[j]
            mean = gain[lane] * (product + n * old) + shift
            odds[k] = offset[lane] + curvature[lane] * (mean * mean - shift * centre[j])
            mu[lane, j], logit[lane, j], step[k] = mean, odds[k], -old
        for k in range(0, len(running), WIDTH):
            store(odds, k, vector_logistic(load(odds, k)))
        for k in range(len(running)):
            phi[running[k], j] = odds[k]
            step[k] += odds[k] * mu[running[k], j]
        previous = column
    for k in range(len(running)):
        add_scaled(residual[running[k]], -step[k], previous)
