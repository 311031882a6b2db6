"""Fills the gaps in X with its columns' means."""

import numpy as np


def observed_means(X: np.ndarray) -> np.ndarray:
    """0 for a column with no value."""
    observed = ~np.isnan(X)
    means = X.sum(axis=0, where=observed) / np.maximum(observed.sum(axis=0), 1)
    # A long sum's rounding error must not make a constant column vary.
    return np.nan_to_num(np.clip(means, np.fmin.reduce(X), np.fmax.reduce(X)))


def imputed(X: np.ndarray, means: np.ndarray) -> np.ndarray:
    gaps = np.isnan(X)
    return np.where(gaps, means, X) if gaps.any() else X
