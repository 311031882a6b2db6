"""Opens a workbook's sheet as rows of cells."""

import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

from vbsim.datafiles.formats.cells import Row, is_blank
from vbsim.datafiles.formats.limits import check_room
from vbsim.datafiles.formats.numbers import TypedNumber
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.formats.sheet_marks import SheetMarks, read_marks
from vbsim.datafiles.formats.skipping import Skipped
from vbsim.errors import InputError, counted, listing, suggest

UNCOMPUTED = "<formula>"  # stands for a formula whose value was never saved


@contextmanager
def workbook_rows(
    path: Path, expected: Collection[str], options: ReadOptions, notes: list[str], skipped: Skipped
) -> Iterator[Iterator[Row]]:
    """Open an Excel workbook, and give the rows of one sheet.

    Unless the options name it, that is the one sheet that has content, or an ``expected`` name near
    its top.
    """
    with ExitStack() as stack:

        def open_sheets(values: bool) -> dict[str, Any]:
            from openpyxl import load_workbook

            with _damage_explained():
                stream = stack.enter_context(path.open("rb"))
                archive = zipfile.ZipFile(stream)
                _refuse_strict(archive)
                size = sum(part.file_size for part in archive.infolist())
                check_room(size, f"reading its {size / 1e9:,.1f} GB of sheets")
                book = load_workbook(stream, read_only=True, data_only=values)
            return {sheet.title: sheet for sheet in stack.enter_context(closing(book)).worksheets}

        sheets = open_sheets(values=True)
        title = options.sheet or _choose_sheet(sheets, expected, options)
        if title not in sheets:
            raise InputError(f"there is no sheet '{title}'. {suggest(title, sheets)}")
        if len(sheets) > 1 and not options.sheet:
            notes.append(f"read sheet '{title}'")

        @cache  # a second pass, and only for a sheet with a cell that may be one
        def formulas() -> set[str]:
            rows = _cells(open_sheets(values=False)[title])
            return {cell.coordinate for row in rows for cell in row if cell.data_type == "f"}

        with _damage_explained(), zipfile.ZipFile(path) as archive:
            marks = read_marks(archive, sheets[title]._worksheet_path)
        yield _as_marked(_sheet_rows(sheets[title], formulas), marks, notes, skipped)


def _refuse_strict(archive: zipfile.ZipFile) -> None:
    """Refuse a Strict Open XML workbook, in which openpyxl finds no sheet."""
    with suppress(KeyError), archive.open("xl/workbook.xml") as part:
        if b"purl.oclc.org/ooxml/spreadsheetml" in part.read(4096):
            raise InputError(
                "this is a Strict Open XML workbook. Use Excel's Save As to save it as an ordinary "
                "Excel Workbook (.xlsx), or as CSV."
            )


def _as_marked(
    rows: Iterator[Row], marks: SheetMarks, notes: list[str], skipped: Skipped
) -> Iterator[Row]:
    """Yield the rows that are neither skipped nor Total Rows, and note hidden rows and columns."""
    from openpyxl.utils import get_column_letter

    last, filled, unseen = 0, set(), set(marks.hidden_columns)  # hidden columns with no value yet
    for line, cells in rows:
        if totals := marks.totals.get(line):
            notes.append(f"skipped line {line}, which the workbook marks as a table's Total Row")
            cells = ["" if j in totals else cell for j, cell in enumerate(cells, start=1)]
        if not is_blank(cells):
            skipped.blanks += [
                (k, ["", ""]) for k in range(last + 1, line) if k not in marks.totals
            ]
            last = line
            if skipped.as_row(range(line, line + 1), cells):
                continue
            filled.add(line)
            if unseen:
                unseen -= {j for j, cell in enumerate(cells, start=1) if cell.strip()}
            yield line, cells
    if lines := [line for line in marks.hidden_rows if line in filled]:
        notes.append(
            f"read {counted(len(lines), 'hidden row')} like any other (line {listing(lines, 5)}); "
            "if a filter should leave them out, copy the visible rows to a new sheet"
        )
    if columns := [get_column_letter(j) for j in marks.hidden_columns if j not in unseen]:
        notes.append(f"read the hidden column {listing(columns, 5)} like any other")


def _choose_sheet(sheets: dict[str, Any], expected: Collection[str], options: ReadOptions) -> str:
    wanted = {name.casefold() for name in expected}
    tops = {
        title: {
            cell.strip().casefold()
            for _, row in islice(_sheet_rows(sheet, set), 20)
            for cell in row
        }
        for title, sheet in sheets.items()
    }
    filled = [title for title, top in tops.items() if top]
    likely = [title for title in filled if tops[title] & wanted] or filled or list(sheets)[:1]
    if len(likely) != 1:
        raise InputError(
            f"several sheets hold data ({listing(likely)}). Choose with {options.spelt('sheet')}."
        )
    return likely[0]


def _sheet_rows(sheet: Any, formulas: Callable[[], set[str]]) -> Iterator[Row]:
    """Yield the sheet's rows that are not blank, as text. ``formulas`` gives their addresses."""

    def text(cell: Any) -> str:
        if cell.value is None:
            # A formula that gave "" has a type of text, and a cell not in the file has no place.
            is_doubtful = cell.data_type == "n" and hasattr(cell, "coordinate")
            return UNCOMPUTED if is_doubtful and cell.coordinate in formulas() else ""
        return TypedNumber(cell.value) if type(cell.value) in (int, float) else str(cell.value)

    width = 0
    for line, row in enumerate(_cells(sheet), start=1):
        cells = list(map(text, row))
        if not is_blank(cells):
            width = max(width, len(cells))
            yield line, cells + [""] * (width - len(cells))


def _cells(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs record a wrong size
    with _damage_explained():
        yield from sheet.iter_rows()


@contextmanager
def _damage_explained() -> Iterator[None]:
    """Turn any failure inside the block into an InputError about a damaged workbook."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in a dozen ways
        raise InputError(
            f"cannot open it as a workbook: it is damaged or cut short ({error}). Save it again."
        ) from None
