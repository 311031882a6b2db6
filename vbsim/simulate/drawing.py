"""Draws the data set that a scenario describes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from vbsim.simulate.dataset import Drawn, Recipe
from vbsim.simulate.designs import draw_design, signal_variance
from vbsim.simulate.noise import OwnNoise, draw_noise
from vbsim.simulate.scenario import Scenario, Signal


@dataclass(frozen=True)
class ScenarioRecipe(Recipe):
    scenario: Scenario
    matrix: np.ndarray | None = None  # from a file: the design, or the square root of Σ
    own_noise: OwnNoise | None = None

    @property
    def plugins(self) -> dict[str, Any]:
        name = self.settings.get("noise", {}).get("function")
        return {f"the noise function {name}": self.own_noise} if self.own_noise else {}

    def _draw(self, *streams: np.random.Generator) -> Drawn:
        (for_design, for_signal, for_noise), scenario, X = streams, self.scenario, self.matrix
        if scenario.p is not None and scenario.design.kind != "file":
            X = draw_design(scenario.design, scenario.n, scenario.p, self.matrix, for_design)
        coef = _draw_coefficients(scenario, for_signal)
        support, noise_sd = np.flatnonzero(coef), self._noise_sd(coef)
        mean = coef if X is None else X[:, support] @ coef[support]
        if self.own_noise:
            noise = self.own_noise(for_noise, np.eye(len(mean)) if X is None else X, mean)
        else:
            noise = draw_noise(scenario.noise, mean, for_noise)
        return X, mean + noise_sd * noise, coef, noise_sd

    def _signal_variance(self) -> Callable[[np.ndarray], float] | None:
        design = self.scenario.design
        return (
            None if design.kind == "file" else partial(signal_variance, design, matrix=self.matrix)
        )

    def _noise_sd(self, coef: np.ndarray) -> float:
        scenario = self.scenario
        if scenario.snr is None:
            return scenario.noise_sd
        if scenario.p is None:
            return float(np.sqrt(np.mean(coef**2) / scenario.snr))
        return float(np.sqrt(signal_variance(scenario.design, coef, self.matrix) / scenario.snr))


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
