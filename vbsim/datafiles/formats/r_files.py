"""Finds the one table in an .rds file or an R workspace."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import pandas as pd

from vbsim.datafiles.formats.frames import from_frame
from vbsim.datafiles.formats.limits import check_expansion
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.formats.r_frames import FrameMaker, is_data_frame, named_parts
from vbsim.datafiles.formats.r_objects import RObject, unserialize
from vbsim.datafiles.formats.r_vectors import described
from vbsim.datafiles.formats.sources import open_bytes
from vbsim.datafiles.formats.table import Table, positions_of
from vbsim.errors import InputError, counted, listing, one_line, suggest

Parts = list[tuple[str, RObject]]
Frames = list[tuple[str, pd.DataFrame]]


def unboxed(
    path: Path, expected: Collection[str], as_text: Collection[str], options: ReadOptions
) -> Table:
    """Read an R data frame or matrix, or a list or workspace of vectors and matrices."""
    with open_bytes(path) as stream:
        check_expansion(stream, copies=5)
    maker, notes = FrameMaker(), list[str]()
    try:
        with open_bytes(path) as stream:
            content = unserialize(stream.read())
        if _is_plain_list(content) and content.attribute("class"):
            notes.append(
                f"it holds an object of the class '{described(content)}', whose parts were read"
            )
        parts = named_parts(content) if _is_plain_list(content) else [("x", content)]
        frame = _one_table(_chosen(parts, expected, options, notes), maker, options, notes)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(
            f"cannot read it as R data ({one_line(str(error))[:100]}). Save it again."
        ) from None
    table = from_frame(frame, as_text, None, notes)
    remarks = {name.strip(): said for name, said in maker.remarks.items() if said}
    refusals = {name.strip(): why for name, why in maker.refusals.items()}
    scales = {name.strip(): scale for name, scale in maker.scales.items() if scale}
    return replace(
        table, remarks=remarks, refusals=refusals, scales=scales, former_names=maker.former_names
    )


def _is_plain_list(part: RObject) -> bool:
    return part.kind == "list" and not is_data_frame(part)


def _chosen(
    parts: Parts, expected: Collection[str], options: ReadOptions, notes: list[str]
) -> Parts:
    """Return the objects to read: those named in --sheet, or else the likely ones."""
    if options.sheet is not None:
        names = [name for name, _ in parts]
        asked = [options.sheet] if options.sheet in names else options.sheet.split(",")
        for name in asked:
            if name not in names:
                raise InputError(f"there is no object '{name}'. {suggest(name, names)}")
        parts = [parts[names.index(name)] for name in asked]
        if len(parts) > 1:
            return parts
    parts = [(name, part) for name, part in parts if name != ".Random.seed"]
    likely = [
        (name, part)
        for name, part in parts
        if is_data_frame(part) and positions_of(part.attribute("names"), expected)
    ]
    likely = [(name, part) for name, part in likely if len(part.values) > 1]  # else y alone
    if len(parts) > 1 and len(likely) == 1:
        others = [name for name, part in parts if part is not likely[0][1]]
        notes.append(
            f"read the object '{likely[0][0]}', and not {listing(others)}; to read several side "
            f"by side, list them in {options.spelt('sheet')}"
        )
        return likely
    data = [part for _, part in parts if part.kind not in ("function", "environment")]
    return named_parts(data[0]) if len(data) == 1 and _is_plain_list(data[0]) else parts


def _one_table(
    parts: Parts, maker: FrameMaker, options: ReadOptions, notes: list[str]
) -> pd.DataFrame:
    """Combine the objects into one frame. Refuses those that do not make one table."""
    frames, others = [], []
    for name, part in parts:
        frame = maker.frame(name, part)
        if frame is None or (len(frame) <= 1 and len(parts) > 1):
            others.append(f"{name} ({described(part) if frame is None else 'no rows of data'})")
        else:
            frames.append((name, frame))
    is_ragged = len({len(frame) for _, frame in frames}) > 1
    is_matched = all(_has_names(frame) for _, frame in frames)
    if (
        not frames
        or (sum(is_data_frame(part) for _, part in parts) > 1 and "," not in (options.sheet or ""))
        or (is_ragged and not is_matched)
    ):
        fix = f"Name one with {options.spelt('sheet')}, or several with the same rows, as in X,y."
        if not frames:
            fix = "Convert it in R with as.data.frame() or as.matrix(), and save that."
        raise InputError(
            "it does not hold one table, but "
            f"{listing([*(name for name, _ in frames), *others]) or 'nothing'}. "
            f"{fix}"
        )
    if others:
        notes.append(f"left out {listing(others)}")
    return _side_by_side(_named_by_ids(frames), notes)


def _has_names(frame: pd.DataFrame) -> bool:
    return not isinstance(frame.index, pd.RangeIndex)


def _has_ids(frame: pd.DataFrame) -> bool:
    return any(frame.iloc[:, j].is_unique for j, t in enumerate(frame.dtypes) if t.kind == "O")


def _named_by_ids(frames: Frames) -> Frames:
    """Use a frame's id column as its row names, if the ids match another frame's.

    A tibble has no row names, but one of its columns may hold those of another part.
    """
    known = next((frame.index for _, frame in frames if _has_names(frame)), None)

    def named(frame: pd.DataFrame) -> pd.DataFrame:
        if known is None or _has_names(frame):
            return frame
        for _, column in frame.items():
            if column.dtype.kind == "O" and column.is_unique and column.isin(known).mean() > 0.5:
                return frame.set_axis(pd.Index(column.tolist()))
        return frame

    return [(name, named(frame)) for name, frame in frames]


def _side_by_side(frames: Frames, notes: list[str]) -> pd.DataFrame:
    """Join the frames' columns, matching rows by name where their names differ."""
    named = [(name, frame.index) for name, frame in frames if _has_names(frame)]
    if all(labels.equals(named[0][1]) for _, labels in named):
        if named and (bare := [name for name, frame in frames if not _has_names(frame)]):
            notes.append(
                f"the rows of {listing(bare)} have no names, so they were paired by position"
            )
        if not named and len(frames) > 1 and (ids := [n for n, f in frames if _has_ids(f)]):
            notes.append(
                f"the rows have no names, so those of {listing(ids)} were paired by position"
            )
        joined = pd.concat([frame.reset_index(drop=True) for _, frame in frames], axis=1)
        return joined.set_axis(named[0][1]) if named else joined
    which, shared = listing([name for name, _ in named]), named[0][1]
    for _, labels in named:
        shared = shared[shared.isin(labels)]
    if not len(shared) and len({len(frame) for _, frame in frames}) == 1:
        notes.append(f"{which} share no row name, so their rows were paired by position")
        return _side_by_side([(n, f.reset_index(drop=True)) for n, f in frames], notes)
    if len(named) < len(frames) or not len(shared) or any(i.has_duplicates for _, i in named):
        raise InputError(
            f"{which} have different row names. To be matched by them, every part needs names "
            "that are distinct, and that the others have too. Name the rows, or sort them alike."
        )
    notes.append(f"matched the rows of {which} by their names")
    for name, labels in named:
        if len(alone := labels[~labels.isin(shared)]):
            notes.append(
                f"left out {counted(len(alone), 'row')} only in {name}: {listing(list(alone))}"
            )
    return pd.concat([frame.loc[shared] for _, frame in frames], axis=1)
