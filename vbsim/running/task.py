"""What a back end is given, and what it gives back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from vbsim.config.entrants import Entrant
from vbsim.plugins.metric import Scorer
from vbsim.simulate.dataset import Recipe
from vbsim.store.outcome import Outcome


@dataclass(frozen=True)
class Task:
    """One data set, and the fits that it still lacks."""

    recipe: Recipe
    replicate: int
    entrants: dict[str, Entrant]  # by the key of their cell
    to_score: dict[str, bytes]  # the estimates of stored fits, by the key of their cell
    metrics: dict[str, Scorer]  # the user's, by their keys
    timeout: float | None
    keep_estimates: bool


class Finished(NamedTuple):
    """One finished fit, on its way to the store."""

    key: str
    replicate: int
    outcome: Outcome
    software: list[dict[str, Any]]  # the worker's, each time that it loads new code
    is_scores_alone: bool = False  # to be added to the stored fit


Receiver = Callable[[Finished], None]


class Backend(Protocol):
    """Runs tasks, on this machine or on a cluster, and passes each fit to a receiver."""

    def run(self, tasks: Iterator[Task], receive: Receiver) -> None: ...

    def close(self) -> None: ...
