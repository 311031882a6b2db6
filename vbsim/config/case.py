"""One case of a study, ready to be drawn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from vbsim.config.yaml_source import Place
from vbsim.simulate.dataset import Recipe
from vbsim.store.plan import PlannedCase

Shape = tuple[int, int | None]  # n and p; a generator's are 0 until it is tried
Locate = Callable[[Place], Place]  # from a case's key to where the config has it


class Resolved(NamedTuple):
    """A case's recipe for drawing data, with the data's shape and source file."""

    recipe: Recipe
    shape: Shape = (0, 0)
    data_file: str | None = None  # as the config spells it
    columns: Sequence[str] = ()  # of real data


@dataclass(frozen=True)
class Case:
    """One data-generating setting: its stored description, its recipe and its (n, p)."""

    planned: PlannedCase
    recipe: Recipe
    shape: Shape
