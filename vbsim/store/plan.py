"""A study as it is stored with each run: its cases, methods and replicates, fully resolved."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, Self

from vbsim.simulate.digest import digest

# What `export` has beside the metrics and the grid keys.
FIT_COLUMNS = ("study", "case", "method", "replicate", "status", "error", "warning")


@dataclass(frozen=True)
class PlannedCase:
    name: str
    settings: dict[str, Any]
    base: str  # the name without its grid point
    point: dict[str, Any]


@dataclass(frozen=True)
class PlannedMethod:
    name: str
    label: str
    settings: dict[str, Any]  # method, params and revision
    base: str
    point: dict[str, Any]
    option: str | None = None  # how --methods named it, if the config does not have it


@dataclass(frozen=True)
class PlannedMetric:
    """One of the user's."""

    name: str
    label: str
    key: str  # its column in the store, which changes with its code
    best: str


@dataclass(frozen=True)
class Shard:
    index: int = 1
    count: int = 1

    def replicates(self, case_position: int, total: int) -> range:
        first = (self.index - case_position) % self.count or self.count
        return range(first, total + 1, self.count)


@dataclass(frozen=True)
class Plan:
    name: str
    seed: int
    replicates: int
    model: str
    cases: list[PlannedCase]
    methods: list[PlannedMethod]
    config_path: str
    config_text: str
    keep_estimates: bool = False
    metrics: list[PlannedMetric] = field(default_factory=list)
    objects: dict[str, str] = field(default_factory=dict)  # those in a dict config, pickled

    @cached_property
    def _keys(self) -> dict[tuple[str, str], str]:
        cases = {case.name: digest([self.seed, self.model, case.settings]) for case in self.cases}
        methods = {method.name: digest(method.settings) for method in self.methods}
        return {(c, m): digest([cases[c], methods[m]]) for c in cases for m in methods}

    def key(self, case: str, method: str) -> str:
        """Names a cell by all that determines its fits. Names and labels play no part."""
        return self._keys[case, method]

    def cells(self) -> Iterator[tuple[PlannedCase, PlannedMethod, str]]:
        for case in self.cases:
            for method in self.methods:
                yield case, method, self.key(case.name, method.name)

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Self:
        fields = json.loads(text)
        fields["cases"] = [PlannedCase(**case) for case in fields["cases"]]
        fields["methods"] = [PlannedMethod(**method) for method in fields["methods"]]
        fields["metrics"] = [PlannedMetric(**metric) for metric in fields.get("metrics", ())]
        return cls(**fields)


def point_name(base: str, point: Mapping[str, Any]) -> str:
    """Such as ``ramp n=100 rho=0.5``: no commas, so that it can be given to --cases."""
    short = [key.rpartition(".")[2] for key in point]
    keys = short if len(set(short)) == len(short) else list(point)
    parts = [f"{key}={value_text(value)}" for key, value in zip(keys, point.values(), strict=True)]
    return " ".join([base, *parts]).strip()


def value_text(value: Any) -> str:
    if isinstance(value, dict | list):
        return (
            "/".join(map(value_text, value.values() if isinstance(value, dict) else value))
            or "none"
        )
    return str(value).lower() if isinstance(value, bool) else str(value)
