"""VB-Adaptive: search by message passing and from the lasso, then average around the best finds.

docs/vb-adaptive.md derives it.
"""

from copy import deepcopy
from functools import partial

import numpy as np
from scipy.sparse import csr_array, vstack

from vbsim.solvers.compiled import Floats, Ints
from vbsim.solvers.loops import aligned_zeros
from vbsim.solvers.sampling import exchange
from vbsim.solvers.sampling.adaptive_chain import Model, Record, Schedule, Workspace, run_chain
from vbsim.solvers.sampling.adaptive_prior import LEAST_POWER, State, scratch_space
from vbsim.solvers.sampling.background import background_levels, best_level_alone
from vbsim.solvers.sampling.background_draws import Background, given_draws
from vbsim.solvers.sampling.correlates import Correlates, find_correlates
from vbsim.solvers.sampling.draws import R_HAT_LIMIT, SampledFit, r_hat, sparse_draws
from vbsim.solvers.sampling.local_moves import move_locally
from vbsim.solvers.spectrum import Spectrum, is_large
from vbsim.solvers.threads import LEAST_SHARED_SIZE, each
from vbsim.solvers.variational.message_passing import Candidate, best_guess, candidates
from vbsim.stages import announce

_TRIAL_SWEEPS = 40
_LEARNING_ROUNDS = 3
_MARGIN = 10.0  # a chain this far behind the best, in mean log density, is dropped
_MOST_BACKGROUND_DRAWS = 2400  # each takes as much memory as a column of X
_SCANNED = 400  # about this many unlikely columns are visited in a sweep


class _Chain:
    """One candidate's chain, which learns between runs which columns deserve attention."""

    def __init__(self, model: Model, start: Candidate, level: int = 0) -> None:
        self._model = model
        p = len(model.data.columns)
        self._capacity = min(p, model.data.n - 2)
        self._promise, self._likeness = np.ones(p), np.zeros(p)
        self._is_large = is_large(model.data.columns)
        self._cliques = np.empty((0, 0), dtype=np.int64)
        self.state = _initial_state(start, level, model.data.n, self._capacity)

    def twin(self) -> "_Chain":
        return deepcopy(self, {id(self._model): self._model})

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
        chain, schedule = (self._model, self.state, self._workspace()), self._schedule(sweeps)
        if self._is_large:
            for sweep in range(sweeps):
                run_chain(*chain, schedule, record, seed, sweep, sweep + 1)
                move_locally(*chain, schedule, self._cliques)
        else:
            run_chain(*chain, schedule, record, seed, 0, sweeps)
        self._promise = record.inclusion / record.visits
        self.draws = sparse_draws(record.sizes, record.members, record.values, p)
        self.score = float(record.score[sweeps // 2 :].mean())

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
        return Schedule(period, proposal, np.log(proposal), np.cumsum(proposal), exchanges)


def fit_vb_adaptive(
    data: Spectrum, copies: Ints, lasso: Candidate, draws: int, max_sweeps: int, seed: int
) -> tuple[SampledFit, Background | None]:
    """``data.y`` has variance 1. The background is None if no draw has one."""
    model, rng = Model(data, background_levels(data), np.log(copies)), np.random.default_rng(seed)
    announce("searching")
    chains = _leaders(_advanced(_first_chains(model, lasso), _TRIAL_SWEEPS, rng))
    for _ in range(_LEARNING_ROUNDS):
        _share_correlates(_advanced(chains, _TRIAL_SWEEPS, rng), data)

    made, length = 0, min(draws, max_sweeps)
    while True:
        announce(f"sampling, sweeps {made + 1:,} to {made + length:,} of at most {max_sweeps:,}")
        chains = _leaders(chains)
        if len(chains) == 1 and data.columns.size >= LEAST_SHARED_SIZE:
            chains.append(chains[0].twin())  # which a second thread can run
        sample = _pooled_draws(_advanced(chains, max(length // len(chains), 8), rng))
        records = [chain.record for chain in chains]
        levels = np.concatenate([record.level for record in records])
        weighted_noise = np.concatenate([record.noise_variance for record in records])
        disagreement = r_hat(sample, np.log(weighted_noise / model.levels.scale[levels]), pieces=4)
        noise_variances = weighted_noise / model.levels.stretch[levels]
        if is_large(data.columns):
            # Weak signals and a background can trade places and leave the same σ². Settling the
            # odds between two such fits would take many times as long.
            disagreement = min(disagreement, r_hat(sample, np.log(noise_variances), pieces=4))
        made, length = made + length, 2 * length
        if disagreement < R_HAT_LIMIT or made + length > max_sweeps:
            break
        if made == draws and (guess := best_guess(data, _inclusion(records), rng)):
            chains += _advanced([_Chain(model, guess)], _TRIAL_SWEEPS, rng)
            chains = _leaders(chains)
        _share_correlates(chains, data)
    background = None
    if levels.any():
        kept = slice(None, None, -(-len(levels) // _MOST_BACKGROUND_DRAWS))
        sample, ratios = sample[kept], model.levels.ratio[levels[kept]]
        background = given_draws(data, sample, ratios, noise_variances[kept])
    noise_variance = float(noise_variances.mean())
    mean = _mean(records, sample, data, noise_variance)
    fit = SampledFit(
        inclusion=_inclusion(records),
        mean=mean + background.mean if background else mean,
        draws=sample,
        noise_variance=noise_variance,
        sweeps=made,
        r_hat=disagreement,
        converged=disagreement < R_HAT_LIMIT and made >= draws,
    )
    return fit, background


def _inclusion(records: list[Record]) -> Floats:
    return np.minimum(np.mean([r.inclusion / r.visits for r in records], axis=0), 1.0)


def _mean(records: list[Record], sample: csr_array, data: Spectrum, noise: float) -> Floats:
    """β's. Conditional means are less noisy than draws, but their errors do not cancel among
    collinear columns, so they serve only where they make the same fit.
    """
    drawn = sample.mean(axis=0)
    conditional = np.mean([r.mean / r.visits for r in records], axis=0)
    return conditional if np.sum(((conditional - drawn) @ data.columns) ** 2) < noise else drawn


def _first_chains(model: Model, lasso: Candidate) -> list[_Chain]:
    p, n = len(model.data.columns), model.data.n
    chains = [_Chain(model, start) for start in (lasso, *candidates(model.data))]
    level = best_level_alone(model.levels, n)
    if level or len(chains) == 1:
        chains.append(_Chain(model, Candidate(np.zeros(p), model.levels.scale[level]), level))
    return chains


def _advanced(chains: list[_Chain], sweeps: int, rng: np.random.Generator) -> list[_Chain]:
    runs = [partial(chain.run, sweeps, int(rng.integers(2**32))) for chain in chains]
    each(lambda run: run(), runs)
    return chains


def _leaders(chains: list[_Chain]) -> list[_Chain]:
    """The best chain, and the next if it is close: two that disagree reveal several modes."""
    ranked = sorted(chains, key=lambda chain: -chain.score)
    return [chain for chain in ranked[:2] if chain.score > ranked[0].score - _MARGIN]


def _pooled_draws(chains: list[_Chain]) -> csr_array:
    return vstack([chain.draws for chain in chains], format="csr")


def _share_correlates(chains: list[_Chain], data: Spectrum) -> None:
    correlates = find_correlates(_pooled_draws(chains), data)
    for chain in chains:
        chain.learn(correlates)


def _initial_state(start: Candidate, level: int, n: int, capacity: int) -> State:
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
        level=np.array([level]),
        log_odds=np.full(2, np.log((len(signals) + 1) / (2 * len(coef)))),
        is_neighbour=np.zeros(len(coef), dtype=np.int64),
    )
