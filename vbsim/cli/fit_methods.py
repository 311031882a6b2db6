"""The methods that ``vbsim fit`` is asked for, with their parameters."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from vbsim.config.entrants import command_line, find_method
from vbsim.config.yaml_source import parse_scalar, parse_source
from vbsim.errors import InputError, suggest
from vbsim.methods.interface import Method
from vbsim.methods.parameters import ParameterError
from vbsim.methods.registry import METHODS, OFFERED, RESERVED
from vbsim.plugins.finding import is_built_in


def chosen_methods(
    given: Sequence[str], settings: list[str], are_plain: bool, seed: int | None, model: str
) -> dict[str, Method]:
    """Return the configured methods, by name.

    A --param key with no METHOD. prefix goes to every chosen method that has it.

    ``are_plain`` says that there are no covariates or weights.
    """
    references, source = _references(given, model), command_line()
    parsed = [(setting, *_parsed(setting, references)) for setting in settings]
    keys = {key: value for _, _, key, value in parsed}
    methods = {
        name: find_method(reference, keys, model, source, ["all"])
        for name, reference in references.items()
    }
    own = [name for name, reference in references.items() if not is_built_in(reference)]
    if own and not are_plain:
        raise InputError(
            f"{own[0]} is given X and y alone, so it cannot follow --always or --weights. "
            "Fit it in a command of its own."
        )
    params: dict[str, dict[str, Any]] = {name: {} for name in methods}
    for name in methods.keys() - own:
        if seed is not None and "random_state" in (methods[name].parameters() or ()):
            params[name]["random_state"] = seed
    for setting, meant, key, value in parsed:
        known = {name: methods[name].parameters() for name in meant}
        owners = [name for name, names in known.items() if names is None or key in names]
        if not owners:
            if "." in key and len(meant) == len(methods):
                method = key.partition(".")[0]
                hint = f"No method '{method}' is fitted. {suggest(method, methods)}"
            else:
                hint = suggest(key, [each for names in known.values() for each in names or ()])
            raise InputError(f"--param {setting}: unknown parameter '{key}'. {hint}")
        for name in owners:
            params[name][key] = value
    try:
        return {name: method.configured(params[name]) for name, method in methods.items()}
    except ParameterError as error:
        raise InputError(f"--param {error.name}: {error.problem}.") from None


def _references(given: Sequence[str], model: str) -> dict[str, str]:
    """Map each method's short name to its reference, such as file.py:name.

    A plug-in is named after its function, unless that name is taken.
    """
    usable = [name for name, entry in OFFERED.items() if entry.form(model) and not entry.sees_truth]
    asked = given or ["vb-adaptive"]
    expanded: list[str] = []
    for each in asked:
        expanded += usable if each == "all" else [each]
    references = list(dict.fromkeys(expanded))
    for reference in references:
        if is_built_in(reference) and reference not in usable:
            why = (
                "is for studies only" if METHODS[reference].form(model) else f"has no {model} form"
            )
            raise InputError(f"{reference} {why}. Choose from: {', '.join(usable)}.")
    short = [reference.rpartition(":")[2] for reference in references]
    return {
        reference if name in RESERVED or short.count(name) > 1 else name: reference
        for name, reference in zip(short, references, strict=True)
    }


def _parsed(setting: str, references: dict[str, str]) -> tuple[list[str], str, Any]:
    """Parse a --param into the methods that it may be meant for, its key and its value."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not equals:
        raise InputError(f"--param takes KEY=VALUE, such as max_iter=5000, not '{setting}'.")
    is_nested = text.startswith(("[", "{", "'", '"'))
    value = parse_source(text, Path(f"--param {key}")).content if is_nested else parse_scalar(text)
    for name, reference in references.items():
        for prefix in (f"{reference}.", f"{name}."):
            if key.startswith(prefix):
                return [name], key.removeprefix(prefix), value
    return list(references), key, value
