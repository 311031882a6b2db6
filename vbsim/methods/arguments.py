"""Checks the arguments that name columns, or that give a value for each row."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vbsim.errors import suggest
from vbsim.methods.parameters import ParameterError
from vbsim.solvers.compiled import Floats


def column_positions(always: Any, p: int, names: Sequence[str] | None) -> tuple[int, ...]:
    """From one name or position, or several. Sorted, and each once."""
    if always is None:
        return ()
    positions = set()
    for item in [always] if np.isscalar(always) else always:
        if isinstance(item, str):
            if names is None:
                problem = f"'{item}' is a name, and X has none. Give positions, or a DataFrame"
                raise ParameterError("always", problem)
            if item not in names:
                raise ParameterError("always", f"X has no column '{item}'. {suggest(item, names)}")
            positions.add(list(names).index(item))
        elif isinstance(item, int | np.integer) and not isinstance(item, bool) and -p <= item < p:
            positions.add(int(item) % p)
        else:
            problem = f"{item!r} is neither a column's name nor a position from 0 to {p - 1}"
            raise ParameterError("always", problem)
    return tuple(sorted(positions))


def row_weights(given: ArrayLike | None, n: int) -> Floats | None:
    if given is None:
        return None
    weights = np.asarray(given, dtype=float)
    weights = weights if weights.ndim else np.full(n, weights)
    if weights.shape != (n,):
        raise ValueError(f"sample_weight has the shape {weights.shape}, and X has {n} rows")
    if len(bad := np.flatnonzero(~np.isfinite(weights) | (weights < 0))):
        raise ValueError(
            f"sample_weight[{bad[0]}] is {weights[bad[0]]}; a weight must be finite and at least 0"
        )
    if not weights.any():
        raise ValueError("every sample_weight is zero, so there is no row to fit")
    return weights


def group_labels(groups: ArrayLike, n: int) -> np.ndarray:
    import pandas as pd

    labels = np.asarray(groups, dtype=object)
    if labels.shape != (n,):
        raise ValueError(f"groups has the shape {labels.shape}, and X has {n} rows")
    if len(missing := np.flatnonzero(pd.isna(labels))):
        raise ValueError(f"groups[{missing[0]}] is missing. Give each row a group")
    return labels
