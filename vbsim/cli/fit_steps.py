"""The steps of ``vbsim fit``, with what each tells the user."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from vbsim.analysis.data_fit import fit_all, prediction_errors
from vbsim.cli.common import tell, tell_of_compilation
from vbsim.cli.waiting import waiting
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.regression import RegressionData, Roles, read_regression
from vbsim.datafiles.variables import read_new_rows
from vbsim.methods.interface import Method, Sample
from vbsim.methods.registry import METHODS
from vbsim.report.fit.notes import fit_notes
from vbsim.report.fit.report import FitReport
from vbsim.report.fit.tables import overall_layouts, selected_layout, sets_layouts
from vbsim.report.layout import as_csv, render


class NewRows(NamedTuple):
    X: np.ndarray
    labels: Sequence[object]


def read_data(
    file: Path, roles: Roles, reading: ReadOptions, missing: str, join: Path | None
) -> RegressionData:
    with waiting(f"reading {file.name}"):
        data = read_regression(file, roles, reading, missing, join)
    for note in data.notes:
        tell(f"Note: {data.source}: {note}.")
    return data


def read_rows(file: Path, data: RegressionData, reading: ReadOptions, missing: str) -> NewRows:
    with waiting(f"reading {file.name}"):
        X, table = read_new_rows(file, data.coding, reading, missing == "impute")
    for note in table.notes:
        tell(f"Note: {file}: {note}.")
    return NewRows(X, table.row_names or range(1, len(X) + 1))


def analyse(
    methods: Mapping[str, Method],
    data: RegressionData,
    level: float,
    folds: int | None,
    jobs: int,
    finish_compiling: Callable[[], None],
) -> FitReport:
    if set(methods) & set(METHODS):
        tell_of_compilation()
    sample = Sample(
        data.X,
        data.y,
        level=level,
        always=data.always,
        names=data.coding.predictors,
        weights=data.weights,
        groups=data.groups,
        n_jobs=jobs,
    )
    with waiting("fitting"):
        finish_compiling()
        errors = None if folds is None else prediction_errors(methods, sample, folds)
        report = FitReport(data, fit_all(methods, sample), level, errors)
    for note in fit_notes(report):
        tell(f"Note: {note}.")
    return report


def predicted_csv(report: FitReport, rows: NewRows, with_intervals: bool) -> str:
    columns = report.fit.predict(rows.X, report.level if with_intervals else None)
    return as_csv(pd.DataFrame({"row": rows.labels, **columns}))


def print_report(report: FitReport, form: str, predicted: str | None) -> None:
    """Where standard output gets CSV it gets one table, and the rest goes to standard error."""
    selected = [] if form == "csv" else [selected_layout(report)]
    layouts = [*sets_layouts(report), *selected, *overall_layouts(report)]
    if table := predicted or (as_csv(report.frame()) if form == "csv" else None):
        print(table, end="")
        for line in "\n".join(render(layout, "plain") for layout in layouts).splitlines():
            tell(line)
    else:
        print("\n".join(render(layout, form) for layout in layouts), end="")
