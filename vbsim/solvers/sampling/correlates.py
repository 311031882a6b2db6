"""What VB-Adaptive learns about the columns that are correlated with its signals."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from vbsim.solvers.compiled import Flags, Floats
from vbsim.solvers.spectrum import Spectrum
from vbsim.solvers.threads import blocks, each

_LEAST_CORRELATION = 0.4
_MOST_CORRELATION = 0.95  # a closer column is a stand-in for the signal, not a second one
_LEAST_CLUSTERING = 0.15  # the share of the neighbours that are included beside a correlate


class Correlates(NamedTuple):
    is_neighbour: Flags  # in most draws, correlated with some other, included, column
    likeness: Floats  # from 0 to 1: how well the column could stand in for a likely one


def find_correlates(draws: csr_array, data: Spectrum) -> Correlates:
    columns, n, p = data.columns, data.n, len(data.columns)
    held = (draws != 0).astype(float)
    seen = np.flatnonzero(held.mean(axis=0) > 0.1)
    likely = columns[seen] / n
    rows = held[:: max(held.shape[0] // 200, 1)][:, seen].toarray()  # 200 draws tell enough
    # Independent columns seldom reach this correlation in any of the pairs compared.
    chance = np.tanh(np.sqrt(2 * np.log(10 * p * max(len(seen), 1)) / n))
    least = max(chance, _LEAST_CORRELATION) + 1e-7
    found = Correlates(np.zeros(p, dtype=bool), np.zeros(p))

    def are_close(correlations: Floats) -> Flags:
        return (correlations > least) & (correlations < _MOST_CORRELATION)

    def examine(block: slice) -> None:
        correlations = np.abs(likely @ columns[block].T)
        correlations[seen[:, None] == np.arange(block.start, block.stop)] = 0.0
        found.likeness[block] = correlations.max(axis=0, initial=0.0) ** 16
        close = are_close(correlations)
        near = np.flatnonzero(close.any(axis=0))
        found.is_neighbour[block][near] = (rows @ close[:, near] > 0).mean(axis=0) > 0.8

    each(examine, blocks(p, columns.shape[1]))
    # Unless the signals clearly cluster, the marks would only pin the chain to its present mode.
    together = rows * (rows @ are_close(np.abs(likely @ columns[seen].T)) > 0)
    if (
        together.mean(axis=0) @ found.is_neighbour[seen]
        <= _LEAST_CLUSTERING * found.is_neighbour.sum()
    ):
        found.is_neighbour[:] = False
    return found
