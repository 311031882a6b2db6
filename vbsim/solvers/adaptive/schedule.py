"""Which columns the moves visit, and how often. This affects mixing, and not the posterior."""

from typing import NamedTuple

import numpy as np

from vbsim.solvers.compiled import Floats, Ints
from vbsim.solvers.spectrum import Spectrum
from vbsim.solvers.threads import blocks, thread_map

_SCANNED = 200  # about this many unlikely columns are visited in a sweep
_ALWAYS_SCANNED = 100  # the likeliest columns, beyond three for each signal
_EXCHANGE_BUDGET = 1000  # bounds a sweep's cost; an exchange costs about the number of signals
_FEWEST_EXCHANGES = 12  # so that large supports still mix
_EXCHANGE_COST = 6000  # the squared size at which exchanges cost more than the rest of a sweep
_LIKELY_PIP = 0.1  # the PIP from which a column's correlates are tried in its place
_CLIQUE_SIZE = 24  # bounds the cost of a relocation, which is an inner product for each member
_MIN_CLIQUE_CORRELATION = 0.6  # a less correlated column would seldom take a signal's place
NEAR_COPY = 0.95  # columns that are this correlated take each other's place in a single move


class Schedule(NamedTuple):
    """The plan of a run's moves. It is fixed during the run, so that the chain stays exact.

    A *scan* draws single coefficients given the others. An *exchange* adds, drops or swaps a column
    with β integrated out. A *clique* is a group of correlated columns, within which a signal is
    relocated. A *jump* trades a group of signals for a rival group.
    """

    period: Ints  # (p,) a column is scanned every so many sweeps, which is a power of 2
    proposal: Floats  # (p,) each column's probability of being offered in an exchange
    log_proposal: Floats
    cumulative: Floats  # the running sum of proposal
    exchanges: int  # in each sweep that has them
    stride: int  # sweeps from one with exchanges to the next
    cliques: Ints  # a row for each likely column: it and its closest correlates, and then −1
    jumps: Floats  # (rivals, p) the effects of the columns that each jump flips, and elsewhere 0


def make_schedule(data: Spectrum, inclusion: Floats, sweeps: int, jumps: Floats) -> Schedule:
    """Plan a run of so many sweeps, favouring the columns with high PIPs in earlier runs."""
    inclusion = inclusion.round(6)  # so that rounding error decides no tie
    p, size = len(inclusion), round(inclusion.sum())
    period = np.full(p, 2 ** int(np.log2(np.clip(p / _SCANNED, 1, max(sweeps / 2, 1)))))
    period[np.argsort(-inclusion, kind="stable")[: _ALWAYS_SCANNED + 3 * size]] = 1
    # A column that could stand in for a signal looks useless while that signal is in.
    closest, cliques = _correlates(data, np.flatnonzero(inclusion > _LIKELY_PIP))
    informed = np.sqrt(np.minimum(np.maximum(inclusion, 0.1 * closest**16), 0.1)) + 1e-12
    proposal = 0.9 * informed / informed.sum() + 0.1 / p
    return Schedule(
        period=period,
        proposal=proposal,
        log_proposal=np.log(proposal),
        cumulative=np.cumsum(proposal),
        exchanges=min(max(_EXCHANGE_BUDGET // (size + 5), _FEWEST_EXCHANGES), 2 * p),
        stride=max(size**2 // _EXCHANGE_COST, 1),
        cliques=cliques,
        jumps=jumps,
    )


def _correlates(data: Spectrum, likely: Ints) -> tuple[Floats, Ints]:
    """Return each column's largest correlation with another likely column, and the cliques."""
    columns, chosen = data.columns, data.columns[likely] / data.n
    closest = np.zeros(len(columns))

    def examine(block: slice) -> tuple[Floats, Ints]:
        """Fill ``closest`` for a block of columns, and return its candidates for the cliques."""
        correlations = np.abs(chosen @ columns[block].T)
        alike = np.flatnonzero(np.any(correlations >= _MIN_CLIQUE_CORRELATION, axis=0))
        largest = _largest(correlations[:, alike], block.start + alike)
        correlations[likely[:, None] == np.arange(block.start, block.stop)] = 0.0
        closest[block] = correlations.max(axis=0, initial=0.0)
        return largest

    pieces = thread_map(examine, blocks(*columns.shape))
    correlations, cliques = _largest(*map(np.hstack, zip(*pieces, strict=True)))
    cliques[correlations < _MIN_CLIQUE_CORRELATION] = -1
    # Near-copies share a clique, and a column with no correlate has none.
    is_repeat = np.triu(np.abs(chosen @ columns[likely].T) > NEAR_COPY, 1).any(axis=0)
    return closest, cliques[~is_repeat & (np.sum(cliques >= 0, axis=1) > 1)]


def _largest(correlations: Floats, columns: Ints) -> tuple[Floats, Ints]:
    """Return each row's largest correlations, in falling order, and the columns that have them."""
    # Discrete columns tie exactly; rounding error, which moves with the units, must not decide.
    order = np.argsort(-correlations.round(8), axis=1, kind="stable")[:, :_CLIQUE_SIZE]
    columns = np.broadcast_to(columns, correlations.shape)
    return np.take_along_axis(correlations, order, 1), np.take_along_axis(columns, order, 1)
