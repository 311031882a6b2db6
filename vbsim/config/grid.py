"""Crosses the values that a config lists under ``grid``."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

from vbsim.config.yaml_source import Place, Source

MOST_CELLS = 10_000  # cases × methods, once the grids are crossed


@dataclass(frozen=True)
class Axis:
    key: str  # may be dotted, as design.rho
    values: list[Any]
    place: Place


def read_axes(grid: Any, source: Source, place: Place, prefix: str = "") -> list[Axis]:
    """``design: {rho: [...]}`` and ``design.rho: [...]`` are the same axis."""
    if not isinstance(grid, dict):
        raise source.error(place, "should give a list for each key, such as n: [100, 200].")
    axes = []
    for key, values in grid.items():
        if isinstance(values, dict):
            axes += read_axes(values, source, (*place, key), f"{prefix}{key}.")
        elif isinstance(values, list) and values:
            axes.append(Axis(prefix + key, values, (*place, key)))
        else:
            raise source.error((*place, key), "should be a list of values, such as [100, 200].")
    return axes


def grid_size(axes: list[Axis]) -> int:
    return math.prod(len(axis.values) for axis in axes)


def points(axes: list[Axis]) -> Iterator[dict[str, Any]]:
    for values in product(*(axis.values for axis in axes)):
        yield {axis.key: value for axis, value in zip(axes, values, strict=True)}


def with_point(settings: Mapping[str, Any], point: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(settings)
    for dotted, value in point.items():
        key, dot, rest = dotted.partition(".")
        if dot:
            inner = result.get(key, {})
            if not isinstance(inner, dict):  # the short forms of a design, noise or signal
                inner = {"kind" if isinstance(inner, str) else "values": inner}
            value = with_point(inner, {rest: value})
        result[key] = value
    return result
