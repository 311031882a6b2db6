"""The ranges of hyperparameters, written once as annotations and checked by pydantic."""

from collections.abc import Collection, Mapping
from functools import cache
from typing import Annotated, Any, Literal, get_type_hints

import numpy as np
from pydantic import ConfigDict, Field, TypeAdapter, ValidationError
from sklearn.utils import check_random_state

from vbsim.errors import MOST_JOBS, suggest

Positive = Annotated[float, Field(gt=0, le=1e100)]
NonNegative = Annotated[float, Field(ge=0, le=1e100)]
AtLeastOne = Annotated[float, Field(ge=1, le=1e100)]
Power = Annotated[float, Field(gt=0, le=1)]
Exponent = Annotated[float, Field(ge=0, le=20)]
LogOdds = Annotated[float, Field(ge=-50, le=50)]
Sweeps = Annotated[int, Field(ge=1, le=10**9)]
DrawCount = Annotated[int, Field(ge=20, le=10**6)]
GridSize = Annotated[int, Field(ge=1, le=1000)]
Seed = Annotated[int, Field(ge=0)] | np.random.RandomState | None
Columns = Any  # names or positions; arguments.py checks them against X
Jobs = Annotated[int, Field(ge=-MOST_JOBS, le=MOST_JOBS)] | None
Background = Literal["auto", "none"]
Order = Literal["prioritized", "column"]


class ParameterError(ValueError):
    def __init__(self, name: str, problem: str) -> None:
        super().__init__(name, problem)
        self.name, self.problem = name, problem

    def __str__(self) -> str:
        return f"parameter '{self.name}': {self.problem}"


@cache
def _adapters(estimator_class: type) -> dict[str, TypeAdapter[Any]]:
    """Those of the nearest class of ours: a user's subclass may take anything besides."""
    ours: Any = next(each for each in estimator_class.__mro__ if each.__module__[:6] == "vbsim.")
    hints = get_type_hints(ours.__init__, include_extras=True)
    config = ConfigDict(arbitrary_types_allowed=True)
    return {key: TypeAdapter(hint, config=config) for key, hint in hints.items() if key != "return"}


def checked_parameters(estimator_class: type, values: Mapping[str, Any]) -> dict[str, Any]:
    """``values`` in their declared types, so that 1 and 1.0 are the same setting."""
    checked = {}
    for name, value in values.items():
        try:
            checked[name] = _adapters(estimator_class)[name].validate_python(value)
        except ValidationError as error:
            wanted = error.errors()[0]["msg"].removeprefix("Input ")
            raise ParameterError(name, f"{wanted}, not {value!r}") from None
    return checked


def check_attributes(estimator: Any) -> None:
    """A fit uses the values as they are, so text is refused: "false" would count as true."""
    given = {name: getattr(estimator, name) for name in _adapters(estimator.__class__)}
    for name, value in checked_parameters(type(estimator), given).items():
        if isinstance(given[name], str | bytes) and value != given[name]:
            raise ParameterError(name, f"should be {value!r}, not the text {given[name]!r}")


def refuse_unknown(params: Mapping[str, Any], known: Collection[str] | None, owner: str) -> None:
    """``known`` is None where any name will do."""
    for name in params:
        if known is not None and name not in known:
            hint = suggest(name, [*known, "name", "label", "method", "grid"])
            raise ParameterError(name, f"unknown parameter '{name}' of {owner}. {hint}")


def seed_of(random_state: Seed) -> int:
    """As in scikit-learn, None draws on NumPy's global generator."""
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int(check_random_state(random_state).randint(2**31 - 1))
    return int(random_state)
