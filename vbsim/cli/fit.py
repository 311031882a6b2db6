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
    write_file,
)
from vbsim.cli.compiling import compiling_alongside
from vbsim.errors import InputError, check_jobs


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
    check_jobs(jobs)
    inputs = [path.resolve() for path in (file, predict, join) if path]
    if predictions and predictions.resolve() in inputs:
        raise InputError(f"{predictions}: that is an input file. Give --predictions another name.")

    codes = tuple(split_names(",".join(na or [])) or ())
    asked = split_names(",".join(method or [])) or []
    with compiling_alongside(asked, jobs) as finish_compiling:
        from vbsim.cli import fit_steps
        from vbsim.cli.fit_methods import chosen_methods
        from vbsim.datafiles.formats.options import ReadOptions
        from vbsim.datafiles.regression import Roles

        with redirect_stdout(sys.stderr):  # users' code may print; standard output is for results
            methods = chosen_methods(asked, param or [], are_plain=not (always or weights))
            reading = ReadOptions(
                encoding, delimiter, decimal, header_line, sheet, codes, transpose
            )
            roles = Roles(response, ignore or (), dummy or (), always or (), weights, groups)
            data = fit_steps.read_data(file, roles, reading, missing, join)
            new_rows = fit_steps.read_rows(predict, data, reading, missing) if predict else None
            report = fit_steps.analyse(methods, data, level, cv, jobs or -1, finish_compiling)
    predicted = None if new_rows is None else fit_steps.predicted_csv(report, new_rows, intervals)
    if predicted and predictions:
        write_file(predictions, predicted.encode())
    fit_steps.print_report(report, form, None if predictions else predicted)
    if plot:
        from vbsim.report.fit.figure import fit_figure

        write_file(plot, fit_figure(report, plot.suffix[1:].lower()))
