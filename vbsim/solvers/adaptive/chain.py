"""One Markov chain, for a numeric response or two classes, and the trace of its runs."""

from copy import deepcopy
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from vbsim.solvers.adaptive.constants import MIN_SECOND_MOMENT
from vbsim.solvers.adaptive.message_passing import Start
from vbsim.solvers.adaptive.model import Model, Record, State
from vbsim.solvers.adaptive.moves import capacity
from vbsim.solvers.adaptive.schedule import Schedule
from vbsim.solvers.compiled import Floats, Ints
from vbsim.solvers.sampling.draws import sparse_draws


class FamilyTrace(NamedTuple):
    """The part of a trace that depends on the kind of response."""

    fit_summary: Floats  # (sweeps,) a measure of the whole fit, whose R̂ is watched
    log_density: Floats  # (sweeps,) by which chains are compared; 0 where they cannot be
    response: Floats  # (sweeps, r) the rotated response that the sweep saw
    fixed: Floats  # (sweeps, q) the intercept and the covariates, where they are sampled


class Trace(NamedTuple):
    """The draws of one run of one chain."""

    coef: csr_array  # (sweeps, p) β
    level: Ints  # (sweeps,) the index of h
    noise_variance: Floats  # (sweeps,) σ²
    family: FamilyTrace
    visits: Floats  # (2, 2, p) as in Record
    inclusion: Floats  # (2, 2, p) as in Record


class Chain:
    """A Markov chain's model and current state. A subclass for each family makes the sweeps."""

    def __init__(self, model: Model, start: Start, level: int) -> None:
        self.model, self.state = model, _initial_state(model, start, level)

    def copy(self) -> Self:
        """Return an independent chain in the same state, which shares the data."""
        return deepcopy(self, {id(part): part for part in self._shared()})

    def moved_to(self, coef: Floats) -> Self:
        """Return a copy that goes on from these coefficients."""
        moved, start = self.copy(), Start(coef, self.state.noise_variance[0])
        moved.state = _initial_state(self.model, start, self.state.level[0])
        return moved

    def run(self, schedule: Schedule, sweeps: int, seed: int) -> Trace:
        """Advance the chain by an even number of sweeps, and return their draws."""
        p, max_signals = len(self.state.coef), capacity(self.model)
        record = Record(
            visits=np.zeros((2, 2, p)),
            inclusion=np.zeros((2, 2, p)),
            sizes=np.empty(sweeps, dtype=np.int64),
            members=np.empty((sweeps, max_signals), dtype=np.int64),
            values=np.empty((sweeps, max_signals)),
            noise_variance=np.empty(sweeps),
            level=np.empty(sweeps, dtype=np.int64),
        )
        family = self._sweep(schedule, record, seed)
        return Trace(
            coef=sparse_draws(record.sizes, record.members, record.values, p),
            level=record.level,
            noise_variance=record.noise_variance / self.model.levels.noise_factor[record.level],
            family=family,
            visits=record.visits,
            inclusion=record.inclusion,
        )

    def work(self, schedule: Schedule, size: float) -> float:
        """Estimate the cost of a sweep with ``size`` signals, in units of about 2 ns.

        The budget is counted in these units, since a clock would make the answers vary.
        """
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
        """Return the parts that no sweep changes, which copies can share."""
        return [self.model]

    def _sweep(self, schedule: Schedule, record: Record, seed: int) -> FamilyTrace:
        """Make as many sweeps as ``record`` has room for, and fill it."""
        raise NotImplementedError


def _initial_state(model: Model, start: Start, level: int) -> State:
    """Return a state with the start's coefficients, and a prior that suits them."""
    coef, n = start.coef.copy(), model.data.n
    coef[np.argsort(-np.abs(coef), kind="stable")[capacity(model) :]] = 0.0
    signals = coef[coef != 0]
    sizes = np.abs(signals) if len(signals) else np.array([1 / np.sqrt(n)])
    floor = MIN_SECOND_MOMENT * start.noise_variance / n
    size_variance, second_moment = max(sizes.var(), floor), max(np.mean(sizes**2), floor)
    counts = np.array([np.sum(signals > 0), np.sum(signals < 0), len(signals) / 4]) + 0.5
    rate = (len(signals) + 1) / (2 * len(coef))
    return State(
        coef=coef,
        component=(coef < 0).astype(np.int64),
        weights=counts / counts.sum(),
        centres=sizes.mean() * np.array([1.0, -1.0, 0.0]),
        variances=np.array([size_variance, size_variance, second_moment]),
        noise_variance=np.array([start.noise_variance]),
        level=np.array([level]),
        inclusion_logit=np.array([np.log(rate) - model.weights.logs.mean()]),
    )
