"""The steps that ``vbsim predict`` and ``vbsim fit --predict`` share."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from vbsim.analysis.predictor import Predictor
from vbsim.cli.common import tell
from vbsim.cli.waiting import waiting
from vbsim.datafiles.coding import Coding
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.new_rows import NewRows, Training, named_rows, read_new_rows
from vbsim.errors import InputError
from vbsim.fitted.uncertainty import TOO_LARGE
from vbsim.report.layout import as_long_csv


def read_rows(
    file: Path,
    coding: Coding,
    training: Training,
    reading: ReadOptions,
    missing: str,
    methods: Collection[str],
) -> NewRows:
    """Read the rows to predict. A --keep column may not share a name with an output column."""
    with waiting(f"reading {file.name}"):
        rows = read_new_rows(file, coding, training, reading, missing)
    ours = {"row", *(name + ending for name in methods for ending in ("", "_lower", "_upper"))}
    if clashes := ours & rows.kept.keys():
        raise InputError(
            f"{file}: the predictions have a column '{min(clashes)}' of their own. Rename the "
            "file's, or leave it out of --keep."
        )
    for note in rows.notes:
        tell(f"Note: {file}: {note}.")
    return rows


def predicted_csv(fit: Predictor, rows: NewRows, level: float | None) -> str:
    """Return the predictions as CSV text, with intervals if ``level`` is given."""
    for name in fit.estimates:
        if level and not fit.has_intervals(name):
            tell(f"Note: {name} gives no prediction intervals, so its bounds are empty.")
    columns = fit.predict_rows(rows, level)
    for name in fit.estimates:
        ends = ("", "_lower", "_upper") if level and fit.has_intervals(name) else ("",)
        is_lost = np.isnan([columns[name + end] for end in ends]).any(axis=0) & ~rows.is_blank
        if is_lost.any():
            tell(
                f"Note: {name} leaves cells empty in {named_rows(is_lost, rows.labels)}{TOO_LARGE}."
            )
    return as_long_csv(pd.DataFrame({**rows.kept, "row": rows.labels, **columns}))
