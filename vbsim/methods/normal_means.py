"""VB-Emp and VB-Laplace for yᵢ ~ N(βᵢ, σ²) with σ known (Section 4 of arXiv:2007.15930)."""

from typing import Self

import numpy as np
from scipy.special import expit, logit
from sklearn.base import BaseEstimator

from vbsim.methods.parameters import Exponent, Positive, Power
from vbsim.methods.posterior import MeanField, intervals
from vbsim.solvers.compiled import Floats
from vbsim.solvers.variational.vb_laplace import laplace_means


class MeansEstimator(BaseEstimator):
    """Each mean is non-zero with prior probability n^−(1 + a)."""

    _revision = 1
    a: float

    def fit(self, y: Floats, noise_sd: float) -> Self:
        self._posterior = self._approximate(y, noise_sd, float(logit(len(y) ** -(1.0 + self.a))))
        self.coef_, self.pip_ = self._posterior.mean, self._posterior.inclusion
        self.support_ = self.pip_ > 0.5
        return self

    def credible_interval(self, level: float = 0.95) -> Floats:
        return intervals(self._posterior, level)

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
