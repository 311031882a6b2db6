"""The ranges of hyperparameters, written once as annotations and checked by pydantic."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields
from functools import cache
from typing import Annotated, Any, Literal, get_type_hints

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError

from vbsim.errors import MOST_JOBS, suggest

Positive = Annotated[float, Field(gt=0, le=1e100)]
AtLeastOne = Annotated[float, Field(ge=1, le=1e100)]
Power = Annotated[float, Field(gt=0, le=1)]
Exponent = Annotated[float, Field(ge=0, le=20)]
LogOdds = Annotated[float, Field(ge=-50, le=50)]
Sweeps = Annotated[int, Field(ge=1, le=10**9)]
DrawCount = Annotated[int, Field(ge=20, le=10**6)]
GridSize = Annotated[int, Field(ge=1, le=1000)]
Seed = Annotated[int, Field(ge=0)] | np.random.RandomState | None
Columns = Any  # names or positions; column_positions checks them against X
Jobs = Annotated[int, Field(ge=-MOST_JOBS, le=MOST_JOBS)] | None
Background = Literal["auto", "none"]
Order = Literal["prioritized", "column"]


def _listed(given: Any) -> Any:
    """Return an array or a Series as a list, which pydantic can check."""
    given = given.tolist() if hasattr(given, "tolist") else given
    if not isinstance(given, list | tuple | None):
        raise ValueError("should be a list with a number for each predictor, such as [1, 5, 0.2]")
    return given


_Weight = Annotated[float, Field(gt=0, allow_inf_nan=False)]
PriorWeights = Annotated[tuple[_Weight, ...] | None, BeforeValidator(_listed)]


class ParameterError(ValueError):
    """A bad value or name of a parameter. A config's reader adds the place."""

    def __init__(self, name: str, problem: str) -> None:
        super().__init__(name, problem)
        self.name, self.problem = name, problem

    def __str__(self) -> str:
        return f"parameter '{self.name}': {self.problem}"


def defaults_of(method: type) -> dict[str, Any]:
    """The default of each of the method's parameters, in the order of the alphabet."""
    return dict(sorted((each.name, each.default) for each in fields(method)))


@cache
def _adapters(method: type) -> dict[str, TypeAdapter[Any]]:
    """A checker for each parameter. A user's subclass may take others, which are not checked."""
    ours = next(each for each in method.__mro__ if each.__module__.startswith("vbsim."))
    hints = get_type_hints(ours, include_extras=True)
    config = ConfigDict(arbitrary_types_allowed=True)
    return {name: TypeAdapter(hints[name], config=config) for name in defaults_of(ours)}


def checked_parameters(method: type, values: Mapping[str, Any]) -> dict[str, Any]:
    """``values`` in their declared types, so that 1 and 1.0 are the same setting."""
    checked = {}
    for name, value in values.items():
        try:
            checked[name] = _adapters(method)[name].validate_python(value)
        except ValidationError as error:
            first = error.errors()[0]  # of a list, its input is the entry at fault
            wanted = first["msg"].removeprefix("Input ").removeprefix("Value error, ")
            raise ParameterError(name, f"{wanted}, not {first['input']!r}") from None
    return checked


def checked_attributes(estimator: Any) -> dict[str, Any]:
    """An estimator's parameters in their declared types. Text such as "false" is refused."""
    given = {name: getattr(estimator, name) for name in _adapters(estimator.__class__)}
    checked = checked_parameters(type(estimator), given)
    for name, value in checked.items():
        if isinstance(given[name], str | bytes) and value != given[name]:
            raise ParameterError(name, f"should be {value!r}, not the text {given[name]!r}")
    return checked


def refuse_unknown(params: Mapping[str, Any], known: Collection[str] | None, owner: str) -> None:
    """Raise ParameterError for a name that is not ``known``. If that is None, any will do."""
    for name in params:
        if known is not None and name not in known:
            hint = suggest(name, [*known, "name", "label", "method", "grid"])
            raise ParameterError(name, f"unknown parameter '{name}' of {owner}. {hint}")


def column_positions(always: Any, p: int, names: Sequence[str] | None) -> tuple[int, ...]:
    """The sorted positions of the columns that ``always`` gives by name or by position."""
    if always is None:
        return ()
    positions = set()
    for item in [always] if np.isscalar(always) else always:
        if isinstance(item, str):
            if names is None:
                problem = f"'{item}' is a name, and X has none. Give positions, or a DataFrame"
                raise ParameterError("always", problem)
            if item not in names:
                raise ParameterError("always", f"X has no column '{item}'. {suggest(item, names)}")
            positions.add(list(names).index(item))
        elif isinstance(item, int | np.integer) and not isinstance(item, bool) and -p <= item < p:
            positions.add(int(item) % p)
        else:
            problem = f"{item!r} is neither a column's name nor a position from 0 to {p - 1}"
            raise ParameterError("always", problem)
    return tuple(sorted(positions))


def column_weights(given: Sequence[float] | None, p: int) -> np.ndarray:
    """``prior_weights`` as an array of p numbers, which are 1 by default."""
    if given is not None and len(given) != p:
        problem = f"should have one number for each of the {p:,} predictors, not {len(given):,}"
        problem += " (a factor has one for each level but its baseline, after the numeric columns)"
        raise ParameterError("prior_weights", problem)
    return np.ones(p) if given is None else np.array(given)


def seed_of(random_state: Seed) -> int:
    """A whole number to seed with. As in scikit-learn, None draws on NumPy's global generator."""
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int((random_state or np.random).randint(2**31 - 1))
    return int(random_state)
