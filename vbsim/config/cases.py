"""A config's cases: defaults filled in, grids crossed, design files read."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from vbsim.config.document import Config, checked_name, refuse_duplicates
from vbsim.config.generated import GeneratedCase, generated_recipe, with_own_noise
from vbsim.config.grid import MOST_CELLS, Axis, grid_size, points, read_axes, with_point
from vbsim.config.matrices import DesignFile, read_design_file
from vbsim.config.validation import validated
from vbsim.config.yaml_source import Place, Source
from vbsim.errors import InputError
from vbsim.simulate.dataset import Recipe
from vbsim.simulate.designs import block_width
from vbsim.simulate.drawing import ScenarioRecipe
from vbsim.simulate.scenario import Design, Scenario
from vbsim.store.plan import PlannedCase, point_name

_MOST_LISTED_SIGNALS = 5_000_000
Shape = tuple[int, int | None]  # n and p; a generator's are 0 until it is tried


@dataclass(frozen=True)
class Case:
    planned: PlannedCase
    recipe: Recipe
    shape: Shape


def is_case_axis(axis: Axis) -> bool:
    keys = Scenario.model_fields | GeneratedCase.model_fields
    return axis.key.partition(".")[0] in keys or "." not in axis.key


class CaseReader:
    def __init__(self, config: Config, source: Source) -> None:
        self._config, self._source = config, source
        self._files: dict[Design, DesignFile] = {}
        self._listed_signals = 0
        self.notes: list[str] = []

    def read(self, shuffle_columns: bool = False) -> list[Case]:
        config, source = self._config, self._source
        shared = [axis for axis in read_axes(config.grid, source, ("grid",)) if is_case_axis(axis)]
        crossed = []
        for k, entry in enumerate(config.cases):
            own = read_axes(entry.get("grid", {}), source, ("cases", k, "grid"))
            crossed.append(list({axis.key: axis for axis in shared + own}.values()))
        if (count := sum(map(grid_size, crossed))) > MOST_CELLS:
            raise source.error(
                ("grid",) if shared else ("cases",),
                f"the grid makes {count:,} cases; the limit is {MOST_CELLS:,}. Split the study.",
            )
        cases, named = [], []
        for k, (entry, axes) in enumerate(zip(config.cases, crossed, strict=True)):
            base = "" if axes and len(config.cases) == 1 else str(k + 1)
            if "name" in entry:
                base = checked_name(entry["name"], source, ("cases", k, "name"))
            own_keys = {key: value for key, value in entry.items() if key not in ("name", "grid")}
            for point in points(axes):
                given = self._merge(own_keys, point)
                if shuffle_columns:
                    given["shuffle_columns"] = True
                recipe, shape = self._recipe(given, partial(self._locate, k, axes))
                name = point_name(base, point)
                cases.append(Case(PlannedCase(name, recipe.settings, base, point), recipe, shape))
                named.append((name, ("cases", k)))
        refuse_duplicates(named, "case", source)
        return cases

    def _merge(self, own: dict[str, Any], point: dict[str, Any]) -> dict[str, Any]:
        """The case's own settings, over the defaults that apply to it."""
        defaults, given = self._config.defaults, {*own, *point}
        built_in, generated = set(Scenario.model_fields), set(GeneratedCase.model_fields)
        has_generator = "generator" in given or ("generator" in defaults and "signal" not in given)
        unused = built_in - generated if has_generator else generated - built_in
        if {"snr", "noise_sd"} & given:  # either one replaces the other
            unused |= {"snr", "noise_sd"}
        design = own.get("design")
        if isinstance(design, dict) and design.get("kind") in ("file", "covariance"):
            unused |= {"n", "p"} if design["kind"] == "file" else {"p"}
        return with_point({k: v for k, v in defaults.items() if k not in unused} | own, point)

    def _locate(self, k: int, axes: list[Axis], place: Place) -> Place:
        """Where the user wrote a case's setting: in a grid, in the case or in the defaults."""
        for axis in axes:
            keys = tuple(axis.key.split("."))
            if place[: len(keys)] == keys or place == keys[:1] == ("params",):
                return axis.place
        inherited = place and place[0] in self._config.defaults
        if "cases" not in self._source.content or (
            inherited and place[0] not in self._config.cases[k]
        ):
            return ("defaults", *place)
        return ("cases", k, *place)

    def _recipe(self, given: dict[str, Any], locate: "partial[Place]") -> tuple[Recipe, Shape]:
        source = self._source
        if "generator" in given:
            if self._config.model != "regression":
                raise source.error(
                    locate(("generator",)), "needs the regression model. Remove one."
                )
            return generated_recipe(given, self._config.seed, source, locate), (0, 0)
        if "params" in given:
            raise source.error(
                locate(("params",)), "is for a case with a generator. Move it there."
            )
        design = validated(
            Design, given.get("design", {}), source, lambda at: locate(("design", *at))
        )
        matrix = content = None
        if design.kind in ("file", "covariance"):
            file = self._file(design, locate(("design", "path")))
            matrix, content = file.matrix, file.content
            for key, size in file.sizes.items():
                if given.setdefault(key, size) != size:
                    raise source.error(
                        locate((key,)), f"the design file has {key} = {size}. Remove it."
                    )
        scenario = validated(
            Scenario, given, source, locate, other_keys=("name", "grid", "generator")
        )
        if conflict := _conflict(scenario, self._config.model):
            raise source.error(locate(conflict[0]), conflict[1])
        self._listed_signals += scenario.signal.size
        if self._listed_signals > _MOST_LISTED_SIGNALS:
            limit = f"{_MOST_LISTED_SIGNALS:,} signals in all. Split the study."
            raise source.error(locate(("signal",)), f"the cases have over {limit}")
        recipe = ScenarioRecipe(self._config.seed, scenario.settings(content), scenario, matrix)
        return with_own_noise(recipe, source, locate(("noise",))), (scenario.n, scenario.p)

    def _file(self, design: Design, place: Place) -> DesignFile:
        if design not in self._files:
            try:
                self._files[design] = read_design_file(design, self._source.folder)
            except InputError as error:
                raise self._source.error(place, str(error)) from None
            self.notes += self._files[design].notes
        return self._files[design]


def _conflict(scenario: Scenario, model: str) -> tuple[Place, str] | None:
    """The first setting that the others rule out, and why."""
    given, p, signal = scenario.model_fields_set, scenario.dimension, scenario.signal
    if model == "normal-means" and (extra := given & {"p", "design"}):
        return (min(extra),), "does not apply to the normal-means model. Remove it."
    if model == "regression" and scenario.p is None:
        return ("p",), "is missing. Give the number of predictors."
    if signal.size > p:
        bound = "n" if scenario.p is None else "p"
        return (
            "signal",
        ), f"{signal.size} signals are more than {bound} = {p}. Use fewer, or raise {bound}."
    if scenario.snr is not None and "noise_sd" in given:
        return ("snr",), "snr and noise_sd both set the noise level. Keep one."
    if scenario.snr and not (signal.size and (signal.distribution or any(signal.fixed_values()))):
        return ("snr",), "there is no signal to take a ratio with. Use noise_sd."
    width = block_width(scenario.design, p)
    if scenario.design.kind != "ar1" and 1 + (width - 1) * scenario.design.rho <= 0:
        fix = f"Keep it above {-1 / (width - 1):.3g}."
        return ("design", "rho"), f"{width} columns cannot all have this correlation. {fix}"
    return None
