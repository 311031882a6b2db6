"""A config's cases: defaults filled in, grids crossed, design files read."""

import hashlib
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from vbsim.config.document import Config, checked_name, refuse_duplicates
from vbsim.config.grid import MOST_CELLS, Axis, grid_size, points, read_axes, with_point
from vbsim.config.validation import validated
from vbsim.config.yaml_source import Place, Source
from vbsim.datafiles.options import ReadOptions
from vbsim.datafiles.variables import read_matrix
from vbsim.errors import InputError
from vbsim.simulate.dataset import Recipe
from vbsim.simulate.designs import block_width
from vbsim.simulate.scenario import Design, Scenario
from vbsim.store.plan import PlannedCase, point_name

_MOST_LISTED_SIGNALS = 5_000_000


@dataclass(frozen=True)
class Case:
    planned: PlannedCase
    recipe: Recipe


def is_case_axis(axis: Axis) -> bool:
    return axis.key.partition(".")[0] in Scenario.model_fields or "." not in axis.key


class CaseReader:
    def __init__(self, config: Config, source: Source) -> None:
        self._config, self._source = config, source
        self._matrices: dict[Design, tuple[np.ndarray, str]] = {}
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
                recipe = self._recipe(given, partial(self._locate, k, axes))
                name = point_name(base, point)
                cases.append(Case(PlannedCase(name, recipe.settings, base, point), recipe))
                named.append((name, ("cases", k)))
        refuse_duplicates(named, "case", source)
        return cases

    def _merge(self, own: dict[str, Any], point: dict[str, Any]) -> dict[str, Any]:
        defaults = dict(self._config.defaults)
        if {"snr", "noise_sd"} & {*own, *point}:  # either one replaces the other
            defaults = {k: v for k, v in defaults.items() if k not in ("snr", "noise_sd")}
        design = own.get("design")
        if isinstance(design, dict) and design.get("kind") == "file":
            defaults = {k: v for k, v in defaults.items() if k not in ("n", "p")}
        return with_point(defaults | own, point)

    def _locate(self, k: int, axes: list[Axis], place: Place) -> Place:
        """Where the user wrote a case's setting: in a grid, in the case or in the defaults."""
        for axis in axes:
            keys = tuple(axis.key.split("."))
            if place[: len(keys)] == keys:
                return axis.place
        inherited = place and place[0] in self._config.defaults
        if "cases" not in self._source.content or (
            inherited and place[0] not in self._config.cases[k]
        ):
            return ("defaults", *place)
        return ("cases", k, *place)

    def _recipe(self, given: dict[str, Any], locate: "partial[Place]") -> Recipe:
        source = self._source
        design = validated(
            Design, given.get("design", {}), source, lambda at: locate(("design", *at))
        )
        matrix = content = None
        if design.kind == "file":
            matrix, content = self._matrix(design, locate(("design", "path")))
            for key, size in zip("np", matrix.shape, strict=True):
                if given.setdefault(key, size) != size:
                    raise source.error(
                        locate((key,)), f"the design file has {key} = {size}. Remove it."
                    )
        scenario = validated(Scenario, given, source, locate, other_keys=("name", "grid"))
        if conflict := _conflict(scenario, self._config.model):
            raise source.error(locate(conflict[0]), conflict[1])
        self._listed_signals += scenario.signal.size
        if self._listed_signals > _MOST_LISTED_SIGNALS:
            limit = f"{_MOST_LISTED_SIGNALS:,} signals in all. Split the study."
            raise source.error(locate(("signal",)), f"the cases have over {limit}")
        return Recipe(self._config.seed, scenario, scenario.settings(content), matrix)

    def _matrix(self, design: Design, place: Place) -> tuple[np.ndarray, str]:
        if design not in self._matrices:
            path = self._source.folder / design.path
            given = design.model_dump(
                include={"encoding", "delimiter", "decimal", "header_line", "sheet"}
            )
            try:
                matrix, notes = read_matrix(
                    path, ReadOptions(**given, in_config=True), design.ignore
                )
            except InputError as error:
                raise self._source.error(place, str(error)) from None
            self.notes += [f"{path}: {note}" for note in notes]
            # Of the numbers as read, since standardizing may round differently on another machine.
            content = hashlib.sha256(matrix.astype("<f8").tobytes()).hexdigest()
            if design.standardize:
                spread = np.where(np.ptp(matrix, axis=0) > 0, matrix.std(axis=0), np.inf)
                matrix, content = (matrix - matrix.mean(axis=0)) / spread, f"{content} standardized"
            self._matrices[design] = matrix, content
        return self._matrices[design]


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
