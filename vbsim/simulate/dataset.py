"""One replicate's data, which depends only on the seed, the case and the replicate's number."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import blake2b
from typing import Any, NamedTuple, Self

import numpy as np

from vbsim.family import GAUSSIAN, Family
from vbsim.simulate.digest import digest

# These change no seed: a shuffled case is the same data with its columns relabelled, an edited
# generator keeps its random numbers, and test rows come on top of the same training rows.
_UNSEEDED = ("shuffle_columns", "revision", "test_rows")


@dataclass(frozen=True)
class Dataset:
    X: np.ndarray | None  # None in the normal-means model
    y: np.ndarray
    coef: np.ndarray | None  # None for real data
    origin: np.ndarray  # each column's position before any shuffle, or among a file's predictors
    intercept: float = 0.0  # the true one; NaN where it is not known
    family: Family = GAUSSIAN
    noise_sd: float = np.nan  # NaN where it is not known
    X_test: np.ndarray | None = None
    y_test: np.ndarray | None = None
    groups: np.ndarray | None = None  # a number for each row
    names: Sequence[str] | None = None  # by ``origin``
    fit_seed: int = 0  # for methods that draw from the global random state
    # βᵀΣβ before any shuffle, if Σ is known
    signal_variance: Callable[[np.ndarray], float] | None = None

    @property
    def truth(self) -> np.ndarray:
        """``coef``, where it is known to be there."""
        assert self.coef is not None
        return self.coef

    @cached_property
    def support(self) -> np.ndarray:
        return self.truth != 0

    @property
    def column_names(self) -> list[str] | None:
        return None if self.names is None else [self.names[j] for j in self.origin]

    def reordered(self, order: np.ndarray) -> Self:
        """With its columns in this order."""
        X, X_test, coef = (
            a if a is None else a[..., order] for a in (self.X, self.X_test, self.coef)
        )
        y = self.y[order] if X is None else self.y
        return replace(self, X=X, y=y, coef=coef, origin=self.origin[order], X_test=X_test)

    @cached_property
    def fingerprint(self) -> float:
        """A whole number that two replicates share only if they have the same data."""
        row = b"" if self.X is None else np.sort(self.X[0]).tobytes()  # whatever the shuffle
        content = np.sort(self.y).tobytes() if self.X is None else self.y.tobytes() + row
        return float(int.from_bytes(blake2b(content, digest_size=6).digest()))

    def prediction_error(self, coef: np.ndarray, intercept: float) -> float:
        """The expected squared error in the linear predictor at a new row; the noise is not in it.

        Where the rows' distribution is not known, the row is one of X's.
        """
        error, offset = coef - self.truth, intercept - self.intercept
        if self.X is None:
            return float(np.mean(error[np.argsort(self.origin)] ** 2))
        if self.signal_variance is None:
            return float(np.mean((self.X @ error + offset) ** 2))
        return self.signal_variance(error[np.argsort(self.origin)]) + offset**2


class Streams(NamedTuple):
    """One replicate's independent random numbers. A new stream goes last, or all data change."""

    fit_seed: int
    design: np.random.Generator
    signal: np.random.Generator
    noise: np.random.Generator
    shuffle: np.random.Generator
    test: np.random.Generator


def stream_maker(seed: int, settings: Mapping[str, Any]) -> Callable[[int], Streams]:
    """From a replicate's number to its streams."""
    case = int(digest({k: v for k, v in settings.items() if k not in _UNSEEDED}), 16)

    def streams(replicate: int) -> Streams:
        root = np.random.SeedSequence(seed, spawn_key=(case, replicate))
        return Streams(int(root.generate_state(1)[0]), *map(np.random.default_rng, root.spawn(5)))

    return streams


@dataclass(frozen=True)
class Recipe:
    """A kind of case is a subclass with a ``_draw``."""

    seed: int
    settings: dict[str, Any]
    family: Family = field(default=GAUSSIAN, kw_only=True)

    @property
    def plugins(self) -> dict[str, Any]:
        """The users' code that a draw calls, by what messages call it."""
        return {}

    def draw(self, replicate: int) -> Dataset:
        streams = stream_maker(self.seed, self.settings)(replicate)
        data = replace(
            self._draw(streams, replicate), fit_seed=streams.fit_seed, family=self.family
        )
        if self.settings.get("shuffle_columns"):
            return data.reordered(streams.shuffle.permutation(len(data.origin)))
        return data

    def _draw(self, streams: Streams, replicate: int) -> Dataset:
        raise NotImplementedError


@dataclass(frozen=True)
class GeneratedRecipe(Recipe):
    generator: Callable[[np.random.Generator, Family], Dataset]

    @property
    def plugins(self) -> dict[str, Any]:
        return {f"the generator {self.settings['generator']}": self.generator}

    def _draw(self, streams: Streams, replicate: int) -> Dataset:
        return self.generator(streams.design, self.family)
