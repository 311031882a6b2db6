"""Reads a sheet's Total Rows and hidden rows and columns, which openpyxl's fast mode omits."""

import re
from collections.abc import Iterator
from typing import NamedTuple
from zipfile import ZipFile

_TABLE = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/table"
_TAG = re.compile(rb"<(?:\w+:)?(row|col)\s[^>]*>")
_HIDDEN = re.compile(rb"""\shidden=["'](1|true)["']""")


class SheetMarks(NamedTuple):
    """A sheet's Total Rows, hidden rows and hidden columns, all counted from 1."""

    totals: dict[int, set[int]]  # by the row of each table's totals: its columns
    hidden_rows: list[int]
    hidden_columns: list[int]


def read_marks(archive: ZipFile, sheet: str) -> SheetMarks:
    """Read the marks of one sheet. ``sheet`` is its path in the archive."""
    marks, row = SheetMarks(_totals(archive, sheet), [], []), 0
    for tag in _tags(archive, sheet):
        if tag[1] == b"row":
            row = _number(tag[0], b"r") or row + 1
        if not _HIDDEN.search(tag[0]):
            continue
        if tag[1] == b"row":
            marks.hidden_rows.append(row)
        else:
            marks.hidden_columns.extend(range(_number(tag[0], b"min"), _number(tag[0], b"max") + 1))
    return marks


def _tags(archive: ZipFile, sheet: str) -> Iterator[re.Match[bytes]]:
    """Yield the XML tags of rows and columns, by regex: a second parse would double the time."""
    with archive.open(sheet) as stream:
        rest = b""
        while chunk := stream.read(1 << 20):
            text, _, rest = (rest + chunk).rpartition(b">")
            yield from _TAG.finditer(text + b">")


def _number(tag: bytes, attribute: bytes) -> int:
    found = re.search(rb"""\s%b=["'](\d{1,7})["']""" % attribute, tag)
    return int(found[1]) if found else 0


def _totals(archive: ZipFile, sheet: str) -> dict[int, set[int]]:
    from openpyxl.packaging.relationship import get_dependents, get_rels_path
    from openpyxl.utils import range_boundaries
    from openpyxl.xml.functions import fromstring

    totals: dict[int, set[int]] = {}
    if (relations := get_rels_path(sheet)) in archive.namelist():
        for relation in get_dependents(archive, relations).find(_TABLE):
            table = fromstring(archive.read(relation.target))
            first, _, last, row = range_boundaries(table.get("ref"))
            if int(table.get("totalsRowCount", 0)):
                totals.setdefault(row, set()).update(range(first, last + 1))
    return totals
