"""Data sets whose rows are not independent, for stress.yaml."""

import numpy as np


def genotypes(rng: np.random.Generator, n: int, p: int) -> tuple[np.ndarray, ...]:
    """Common variants, of which two have an effect."""
    X, coef = rng.binomial(2, rng.uniform(0.1, 0.5, p), (n, p)).astype(float), np.zeros(p)
    coef[rng.choice(p, 2, replace=False)] = 1.2, -1.0
    return X, X @ coef + rng.standard_normal(n), coef


def adjusted(rng: np.random.Generator, covariates: int = 15) -> tuple[np.ndarray, ...]:
    """With covariates regressed out of X and y."""
    X, y, coef = genotypes(rng, 100, 1000)
    basis = np.linalg.qr(np.column_stack([np.ones(100), rng.standard_normal((100, covariates))]))[0]
    return X - basis @ (basis.T @ X), y - basis @ (basis.T @ y), coef


def repeated(rng: np.random.Generator, copies: int = 20) -> tuple[np.ndarray, ...]:
    """With some of the rows twice."""
    X, y, coef = genotypes(rng, 100, 1000)
    return np.vstack([X, X[:copies]]), np.append(y, y[:copies]), coef


def skewed(rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Rare variants, and a lognormal response that is unrelated to them."""
    X = rng.binomial(2, rng.uniform(0.005, 0.1, 1000), (200, 1000))
    return X, rng.lognormal(size=200) - np.exp(0.5), np.zeros(1000)


def typing_error(rng: np.random.Generator, X: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Gaussian noise, with one row off by 30."""
    return rng.standard_normal(len(mean)) + 30 * (np.arange(len(mean)) == rng.integers(len(mean)))


def t2(rng: np.random.Generator, X: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Student's t with 2 degrees of freedom, which has no variance to be scaled by."""
    return rng.standard_t(2, len(mean))
