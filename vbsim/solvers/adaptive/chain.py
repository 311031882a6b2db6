"""One Markov chain of either family, and what a run of it leaves."""

from copy import deepcopy
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from vbsim.solvers.adaptive.constants import LEAST_POWER
from vbsim.solvers.adaptive.message_passing import Start
from vbsim.solvers.adaptive.model import Model, Record, State
from vbsim.solvers.adaptive.moves import capacity
from vbsim.solvers.adaptive.schedule import Schedule
from vbsim.solvers.compiled import Floats, Ints
from vbsim.solvers.sampling.draws import sparse_draws


class FamilyTrace(NamedTuple):
    """What a family's kernel tells of each sweep."""

    goodness: Floats  # (sweeps,) a measure of the whole fit, whose R̂ is watched
    log_density: Floats  # (sweeps,) by which chains are compared; 0 where they cannot be
    response: Floats  # (sweeps, r) the rotated response that the sweep saw
    fixed: Floats  # (sweeps, q) the intercept and the covariates, where they are sampled


class Trace(NamedTuple):
    """A run of one chain."""

    coef: csr_array  # (sweeps, p)
    level: Ints  # (sweeps,)
    noise_variance: Floats  # (sweeps,) σ²
    family: FamilyTrace
    visits: Floats  # (2, 2, p) as in Record
    inclusion: Floats


class Chain:
    """A state that runs change. A family's subclass makes the sweeps."""

    def __init__(self, model: Model, start: Start, level: int) -> None:
        self.model, self.state = model, _initial_state(model, start, level)

    def copy(self) -> Self:
        """Another chain in the same state."""
        return deepcopy(self, {id(part): part for part in self._shared()})

    def run(self, schedule: Schedule, sweeps: int, seed: int) -> Trace:
        """Make so many sweeps, which should be an even number."""
        p, most = len(self.state.coef), capacity(self.model)
        record = Record(
            visits=np.zeros((2, 2, p)),
            inclusion=np.zeros((2, 2, p)),
            sizes=np.empty(sweeps, dtype=np.int64),
            members=np.empty((sweeps, most), dtype=np.int64),
            values=np.empty((sweeps, most)),
            noise_variance=np.empty(sweeps),
            level=np.empty(sweeps, dtype=np.int64),
        )
        family = self._sweep(schedule, record, seed)
        return Trace(
            coef=sparse_draws(record.sizes, record.members, record.values, p),
            level=record.level,
            noise_variance=record.noise_variance / self.model.levels.stretch[record.level],
            family=family,
            visits=record.visits,
            inclusion=record.inclusion,
        )

    def work(self, schedule: Schedule, size: float) -> float:
        """Estimate a sweep's cost, in units of about 2 ns. A clock would make answers vary."""
        p, rows = self.model.data.columns.shape
        visits = np.sum(1 / schedule.period) + np.sum(schedule.cliques >= 0)
        products = size * (size / 2 + schedule.exchanges) / schedule.stride
        return float(
            2000
            + p
            + visits * (25 + rows / 8)
            + products * (rows + size) / 12
            + schedule.exchanges * (60 + 15 * size + rows / 4) / schedule.stride
            + self.model.levels.precisions.size / 8
        )

    def _shared(self) -> list[object]:
        """The parts that no sweep changes."""
        return [self.model]

    def _sweep(self, schedule: Schedule, record: Record, seed: int) -> FamilyTrace:
        raise NotImplementedError


def _initial_state(model: Model, start: Start, level: int) -> State:
    """A state with the start's coefficients, and a prior that suits them."""
    coef, n = start.coef.copy(), model.data.n
    coef[np.argsort(-np.abs(coef), kind="stable")[capacity(model) :]] = 0.0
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
        level=np.array([level]),
        rate_logit=np.array([np.log((len(signals) + 1) / (2 * len(coef)))]),
        clustering=np.zeros(1, dtype=np.int64),
        link_odds=np.zeros(2),
    )
