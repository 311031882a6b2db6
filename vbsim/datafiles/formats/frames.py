"""From the files whose columns have types, Parquet and R's, to a table."""

import warnings
from collections.abc import Collection, Iterator, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from vbsim.datafiles.formats.limits import CELL_BYTES, check_expansion, check_room
from vbsim.datafiles.formats.numbers import Numbers
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.formats.sources import open_bytes
from vbsim.datafiles.formats.table import Table, positions_of
from vbsim.errors import InputError, listing, one_line, suggest


def from_parquet(
    path: Path, as_text: Collection[str], options: ReadOptions, notes: list[str]
) -> Table:
    from pyarrow.parquet import read_metadata

    try:
        about = read_metadata(path)
        shape = f"its {about.num_rows:,} rows × {about.num_columns:,} columns"
        check_room(CELL_BYTES * about.num_rows * about.num_columns, f"reading {shape}")
        frame = pd.read_parquet(path)  # this keeps a saved index out of the columns
    except InputError:
        raise
    except Exception as error:  # Arrow has an exception for each kind of damage
        reason = str(error).splitlines()[0]
        raise InputError(f"cannot read it as Parquet ({reason}). Save it again.") from None
    if "Unnamed: 0" in frame.columns:
        frame = frame.set_index("Unnamed: 0")
    numbers = Numbers(options.decimal or ".", allow_thousands=options.decimal is not None)
    return _from_frame(frame, as_text, numbers, notes)


def from_r(
    path: Path,
    kind: str,
    expected: Collection[str],
    as_text: Collection[str],
    options: ReadOptions,
    notes: list[str],
) -> Table:
    """A data frame, a matrix, or a list or workspace of vectors and matrices of one length."""
    import rdata

    with open_bytes(path) as stream:
        check_expansion(stream, copies=5)
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "data.frame": _r_data_frame}
    try:
        with open_bytes(path) as stream, warnings.catch_warnings(action="ignore"):
            parsed = rdata.parser.parse_data(stream.read(), extension=f".{kind}")
            content = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"cannot read it as R data ({one_line(repr(error))[:100]}). Save a plain data frame."
        ) from None
    objects = dict(content) if isinstance(content, Mapping) else {"x": content}
    return _from_frame(_chosen_frame(objects, expected, options, notes), as_text, None, notes)


def _chosen_frame(
    objects: dict[str, Any], expected: Collection[str], options: ReadOptions, notes: list[str]
) -> pd.DataFrame:
    if options.sheet is not None:
        if options.sheet not in objects:
            raise InputError(
                f"there is no object '{options.sheet}'. {suggest(options.sheet, objects)}"
            )
        objects = {options.sheet: objects[options.sheet]}
    frames = {name: each for name, each in objects.items() if isinstance(each, pd.DataFrame)}
    likely = [name for name in frames if positions_of(list(frames[name]), expected)]
    if len(objects) > 1 and len(likely) == 1:
        notes.append(f"read the object '{likely[0]}'")
        objects = {likely[0]: frames[likely[0]]}
    if len(objects) == 1 and isinstance(inner := next(iter(objects.values())), Mapping):
        objects = dict(inner)
    lengths = {len(each) if getattr(each, "ndim", 0) in (1, 2) else -1 for each in objects.values()}
    if len(lengths) != 1 or -1 in lengths or (len(frames) > 1 and len(objects) > 1):
        raise InputError(
            f"it does not hold one table, but {listing(list(objects)) or 'nothing'}. "
            f"Choose a data frame or a matrix with {options.spelt('sheet')}."
        )
    return _side_by_side(objects)


def _r_data_frame(columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> pd.DataFrame:
    """rdata's own takes no matrix as a column."""
    if len(columns) < len(attributes["names"]):
        raise InputError("two columns have the same name. Rename one.")
    frame, labels = _side_by_side(columns), attributes["row.names"]
    is_labelled = len(labels) == len(frame) and not np.ma.is_masked(labels)
    return frame.set_axis(pd.Index(list(labels))) if is_labelled else frame


def _side_by_side(parts: Mapping[str, Any]) -> pd.DataFrame:
    frames = list(_as_frames(parts))
    labels = [frame.index for frame in frames if not isinstance(frame.index, pd.RangeIndex)]
    if any(set(each) == set(labels[0]) and not each.equals(labels[0]) for each in labels):
        raise InputError("its parts have the same row names in different orders. Sort them alike.")
    joined = pd.concat([frame.reset_index(drop=True) for frame in frames], axis=1)
    return joined.set_axis(labels[0]) if labels else joined


def _as_frames(parts: Mapping[str, Any]) -> Iterator[pd.DataFrame]:
    for name, part in parts.items():
        if np.ma.isMaskedArray(part):
            part = np.ma.filled(part.astype(float), np.nan)
        frame = pd.DataFrame(part.to_pandas() if hasattr(part, "coords") else part)
        if isinstance(frame.columns, pd.RangeIndex):
            count = frame.shape[1]
            frame.columns = pd.Index(
                [name] if count == 1 else [f"{name}{j + 1}" for j in range(count)]
            )
        yield frame


def _from_frame(
    frame: pd.DataFrame, as_text: Collection[str], numbers: Numbers | None, notes: list[str]
) -> Table:
    """``numbers`` reads the columns of text. Without it they stay text, as R's factors should."""
    if frame.empty:
        raise InputError("it has no rows of data.")
    row_names = None
    if not isinstance(frame.index, pd.RangeIndex):
        notes.append("took the saved index as row names, not as a predictor")
        row_names = [str(label) for label in frame.index]
    names = [str(name).strip() or f"column{j + 1}" for j, name in enumerate(frame.columns)]
    values, words, texts = np.full(frame.shape, np.nan), {}, {}
    wanted, parsed = positions_of(names, as_text), []
    for j, (_, column) in enumerate(frame.items()):
        if column.dtype.kind in "iuf":
            values[:, j] = column.to_numpy(dtype=float, na_value=np.nan)
            found = {int(i): "inf" for i in np.flatnonzero(np.isinf(values[:, j]))}
            values[list(found), j] = np.nan
        else:
            pairs = zip(column, column.isna(), strict=True)
            texts[j] = [None if gap else str(cell).strip() or None for cell, gap in pairs]
            found = {i: text for i, text in enumerate(texts[j]) if text}
            if numbers and j not in wanted:
                # A decimal column holds typed numbers, whatever the decimal mark is said to be.
                is_decimal = isinstance(next(iter(column.dropna()), None), Decimal)
                reader = Numbers(".", allow_thousands=False) if is_decimal else numbers
                values[:, j], found = reader.row([text or "" for text in texts[j]])
                parsed += [] if found or is_decimal else [names[j]]
        if found:
            words[j] = found
    if parsed:
        notes.append(f"read text as numbers in {listing(parsed)}; if those are codes, use --dummy")
    return Table("", names, values, words, texts, None, row_names, notes)
