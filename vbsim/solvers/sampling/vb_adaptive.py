"""VB-Adaptive: search by message passing and from the lasso, then average around the best finds.

docs/explanation/vb-adaptive.md derives it.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from vbsim.solvers.compiled import Floats, Ints
from vbsim.solvers.sampling.adaptive_chain import Model, Record
from vbsim.solvers.sampling.adaptive_run import Chain
from vbsim.solvers.sampling.background import background_levels, best_level_alone, has_few_columns
from vbsim.solvers.sampling.background_draws import Background, given_draws
from vbsim.solvers.sampling.draws import R_HAT_LIMIT, SampledFit, r_hat
from vbsim.solvers.sampling.pooling import (
    MOST_BACKGROUND_DRAWS,
    advanced,
    pooled_draws,
    pooled_inclusion,
    pooled_mean,
    share_correlates,
)
from vbsim.solvers.sampling.row_run import RowChain, RowMeans, RowTraces
from vbsim.solvers.sampling.row_step import Tails
from vbsim.solvers.spectrum import Spectrum, is_large, least_squares
from vbsim.solvers.threads import LEAST_SHARED_SIZE
from vbsim.solvers.variational.message_passing import Start, best_guess, find_starts
from vbsim.stages import announce

# These three were set by trial, on the scenarios and data sets that the docs name.
_TRIAL_SWEEPS = 40
_LEARNING_ROUNDS = 3
_MARGIN = 10.0  # a chain this far behind the best, in mean log density, is dropped


class HeavyTails(NamedTuple):
    tails: Tails
    pilot: Floats  # (n,) y with its outliers pulled in
    gaussian: Start | None  # the Gaussian model's answer, in case the outliers are effects
    widening: float  # the variance of y, over the pilot's


class AdaptiveFit(NamedTuple):
    sample: SampledFit
    background: Background | None  # None if no draw has one
    rows: RowMeans | None  # None in the Gaussian model


class _Pool(NamedTuple):
    """The chains' last runs, end to end."""

    records: list[Record]
    draws: csr_array
    levels: Ints
    weighted_noise: Floats  # the variance of the rows as each level weighs them
    noise_variances: Floats
    rows: list[RowChain]


def fit_vb_adaptive(
    data: Spectrum,
    copies: Ints,
    lasso: Start,
    draws: int,
    max_sweeps: int,
    seed: int,
    heavy: HeavyTails | None = None,
) -> AdaptiveFit:
    """``data.y`` has variance 1, or with heavy tails the pilot has, which takes its place."""
    if heavy:
        data = data._replace(y=RowChain(heavy.tails, heavy.pilot, data).state.rotated)
    levels = background_levels(data, heavy.widening if heavy else 1.0)
    model, rng = Model(data, levels, np.log(copies)), np.random.default_rng(seed)
    announce("searching")
    chains = _search(model, _first_chains(model, lasso, heavy), rng)
    pool, sweeps = _sample(model, chains, draws, max_sweeps, rng)
    sample, background = _with_background(model, pool)
    noise_variance, disagreement = float(pool.noise_variances.mean()), _disagreement(model, pool)
    mean = pooled_mean(pool.records, sample, data, noise_variance)
    fit = SampledFit(
        inclusion=pooled_inclusion(pool.records),
        mean=mean + background.mean if background else mean,
        draws=sample,
        noise_variance=noise_variance,
        sweeps=sweeps,
        r_hat=disagreement,
        converged=disagreement < R_HAT_LIMIT and sweeps >= draws,
    )
    parts = zip(*(rows.means() for rows in pool.rows), strict=True)
    means = RowMeans(*(np.mean(part, axis=0) for part in parts)) if heavy else None
    return AdaptiveFit(fit, background, means)


def _search(model: Model, chains: list[Chain], rng: np.random.Generator) -> list[Chain]:
    chains = _leaders(advanced(chains, _TRIAL_SWEEPS, rng))
    for _ in range(_LEARNING_ROUNDS):
        share_correlates(advanced(chains, _TRIAL_SWEEPS, rng), model.data)
    return chains


def _sample(
    model: Model, chains: list[Chain], draws: int, max_sweeps: int, rng: np.random.Generator
) -> tuple[_Pool, int]:
    """Runs that double until one agrees with itself. Also returns the sweeps made."""
    data, made, length = model.data, 0, min(draws, max_sweeps)
    while True:
        announce(f"sampling, sweeps {made + 1:,} to {made + length:,} of at most {max_sweeps:,}")
        chains = _leaders(chains)
        if len(chains) == 1 and data.columns.size >= LEAST_SHARED_SIZE:
            chains.append(chains[0].twin())  # which a second thread can run
        pool = _pooled(model, advanced(chains, max(length // len(chains), 8), rng))
        made, length = made + length, 2 * length
        if made + length > max_sweeps or _disagreement(model, pool) < R_HAT_LIMIT:
            return pool, made
        if made == draws and (guess := best_guess(data, pooled_inclusion(pool.records), rng)):
            chains = _leaders(chains + advanced([chains[0].restarted(guess)], _TRIAL_SWEEPS, rng))
        share_correlates(chains, data)


def _pooled(model: Model, chains: list[Chain]) -> _Pool:
    records = [chain.record for chain in chains]
    levels = np.concatenate([record.level for record in records])
    noise = np.concatenate([record.noise_variance for record in records])
    plain, rows = noise / model.levels.stretch[levels], [c.rows for c in chains if c.rows]
    return _Pool(records, pooled_draws(chains), levels, noise, plain, rows)


def _row_traces(pool: _Pool) -> RowTraces:
    traces = [rows.for_each_sweep(len(pool.levels) // len(pool.rows)) for rows in pool.rows]
    return RowTraces(*map(np.concatenate, zip(*traces, strict=True)))


def _disagreement(model: Model, pool: _Pool) -> float:
    traces = [pool.weighted_noise / model.levels.scale[pool.levels]]
    if is_large(model.data.columns):
        # Weak signals and a background can trade places and leave the same σ². Settling the
        # odds between two such fits would take many times as long.
        traces.append(pool.noise_variances)
    # A narrow σ with many wide rows is nearly the same law as a wider σ with few.
    widths = _row_traces(pool).log_width if pool.rows else 0.0
    return min(r_hat(pool.draws, np.log(trace) + widths, pieces=4) for trace in traces)


def _with_background(model: Model, pool: _Pool) -> tuple[csr_array, Background | None]:
    """The draws that are kept, and the background given each."""
    if not pool.levels.any():
        return pool.draws, None
    kept = slice(None, None, -(-len(pool.levels) // MOST_BACKGROUND_DRAWS))
    draws, ratios = pool.draws[kept], model.levels.ratio[pool.levels[kept]]
    data = model.data._replace(y=_row_traces(pool).rotated[kept]) if pool.rows else model.data
    return draws, given_draws(data, draws, ratios, pool.noise_variances[kept])


def _first_chains(model: Model, lasso: Start, heavy: HeavyTails | None) -> list[Chain]:
    data = model.data
    starts = [(start, 0) for start in (lasso, *find_starts(data))]
    level = best_level_alone(model.levels, data.n)
    if level or len(starts) == 1:
        starts.append((Start(np.zeros(len(data.columns)), model.levels.scale[level]), level))
    if has_few_columns(data):  # the lasso misses collinear columns whose effects nearly cancel
        coef, _, noise = least_squares(data)
        if coef[lasso.coef == 0].any():
            starts.append((Start(coef, noise), 0))
    if not heavy:
        return [Chain(model, *start) for start in starts]
    responses = [heavy.pilot] * len(starts) + [heavy.tails.observed]
    starts += [(heavy.gaussian, 0)] if heavy.gaussian else []
    return [
        Chain(model, *start, RowChain(heavy.tails, z, data))
        for start, z in zip(starts, responses, strict=False)
    ]


def _leaders(chains: list[Chain]) -> list[Chain]:
    """The best chain, and the next if it is close: two that disagree reveal several modes."""
    ranked = sorted(chains, key=lambda chain: -chain.score)
    return [chain for chain in ranked[:2] if chain.score > ranked[0].score - _MARGIN]
