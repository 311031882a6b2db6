"""Searches among supports by least squares: backward elimination, and rival explanations of y."""

import numpy as np

from vbsim.solvers.adaptive.constants import MAX_LOG_DENSITY_GAP
from vbsim.solvers.adaptive.schedule import NEAR_COPY
from vbsim.solvers.compiled import Floats, Ints
from vbsim.solvers.spectrum import Spectrum

_SURE_PIP = 0.9  # from which a signal, with its near-copies, is a finding
_MOST_SUBSTITUTES = 40  # by each of the two rankings
_MOST_SEARCHES = 8  # each forbids one finding


def find_rivals(data: Spectrum, signals: Ints, inclusion: Floats) -> tuple[Floats, list[Floats]]:
    """Search again with each finding forbidden, for supports that explain y about as well.

    Returns the coefficients of the clear ``signals``, and those of each rival. A rival's columns
    may help only all together, so a search starts with every likely substitute in, and eliminates.
    """
    coef, rivals = clear_signals(data, signals), list[Floats]()
    signals = np.flatnonzero(coef)
    correlations = data.columns @ (data.columns[signals].T / data.n)
    # A substitute resembles the signals' sum, or some of the signals.
    scores = np.abs(correlations @ coef[signals]), np.einsum("jk,jk->j", correlations, correlations)
    is_copy = (correlations > NEAR_COPY) | (correlations < -NEAR_COPY)
    others = np.flatnonzero(~is_copy.any(axis=1))
    count = min((data.n - len(signals)) // 4, _MOST_SUBSTITUTES)
    ranked = [
        others[np.argsort(-score[others].round(9), kind="stable")[:count]] for score in scores
    ]
    pool = np.append(signals, np.union1d(*ranked))
    estimates, inverse, _ = _least_squares(data, pool)
    # With the noise taken out of the pool's span, a column stays only to stand in for a signal.
    denoised = data._replace(y=data.y - (estimates - coef[pool]) @ data.columns[pool])
    losses = (estimates**2 / np.diag(inverse))[: len(signals)]
    findings = [signals[k] for k in np.argsort(losses) if inclusion @ is_copy[:, k] > _SURE_PIP]
    for _ in range(_MOST_SEARCHES):
        if not findings:
            break
        rival = clear_signals(denoised, pool[pool != findings.pop(0)])
        is_far = np.sum((rival != 0) != (coef != 0)) > 2  # a nearer one is a single move away
        if is_far and cost(data, rival) < cost(data, coef) + MAX_LOG_DENSITY_GAP:
            rivals.append(rival)
            findings = [j for j in findings if rival[j]]
    return coef, rivals


def cost(data: Spectrum, coef: Floats) -> float:
    """Return minus the profile log-likelihood of a sparse estimate, plus about log C(p, size)."""
    used, p = np.flatnonzero(coef), len(coef)
    rss = np.sum((data.y - coef[used] @ data.columns[used]) ** 2)
    return float(
        data.n / 2 * np.log(rss + 1e-300) + len(used) * (1 + np.log(p / max(len(used), 1)))
    )


def clear_signals(data: Spectrum, selected: Ints) -> Floats:
    """Return the coefficients of least squares on ``selected``, after backward elimination.

    Each column that stays has t² > 2 log p, about the largest that p null columns would give.
    """
    (coef, inverse, rss), p = _least_squares(data, selected), len(data.columns)
    is_in = np.ones(len(selected), dtype=bool)
    while is_in.any():
        rss_increases = np.where(is_in, coef**2 / np.where(is_in, np.diag(inverse), 1.0), np.inf)
        weakest = rss_increases.argmin()
        if rss_increases[weakest] * (data.n - 1 - is_in.sum()) > 2 * np.log(p) * rss:
            break
        rss += rss_increases[weakest]
        direction, is_in[weakest] = inverse[weakest] / inverse[weakest, weakest], False
        coef = coef - direction * coef[weakest]
        inverse = inverse - np.outer(direction, inverse[weakest])
    return np.bincount(selected, coef * is_in, minlength=p).astype(float)


def _least_squares(data: Spectrum, selected: Ints) -> tuple[Floats, Floats, float]:
    """Return the coefficients, (XᵀX)⁻¹ and the RSS. A slight ridge allows collinear columns."""
    chosen = data.columns[selected]
    gram = chosen @ chosen.T + 1e-8 * data.n * np.eye(len(selected))
    inverse = np.linalg.inv(gram).astype(float)
    coef = inverse @ (chosen @ data.y)
    return coef, inverse, float(np.sum((data.y - coef @ chosen) ** 2))
