"""VB-Adaptive's exact posterior for three columns, as docs/explanation/vb-adaptive.md states it.

Every support and labelling is enumerated, and the other unknowns are drawn from their prior. This
uses dense algebra, and of the sampler only its constants.
"""

from itertools import product
from types import SimpleNamespace

import numpy as np
from scipy import stats
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from vbsim.solvers.adaptive import constants as c


def support_prior(X, supports):
    """P(S, q) as a (supports, q) array, with π integrated out."""
    (n, p), correlations = X.shape, np.abs(np.corrcoef(X.T))
    order, parents = breadth_first_order(minimum_spanning_tree(2 - correlations), 0, directed=False)
    by_chance = np.tanh(np.sqrt(2 * np.log(10 * p) / n))
    is_single = np.sum(correlations >= c.NEAR_COPY_CORRELATION, axis=1) == 1
    shapes = max(c.RATE_SHAPE, p**-0.5), max(1 + c.SIZE_DECAY * p / n, np.log2(p))
    rate = stats.beta.ppf((np.arange(4000) + 0.5) / 4000, *shapes)
    q = np.array([0, *c.COPY_PROBABILITIES])[:, None]
    fresh = np.where(supports[:, :, None, None], rate, 1 - rate)
    chance = fresh[:, 0] * np.where(q, c.CLUSTERING_PROBABILITY / 7, 1 - c.CLUSTERING_PROBABILITY)
    for j in order[1:]:
        copying = q * (correlations[j, parents[j]] > by_chance) * is_single[[j, parents[j]]].all()
        is_same = (supports[:, j] == supports[:, parents[j]])[:, None, None]
        chance = chance * (copying * is_same + (1 - copying) * fresh[:, j])
    return chance.mean(axis=2)


def slab_weights():
    """The values of (w₁, w₂, w₃), and their prior."""
    one_sign, common = c.COMMON_SIGN_PROBABILITY, [[0.5, 0.5, 0], [1, 0, 0], [0, 1, 0]]
    signs = c.COMMON_SIZE_PROBABILITY * np.array([1 - one_sign, one_sign / 2, one_sign / 2])
    return np.array([[0, 0, 1], *common]), np.append(1 - c.COMMON_SIZE_PROBABILITY, signs)


def slabs(squared_errors, rng):
    """For each squared standard error, the components' centres and variances, and their weight.

    v and t are drawn evenly from their grid. The weight holds their prior, and the floors.
    """
    count = len(squared_errors)
    lowest = 2 ** np.ceil(
        np.log2(np.outer([c.MIN_PAIR_VARIANCE, c.MIN_SECOND_MOMENT], squared_errors))
    )
    m, v = rng.standard_normal(count), lowest[0] * rng.choice(2.0 ** np.arange(14), count)
    t = lowest[1] * rng.choice(2.0 ** np.arange(11), count)
    weight = (m**2 + v >= c.MIN_SECOND_MOMENT * squared_errors) / (
        1 + (v / c.SLAB_VARIANCE_SCALE) ** 2
    )
    weight /= 1 + (t / c.SLAB_VARIANCE_SCALE) ** 2
    return np.column_stack([m, -m, 0 * m]), np.column_stack([v, v, t]), weight


def background_prior(X):
    """The values of h, and their prior odds against the first, which is 0."""
    (n, p), ratios = X.shape, 2.0 ** np.arange(-16, 34, 0.5)
    learnt = np.eye(n) - np.linalg.inv(np.eye(n) + ratios[:, None, None] * (X @ X.T / p))
    information = np.einsum("lij,lji->l", learnt, learnt) - np.einsum("lii", learnt) ** 2 / (n - 1)
    steps = np.log(2) / 2 * np.sqrt(information / 2)
    redundancy = np.sum(np.corrcoef(X.T) ** 2) / p - (p - 1) / (n - 1)
    least = c.MIN_BACKGROUND_DISTANCE / np.sqrt(max(redundancy, 1))
    mass = np.clip(np.cumsum(steps) - least, 0, steps)
    kept = mass > 0.01
    return np.append(0, ratios[kept]), np.append(1, mass[kept] / max(mass.sum(), least))


def enumerated(X, y, with_background, count, rng):
    """For standardized X and y: PIPs, the means of β + u and of σ², and P(h > 0)."""
    (n, p), gram = X.shape, X.T @ X
    estimate = np.linalg.solve(gram, X.T @ y)
    rss = np.sum((y - X @ estimate) ** 2)
    ratios, odds = background_prior(X) if with_background else (np.zeros(1), np.ones(1))
    precisions = np.linalg.inv(np.eye(n) + ratios[:, None, None] * (X @ X.T / p))
    stretch = n * p / np.einsum("nj,lnm,mj->l", X, precisions, X)
    odds = odds / (precisions @ y @ y / n)  # σ² is flat in units of the weighted variance of y
    tried = odds / (1 + ratios / 100) ** 1.5  # the likelihood falls like this
    tried[0] = max(tried[1:].sum(), tried[0])
    level = rng.choice(len(ratios), count, p=tried / tried.sum())
    noise = rss / rng.chisquare(n - 5 - p, count)  # as from the residuals, with wider tails
    centres, variances, outside = slabs(noise * stretch[level] / n, rng)
    outside *= (odds / tried)[level] / noise
    dense = (noise * ratios[level] / p)[:, None]

    supports = np.array(list(product([False, True], repeat=p)))
    (weights, prior), sums = slab_weights(), 0.0
    for support, chance in zip(supports, support_prior(X, supports).sum(axis=1), strict=True):
        for labels in map(list, product(*(range(3 if held else 1) for held in support))):
            mean, variance = centres[:, labels] * support, variances[:, labels] * support + dense
            inverse = np.linalg.inv(
                noise[:, None, None] * np.linalg.inv(gram) + variance[:, None] * np.eye(p)
            )
            pull = np.einsum("djk,dk->dj", inverse, estimate - mean)
            mass = outside * chance * (prior @ weights[:, labels][:, support].prod(axis=1))
            mass *= np.sqrt(np.linalg.det(inverse) * np.exp(-np.sum(pull * (estimate - mean), 1)))
            held = np.tile(support, (count, 1))
            values = [np.ones(count), noise, level > 0, held, mean + variance * pull]
            sums = sums + mass @ np.column_stack(values)
    _, noise, background, *rest = sums / sums[0]
    pip, coef = np.reshape(rest, (2, p))
    return SimpleNamespace(pip=pip, coef=coef, noise=noise, background=background)
