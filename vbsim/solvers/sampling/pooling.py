"""Runs VB-Adaptive's chains side by side, and pools what they find."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.sparse import csr_array, vstack

from vbsim.solvers.compiled import Floats
from vbsim.solvers.sampling.adaptive_chain import Record
from vbsim.solvers.sampling.adaptive_run import Chain
from vbsim.solvers.sampling.correlates import find_correlates
from vbsim.solvers.spectrum import Spectrum
from vbsim.solvers.threads import each

MOST_BACKGROUND_DRAWS = 2400  # each takes as much memory as a column of X


def pooled_inclusion(records: list[Record]) -> Floats:
    return np.minimum(_averaged(records, [r.inclusion for r in records]), 1.0)


def _averaged(records: list[Record], sums: list[Floats]) -> Floats:
    means = [each / record.visits for each, record in zip(sums, records, strict=True)]
    lengths = np.array([len(record.sizes) for record in records])
    return np.average(means, axis=0, weights=lengths / lengths.max())


def pooled_mean(records: list[Record], sample: csr_array, data: Spectrum, noise: float) -> Floats:
    """β's. Conditional means are less noisy than draws, but their errors do not cancel among
    collinear columns, so they serve only where they make the same fit.
    """
    drawn = sample.mean(axis=0)
    conditional = _averaged(records, [r.mean for r in records])
    return conditional if np.sum(((conditional - drawn) @ data.columns) ** 2) < noise else drawn


def advanced(chains: Sequence[Chain], sweeps: int, rng: np.random.Generator) -> list[Chain]:
    runs = [partial(chain.run, sweeps, int(rng.integers(2**32))) for chain in chains]
    each(lambda run: run(), runs)
    return list(chains)


def pooled_draws(chains: Sequence[Chain]) -> csr_array:
    return vstack([chain.draws for chain in chains], format="csr")


def share_correlates(chains: Sequence[Chain], data: Spectrum) -> None:
    correlates = find_correlates(pooled_draws(chains), data)
    for chain in chains:
        chain.learn(correlates)
