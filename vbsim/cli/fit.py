"""``vbsim fit``."""

import shlex
import sys
from contextlib import redirect_stdout
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from vbsim.cli.common import (
    Format,
    ImageFormat,
    TableFormat,
    check_outputs,
    write_file,
)
from vbsim.cli.compiling import compiling_alongside
from vbsim.cli.data_options import (
    FORMATS,
    Decimal,
    Delimiter,
    Encoding,
    HeaderLine,
    Keep,
    Missing,
    MissingCodes,
    Sheet,
    Transpose,
    all_names,
    check_numbers,
    option,
)
from vbsim.errors import InputError, check_jobs

_SEEDS = 2**31  # R's set.seed takes no more


class FamilyName(StrEnum):
    gaussian = "gaussian"
    binomial = "binomial"


def fit(
    file: Annotated[Path, typer.Argument(help=FORMATS)],
    response: Annotated[str, option("COLUMN", "The column to explain.")],
    family: Annotated[
        FamilyName,
        typer.Option(help="gaussian is for a numeric response, and binomial for two classes."),
    ] = FamilyName.gaussian,
    positive: Annotated[
        str | None, option("LEVEL", "For two classes: the one whose probability is modelled.")
    ] = None,
    method: Annotated[
        list[str] | None,
        option(
            "A,B",
            "The methods to fit: built-in names, 'all', file.py:name or file.R:name. "
            "Default: vb-adaptive.",
            "--method",
            "--methods",
        ),
    ] = None,
    param: Annotated[
        list[str] | None,
        option("[METHOD.]KEY=VALUE", "Set a method's parameter. You can repeat this."),
    ] = None,
    ignore: Annotated[list[str] | None, option("A,B", "Columns to leave out.")] = None,
    dummy: Annotated[
        list[str] | None,
        option(
            "A,B", "Columns of categories, to code as 0/1 indicators. A factor needs no option."
        ),
    ] = None,
    dummy_text: Annotated[
        bool, typer.Option("--dummy-text", help="Code every column of text as --dummy does.")
    ] = False,
    baseline: Annotated[
        list[str] | None,
        option("COLUMN=LEVEL", "The level that the others are compared with. You can repeat this."),
    ] = None,
    always: Annotated[
        list[str] | None, option("A,B", "Covariates, which stay in the model and are not shrunk.")
    ] = None,
    weights: Annotated[
        str | None, option("COLUMN", "The column of row weights, which act as in R's lm or glm.")
    ] = None,
    groups: Annotated[
        str | None, option("COLUMN", "Rows with the same value in this column stay in one fold.")
    ] = None,
    missing: Annotated[
        Missing,
        typer.Option(help="On a missing value: stop, drop its row, or use its column's mean."),
    ] = Missing.error,
    level: Annotated[
        float, option("LEVEL", "The probability of the intervals and credible sets.")
    ] = 0.95,
    cv: Annotated[
        int | None, option("K", "Estimate the prediction error by K-fold cross-validation.")
    ] = None,
    plot: Annotated[
        Path | None, option("FILE", "Draw the fit to a .png, .pdf or .svg file.")
    ] = None,
    report: Annotated[
        Path | None, option("FILE.html", "Write the notes, tables and figure to one web page.")
    ] = None,
    save: Annotated[Path | None, option("FILE", "Keep the fit, for `vbsim predict`.")] = None,
    predict: Annotated[
        Path | None, option("FILE", "Predict the rows of this file, matching columns by name.")
    ] = None,
    predictions: Annotated[
        Path | None,
        option("FILE", "Write the predictions to this file. Default: standard output."),
    ] = None,
    intervals: Annotated[
        bool, typer.Option("--intervals", help="Add an interval to each prediction.")
    ] = False,
    keep: Keep = None,
    seed: Annotated[
        int | None, option("N", "The seed for the folds of --cv and for the methods.")
    ] = None,
    jobs: Annotated[
        int | None, option("N", "The number of threads. Default: one for each core.")
    ] = None,
    form: Format = TableFormat.plain,
    encoding: Encoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    header_line: HeaderLine = None,
    sheet: Sheet = None,
    na: MissingCodes = None,
    transpose: Transpose = False,
    join: Annotated[
        Path | None, option("FILE", "Add the columns of a second file, matching rows by a key.")
    ] = None,
    on: Annotated[
        list[str] | None,
        option("A,B", "The key of --join: columns that both files have, or one from each."),
    ] = None,
) -> None:
    """Fit methods to your own data.

    The file has a row for each observation. Every column but the response is a predictor, unless
    an option gives it another role.

    Example: vbsim fit genes.csv --response yield --cv 10 --save genes.vbsim
    """
    check_numbers(level, header_line)
    if seed is not None and not 0 <= seed < _SEEDS:
        raise InputError(f"--seed must be from 0 to {_SEEDS - 1}, not {seed}.")
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{report}: --report writes a web page. End its name in .html.")
    if plot and plot.suffix[1:].lower() not in ImageFormat.__members__:
        raise InputError(f"{plot}: --plot writes .png, .pdf or .svg. Use one of those endings.")
    for flag, value in {
        "--predictions": predictions,
        "--intervals": intervals,
        "--keep": keep,
    }.items():
        if value and not predict:
            raise InputError(f"{flag} needs --predict FILE, with the rows to predict.")
    if on and not join:
        raise InputError("--on names the key columns of --join FILE. Add that, or leave --on out.")
    check_jobs(jobs)
    outputs = {"--predictions": predictions, "--save": save, "--plot": plot, "--report": report}
    asked = all_names(method)
    code = [Path(name.rpartition(":")[0]) for name in asked if ":" in name]
    check_outputs(outputs, (file, predict, join, *code))
    if save and _holds_something_else(save):
        raise InputError(f"{save}: that file is not a saved fit. Give --save another name.")

    with compiling_alongside(asked, jobs, family) as finish_compiling:
        from vbsim.cli import fit_steps, predict_steps
        from vbsim.cli.fit_methods import chosen_methods
        from vbsim.datafiles.formats.options import ReadOptions
        from vbsim.datafiles.regression import Roles
        from vbsim.family import FAMILIES

        with redirect_stdout(sys.stderr):  # users' code may print; standard output is for results
            kind = FAMILIES[family]
            methods = chosen_methods(asked, param or [], not (always or weights), seed, kind.model)
            reading = ReadOptions(
                encoding, delimiter, decimal, header_line, sheet, all_names(na), transpose
            )
            roles = Roles(
                response=response,
                ignore=ignore or (),
                dummy=dummy or (),
                always=always or (),
                weights=weights,
                groups=groups,
                on=on or (),
                family=kind,
                positive=positive,
                dummy_text=dummy_text,
                baselines=baseline or (),
            )
            data, rows = fit_steps.read_data(file, roles, reading, missing, join), None
            if predict:
                rows = predict_steps.read_rows(
                    predict,
                    data.coding,
                    fit_steps.training_of(data),
                    replace(reading, keep=all_names(keep)),
                    "impute" if missing is Missing.impute else "error",
                    methods,
                )
            found = fit_steps.analyse(methods, data, level, cv, seed, jobs or -1, finish_compiling)
    if save:
        fit_steps.save(save, found, missing is Missing.impute, reading.na)
    wanted = level if intervals else None
    predicted = predict_steps.predicted_csv(found.fit, rows, wanted) if rows else None
    if predicted and predictions:
        write_file(predictions, predicted.encode())
    fit_steps.print_report(found, form, None if predictions else predicted)
    if plot:
        from vbsim.report.fit.figure import fit_image

        write_file(plot, fit_image(found, plot.suffix[1:].lower()))
    if report:
        from vbsim.report.fit.html import fit_page

        write_file(
            report, fit_page(found, shlex.join(["vbsim", *sys.argv[1:]])).encode(errors="replace")
        )


def _holds_something_else(path: Path) -> bool:
    """--save takes any ending, so a slip could replace a data file."""
    if not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            head = file.read(64)
    except OSError:
        return False
    return bool(head) and not (head.startswith(b"PK") and b"fit.json" in head)
