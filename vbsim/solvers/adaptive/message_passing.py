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

from vbsim.solvers.adaptive.stepwise import cost
from vbsim.solvers.compiled import Floats
from vbsim.solvers.spectrum import Spectrum, is_large
from vbsim.solvers.threads import blocks, thread_map

_DAMPING = 0.7  # set by trial, as the steps and guesses below were
_MAX_STEPS = 150  # ends a search that neither settles nor diverges
_WIDE_SPREAD = 0.3  # v/(m² + v) at the start of a search for signals of any size
_NARROW_SPREAD = 0.02  # and of one for signals of a common size
_NARROW_HELD_STEPS = 80  # for which EM may not widen that narrow slab
_MAX_LARGE_STEPS = 15  # large steps in a row, after which a search of large data is given up
_MAX_GUESSES = 40  # searches in one restart
_GUESSING_BUDGET = 15_000_000  # guesses times the size of X, which bounds a restart's time
_FAVOURED_COLUMNS = 5  # in a guess; few, so that all may be right
_LOG_ODDS_BONUS = 5.0  # what each of them gains


@dataclass(frozen=True)
class Start:
    """A sparse estimate from which a chain can start."""

    coef: Floats  # (p,) zero off the proposed support
    noise_variance: float
    is_decided: bool = False  # few columns are left in doubt


@dataclass(frozen=True)
class _Prior:
    """The prior of one coefficient, (1 − π)δ₀ + π(w·N(m, v) + (1 − w)·N(−m, v))."""

    rate: float  # π
    positive: float  # w
    centre: float  # m
    variance: float  # v

    def denoise(
        self, observed: Floats, noise: float, bonus: Floats | float
    ) -> tuple[Floats, Floats, float, "_Prior"]:
        """Return the PIPs, the means, the mean variance and EM's next prior.

        The likelihood is observed ~ N(β, noise), and ``bonus`` is added to the prior log-odds.
        """
        marginal_variance = self.variance + noise
        centres = np.array([[self.centre], [-self.centre]])
        odds = np.array([[self.positive], [1 - self.positive]]) * self.rate / (1 - self.rate)
        logits = np.log(odds * np.sqrt(noise / marginal_variance)) + observed**2 / (2 * noise)
        logits += bonus
        logits = logits - (observed - centres) ** 2 / (2 * marginal_variance)
        offset = np.maximum(logits.max(axis=0), 0.0)
        responsibility = np.exp(np.maximum(logits - offset, -100.0))
        responsibility /= responsibility.sum(axis=0) + np.exp(-np.minimum(offset, 100.0))
        means = (self.variance * observed + noise * centres) / marginal_variance
        component_variance = self.variance * noise / marginal_variance
        weighted = responsibility * means
        mean = weighted.sum(axis=0)
        size = responsibility.sum()
        second_moment = np.vdot(weighted, means) + size * component_variance

        centre = (weighted[0].sum() - weighted[1].sum()) / size
        updated = _Prior(
            rate=min(max(size, 1e-3) / len(observed), 0.5),
            positive=(responsibility[0].sum() + 0.5) / (size + 1),
            centre=centre,
            variance=max(second_moment / size - centre**2, 1e-3 * second_moment / size),
        )
        return (
            responsibility.sum(axis=0),
            mean,
            (second_moment - mean @ mean) / len(observed),
            updated,
        )


def find_starts(data: Spectrum) -> list[Start]:
    """Return the starts that searches with a wide slab and a narrow one find; none if p ≤ n.

    Large data get the wide search only if the narrow one leaves many columns in doubt.
    """
    if len(data.columns) <= data.n or not data.is_rotated:
        return []
    narrow = search(data, spread=_NARROW_SPREAD, held_steps=_NARROW_HELD_STEPS)
    if narrow and narrow.is_decided and is_large(data.columns):
        return [narrow]
    wide = search(data, spread=_WIDE_SPREAD, held_steps=0)
    return [found for found in (wide, narrow) if found]


def best_restart(data: Spectrum, inclusion: Floats, rng: np.random.Generator) -> Start | None:
    """Return the best of several searches that each favour a few columns, drawn by their PIPs.

    At the edge of recovery a search stalls, but a few lucky guesses can set it going again. Returns
    None if p ≤ n, or if no search finds a sparse answer.
    """
    n, p, tries = data.n, len(inclusion), []
    if p <= n or not data.is_rotated:
        return None
    probabilities = inclusion.round(6) ** 2 + 1e-12
    probabilities /= probabilities.sum()
    for _ in range(min(_MAX_GUESSES, _GUESSING_BUDGET // data.columns.size)):
        bonus = np.zeros(p)
        favoured = rng.choice(p, min(_FAVOURED_COLUMNS, p), replace=False, p=probabilities)
        bonus[favoured] = _LOG_ODDS_BONUS
        tries.append(
            search(data, spread=_NARROW_SPREAD, held_steps=_NARROW_HELD_STEPS, bonus=bonus)
        )
    sparse = [found for found in tries if found and np.count_nonzero(found.coef) < n / 2]
    return min(sparse, key=lambda found: cost(data, found.coef), default=None)


def search(
    data: Spectrum, spread: float, held_steps: int, bonus: Floats | float = 0.0
) -> Start | None:
    """Run VAMP, and return the columns with PIPs over ½ as a start; None if it diverges.

    It needs p > n, and y of variance 1. At first v is the share ``spread`` of m² + v. For
    ``held_steps`` steps only the signs and the noise are learnt. EM would otherwise widen a narrow
    slab while the messages are still vague, and lose its benefit. ``bonus`` is added to the prior
    log-odds of inclusion. The top of this module gives the updates.
    """
    columns, y, n, p = data.columns, data.y, data.n, len(data.columns)
    eigenvalues = p * data.eigenvalues
    is_reached = eigenvalues > 1e-10 * eigenvalues.max()  # centring removes one direction
    noise_variance = 0.05
    size = n / (2 * np.log(1 + p / n) + 0.1)  # about the most signals that n rows can recover
    second_moment = 0.95 / size
    prior = initial_prior = _Prior(
        rate=min(size / p, 0.5),
        positive=0.5,
        centre=np.sqrt((1 - spread) * second_moment),
        variance=spread * second_moment,
    )
    message_mean, message_variance = np.zeros(p), second_moment * size / p  # r and d
    mean, large_steps = np.zeros(p), 0
    for step in range(_MAX_STEPS):
        residual = y - _combination(columns, message_mean)
        for _ in range(3):  # fixed-point steps towards the σ² of greatest likelihood
            precision = is_reached / (noise_variance + message_variance * eigenvalues)
            gain = np.sum((residual * precision) ** 2) / precision.sum()
            noise_variance = max(noise_variance * gain, 1e-8)
        information = eigenvalues @ precision / p  # κ
        observed = message_mean + _products(columns, precision * residual) / information
        observed_variance = max(1 / information - message_variance, noise_variance / n)

        previous_mean = mean
        inclusion, mean, variance, prior = prior.denoise(observed, observed_variance, bonus)
        if step < held_steps:
            prior = replace(initial_prior, positive=prior.positive)
        shrinkage = np.clip(variance / observed_variance, 1e-9, 0.95)
        message_mean += _DAMPING * ((mean - shrinkage * observed) / (1 - shrinkage) - message_mean)
        message_variance += _DAMPING * (
            observed_variance * shrinkage / (1 - shrinkage) - message_variance
        )
        change, squared_norm = np.sum((mean - previous_mean) ** 2), mean @ mean
        large_steps = large_steps + 1 if change > 0.05 * squared_norm else 0
        if not squared_norm < 1e4 or (large_steps == _MAX_LARGE_STEPS and is_large(columns)):
            return None
        if change < 1e-5 * squared_norm:
            if step > held_steps:
                break
            held_steps = step
    coef = np.where(inclusion > 0.5, mean, 0.0)
    is_decided = bool(inclusion @ (1 - inclusion) < 0.1 * inclusion.sum())
    return Start(coef=coef, noise_variance=float(noise_variance), is_decided=is_decided)


def _combination(columns: Floats, coef: Floats) -> Floats:
    """Return X·coef, computed by blocks on several threads."""
    return np.sum(
        thread_map(lambda rows: coef[rows] @ columns[rows], blocks(*columns.shape)), axis=0
    )


def _products(columns: Floats, vector: Floats) -> Floats:
    """Return Xᵀ·vector, computed by blocks on several threads."""
    # Backwards, since the last rows are still in the cache.
    pieces = thread_map(lambda rows: columns[rows] @ vector, blocks(*columns.shape)[::-1])
    return np.concatenate(pieces[::-1])
