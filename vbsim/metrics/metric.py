"""What a metric is."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING, Any

from vbsim.fitted.estimates import LEVEL, Estimates

if TYPE_CHECKING:
    from vbsim.simulate.dataset import Dataset

Formula = Callable[[Estimates, "Dataset"], Any]  # a number, or None where it does not apply


class Kind(Enum):
    AMOUNT = auto()  # any number
    COUNT = auto()  # a whole number
    SHARE = auto()  # from 0 to 1
    EVENT = auto()  # 0 or 1


class Best(Enum):
    LOWEST = "lowest"
    HIGHEST = "highest"
    NOMINAL = "nearest to 0.95"

    def badness(self, value: float) -> float:
        if self is Best.NOMINAL:
            return round(abs(value - LEVEL), 12)
        return value if self is Best.LOWEST else -value


@dataclass(frozen=True)
class Metric:
    name: str
    heading: str
    about: str
    kind: Kind = Kind.AMOUNT
    latex: str | None = None
    best: Best | None = Best.LOWEST
    digits: int = 3
    mean_prefix: bool = False  # its mean is p_NAME in CSV, as in the paper, and not NAME_mean
    formula: Formula | None = None

    @property
    def is_proportion(self) -> bool:
        return self.kind in (Kind.SHARE, Kind.EVENT)

    @property
    def axis_label(self) -> str:
        return (
            self.about[0].upper() + self.about[1:] if self.is_proportion else f"Mean {self.about}"
        )

    @property
    def mean_column(self) -> str:
        return f"p_{self.name}" if self.mean_prefix else f"{self.name}_mean"
