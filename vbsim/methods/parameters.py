"""The ranges of hyperparameters, written once as annotations and checked by pydantic."""

from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, Literal, get_type_hints

from pydantic import Field, TypeAdapter, ValidationError

Positive = Annotated[float, Field(gt=0, le=1e100)]
NonNegative = Annotated[float, Field(ge=0, le=1e100)]
AtLeastOne = Annotated[float, Field(ge=1, le=1e100)]
Power = Annotated[float, Field(gt=0, le=1)]
Exponent = Annotated[float, Field(ge=0, le=20)]
LogOdds = Annotated[float, Field(ge=-50, le=50)]
Sweeps = Annotated[int, Field(ge=1, le=10**9)]
DrawCount = Annotated[int, Field(ge=20, le=10**6)]
GridSize = Annotated[int, Field(ge=1, le=1000)]
Seed = Annotated[int, Field(ge=0)]
Order = Literal["prioritized", "column"]


class ParameterError(ValueError):
    def __init__(self, name: str, problem: str) -> None:
        super().__init__(name, problem)
        self.name, self.problem = name, problem

    def __str__(self) -> str:
        return f"parameter '{self.name}': {self.problem}"


@cache
def _adapters(estimator_class: Any) -> dict[str, TypeAdapter[Any]]:
    hints = get_type_hints(estimator_class.__init__, include_extras=True)
    return {name: TypeAdapter(hint) for name, hint in hints.items() if name != "return"}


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
