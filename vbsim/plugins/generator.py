"""A user's function that makes a data set, or its noise."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from vbsim.errors import counted, described
from vbsim.family import Family
from vbsim.plugins.code import Code
from vbsim.plugins.labels import in_order, labels_of
from vbsim.plugins.method import Plugin
from vbsim.plugins.r.wire import unboxed
from vbsim.plugins.returned import as_vector
from vbsim.preparing.sample import dense
from vbsim.simulate.dataset import Dataset
from vbsim.simulate.folds import FEWEST_ROWS

_FIELDS = ("X", "y", "coef", "intercept", "X_test", "y_test")


class GeneratorError(Exception):
    """A user's generator or noise function failed, or returned malformed data."""


class Generator(Plugin[Code]):
    """A user's function that draws a whole data set: X, y and the true coefficients."""

    def configured(self, params: Mapping[str, Any]) -> Self:
        """Return a copy with these parameters, after checking that the function takes them."""
        if self.code.is_r:
            return self._checked(0, params, "f(...) with the params given")
        return self._checked(1, params, "f(rng) with the params given")

    def __call__(self, rng: np.random.Generator, family: Family) -> Dataset:
        seed = int(rng.integers(2**32))
        try:
            returned, _ = self.code.call(() if self.code.is_r else (rng,), self.params, seed)
            data = _checked(returned)
            if isinstance(returned, Mapping):
                data = _with_other_results(data, returned, self.code.is_r)
            family.check(data.y if data.y_test is None else np.append(data.y, data.y_test))
            if np.isnan(data.intercept):
                data = replace(data, intercept=family.usual_intercept)
            return data
        except (Exception, SystemExit) as error:
            problem = f"the generator {self.code.name} failed: {described(error)}"
            raise GeneratorError(problem) from error


class NoiseFunction(Plugin[Code]):
    """A user's function that draws the errors of y, given X and the mean of y."""

    def configured(self) -> Self:
        """Return a copy, after checking that the function takes the right arguments."""
        if self.code.is_r:
            return self._checked(2, {}, "f(X, mean)")
        return self._checked(3, {}, "f(rng, X, mean)")

    def __call__(self, rng: np.random.Generator, X: np.ndarray, mean: np.ndarray) -> np.ndarray:
        seed = int(rng.integers(2**32))
        arguments = (X, mean) if self.code.is_r else (rng, X, mean)
        try:
            errors = as_vector(self.code.call(arguments, {}, seed)[0], "the noise", len(mean))
            if not np.isfinite(errors).all():
                raise ValueError("the noise holds NaN, NA or infinity")
        except (Exception, SystemExit) as error:
            problem = f"the noise function {self.code.name} failed: {described(error)}"
            raise GeneratorError(problem) from error
        return errors


def _checked(returned: Any) -> Dataset:
    """Make a data set of a generator's result. Raises ValueError if it is malformed."""
    given = returned if isinstance(returned, Mapping) else {}
    if given:
        returned = [given.get(name) for name in ("X", "y", "coef")]
    is_whole = isinstance(returned, tuple | list) and len(returned) == 3
    if not is_whole or any(part is None for part in returned):
        raise ValueError("it should return (X, y, coef), or in R list(X = , y = , coef = )")
    X, y = _rows(returned[0], returned[1], ending="", fewest=FEWEST_ROWS)
    columns = labels_of(returned[0], "columns")
    X_test, y_test = given.get("X_test"), given.get("y_test")
    coef = as_vector(in_order(returned[2], "its coef", columns), "its coef", X.shape[1])
    if (X_test is None) != (y_test is None):
        raise ValueError("test rows need both X_test and y_test")
    if X_test is not None:
        test_columns = labels_of(X_test, "columns")
        X_test, y_test = _rows(X_test, y_test, ending="_test", fewest=1)
        if X_test.shape[1] != len(coef) or (columns and test_columns and columns != test_columns):
            raise ValueError("X_test should have the columns of X, in the same order")
    for name, values in {"X": X, "y": y, "coef": coef, "X_test": X_test, "y_test": y_test}.items():
        if values is not None and not np.isfinite(values).all():
            raise ValueError(f"{name} holds NaN, NA or infinity")
    (intercept,) = as_vector(given.get("intercept", np.nan), "its intercept", 1)
    data = Dataset(X, y, coef, np.arange(len(coef)), intercept, X_test=X_test, y_test=y_test)
    return replace(data, is_generated=True)


def _with_other_results(data: Dataset, given: Mapping[str, Any], is_r: bool) -> Dataset:
    """Add the generator's other named results to the data set.

    ``noise_sd`` and ``covariance`` become σ and Σ if they have those forms. The rest are extras.
    """
    extras = {
        str(name): unboxed(value) if is_r else value
        for name, value in given.items()
        if name not in _FIELDS and value is not None
    }
    noise_sd, p = _numbers(extras.get("noise_sd")), len(data.origin)
    if noise_sd.size == 1 and 0 < noise_sd.item() < np.inf:
        data = replace(data, noise_sd=noise_sd.item())
        del extras["noise_sd"]
    matrix = _numbers(extras.get("covariance"))
    if matrix.shape == (p, p) and np.all(np.diag(matrix) >= 0) and np.allclose(matrix, matrix.T):
        data = replace(data, make_covariance=lambda: matrix)
        del extras["covariance"]
    return replace(data, extras=extras)


def _numbers(value: Any) -> np.ndarray:
    """Convert the value to an array of floats, or to NaN if it is not numeric."""
    try:
        return np.asarray(dense(value), dtype=float)
    except (TypeError, ValueError):
        return np.array(np.nan)


def _rows(matrix: Any, response: Any, ending: str, fewest: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a generator's X and y as checked arrays. ``ending`` follows their names in errors."""
    X = np.array(dense(matrix), dtype=float)
    if X.ndim != 2 or len(X) < fewest or not X.size:
        raise ValueError(
            f"X{ending} has shape {X.shape}, not that of a matrix with "
            f"{counted(fewest, 'row')} or more"
        )
    y = in_order(response, f"y{ending}", labels_of(matrix, "index") or [])
    return X, as_vector(y, f"y{ending}", len(X))
