"""The options of ``vbsim fit`` alone, in the groups of its help."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from vbsim.cli.common import TableFormat
from vbsim.cli.data_options import PREDICTING, READING, Missing, option


class FamilyName(StrEnum):
    """The values of --family."""

    gaussian = "gaussian"
    binomial = "binomial"


_COLUMNS = "The roles of columns"
Response = Annotated[str, option("COLUMN", "The column to explain.", group=_COLUMNS)]
FamilyOption = Annotated[
    FamilyName,
    typer.Option(
        help="gaussian is for a numeric response, and binomial for two classes.",
        rich_help_panel=_COLUMNS,
    ),
]
Positive = Annotated[
    str | None,
    option("LEVEL", "For two classes: the one whose probability is modelled.", group=_COLUMNS),
]
Ignore = Annotated[list[str] | None, option("A,B", "Columns to leave out.", group=_COLUMNS)]
Dummy = Annotated[
    list[str] | None,
    option(
        "A,B",
        "Columns of categories, to code as 0/1 indicators. An R factor needs no option.",
        group=_COLUMNS,
    ),
]
DummyText = Annotated[
    bool,
    typer.Option(
        "--dummy-text", help="Code every column of text as --dummy does.", rich_help_panel=_COLUMNS
    ),
]
Baseline = Annotated[
    list[str] | None,
    option(
        "COLUMN=LEVEL",
        "The level that the others are compared with. You can repeat this.",
        group=_COLUMNS,
    ),
]
Always = Annotated[
    list[str] | None,
    option("A,B", "Covariates, which stay in the model and are not shrunk.", group=_COLUMNS),
]
Weights = Annotated[
    str | None,
    option("COLUMN", "The column of row weights, which act as in R's lm or glm.", group=_COLUMNS),
]
Groups = Annotated[
    str | None,
    option("COLUMN", "Rows with the same value in this column stay in one fold.", group=_COLUMNS),
]
OnGap = Annotated[
    Missing,
    typer.Option(
        help="On a missing value: stop, drop its row, or use its column's mean.",
        rich_help_panel=_COLUMNS,
    ),
]

_FITTING = "Fitting"
Methods = Annotated[
    list[str] | None,
    option(
        "A,B",
        "The methods to fit: names from `vbsim methods`, 'all', file.py:name or file.R:name. "
        "Default: vb-adaptive.",
        "--method",
        "--methods",
        group=_FITTING,
    ),
]
Parameters = Annotated[
    list[str] | None,
    option("[METHOD.]KEY=VALUE", "Set a method's parameter. You can repeat this.", group=_FITTING),
]
Level = Annotated[
    float, option("LEVEL", "The probability of the intervals and credible sets.", group=_FITTING)
]
Folds = Annotated[
    int | None,
    option("K", "Estimate the prediction error by K-fold cross-validation.", group=_FITTING),
]
Seed = Annotated[
    int | None, option("N", "The seed for the folds of --cv and for the methods.", group=_FITTING)
]
Jobs = Annotated[
    int | None, option("N", "The number of threads. Default: one for each core.", group=_FITTING)
]

_OUTPUT = "Output"
Format = Annotated[
    TableFormat, typer.Option("--format", help="How to print tables.", rich_help_panel=_OUTPUT)
]
Plot = Annotated[
    Path | None, option("FILE", "Draw the fit to a .png, .pdf or .svg file.", group=_OUTPUT)
]
Report = Annotated[
    Path | None,
    option("FILE.html", "Write the notes, tables and figure to one web page.", group=_OUTPUT),
]
Save = Annotated[Path | None, option("FILE", "Keep the fit, for `vbsim predict`.", group=_OUTPUT)]

Predict = Annotated[
    Path | None,
    option("FILE", "Predict the rows of this file, matching columns by name.", group=PREDICTING),
]
Predictions = Annotated[
    Path | None,
    option(
        "FILE", "Write the predictions to this file. Default: standard output.", group=PREDICTING
    ),
]
Intervals = Annotated[
    bool,
    typer.Option(
        "--intervals", help="Add an interval to each prediction.", rich_help_panel=PREDICTING
    ),
]

Join = Annotated[
    Path | None,
    option("FILE", "Add the columns of a second file, matching rows by a key.", group=READING),
]
JoinKey = Annotated[
    list[str] | None,
    option(
        "A,B", "The key of --join: columns that both files have, or one from each.", group=READING
    ),
]
