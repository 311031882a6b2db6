"""The options of the commands that show stored results."""

from pathlib import Path
from typing import Annotated

import typer

To = Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write. Default: --out.")]
Methods = Annotated[
    str | None, typer.Option(metavar="A,B", help="Any stored ones. Default: as last run.")
]
Cases = Annotated[
    str | None, typer.Option(metavar="X,Y", help="Any stored ones. Default: as last run.")
]
