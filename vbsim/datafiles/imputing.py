"""Fills the gaps in X with its columns' means."""

import numpy as np


def observed_means(X: np.ndarray) -> np.ndarray:
    """Return each column's mean over its observed values, or 0 if it has none."""
    observed = ~np.isnan(X)
    means = X.sum(axis=0, where=observed) / np.maximum(observed.sum(axis=0), 1)
    # A long sum's rounding error must not make a constant column vary.
    return np.nan_to_num(np.clip(means, np.fmin.reduce(X), np.fmax.reduce(X)))


def imputed(X: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Return X with each NaN replaced by its column's entry in ``means``."""
    gaps = np.isnan(X)
    return np.where(gaps, means, X) if gaps.any() else X
