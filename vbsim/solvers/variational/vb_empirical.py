"""VB-Emp: Algorithm 1 of Yang and Martin (arXiv:2007.15930).

docs/explanation/algorithm-1.md gives the same algorithm in plain NumPy, and says where it departs
from the printed one. Read that first: this module fits all the noise levels in one pass over X.

The paper's symbols and equation numbers are these:

    X, y          problem.columns.T, problem.y       standardized as in (13)
    β̃             problem.start                      the lasso's estimate, which selects S̃
    d             problem.order                      the order of the updates
    Σ             grid * problem.noise_variance      the L noise variances ς²(ℓ)
    c, a          prior.c, prior.a                   the prior on the number of signals, (2)
    γ, α          prior.gamma, prior.alpha           the slab's precision, (3); the power in (4)
    a₀, b₀        prior.a0, prior.b0                 the prior on σ² behind (5)
    φ, μ, τ²      inclusion, slab_mean, slab_variance    the mean-field family, (6)
    δ             tol                                the threshold for stopping
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from vbsim.solvers.compiled import Flags, Floats, Ints, kernel
from vbsim.solvers.empirical_posterior import (
    EmpiricalPrior,
    least_squares_rss,
    log_fit_weight,
    log_size_weights,
)
from vbsim.solvers.variational.gaussian_sweep import Update, gaussian_sweep
from vbsim.solvers.variational.mean_field import (
    Lanes,
    MeanFieldFit,
    Problem,
    entropy_settled,
    start_lanes,
)

# Each widening multiplies the grid by 9, so these rescue a σ̂² that is 10¹⁰ times too small.
_MOST_WIDENINGS = 12
_LEVEL_RATIO = 1.3  # between the levels that extend the grid; three of them about double σ²
_PATIENCE = 3  # levels with no gain that end the extension; neighbours often tie, so one is too few


class _Levels(NamedTuple):
    """The fits at several noise variances, a row each, with the columns in the sweep's order."""

    variances: Floats  # ς²(ℓ)
    inclusion: Floats  # φ(ℓ)
    slab_mean: Floats  # μ(ℓ)
    log_weights: Floats  # log w̃(ℓ), equation (15)
    sweeps: Ints  # of the slowest level that was fitted with it
    converged: Flags


def fit_vb_empirical(
    problem: Problem,
    prior: EmpiricalPrior,
    grid: Floats,
    tol: float,
    max_sweeps: int,
    extend_grid: bool = False,
) -> MeanFieldFit:
    """Run Algorithm 1, and return the weighted averages of φ, μ and τ² in equation (16).

    At each noise variance in Σ = ``grid``·σ̂², the updates (14) start afresh from the lasso and run
    until no φⱼ's entropy moves by δ = ``tol``. Each result has the weight (15).

    Two steps are not in the paper. If no level has any weight, the whole grid moves up. And
    ``extend_grid`` adds higher levels, until three in a row have brought no greater weight.
    """
    p, n = problem.columns.shape
    eigenvalue = mean_eigenvalue(problem.columns[np.flatnonzero(problem.start)])

    def fit_levels(variances: Floats) -> _Levels:
        update = empirical_update(prior, n, p, eigenvalue, variances)
        lanes, sweeps, running = _sweep_until_settled(problem, update, tol, max_sweeps)
        return _Levels(
            variances=variances,
            inclusion=lanes.inclusion,
            slab_mean=lanes.slab_mean,
            log_weights=_log_weights(problem, prior, lanes.inclusion > 0.5),
            sweeps=np.full(len(variances), sweeps),
            converged=~np.isin(np.arange(len(variances)), running),
        )

    variances = grid * problem.noise_variance
    for _ in range(_MOST_WIDENINGS):
        levels = fit_levels(variances)
        if np.isfinite(levels.log_weights).any():
            break
        variances = variances * 9  # every support was saturated: σ̂² is far too small
    else:
        raise ValueError(
            "VB-Emp selects n − 1 or more variables at every noise level, so no support has "
            "posterior weight. Raise c or a."
        )
    without_gain = 0
    while extend_grid and without_gain < _PATIENCE:
        higher = fit_levels(
            levels.variances.max() * _LEVEL_RATIO ** np.arange(1, _PATIENCE - without_gain + 1)
        )
        best = levels.log_weights.max()
        for log_weight in higher.log_weights:
            without_gain = 0 if log_weight > best + 1e-6 else without_gain + 1
            best = max(best, log_weight)
        levels = _Levels._make(np.concatenate(pair) for pair in zip(levels, higher, strict=True))
    weights = softmax(levels.log_weights)  # w(ℓ), for the averages of equation (16)
    noise_variance = float(weights @ levels.variances)
    return MeanFieldFit(
        inclusion=problem.by_column(np.minimum(weights @ levels.inclusion, 1.0)),
        slab_mean=problem.by_column(weights @ levels.slab_mean),
        slab_variance=np.full(p, noise_variance / (n * (prior.alpha + prior.gamma))),
        noise_variance=noise_variance,
        sweeps=int(levels.sweeps.max()),
        converged=bool(levels.converged.all()),
    )


def mean_eigenvalue(selected: Floats) -> float:
    """Return g(S̃) of equation (14): the geometric mean of the eigenvalues of XᵀX on S̃.

    ``selected`` has a row for each column in S̃. Eigenvalues of 0 are left out, and an empty S̃
    gives n.
    """
    if len(selected) == 0:
        return selected.shape[1]
    eigenvalues = np.linalg.eigvalsh(selected @ selected.T)
    return float(np.exp(np.log(eigenvalues[eigenvalues > 1e-10 * eigenvalues[-1]]).mean()))


def empirical_update(
    prior: EmpiricalPrior, n: int, p: int, eigenvalue: float, variances: Floats
) -> Update:
    """Return the constants of the updates (14), for each of the noise ``variances``.

    With k = γg(S̃), where g(S̃) is ``eigenvalue``, and zⱼ = xⱼᵀ(y − Σ_{i≠j} xᵢφᵢμᵢ):

        μⱼ = (αzⱼ + kβ̃ⱼ)/(αn + k)
        logit φⱼ = ½ log(k/(n(α + γ))) + ((αn + k)μⱼ² − kβ̃ⱼ²)/(2σ²) − log(c·pᵃ)

    The second line is the printed one less kμⱼβ̃ⱼ/σ², as the objective in Appendix A requires. τ² =
    σ²/(n(α + γ)) is the same for all j, so no sweep computes it.
    """
    k = prior.gamma * eigenvalue
    precision = prior.alpha * n + k
    offset = 0.5 * np.log(k / (n * (prior.alpha + prior.gamma))) - np.log(prior.c * p**prior.a)
    ones = np.ones(len(variances))
    return Update(
        gain=ones * prior.alpha / precision,
        pull=ones * k / precision,
        offset=ones * offset,
        curvature=precision / (2 * variances),
    )


def _sweep_until_settled(
    problem: Problem, update: Update, tol: float, max_sweeps: int
) -> tuple[Lanes, int, Ints]:
    """Run Algorithm 1's inner loop at every noise level, each until it meets the stopping rule.

    Returns the lanes, the number of sweeps that the slowest took, and the lanes that hit the cap.
    """
    lanes = start_lanes(problem, len(update.gain))
    centre = problem.start[problem.order]
    running, sweeps = np.arange(len(update.gain)), 0
    while len(running) and sweeps < max_sweeps:
        before = lanes.inclusion[running]
        gaussian_sweep(problem, centre, update, lanes, running)
        sweeps += 1
        running = running[_are_moving(before, lanes.inclusion, running, tol)]
    return lanes, sweeps, running


@kernel
def _are_moving(before: Floats, inclusion: Floats, running: Ints, tol: float) -> Flags:
    """Return, for each running lane, whether maxⱼ |H(φⱼ) − H(φ′ⱼ)| ≥ δ, with φ′ = ``before``."""
    moving = np.empty(len(running), dtype=np.bool_)
    for k in range(len(running)):
        moving[k] = not entropy_settled(before[k], inclusion[running[k]], tol)
    return moving


def _log_weights(problem: Problem, prior: EmpiricalPrior, selected: Flags) -> Floats:
    """Return log w̃(ℓ) of equation (15): the marginal posterior (5) of each selection Ŝ(ℓ).

    Row ℓ of ``selected`` marks φⱼ(ℓ) > ½. A selection of n − 1 columns or more gets −∞.
    """
    p, n = problem.columns.shape
    size_weights = log_size_weights(prior, n, p)
    log_weights = np.full(len(selected), -np.inf)
    for lane, chosen in enumerate(selected):
        if lane and np.array_equal(chosen, selected[lane - 1]):
            log_weights[lane] = log_weights[lane - 1]
        elif chosen.sum() < len(size_weights):
            rss = least_squares_rss(problem.columns, problem.y, problem.order[chosen])
            log_weights[lane] = size_weights[chosen.sum()] + log_fit_weight(prior, n, rss)
    return log_weights
