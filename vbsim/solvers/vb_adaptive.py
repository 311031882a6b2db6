"""VB-Adaptive: search by message passing and from the lasso, then average around the best find.

docs/vb-adaptive.md derives it.
"""

import numpy as np

from vbsim.solvers import exchange
from vbsim.solvers.adaptive_chain import LEAST_POWER, Record, Schedule, State, run_chain
from vbsim.solvers.compiled import Floats
from vbsim.solvers.draws import SampledFit, sparse_draws, split_r_hat
from vbsim.solvers.message_passing import Candidate, MessagePassing

R_HAT_LIMIT = 1.1
_TRIAL_SWEEPS = 40
_LEAST_CORRELATION = 0.4
_SCANNED = 400  # about this many unlikely columns are visited in a sweep


class _Chain:
    """One candidate's chain, which learns between runs which columns deserve attention."""

    def __init__(self, columns: Floats, y: Floats, n: int, start: Candidate, seed: int) -> None:
        p = len(columns)
        self._columns, self._y, self._n = columns, y, n
        self._capacity = min(p, n - 2)
        self._rng = np.random.default_rng(seed)
        self._support = exchange.empty_support(p, self._capacity)
        self._state = _initial_state(start, n, self._capacity)
        self._promise = np.ones(p)
        self._longest_period = 1

    def run(self, sweeps: int) -> Record:
        p = len(self._columns)
        record = Record(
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
            self._columns, self._y, self._n, self._state, self._support, schedule, record, seed
        )
        self._promise = record.inclusion / record.visits
        return record

    def mark_neighbours(self, record: Record) -> None:
        """Give a rate of their own to the columns correlated with some other, included, column."""
        p, n = len(self._columns), self._n
        held = sparse_draws(record.sizes, record.members, np.ones(record.values.shape), p)
        seen = np.flatnonzero(held.mean(axis=0) > 0.1)
        # Independent columns seldom reach this correlation in any of the pairs compared.
        chance = np.tanh(np.sqrt(2 * np.log(10 * p * max(len(seen), 1)) / n))
        close = np.abs(self._columns[seen] @ self._columns.T) / n > max(chance, _LEAST_CORRELATION)
        close[np.arange(len(seen)), seen] = False
        near = np.flatnonzero(close.any(axis=0))
        beside_signal = (held[:, seen] @ close[:, near].astype(float) > 0).mean(axis=0)
        self._state.is_neighbour[:] = 0
        self._state.is_neighbour[near[beside_signal > 0.8]] = 1

    def _schedule(self, sweeps: int) -> Schedule:
        p = len(self._promise)
        longest = 2 ** int(np.log2(np.clip(p / _SCANNED, 1, max(sweeps / 4, 1))))
        period = np.full(p, longest)
        likely = int(100 + 3 * np.count_nonzero(self._state.coef))
        period[np.argsort(-np.round(self._promise, 6), kind="stable")[:likely]] = 1
        informed = np.sqrt(np.minimum(self._promise, 0.1)) + 1e-12
        proposal = 0.9 * informed / informed.sum() + 0.1 / p
        return Schedule(period, proposal, np.log(proposal), np.cumsum(proposal))


def fit_vb_adaptive(
    columns: Floats,
    y: Floats,
    lasso_coef: Floats,
    lasso_variance: float,
    draws: int,
    max_sweeps: int,
    seed: int,
) -> SampledFit:
    p, n = columns.shape
    unit = y.std()
    y = y / unit
    candidates = [Candidate(lasso_coef / unit, lasso_variance / unit**2)]
    if p > n:
        passing = MessagePassing(columns, y)
        found = [passing.search(0.3, held_steps=0), passing.search(0.02, held_steps=80)]
        candidates += [candidate for candidate in found if candidate is not None]

    columns, y = exchange.compress_rows(columns, y)
    chains = [_Chain(columns, y, n, candidate, seed) for candidate in candidates]
    scores = [chain.run(_TRIAL_SWEEPS).score[_TRIAL_SWEEPS // 2 :].mean() for chain in chains]
    chain = chains[int(np.argmax(scores))]
    for _ in range(3):
        record = chain.run(_TRIAL_SWEEPS)
        chain.mark_neighbours(record)
    chain.run(_TRIAL_SWEEPS)

    sweeps, r_hat = 0, np.inf
    while r_hat >= R_HAT_LIMIT and sweeps < max_sweeps:
        record = chain.run(max(min(draws, max_sweeps - sweeps), 4))
        sweeps += len(record.sizes)
        r_hat = split_r_hat(np.log(record.noise_variance)[None])
    return SampledFit(
        inclusion=np.minimum(record.inclusion / record.visits, 1.0),
        mean=record.mean / record.visits * unit,
        draws=sparse_draws(record.sizes, record.members, record.values, p) * unit,
        noise_variance=float(record.noise_variance.mean() * unit**2),
        sweeps=sweeps,
        r_hat=r_hat,
        converged=r_hat < R_HAT_LIMIT and len(record.sizes) >= draws,
    )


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
