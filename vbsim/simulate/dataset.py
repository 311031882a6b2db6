"""One replicate's data, which depends only on the seed, the scenario and the replicate's number."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from vbsim.simulate.designs import draw_design, signal_variance
from vbsim.simulate.digest import digest
from vbsim.simulate.scenario import Noise, Scenario, Signal


@dataclass(frozen=True)
class Recipe:
    seed: int
    scenario: Scenario
    settings: dict[str, Any]
    matrix: np.ndarray | None = None  # the design, if it comes from a file


@dataclass(frozen=True)
class Dataset:
    recipe: Recipe
    X: np.ndarray | None  # None in the normal-means model
    y: np.ndarray
    coef: np.ndarray
    noise_sd: float
    origin: np.ndarray  # each column's position before any shuffle
    fit_seed: int  # for methods that draw from the global random state

    @cached_property
    def support(self) -> np.ndarray:
        return self.coef != 0

    def prediction_error(self, coef: np.ndarray, intercept: float) -> float:
        """The expected squared error in the mean response at a new row; the noise is not in it."""
        error = np.empty(len(coef))
        error[self.origin] = coef - self.coef
        if self.X is None:
            return float(np.mean(error**2))
        if self.recipe.matrix is not None:
            return float(np.mean((self.recipe.matrix @ error + intercept) ** 2))
        return signal_variance(self.recipe.scenario.design, error, None) + intercept**2


def simulate(recipe: Recipe, replicate: int) -> Dataset:
    scenario = recipe.scenario
    # A shuffled case is the same data with its columns relabelled, so it shares the seed.
    identity = digest({k: v for k, v in recipe.settings.items() if k != "shuffle_columns"})
    root = np.random.SeedSequence(recipe.seed, spawn_key=(int(identity, 16), replicate))
    for_design, for_signal, for_noise, for_shuffle = map(np.random.default_rng, root.spawn(4))

    coef = _draw_coefficients(scenario, for_signal)
    X = recipe.matrix
    if X is None and scenario.p is not None:
        X = draw_design(scenario.design, scenario.n, scenario.p, for_design)
    noise_sd = scenario.noise_sd
    if scenario.snr is not None:
        power = (
            np.mean(coef**2) if X is None else signal_variance(scenario.design, coef, recipe.matrix)
        )
        noise_sd = float(np.sqrt(power / scenario.snr))
    support = np.flatnonzero(coef)
    mean = coef if X is None else X[:, support] @ coef[support]
    y = mean + noise_sd * _draw_noise(scenario.noise, scenario.n, for_noise)

    origin = np.arange(len(coef))
    if scenario.shuffle_columns:
        origin = for_shuffle.permutation(len(coef))
        coef = coef[origin]
        X, y = (None, y[origin]) if X is None else (X[:, origin], y)
    return Dataset(recipe, X, y, coef, noise_sd, origin, int(root.generate_state(1)[0]))


def _draw_coefficients(scenario: Scenario, rng: np.random.Generator) -> np.ndarray:
    values = _draw_signal(scenario.signal, rng)
    if scenario.signs == "random":
        values = values * rng.choice([-1.0, 1.0], len(values))
    coef = np.zeros(scenario.dimension)
    if scenario.support == "random":
        coef[rng.choice(len(coef), len(values), replace=False)] = values
    else:
        coef[: len(values)] = values
    return coef


def _draw_signal(signal: Signal, rng: np.random.Generator) -> np.ndarray:
    match signal.distribution:
        case "normal":
            return rng.normal(signal.mean, signal.sd, signal.count)
        case "uniform":
            return rng.uniform(signal.low, signal.high, signal.count)
        case "laplace":
            return rng.laplace(signal.mean, signal.scale, signal.count)
        case "t":
            return signal.mean + signal.scale * rng.standard_t(signal.df, signal.count)
    return np.array(signal.fixed_values())


def _draw_noise(noise: Noise, n: int, rng: np.random.Generator) -> np.ndarray:
    """With variance 1."""
    if noise.df is None:
        return rng.standard_normal(n)
    return rng.standard_t(noise.df, n) * np.sqrt((noise.df - 2) / noise.df)
