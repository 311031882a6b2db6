"""When numbers count as equal."""

import numpy as np


def rounding_share(values: np.ndarray) -> float:
    """The relative error of a few operations, or of a text file's 15 digits."""
    return 4 * float(np.finfo(np.float32).eps) if values.dtype == np.float32 else 1e-14


def is_constant(values: np.ndarray) -> np.ndarray:
    """But for rounding; for each column, if it is a matrix."""
    return np.abs(values - values[0]).max(axis=0) <= rounding_share(values) * np.abs(values[0])
