"""From VB-Adaptive's answer on the prepared data to the record of its fit."""

from dataclasses import replace

import numpy as np

from vbsim.fitted.background_posterior import DrawsWithBackground
from vbsim.fitted.posterior import Draws, Rescaled
from vbsim.fitted.record import BayesianFit, Diagnostics
from vbsim.preparing.classes import PreparedClasses
from vbsim.preparing.prepared import Prepared
from vbsim.preparing.recording import empty_fit, logistic_fit, point_fit, sampled_fit
from vbsim.solvers.adaptive.constants import MAX_PIP_ERROR
from vbsim.solvers.adaptive.driver import AdaptiveFit
from vbsim.solvers.adaptive.ensemble import Posterior
from vbsim.solvers.compiled import Floats
from vbsim.solvers.sampling.draws import SampledFit

_LOGISTIC_VARIANCE = np.pi**2 / 3


def adaptive_fit(data: Prepared, fit: AdaptiveFit, unit: float) -> BayesianFit:
    """The record of a regression, whose y was divided by ``unit``."""
    sparse = _sparse_record(data, fit, unit, fit.whole.noise_variance)
    if not fit.whole.background:
        return sparse
    return replace(_whole_record(data, sparse, fit.whole, unit), sparse=sparse)


def adaptive_classes(data: PreparedClasses, fit: AdaptiveFit, flattening: float) -> BayesianFit:
    """The record of two classes. What predicts is multiplied by ``flattening``."""

    def logits(posterior: Posterior) -> Floats:
        return posterior.mean @ data.columns + posterior.fixed @ data.fixed_rows

    sparse = _sparse_record(data, fit, data.sign, _LOGISTIC_VARIANCE)
    whole = _whole_record(data, sparse, fit.whole, data.sign * flattening)
    whole = logistic_fit(data, whole, flattening * logits(fit.whole))
    return replace(whole, sparse=logistic_fit(data, sparse, logits(fit.sparse)))


def empty_adaptive_fit(data: Prepared) -> BayesianFit:
    """The record where no column varies, or the covariates leave nothing of y."""
    exact = np.zeros(len(data.design.source))
    return empty_fit(
        data, pip_error_=exact, r_hat_=1.0, background_probability_=0.0, background_share_=0.0
    )


def _sparse_record(
    data: Prepared, fit: AdaptiveFit, unit: float, noise_variance: float
) -> BayesianFit:
    """The sparse model's record, with the attributes of the whole fit."""
    sample = SampledFit(
        inclusion=fit.inclusion,
        mean=fit.sparse.mean,
        draws=fit.sparse.coef,
        noise_variance=fit.sparse.noise_variance,
        sweeps=fit.sweeps,
        r_hat=fit.r_hat,
        converged=fit.converged,
    )
    record, probability, share, shares = sampled_fit(data, sample, unit), 0.0, 0.0, np.zeros(1)
    if background := fit.whole.background:
        probability, explained = background.probability, background.explained
        signals = data.fitted(fit.whole.coef.mean(axis=0)).var()
        share = float(explained.mean() / (explained.mean() + signals + noise_variance))
        signals = np.sum((fit.whole.coef @ background.columns) ** 2, axis=1) / len(data.y)
        shares = explained / (explained + signals + noise_variance)
    shared_error = data.design.spread(fit.inclusion_error)  # identical columns share a PIP
    error = shared_error / data.design.copies
    diagnostics = Diagnostics(
        pip_error=error,
        in_doubt=np.argsort(-shared_error, kind="stable")[: np.sum(shared_error > MAX_PIP_ERROR)],
        fits_agree=fit.fits_agree,
        background_bound=float(np.quantile(shares, 0.95)),
    )
    own = {"pip_error_": error, "background_probability_": probability, "background_share_": share}
    return replace(record, own={**record.own, **own}, diagnostics=diagnostics)


def _whole_record(
    data: Prepared, sparse: BayesianFit, whole: Posterior, unit: float
) -> BayesianFit:
    """The sparse model's findings, with the whole model's estimates and intervals."""
    draws, design = Draws(whole.coef), data.design
    inner = DrawsWithBackground(draws, whole.background) if whole.background else draws
    posterior = Rescaled(inner, design.source, design.factor * unit, design.copies)
    point = point_fit(
        data,
        whole.mean * unit,
        noise_variance=whole.noise_variance * unit**2,
        iterations=sparse.iterations,
        converged=sparse.converged,
        selected=design.spread(np.ones(len(design.columns))) * sparse.pip > 0.5,
        own=dict(sparse.own),
        covariance=posterior.covariance(),
    )
    return replace(sparse, **vars(point), posterior=posterior)
