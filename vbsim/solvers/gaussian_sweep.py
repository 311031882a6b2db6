"""One sweep of coordinate ascent under a Gaussian slab, for a whole grid in one pass over X.

VB-Emp, VB-Gauss and varbvs differ only in the constants of one update. With
zⱼ = xⱼᵀ(y − Σ_{k≠j} xₖφₖμₖ) and the slab centred on cⱼ:

    μⱼ = gain·zⱼ + pull·cⱼ        logit φⱼ = offset + curvature·(μⱼ² − pull·cⱼ²)
"""

from typing import NamedTuple

import numpy as np

from vbsim.solvers.compiled import Floats, Ints, add_scaled, kernel, logistic, update_and_dot
from vbsim.solvers.mean_field import Lanes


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
    n = columns.shape[1]
    gain, pull, offset, curvature = update
    phi, mu, logit, residual = lanes
    step, product = np.zeros(len(running)), np.empty(len(running))
    previous = order[0]
    for position, j in enumerate(order):
        # A column's residual update waits for the next column's dot product: one loop does both.
        for k, lane in enumerate(running):
            product[k] = update_and_dot(residual[lane], step[k], columns[previous], columns[j])
        for k, lane in enumerate(running):
            old = phi[lane, position] * mu[lane, position]
            shift = pull[lane] * centre[position]
            mean = gain[lane] * (product[k] + n * old) + shift
            log_odds = offset[lane] + curvature[lane] * (mean * mean - shift * centre[position])
            inclusion = logistic(log_odds)
            phi[lane, position], mu[lane, position] = inclusion, mean
            logit[lane, position] = log_odds
            step[k] = inclusion * mean - old
        previous = j
    for k, lane in enumerate(running):
        add_scaled(residual[lane], -step[k], columns[previous])
