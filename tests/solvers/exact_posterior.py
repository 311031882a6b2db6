"""VB-Adaptive's prior, and its exact posterior for a few columns, by enumeration.

The model is that of docs/explanation/vb-adaptive.md. Every support and every assignment of signals
to the slab's components is enumerated, and the other unknowns are integrated out by importance
sampling. Nothing is imported from vbsim, not even a constant, so a change to its prior shows.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

COPY_PROBABILITIES = np.array([0, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9])  # the values of q
COPY_PRIOR = np.array([0.9, *np.full(7, 0.1 / 7)])
NEAR_COPY_CORRELATION = 0.95

# The values of the slab's (w₁, w₂, w₃): any size, a common size, and a common sign too.
SLAB_WEIGHTS = np.array([[0, 0, 1], [0.5, 0.5, 0], [1, 0, 0], [0, 1, 0]])
SLAB_WEIGHTS_PRIOR = np.array([0.75, 0.25 * 0.999, 0.25 * 0.0005, 0.25 * 0.0005])
MIN_PAIR_VARIANCE = 1  # the floor of v, in squared standard errors of a coefficient
MIN_SECOND_MOMENT = 12  # the floor of m² + v and of t, in the same units
SLAB_VARIANCE_SCALE = 1.5  # from which the prior of v and t fades

MIN_BACKGROUND_DISTANCE = 4  # in standard errors from h = 0, for independent columns


class ExactPosterior(NamedTuple):
    """Posterior means, for standardized X and y."""

    pip: np.ndarray
    coef: np.ndarray  # β + u
    noise_variance: float
    background_probability: float  # P(h > 0)


def all_supports(p):
    """Return every subset of p columns, as a (2ᵖ, p) array of flags in binary order."""
    return np.array(list(product([False, True], repeat=p)))


def support_prior(X, supports):
    """Return P(S, q) as a (supports, q) array, with π integrated out.

    It walks down the spanning tree: a column copies its parent, or is a signal with probability π.
    """
    (n, p), correlations = X.shape, np.abs(np.corrcoef(X.T))
    order, parents = breadth_first_order(minimum_spanning_tree(2 - correlations), 0, directed=False)
    chance_correlation = np.tanh(np.sqrt(2 * np.log(10 * p) / n))
    has_copy = np.sum(correlations >= NEAR_COPY_CORRELATION, axis=1) > 1
    shapes = max(1 / 4, p**-0.5), max(1 + 8 * p / n, np.log2(p))
    rate = stats.beta.ppf((np.arange(4000) + 0.5) / 4000, *shapes)  # evenly spaced quantiles of π
    independent = np.where(supports[:, :, None, None], rate, 1 - rate)
    probability = independent[:, 0] * COPY_PRIOR[:, None]
    for j in order[1:]:
        parent = parents[j]
        is_linked = correlations[j, parent] > chance_correlation and not has_copy[[j, parent]].any()
        q = COPY_PROBABILITIES[:, None] if is_linked else 0.0
        is_same = (supports[:, j] == supports[:, parent])[:, None, None]
        probability = probability * (q * is_same + (1 - q) * independent[:, j])
    return probability.mean(axis=2)


def draw_slabs(squared_errors, rng):
    """Draw a slab for each squared standard error: its centres, variances and importance weight.

    v and t are drawn evenly from their grid. The weight holds their prior, and the floors.
    """
    count = len(squared_errors)
    floors = np.outer([MIN_PAIR_VARIANCE, MIN_SECOND_MOMENT], squared_errors)
    lowest_v, lowest_t = 2 ** np.ceil(np.log2(floors))
    m = rng.standard_normal(count)
    v = lowest_v * rng.choice(2.0 ** np.arange(14), count)
    t = lowest_t * rng.choice(2.0 ** np.arange(11), count)
    prior = 1 / (1 + (v / SLAB_VARIANCE_SCALE) ** 2) / (1 + (t / SLAB_VARIANCE_SCALE) ** 2)
    importance = np.where(m**2 + v >= MIN_SECOND_MOMENT * squared_errors, prior, 0.0)
    return np.column_stack([m, -m, np.zeros(count)]), np.column_stack([v, v, t]), importance


def ridge_hat_matrices(X, ratios):
    """Return, for each h, the matrix I − (I + hXXᵀ/p)⁻¹ that turns y into the mean of Xu."""
    n, p = X.shape
    return np.eye(n) - np.linalg.inv(np.eye(n) + ratios[:, None, None] * (X @ X.T / p))


def jeffreys_steps(X, ratios):
    """Return the Fisher distance to each h of a geometric grid from the one before."""
    hat = ridge_hat_matrices(X, ratios)
    traces, traces_of_squares = np.einsum("lii", hat), np.einsum("lij,lji->l", hat, hat)
    information = (traces_of_squares - traces**2 / (len(X) - 1)) / 2
    return np.log(ratios[1] / ratios[0]) * np.sqrt(information)


def detectable_distance(X):
    """Return the distance from h = 0 at which a background counts. X has centred columns."""
    (n, p), unit_columns = X.shape, X / np.linalg.norm(X, axis=0)
    redundancy = np.sum((unit_columns.T @ unit_columns) ** 2) / p - (p - 1) / (n - 1)
    return MIN_BACKGROUND_DISTANCE / np.sqrt(max(redundancy, 1))


def background_prior(X):
    """Return the values of h for a numeric y, and their prior odds against the first, h = 0."""
    ratios = 2.0 ** np.arange(-16, 34, 0.5)
    steps, min_distance = jeffreys_steps(X, ratios), detectable_distance(X)
    mass = np.clip(np.cumsum(steps) - min_distance, 0, steps)
    kept = mass > 0.01
    return np.append(0, ratios[kept]), np.append(1, mass[kept] / max(mass.sum(), min_distance))


def enumerate_posterior(X, y, *, with_background, draws, rng):
    """Return the posterior for standardized X and y, from so many draws of h, σ² and the slab."""
    (n, p), gram = X.shape, X.T @ X
    estimate = np.linalg.solve(gram, X.T @ y)
    rss = np.sum((y - X @ estimate) ** 2)
    ratios, odds = background_prior(X) if with_background else (np.zeros(1), np.ones(1))
    precisions = np.eye(n) - ridge_hat_matrices(X, ratios)
    noise_factor = n * p / np.einsum("nj,lnm,mj->l", X, precisions, X)
    odds = odds / (precisions @ y @ y / n)  # σ² is flat in units of the weighted variance of y

    proposal = odds / (1 + ratios / 100) ** 1.5  # the likelihood falls like this
    proposal[0] = max(proposal[1:].sum(), proposal[0])
    level = rng.choice(len(ratios), draws, p=proposal / proposal.sum())
    noise = rss / rng.chisquare(n - 5 - p, draws)  # as from the residuals, with wider tails
    centres, variances, importance = draw_slabs(noise * noise_factor[level] / n, rng)
    importance *= (odds / proposal)[level] / noise
    background_variance = (noise * ratios[level] / p)[:, None]
    sampling_covariance = noise[:, None, None] * np.linalg.inv(gram)

    # Given all that and the components, β + u and its least-squares estimate are jointly normal.
    supports, sums = all_supports(p), 0.0
    for support, prior in zip(supports, support_prior(X, supports).sum(axis=1), strict=True):
        choices = [range(3) if is_signal else [0] for is_signal in support]
        for components in map(list, product(*choices)):
            mean = centres[:, components] * support
            variance = variances[:, components] * support + background_variance
            precision = np.linalg.inv(sampling_covariance + variance[:, None] * np.eye(p))
            score = np.einsum("djk,dk->dj", precision, estimate - mean)
            squared_distance = np.sum(score * (estimate - mean), axis=1)
            likelihood = np.sqrt(np.linalg.det(precision) * np.exp(-squared_distance))
            signals_weights = SLAB_WEIGHTS[:, components][:, support]
            components_prior = SLAB_WEIGHTS_PRIOR @ signals_weights.prod(axis=1)
            mass = importance * prior * components_prior * likelihood
            included = np.tile(support, (draws, 1))
            values = [np.ones(draws), noise, level > 0, included, mean + variance * score]
            sums = sums + mass @ np.column_stack(values)
    _, noise_variance, background_probability, *by_column = sums / sums[0]
    pip, coef = np.reshape(by_column, (2, p))
    return ExactPosterior(
        pip=pip,
        coef=coef,
        noise_variance=noise_variance,
        background_probability=background_probability,
    )
