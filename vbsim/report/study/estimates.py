"""The stored estimates, with a row for each coefficient of each fit."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from vbsim.fitted.estimates import GIVEN_FIELDS
from vbsim.store.files import reading
from vbsim.store.outcome import unpack_estimates
from vbsim.store.plan import Plan

_FITS_AT_A_TIME = 20


def count_estimates(path: Path, plan: Plan) -> int:
    with reading(path, verify=False) as store:
        cells = (store.having(key, "estimates", table="details") for *_, key in plan.cells())
        return sum(replicate <= plan.replicates for cell in cells for replicate in cell)


def estimate_frames(path: Path, plan: Plan) -> Iterator[pd.DataFrame]:
    """A few fits at a time, since all of them may not fit in memory. Columns count from 1."""
    every = range(1, plan.replicates + 1)
    with reading(path, verify=False) as store:
        for case, method, key in plan.cells():
            names = {"study": plan.name, "case": case.name, "method": method.name}
            for first in range(0, len(every), _FITS_AT_A_TIME):
                blobs = store.details(key, every[first : first + _FITS_AT_A_TIME], "estimates")
                if blobs:
                    yield pd.concat(_frame(names, *pair) for pair in blobs.items())


def _frame(names: dict[str, str], replicate: int, blob: bytes) -> pd.DataFrame:
    fit, truth = unpack_estimates(blob)
    place = {"replicate": replicate, "column": np.arange(1, len(truth) + 1), "truth": truth}
    given = {name: getattr(fit, name) for name in GIVEN_FIELDS}
    filled = {name: np.nan if value is None else value for name, value in given.items()}
    return pd.DataFrame(names | place | filled).astype({"support": int, "converged": int})
