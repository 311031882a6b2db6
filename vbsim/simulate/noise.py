"""The kinds of noise in a scenario, before they are multiplied by ``noise_sd``."""

from collections.abc import Callable

import numpy as np

from vbsim.rounding import is_constant
from vbsim.simulate.scenario import Noise

OwnNoise = Callable[[np.random.Generator, np.ndarray, np.ndarray], np.ndarray]  # of X and the mean


def draw_noise(noise: Noise, mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw noise of variance 1 for each entry of ``mean``.

    Heteroscedastic noise has that variance on average, and contaminated noise has it in the clean
    rows.
    """
    n = len(mean)
    if noise.df is not None:
        return rng.standard_t(noise.df, n) * np.sqrt((noise.df - 2) / noise.df)
    normal = rng.standard_normal(n)
    if noise.share is not None and noise.scale is not None:
        count = int(round(noise.share * n, 9) + rng.random())  # a part of a row is a chance of one
        normal[rng.choice(n, count, replace=False)] *= noise.scale
    if noise.shape is not None:
        square = noise.shape**2
        return np.expm1(noise.shape * normal - square / 2) / np.sqrt(np.expm1(square))
    if noise.strength is not None and not is_constant(mean):
        logs = noise.strength * (mean - mean.mean()) / mean.std()
        sds = np.exp(logs - logs.max())
        return normal * sds / np.sqrt(np.mean(sds**2))
    return normal
