"""VB-Adaptive's second fit, with heavy tails: what it starts from, and how it is read.

docs/explanation/vb-adaptive.md gives the model. Vectors here have a value for each kept row.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from vbsim.fitted.record import BayesianFit
from vbsim.fitted.spread import NoiseLaw
from vbsim.methods.prepared import Prepared
from vbsim.methods.recording import sampled_fit
from vbsim.methods.starts import ResistantFit
from vbsim.solvers.clipping import huber_fit, large_ties, robust_sd
from vbsim.solvers.compiled import Flags, Floats, Ints
from vbsim.solvers.sampling.noise_law import as_normals
from vbsim.solvers.sampling.row_step import Tails
from vbsim.solvers.sampling.vb_adaptive import AdaptiveFit, HeavyTails
from vbsim.solvers.spectrum import Rotation, row_directions
from vbsim.solvers.threads import blocks
from vbsim.solvers.variational.message_passing import Start

_FARTHEST = 1e6  # SDs of the pilot; the ladder of widths reaches no further
_MOST_WIDENING = 1e6
_SUSPECTS, _LEAST_KURTOSIS = 12, 6.0  # a column that a tenth of the rows carry has about 8
_TIE_WEIGHT, _MANY_TIED = 2.0, 0.25  # set by trial, with 10% to 90% of the responses at 0
_SIGNIFICANCE = 0.002
GROSS = 8.0  # SDs of the other rows: Gaussian noise never gets there, and lognormal noise seldom


class Pilot(NamedTuple):
    """The weighted y is ``offset`` + ``unit``·``heavy.tails.observed``."""

    offset: Floats
    unit: float
    lasso: Start
    heavy: HeavyTails


def ties_rule_out_tails(data: Prepared, rough: ResistantFit, gaussian: Start) -> bool:
    """Where many rows tie, wide tails would take all the others, and the signal with them.

    That is right only if the Gaussian fit has found mostly columns that outliers could explain.
    """
    found = _are_concentrated(data.design.columns[gaussian.coef != 0])
    is_fragile = found.sum() > len(found) / 2 and not rough.lasso.coef.any()
    return large_ties(data.response)[0] >= _MANY_TIED * len(data.roots) and not is_fragile


def without_gross_errors(data: Prepared, rough: ResistantFit) -> tuple[Prepared, Floats]:
    """For the Gaussian model: the data with those rows clipped, and 1 for each of them."""
    counted = large_ties(data.response)[1] & (data.free_share > 0)
    is_gross, errors = np.zeros(len(counted), dtype=bool), rough.residuals[counted]
    if len(errors):
        is_gross[counted] = ~_all_but_gross(errors, robust_sd(errors) ** 2)
    calm = data.with_response(np.where(is_gross, rough.mended(data), data.response))
    return calm, is_gross.astype(float)


def tails_follow_x(data: Prepared, pilot: Pilot, fit: AdaptiveFit) -> bool:
    """Whether the noise that the tails took has a mean that moves with the predictors.

    It is then an effect, as when only some treated rows respond. The test is of the lesser of the
    usual t and one with a sandwich variance, which neither a few rows nor skew can make large.
    """
    assert fit.rows is not None
    roots, design = data.roots, data.design.columns
    wide = pilot.heavy.tails.observed - fit.rows.z
    wide -= roots * (wide @ roots) / (roots @ roots)
    sure = fit.sample.mean * (fit.sample.inclusion > 0.9)  # the rest has been fitted to this noise
    fitted = data.in_rows(data.fitted(sure)[None])
    summaries = np.vstack([fitted, data.basis[: len(data.fixed.start)]])  # with the covariates
    summaries -= np.outer(summaries @ roots, roots) / (roots @ roots)
    summaries = summaries[np.linalg.norm(summaries, axis=1) > 1e-7]

    def largest_t(columns: Floats) -> float:
        squares = columns**2
        variances = np.maximum(squares @ wide**2, squares.sum(axis=1) * np.mean(wide**2))
        return float(np.max(np.abs(columns @ wide) / np.sqrt(variances + 1e-300), initial=0.0))

    each = max(largest_t(data.in_rows(design[block])) for block in blocks(*design.shape))
    limits = -ndtri(_SIGNIFICANCE / (2 * np.array([len(design), max(len(summaries), 1)])))
    return bool(each > limits[0] or largest_t(summaries) > limits[1])


def make_pilot(data: Prepared, rough: ResistantFit, rotation: Rotation, gaussian: Start) -> Pilot:
    offset, fitted, residuals, clipped, lasso = rough
    y, z, basis = fitted + residuals, fitted + clipped, data.basis
    unit = float(np.linalg.norm(z - basis @ z @ basis) / np.sqrt(len(data.y)))

    observed, widening = np.clip(y / unit, -_FARTHEST, _FARTHEST), float(data.y.var()) / unit**2
    directions = np.vstack([data.in_rows(row_directions(*rotation, data.design.columns)), basis])
    # A tie can pass for rows with no noise among outliers, unless a prior holds σ up.
    tied = large_ties(data.response)[0]
    ties = _TIE_WEIGHT * tied * np.array([1.0, lasso.noise_variance / unit**2])
    suspects, values = _suspects(data, observed - z / unit, gaussian.coef)
    heavy = HeavyTails(
        Tails(observed, np.ascontiguousarray(directions.T), suspects, values, ties),
        pilot=z / unit,
        gaussian=gaussian.in_unit(unit) if widening < _MOST_WIDENING else None,
        widening=float(np.clip(widening, 1.0, _MOST_WIDENING)),
    )
    return Pilot(offset, unit, lasso.in_unit(unit), heavy)


def _suspects(data: Prepared, cut_off: Floats, gaussian: Floats) -> tuple[Ints, Floats]:
    """Columns that few rows carry, and that the Gaussian fit or the clipped rows point to."""
    columns, basis = data.design.columns, data.basis
    scores = np.abs(columns @ data.with_response(cut_off / data.roots).y)
    ranked = np.lexsort((-scores.round(6), gaussian == 0))[: 4 * _SUSPECTS]
    ranked = ranked[_are_concentrated(columns[ranked])][:_SUSPECTS]
    values, every = data.in_rows(columns[ranked]), np.ones(len(cut_off), dtype=bool)
    for column in values:  # so that a birth leaves the other rows' fit alone
        column -= huber_fit(column, basis, every)
    return ranked, np.ascontiguousarray(values)


def _are_concentrated(columns: Floats) -> Flags:
    return np.mean(columns**4, axis=1) > _LEAST_KURTOSIS


def tailed_fit(data: Prepared, pilot: Pilot, fit: AdaptiveFit, own: dict[str, Any]) -> BayesianFit:
    """The covariates are those of the mean of z. The intercept and the noise variance are then
    those of all rows but the gross errors: a skewed tail belongs in them, and a typo does not.
    """
    rows, roots, unit = fit.rows, data.roots, pilot.unit
    assert rows is not None
    calm = data.with_response((pilot.offset + unit * rows.z) / roots)
    narrow = fit.sample.noise_variance
    errors = calm.in_rows((calm.y / unit - calm.fitted(fit.sample.mean))[None])[0]
    errors += pilot.heavy.tails.observed - rows.z
    kept = _all_but_gross(errors, narrow)
    shift = data.fit_intercept * float(errors[kept] @ roots[kept] / np.sum(roots[kept] ** 2))
    calm.fixed = replace(calm.fixed, y_mean=calm.fixed.y_mean + unit * shift)
    whole = max(narrow, float(np.mean((errors - shift * roots)[kept] ** 2)))
    shares, means, variances = as_normals(rows.shares)
    law = NoiseLaw(shares, unit * (np.sqrt(narrow) * means - shift), unit**2 * narrow * variances)
    effective = unit**2 * narrow / float(rows.precision.mean())  # for the covariates' intervals
    sample = replace(fit.sample, noise_variance=whole)
    return sampled_fit(calm, sample, unit, fit.background, own, noise=effective, law=law)


def _all_but_gross(errors: Floats, narrow: float) -> Flags:
    count, is_kept = 0, errors**2 <= max(GROSS**2 * narrow, np.median(errors**2))
    while is_kept.sum() > count:
        count = int(is_kept.sum())
        is_kept |= errors**2 < GROSS**2 * np.mean(errors[is_kept] ** 2)
    return is_kept
