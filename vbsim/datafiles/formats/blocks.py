"""Splits many lines at once with Arrow's parser, where that gives what ``Lines`` would."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv

from vbsim.datafiles.formats.cells import MISSING
from vbsim.datafiles.formats.lines import QUOTED_GAP

_GAPS = [*MISSING, *map(str.upper, MISSING), "NaN"]


class Block(NamedTuple):
    """The cells of some lines, each of which is one row."""

    values: np.ndarray  # (lines, fields); NaN for a gap, and in the fields of text
    texts: dict[int, list[str]]  # by the field's position


def parsed_block(
    text: str, delimiter: str, decimal: str, width: int, of_text: Collection[int]
) -> Block | None:
    """Parse lines of ``width`` fields, which are plain numbers or gaps but for those ``of_text``.

    Returns None if a line is anything else, so that the careful reader can take it or explain it.
    """
    content = text.encode() if text.endswith("\n") else f"{text}\n".encode()
    if not delimiter.isascii() or not _is_plainly_delimited(content, delimiter):
        return None
    types = {str(j): pa.string() if j in of_text else pa.float64() for j in range(width)}
    try:
        columns = csv.read_csv(
            pa.BufferReader(content),
            csv.ReadOptions(use_threads=False, block_size=len(content), column_names=list(types)),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=types, null_values=_GAPS, decimal_point=decimal),
        ).columns
    except pa.ArrowInvalid:
        return None
    values = np.full((width, len(columns[0])), np.nan)
    for j, column in enumerate(columns):
        if j not in of_text:
            values[j] = column.to_numpy()
            if np.isfinite(values[j]).sum() + column.null_count < len(column):  # such as inf
                return None
    return Block(values.T, {j: columns[j].to_pylist() for j in of_text})


def _is_plainly_delimited(content: bytes, delimiter: str) -> bool:
    """Whether the lines have none of the spaces and quotation marks on which parsers differ."""
    if content.startswith((b" ", "\ufeff".encode())) or (b"  " in content and delimiter == " "):
        return False
    if b'"' not in content:
        return b" " not in content or b"\n " not in content
    mark, whole = rf"\x{ord(delimiter):02x}", pa.scalar(content)
    cell = rf'"([^"\n]|"")*"|[^"{mark}\n ][^"{mark}\n]*'
    return (
        compute.match_substring_regex(whole, rf"\A(({cell})?[{mark}\n])*\z").as_py()
        and not compute.match_substring_regex(whole, QUOTED_GAP.pattern, ignore_case=True).as_py()
    )
