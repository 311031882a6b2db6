"""Turns pydantic's findings into one message that names the place and the fix."""

import re
from collections.abc import Callable
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from vbsim.config.yaml_source import Place, Source
from vbsim.errors import suggest

Model = TypeVar("Model", bound=BaseModel)


def validated(
    model: type[Model],
    given: Any,
    source: Source,
    locate: Callable[[Place], Place],
    other_keys: tuple[str, ...] = (),
) -> Model:
    """Validate ``given`` as a pydantic model, or raise an InputError that cites the line.

    ``locate`` maps a place in ``given`` to its place in the config.
    """
    try:
        return model.model_validate(given)
    except ValidationError as failure:
        # A misspelt key is also a missing one, and the spelling is the cause.
        error = min(failure.errors(), key=lambda e: e["type"] != "extra_forbidden")
    place, value = error["loc"], error["input"]
    match error["type"]:
        case "extra_forbidden":
            known = [*_keys(model, place[:-1]), *(other_keys if len(place) == 1 else ())]
            problem = f"unknown key '{place[-1]}'. {suggest(place[-1], known)}"
        case "missing":
            problem = "is missing. Add it."
        case "literal_error":
            choices = re.findall(r"'([^']*)'", error["ctx"]["expected"])
            problem = f"unknown value {value!r}. {suggest(value, choices)}"
        case "value_error":
            problem = f"{error['ctx']['error']}."
        case "model_type" | "dict_type":
            problem = f"should be 'key: value' pairs, not {_shown(value)}."
        case "tuple_type" | "list_type":
            problem = f"should be a list such as [a, b], not {_shown(value)}."
        case _:
            wanted = re.sub(r"^(Input|String|List) ", "", error["msg"]).partition(", unable")[0]
            problem = f"{wanted}, not {_shown(value)}.{comma_hint(value)}"
    raise source.error(locate(place), problem)


def comma_hint(value: Any) -> str:
    """Return advice if the value looks like a number with a comma in it, and else ""."""
    if isinstance(value, str) and re.fullmatch(r"[+-]?[\d.]*,[\d,.eE+-]+", value):
        return " Write a decimal point, not a decimal comma, and no thousands separator."
    return ""


def _shown(value: Any) -> str:
    text = "nothing" if value is None else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _keys(model: Any, place: Place) -> list[str]:
    """Return the keys that the nested model at ``place`` accepts."""
    for key in place:
        model = model.model_fields[key].annotation
        model = next(iter(get_args(model)), model)  # of one that may be None
    return [field.alias or name for name, field in model.model_fields.items()]
