"""A data set as a user gives it."""

from dataclasses import dataclass

import numpy as np

from vbsim.solvers.compiled import Floats


@dataclass(frozen=True, eq=False)
class Given:
    """X, y and how to treat their rows and columns. The arrays are finite, and never changed."""

    X: np.ndarray
    y: np.ndarray
    always: tuple[int, ...] = ()  # the columns that are covariates
    fit_intercept: bool = True
    weights: Floats | None = None
    groups: np.ndarray | None = None  # a label for each row; one label's rows share a fold
