"""``vbsim fit``: gathers its options by job, and hands them to its steps."""

from pathlib import Path
from typing import Annotated

import typer

from vbsim.cli import fit_options as options
from vbsim.cli.common import TableFormat
from vbsim.cli.compiling import compiling_alongside
from vbsim.cli.data_options import (
    FORMATS,
    Comment,
    Decimal,
    Delimiter,
    Encoding,
    HeaderLine,
    Keep,
    Missing,
    MissingCodes,
    Sheet,
    SkipLines,
    Transpose,
    all_names,
    check_numbers,
    line_numbers,
)
from vbsim.cli.fit_options import Fitting, Inputs, Outputs, check_request


def fit(
    file: Annotated[Path, typer.Argument(help=FORMATS)],
    response: options.Response,
    family: options.FamilyOption = options.FamilyName.gaussian,
    positive: options.Positive = None,
    ignore: options.Ignore = None,
    dummy: options.Dummy = None,
    dummy_text: options.DummyText = False,
    baseline: options.Baseline = None,
    always: options.Always = None,
    weights: options.Weights = None,
    groups: options.Groups = None,
    missing: options.OnGap = Missing.error,
    method: options.Methods = None,
    param: options.Parameters = None,
    level: options.Level = 0.95,
    cv: options.Folds = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    form: options.Format = TableFormat.plain,
    plot: options.Plot = None,
    report: options.Report = None,
    save: options.Save = None,
    predict: options.Predict = None,
    predictions: options.Predictions = None,
    intervals: options.Intervals = False,
    keep: Keep = None,
    encoding: Encoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    header_line: HeaderLine = None,
    skip_lines: SkipLines = None,
    comment: Comment = None,
    sheet: Sheet = None,
    na: MissingCodes = None,
    transpose: Transpose = False,
    join: options.Join = None,
    on: options.JoinKey = None,
) -> None:
    """Fit methods to your own data.

    The file has a row for each observation. Every column but the response is a predictor, unless
    an option gives it another role.

    Example: vbsim fit genes.csv --response yield --cv 10 --save genes.vbsim
    """
    check_numbers(level, header_line)
    inputs = Inputs(file, missing, join=join, on=on or (), predict=predict, keep=all_names(keep))
    fitting = Fitting(all_names(method), param or [], level=level, folds=cv, seed=seed, jobs=jobs)
    outputs = Outputs(
        form, plot=plot, report=report, save=save, predictions=predictions, intervals=intervals
    )
    check_request(inputs, fitting, outputs)

    with compiling_alongside(fitting.methods, jobs, family) as finish_compiling:
        from vbsim.cli import fit_steps
        from vbsim.datafiles.formats.options import ReadOptions
        from vbsim.datafiles.regression import Roles
        from vbsim.family import FAMILIES

        reading = ReadOptions(
            encoding=encoding,
            delimiter=delimiter,
            decimal=decimal,
            header_line=header_line,
            skip_lines=line_numbers(skip_lines),
            comment=comment,
            sheet=sheet,
            na=all_names(na),
            transpose=transpose,
        )
        roles = Roles(
            response=response,
            ignore=ignore or (),
            dummy=dummy or (),
            always=always or (),
            weights=weights,
            groups=groups,
            on=inputs.on,
            family=FAMILIES[family],
            positive=positive,
            dummy_text=dummy_text,
            baselines=baseline or (),
        )
        found, new_rows = fit_steps.read_and_fit(inputs, reading, roles, fitting, finish_compiling)
    if save:
        fit_steps.save(save, found, missing is Missing.impute, reading.na)
    fit_steps.write_results(found, new_rows, outputs)
