"""Parses cells of text as numbers, with either decimal mark."""

import math
import re
from contextlib import suppress
from typing import Self

import numpy as np

from vbsim.datafiles.formats.cells import is_gap

LONG_ROW = 1000  # cells; Arrow takes longer to start than to read fewer
# No number or gap has one of these, though Python reads 1_2 as 12.
_IN_WORDS_ONLY = re.compile(r"[_b-df-kmo-tv-zB-DF-KMO-TV-Z]")


class TypedNumber(str):
    """A workbook's number. Its text serves as a name or a label, and is never parsed."""

    value: float

    def __new__(cls, value: float) -> Self:
        cell = super().__new__(cls, str(value))
        cell.value = float(value)
        return cell


class Numbers:
    """Turns rows of cells into floats: a whole row at once where it can."""

    def __init__(self, decimal: str, allow_thousands: bool) -> None:
        self.decimal, self._other = decimal, "." if decimal == "," else ","
        self._grouped = re.compile(rf"[+-]?[1-9]\d{{0,2}}([{self._other} \xa0\u202f']\d{{3}})+")
        self._allow_thousands = allow_thousands
        self._may_be_clean = decimal == "."
        self.doubtful: str | None = None  # the first cell, such as 1.234, taken for thousands

    def row(self, cells: list[str]) -> tuple[np.ndarray, dict[int, str]]:
        """Parse a row. Returns its numbers, and by column the cells that are not numbers."""
        with suppress(ValueError):
            if len(cells) >= LONG_ROW:
                return self._long_row(cells)
            joined = "\0".join(cells)
            if "_" not in joined and self._other not in joined:  # NumPy reads 1_2 as 12
                values = np.array(joined.replace(",", ".").split("\0"), dtype=float)
                if len(values) == len(cells) and not np.isinf(values).any():
                    return values, {}
        return self.cell_by_cell(cells)

    def _long_row(self, cells: list[str]) -> tuple[np.ndarray, dict[int, str]]:
        """Parse a long row with Arrow, so that a label or a gap does not slow the rest."""
        values = self._plain_numbers(cells)
        rest = np.flatnonzero(~np.isfinite(values)).tolist()
        values[rest], words = self.cell_by_cell([cells[j] for j in rest])
        return values, {rest[k]: word for k, word in words.items()}

    def _plain_numbers(self, cells: list[str]) -> np.ndarray:
        """Parse the plain numbers, and leave NaN or infinity for cells that need a closer look."""
        import pyarrow as pa
        import pyarrow.compute as pc

        texts = pa.array(cells, pa.string())
        if self._may_be_clean:
            with suppress(pa.ArrowInvalid):
                return np.array(texts.cast(pa.float64()))
            self._may_be_clean = False
        texts = pc.ascii_trim(texts, " ")
        is_plain = pc.match_substring_regex(texts, rf"^-?\d+([{self.decimal}]\d+)?([eE][+-]?\d+)?$")
        texts = pc.replace_substring(pc.if_else(is_plain, texts, "nan"), ",", ".")
        return np.array(texts.cast(pa.float64()))

    def cell_by_cell(self, cells: list[str]) -> tuple[np.ndarray, dict[int, str]]:
        """Return the same numbers as ``row``, parsing one cell at a time."""
        parsed = [
            cell.value if isinstance(cell, TypedNumber) else self.cell(cell) for cell in cells
        ]
        words = {j: cells[j].strip() for j, value in enumerate(parsed) if value is None}
        return np.array(parsed, dtype=float), words

    def cell(self, cell: str) -> float | None:
        """Parse one cell. Returns NaN for a missing value, and None for a word."""
        if _IN_WORDS_ONLY.search(cell):
            return None
        if self._other not in cell:
            try:
                value = float(cell.replace(",", "."))
            except ValueError:
                pass
            else:
                return None if math.isinf(value) else value
        text = cell.strip()
        if is_gap(text):
            return math.nan
        if "−" in text:
            return self.cell(text.replace("−", "-"))
        whole, mark, fraction = text.partition(self.decimal)
        # 1,234.5 can be read only one way; 1,234 waits until the user has named the decimal mark.
        if self._grouped.fullmatch(whole) and (mark or self._allow_thousands):
            self.doubtful = self.doubtful or (None if mark else text)
            return self.cell(re.sub(r"[^\d+-]", "", whole) + mark + fraction)
        return None
