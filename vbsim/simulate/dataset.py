"""One replicate's data, which depends only on the seed, the case and the replicate's number."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b
from typing import Any

import numpy as np

from vbsim.simulate.digest import digest


@dataclass(frozen=True)
class Dataset:
    X: np.ndarray | None  # None in the normal-means model
    y: np.ndarray
    coef: np.ndarray
    noise_sd: float  # NaN where it is not known
    origin: np.ndarray  # each column's position before any shuffle
    fit_seed: int  # for methods that draw from the global random state
    signal_variance: Callable[[np.ndarray], float] | None  # βᵀΣβ before any shuffle, if Σ is known

    @cached_property
    def support(self) -> np.ndarray:
        return self.coef != 0

    @cached_property
    def fingerprint(self) -> float:
        """A whole number that two replicates share only if they have the same data."""
        row = b"" if self.X is None else np.sort(self.X[0]).tobytes()  # whatever the shuffle
        content = np.sort(self.y).tobytes() if self.X is None else self.y.tobytes() + row
        return float(int.from_bytes(blake2b(content, digest_size=6).digest()))

    def prediction_error(self, coef: np.ndarray, intercept: float) -> float:
        """The expected squared error in the mean response at a new row; the noise is not in it.

        Where the rows' distribution is not known, the row is one of X's.
        """
        error = np.empty(len(coef))
        error[self.origin] = coef - self.coef
        if self.X is None:
            return float(np.mean(error**2))
        if self.signal_variance is None:
            return float(np.mean((self.X @ (coef - self.coef) + intercept) ** 2))
        return self.signal_variance(error) + intercept**2


Drawn = tuple[np.ndarray | None, np.ndarray, np.ndarray, float]  # X, y, coef and the noise's SD


@dataclass(frozen=True)
class Recipe:
    """A kind of case is a subclass with a ``_draw``."""

    seed: int
    settings: dict[str, Any]

    @property
    def plugins(self) -> dict[str, Any]:
        """The users' code that a draw calls, by what messages call it."""
        return {}

    def draw(self, replicate: int) -> Dataset:
        # A shuffled case is the same data with its columns relabelled, so it shares the seed. So
        # does a generator whose file was edited.
        kept = {k: v for k, v in self.settings.items() if k not in ("shuffle_columns", "revision")}
        root = np.random.SeedSequence(self.seed, spawn_key=(int(digest(kept), 16), replicate))
        *streams, for_shuffle = map(np.random.default_rng, root.spawn(4))
        X, y, coef, noise_sd = self._draw(*streams)
        origin = np.arange(len(coef))
        if self.settings.get("shuffle_columns"):
            origin = for_shuffle.permutation(len(coef))
            coef = coef[origin]
            X, y = (None, y[origin]) if X is None else (X[:, origin], y)
        fit_seed = int(root.generate_state(1)[0])
        return Dataset(X, y, coef, noise_sd, origin, fit_seed, self._signal_variance())

    def _draw(self, *streams: np.random.Generator) -> Drawn:
        """From three independent streams: for the design, the signal and the noise."""
        raise NotImplementedError

    def _signal_variance(self) -> Callable[[np.ndarray], float] | None:
        return None


@dataclass(frozen=True)
class GeneratedRecipe(Recipe):
    generator: Callable[[np.random.Generator], tuple[np.ndarray, np.ndarray, np.ndarray]]

    @property
    def plugins(self) -> dict[str, Any]:
        return {f"the generator {self.settings['generator']}": self.generator}

    def _draw(self, *streams: np.random.Generator) -> Drawn:
        return *self.generator(streams[0]), np.nan
