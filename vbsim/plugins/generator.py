"""A user's function that makes a data set, or its noise."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from scipy.sparse import issparse

from vbsim.errors import described
from vbsim.methods.base import FEWEST_ROWS
from vbsim.plugins.code import Code
from vbsim.plugins.labels import in_order, labels_of
from vbsim.plugins.method import Plugin
from vbsim.plugins.returned import as_vector


class GeneratorError(Exception):
    """It failed, or returned what cannot be used. The message names it."""


class Generator(Plugin[Code]):
    def configured(self, params: Mapping[str, Any]) -> Self:
        if self.code.is_r:
            return self._checked(0, params, "f(...) with the params given")
        return self._checked(1, params, "f(rng) with the params given")

    def __call__(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """X, y and the true coefficients."""
        seed = int(rng.integers(2**32))
        try:
            return _checked(self.code.call(() if self.code.is_r else (rng,), self.params, seed)[0])
        except (Exception, SystemExit) as error:
            problem = f"the generator {self.code.name} failed: {described(error)}"
            raise GeneratorError(problem) from error


class NoiseFunction(Plugin[Code]):
    def configured(self) -> Self:
        if self.code.is_r:
            return self._checked(2, {}, "f(X, mean)")
        return self._checked(3, {}, "f(rng, X, mean)")

    def __call__(self, rng: np.random.Generator, X: np.ndarray, mean: np.ndarray) -> np.ndarray:
        seed, arguments = int(rng.integers(2**32)), (X, mean) if self.code.is_r else (rng, X, mean)
        try:
            errors = as_vector(self.code.call(arguments, {}, seed)[0], "the noise", len(mean))
            if not np.isfinite(errors).all():
                raise ValueError("the noise holds NaN, NA or infinity")
        except (Exception, SystemExit) as error:
            problem = f"the noise function {self.code.name} failed: {described(error)}"
            raise GeneratorError(problem) from error
        return errors


def _checked(returned: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if isinstance(returned, Mapping):
        returned = [returned.get(name) for name in ("X", "y", "coef")]
    is_whole = isinstance(returned, tuple | list) and len(returned) == 3
    if not is_whole or any(part is None for part in returned):
        raise ValueError("it should return (X, y, coef), or in R list(X = , y = , coef = )")
    X = np.array(returned[0].toarray() if issparse(returned[0]) else returned[0], dtype=float)
    if X.ndim != 2 or len(X) < FEWEST_ROWS or not X.size:
        raise ValueError(
            f"X has shape {X.shape}, not that of a matrix with {FEWEST_ROWS} rows or more"
        )
    y = as_vector(in_order(returned[1], "y", labels_of(returned[0], "index") or []), "y", len(X))
    coef = in_order(returned[2], "its coef", labels_of(returned[0], "columns"))
    coef = as_vector(coef, "its coef", X.shape[1])
    for name, values in {"X": X, "y": y, "coef": coef}.items():
        if not np.isfinite(values).all():
            raise ValueError(f"{name} holds NaN, NA or infinity")
    return X, y, coef
