"""What a metric is."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, Literal

from vbsim.family import Family
from vbsim.fitted.estimates import Estimates

if TYPE_CHECKING:
    from vbsim.simulate.dataset import Dataset

Formula = Callable[[Estimates, "Dataset"], Any]  # a number, or None where it does not apply


class Kind(Enum):
    AMOUNT = auto()  # any number
    COUNT = auto()  # a whole number
    SHARE = auto()  # from 0 to 1
    EVENT = auto()  # 0 or 1


class Needs(Enum):
    """What a data set must have for the metric to apply."""

    NOTHING = auto()
    TRUTH = auto()  # its true coefficients
    TEST_ROWS = auto()


Best = Literal["lowest", "highest"] | float  # a number: the nearest to it


def badness(value: float, best: Best) -> float:
    if isinstance(best, str):
        return value if best == "lowest" else -value
    return round(abs(value - best), 12)


@dataclass(frozen=True)
class Metric:
    name: str
    heading: str
    about: str
    kind: Kind = Kind.AMOUNT
    latex: str | None = None
    best: Best | None = "lowest"
    digits: int = 3
    mean_prefix: bool = False  # its mean is p_NAME in CSV, as in the paper, and not NAME_mean
    needs: Needs = Needs.TRUTH
    formula: Formula | None = None

    def suits(self, family: Family) -> bool:
        return self.needs is not Needs.TEST_ROWS or self.name in family.test_metrics

    @property
    def is_proportion(self) -> bool:
        return self.kind in (Kind.SHARE, Kind.EVENT)

    @property
    def target(self) -> float | None:
        return None if isinstance(self.best, str) else self.best

    @property
    def axis_label(self) -> str:
        return (
            self.about[0].upper() + self.about[1:] if self.is_proportion else f"Mean {self.about}"
        )

    @property
    def mean_column(self) -> str:
        return f"p_{self.name}" if self.mean_prefix else f"{self.name}_mean"
