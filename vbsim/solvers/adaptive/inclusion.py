"""The prior on which columns are signals: a Markov chain on a forest of correlated columns.

A column copies its neighbour with probability q, and is otherwise a signal with probability π.
If n₁₁, n₀₁ and n₀₀ count the links with two, one and no signals at their ends, then

    log P(S) = |S| log π + (p − |S|) log(1 − π)
               + n₁₁ log(1 + q(1 − π)/π) + n₀₁ log(1 − q) + n₀₀ log(1 + qπ/(1 − π))
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from vbsim.solvers.adaptive.constants import (
    CLUSTERING_PROBABILITY,
    COPY_PROBABILITIES,
    NEAR_COPY_CORRELATION,
    RATE_SHAPE,
    SIZE_DECAY,
)
from vbsim.solvers.adaptive.model import Forest, Model, State
from vbsim.solvers.compiled import Floats, Ints, bare, inner
from vbsim.solvers.sampling.exchange import draw_from_logs
from vbsim.solvers.spectrum import Spectrum

_Q = np.array([0.0, *COPY_PROBABILITIES])  # the values of q
_LOG_Q_PRIOR = np.log(
    np.where(_Q > 0, CLUSTERING_PROBABILITY / (len(_Q) - 1), 1 - CLUSTERING_PROBABILITY)
)
# Correlations are kept in two bytes, as multiples of one over this prime. Rounding error, which
# moves with the units, then cannot decide between discrete columns that tie.
_RESOLUTION = 32_749
_MAX_PRODUCTS = 1.2e10  # about half a second; larger data go without a forest
_BLOCK = 128  # columns at a time, so that no p × p array of floats is needed


def correlation_forest(data: Spectrum) -> Forest:
    """Return the maximum spanning tree of the columns' absolute correlations, less some links.

    Links that chance could explain are cut. So are all those of a column that has a near-copy: the
    tree links just one of the two to the rest, and the prior would then favour that one for no
    reason.
    """
    p, rows = data.columns.shape
    parent, strength = np.zeros(p, dtype=np.int64), np.zeros(p, dtype=np.int16)
    if p**2 * (rows + 200) <= _MAX_PRODUCTS:
        _grow_tree(_rounded_correlations(data), parent, strength, np.zeros(p, dtype=np.int16))
    # Among independent columns, one in fifty has a partner that is this correlated.
    chance_correlation = np.tanh(np.sqrt(2 * np.log(10 * p) / data.n))
    correlation = strength / _RESOLUTION
    has_copy = correlation >= NEAR_COPY_CORRELATION
    has_copy[parent[has_copy]] = True
    child = np.flatnonzero((correlation > chance_correlation) & ~has_copy & ~has_copy[parent])
    ends = np.append(child, parent[child]), np.append(parent[child], child)
    links = csr_array((np.ones(2 * len(child)), ends), shape=(p, p))
    return Forest(first=links.indptr.astype(np.int64), neighbours=links.indices.astype(np.int64))


def _rounded_correlations(data: Spectrum) -> NDArray[np.int16]:
    """Return the (p, p) absolute correlations, as whole multiples of 1/``_RESOLUTION``."""
    columns, p = data.columns, len(data.columns)
    rounded = np.empty((p, p), dtype=np.int16)
    for first in range(0, p, _BLOCK):
        block = slice(first, first + _BLOCK)
        products = columns[first:] @ (columns[block].T * (_RESOLUTION / data.n))
        rounded[first:, block] = np.abs(products, out=products)
        rounded[block, first:] = rounded[first:, block].T
    return rounded


@bare
def _grow_tree(
    weights: NDArray[np.int16], parent: Ints, strength: NDArray[np.int16], best: NDArray[np.int16]
) -> None:
    """Find the maximum spanning tree by Prim's algorithm.

    Fills each column's ``parent``, and the ``strength`` of the link to it. ``best`` starts at 0,
    and holds each column's strongest link to the tree, or −1 once the column is in it.
    """
    newest = 0
    for _ in range(len(best) - 1):
        best[newest], row, strongest = -1, weights[newest], -1
        for j in range(len(best)):
            is_better = (best[j] >= 0) & (row[j] > best[j])
            parent[j] = newest if is_better else parent[j]
            best[j] = row[j] if is_better else best[j]
            strongest = max(strongest, best[j])
        newest = 0
        while best[newest] != strongest:
            newest += 1
        strength[newest] = strongest


@inner
def prior_log_odds(model: Model, state: State, j: int) -> float:
    """Return the prior log-odds that column j is a signal, given which of the others are."""
    log_odds, forest = state.inclusion_logit[0] + model.log_copies[j], model.forest
    if state.copy_index[0]:
        for link in range(forest.first[j], forest.first[j + 1]):
            log_odds += state.link_log_odds[int(state.coef[forest.neighbours[link]] != 0)]
    return log_odds


@bare
def draw_inclusion_prior(model: Model, state: State, members: Ints, scratch: Floats) -> float:
    """Draw π and q given the support S, whose columns are ``members``.

    Returns log P(S) + log P(q). The top of this module gives P(S).
    """
    forest, size, p = model.forest, len(members), model.predictors
    both_in = one_in = log_copies = 0.0
    for j in members:
        log_copies += model.log_copies[j]
        for link in range(forest.first[j], forest.first[j + 1]):
            if state.coef[forest.neighbours[link]] != 0:
                both_in += 0.5  # it is met from either end
            else:
                one_in += 1
    link_counts = both_in, one_in, len(forest.neighbours) / 2 - both_in - one_in

    # Metropolis steps for logit π, whose prior is a beta law.
    a = max(RATE_SHAPE, 1 / math.sqrt(p)) + size
    b = max(1 + SIZE_DECAY * p / model.data.n, math.log2(p)) + p - size
    logit, log_density, q = state.inclusion_logit[0], -np.inf, _Q[state.copy_index[0]]
    for step in range(4):  # the first only finds the present density
        # 2.4 posterior SDs is the best step for a random walk in one dimension.
        step_size = 2.4 if step > 0 else 0.0
        proposal = logit + step_size * math.sqrt(1 / a + 1 / b) * np.random.standard_normal()
        odds = math.exp(proposal)
        proposal_log_density = (
            a * proposal - (a + b) * math.log1p(odds) + _log_links(link_counts, odds, q)
        )
        if math.log(np.random.random()) < proposal_log_density - log_density:
            logit, log_density = proposal, proposal_log_density

    odds = math.exp(logit)
    for k in range(len(_Q)):
        scratch[k] = _LOG_Q_PRIOR[k] + _log_links(link_counts, odds, _Q[k])
    k = draw_from_logs(scratch[: len(_Q)])
    q, state.inclusion_logit[0], state.copy_index[0] = _Q[k], logit, k
    state.link_log_odds[0] = math.log1p(-q) - math.log1p(q * odds)
    state.link_log_odds[1] = math.log1p(q / odds) - math.log1p(-q)
    independent = size * logit - p * math.log1p(odds) + log_copies
    return independent + _log_links(link_counts, odds, q) + _LOG_Q_PRIOR[k]


@inner
def _log_links(links: tuple[float, float, float], odds: float, q: float) -> float:
    """Return the links' part of log P(S), from (n₁₁, n₀₁, n₀₀) and the odds π/(1 − π)."""
    if q == 0:
        return 0.0
    both, one, neither = links
    return both * math.log1p(q / odds) + one * math.log1p(-q) + neither * math.log1p(q * odds)
