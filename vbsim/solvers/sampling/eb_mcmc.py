"""Samples the posterior that VB-Emp approximates (Section 2.1 of arXiv:2007.15930).

The chain runs on supports, by exchange moves. Given a support, σ² is inverse gamma and
β_S ~ N(least squares, σ²(X_SᵀX_S)⁻¹/(α + γ)), so both are drawn exactly.
"""

import math

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.special import expit

from vbsim.solvers.compiled import Floats, Ints, kernel
from vbsim.solvers.empirical_posterior import EmpiricalPrior, log_fit_weight, log_size_weights
from vbsim.solvers.loops import dot
from vbsim.solvers.sampling import exchange
from vbsim.solvers.sampling.draws import R_HAT_LIMIT, SampledFit, r_hat, sparse_draws
from vbsim.solvers.sampling.exchange import Support
from vbsim.solvers.spectrum import rotate
from vbsim.solvers.threads import thread_map
from vbsim.stages import announce

_TUNING_ROUNDS = 10  # the warm-up's parts; each halves the memory of the last


class _Chain:
    """One Markov chain over supports, which each run resumes where the last one ended."""

    def __init__(
        self, columns: Floats, y: Floats, n: int, prior: EmpiricalPrior, start: Ints
    ) -> None:
        self.columns, self.y, self.n, self.prior = columns, y, n, prior
        self.size_weights = np.append(log_size_weights(prior, n, len(columns)), -np.inf)
        self.capacity = len(self.size_weights) - 2
        self.support = exchange.empty_support(len(columns), len(y), self.capacity)
        self.members = start[: self.capacity].copy()

    def run(
        self, count: int, moves: int, proposal: Floats, seed: int
    ) -> tuple[csr_array, Floats, Floats]:
        """Make ``count`` draws, ``moves`` apart, proposing column j with chance ``proposal[j]``.

        Returns the draws, the sum of their least-squares coefficients, and the RSS of each.
        """
        sizes, rss = np.empty(count, dtype=np.int64), np.empty(count)
        members = np.empty((count, self.capacity), dtype=np.int64)
        values, fitted = np.empty(members.shape), np.zeros(len(self.columns))
        _sample(
            self.columns,
            self.y,
            self.n,
            self.prior,
            self.size_weights,
            self.support,
            self.members,
            (proposal, np.log(proposal), np.cumsum(proposal)),
            moves,
            seed,
            (sizes, members, values, rss, fitted),
        )
        self.members = members[-1, : sizes[-1]].copy()
        return sparse_draws(sizes, members, values, len(self.columns)), fitted, rss

    def conditional_inclusion(self) -> Floats:
        """Return each column's probability of inclusion given the support, and 1 for members."""
        size = len(self.members)
        basis = np.linalg.qr(self.columns[self.members].T)[0]
        residual = self.y - basis @ (basis.T @ self.y)
        explained = np.sum((self.columns @ basis) ** 2, axis=1)  # of each column's Σx² = n
        unexplained = np.maximum(self.n - explained, 1e-8 * self.n)
        rss = residual @ residual
        after = np.maximum(rss - (self.columns @ residual) ** 2 / unexplained, 0.0)
        shape, scale = self.prior.noise_posterior(self.n, after)
        gain = shape * np.log(self.prior.noise_posterior(self.n, rss)[1] / scale)
        inclusion = expit(gain + self.size_weights[size + 1] - self.size_weights[size])
        inclusion[self.members] = 1.0
        return inclusion


def fit_eb_mcmc(
    columns: Floats,
    y: Floats,
    prior: EmpiricalPrior,
    starts: list[Ints],
    draws: int,
    moves: int,
    max_moves: int,
    seed: int,
) -> SampledFit:
    """Run one chain from each start, and pool ``draws`` draws of each, ``moves`` moves apart.

    While the split R̂ is too high, the chains go on and draw anew with twice the moves, as long as
    each stays within ``max_moves``.
    """
    p, n = columns.shape
    if n > 2 * p:  # fewer rows with the same inner products, so that moves do not cost n
        columns, y, *_ = rotate(columns, y)
    rng = np.random.default_rng(seed)
    chains = [_Chain(columns, y, n, prior, start) for start in starts]

    def advance(count: int, moves: int, proposal: Floats) -> list[tuple[csr_array, Floats, Floats]]:
        seeded = [(chain, int(rng.integers(2**32))) for chain in chains]
        return thread_map(lambda pair: pair[0].run(count, moves, proposal, pair[1]), seeded)

    announce("warming up")
    # Warm-up steers the proposals to the columns that some chain holds or could take.
    running_pip = np.zeros(p)
    for _ in range(_TUNING_ROUNDS):
        running_pip = running_pip / 2 + np.mean(
            thread_map(_Chain.conditional_inclusion, chains), axis=0
        )
        informed = np.sqrt(np.minimum(running_pip, 0.25)) + 1e-12
        proposal = 0.7 * informed / informed.sum() + 0.3 / p  # so that every column gets tried
        advance(-(-draws // (2 * _TUNING_ROUNDS)), moves, proposal)
    moves_made = 0
    while True:
        first, last = moves_made + 1, moves_made + draws * moves
        announce(f"sampling, moves {first:,} to {last:,} of at most {max_moves:,}")
        runs = advance(draws, moves, proposal)
        samples, fitted, rss = zip(*runs, strict=True)
        pooled = vstack(samples, format="csr")
        shape, scale = prior.noise_posterior(n, np.concatenate(rss))
        split_r_hat = r_hat(pooled, np.log(scale), pieces=2 * len(chains))
        moves_made, moves = moves_made + draws * moves, 2 * moves
        if split_r_hat < R_HAT_LIMIT or moves_made + draws * moves > max_moves:
            break
    return SampledFit(
        inclusion=np.bincount(pooled.indices, minlength=p) / pooled.shape[0],
        mean=np.sum(fitted, axis=0) / pooled.shape[0],
        draws=pooled,
        noise_variance=float(scale.mean() / (shape - 1 if shape > 1 else shape)),
        sweeps=moves_made,
        r_hat=split_r_hat,
        converged=split_r_hat < R_HAT_LIMIT,
    )


@kernel
def _sample(
    columns: Floats,
    y: Floats,
    n: int,
    prior: EmpiricalPrior,
    size_weights: Floats,
    support: Support,
    start: Ints,
    proposals: tuple[Floats, Floats, Floats],
    moves: int,
    seed: int,
    out: tuple[Ints, Ints, Floats, Floats, Floats],
) -> None:
    """Run a chain from the support ``start``, and write its draws to ``out``.

    The moves are those of ``exchange``, on the posterior of ``empirical_posterior``. After every
    ``moves`` of them, σ² and β are drawn by the formulas at the top of this file.
    """
    np.random.seed(seed)
    proposal, log_proposal, cumulative = proposals
    sizes, members, values, rss_trace, fitted = out
    zeros = np.zeros(len(size_weights))
    for draw in range(len(sizes)):
        # Rebuilding for every draw also clears the rounding error of the updates.
        size, explained, _ = exchange.rebuild(columns, y, support, start, zeros, zeros)
        rss = dot(y, y) - explained
        for _ in range(moves):
            j = exchange.draw_column(cumulative)
            pivot = coef = 0.0
            if support.slot_of[j] < 0:
                pivot, coef = exchange.consider(columns, y, support, size, j, 0.0, 0.0)
                if not pivot:
                    continue
            count = exchange.removal_losses(support, size, pivot, coef)
            least = rss - coef * coef * pivot
            for i in range(count):
                fit = log_fit_weight(prior, n, least + support.loss[i])
                support.log_posterior[i] = size_weights[count - 1] + fit
            support.log_posterior[count] = size_weights[count] + log_fit_weight(prior, n, least)
            size, change, _ = exchange.move(support, size, j, pivot, coef, proposal, log_proposal)
            rss -= change

        sizes[draw], rss_trace[draw] = size, max(rss, 0.0)
        for i in range(size):
            members[draw, i] = support.members[i]
            fitted[support.members[i]] += support.mean[i]
        start = members[draw, :size]
        precision = np.random.gamma(prior.a0 + prior.alpha * n / 2, 1.0)
        variance = (prior.b0 + prior.alpha * rss_trace[draw] / 2) / precision
        scale = math.sqrt(variance / (prior.alpha + prior.gamma))
        exchange.draw_coefficients(support, size, scale, values[draw])
