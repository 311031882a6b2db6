"""One sweep for two classes. The Gaussian moves see only a latent response z, rotated.

The logit is a·η, where η is the linear predictor and a ≥ 1 belongs to the background's level; see
logistic.py. So zᵢ is in the units of η, with the variance σ² = V/a² for the least V of latent.py.
A row that has several copies holds their mean, and every row is multiplied by √weight.
"""

import math
from typing import NamedTuple

import numpy as np

from vbsim.solvers.adaptive import logistic_moves
from vbsim.solvers.adaptive.chain import FamilyTrace
from vbsim.solvers.adaptive.inclusion import draw_inclusion_rate
from vbsim.solvers.adaptive.latent import LATENT_VARIANCE, Mixtures, draw_latent, draw_mean_latent
from vbsim.solvers.adaptive.logistic_moves import LINEAR, Logits, accept, evaluate
from vbsim.solvers.adaptive.model import Model, Record, State
from vbsim.solvers.adaptive.moves import Workspace, exchange_signals, scan
from vbsim.solvers.adaptive.schedule import Schedule
from vbsim.solvers.adaptive.slab import draw_slab
from vbsim.solvers.compiled import Floats, inner, kernel
from vbsim.solvers.loops import add_scaled, dot, multiply
from vbsim.solvers.sampling.exchange import draw_from_logs

_MIN_ONE_MINUS_LEVERAGE = 1e-7  # a row with less has a covariate to itself
_LEVEL_PROPOSALS = 4  # in each sweep; they let h move further than it can given z
_MAX_LEVEL_JUMP = 16  # in levels, which is a factor of 16 in h


class Classes(NamedTuple):
    """The data and the prior's fixed parts for two classes, which all chains share."""

    columns: Floats  # (p, n)
    fixed: Floats  # (q, n) the intercept and covariates; orthonormal once times sqrt_weights
    sqrt_weights: Floats  # (n,) √(each row's number of copies, over the mean number)
    directions: Floats  # (n, r + q) each row's part in the rotated rows, and then in ``fixed``
    mixtures: Mixtures
    squared_error: float  # a typical coefficient's squared standard error, for the slab's floors
    noise_variance: Floats  # (levels,) σ², for the mean number of copies
    scale: Floats  # (levels,) the flattening factor a
    log_prior: Floats  # (levels,) the prior log-odds against h = 0


class Latent(NamedTuple):
    """One chain's latent response and logits."""

    z: Floats  # (n,)
    projected: Floats  # (r + q,) z on the directions
    logits: Logits


@kernel
def run_sweeps(
    model: Model,
    state: State,
    work: Workspace,
    schedule: Schedule,
    record: Record,
    seed: int,
    classes: Classes,
    latent: Latent,
    trace: FamilyTrace,
) -> None:
    """Make the sweeps for two classes, and fill ``record`` and the trace's response and fixed.

    Each makes the Gaussian moves given z, and then the moves under the logistic likelihood.
    """
    np.random.seed(seed)
    r, scratch, logits = len(model.data.y), work.scratch[0], latent.logits
    for sweep in range(len(record.sizes)):
        size = exchange_signals(model, state, work, schedule, record, sweep)
        draw_slab(state, record.members[sweep, :size], classes.squared_error, 1.0, scratch)
        draw_inclusion_rate(model, state, record.members[sweep, :size])
        scan(model, state, work, schedule, record, sweep)
        for k in range(r):
            trace.response[sweep, k] = model.data.y[k]
        _logistic_step(model, state, classes, latent, schedule, sweep, work.capacity)
        for k in range(len(classes.fixed)):
            projection = 0.0
            for i in range(len(latent.z)):
                projection += (
                    classes.directions[i, r + k]
                    * classes.sqrt_weights[i]
                    * logits.current[LINEAR, i]
                )
            trace.fixed[sweep, k] = projection


@kernel
def _logistic_step(
    model: Model,
    state: State,
    classes: Classes,
    latent: Latent,
    schedule: Schedule,
    sweep: int,
    capacity: int,
) -> None:
    """Move β and the level under the logistic likelihood itself, and then draw z anew."""
    (n, width), r, logits = classes.directions.shape, len(model.data.y), latent.logits
    level, scratch = state.level[0], np.empty(max(len(classes.noise_variance), 64))
    shrinkage, dense_fit, background = np.ones(width), np.empty(width), np.zeros(n)
    for k in range(r):
        shrinkage[k] = 1 - 1 / (1 + model.levels.ratio[level] * model.data.eigenvalues[k])
    size = _projected_residual(model, state, latent, dense_fit)
    sparse_fit = np.zeros(n)
    for j in range(len(state.coef)):
        if state.coef[j] != 0:
            add_scaled(sparse_fit, state.coef[j], classes.columns[j])
    multiply(dense_fit, shrinkage, dense_fit)  # the mean of the background and the covariates
    if level:
        _draw_leave_one_out(classes, latent, level, sparse_fit, shrinkage, dense_fit, scratch)

    # Draw the background and the covariates. The moves that follow have z integrated out.
    for k in range(width):
        dense_fit[k] += (
            math.sqrt(shrinkage[k] * classes.noise_variance[level]) * np.random.standard_normal()
        )
    linear, sd = logits.proposed[LINEAR], _background_sd(model, classes, level)
    for k in range(r):  # scale to the prior variance 1; at h = 0, draw from the prior
        prior_draw = math.sqrt(model.data.eigenvalues[k]) * np.random.standard_normal()
        dense_fit[k] = dense_fit[k] / sd if level else prior_draw
    for i in range(n):
        background[i] = dot(classes.directions[i, :r], dense_fit[:r]) / classes.sqrt_weights[i]
        linear[i] = sparse_fit[i] + sd * background[i]
    for k in range(r, width):
        add_scaled(linear, dense_fit[k], classes.fixed[k - r])
    logits.scale[0] = classes.scale[level]
    evaluate(logits, logits.scale[0])
    accept(logits)
    room = capacity - size
    logistic_moves.scan(model, state, classes.columns, logits, schedule.period, sweep, room)
    for row in range(len(schedule.cliques)):
        logistic_moves.relocate(model, state, classes.columns, logits, schedule.cliques[row])
    for k in range(len(classes.fixed)):
        logistic_moves.update_fixed_effect(logits, classes.fixed[k])
    for _ in range(_LEVEL_PROPOSALS):
        _propose_level(model, state, classes, logits, background)

    noise_terms = _draw_latent_response(classes, latent, scratch)
    _draw_level(model, state, classes, latent, noise_terms, dense_fit, scratch)


@inner
def _projected_residual(model: Model, state: State, latent: Latent, out: Floats) -> int:
    """Write z − Xβ, projected on the directions, to ``out``. Returns the number of signals."""
    size = 0
    for k in range(len(out)):
        out[k] = latent.projected[k]
    for j in range(len(state.coef)):
        if state.coef[j] != 0:
            add_scaled(out[: len(model.data.y)], -state.coef[j], model.data.columns[j])
            size += 1
    return size


@inner
def _draw_leave_one_out(
    classes: Classes,
    latent: Latent,
    level: int,
    sparse_fit: Floats,
    shrinkage: Floats,
    dense_fit: Floats,
    scratch: Floats,
) -> None:
    """Draw each zᵢ given the others, with the background and the covariates integrated out.

    This frees zᵢ from a background that has fitted it. Before its class is seen,

        zᵢ ~ N(old zᵢ − residualᵢ/(1 − Hᵢᵢ), σ²/(1 − Hᵢᵢ)),    Hᵢᵢ = Σₖ shrinkageₖ·directionsᵢₖ²

    ``dense_fit`` follows each change. Rows with several copies are skipped.
    """
    z, mixtures = latent.z, classes.mixtures
    for i in range(len(z)):
        direction, one_minus_leverage, fitted = classes.directions[i], 1.0, 0.0
        for k in range(len(direction)):
            one_minus_leverage -= shrinkage[k] * direction[k] ** 2
            fitted += dense_fit[k] * direction[k]
        if mixtures.copies[i] > 1 or one_minus_leverage < _MIN_ONE_MINUS_LEVERAGE:
            continue
        residual = z[i] - sparse_fit[i] * classes.sqrt_weights[i] - fitted
        expected = z[i] - residual / one_minus_leverage
        to_logit = latent.logits.labels.signs[i] * classes.scale[level] / classes.sqrt_weights[i]
        law, variance = mixtures.law[i], LATENT_VARIANCE / one_minus_leverage
        drawn = draw_latent(mixtures, law, to_logit * expected, variance, scratch)[0]
        change = drawn / to_logit - z[i]
        z[i] += change
        for k in range(len(direction)):
            dense_fit[k] += change * shrinkage[k] * direction[k]


@inner
def _background_sd(model: Model, classes: Classes, level: int) -> float:
    """Return √(hσ²), the prior SD of a typical row's background at this level."""
    return math.sqrt(model.levels.ratio[level] * classes.noise_variance[level])


@inner
def _propose_level(
    model: Model, state: State, classes: Classes, logits: Logits, background: Floats
) -> None:
    """Make a Metropolis move to a nearby level, which scales the background with it.

    ``background`` is Xu over its prior SD, and stays fixed. So the acceptance ratio is that of the
    likelihoods times that of the levels' priors.
    """
    old, jump = state.level[0], 1 + int(_MAX_LEVEL_JUMP * np.random.random() ** 2)
    new = old + (jump if np.random.random() < 0.5 else -jump)
    if not 0 <= new < len(classes.noise_variance):
        return
    sd_change = _background_sd(model, classes, new) - _background_sd(model, classes, old)
    for i in range(len(background)):
        logits.proposed[LINEAR, i] = logits.current[LINEAR, i] + sd_change * background[i]
    log_ratio = (
        evaluate(logits, classes.scale[new]) + classes.log_prior[new] - classes.log_prior[old]
    )
    if math.log(np.random.random()) < log_ratio:
        accept(logits)
        state.level[0], logits.scale[0] = new, classes.scale[new]


@inner
def _draw_latent_response(
    classes: Classes, latent: Latent, scratch: Floats
) -> tuple[int, float, float]:
    """Draw every zᵢ given η, and return what the level's update needs of the classes.

    Given z and latent.py's extra noise, their log density as a function of a is
    count·log a − a²·squares/2 − a·linear_term. Those three are returned.
    """
    mixtures, logits, count, squares, linear_term = classes.mixtures, latent.logits, 0, 0.0, 0.0
    scale = logits.scale[0]
    for k in range(len(latent.projected)):
        latent.projected[k] = 0.0
    for i in range(len(latent.z)):
        to_logit, law = logits.labels.signs[i] * scale, mixtures.law[i]
        logit = to_logit * logits.current[LINEAR, i]
        if mixtures.copies[i] > 1:
            z, precision, slope = draw_mean_latent(logit, logits.labels.weights[i])
            squares, linear_term = squares + precision * z**2, linear_term - slope * z
        else:
            z, extra_noise, component = draw_latent(mixtures, law, logit, LATENT_VARIANCE, scratch)
            if component:
                extra_variance = mixtures.extra_variances[component]
                count, squares = count + 1, squares + extra_noise**2 / extra_variance
                linear_term -= extra_noise * mixtures.means[law, component] / extra_variance
        latent.z[i] = z / to_logit * classes.sqrt_weights[i]
        add_scaled(latent.projected, latent.z[i], classes.directions[i])
    return count, squares / scale**2, linear_term / scale


@inner
def _draw_level(
    model: Model,
    state: State,
    classes: Classes,
    latent: Latent,
    noise_terms: tuple[int, float, float],
    residual: Floats,
    scratch: Floats,
) -> None:
    """Draw the level given z, and store z, rotated, as the response of the Gaussian moves.

    A level's log posterior is its ``log_weight``, less the weighted residual sum of squares over
    twice the noise variance, plus the log density that ``_draw_latent_response`` describes.
    """
    (count, squares, linear_term), levels, rotated = noise_terms, model.levels, model.data.y
    # One rotated row that no column reaches holds the rest of z.
    leftover_norm = math.sqrt(
        max(dot(latent.z, latent.z) - dot(latent.projected, latent.projected), 0.0)
    )
    _projected_residual(model, state, latent, residual)
    for k in range(len(rotated)):
        rotated[k] = latent.projected[k]
        if model.data.eigenvalues[k] == 0:
            rotated[k] = residual[k] = leftover_norm
            leftover_norm = 0.0
    multiply(residual, residual, residual)
    for level in range(len(classes.noise_variance)):
        scale = classes.scale[level]
        noise = classes.noise_variance[level] * levels.noise_factor[level]
        deviance = dot(levels.precisions[level], residual) / noise + squares * scale**2
        scratch[level] = (
            levels.log_weight[level] + count * math.log(scale) - deviance / 2 - linear_term * scale
        )
    level = state.level[0] = draw_from_logs(scratch[: len(classes.noise_variance)])
    state.noise_variance[0] = classes.noise_variance[level] * levels.noise_factor[level]
