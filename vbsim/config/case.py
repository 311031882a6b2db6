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
    """What a case's keys come to."""

    recipe: Recipe
    shape: Shape = (0, 0)
    data_file: str | None = None  # as the config spells it
    columns: Sequence[str] = ()  # of real data


@dataclass(frozen=True)
class Case:
    planned: PlannedCase
    recipe: Recipe
    shape: Shape
