"""Makes a table from columns that have types, as in Parquet and R's files."""

from collections.abc import Collection
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd

from vbsim.datafiles.formats.limits import CELL_BYTES, check_room
from vbsim.datafiles.formats.numbers import Numbers
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.formats.table import Table, positions_of
from vbsim.errors import InputError


def from_parquet(path: Path, as_text: Collection[str], options: ReadOptions) -> Table:
    """Read a Parquet file into a table."""
    from pyarrow import int64
    from pyarrow.parquet import read_metadata, read_table

    try:
        about = read_metadata(path)
        shape = f"its {about.num_rows:,} rows × {about.num_columns:,} columns"
        check_room(CELL_BYTES * about.num_rows * about.num_columns, f"reading {shape}")
        # This keeps a saved index out of the columns, and long integers beside gaps whole.
        stored = read_table(path)
        frame = stored.to_pandas(types_mapper={int64(): pd.Int64Dtype()}.get)
        # Parquet itself keeps only categories of text.
        for column in (stored.schema.pandas_metadata or {}).get("columns", ()):
            if column["pandas_type"] == "categorical" and column["name"] in frame:
                frame[column["name"]] = frame[column["name"]].astype("category")
    except InputError:
        raise
    except Exception as error:  # Arrow has an exception for each kind of damage
        reason = str(error).splitlines()[0]
        raise InputError(f"cannot read it as Parquet ({reason}). Save it again.") from None
    if "Unnamed: 0" in frame.columns:
        frame = frame.set_index("Unnamed: 0").rename_axis(None)
    numbers = Numbers(options.decimal or ".", allow_thousands=options.decimal is not None)
    return from_frame(frame, as_text, numbers, [])


def from_frame(
    frame: pd.DataFrame, as_text: Collection[str], numbers: Numbers | None, notes: list[str]
) -> Table:
    """Convert a pandas frame to a table.

    ``numbers`` reads the columns of text. Without it they stay text, as R's factors should.
    """
    if frame.empty:
        raise InputError("it has no rows of data.")
    row_names, title = None, " ".join(str(name) for name in frame.index.names if name is not None)
    if title or not isinstance(frame.index, pd.RangeIndex) or frame.index[-1] != len(frame) - 1:
        notes.append("took its saved row labels as row names, not as a predictor")
        row_names = [_label(label) for label in frame.index]
    names = [str(name).strip() or f"column{j + 1}" for j, name in enumerate(frame.columns)]
    values, words, texts = np.full(frame.shape, np.nan), {}, {}
    wanted, parsed = positions_of(names, as_text), []
    for j, (_, column) in enumerate(frame.items()):
        if column.dtype.kind in "iuf":
            values[:, j] = column.to_numpy(dtype=float, na_value=np.nan)
            found = {int(i): "inf" for i in np.flatnonzero(np.isinf(values[:, j]))}
            values[list(found), j] = np.nan
            if column.dtype.kind != "f" and np.any(np.abs(values[:, j]) >= 2**53):  # long ids
                texts[j] = [None if pd.isna(cell) else str(cell) for cell in column]
        else:
            pairs = zip(column, column.isna(), strict=True)
            texts[j] = [None if gap else str(cell).strip() or None for cell, gap in pairs]
            found = {i: text for i, text in enumerate(texts[j]) if text}
            if numbers and j not in wanted:
                # A decimal column holds typed numbers, whatever the decimal mark is said to be.
                is_decimal = isinstance(next(iter(column.dropna()), None), Decimal)
                reader = Numbers(".", allow_thousands=False) if is_decimal else numbers
                values[:, j], found = reader.row([text or "" for text in texts[j]])
                is_factor = isinstance(column.dtype, pd.CategoricalDtype)
                if not (found or is_decimal or is_factor):
                    parsed.append(names[j])
        if found:
            words[j] = found
    remarks = {
        name: ["is text that was read as numbers; for codes, use --dummy"] for name in parsed
    }
    orders = {
        name: [str(level).strip() for level in kind.categories]
        for name, kind in zip(names, frame.dtypes, strict=True)
        if isinstance(kind, pd.CategoricalDtype)
    }
    return Table(
        path="",
        names=names,
        values=values,
        words=words,
        texts=texts,
        lines=None,
        row_names=row_names,
        notes=notes,
        row_title=title,
        orders=orders,
        remarks=remarks,
    )


def _label(label: object) -> str:
    return " ".join(map(str, label)) if isinstance(label, tuple) else str(label)
