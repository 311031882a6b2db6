"""What the samplers return, and the check that their chains agree."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from vbsim.solvers.compiled import Floats, Ints


@dataclass(frozen=True)
class SampledFit:
    inclusion: Floats  # (p,)
    mean: Floats  # (p,)
    draws: csr_array  # (draws, p)
    noise_variance: float
    sweeps: int
    r_hat: float
    converged: bool


def sparse_draws(sizes: Ints, members: Ints, values: Floats, p: int) -> csr_array:
    """Row d of ``members`` and ``values`` holds draw d in its first ``sizes[d]`` entries."""
    used = np.arange(members.shape[1]) < sizes[:, None]
    starts = np.append(0, np.cumsum(sizes))
    return csr_array((values[used], members[used], starts), shape=(len(sizes), p))


def split_r_hat(traces: Floats, floor: float = 1e-12) -> float:
    """Gelman and Rubin's R̂ on half chains: the largest over a (chains, draws, ...) array.

    ``floor`` is added to the variances, so that differences far below its root do not count.
    """
    half = traces.shape[1] // 2
    halves = np.concatenate([traces[:, :half], traces[:, -half:]])
    within = halves.var(axis=1).mean(axis=0) + floor
    between = halves.mean(axis=1).var(axis=0, ddof=1)
    return float(np.sqrt(1 + np.max(between / within, initial=0.0)))
