"""The options of the commands that show stored results."""

from pathlib import Path
from typing import Annotated

import typer

To = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The folder to write to. Default: --out.")
]
Methods = Annotated[
    str | None,
    typer.Option(metavar="A,B", help="The stored methods to show. Default: those of the last run."),
]
Cases = Annotated[
    str | None,
    typer.Option(metavar="X,Y", help="The stored cases to show. Default: those of the last run."),
]
