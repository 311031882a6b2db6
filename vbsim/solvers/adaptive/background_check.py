"""Whether large data show a background, found without the eigenvectors that fitting one needs.

What the clear signals leave of y is compared with pure noise, by the likelihood of several
levels h. Lanczos's method gives those from a few passes over X.
"""

import numpy as np

from vbsim.solvers.compiled import Floats, Ints
from vbsim.solvers.threads import blocks, each

_PROBES, _STEPS = 7, 10
_SEED = 0x9E3779B97F4A7C15  # with a common one, the probes could be columns of a simulated X
_RATIOS = 4.0 ** np.arange(-4, 3)
_LEAST_SCORE = 3.0  # in standard errors; the prior asks for 4 among independent columns


def shows_background(columns: Floats, y: Floats, selected: Ints) -> bool:
    """For centred columns. ``selected`` may hold false signals too."""
    signals = columns[_clear_signals(columns, y, selected)]
    basis = np.linalg.qr(np.vstack([np.ones(len(y)), signals]).T)[0].T
    starts = np.vstack([y, np.random.default_rng(_SEED).standard_normal((_PROBES, len(y)))])
    starts -= starts @ basis.T @ basis
    if starts[0] @ starts[0] <= 1e-20 * (y @ y):
        return False
    nodes, weights = _spectral_laws(columns, basis, starts)
    kept = 1 / (1 + _RATIOS[:, None, None] * nodes)  # a background leaves less in a weighted row
    means, squares = (np.sum(weights * kept**power, axis=2) for power in (1, 2))
    usual = means[:, 1:].mean(axis=1)
    variance = 2 * (squares[:, 1:].mean(axis=1) - usual**2) / len(y) * (1 + 1 / _PROBES)
    return bool(np.any(usual - means[:, 0] > _LEAST_SCORE * np.sqrt(np.maximum(variance, 0.0))))


def _clear_signals(columns: Floats, y: Floats, selected: Ints) -> Ints:
    """Drops the weakest until all pass the level that the largest of p null t statistics has."""
    (p, n), chosen = columns.shape, columns[selected]
    inverse = np.linalg.inv(chosen @ chosen.T + 1e-8 * n * np.eye(len(selected)))
    coef, is_in = inverse @ (chosen @ y), np.ones(len(selected), dtype=bool)
    rss = np.sum((y - coef @ chosen) ** 2)
    while is_in.any():
        losses = np.where(is_in, coef**2 / np.where(is_in, np.diag(inverse), 1.0), np.inf)
        if losses[k := losses.argmin()] * (n - 1 - is_in.sum()) > 2 * np.log(p) * rss:
            break
        rss += losses[k]
        along, is_in[k] = inverse[k] / inverse[k, k], False
        coef, inverse = coef - along * coef[k], inverse - np.outer(along, inverse[k])
    return selected[is_in]


def _spectral_laws(columns: Floats, basis: Floats, starts: Floats) -> tuple[Floats, Floats]:
    """How each start's length is spread over the eigenvalues of XXᵀ/p, outside ``basis``."""
    vectors = [starts / np.linalg.norm(starts, axis=1, keepdims=True)]
    reduced = np.zeros((len(starts), _STEPS, _STEPS))
    for step in range(_STEPS):
        parts = each(
            lambda block: vectors[-1] @ columns[block].T @ columns[block], blocks(*columns.shape)
        )
        image = np.sum(parts, axis=0) / len(columns)
        image -= image @ basis.T @ basis
        for k, earlier in enumerate(vectors):
            reduced[:, step, k] = np.sum(image * earlier, axis=1)
            image -= reduced[:, step, k, None] * earlier
        vectors.append(image / (np.linalg.norm(image, axis=1, keepdims=True) + 1e-12))
    nodes, directions = np.linalg.eigh(reduced)
    return np.maximum(nodes, 0.0), directions[:, 0] ** 2
