"""``vbsim predict``: predicts new rows from a saved fit."""

from pathlib import Path
from typing import Annotated

import typer

from vbsim.cli.common import tell
from vbsim.cli.data_options import (
    FORMATS,
    PREDICTING,
    Comment,
    Decimal,
    Delimiter,
    Encoding,
    HeaderLine,
    Keep,
    MissingCodes,
    MissingInNewRows,
    Sheet,
    SkipLines,
    Transpose,
    all_names,
    check_numbers,
    line_numbers,
    option,
)
from vbsim.errors import InputError


def predict(
    model: Annotated[Path, typer.Argument(help="A file that `vbsim fit --save` wrote.")],
    file: Annotated[Path, typer.Argument(help=f"The rows to predict: {FORMATS}")],
    intervals: Annotated[
        bool,
        typer.Option(
            "--intervals", help="Add an interval to each prediction.", rich_help_panel=PREDICTING
        ),
    ] = False,
    level: Annotated[
        float | None,
        option("LEVEL", "The probability of the intervals. Default: 0.95.", group=PREDICTING),
    ] = None,
    keep: Keep = None,
    missing: Annotated[
        MissingInNewRows | None,
        typer.Option(
            metavar="error|blank|impute",
            help="On a gap: stop, leave that row's prediction blank, or use the training mean. "
            "'blank' also covers a level that was not fitted. Default: as in the fit.",
            rich_help_panel=PREDICTING,
        ),
    ] = None,
    encoding: Encoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    header_line: HeaderLine = None,
    skip_lines: SkipLines = None,
    comment: Comment = None,
    sheet: Sheet = None,
    na: MissingCodes = None,
    transpose: Transpose = False,
) -> None:
    """Predict new rows from a saved fit, and print them as CSV.

    Example: vbsim predict genes.vbsim new.csv --intervals
    """
    if level is not None and not intervals:
        raise InputError("--level is that of the prediction intervals. Add --intervals.")
    level = 0.95 if level is None else level
    check_numbers(level, header_line)
    from vbsim.analysis.saved import read_fit
    from vbsim.cli.predict_steps import predicted_csv, read_rows
    from vbsim.datafiles.formats.options import ReadOptions

    saved = read_fit(model)
    codes = (*saved.na, *all_names(na))
    reading = ReadOptions(
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_line=header_line,
        skip_lines=line_numbers(skip_lines),
        comment=comment,
        sheet=sheet,
        na=codes,
        transpose=transpose,
        keep=all_names(keep),
    )
    usual = "impute" if saved.impute else "error"
    on_gap = "error" if missing is MissingInNewRows.drop else missing or usual
    rows = read_rows(file, saved.coding, saved.training, reading, on_gap, saved.predictor.estimates)
    if saved.classes:
        tell(f"Note: the predictions are probabilities that {saved.response} = {saved.classes[1]}.")
    for name, fit in saved.predictor.estimates.items():
        if not fit.converged:
            tell(f"Note: {name} had not converged when it was saved.")
    print(predicted_csv(saved.predictor, rows, level if intervals else None), end="")
