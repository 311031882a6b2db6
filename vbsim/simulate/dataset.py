"""One replicate's data, which depends only on the seed, the case and the replicate's number."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from hashlib import blake2b
from typing import Any, NamedTuple, Self

import numpy as np

from vbsim.family import GAUSSIAN, Family
from vbsim.simulate.digest import digest

# These change no seed: a shuffled case is the same data with its columns relabelled, an edited
# generator keeps its random numbers, and further rows come on top of the same training rows.
_UNSEEDED = ("shuffle_columns", "revision", "depends", "test_rows", "validation_rows")
VALIDATION = ("X_valid", "y_valid")  # the validation rows' names among the extras
_NONZERO_MEAN_Z = 5  # standard errors from 0, beyond which a column's mean is not taken for 0


@dataclass(frozen=True)
class Dataset:
    """One replicate's training data, with any test rows and any known truth."""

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
    level_shares: np.ndarray | None = (
        None  # by ``origin``: 1/(L − 1) for one of a factor's L levels
    )
    fit_seed: int = 0  # for methods that draw from the global random state
    # βᵀΣβ before any shuffle, if Σ is known
    signal_variance: Callable[[np.ndarray], float] | None = None
    make_covariance: Callable[[], np.ndarray] | None = None  # Σ before any shuffle
    is_generated: bool = False  # by a user's function
    params: Mapping[str, Any] = field(default_factory=dict)  # the case's keys
    extras: Mapping[str, Any] = field(default_factory=dict)  # validation rows; a generator's others

    @property
    def truth(self) -> np.ndarray:
        """The true coefficients, for callers that know the data to have them."""
        assert self.coef is not None
        return self.coef

    @cached_property
    def support(self) -> np.ndarray:
        """A flag for each column: whether its true coefficient is non-zero."""
        return self.truth != 0

    @property
    def column_names(self) -> list[str] | None:
        """The names in the order of X's columns, or None if there are none."""
        return None if self.names is None else [self.names[j] for j in self.origin]

    @cached_property
    def covariance(self) -> np.ndarray | None:
        """Σ, in the order of X's columns. It has p² entries, so it is made only if it is read."""
        if self.make_covariance is None:
            return None
        return self.make_covariance()[np.ix_(self.origin, self.origin)]

    def facts(self) -> dict[str, Callable[[], Any]]:
        """Return the values that a method's parameter can ask for as $NAME, by name.

        Each is a function, so that Σ is made only if it is asked for.
        """
        values = {**self.params, **self.extras}
        if not np.isnan(self.noise_sd):
            values["noise_sd"] = self.noise_sd
        facts: dict[str, Callable[[], Any]] = {name: partial(values.get, name) for name in values}
        if self.make_covariance:
            facts["covariance"] = lambda: self.covariance
        return facts

    def are_further_rows(self, name: str) -> bool:
        """Whether an extra is one of a pair such as X_valid and y_valid, with X's columns."""
        X, y = (self.extras.get(letter + name[1:]) for letter in "Xy")
        rows = len(y) if isinstance(y, list | tuple) else getattr(y, "size", None)
        return name[:1] in ("X", "y") and getattr(X, "shape", ()) == (rows, len(self.origin))

    def column_axes(self, name: str) -> list[int]:
        """Return the axes of an extra that have an entry for each column of X.

        If n = p they may be by row, so only the columns of further rows count.
        """
        extra, p = self.extras[name], len(self.origin)
        if self.are_further_rows(name):
            return [1] if name[0] == "X" else []
        is_flat_list = isinstance(extra, list | tuple) and all(map(np.isscalar, extra))
        shape = (len(extra),) if is_flat_list else extra.shape if hasattr(extra, "take") else ()
        return [axis for axis, length in enumerate(shape) if length == p != len(self.y)]

    def reordered(self, order: np.ndarray) -> Self:
        """Return a copy with the columns, and all that is indexed by them, in this order."""
        X, X_test, coef = (
            a if a is None else a[..., order] for a in (self.X, self.X_test, self.coef)
        )
        y = self.y[order] if X is None else self.y
        extras = {
            name: _reordered(extra, order, self.column_axes(name))
            for name, extra in self.extras.items()
        }
        origin = self.origin[order]
        return replace(self, X=X, y=y, coef=coef, origin=origin, X_test=X_test, extras=extras)

    @cached_property
    def fingerprint(self) -> float:
        """A whole number that two replicates share only if they have the same data."""
        row = b"" if self.X is None else np.sort(self.X[0]).tobytes()  # whatever the shuffle
        content = np.sort(self.y).tobytes() if self.X is None else self.y.tobytes() + row
        return float(int.from_bytes(blake2b(content, digest_size=6).digest()))

    @property
    def knows_new_rows(self) -> bool:
        """Whether ``prediction_error`` is at a new row, and not at the rows of X."""
        if self.is_generated:
            return self.X_test is not None or self.make_covariance is not None
        return self.X is None or self.signal_variance is not None

    @cached_property
    def null_risk(self) -> float:
        """βᵀΣβ, as ``prediction_error`` takes it, or 0 if the true intercept is not known."""
        zeros = np.zeros(len(self.truth))
        return 0.0 if np.isnan(self.intercept) else self.prediction_error(zeros, self.intercept)

    def prediction_error(self, coef: np.ndarray, intercept: float) -> float:
        """The expected squared error in the linear predictor at a new row; the noise is not in it.

        Where the rows' distribution is not known, the row is one of X's.
        """
        error, offset = coef - self.truth, intercept - self.intercept
        if self.X is None:
            return float(np.mean(error[np.argsort(self.origin)] ** 2))
        if not self.knows_new_rows:
            return float(np.mean((self.X @ error + offset) ** 2))
        if self.signal_variance is not None:
            return self.signal_variance(error[np.argsort(self.origin)]) + offset**2
        if self.X_test is not None:
            return float(np.mean((self.X_test @ error + offset) ** 2))
        assert self.covariance is not None
        offset += _row_mean(self.X, self.covariance) @ error
        return float(error @ self.covariance @ error + offset**2)


def _row_mean(X: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return X's column means if one is clearly not 0, and else zeros.

    A generator's Σ says nothing of the mean.
    """
    means, errors = X.mean(axis=0), np.sqrt(np.diag(covariance) / len(X))
    return means if np.any(np.abs(means) > _NONZERO_MEAN_Z * errors) else np.zeros(len(means))


def _reordered(extra: Any, order: np.ndarray, axes: list[int]) -> Any:
    """Put these axes of a list, an array, a data frame or sparse rows in this order."""
    for axis in axes:
        if isinstance(extra, list | tuple):
            return [extra[j] for j in order]
        extra = extra.take(order, axis=axis) if hasattr(extra, "take") else extra.tocsr()[:, order]
    return extra


class Streams(NamedTuple):
    """One replicate's independent random numbers. A new stream goes last, or all data change."""

    fit_seed: int
    design: np.random.Generator
    signal: np.random.Generator
    noise: np.random.Generator
    shuffle: np.random.Generator
    test: np.random.Generator
    validation: np.random.Generator


def seed_key(settings: Mapping[str, Any]) -> int:
    """Return a number that cases share only if they draw from the same random streams."""
    if settings.get("common_seeds"):
        return 0
    return int(digest({k: v for k, v in settings.items() if k not in _UNSEEDED}), 16)


def stream_maker(seed: int, settings: Mapping[str, Any]) -> Callable[[int], Streams]:
    """Return the function that gives a replicate's random streams from its number."""
    case = seed_key(settings)

    def streams(replicate: int) -> Streams:
        root = np.random.SeedSequence(seed, spawn_key=(case, replicate))
        return Streams(int(root.generate_state(1)[0]), *map(np.random.default_rng, root.spawn(6)))

    return streams


@dataclass(frozen=True)
class Recipe:
    """Draws any replicate of one case. Each kind of case is a subclass with a ``_draw``."""

    seed: int
    settings: dict[str, Any]
    family: Family = field(default=GAUSSIAN, kw_only=True)
    params: Mapping[str, Any] = field(default_factory=dict, kw_only=True)  # the case's keys

    @property
    def plugins(self) -> dict[str, Any]:
        """The users' code that a draw calls, by its name in messages."""
        return {}

    def draw(self, replicate: int) -> Dataset:
        """Draw the data set of this replicate, counted from 1."""
        streams = stream_maker(self.seed, self.settings)(replicate)
        data = self._draw(streams, replicate)
        params = {"n": len(data.y), "p": len(data.origin), **self.params}
        data = replace(data, fit_seed=streams.fit_seed, family=self.family, params=params)
        if self.settings.get("shuffle_columns"):
            return data.reordered(streams.shuffle.permutation(len(data.origin)))
        return data

    def outline(self) -> Dataset:
        """A data set that has the right ``facts``, and may lack its rows."""
        return self.draw(1)

    def _draw(self, streams: Streams, replicate: int) -> Dataset:
        raise NotImplementedError


@dataclass(frozen=True)
class GeneratedRecipe(Recipe):
    """Draws data by calling a user's generator function."""

    generator: Callable[[np.random.Generator, Family], Dataset]

    @property
    def plugins(self) -> dict[str, Any]:

        return {f"the generator {self.settings['generator']}": self.generator}

    def _draw(self, streams: Streams, replicate: int) -> Dataset:
        return self.generator(streams.design, self.family)
