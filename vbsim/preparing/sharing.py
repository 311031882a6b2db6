"""Lets the methods fitted to one data set share its preparation, and charges each for its part."""

from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import TypeVar

from vbsim.family import BINOMIAL, GAUSSIAN, Family
from vbsim.preparing.classes import prepare_classes
from vbsim.preparing.given import Given
from vbsim.preparing.numeric import prepare_numeric
from vbsim.preparing.prepared import Prepared

Result = TypeVar("Result")
_PREPARERS: dict[str, Callable[[Given], Prepared]] = {
    GAUSSIAN.name: prepare_numeric,
    BINOMIAL.name: prepare_classes,
}


def prepare(given: Given, family: Family) -> Prepared:
    """The data as the methods of that family take them."""
    return _PREPARERS[family.name](given)


@dataclass(frozen=True)
class Shared:
    """Prepared data, with the time that preparing them took."""

    data: Prepared
    seconds: float

    @classmethod
    def of(cls, given: Given, family: Family) -> "Shared":
        """Prepare the data, and time that."""
        started = perf_counter()
        return cls(prepare(given, family), perf_counter() - started)

    def timed(self, fit: Callable[[Prepared], Result]) -> tuple[Result, float]:
        """What ``fit`` returns, and the seconds that it would have taken with nothing shared.

        Otherwise the first method of a study would pay for the lasso of all the others.
        """
        cache = self.data.lassos
        earlier, first_request, started = dict(cache.seconds), len(cache.requests), perf_counter()
        result = fit(self.data)
        own = perf_counter() - started
        reused = sum(earlier.get(settings, 0.0) for settings in set(cache.requests[first_request:]))
        return result, self.seconds + own + reused
