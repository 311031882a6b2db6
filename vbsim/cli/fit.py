"""``vbsim fit``."""

import sys
from contextlib import redirect_stdout
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from vbsim.cli.common import (
    Format,
    ImageFormat,
    TableFormat,
    split_names,
    tell,
    tell_of_compilation,
    write_file,
)
from vbsim.errors import InputError


class Missing(StrEnum):
    error = "error"
    drop = "drop"
    impute = "impute"


def _option(metavar: str, text: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=text)


def fit(
    file: Annotated[
        Path,
        typer.Argument(help="CSV or other text, .gz, .xlsx, Parquet, .rds, .RData; - for a pipe."),
    ],
    response: Annotated[str, _option("COLUMN", "The column to explain.")],
    method: Annotated[
        list[str] | None,
        _option(
            "A,B",
            "Built-in names, 'all', file.py:name or file.R:name. Default: vb-adaptive.",
            "--method",
            "--methods",
        ),
    ] = None,
    param: Annotated[
        list[str] | None, _option("[METHOD.]KEY=VALUE", "A method's parameter. Repeatable.")
    ] = None,
    ignore: Annotated[list[str] | None, _option("A,B", "Columns to leave out.")] = None,
    dummy: Annotated[list[str] | None, _option("A,B", "Columns to code as 0/1 indicators.")] = None,
    always: Annotated[list[str] | None, _option("A,B", "Columns that stay in the model.")] = None,
    weights: Annotated[str | None, _option("COLUMN", "Row weights, as in R's lm.")] = None,
    groups: Annotated[str | None, _option("COLUMN", "Rows that stay in one fold.")] = None,
    missing: Annotated[
        Missing, typer.Option(help="Stop, drop the rows, or use means.")
    ] = Missing.error,
    level: Annotated[float, _option("LEVEL", "Of the intervals and credible sets.")] = 0.95,
    cv: Annotated[int | None, _option("K", "Also estimate the K-fold prediction error.")] = None,
    plot: Annotated[Path | None, _option("FILE", "Draw the fit to a .png, .pdf or .svg.")] = None,
    predict: Annotated[
        Path | None, _option("FILE", "Predict its rows, matching columns by name.")
    ] = None,
    predictions: Annotated[
        Path | None,
        _option("FILE", "Write them here as CSV. Default: print them, and not the fit."),
    ] = None,
    intervals: Annotated[
        bool, typer.Option("--intervals", help="Add prediction intervals to them.")
    ] = False,
    jobs: Annotated[int | None, _option("N", "Threads. Default: all cores.")] = None,
    form: Format = TableFormat.plain,
    encoding: Annotated[str | None, _option("NAME", "Such as cp1250. Default: detected.")] = None,
    delimiter: Annotated[
        str | None, _option("CHAR", "Or 'tab' or 'space'. Default: detected.")
    ] = None,
    decimal: Annotated[str | None, _option("CHAR", "'.' or ','. Default: detected.")] = None,
    header_line: Annotated[int | None, _option("N", "0 for none. Default: detected.")] = None,
    sheet: Annotated[str | None, _option("NAME", "Of a workbook; or an .RData object.")] = None,
    na: Annotated[list[str] | None, _option("CODES", "More codes for missing, as -9,unk.")] = None,
    transpose: Annotated[
        bool, typer.Option("--transpose", help="The file has a row for each variable.")
    ] = False,
    join: Annotated[
        Path | None, _option("FILE", "Add its columns, matching rows by their labels.")
    ] = None,
) -> None:
    """Fit methods to your own data."""
    if not 0 < level < 1:
        raise InputError(f"--level must lie between 0 and 1, such as 0.95, not {level:g}.")
    if header_line is not None and header_line < 0:
        raise InputError("--header-line counts from 1, and 0 means that there is no header.")
    if plot and plot.suffix[1:].lower() not in ImageFormat.__members__:
        raise InputError(f"{plot}: --plot writes .png, .pdf or .svg. Use one of those endings.")
    if predictions and not predict:
        raise InputError("--predictions needs --predict FILE, with the rows to predict.")
    if intervals and not predict:
        raise InputError("--intervals needs --predict FILE, with the rows to predict.")
    if jobs is not None and not (jobs == -1 or 1 <= jobs <= 1024):
        raise InputError(f"--jobs takes a number of threads from 1 to 1024, not {jobs}.")
    inputs = [path.resolve() for path in (file, predict, join) if path]
    if predictions and predictions.resolve() in inputs:
        raise InputError(f"{predictions}: that is an input file. Give --predictions another name.")

    from vbsim.cli.fit_methods import chosen_methods
    from vbsim.datafiles.options import ReadOptions
    from vbsim.datafiles.regression import Roles, read_regression
    from vbsim.datafiles.variables import read_new_rows
    from vbsim.methods.interface import Sample
    from vbsim.methods.registry import METHODS

    codes = tuple(split_names(",".join(na or [])) or ())
    reading = ReadOptions(encoding, delimiter, decimal, header_line, sheet, codes, transpose)
    with redirect_stdout(sys.stderr):  # users' code may print, and standard output is for results
        methods = chosen_methods(method or [], param or [])
    if (always or weights) and (own := [name for name in methods if name not in METHODS]):
        raise InputError(
            f"{own[0]} is given X and y alone, so it cannot follow --always or --weights. "
            "Fit it in a command of its own."
        )
    roles = Roles(response, ignore or (), dummy or (), always or (), weights, groups)
    data = read_regression(file, roles, reading, missing, join)
    for note in data.notes:
        tell(f"Note: {data.source}: {note}.")
    if predict:
        new_X, new_table = read_new_rows(predict, data.coding, reading, missing == Missing.impute)
        for note in new_table.notes:
            tell(f"Note: {predict}: {note}.")

    import pandas as pd

    from vbsim.analysis.data_fit import fit_all, prediction_errors
    from vbsim.report.fit_tables import FitReport, prediction_layout
    from vbsim.report.layout import as_csv, render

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
        n_jobs=jobs or -1,
    )
    errors = []
    with redirect_stdout(sys.stderr):
        if cv is not None:
            errors.append(prediction_layout(*prediction_errors(methods, sample, cv), cv))
        report = FitReport(data, fit_all(methods, sample), level)
    for note in report.notes():
        tell(f"Note: {note}.")

    sets, overall = report.sets_layouts(), [report.methods_layout(), *errors]
    layouts = [*sets, report.selected_layout(), *overall]
    printed = None
    if form == TableFormat.csv:
        printed, layouts = as_csv(report.frame()), [*sets, *overall]
    if predict:
        rows = new_table.row_names or range(1, len(new_X) + 1)
        columns = report.fit.predict(new_X, level if intervals else None)
        predicted = as_csv(pd.DataFrame({"row": rows, **columns}))
        if predictions:
            write_file(predictions, predicted.encode())
        else:
            printed = predicted
    if printed is None:
        print("\n".join(render(layout, form) for layout in layouts), end="")
    else:  # standard output holds one CSV table and nothing else
        print(printed, end="")
        for line in "\n".join(render(layout, "plain") for layout in layouts).splitlines():
            tell(line)
    if plot:
        from vbsim.report.figures.fit import fit_figure

        write_file(plot, fit_figure(report, plot.suffix[1:].lower()))
