"""A config's methods: found, checked, and with their grids crossed."""

import inspect
import sys
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from vbsim.errors import InputError, suggest
from vbsim.methods.parameters import ParameterError, checked_parameters
from vbsim.methods.plugins import Plugin, entry_points, find_plugin
from vbsim.methods.registry import METHODS
from vbsim.study.cases import is_case_axis
from vbsim.study.config import Config, checked_name, refuse_duplicates
from vbsim.study.grid import MOST_CELLS, grid_size, point_name, points, read_axes
from vbsim.study.plan import PlannedMethod
from vbsim.study.validation import comma_hint
from vbsim.study.yaml_source import Place, Source

_OWN_KEYS = ("name", "method", "label", "grid", "params")


@dataclass(frozen=True)
class Entrant:
    """One method with its parameters. Small enough to send to a worker with every data set."""

    planned: PlannedMethod
    model: str
    plugin: Plugin | None

    def build(self) -> Any:
        settings = self.planned.settings
        factory = (
            self.plugin.load() if self.plugin else METHODS[settings["method"]].load(self.model)
        )
        return factory(**settings["params"])

    def revision_here(self) -> str | int:
        return self.plugin.revision() if self.plugin else self.build()._revision


def read_entrants(config: Config, source: Source) -> list[Entrant]:
    shared = [axis for axis in read_axes(config.grid, source, ("grid",)) if not is_case_axis(axis)]
    entrants: list[Entrant] = []
    named, bases = [], []
    for k, entry in enumerate(config.methods):
        place: Place = ("methods", k)
        entry = {"method": entry} if isinstance(entry, str) else entry
        reference = entry.get("method", entry.get("name")) if isinstance(entry, dict) else None
        if not isinstance(reference, str) or not isinstance(entry.get("params", {}), dict):
            example = "{method: vb-emp, a: 0.1}"
            raise source.error(place, f"should be a method's name, or pairs such as {example}.")
        base = checked_name(
            entry.get("name", reference.rpartition(":")[2]), source, (*place, "name")
        )
        bases.append(base)
        usual = METHODS[base].label if base == reference and base in METHODS else base
        label = checked_name(entry.get("label", usual), source, (*place, "label"))
        params = {key: value for key, value in entry.items() if key not in _OWN_KEYS}
        params |= entry.get("params", {})

        axes = [
            replace(axis, key=axis.key.removeprefix(f"{base}."))
            for axis in shared
            if axis.key.rpartition(".")[0] == base
        ] + read_axes(entry.get("grid", {}), source, (*place, "grid"))
        if len(entrants) + grid_size(axes) > MOST_CELLS:
            raise source.error(
                place, f"the grid makes over {MOST_CELLS:,} methods. Split the study."
            )
        for point in points(axes):
            try:
                settings, plugin = resolve_method(
                    reference, params | point, config.model, source.folder
                )
            except ParameterError as error:
                at = next((a.place for a in axes if a.key == error.name), (*place, error.name))
                hint = comma_hint((params | point).get(error.name))
                raise source.error(
                    at, f"{error.problem.rstrip('.')}.{hint}".replace("?.", "?")
                ) from None
            except InputError as error:
                raise source.error(place, str(error)) from None
            name = point_name(base, point)
            planned = PlannedMethod(name, point_name(label, point), settings, base, point)
            entrants.append(Entrant(planned, config.model, plugin))
            named.append((name, place))
    for axis in shared:
        if (prefix := axis.key.rpartition(".")[0]) not in bases:
            hint = suggest(prefix, [*bases, "design", "signal", "noise"])
            raise source.error(
                axis.place, f"'{prefix}' is no method here, and no key of a case. {hint}"
            )
    refuse_duplicates(named, "method", source)
    return entrants


def default_entrant(reference: str, model: str, also_known: list[str]) -> Entrant:
    settings, plugin = resolve_method(reference, {}, model, Path.cwd(), also_known)
    name = reference.rpartition(":")[2]
    label = name if plugin else METHODS[name].label
    return Entrant(PlannedMethod(name, label, settings, name, {}), model, plugin)


def resolve_method(
    reference: str,
    params: dict[str, Any],
    model: str,
    folder: Path,
    also_known: list[str] | None = None,
) -> tuple[dict[str, Any], Plugin | None]:
    """The settings that key the method's fits, and the plug-in if it is one."""
    if reference in METHODS:
        estimator_class = METHODS[reference].load(model)
        if estimator_class is None:
            having = [name for name, entry in METHODS.items() if entry.normal_means]
            raise InputError(f"{reference} has no normal-means form. Use {', '.join(having)}.")
        defaults = estimator_class().get_params()
        _refuse_unknown(params, list(defaults), reference)
        params = checked_parameters(estimator_class, defaults | params)
        return {"method": reference, "params": params, "revision": estimator_class._revision}, None

    if ":" not in reference:
        installed = entry_points()
        if reference not in installed:
            hint = suggest(reference, [*(also_known or ()), *METHODS, *installed])
            own = "Your own is written file.py:Class or module:Class."
            raise InputError(f"unknown method '{reference}'. {hint} {own}")
        reference = installed[reference]
    plugin = find_plugin(reference, folder)
    with redirect_stdout(sys.stderr):  # standard output is for results
        _try_out(plugin, params)
    origin = Path(plugin.origin).name if plugin.source is not None else plugin.origin
    identity = f"{origin}:{plugin.attribute}"
    return {"method": identity, "params": params, "revision": plugin.revision()}, plugin


def _try_out(plugin: Plugin, params: dict[str, Any]) -> None:
    factory = plugin.load()
    try:
        accepted = inspect.signature(factory).parameters
        if all(parameter.kind != parameter.VAR_KEYWORD for parameter in accepted.values()):
            _refuse_unknown(params, list(accepted), plugin.attribute)
        estimator = factory(**params)
    except ParameterError:
        raise
    except Exception as error:
        raise InputError(
            f"creating {plugin.attribute} failed with {type(error).__name__}: {error}. "
            "Check its parameters."
        ) from error
    if not callable(getattr(estimator, "fit", None)):
        raise InputError(f"{plugin.attribute} has no fit(X, y) method. Add one that sets coef_.")


def _refuse_unknown(params: dict[str, Any], known: list[str], owner: str) -> None:
    for name in params:
        if name not in known:
            hint = suggest(name, [*known, "name", "label", "method", "grid"])
            raise ParameterError(name, f"unknown parameter '{name}' of {owner}. {hint}")
