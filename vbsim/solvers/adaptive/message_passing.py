"""Damped vector approximate message passing (VAMP) that learns its prior by EM.

The prior is (1 − π)δ₀ + π(w·N(m, v) + (1 − w)·N(−m, v)). VAMP alternates between that prior, one
coordinate at a time, and the likelihood, all coordinates at once, and passes each the Gaussian
part of what the other has learnt. On designs with weak correlation it finds supports that
coordinate ascent misses. On others it may diverge, so its answer is only ever a start.

From a message N(r, d) about β, with C = σ²I + d·XXᵀ and κ = tr(XᵀC⁻¹X)/p, the likelihood gives the
observation r′ = r + XᵀC⁻¹(y − Xr)/κ, of variance d′ = 1/κ − d. The prior turns that into means b
with average variance ρd′, and sends back r = (b − ρr′)/(1 − ρ) and d = d′ρ/(1 − ρ).
"""

from dataclasses import dataclass, replace

import numpy as np

from vbsim.solvers.compiled import Floats
from vbsim.solvers.spectrum import Spectrum, is_large
from vbsim.solvers.threads import blocks, each

_DAMPING = 0.7  # set by trial, as the steps and guesses below were
_STEPS = 150
_WIDE, _NARROW = (0.3, 0), (0.02, 80)  # the spread and the held steps of a search
_MOST_SWINGS = 15  # large steps in a row, after which a search of large data is given up
_MOST_GUESSES = 40
_GUESSING_BUDGET = 15_000_000  # guesses times the size of X
_FAVOURED, _FAVOUR = 5, 5.0  # columns in a guess, and what their log-odds gain


@dataclass(frozen=True)
class Start:
    coef: Floats  # (p,) zero off the proposed support
    noise_variance: float
    is_decided: bool = False  # few columns are left in doubt


@dataclass(frozen=True)
class _Prior:
    rate: float  # π
    positive: float  # w
    centre: float  # m
    variance: float  # v

    def denoise(
        self, observed: Floats, noise: float, favour: Floats | float
    ) -> tuple[Floats, Floats, float, "_Prior"]:
        """For observed ~ N(β, noise): inclusions, means, the mean variance and EM's next prior."""
        spread = self.variance + noise
        centres = np.array([[self.centre], [-self.centre]])
        odds = np.array([[self.positive], [1 - self.positive]]) * self.rate / (1 - self.rate)
        logits = np.log(odds * np.sqrt(noise / spread)) + observed**2 / (2 * noise)
        logits += favour
        logits = logits - (observed - centres) ** 2 / (2 * spread)
        top = np.maximum(logits.max(axis=0), 0.0)
        share = np.exp(np.maximum(logits - top, -100.0))
        share /= share.sum(axis=0) + np.exp(-np.minimum(top, 100.0))
        means = (self.variance * observed + noise * centres) / spread
        within = self.variance * noise / spread
        weighted = share * means
        mean = weighted.sum(axis=0)
        size = share.sum()
        second = np.vdot(weighted, means) + size * within

        centre = (weighted[0].sum() - weighted[1].sum()) / size
        learnt = _Prior(
            rate=min(max(size, 1e-3) / len(observed), 0.5),
            positive=(share[0].sum() + 0.5) / (size + 1),
            centre=centre,
            variance=max(second / size - centre**2, 1e-3 * second / size),
        )
        return share.sum(axis=0), mean, (second - mean @ mean) / len(observed), learnt


def find_starts(data: Spectrum) -> list[Start]:
    """From a narrow slab and a wide one, which large data get only if needed. None if p ≤ n."""
    if len(data.columns) <= data.n or not data.is_rotated:
        return []
    narrow = search(data, *_NARROW)
    if narrow and narrow.is_decided and is_large(data.columns):
        return [narrow]
    return [found for found in (search(data, *_WIDE), narrow) if found]


def best_guess(data: Spectrum, inclusion: Floats, rng: np.random.Generator) -> Start | None:
    """At the edge of recovery a search stalls, but a few lucky guesses can set it going again.

    Each try favours some columns that are drawn from the likely ones.
    """
    n, p, tries = data.n, len(inclusion), []
    if p <= n or not data.is_rotated:
        return None
    chances = inclusion.round(6) ** 2 + 1e-12
    chances /= chances.sum()
    for _ in range(min(_MOST_GUESSES, _GUESSING_BUDGET // data.columns.size)):
        favour = np.zeros(p)
        favour[rng.choice(p, min(_FAVOURED, p), replace=False, p=chances)] = _FAVOUR
        tries.append(search(data, *_NARROW, favour))

    def cost(found: Start) -> float:
        size, misfit = int(np.count_nonzero(found.coef)), data.y - found.coef @ data.columns
        return n / 2 * np.log(misfit @ misfit + 1e-300) + size * (1 + np.log(p / max(size, 1)))

    return min((t for t in tries if t and np.count_nonzero(t.coef) < n / 2), key=cost, default=None)


def search(
    data: Spectrum, spread: float, held_steps: int, favour: Floats | float = 0.0
) -> Start | None:
    """For p > n, and y of variance 1. None if it diverges.

    It starts with a share ``spread`` of the slab's power in v. For ``held_steps`` steps only the
    signs and the noise are learnt. EM would otherwise widen a narrow slab while the messages are
    still vague, and lose its benefit. ``favour`` is added to the prior log-odds of inclusion.
    """
    columns, y, n, p = data.columns, data.y, data.n, len(data.columns)
    eigenvalues = p * data.eigenvalues
    is_reached = eigenvalues > 1e-10 * eigenvalues.max()  # centring removes one direction
    noise_variance = 0.05
    size = n / (2 * np.log(1 + p / n) + 0.1)  # about the most signals that n rows can recover
    power = 0.95 / size
    prior = first = _Prior(min(size / p, 0.5), 0.5, np.sqrt((1 - spread) * power), spread * power)
    guess, doubt = np.zeros(p), power * size / p
    mean, swings = np.zeros(p), 0
    for step in range(_STEPS):
        misfit = y - _combination(columns, guess)
        for _ in range(3):  # fixed-point steps towards the σ² of greatest likelihood
            precision = is_reached / (noise_variance + doubt * eigenvalues)
            gain = np.sum((misfit * precision) ** 2) / precision.sum()
            noise_variance = max(noise_variance * gain, 1e-8)
        information = eigenvalues @ precision / p
        observed = guess + _products(columns, precision * misfit) / information
        noise = max(1 / information - doubt, noise_variance / n)

        before = mean
        inclusion, mean, variance, prior = prior.denoise(observed, noise, favour)
        if step < held_steps:
            prior = replace(first, positive=prior.positive)
        shrinkage = np.clip(variance / noise, 1e-9, 0.95)
        guess += _DAMPING * ((mean - shrinkage * observed) / (1 - shrinkage) - guess)
        doubt += _DAMPING * (noise * shrinkage / (1 - shrinkage) - doubt)
        change, length = np.sum((mean - before) ** 2), mean @ mean
        swings = swings + 1 if change > 0.05 * length else 0
        if not length < 1e4 or (swings == _MOST_SWINGS and is_large(columns)):
            return None
        if change < 1e-5 * length:
            if step > held_steps:
                break
            held_steps = step
    coef = np.where(inclusion > 0.5, mean, 0.0)
    is_decided = bool(inclusion @ (1 - inclusion) < 0.1 * inclusion.sum())
    return Start(coef, float(noise_variance), is_decided)


def _combination(columns: Floats, coef: Floats) -> Floats:
    return np.sum(each(lambda rows: coef[rows] @ columns[rows], blocks(*columns.shape)), axis=0)


def _products(columns: Floats, vector: Floats) -> Floats:
    # Backwards, since the last rows are still in the cache.
    pieces = each(lambda rows: columns[rows] @ vector, blocks(*columns.shape)[::-1])
    return np.concatenate(pieces[::-1])
