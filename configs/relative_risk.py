"""The relative risk of Hastie, Tibshirani and Tibshirani (arXiv:1707.08692), as a user's metric."""

import numpy as np

RHO = 0.35  # of the study's AR(1) design


def relative_risk(fit, data):
    """(β̂ − β)ᵀΣ(β̂ − β) / βᵀΣβ: 0 is perfect, and 1 is no better than estimating 0."""
    if abs(np.mean(data.X[:, 1:] * data.X[:, :-1]) - RHO) > 0.1:
        raise ValueError(f"neighbouring columns do not have the correlation {RHO}")
    return variance(fit.coef - data.coef) / variance(data.coef)


def variance(coef):
    decay = RHO ** np.abs(np.arange(1 - len(coef), len(coef)))
    return coef @ np.convolve(decay, coef, "valid")
