"""The lines of a file that are not data: skipping them, and advising the options that do."""

import re
from collections.abc import Sequence

from vbsim.datafiles.formats.cells import Row, is_number
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.errors import counted, listing

_COMMENT_MARKS = tuple("!#%;/*@")
_EXCEL_ERROR = re.compile(r"#(N/A|DIV/0!|NAME\?|(NULL|NUM|REF|VALUE)!)")  # a cell, and no comment
_MOST_ADVISED = 100  # lines; more than that are hardly labels or footnotes


class Skipped:
    """Decides which lines the user's options leave out, and records those and the blank rows."""

    def __init__(self, options: ReadOptions) -> None:
        self._comment, self._asked = options.comment, frozenset(options.skip_lines)
        self._comments, self._listed = 0, list[str]()
        self._header = options.header_line
        self.blanks: list[Row] = []

    def as_comment(self, text: str) -> bool:
        """Whether a line, or a row's first cell, is skipped under --comment."""
        is_comment = bool(self._comment and text.startswith(self._comment))
        is_comment = is_comment and not _EXCEL_ERROR.match(text)
        self._comments += is_comment
        return is_comment

    def unmarked(self, number: int, line: str) -> str:
        """Return the line without the mark of a comment, if --header-line names it."""
        return line.lstrip(self._comment or "") if number == self._header else line

    def as_row(self, lines: range, cells: list[str]) -> bool:
        """Whether the row on these lines is skipped under either option. Its first line counts."""
        if is_asked := lines[0] in self._asked:
            place = f"{lines[0]} to {lines[-1]}" if lines[1:] else str(lines[0])
            # As when the file of --predict lacks the labels that the training file has.
            is_like_data = 2 * sum(map(is_number, cells)) > len(cells)
            self._listed.append(place + " (which looks like data)" * is_like_data)
        return is_asked or self.as_comment("".join(cells[:1]))

    def may_be_in(self, text: str, lines: range) -> bool:
        """Whether the options might skip any of these lines, given their text and numbers."""
        has_comment = bool(self._comment and self._comment in text)
        return has_comment or any(line in lines for line in self._asked)

    def notes(self) -> list[str]:
        """Say what the options have skipped."""
        notes = [f"skipped line {listing(self._listed)}, as asked"] if self._listed else []
        if self._comments:
            notes.append(f"skipped {counted(self._comments, 'line')} with the mark {self._comment}")
        return notes


def advice_to_skip(first_cells: Sequence[tuple[int, str]], options: ReadOptions) -> str:
    """Return a sentence with the option that skips these lines, or "" if they are too many.

    Each is given by its number and its first cell.
    """
    marks = [cell[0] for _, cell in first_cells if cell.startswith(_COMMENT_MARKS)]
    if marks and not options.comment:
        option = options.spelt("comment", marks[0])
        return f"If the lines that start with {marks[0]} are not data, add {option}."
    lines = [line for line, _ in first_cells]
    if not 0 < len(lines) <= _MOST_ADVISED:
        return ""
    which = f"lines {listing(lines)} are" if lines[1:] else f"line {lines[0]} is"
    option = options.spelt("skip_lines", sorted({*lines, *options.skip_lines}))
    return f"If {which} not data, set {option}."
