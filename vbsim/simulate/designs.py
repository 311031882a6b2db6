"""Gaussian designs. Unless it comes from a file, Σ has a unit diagonal and no draw forms it."""

import numpy as np

from vbsim.simulate.scenario import Design


def draw_design(
    design: Design, n: int, p: int, root: np.ndarray | None, rng: np.random.Generator
) -> np.ndarray:
    """An (n, p) matrix with rows from N(0, Σ). ``root`` is F with FFᵀ = Σ, if a file gives Σ."""
    columns = rng.standard_normal((p, n))
    rho = design.rho
    if root is not None:
        columns = root @ columns
    elif design.kind == "ar1":
        columns[1:] *= np.sqrt(1 - rho**2)
        _accumulate(columns, rho)
    elif design.kind != "independent":
        width = block_width(design, p)
        for first in range(0, p, width):
            # A block's Σ has one eigenvalue along (1, …, 1) and another across it.
            block = columns[first : first + width]
            mean = block.mean(axis=0)
            block *= np.sqrt(1 - rho)
            block += (np.sqrt(1 + (len(block) - 1) * rho) - np.sqrt(1 - rho)) * mean
    return columns.T


def signal_variance(design: Design, coef: np.ndarray, matrix: np.ndarray | None) -> float:
    """βᵀΣβ. ``matrix`` is Σ's root, or a design from a file, whose rows' covariance is Σ."""
    if matrix is not None:
        return float(
            np.var(matrix @ coef) if design.kind == "file" else np.sum((coef @ matrix) ** 2)
        )
    if design.kind == "independent":
        return float(coef @ coef)
    if design.kind == "ar1":
        smoothed = coef.copy()
        _accumulate(smoothed, design.rho)
        return float(2 * coef @ smoothed - coef @ coef)
    sums = np.add.reduceat(coef, np.arange(0, len(coef), block_width(design, len(coef))))
    return float((1 - design.rho) * coef @ coef + design.rho * sums @ sums)


def covariance(design: Design, p: int, matrix: np.ndarray | None) -> np.ndarray:
    """Return Σ as a p × p matrix. ``matrix`` is as for ``signal_variance``."""
    if matrix is not None:
        root = matrix
        if design.kind == "file":
            root = (matrix - matrix.mean(axis=0)).T / np.sqrt(len(matrix))
        return root @ root.T
    columns = np.arange(p)
    if design.kind == "ar1":
        return (design.rho**columns)[np.abs(columns[:, None] - columns)]
    blocks = columns // block_width(design, p)
    result = design.rho * (blocks[:, None] == blocks)
    np.fill_diagonal(result, 1.0)
    return result


def block_width(design: Design, p: int) -> int:
    """Return the number of columns in a block, which is p unless the design has blocks."""
    return min(design.size, p) if design.kind == "block" else p


def _accumulate(rows: np.ndarray, rho: float) -> None:
    """Apply the AR(1) recursion in place: add ``rho`` times each row to the next."""
    for j in range(1, len(rows)):
        rows[j] += rho * rows[j - 1]
