"""VB-Adaptive's prior, and its exact posterior for a few columns, by enumeration.

The model is that of docs/explanation/vb-adaptive.md. Every support and every assignment of signals
to the slab's components is enumerated, and the other unknowns are integrated out by importance
sampling. Nothing is imported from vbsim, not even a constant, so a change to its prior shows.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import stats

# The values of the slab's (w₁, w₂, w₃): any size, a common size, a common sign too, and two scales.
SLAB_WEIGHTS = np.array([[0, 0, 1], [0.5, 0.5, 0], [1, 0, 0], [0, 1, 0], [0.15, 0.15, 0.7]])
SLAB_WEIGHTS_PRIOR = np.append(
    0.7 * np.array([0.75, 0.25 * 0.999, 0.25 * 0.0005, 0.25 * 0.0005]), 0.3
)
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


def support_prior(X, supports, prior_weights=1.0):
    """Return P(S) for each support, with π integrated out."""
    n, p = X.shape
    shapes = max(1 / 4, p**-0.5), max(1 + 8 * p / n, np.log2(p))
    rate = stats.beta.ppf((np.arange(4000) + 0.5) / 4000, *shapes)  # evenly spaced quantiles of π
    odds = (rate / (1 - rate))[:, None] * prior_weights
    return (np.where(supports[:, None], odds, 1) / (1 + odds)).prod(axis=2).mean(axis=1)


def draw_slabs(squared_errors, rng, units=1.0):
    """Draw a slab for each squared standard error: its centres, variances and importance weight.

    v and t are drawn evenly from their grid. The weight holds their prior, and the floors.
    """
    count, scales = len(squared_errors), SLAB_VARIANCE_SCALE * units
    floors = np.outer([MIN_PAIR_VARIANCE, MIN_SECOND_MOMENT], squared_errors)
    lowest_v, lowest_t = 2 ** np.ceil(np.log2(floors))
    m = np.sqrt(units) * rng.standard_normal(count)
    v = lowest_v * rng.choice(2.0 ** np.arange(14), count)
    t = lowest_t * rng.choice(2.0 ** np.arange(11), count)
    prior = 1 / (1 + (v / scales) ** 2) / (1 + (t / scales) ** 2)
    importance = np.where(m**2 + v >= MIN_SECOND_MOMENT * squared_errors, prior, 0.0)
    return np.column_stack([m, -m, np.zeros(count)]), np.column_stack([v, v, t]), importance


def kernel_spectrum(X):
    """Return the eigenvectors and the positive eigenvalues of XXᵀ/p."""
    directions, lengths, _ = np.linalg.svd(X, full_matrices=False)
    is_reached = lengths > 1e-10 * lengths[0]
    return directions[:, is_reached], lengths[is_reached] ** 2 / X.shape[1]


def hat_matrices(X, variances):
    """Return the matrices that turn y into the mean of Xu, for these variances of Xu over σ²."""
    directions = kernel_spectrum(X)[0]
    return (directions * (variances / (1 + variances))[:, None]) @ directions.T


def jeffreys_steps(n, variances):
    """Return the Fisher distance to each row of ``variances`` from the one before."""
    changes = np.gradient(np.log(1 + variances), axis=0)
    others = np.zeros((len(changes), n - 1 - changes.shape[1]))  # the directions that X misses
    return np.sqrt(np.hstack([changes, others]).var(axis=1) * (n - 1) / 2)


def detectable_distance(X):
    """Return the distance from h = 0 at which a background counts. X has centred columns."""
    (n, p), unit_columns = X.shape, X / np.linalg.norm(X, axis=0)
    redundancy = np.sum((unit_columns.T @ unit_columns) ** 2) / p - (p - 1) / (n - 1)
    return MIN_BACKGROUND_DISTANCE / np.sqrt(max(redundancy, 1))


def background_prior(X, y):
    """Return Xu's variances over σ² for each h, and their prior odds against the first, h = 0."""
    n, variances = len(y), np.outer(2.0 ** np.arange(-16, 48, 0.5), kernel_spectrum(X)[1])
    ridge_noise = (y @ y - hat_matrices(X, variances) @ y @ y) / n
    variances = np.minimum(variances, n / ridge_noise[:, None])
    steps, min_distance = jeffreys_steps(n, variances), detectable_distance(X)
    mass = np.clip(np.cumsum(steps) - min_distance, 0, steps)
    kept = mass > 0.01
    odds = np.append(1, mass[kept] / max(mass.sum(), min_distance))
    return np.vstack([0 * variances[0], variances[kept]]), odds


def enumerate_posterior(X, y, *, with_background, draws, rng, prior_weights=1.0):
    """Return the posterior for standardized X and y, from so many draws of h, σ² and the slab."""
    (n, p), gram = X.shape, X.T @ X
    estimate = np.linalg.solve(gram, X.T @ y)
    rss = np.sum((y - X @ estimate) ** 2)
    relative, odds = background_prior(X, y) if with_background else (np.zeros((1, p)), np.ones(1))
    precisions = np.eye(n) - hat_matrices(X, relative)
    noise_factor = n * p / np.einsum("nj,lnm,mj->l", X, precisions, X)
    # The priors of σ² and of the slab are in units of the weighted variance of y.
    y_variances = precisions @ y @ y / n
    odds, units = odds / y_variances, 2 ** np.log2(y_variances * noise_factor).round()

    proposal = odds / np.prod(1 + relative / 100, axis=1) ** 0.5  # the likelihood falls like this
    proposal[0] = max(proposal[1:].sum(), proposal[0])
    level = rng.choice(len(odds), draws, p=proposal / proposal.sum())
    noise = rss / rng.chisquare(n - 5 - p, draws)  # as from the residuals, with wider tails
    centres, variances, importance = draw_slabs(noise * noise_factor[level] / n, rng, units[level])
    importance *= (odds / proposal)[level] / noise
    loadings = np.linalg.pinv(X) @ kernel_spectrum(X)[0]
    background = (loadings * (noise[:, None] * relative[level])[:, None]) @ loadings.T
    sampling_covariance = noise[:, None, None] * np.linalg.inv(gram)

    # Given all that and the components, β + u and its least-squares estimate are jointly normal.
    supports, sums = all_supports(p), 0.0
    for support, prior in zip(supports, support_prior(X, supports, prior_weights), strict=True):
        choices = [range(3) if is_signal else [0] for is_signal in support]
        for components in map(list, product(*choices)):
            mean = centres[:, components] * support
            covariance = (variances[:, components] * support)[:, None] * np.eye(p) + background
            precision = np.linalg.inv(sampling_covariance + covariance)
            score = np.einsum("djk,dk->dj", precision, estimate - mean)
            squared_distance = np.sum(score * (estimate - mean), axis=1)
            likelihood = np.sqrt(np.linalg.det(precision) * np.exp(-squared_distance))
            signals_weights = SLAB_WEIGHTS[:, components][:, support]
            components_prior = SLAB_WEIGHTS_PRIOR @ signals_weights.prod(axis=1)
            mass = importance * prior * components_prior * likelihood
            included = np.tile(support, (draws, 1))
            shift = np.einsum("djk,dk->dj", covariance, score)
            values = [np.ones(draws), noise, level > 0, included, mean + shift]
            sums = sums + mass @ np.column_stack(values)
    _, noise_variance, background_probability, *by_column = sums / sums[0]
    pip, coef = np.reshape(by_column, (2, p))
    return ExactPosterior(
        pip=pip,
        coef=coef,
        noise_variance=noise_variance,
        background_probability=background_probability,
    )
