"""One sweep for two classes. The Gaussian moves see only a latent response z, rotated.

The logit is a·η, where η is the linear predictor and a ≥ 1 belongs to the background's level; see
logistic.py. So zᵢ is in the units of η, with the variance σ² = V/a² for the least V of latent.py.
A row that has several copies holds their mean, and every row is multiplied by its root.
"""

import math
from typing import NamedTuple

import numpy as np

from vbsim.solvers.adaptive import logistic_moves
from vbsim.solvers.adaptive.chain import FamilyTrace
from vbsim.solvers.adaptive.inclusion import draw_inclusion_prior
from vbsim.solvers.adaptive.latent import LEAST_VARIANCE, Mixtures, draw_latent
from vbsim.solvers.adaptive.logistic_moves import LINEAR, Logits, accept, evaluate
from vbsim.solvers.adaptive.model import Model, Record, State
from vbsim.solvers.adaptive.moves import Workspace, exchange_signals, scan
from vbsim.solvers.adaptive.schedule import Schedule
from vbsim.solvers.adaptive.slab import draw_slab
from vbsim.solvers.compiled import Floats, inner, kernel
from vbsim.solvers.loops import add_scaled, dot, multiply
from vbsim.solvers.sampling.exchange import draw_from_logs

_LEAST_PRECISION = 1e-7  # a row with less has a covariate to itself
_RESCALINGS, _FARTHEST_JUMP = 4, 16  # tries in each step, and levels


class Classes(NamedTuple):
    """What the chains share."""

    columns: Floats  # (p, n)
    fixed: Floats  # (q, n) orthonormal once multiplied by the roots
    roots: Floats  # (n,) of the copies over their mean
    directions: Floats  # (n, r + q) each row's part in the rotated rows, and then in ``fixed``
    mixtures: Mixtures
    squared_error: float  # of a typical coefficient, which sets the slab's floors
    noise: Floats  # (levels,) σ², for the mean number of copies
    scale: Floats  # (levels,) a
    log_prior: Floats  # (levels,)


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
    """Fill the record, and the trace's responses and fixed effects."""
    np.random.seed(seed)
    r, scratch, logits = len(model.data.y), work.scratch[0], latent.logits
    for sweep in range(len(record.sizes)):
        size = exchange_signals(model, state, work, schedule, record, sweep)
        draw_slab(state, record.members[sweep, :size], classes.squared_error, scratch)
        draw_inclusion_prior(model, state, record.members[sweep, :size], scratch)
        scan(model, state, work, schedule, record, sweep)
        for k in range(r):
            trace.response[sweep, k] = model.data.y[k]
        _step_classes(model, state, classes, latent, schedule, sweep, len(work.chosen))
        for k in range(len(classes.fixed)):
            along = 0.0
            for i in range(len(latent.z)):
                along += classes.directions[i, r + k] * classes.roots[i] * logits.now[LINEAR, i]
            trace.fixed[sweep, k] = along


@kernel
def _step_classes(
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
    level, spare = state.level[0], np.empty(max(len(classes.noise), 64))
    taken, dense, background = np.ones(width), np.empty(width), np.zeros(n)
    for k in range(r):
        taken[k] = 1 - 1 / (1 + model.levels.ratio[level] * model.data.eigenvalues[k])
    size = _left_by_signals(model, state, latent, dense)
    sparse = np.zeros(n)
    for j in range(len(state.coef)):
        if state.coef[j] != 0:
            add_scaled(sparse, state.coef[j], classes.columns[j])
    multiply(dense, taken, dense)  # the mean of the background and the covariates
    if level:
        _draw_rows_alone(classes, latent, level, sparse, taken, dense, spare)

    # With the background drawn, and z forgotten.
    for k in range(width):
        dense[k] += math.sqrt(taken[k] * classes.noise[level]) * np.random.standard_normal()
    linear, sd = logits.trial[LINEAR], _background_sd(model, classes, level)
    for k in range(r):  # to the prior variance 1; at h = 0 the data leave it free
        own = math.sqrt(model.data.eigenvalues[k]) * np.random.standard_normal()
        dense[k] = dense[k] / sd if level else own
    for i in range(n):
        background[i] = dot(classes.directions[i, :r], dense[:r]) / classes.roots[i]
        linear[i] = sparse[i] + sd * background[i]
    for k in range(r, width):
        add_scaled(linear, dense[k], classes.fixed[k - r])
    logits.scale[0] = classes.scale[level]
    evaluate(logits, logits.scale[0])
    accept(logits)
    room = capacity - size
    logistic_moves.scan(model, state, classes.columns, logits, schedule.period, sweep, room)
    for row in range(len(schedule.cliques)):
        logistic_moves.relocate(model, state, classes.columns, logits, schedule.cliques[row])
    for k in range(len(classes.fixed)):
        logistic_moves.shift(logits, classes.fixed[k])
    for _ in range(_RESCALINGS):
        _rescale(model, state, classes, logits, background)

    further = _draw_rows(classes, latent, spare)
    _draw_level(model, state, classes, latent, further, dense, spare)


@inner
def _left_by_signals(model: Model, state: State, latent: Latent, out: Floats) -> int:
    """z less Xβ, on the directions. Returns the number of signals."""
    size = 0
    for k in range(len(out)):
        out[k] = latent.projected[k]
    for j in range(len(state.coef)):
        if state.coef[j] != 0:
            add_scaled(out[: len(model.data.y)], -state.coef[j], model.data.columns[j])
            size += 1
    return size


@inner
def _draw_rows_alone(
    classes: Classes,
    latent: Latent,
    level: int,
    sparse: Floats,
    taken: Floats,
    dense: Floats,
    spare: Floats,
) -> None:
    """Each zᵢ given the others, so that it can get away from a background that has fitted it."""
    z, mixtures = latent.z, classes.mixtures
    for i in range(len(z)):
        along, precision, fitted = classes.directions[i], 1.0, 0.0
        for k in range(len(along)):
            precision -= taken[k] * along[k] ** 2
            fitted += dense[k] * along[k]
        if mixtures.copies[i] > 1 or precision < _LEAST_PRECISION:
            continue
        expected = z[i] - (z[i] - sparse[i] * classes.roots[i] - fitted) / precision
        unit = latent.logits.labels.signs[i] * classes.scale[level] / classes.roots[i]
        law, variance = mixtures.law[i], LEAST_VARIANCE / precision
        change = draw_latent(mixtures, law, unit * expected, variance, spare)[0] / unit - z[i]
        z[i] += change
        for k in range(len(along)):
            dense[k] += change * taken[k] * along[k]


@inner
def _background_sd(model: Model, classes: Classes, level: int) -> float:
    return math.sqrt(model.levels.ratio[level] * classes.noise[level])


@inner
def _rescale(
    model: Model, state: State, classes: Classes, logits: Logits, background: Floats
) -> None:
    """A Metropolis move to a nearby level, which stretches the background with it."""
    old, jump = state.level[0], 1 + int(_FARTHEST_JUMP * np.random.random() ** 2)
    new = old + (jump if np.random.random() < 0.5 else -jump)
    if not 0 <= new < len(classes.noise):
        return
    growth = _background_sd(model, classes, new) - _background_sd(model, classes, old)
    for i in range(len(background)):
        logits.trial[LINEAR, i] = logits.now[LINEAR, i] + growth * background[i]
    gain = evaluate(logits, classes.scale[new]) + classes.log_prior[new] - classes.log_prior[old]
    if math.log(np.random.random()) < gain:
        accept(logits)
        state.level[0], logits.scale[0] = new, classes.scale[new]


@inner
def _draw_rows(classes: Classes, latent: Latent, spare: Floats) -> tuple[int, float, float]:
    """z given η. The noise that z lacks has the log density k·log a − a²s/2 − a·t: k, s and t."""
    mixtures, logits, count, squares, pull = classes.mixtures, latent.logits, 0, 0.0, 0.0
    scale = logits.scale[0]
    for k in range(len(latent.projected)):
        latent.projected[k] = 0.0
    for i in range(len(latent.z)):
        unit, law, mean = logits.labels.signs[i] * scale, mixtures.law[i], 0.0
        for copy in range(mixtures.copies[i]):
            logit = unit * logits.now[LINEAR, i]
            z, rest, part = draw_latent(mixtures, law, logit, LEAST_VARIANCE, spare)
            squares += (z - mean) ** 2 * copy / (copy + 1) / LEAST_VARIANCE
            mean += (z - mean) / (copy + 1)
            count += int(copy > 0) + int(part > 0)
            if part:
                squares += rest**2 / mixtures.rests[part]
                pull -= rest * mixtures.means[law, part] / mixtures.rests[part]
        latent.z[i] = mean / unit * classes.roots[i]
        add_scaled(latent.projected, latent.z[i], classes.directions[i])
    return count, squares / scale**2, pull / scale


@inner
def _draw_level(
    model: Model,
    state: State,
    classes: Classes,
    latent: Latent,
    further: tuple[int, float, float],
    left: Floats,
    spare: Floats,
) -> None:
    """Given z, which is then handed to the rest of the sampler."""
    (count, squares, pull), levels, rotated = further, model.levels, model.data.y
    # One rotated row that no column reaches holds the rest of z.
    rest = math.sqrt(max(dot(latent.z, latent.z) - dot(latent.projected, latent.projected), 0.0))
    _left_by_signals(model, state, latent, left)
    for k in range(len(rotated)):
        rotated[k] = latent.projected[k]
        if model.data.eigenvalues[k] == 0:
            rotated[k] = left[k] = rest
            rest = 0.0
    multiply(left, left, left)
    for level in range(len(classes.noise)):
        scale, noise = classes.scale[level], classes.noise[level] * levels.stretch[level]
        misfit = dot(levels.precisions[level], left) / noise + squares * scale**2
        spare[level] = (
            levels.log_weight[level] + count * math.log(scale) - misfit / 2 - pull * scale
        )
    level = state.level[0] = draw_from_logs(spare[: len(classes.noise)])
    state.noise_variance[0] = classes.noise[level] * levels.stretch[level]
