"""What a metric is."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vbsim.methods.interface import Estimates
    from vbsim.simulate.dataset import Dataset

Formula = Callable[["Estimates", "Dataset"], Any]  # a number, or None where it does not apply


class Kind(Enum):
    AMOUNT = auto()  # any number
    COUNT = auto()  # a whole number
    SHARE = auto()  # from 0 to 1
    EVENT = auto()  # 0 or 1


@dataclass(frozen=True)
class Metric:
    name: str
    heading: str
    about: str
    kind: Kind = Kind.AMOUNT
    latex: str | None = None
    digits: int = 3
    mean_prefix: bool = False  # its mean is p_NAME in CSV, as in the paper, and not NAME_mean
    formula: Formula | None = None

    @property
    def is_proportion(self) -> bool:
        return self.kind in (Kind.SHARE, Kind.EVENT)

    @property
    def mean_column(self) -> str:
        return f"p_{self.name}" if self.mean_prefix else f"{self.name}_mean"
