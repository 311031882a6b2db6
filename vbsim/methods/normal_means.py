"""VB-Emp and VB-Laplace for yᵢ ~ N(βᵢ, σ²) with σ known (Section 4 of arXiv:2007.15930)."""

from time import perf_counter

import numpy as np
from scipy.special import expit, logit
from sklearn.base import BaseEstimator

from vbsim.fitted.estimates import LEVEL, Estimates
from vbsim.fitted.posterior import MeanField, intervals
from vbsim.methods.interface import Sample
from vbsim.methods.parameters import Exponent, Positive, Power
from vbsim.solvers.compiled import Floats
from vbsim.solvers.variational.vb_laplace import laplace_means


class MeansEstimator(BaseEstimator):
    """Each mean is non-zero with prior probability n^−(1 + a)."""

    a: float

    def solve(self, sample: Sample) -> Estimates:
        assert sample.noise_sd is not None
        started, log_odds = perf_counter(), float(logit(sample.p ** -(1.0 + self.a)))
        q = self._approximate(sample.y, sample.noise_sd, log_odds)
        seconds, (lower, upper) = perf_counter() - started, intervals(q, sample.level or LEVEL).T
        selected = q.inclusion > 0.5
        return Estimates(
            q.mean, selected, 0.0, q.inclusion, lower, upper, seconds=seconds, mean_field=q
        )

    def _approximate(self, y: Floats, noise_sd: float, log_odds: float) -> MeanField:
        raise NotImplementedError


class VBEmpiricalMeans(MeansEstimator):
    def __init__(self, *, a: Exponent = 0.05, alpha: Power = 0.99, gamma: Positive = 0.005) -> None:
        self.a = a
        self.alpha = alpha
        self.gamma = gamma

    def _approximate(self, y: Floats, noise_sd: float, log_odds: float) -> MeanField:
        precision = self.alpha + self.gamma
        evidence = (np.log(self.gamma / precision) + self.alpha * (y / noise_sd) ** 2) / 2
        return MeanField(expit(log_odds + evidence), y, np.full(len(y), noise_sd / precision**0.5))


class VBLaplaceMeans(MeansEstimator):
    def __init__(self, *, a: Exponent = 0.05, lam: Positive = 1.0) -> None:
        self.a = a
        self.lam = lam

    def _approximate(self, y: Floats, noise_sd: float, log_odds: float) -> MeanField:
        return MeanField(*laplace_means(y, float(noise_sd), float(self.lam), log_odds))
