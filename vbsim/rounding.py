"""When numbers count as equal."""

import numpy as np

NOISE = 1e-13  # the rounding error of a short computation, as a share of its numbers


def rounding_share(values: np.ndarray) -> float:
    """The relative error of a few operations, or of a text file's 15 digits."""
    return 4 * float(np.finfo(np.float32).eps) if values.dtype == np.float32 else 1e-14


def is_constant(values: np.ndarray) -> np.ndarray:
    """Whether the values are all equal but for rounding; for a matrix, in each column."""
    return np.abs(values - values[0]).max(axis=0) <= rounding_share(values) * np.abs(values[0])


def without_noise(values: np.ndarray, scale: float) -> np.ndarray:
    """The values, with 0 for any that is only the rounding error of numbers of size ``scale``."""
    return np.where(np.abs(values) <= NOISE * scale, 0.0, values)
