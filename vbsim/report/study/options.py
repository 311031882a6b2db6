"""What a user can ask of a table."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class TableOptions:
    paper: bool = False
    metrics: Sequence[str] = ()
    against: str | None = None
    bold_best: bool = False
    wide: bool = False  # methods as columns
    digits: int | None = None
    caption: str | None = None
    label: str | None = None
    factors: bool = False  # a column for each grid key
