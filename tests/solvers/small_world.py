"""VB-Adaptive's model on 12 rows and 3 columns, as docs/explanation/vb-adaptive.md states it.

The prior and the likelihood here use dense algebra, and none of the sampler's code. The sampler is
given a proper prior on σ², by way of eight further values of the noise.
"""

from itertools import product
from types import SimpleNamespace

import numpy as np
from scipy.special import betaln

from tests.helpers import regression, standardized
from vbsim.solvers.sampling.adaptive_chain import Model
from vbsim.solvers.sampling.adaptive_run import Chain
from vbsim.solvers.sampling.background import weighed_levels
from vbsim.solvers.sampling.row_run import RowChain
from vbsim.solvers.sampling.row_step import Tails
from vbsim.solvers.spectrum import row_directions, start_rotating
from vbsim.solvers.variational.message_passing import Start

N, P = 12, 3
COPIES, RATIOS, ODDS = np.array([1, 2, 1]), np.array([0.0, 1.5]), np.array([1.0, 0.05])
FURTHER = np.array([8.0, 1.5])
RATE = 0.5, 1 + 8 * COPIES.sum() / N

_X, _y = regression(N, P, signal=[1.6, 0.8], rho=0.8, seed=4)
_X[:, 2] = np.arange(N) < 2  # which two outliers could stand in for
COLUMNS, Y = standardized(_X, _y)
Y /= Y.std()
COVARIANCES = np.eye(N) + RATIOS[:, None, None] * (COLUMNS.T @ COLUMNS / P)  # over σ²
_precisions = np.linalg.inv(COVARIANCES)
STRETCH = N * P / np.einsum("jn,lnm,jm->l", COLUMNS, _precisions, COLUMNS)
SCALE = STRETCH * (_precisions @ Y @ Y) / N

SUPPORTS = np.array(list(product([False, True], repeat=P)))
_sizes = SUPPORTS.sum(axis=1)
SUPPORT_PRIOR = np.exp(betaln(RATE[0] + _sizes, RATE[1] + COPIES.sum() - _sizes))
SUPPORT_PRIOR *= np.prod(np.where(SUPPORTS, COPIES, 1), axis=1)
SUPPORT_PRIOR /= SUPPORT_PRIOR.sum()

WIDTHS = 2.0 ** np.array([0, 1, 2, 3, 4, 6, 8, 11, 15, 20, 26, 33])
LAWS = [(0.0, 1.0, 0)] + [  # the share of wide rows, the tail index and the side
    (share, index, side)
    for side, shares in {
        0: (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5),
        1: (0.05, 0.1, 0.2, 0.35, 0.5, 0.7),
        -1: (0.05, 0.1, 0.2, 0.35, 0.5, 0.7),
    }.items()
    for share in shares
    for index in (3.0, 1.5, 0.5)
]


def hyperparameters(count, rng, odds=ODDS):
    """By rejection, so fewer than ``count`` come back."""
    level = rng.choice(2, count, p=odds * STRETCH / SCALE / np.sum(odds * STRETCH / SCALE))
    noise = FURTHER[1] / 2 / rng.gamma(FURTHER[0] / 2 - 1, size=count)
    m = np.sqrt(SCALE[level]) * rng.standard_normal(count)
    v, t = rng.choice(2.0 ** np.arange(-10, 6, 0.5), (2, count))
    unit = noise * STRETCH[level] / N
    is_kept = (v >= unit) & (np.minimum(m**2 + v, t) >= 12 * unit)
    is_kept &= np.maximum(v, t) <= 16.001 * SCALE[level]
    centres, variances = np.column_stack([m, -m, 0 * m]), np.column_stack([v, v, t])
    drawn = {"level": level, "noise": noise, "centres": centres, "variances": variances}
    drawn["shares"] = rng.dirichlet([0.25] * 3, count) + 1e-12
    return SimpleNamespace(**{name: values[is_kept] for name, values in drawn.items()})


def summaries(coef, level, noise):
    """What the tests compare. ``coef`` has a row for each draw."""
    return np.column_stack([coef != 0, coef, coef**2, level, np.log(noise)])


def enumerated(count, rng):
    """The posterior means of ``summary_of`` given Y, over every support and labelling."""
    prior, gram = hyperparameters(count, rng), COLUMNS @ COLUMNS.T
    estimate = np.linalg.solve(gram, COLUMNS @ Y)
    rss = np.sum((Y - estimate @ COLUMNS) ** 2)
    around = np.linalg.inv(gram) + RATIOS[prior.level, None, None] * np.eye(P) / P
    around *= prior.noise[:, None, None]
    outside = prior.noise ** (-(N - 1 - P) / 2) * np.exp(-rss / (2 * prior.noise))
    total, sums = 0.0, 0.0
    for support, chance in zip(SUPPORTS, SUPPORT_PRIOR, strict=True):
        for labels in map(list, product(*(range(3 if held else 1) for held in support))):
            mean, variance = (a[:, labels] * support for a in (prior.centres, prior.variances))
            inverse = np.linalg.inv(around + variance[:, None] * np.eye(P))
            pull = np.einsum("djk,dk->dj", inverse, estimate - mean)
            weight = chance * outside * prior.shares[:, labels][:, support].prod(axis=1)
            weight *= np.linalg.det(inverse) ** 0.5 * np.exp(
                -np.sum(pull * (estimate - mean), 1) / 2
            )
            values = summaries(mean + variance * pull, prior.level, prior.noise)
            values[:, 2 * P : 3 * P] += variance - variance**2 * np.einsum("djj->dj", inverse)
            values = np.column_stack([values, prior.shares[:, labels] @ support])
            total, sums = total + weight.sum(), sums + weight @ values
    return sums / total


def worlds(laws, rng, odds=ODDS):
    """For each law's number, a draw of every unknown, and of y."""
    prior = hyperparameters(60 * len(laws), rng, odds)
    for k, law in enumerate(laws):
        world = SimpleNamespace(law=law, **{name: a[k] for name, a in vars(prior).items()})
        world.component = rng.choice(3, P, p=world.shares / world.shares.sum())
        slab = rng.normal(world.centres, np.sqrt(world.variances), (P, 3))[
            range(P), world.component
        ]
        world.coef = slab * SUPPORTS[rng.choice(len(SUPPORTS), p=SUPPORT_PRIOR)]
        size = np.count_nonzero(world.coef)
        world.rate = rng.beta(RATE[0] + size, RATE[1] + COPIES.sum() - size)
        sd, (share, index, side) = np.sqrt(world.noise), LAWS[law]
        background = rng.normal(0, sd * np.sqrt(RATIOS[world.level] / P), P)
        world.z = 0.7 + (world.coef + background) @ COLUMNS + rng.normal(0, sd, N)
        reach = 2 * rng.random(N) ** (-1 / index)  # Pareto, rounded down to a rung
        world.rung = (np.searchsorted(WIDTHS, reach, "right") - 1) * (rng.random(N) < share)
        added = rng.normal(0, sd * np.sqrt(WIDTHS[world.rung] ** 2 - 1))
        world.y = world.z + (side * np.abs(added) if side else added)
        yield world


_rotation = start_rotating(COLUMNS, Y)()
MODEL = Model(_rotation[0], weighed_levels(_rotation[0], RATIOS, ODDS, 1.0), np.log(COPIES))
_DIRECTIONS = np.column_stack([row_directions(*_rotation, COLUMNS).T, np.full(N, N**-0.5)])


def chain(y=None, z=None):
    """One that starts from nothing. With no y it fits Y, and has no row step."""
    rows = None
    if y is not None:
        suspect = COLUMNS[[2]] - np.median(COLUMNS[2])
        tails = Tails(y, np.ascontiguousarray(_DIRECTIONS), np.array([2]), suspect, FURTHER)
        rows = RowChain(tails, z, MODEL.data)
    made = Chain(MODEL, Start(np.zeros(P), 0.2), rows=rows)
    made.state.further_noise[:] = FURTHER
    return made


def chain_at(world):
    """One whose state is the truth, which is a draw from the posterior."""
    made = chain(world.y, world.z)
    state, rows = made.state, made.rows.state
    for name in ("coef", "component", "shares", "centres", "variances", "level"):
        getattr(state, name)[:] = getattr(world, name)
    state.noise_variance[0] = world.noise * STRETCH[world.level]
    state.log_odds[:] = np.log(world.rate / (1 - world.rate))
    rows.rung[:], rows.law[0] = world.rung, world.law
    return made


def summary_of(state):
    level = state.level[0]
    found = summaries(state.coef[None], level, state.noise_variance[0] / STRETCH[level])
    return np.append(found, state.shares[state.component] @ (state.coef != 0))
