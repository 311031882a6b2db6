"""Whether large data show a background, found without the eigenvectors that fitting one needs.

What the clear signals leave of y is compared with pure noise, by the likelihood of several
levels h. Lanczos's method gives those from a few passes over X.
"""

import numpy as np

from vbsim.solvers.adaptive.stepwise import clear_signals
from vbsim.solvers.compiled import Floats, Ints
from vbsim.solvers.spectrum import Spectrum
from vbsim.solvers.threads import blocks, thread_map

_PROBES = 7  # vectors of pure noise; their mean adds only 1/7 to the variance of the score
_LANCZOS_STEPS = 10  # the nodes of the quadrature; each costs a pass over X
_SEED = 0x9E3779B97F4A7C15  # with a common one, the probes could be columns of a simulated X
_RATIOS = 4.0 ** np.arange(-4, 3)  # the values of h that are tested
_MIN_Z_SCORE = 3.0  # in standard errors; the prior asks for 4 among independent columns


def shows_background(columns: Floats, y: Floats, selected: Ints) -> bool:
    """Test whether y has a dense background, beyond the clear signals among ``selected``.

    For each h, the statistic is eᵀ(I + hXXᵀ/p)⁻¹e/eᵀe, where e is the residual. A background makes
    it smaller than it is for noise. The columns must be centred. ``selected`` may hold false
    signals.
    """
    as_given = Spectrum(columns, y, eigenvalues=np.empty(0), n=len(y))
    signals = columns[clear_signals(as_given, selected) != 0]
    basis = np.linalg.qr(np.vstack([np.ones(len(y)), signals]).T)[0].T
    vectors = np.vstack([y, np.random.default_rng(_SEED).standard_normal((_PROBES, len(y)))])
    vectors -= vectors @ basis.T @ basis
    if vectors[0] @ vectors[0] <= 1e-20 * (y @ y):
        return False
    nodes, weights = _lanczos_quadrature(columns, basis, vectors)
    precisions = 1 / (1 + _RATIOS[:, None, None] * nodes)
    means, squares = (np.sum(weights * precisions**power, axis=2) for power in (1, 2))
    null_mean = means[:, 1:].mean(axis=1)
    null_variance = 2 * (squares[:, 1:].mean(axis=1) - null_mean**2) / len(y) * (1 + 1 / _PROBES)
    return bool(
        np.any(null_mean - means[:, 0] > _MIN_Z_SCORE * np.sqrt(np.maximum(null_variance, 0.0)))
    )


def _lanczos_quadrature(columns: Floats, basis: Floats, starts: Floats) -> tuple[Floats, Floats]:
    """Return the nodes and weights of each start's Lanczos quadrature.

    They say how its squared length is spread over the eigenvalues of XXᵀ/p, once ``basis`` is
    projected out.
    """
    vectors = [starts / np.linalg.norm(starts, axis=1, keepdims=True)]
    tridiagonal = np.zeros((len(starts), _LANCZOS_STEPS, _LANCZOS_STEPS))
    for step in range(_LANCZOS_STEPS):
        parts = thread_map(
            lambda block: vectors[-1] @ columns[block].T @ columns[block], blocks(*columns.shape)
        )
        image = np.sum(parts, axis=0) / len(columns)
        image -= image @ basis.T @ basis
        for k, earlier in enumerate(vectors):
            tridiagonal[:, step, k] = np.sum(image * earlier, axis=1)
            image -= tridiagonal[:, step, k, None] * earlier
        vectors.append(image / (np.linalg.norm(image, axis=1, keepdims=True) + 1e-12))
    nodes, eigenvectors = np.linalg.eigh(tridiagonal)
    return np.maximum(nodes, 0.0), eigenvectors[:, 0] ** 2
