"""The options of the commands that show stored results."""

from pathlib import Path
from typing import Annotated

import typer

from vbsim.errors import InputError
from vbsim.report.study.options import Summary

To = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The folder to write to. Default: --out.")
]
Methods = Annotated[
    str | None,
    typer.Option(metavar="A,B", help="The stored methods to show. Default: those of the last run."),
]
Cases = Annotated[
    str | None,
    typer.Option(
        metavar="X,Y",
        help="The stored cases to show, by name or by a level of the grid, such as n=100. "
        "Default: those of the last run.",
    ),
]
Reps = Annotated[
    str | None,
    typer.Option(
        metavar="N|all",
        help="Use the first N replicates, or all that are stored. Default: as in the last run.",
    ),
]
Summarized = Annotated[
    Summary,
    typer.Option(
        "--summary",
        help="How to sum up a metric over the replicates. A pooled one is taken over all sets, "
        "selections or test rows together.",
    ),
]


def check_ratio(ratio: bool, against: str | None) -> None:
    """Refuse --ratio without --against."""
    if ratio and against is None:
        raise InputError("--ratio needs the method to divide by. Add --against METHOD.")
