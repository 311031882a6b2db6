"""Which of a store's cases and methods to show: those last run, or any by name."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from vbsim.simulate.digest import digest
from vbsim.store.database import Store
from vbsim.store.plan import Plan, PlannedCase, PlannedMethod

Planned = TypeVar("Planned", PlannedCase, PlannedMethod)


@dataclass(frozen=True)
class Catalogue:
    """The last run's plan, and the cases and methods that only earlier runs with its seed had."""

    last: Plan
    other_cases: list[PlannedCase]
    other_methods: list[PlannedMethod]

    @property
    def cases(self) -> list[PlannedCase]:
        return self.last.cases + self.other_cases

    @property
    def methods(self) -> list[PlannedMethod]:
        return self.last.methods + self.other_methods

    def plan(self, cases: Sequence[str] | None, methods: Sequence[str] | None) -> Plan:
        """With those of the names that it has, in the order given. None is as last run."""
        return replace(
            self.last,
            cases=self.last.cases if cases is None else named(self.cases, cases),
            methods=self.last.methods if methods is None else named(self.methods, methods),
        )


def read_catalogue(store: Store) -> Catalogue:
    last, *earlier = store.plans()
    earlier = [plan for plan in earlier if (plan.seed, plan.model) == (last.seed, last.model)]
    filled = store.filled_cells() if earlier else set()
    stored = [(c, m) for plan in earlier for c, m, key in plan.cells() if key in filled]
    cases = _others(last.cases, [case for case, _ in stored])
    shown = {case.name: case.settings for case in last.cases + cases}
    methods = _others(last.methods, [m for c, m in stored if shown.get(c.name) == c.settings])
    return Catalogue(last, cases, methods)


def named(items: Sequence[Planned], names: Sequence[str]) -> list[Planned]:
    """A name chooses one item, or all the grid points of one."""
    chosen = {item.name: item for name in names for item in items if name in (item.name, item.base)}
    return list(chosen.values())


def known_names(items: Iterable[Planned]) -> dict[str, None]:
    """All that ``named`` takes, in order."""
    return dict.fromkeys(name for item in items for name in (item.base, item.name) if name)


def _others(shown: list[Planned], earlier: list[Planned]) -> list[Planned]:
    """The latest under each other name, unless it was only renamed."""
    names, settings = {item.name for item in shown}, {digest(item.settings) for item in shown}
    latest: dict[str, Planned] = {}
    for item in earlier:
        latest.setdefault(item.name, item)
    others = (item for item in latest.values() if item.name not in names)
    return [item for item in others if digest(item.settings) not in settings]
