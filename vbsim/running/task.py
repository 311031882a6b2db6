"""What a back end is given, and what it gives back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from vbsim.config.entrants import Entrant
from vbsim.simulate.dataset import Recipe
from vbsim.store.outcome import Outcome


@dataclass(frozen=True)
class Task:
    """One data set, and the fits that it still lacks."""

    recipe: Recipe
    replicate: int
    entrants: dict[str, Entrant]  # by the key of their cell
    timeout: float | None
    keep_estimates: bool


class Finished(NamedTuple):
    key: str
    replicate: int
    outcome: Outcome
    software: dict[str, Any] | None  # the worker's, the first time that it runs a method


Receiver = Callable[[Finished], None]


class Backend(Protocol):
    def run(self, tasks: Iterator[Task], receive: Receiver) -> None: ...

    def close(self) -> None: ...
