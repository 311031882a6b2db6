"""One of VB-Adaptive's chains: its start, its working arrays and its schedule."""

from copy import deepcopy

import numpy as np

from vbsim.solvers.loops import aligned_zeros
from vbsim.solvers.sampling import exchange
from vbsim.solvers.sampling.adaptive_chain import Model, Record, Schedule, Workspace, run_chain
from vbsim.solvers.sampling.adaptive_prior import LEAST_POWER, State, scratch_space
from vbsim.solvers.sampling.correlates import Correlates
from vbsim.solvers.sampling.draws import sparse_draws
from vbsim.solvers.sampling.local_moves import move_locally
from vbsim.solvers.sampling.row_run import RowChain
from vbsim.solvers.spectrum import is_large
from vbsim.solvers.variational.message_passing import Start

_SCANNED = 400  # about this many unlikely columns are visited in a sweep
_EXCHANGE_COST = 6000  # the squared size at which exchanges cost more than the rest of a sweep


class Chain:
    """It learns between runs which columns deserve attention."""

    def __init__(
        self, model: Model, start: Start, level: int = 0, rows: RowChain | None = None
    ) -> None:
        self._model, self.rows = model, rows
        p = len(model.data.columns)
        self._capacity = min(p, model.data.n - 2)
        self._promise, self._likeness = np.ones(p), np.zeros(p)
        self._is_large = is_large(model.data.columns)
        self._cliques = np.empty((0, 0), dtype=np.int64)
        self.state = _initial_state(start, level, model.data.n, self._capacity)

    def twin(self) -> "Chain":
        shared = (self._model, self.rows and self.rows.tails)
        return deepcopy(self, {id(part): part for part in shared})

    def restarted(self, start: Start) -> "Chain":
        return Chain(self._model, start, rows=self.twin().rows)

    def learn(self, correlates: Correlates) -> None:
        self.state.is_neighbour[:] = correlates.is_neighbour
        self._likeness, self._cliques = correlates.likeness, correlates.cliques

    def run(self, sweeps: int, seed: int) -> None:
        p = len(self._promise)
        self.record = record = Record(
            visits=np.zeros(p),
            inclusion=np.zeros(p),
            mean=np.zeros(p),
            sizes=np.empty(sweeps, dtype=np.int64),
            members=np.empty((sweeps, self._capacity), dtype=np.int64),
            values=np.empty((sweeps, self._capacity)),
            noise_variance=np.empty(sweeps),
            level=np.empty(sweeps, dtype=np.int64),
            score=np.empty(sweeps),
        )
        self._sweep(sweeps, seed)
        self._promise = record.inclusion / record.visits
        self.draws = sparse_draws(record.sizes, record.members, record.values, p)
        self.score = float(record.score[sweeps // 2 :].mean())

    def _sweep(self, sweeps: int, seed: int) -> None:
        model, rows, schedule = self._model, self.rows, self._schedule(sweeps)
        if rows:
            model = rows.begin(model)
        chain = model, self.state, self._workspace()
        batch = 1 if self._is_large else rows.stride if rows else sweeps
        for first in range(0, sweeps, batch):
            stop = min(first + batch, sweeps)
            run_chain(*chain, schedule, self.record, seed, first, stop)
            if self._is_large:
                move_locally(*chain, schedule, self._cliques)
            if rows and (stop % rows.stride == 0 or stop == sweeps):
                rows.step(model, self.state)
        if rows:
            self.record.score[:] += rows.for_each_sweep(sweeps).gain

    def _workspace(self) -> Workspace:
        p, rows = self._model.data.columns.shape
        copies = np.exp(self._model.log_copies)
        return Workspace(
            support=exchange.empty_support(p, rows, self._capacity),
            class_sizes=np.bincount(self.state.is_neighbour, copies, minlength=2).astype(float),
            residual=aligned_zeros((rows,)),
            due=np.empty(p, dtype=np.int64),
            chosen=np.empty(self._capacity, dtype=np.int64),
            ridge=np.empty(self._capacity),
            shift=np.empty(self._capacity),
            slabs=np.empty((3, 3)),
            scratch=scratch_space(self._model.levels),
            log_det=np.zeros(1),
        )

    def _schedule(self, sweeps: int) -> Schedule:
        p, size = len(self._promise), int(np.count_nonzero(self.state.coef))
        period = np.full(p, 2 ** int(np.log2(np.clip(p / _SCANNED, 1, max(sweeps / 4, 1)))))
        period[np.argsort(-np.round(self._promise, 6), kind="stable")[: 100 + 3 * size]] = 1
        # A column that could stand in for a signal looks useless while that signal is in.
        promise = np.maximum(self._promise, 0.1 * self._likeness)
        informed = np.sqrt(np.minimum(promise, 0.1)) + 1e-12
        proposal = 0.9 * informed / informed.sum() + 0.1 / p
        exchanges = max(500 // (size + 5), 12)  # a small support makes them cheap
        if not self._is_large:  # on large data the local moves try the stand-ins, at less cost
            exchanges += int(min(np.sqrt(self._likeness).sum(), 4 * exchanges))
        stride = max(size**2 // _EXCHANGE_COST, 1) if self._is_large else 1
        return Schedule(period, proposal, np.log(proposal), np.cumsum(proposal), exchanges, stride)


def _initial_state(start: Start, level: int, n: int, capacity: int) -> State:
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
        shares=counts / counts.sum(),
        centres=sizes.mean() * np.array([1.0, -1.0, 0.0]),
        variances=np.array([spread, spread, power]),
        noise_variance=np.array([start.noise_variance]),
        level=np.array([level]),
        log_odds=np.full(2, np.log((len(signals) + 1) / (2 * len(coef)))),
        is_neighbour=np.zeros(len(coef), dtype=np.int64),
        further_noise=np.zeros(2),
    )
