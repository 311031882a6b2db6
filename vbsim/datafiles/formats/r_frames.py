"""One R vector, matrix or data frame, as the columns that R's write.csv would give it."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from vbsim.datafiles.formats.limits import CELL_BYTES, check_room
from vbsim.datafiles.formats.r_objects import RObject

_ATOMIC = ("logical", "integer", "double", "character")


def is_data_frame(part: RObject) -> bool:
    return part.kind == "list" and "data.frame" in part.attribute("class")


def named_parts(part: RObject) -> list[tuple[str, RObject]]:
    """Of a list. Those with no name are named by their places."""
    names = part.attribute("names") or [""] * len(part.values)
    return [
        (name or f"column{k + 1}", item)
        for k, (name, item) in enumerate(zip(names, part.values, strict=True))
    ]


def described(part: RObject) -> str:
    """What it is, for a message."""
    if len(shape := part.attribute("dim")) > 2:
        return f"array of {len(shape)} dimensions"
    return str([*part.attribute("class"), part.kind][0])


def as_frame(name: str, part: RObject) -> pd.DataFrame | None:
    """None if it is no table. The index is a range unless the rows have names."""
    if is_data_frame(part):
        return _data_frame(part)
    if part.kind == "S4":
        matrix, names = _matrix(part), part.attribute("Dimnames")
        return None if matrix is None else _labelled(name, pd.DataFrame(matrix), names)
    if part.kind not in _ATOMIC or len(shape := part.attribute("dim")) > 2:
        return None
    values, names = _column(part), part.attribute("dimnames")
    if len(shape) < 2:
        return _labelled(name, pd.DataFrame({0: values}), names or [part.attributes.get("names")])
    matrix = np.asarray(values, dtype=None if isinstance(values, np.ndarray) else object)
    return _labelled(name, pd.DataFrame(matrix.reshape(shape.astype(int), order="F")), names)


def _labelled(name: str, frame: pd.DataFrame, dimnames: Any) -> pd.DataFrame:
    rows, columns = (getattr(each, "values", ()) for each in [*dimnames, None, None][:2])
    count = frame.shape[1]
    usual = [name] if count == 1 else [f"{name}{j + 1}" for j in range(count)]
    names = [given or own for given, own in zip(columns or usual, usual, strict=True)]
    frame = frame.set_axis(pd.Index(names), axis=1)
    return frame.set_axis(pd.Index([label or "" for label in rows])) if any(rows) else frame


def _data_frame(part: RObject) -> pd.DataFrame:
    labels = part.attribute("row.names")
    is_numbered = isinstance(labels, np.ndarray)
    is_automatic = is_numbered and len(labels) == 2 and np.isnan(labels[0])
    count, names, columns = int(abs(labels[1])) if is_automatic else len(labels), [], []
    check_room(CELL_BYTES * count, f"reading its {count:,} rows")
    for name, column in named_parts(part):
        if column.kind in _ATOMIC and not len(column.attribute("dim")):
            found = [(name, _column(column))]
        elif (inner := as_frame(name, column)) is not None:
            found = [(str(key), values.array) for key, values in inner.items()]
        else:
            found = [(name, [f"<{described(column)}>"] * count)]
        names += [key for key, _ in found]
        columns += [values for _, values in found]
    frame = pd.DataFrame(dict(enumerate(columns))).set_axis(pd.Index(names), axis=1)
    if is_automatic or not names:
        return frame
    return frame.set_axis(pd.Index([f"{k:.0f}" for k in labels] if is_numbered else labels))


def _column(part: RObject) -> Any:
    values, classes = part.values, part.attribute("class")
    if part.kind == "character":
        return np.array(values, dtype=object)
    if part.kind == "logical" or "factor" in classes:
        levels = [None, *part.attribute("levels")] if "factor" in classes else ["FALSE", "TRUE"]
        codes = np.where(np.isnan(values), -1, values if "factor" in classes else values != 0)
        labels = np.array([*levels, None], dtype=object)[codes.astype(int)]
        return pd.Categorical(labels, list(dict.fromkeys(v for v in levels if v is not None)))
    if "integer64" in classes:
        whole = values.view(np.int64)
        return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
    if {"Date", "POSIXct"} & {*classes}:
        return _dates(part)
    return values


def _dates(part: RObject) -> np.ndarray:
    is_day, is_known = "Date" in part.attribute("class"), np.abs(part.values) < 1e11
    seconds = np.where(is_known, np.floor(part.values), 0) * (86400 if is_day else 1)
    times = pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC")
    with suppress(LookupError, ValueError):
        times = times.tz_convert(part.attribute("tzone")[0] or "UTC")
    texts = times.strftime("%Y-%m-%d" if is_day else "%Y-%m-%d %H:%M:%S")
    return np.array([text if known else None for text, known in zip(texts, is_known, strict=True)])


def _matrix(part: RObject) -> np.ndarray | None:
    """One of the Matrix package's."""
    if not (kind := re.fullmatch(r"[dln](ge|[gst][CRT])Matrix", described(part))):
        return None
    (rows, columns), structure, storage = map(int, part.attribute("Dim")), kind[1][0], kind[1][1]
    check_room(CELL_BYTES * rows * columns, f"reading its {rows:,} × {columns:,} matrix")
    if storage == "e":
        return part.attribute("x").reshape((rows, columns), order="F")
    i, j, starts = (np.asarray(part.attribute(slot), dtype=np.int64) for slot in "ijp")
    counted = np.repeat(np.arange(max(len(starts) - 1, 0)), np.diff(starts))
    i, j = {"C": (i, counted), "R": (counted, j), "T": (i, j)}[storage]
    values = part.attribute("x") if "x" in part.attributes else np.ones(len(i))
    dense = sparse.coo_array((values, (i, j)), shape=(rows, columns)).toarray()
    if structure == "s":
        return dense + dense.T - np.diag(np.diag(dense))
    return dense + np.eye(rows) if "U" in part.attribute("diag") else dense
