"""Genotypes in linkage, from a file or simulated, and traits on them."""

from pathlib import Path

import numpy as np
import pandas as pd

_FOUNDERS = 8
_CROSSOVER = 0.01  # between neighbouring markers


def read_genotypes(path: Path) -> np.ndarray:
    """The columns that hold nothing but 0, 1 and 2."""
    table = pd.read_csv(path).select_dtypes("integer")
    return np.ascontiguousarray(table.loc[:, table.isin([0, 1, 2]).all()], dtype=float)


def simulate_genotypes(rng: np.random.Generator, n: int = 1814, p: int = 10_346) -> np.ndarray:
    """Each chromosome is a mosaic of a few founders', as in a heterogeneous stock of mice."""
    founders = rng.random((_FOUNDERS, p)) < rng.uniform(0.2, 0.8, p)
    X, origin = np.empty((n, p)), rng.integers(_FOUNDERS, size=(2, n))
    for j in range(p):
        crosses = rng.random((2, n)) < _CROSSOVER
        origin[crosses] = rng.integers(_FOUNDERS, size=crosses.sum())
        X[:, j] = founders[origin, j].sum(axis=0)
    return X


def simulate_trait(
    X: np.ndarray, effects: int, explained: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The trait, and which columns have an effect. Effects are normal."""
    causal = rng.choice(np.flatnonzero(np.ptp(X, axis=0)), effects, replace=False)
    signal = X[:, causal] @ rng.standard_normal(effects)
    noise = signal.std() * np.sqrt(1 / explained - 1) * rng.standard_normal(len(X))
    return signal + noise, np.isin(np.arange(X.shape[1]), causal)
