"""The relative risk of Hastie, Tibshirani and Tibshirani (arXiv:1707.08692), as a user's metric."""


def relative_risk(fit, data):
    """(β̂ − β)ᵀΣ(β̂ − β) / βᵀΣβ: 0 is perfect, and 1 is no better than estimating 0."""
    error = fit.coef - data.coef
    return (error @ data.covariance @ error) / (data.coef @ data.covariance @ data.coef)
