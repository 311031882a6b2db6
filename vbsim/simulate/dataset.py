"""One replicate's data, which depends only on the seed, the scenario and the replicate's number."""

from collections.abc import Callable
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
    matrix: np.ndarray | None = None  # from a file: the design, or the square root of Σ


@dataclass(frozen=True)
class GeneratedRecipe:
    seed: int
    generator: Callable[[np.random.Generator], tuple[np.ndarray, np.ndarray, np.ndarray]]
    settings: dict[str, Any]


AnyRecipe = Recipe | GeneratedRecipe


@dataclass(frozen=True)
class Dataset:
    recipe: AnyRecipe
    X: np.ndarray | None  # None in the normal-means model
    y: np.ndarray
    coef: np.ndarray
    noise_sd: float  # NaN for a generator's
    origin: np.ndarray  # each column's position before any shuffle
    fit_seed: int  # for methods that draw from the global random state

    @cached_property
    def support(self) -> np.ndarray:
        return self.coef != 0

    def prediction_error(self, coef: np.ndarray, intercept: float) -> float:
        """The expected squared error in the mean response at a new row; the noise is not in it.

        Where the rows' distribution is not known, the row is one of X's.
        """
        recipe, error = self.recipe, np.empty(len(coef))
        error[self.origin] = coef - self.coef
        if self.X is None:
            return float(np.mean(error**2))
        if isinstance(recipe, GeneratedRecipe) or recipe.scenario.design.kind == "file":
            return float(np.mean((self.X @ (coef - self.coef) + intercept) ** 2))
        return signal_variance(recipe.scenario.design, error, recipe.matrix) + intercept**2


def simulate(recipe: AnyRecipe, replicate: int) -> Dataset:
    # A shuffled case is the same data with its columns relabelled, so it shares the seed. So does
    # a generator whose file was edited.
    kept = {k: v for k, v in recipe.settings.items() if k not in ("shuffle_columns", "revision")}
    root = np.random.SeedSequence(recipe.seed, spawn_key=(int(digest(kept), 16), replicate))
    for_design, for_signal, for_noise, for_shuffle = map(np.random.default_rng, root.spawn(4))
    X: np.ndarray | None
    if isinstance(recipe, GeneratedRecipe):
        (X, y, coef), noise_sd = recipe.generator(for_design), np.nan
    else:
        coef = _draw_coefficients(recipe.scenario, for_signal)
        X, noise_sd = _draw_design(recipe, for_design), _noise_sd(recipe, coef)
        support = np.flatnonzero(coef)
        mean = coef if X is None else X[:, support] @ coef[support]
        y = mean + noise_sd * _draw_noise(recipe.scenario.noise, len(mean), for_noise)

    origin = np.arange(len(coef))
    if recipe.settings.get("shuffle_columns"):
        origin = for_shuffle.permutation(len(coef))
        coef = coef[origin]
        X, y = (None, y[origin]) if X is None else (X[:, origin], y)
    return Dataset(recipe, X, y, coef, noise_sd, origin, int(root.generate_state(1)[0]))


def _draw_design(recipe: Recipe, rng: np.random.Generator) -> np.ndarray | None:
    scenario = recipe.scenario
    if scenario.p is None or scenario.design.kind == "file":
        return recipe.matrix
    return draw_design(scenario.design, scenario.n, scenario.p, recipe.matrix, rng)


def _noise_sd(recipe: Recipe, coef: np.ndarray) -> float:
    scenario = recipe.scenario
    if scenario.snr is None:
        return scenario.noise_sd
    if scenario.p is None:
        return float(np.sqrt(np.mean(coef**2) / scenario.snr))
    return float(np.sqrt(signal_variance(scenario.design, coef, recipe.matrix) / scenario.snr))


def _draw_coefficients(scenario: Scenario, rng: np.random.Generator) -> np.ndarray:
    values = _draw_signal(scenario.signal, rng)
    if scenario.signs == "random":
        values = values * rng.choice([-1.0, 1.0], len(values))
    coef = np.zeros(scenario.dimension)
    if scenario.support == "random":
        coef[rng.choice(len(coef), len(values), replace=False)] = values
    elif scenario.support == "spaced":
        coef[np.rint(np.linspace(1, len(coef), len(values))).astype(int) - 1] = values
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
