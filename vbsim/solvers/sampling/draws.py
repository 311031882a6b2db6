"""What the samplers return, and the check that their chains agree."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from vbsim.solvers.compiled import Floats, Ints

R_HAT_LIMIT = 1.1  # the customary bound


@dataclass(frozen=True)
class SampledFit:
    """A sampler's PIPs, posterior means and pooled draws, with its convergence diagnostics."""

    inclusion: Floats  # (p,)
    mean: Floats  # (p,)
    draws: csr_array  # (draws, p)
    noise_variance: float
    sweeps: int
    r_hat: float
    converged: bool


def sparse_draws(sizes: Ints, members: Ints, values: Floats, p: int) -> csr_array:
    """Return the draws as a sparse (draws, p) matrix.

    Row d of ``members`` and ``values`` holds draw d in its first ``sizes[d]`` entries.
    """
    used = np.arange(members.shape[1]) < sizes[:, None]
    starts = np.append(0, np.cumsum(sizes))
    return csr_array((values[used], members[used], starts), shape=(len(sizes), p))


def r_hat(draws: csr_array, log_noise: Floats, pieces: int) -> float:
    """Return Gelman and Rubin's R̂ among equal consecutive ``pieces`` of a sample.

    With two pieces for each chain, that is the split R̂. It is the largest over the noise level and
    the inclusion of each likely column. The floors on the variances keep differences too small to
    matter from counting.
    """
    used = len(log_noise) // pieces * pieces
    likely = np.flatnonzero(np.bincount(draws.indices, minlength=draws.shape[1]) > 0.05 * used)
    traces = np.column_stack([log_noise[:used], draws[:used, likely].toarray() != 0])
    traces = traces.reshape(pieces, used // pieces, -1)
    within = traces.var(axis=1).mean(axis=0) + np.append(1e-6, np.full(len(likely), 0.05))
    between = traces.mean(axis=1).var(axis=0, ddof=1)
    return float(np.sqrt(1 + np.max(between / within)))
