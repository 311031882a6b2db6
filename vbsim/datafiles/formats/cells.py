"""What the text of a cell looks like, whatever the file's decimal mark is."""

import re
from collections.abc import Iterable

Row = tuple[int, list[str]]  # the line number and the cells

MISSING = frozenset({"", ".", "na", "nan", "#n/a", "n/a", "null", "<na>"})
NUMBER = re.compile(r"[+\-−]?(\d+([.,]\d+)*\.?|[.,]\d+)([eE][+-]?\d+)?")


def is_gap(cell: str) -> bool:
    return cell.strip().casefold() in MISSING


def is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell.strip()))


def is_blank(cells: Iterable[str]) -> bool:
    return not any(cell.strip() for cell in cells)
