"""The rows that a method is given, whether by a study, by ``vbsim fit`` or by an estimator."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vbsim.family import GAUSSIAN, Family
from vbsim.fitted.fit import LEVEL
from vbsim.simulate.dataset import VALIDATION


def dense(value: Any) -> Any:
    """Return a sparse matrix as an array, and anything else as it is."""
    return value.toarray() if hasattr(value, "toarray") else value


@dataclass(frozen=True, eq=False)
class Sample:
    """One data set, which all the methods fitted to it share. The arrays are never changed."""

    X: np.ndarray | None  # None in the normal-means model
    y: np.ndarray
    seed: int = 0  # for methods that draw from the global random state
    level: float | None = LEVEL  # None where no interval or set will be read
    noise_sd: float | None = None  # for the normal-means model, where it is known
    true_support: np.ndarray | None = None  # for the oracle alone
    family: Family = GAUSSIAN
    facts: Mapping[str, Callable[[], Any]] = field(default_factory=dict)  # for a parameter's $NAME
    # Only built-in methods take the rest.
    covariates: tuple[int, ...] = ()  # the columns that are always in the model
    fit_intercept: bool = True
    names: Sequence[str] | None = None
    weights: np.ndarray | None = None
    groups: np.ndarray | None = None  # a label for each row; one label's rows share a fold
    origin: np.ndarray | None = None  # each column's position before a study shuffled or split X
    level_shares: np.ndarray | None = None  # by ``origin``: shares of one predictor's prior odds
    n_jobs: int | None = 1
    # The data as methods had them prepared; see sharing.py. ``replace`` does not carry them over.
    prepared: dict[Any, Any] = field(default_factory=dict, init=False)

    @property
    def p(self) -> int:
        return len(self.y) if self.X is None else self.X.shape[1]

    def validation_rows(self, user: str) -> tuple[np.ndarray, np.ndarray]:
        """Return the validation rows, or raise a ValueError that says that ``user`` needs them."""
        if not self.facts.keys() >= {*VALIDATION}:
            raise ValueError(
                f"{user} is tuned on validation rows, and these data have none. In a study, give "
                "the case validation_rows, or let its generator return X_valid and y_valid"
            )
        given = [self.facts[name]() for name in VALIDATION]
        X, y = (np.asarray(dense(each), float) for each in given)
        shape = getattr(given[0], "shape", ())  # a list of rows would have missed any shuffle
        if shape != (y.size, self.p) or not y.size or not np.isfinite(X.sum() + y.sum()):
            raise ValueError(
                "X_valid should be an array with X's columns and a row for each of y_valid, and "
                "neither may hold NaN"
            )
        self.family.check(y.ravel())
        return X, y.ravel()

    def design(self) -> np.ndarray:
        """Return X, which in the normal-means model is the identity matrix."""
        return np.eye(len(self.y)) if self.X is None else self.X
