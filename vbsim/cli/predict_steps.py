"""The steps that ``vbsim predict`` and ``vbsim fit --predict`` share."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from vbsim.analysis.predictor import Predictor
from vbsim.cli.common import tell
from vbsim.cli.waiting import waiting
from vbsim.datafiles.coding import Coding
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.variables import read_new_rows
from vbsim.report.layout import as_csv


@dataclass(frozen=True)
class NewRows:
    X: np.ndarray
    labels: Sequence[object]


def read_rows(file: Path, coding: Coding, reading: ReadOptions, impute: bool) -> NewRows:
    with waiting(f"reading {file.name}"):
        X, table = read_new_rows(file, coding, reading, impute)
    for note in table.notes:
        tell(f"Note: {file}: {note}.")
    if gappy := int(np.isnan(X).any(axis=1).sum()):
        tell(
            f"Note: {file}: filled the gaps in {gappy:,} of {len(X):,} rows with the fit's means. "
            "Intervals take those values as known, so they may be too narrow."
        )
    return NewRows(X, table.row_names or range(1, len(X) + 1))


def predicted_csv(fit: Predictor, rows: NewRows, level: float | None) -> str:
    for name in fit.estimates:
        if level and not fit.has_intervals(name):
            tell(f"Note: {name} gives no prediction intervals, so its bounds are empty.")
    return as_csv(pd.DataFrame({"row": rows.labels, **fit.predict(rows.X, level)}))
