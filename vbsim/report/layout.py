"""A table of formatted cells, and its plain, Markdown and CSV forms."""

import io
import re
import textwrap
from collections.abc import Callable, Sequence

import pandas as pd
from tabulate import tabulate

from vbsim.report import escaping
from vbsim.report.cells import Layout, TableCell
from vbsim.report.latex import latex_table


def render(layout: Layout, form: str) -> str:
    """Return the table as text. ``form`` is plain, markdown or latex."""
    return {"plain": _plain, "markdown": _markdown, "latex": latex_table}[form](layout)


def as_csv(frame: pd.DataFrame, header: bool = True) -> str:
    """Return the frame as CSV, with any text that a spreadsheet would run escaped."""
    return _written(_escaped(frame), header)


def as_long_csv(frame: pd.DataFrame) -> str:
    """As ``as_csv``, for many rows of numbers and labels. Arrow writes them ten times as fast."""
    from pyarrow import ArrowInvalid, Table, csv

    safe = _escaped(frame)
    rows, plain = io.BytesIO(), csv.WriteOptions(include_header=False, quoting_style="none")
    try:
        csv.write_csv(Table.from_pandas(safe, preserve_index=False), rows, plain)
    except ArrowInvalid:  # a label needs quotes, which Arrow would put on all
        return _written(safe)
    return _written(safe[:0]) + rows.getvalue().decode()


def _written(frame: pd.DataFrame, header: bool = True) -> str:
    return frame.to_csv(index=False, header=header, lineterminator="\n")


def _escaped(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.copy()
    for name in frame.columns:
        if frame[name].dtype.kind == "O":
            cells = frame[name].dropna().unique().tolist()
            frame[name] = frame[name].map({each: escaping.csv_cell(str(each)) for each in cells})
    frame.columns = pd.Index([escaping.csv_cell(name) for name in frame.columns])
    return frame


def _tabulated(
    layout: Layout,
    rows: Sequence[Sequence[TableCell]],
    spell: Callable[[TableCell], str],
    form: str,
) -> str:
    """Align the headings and rows in tabulate's format ``form``. ``spell`` gives a cell's text."""
    align = ["left" if heading.is_text else "right" for heading in layout.headings]
    lines = [list(map(spell, line)) for line in (*layout.above, layout.headings, *rows)]
    count = len(layout.above) + 1 if form == "simple" else 1  # Markdown has one line of headings
    return tabulate(
        lines[count:],
        ["\n".join(parts) for parts in zip(*lines[:count], strict=True)],
        form,
        disable_numparse=True,
        colalign=align if rows else None,
    )


def _plain(layout: Layout) -> str:
    def spell(cell: TableCell) -> str:
        text = escaping.visible(cell.text)
        return f"*{text}" if cell.is_bold else text

    rows: list[list[TableCell]] = []
    last = 0  # the length of the group before
    for group in layout.cells:
        if rows and max(len(group), last) > 1:
            rows.append([TableCell("")] * len(layout.headings))
        rows += group
        last = len(group)
    notes = [re.sub("^Bold:", "*:", note) for note in (*layout.notes, *layout.remarks)]
    notes = [
        textwrap.fill(escaping.visible(note), 100, break_long_words=False, break_on_hyphens=False)
        for note in notes
    ]
    table = [_tabulated(layout, rows, spell, "simple"), ""] if rows else []
    return "\n".join([escaping.visible(layout.title), "", *table, *notes]).rstrip() + "\n"


def _markdown(layout: Layout) -> str:
    def spell(cell: TableCell) -> str:
        text = escaping.markdown(cell.text)
        return f"**{text}**" if cell.is_bold else text

    table = _tabulated(layout, [row for group in layout.cells for row in group], spell, "pipe")
    notes = map(escaping.markdown, (*layout.notes, *layout.remarks))
    return "\n\n".join([spell(TableCell(layout.title, is_bold=True)), table, *notes]) + "\n"
