"""What VB-Adaptive learns about the columns that are correlated with its signals."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from vbsim.solvers.compiled import Flags, Floats, Ints
from vbsim.solvers.spectrum import Spectrum
from vbsim.solvers.threads import blocks, each

_LEAST_CORRELATION = 0.4  # all of these were set by trial on correlated designs
_MOST_CORRELATION = 0.95  # a closer column is a stand-in for the signal, not a second one
_LEAST_CLUSTERING = 0.15  # the share of the neighbours that are included beside a correlate
_CLIQUE_SIZE, _LEAST_IN_CLIQUE = 24, 0.6


class Correlates(NamedTuple):
    is_neighbour: Flags  # in most draws, correlated with some other, included, column
    likeness: Floats  # from 0 to 1: how well the column could stand in for a likely one
    cliques: Ints  # a row for each likely column: it and its closest correlates, and then −1


def find_correlates(draws: csr_array, data: Spectrum) -> Correlates:
    columns, n, p = data.columns, data.n, len(data.columns)
    held = (draws != 0).astype(float)
    seen = np.flatnonzero(held.mean(axis=0) > 0.1)
    likely = columns[seen] / n
    rows = held[:: max(held.shape[0] // 200, 1)][:, seen].toarray()  # 200 draws tell enough
    # Independent columns seldom reach this correlation in any of the pairs compared.
    chance = np.tanh(np.sqrt(2 * np.log(10 * p * max(len(seen), 1)) / n))
    least = max(chance, _LEAST_CORRELATION) + 1e-7
    is_neighbour, likeness = np.zeros(p, dtype=bool), np.zeros(p)

    def are_close(correlations: Floats) -> Flags:
        return (correlations > least) & (correlations < _MOST_CORRELATION)

    def examine(block: slice) -> tuple[Floats, Ints]:
        correlations = np.abs(likely @ columns[block].T)
        alike = np.flatnonzero(np.any(correlations >= _LEAST_IN_CLIQUE, axis=0))
        closest = _closest(correlations[:, alike], block.start + alike)
        correlations[seen[:, None] == np.arange(block.start, block.stop)] = 0.0
        likeness[block] = correlations.max(axis=0, initial=0.0) ** 16
        close = are_close(correlations)
        near = np.flatnonzero(close.any(axis=0))
        is_neighbour[block][near] = (rows @ close[:, near] > 0).mean(axis=0) > 0.8
        return closest

    pieces = each(examine, blocks(p, columns.shape[1]))
    among_likely = np.abs(likely @ columns[seen].T)
    # Unless the signals clearly cluster, the marks would only pin the chain to its present mode.
    together = rows * (rows @ are_close(among_likely) > 0)
    if together.mean(axis=0) @ is_neighbour[seen] <= _LEAST_CLUSTERING * is_neighbour.sum():
        is_neighbour[:] = False
    return Correlates(is_neighbour, likeness, _cliques(pieces, among_likely))


def _cliques(pieces: list[tuple[Floats, Ints]], among_likely: Floats) -> Ints:
    """From each block's closest columns. Near-copies share a clique, and a loner has none."""
    correlations, cliques = _closest(*map(np.hstack, zip(*pieces, strict=True)))
    cliques[correlations < _LEAST_IN_CLIQUE] = -1
    is_repeat = np.triu(among_likely > _MOST_CORRELATION, 1).any(axis=0)
    return cliques[~is_repeat & (np.sum(cliques >= 0, axis=1) > 1)]


def _closest(correlations: Floats, columns: Ints) -> tuple[Floats, Ints]:
    """Each row's largest correlations, from the largest down, and the columns that have them."""
    # Discrete columns tie exactly; rounding error, which moves with the units, must not decide.
    order = np.argsort(-correlations.round(8), axis=1, kind="stable")[:, :_CLIQUE_SIZE]
    columns = np.broadcast_to(columns, correlations.shape)
    return np.take_along_axis(correlations, order, 1), np.take_along_axis(columns, order, 1)
