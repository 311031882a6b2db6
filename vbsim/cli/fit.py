"""``vbsim fit``."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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
from vbsim.errors import InputError, suggest

if TYPE_CHECKING:
    from vbsim.methods.interface import Method


class Missing(StrEnum):
    error = "error"
    drop = "drop"
    impute = "impute"


def _option(metavar: str, text: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=text)


def fit(
    file: Annotated[Path, typer.Argument(help="CSV, TSV, text, .gz, .xlsx or Parquet.")],
    response: Annotated[str, _option("COLUMN", "The column to explain.")],
    method: Annotated[
        list[str] | None,
        _option("A,B", "One or several, or 'all'. Default: vb-adaptive.", "--method", "--methods"),
    ] = None,
    param: Annotated[
        list[str] | None, _option("[METHOD.]KEY=VALUE", "A method's parameter. Repeatable.")
    ] = None,
    ignore: Annotated[list[str] | None, _option("A,B", "Columns to leave out.")] = None,
    dummy: Annotated[list[str] | None, _option("A,B", "Columns to code as 0/1 indicators.")] = None,
    missing: Annotated[
        Missing, typer.Option(help="Stop, drop the rows, or use means.")
    ] = Missing.error,
    level: Annotated[float, _option("LEVEL", "Of the credible intervals.")] = 0.95,
    cv: Annotated[int | None, _option("K", "Also estimate the K-fold prediction error.")] = None,
    plot: Annotated[Path | None, _option("FILE", "Draw the fit to a .png, .pdf or .svg.")] = None,
    predict: Annotated[
        Path | None, _option("FILE", "Predict its rows, matching columns by name.")
    ] = None,
    predictions: Annotated[
        Path | None,
        _option("FILE", "Write them here as CSV. Default: print them, and not the fit."),
    ] = None,
    form: Format = TableFormat.plain,
    encoding: Annotated[str | None, _option("NAME", "Such as cp1250. Default: detected.")] = None,
    delimiter: Annotated[
        str | None, _option("CHAR", "Or 'tab' or 'space'. Default: detected.")
    ] = None,
    decimal: Annotated[str | None, _option("CHAR", "'.' or ','. Default: detected.")] = None,
    header_line: Annotated[int | None, _option("N", "0 for none. Default: detected.")] = None,
    sheet: Annotated[str | None, _option("NAME", "Of a workbook.")] = None,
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
    if predictions and predict and predictions.resolve() in (file.resolve(), predict.resolve()):
        raise InputError(f"{predictions}: that is an input file. Give --predictions another name.")
    chosen = _chosen_methods(method)

    from vbsim.datafiles.options import ReadOptions
    from vbsim.datafiles.variables import read_new_rows, read_regression

    reading = ReadOptions(encoding, delimiter, decimal, header_line, sheet)
    methods = _methods(chosen, param) if param else None  # to fail before a long read
    data = read_regression(file, response, reading, ignore or (), dummy or (), missing)
    for note in data.notes:
        tell(f"Note: {file}: {note}.")
    if predict:
        new_X, new_table = read_new_rows(predict, data.coding, reading, missing == Missing.impute)
        for note in new_table.notes:
            tell(f"Note: {predict}: {note}.")

    import pandas as pd

    from vbsim.analysis.data_fit import fit_all, prediction_errors
    from vbsim.report.fit_tables import FitReport, prediction_layout
    from vbsim.report.layout import as_csv, render

    methods = methods or _methods(chosen, [])
    tell_of_compilation()
    errors = []
    if cv is not None:
        errors.append(prediction_layout(*prediction_errors(methods, data.X, data.y, cv), cv))
    report = FitReport(data, fit_all(methods, data.X, data.y, level), level)
    for note in report.notes():
        tell(f"Note: {note}.")

    layouts = [report.selected_layout(), report.methods_layout(), *errors]
    printed = None
    if form == TableFormat.csv:
        printed, layouts = as_csv(report.frame()), layouts[1:]
    if predict:
        rows = new_table.row_names or range(1, len(new_X) + 1)
        predicted = as_csv(pd.DataFrame({"row": rows, **report.fit.predict(new_X)}))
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


def _chosen_methods(given: list[str] | None) -> list[str]:
    from vbsim.methods.registry import OFFERED

    usable = [name for name, entry in OFFERED.items() if not entry.sees_truth]
    names = split_names(",".join(given or [])) or ["vb-adaptive"]
    for name in names:
        if name in OFFERED and name not in usable:
            raise InputError(f"{name} needs the true coefficients, so it is for studies only.")
        if name not in (*usable, "all"):
            raise InputError(f"unknown method '{name}'. {suggest(name, [*usable, 'all'])}")
    return usable if "all" in names else list(dict.fromkeys(names))


def _methods(names: list[str], settings: list[str]) -> "dict[str, Method]":
    """A bare key goes to every chosen method that has it."""
    from vbsim.config.entrants import find_method
    from vbsim.config.yaml_source import parse_scalar
    from vbsim.methods.parameters import ParameterError

    methods = {name: find_method(name, "regression", Path.cwd()) for name in names}
    known = {name: method.parameters() for name, method in methods.items()}
    params: dict[str, dict[str, Any]] = {name: {} for name in names}
    for setting in settings:
        target, equals, value = (part.strip() for part in setting.partition("="))
        method, _, key = target.rpartition(".")
        if not equals:
            raise InputError(f"--param takes KEY=VALUE, such as max_iter=5000, not '{setting}'.")
        if method and method not in methods:
            raise InputError(
                f"--param {setting}: '{method}' is not fitted. {suggest(method, names)}"
            )
        meant = {name: known[name] for name in ([method] if method else names)}
        if not (owners := [name for name, keys in meant.items() if keys is None or key in keys]):
            hint = suggest(key, [each for keys in meant.values() for each in keys or ()])
            raise InputError(f"--param {setting}: unknown parameter '{key}'. {hint}")
        for name in owners:
            params[name][key] = parse_scalar(value)
    try:
        return {name: method.configured(params[name]) for name, method in methods.items()}
    except ParameterError as error:
        raise InputError(f"--param {error.name}: {error.problem}.") from None
