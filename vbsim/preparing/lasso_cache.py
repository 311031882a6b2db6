"""Keeps the cross-validated lassos of one data set, since most methods start from the same one."""

from collections.abc import Callable
from dataclasses import dataclass, field
from time import perf_counter
from typing import NamedTuple

from vbsim.solvers.lasso.cross_validation import CrossValidatedLasso


class LassoSettings(NamedTuple):
    """All that tells two lassos of one data set apart."""

    folds: int
    seed: int
    most_active: float  # the path ends at so many non-zero coefficients


@dataclass
class LassoCache:
    """The lassos fitted so far, with what each cost and every request, for ``Shared.timed``."""

    seconds: dict[LassoSettings, float] = field(default_factory=dict)
    requests: list[LassoSettings] = field(default_factory=list)  # all of them, in order
    _fits: dict[LassoSettings, CrossValidatedLasso] = field(default_factory=dict)

    def get(
        self, settings: LassoSettings, fit: Callable[[LassoSettings], CrossValidatedLasso]
    ) -> CrossValidatedLasso:
        """The lasso with these settings. ``fit`` makes it the first time."""
        self.requests.append(settings)
        if settings not in self._fits:
            started = perf_counter()
            self._fits[settings] = fit(settings)
            self.seconds[settings] = perf_counter() - started
        return self._fits[settings]
