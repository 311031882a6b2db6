"""What every figure of a study is drawn from."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from matplotlib.axes import Axes

from vbsim.errors import InputError, listing
from vbsim.report.study.figures.facets import Facet
from vbsim.report.study.figures.panels import Sheet
from vbsim.store.plan import Plan, PlannedCase
from vbsim.store.results import Results


@dataclass(frozen=True)
class Subject:
    results: Results
    rows: dict[tuple[str, str], dict[str, Any]]  # of the summary, by case and method
    styles: dict[str, dict[str, Any]]  # by method, and by the name of a grid of methods
    width: float | None
    omissions: list[str] = field(default_factory=list)  # what the figure leaves out, and why

    @property
    def plan(self) -> Plan:
        return self.results.plan

    def cases(self, reason_against: Callable[[PlannedCase], str | None]) -> list[PlannedCase]:
        """Those that can be drawn. The others are noted."""
        reasons = {case.name: reason_against(case) for case in self.plan.cases}
        if all(reasons.values()):
            why = " or ".join(dict.fromkeys(map(str, reasons.values())))
            raise InputError(f"no case can be drawn: {why}.")
        for reason in dict.fromkeys(filter(None, reasons.values())):
            self.omit([name for name in reasons if reasons[name] == reason], reason)
        return [case for case in self.plan.cases if not reasons[case.name]]

    def omit(self, names: Sequence[str], reason: str) -> None:
        if names:
            self.omissions.append(
                f"Not drawn: {listing(list(dict.fromkeys(names)), 6)} ({reason})."
            )

    def sheet(self, cases: Sequence[PlannedCase], **sizes: Any) -> Sheet:
        """A panel for each."""
        return Sheet([Facet(case.base, case.point) for case in cases], self.width, **sizes)

    def labels(self, drawn: Sequence[str] | set[str] | None = None) -> dict[str, str]:
        return {m.name: m.label for m in self.plan.methods if drawn is None or m.name in drawn}


def comparable(panels: Sequence[Axes], cases: Sequence[PlannedCase]) -> Iterator[list[Axes]]:
    """The points of a grid share a scale. Other cases may differ by orders of magnitude."""
    groups: dict[Any, list[Axes]] = {}
    for axes, case in zip(panels, cases, strict=True):
        groups.setdefault((case.data_file,) if case.point else case.name, []).append(axes)
    yield from groups.values()
