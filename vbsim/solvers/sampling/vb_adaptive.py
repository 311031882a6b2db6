"""VB-Adaptive: search by message passing and from the lasso, then average around the best finds.

docs/vb-adaptive.md derives it.
"""

import numpy as np
from scipy.sparse import csr_array, vstack

from vbsim.solvers.compiled import Flags, Floats
from vbsim.solvers.sampling import exchange
from vbsim.solvers.sampling.adaptive_chain import LEAST_POWER, Record, Schedule, State, run_chain
from vbsim.solvers.sampling.draws import R_HAT_LIMIT, SampledFit, r_hat, sparse_draws
from vbsim.solvers.variational.message_passing import Candidate, MessagePassing

_TRIAL_SWEEPS = 40
_LEARNING_ROUNDS = 3
_MARGIN = 10.0  # a chain this far behind the best, in mean log density, is dropped
_LEAST_CORRELATION = 0.4
_LEAST_CLUSTERING = 0.15  # the share of the neighbours that are themselves included
_SCANNED = 400  # about this many unlikely columns are visited in a sweep


class _Chain:
    """One candidate's chain, which learns between runs which columns deserve attention."""

    def __init__(
        self, columns: Floats, y: Floats, n: int, start: Candidate, rng: np.random.Generator
    ) -> None:
        self._columns, self._y, self._n, self._rng = columns, y, n, rng
        self._capacity = min(len(columns), n - 2)
        self._support = exchange.empty_support(len(columns), self._capacity)
        self._promise = np.ones(len(columns))
        self.state = _initial_state(start, n, self._capacity)

    def run(self, sweeps: int) -> None:
        p = len(self._columns)
        self.record = record = Record(
            visits=np.zeros(p),
            inclusion=np.zeros(p),
            mean=np.zeros(p),
            sizes=np.empty(sweeps, dtype=np.int64),
            members=np.empty((sweeps, self._capacity), dtype=np.int64),
            values=np.empty((sweeps, self._capacity)),
            noise_variance=np.empty(sweeps),
            score=np.empty(sweeps),
        )
        seed, schedule = int(self._rng.integers(2**32)), self._schedule(sweeps)
        run_chain(
            self._columns, self._y, self._n, self.state, self._support, schedule, record, seed
        )
        self._promise = record.inclusion / record.visits
        self.draws = sparse_draws(record.sizes, record.members, record.values, p)
        self.score = float(record.score[sweeps // 2 :].mean())

    def _schedule(self, sweeps: int) -> Schedule:
        p, size = len(self._promise), int(np.count_nonzero(self.state.coef))
        period = np.full(p, 2 ** int(np.log2(np.clip(p / _SCANNED, 1, max(sweeps / 4, 1)))))
        period[np.argsort(-np.round(self._promise, 6), kind="stable")[: 100 + 3 * size]] = 1
        informed = np.sqrt(np.minimum(self._promise, 0.1)) + 1e-12
        proposal = 0.9 * informed / informed.sum() + 0.1 / p
        exchanges = max(500 // (size + 5), 12)  # a small support makes them cheap
        return Schedule(period, proposal, np.log(proposal), np.cumsum(proposal), exchanges)


def fit_vb_adaptive(
    columns: Floats, y: Floats, lasso: Candidate, draws: int, max_sweeps: int, seed: int
) -> SampledFit:
    """``y`` has variance 1."""
    n = len(y)
    candidates = [lasso, *_other_candidates(columns, y)]
    columns, y = exchange.compress_rows(columns, y)
    rng = np.random.default_rng(seed)
    chains = [_Chain(columns, y, n, candidate, rng) for candidate in candidates]
    chains = _leaders(_advanced(chains, _TRIAL_SWEEPS))
    for _ in range(_LEARNING_ROUNDS):
        _share_neighbours(_advanced(chains, _TRIAL_SWEEPS), columns, n)

    made, length = 0, min(draws, max_sweeps)
    while True:
        chains = _leaders(chains)
        each = max(length // len(chains), 8)
        sample = _pooled_draws(_advanced(chains, each))
        noise_variances = np.concatenate([chain.record.noise_variance for chain in chains])
        disagreement = r_hat(sample, np.log(noise_variances), pieces=4)
        made, length = made + length, 2 * length
        if disagreement < R_HAT_LIMIT or made + length > max_sweeps:
            break
        _share_neighbours(chains, columns, n)
    records = [chain.record for chain in chains]
    return SampledFit(
        inclusion=np.minimum(np.mean([r.inclusion / r.visits for r in records], axis=0), 1.0),
        mean=np.mean([r.mean / r.visits for r in records], axis=0),
        draws=sample,
        noise_variance=float(noise_variances.mean()),
        sweeps=made,
        r_hat=disagreement,
        converged=disagreement < R_HAT_LIMIT and made >= draws,
    )


def _other_candidates(columns: Floats, y: Floats) -> list[Candidate]:
    p, n = columns.shape
    found = []
    if p > n:
        passing = MessagePassing(columns, y)
        found = [passing.search(0.3, held_steps=0), passing.search(0.02, held_steps=80)]
    return [each for each in found if each is not None] or [Candidate(np.zeros(p), 1.0)]


def _advanced(chains: list[_Chain], sweeps: int) -> list[_Chain]:
    for chain in chains:
        chain.run(sweeps)
    return chains


def _leaders(chains: list[_Chain]) -> list[_Chain]:
    """The best chain, and the next if it is close: two that disagree reveal several modes."""
    ranked = sorted(chains, key=lambda chain: -chain.score)
    return [chain for chain in ranked[:2] if chain.score > ranked[0].score - _MARGIN]


def _pooled_draws(chains: list[_Chain]) -> csr_array:
    return vstack([chain.draws for chain in chains], format="csr")


def _share_neighbours(chains: list[_Chain], columns: Floats, n: int) -> None:
    is_neighbour = _neighbours(_pooled_draws(chains), columns, n)
    for chain in chains:
        chain.state.is_neighbour[:] = is_neighbour


def _neighbours(draws: csr_array, columns: Floats, n: int) -> Flags:
    """The columns that, in most draws, are correlated with some other, included, column."""
    p, held = len(columns), (draws != 0).astype(float)
    seen = np.flatnonzero(held.mean(axis=0) > 0.1)
    # Independent columns seldom reach this correlation in any of the pairs compared.
    chance = np.tanh(np.sqrt(2 * np.log(10 * p * max(len(seen), 1)) / n))
    close = np.abs(columns[seen] @ columns.T) > n * (max(chance, _LEAST_CORRELATION) + 1e-7)
    close[np.arange(len(seen)), seen] = False
    near = np.flatnonzero(close.any(axis=0))
    rows = held[:: max(held.shape[0] // 200, 1)][:, seen].toarray()  # 200 draws tell enough
    is_neighbour = np.zeros(p, dtype=bool)
    is_neighbour[near] = (rows @ close[:, near] > 0).mean(axis=0) > 0.8
    # Unless the signals clearly cluster, the marks would only pin the chain to its present mode.
    clustered = held.mean(axis=0)[is_neighbour].sum() > _LEAST_CLUSTERING * is_neighbour.sum()
    return is_neighbour & clustered


def _initial_state(start: Candidate, n: int, capacity: int) -> State:
    coef = start.coef.copy()
    coef[np.argsort(-np.abs(coef), kind="stable")[capacity:]] = 0.0
    signals = coef[coef != 0]
    sizes = np.abs(signals) if len(signals) else np.array([1 / np.sqrt(n)])
    least = LEAST_POWER * start.noise_variance / n
    spread, power = max(sizes.var(), least), max(np.mean(sizes**2), least)
    counts = np.array([np.sum(signals > 0), np.sum(signals < 0), len(signals) / 4]) + 0.5
    return State(
        coef=coef,
        component=(coef < 0).astype(np.int64),
        weights=counts / counts.sum(),
        centres=sizes.mean() * np.array([1.0, -1.0, 0.0]),
        variances=np.array([spread, spread, power]),
        noise_variance=np.array([start.noise_variance]),
        log_odds=np.full(2, np.log((len(signals) + 1) / (2 * len(coef)))),
        is_neighbour=np.zeros(len(coef), dtype=np.int64),
    )
