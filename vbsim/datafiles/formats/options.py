"""The options for reading a file whose content is ambiguous."""

from dataclasses import dataclass, replace
from typing import Self

from vbsim.shell import for_shell

_FOR_BOTH_FILES = ("encoding", "decimal", "na", "comment")  # of a join


@dataclass(frozen=True)
class ReadOptions:
    """The user's options for reading a file. Those left as None are detected."""

    encoding: str | None = None
    delimiter: str | None = None  # one character, "tab" or "space"
    decimal: str | None = None
    header_line: int | None = None  # counts from 1; 0 means that there is no header
    sheet: str | None = None
    na: tuple[str, ...] = ()  # more codes for a missing value
    transpose: bool = False
    in_config: bool = False
    keep: tuple[str, ...] = ()  # columns to copy as they are written
    comment: str | None = None  # what a line starts with if it is to be skipped
    skip_lines: tuple[int, ...] = ()
    join_place: int = 0  # 1 or 2 for the files of a join

    def for_join(self) -> tuple[Self, Self]:
        """Return the options for the two files of a join. The second's layout is its own."""
        shared = {name: getattr(self, name) for name in _FOR_BOTH_FILES}
        return replace(self, join_place=1), type(self)(**shared, join_place=2)

    def spelt(self, option: str, value: str | int | list[int] | None = None) -> str:
        """How the user writes ``option``, with any value: as a flag, or as a config's key."""
        if self.in_config:
            return f"`{option}`" if value is None else f"`{option}: {value!r}`"
        words = [f"--{option.replace('_', '-')}"]
        if value is not None:
            words.append(",".join(map(str, value)) if isinstance(value, list) else str(value))
        is_out_of_reach = self.join_place == 2 and option not in _FOR_BOTH_FILES
        return for_shell(words) + " (give this file first, and --join the other)" * is_out_of_reach
