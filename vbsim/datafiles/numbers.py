"""Cells to numbers."""

import math
import re
from contextlib import suppress
from typing import Self

import numpy as np

from vbsim.datafiles.sniff import MISSING


class TypedNumber(str):
    """A workbook's number. Its text serves as a name or a label, and is never parsed."""

    value: float

    def __new__(cls, value: float) -> Self:
        cell = super().__new__(cls, str(value))
        cell.value = float(value)
        return cell


def _floats(joined: str) -> np.ndarray:
    """Of NUL-separated numbers. Arrow is the faster on a long row, but takes no stray space."""
    if len(joined) < 10_000 or " " in joined:
        return np.array(joined.split("\0"), dtype=float)
    import pyarrow as pa
    import pyarrow.compute as pc

    return np.array(pc.split_pattern(pa.array([joined]), "\0").values.cast(pa.float64()))


class Numbers:
    """Turns rows of cells into floats: a whole row at once where it can."""

    def __init__(self, decimal: str, allow_thousands: bool) -> None:
        self._decimal, self._other = decimal, "." if decimal == "," else ","
        self._grouped = re.compile(rf"[+-]?[1-9]\d{{0,2}}([{self._other} \xa0\u202f']\d{{3}})+")
        self._allow_thousands = allow_thousands
        self.doubtful: str | None = None  # the first cell, such as 1.234, taken for thousands

    def row(self, cells: list[str]) -> tuple[np.ndarray, dict[int, str]]:
        """The numbers, and the words by column."""
        joined = "\0".join(cells)
        if "_" not in joined and self._other not in joined:  # Python reads 1_2 as 12
            with suppress(ValueError):
                values = _floats(joined.replace(",", "."))
                if len(values) == len(cells) and not np.isinf(values).any():
                    return values, {}
        return self.cell_by_cell(cells)

    def cell_by_cell(self, cells: list[str]) -> tuple[np.ndarray, dict[int, str]]:
        parsed = [
            cell.value if isinstance(cell, TypedNumber) else self.cell(cell) for cell in cells
        ]
        words = {j: cells[j].strip() for j, value in enumerate(parsed) if value is None}
        return np.array(parsed, dtype=float), words

    def cell(self, cell: str) -> float | None:
        """NaN for a missing value, None for a word."""
        if "_" in cell:
            return None
        if self._other not in cell:
            try:
                value = float(cell.replace(",", "."))
            except ValueError:
                pass
            else:
                return None if math.isinf(value) else value
        text = cell.strip()
        if text.casefold() in MISSING:
            return math.nan
        if "−" in text:
            return self.cell(text.replace("−", "-"))
        whole, mark, fraction = text.partition(self._decimal)
        # 1,234.5 can be read only one way; 1,234 waits until the user has named the decimal mark.
        if self._grouped.fullmatch(whole) and (mark or self._allow_thousands):
            self.doubtful = self.doubtful or (None if mark else text)
            return self.cell(re.sub(r"[^\d+-]", "", whole) + mark + fraction)
        return None
