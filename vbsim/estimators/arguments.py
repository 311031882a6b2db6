"""Checks the arguments that give a value for each row or column."""

import numpy as np
from numpy.typing import ArrayLike

from vbsim.solvers.compiled import Floats


def row_weights(given: ArrayLike | None, n: int) -> Floats | None:
    """``sample_weight`` as n finite weights, of which none is negative and some are positive."""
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


def check_order(prior_weights: object, names: np.ndarray | None) -> None:
    """Refuse a Series that is labelled with other names than X's columns, or in another order."""
    labels: list[object] = list(getattr(prior_weights, "keys", list)())
    if names is not None and any(isinstance(each, str) for each in labels) and labels != [*names]:
        raise ValueError(
            "prior_weights is read by position, and its labels are not X's columns in their order. "
            "Pass prior_weights[X.columns]."
        )


def group_labels(groups: ArrayLike, n: int) -> np.ndarray:
    """``groups`` as n labels, with none missing."""
    import pandas as pd

    labels = np.asarray(groups, dtype=object)
    if labels.shape != (n,):
        raise ValueError(f"groups has the shape {labels.shape}, and X has {n} rows")
    if len(missing := np.flatnonzero(pd.isna(labels))):
        raise ValueError(f"groups[{missing[0]}] is missing. Give each row a group")
    return labels
