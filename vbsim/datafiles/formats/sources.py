"""Opens a file, whatever it is packed in, and reads a text file as lines."""

import bz2
import gzip
import io
import lzma
import re
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain, filterfalse, islice
from pathlib import Path
from typing import IO, Any

from vbsim.datafiles.formats.limits import CELL_BYTES, check_room, check_text, room_bytes
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.formats.skipping import Skipped
from vbsim.datafiles.formats.sniff import detect_delimiter
from vbsim.datafiles.formats.text import detect_encoding
from vbsim.errors import InputError, listing

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " "}
_KINDS = {
    b"PK\x03\x04": "xlsx",
    b"PAR1": "parquet",
}
# In a zip file: folders, hidden files, what macOS adds, and the usual papers.
_CLUTTER = re.compile(r"/$|(^|/)(\.|__MACOSX/|readme|licen[cs]e)", re.IGNORECASE)
_TABLE_NAME = re.compile(r"\.([ct]sv|txt|tab|data?|xlsx|parquet|rds|rda(ta)?)\b", re.IGNORECASE)
# An .rds file or a workspace, in XDR, native binary or ASCII, up to its format's number.
_R_START = re.compile(rb"(RD[XBA][23]\n)?(X\n\0\0\0|B\n[\2\3]\0\0\0|A\n[23]\n\d{6}\n\d{6}\n)")


@contextmanager
def rereadable(path: Path, notes: list[str]) -> Iterator[Path]:
    """Give a path that can be read twice: the file, or a copy of a pipe or of a zip's table.

    "-" is standard input.
    """
    with ExitStack() as stack:

        def copied(source: IO[bytes], what: str) -> Path:
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), "table")
            with copy.open("wb") as file:
                while chunk := source.read(1 << 20):
                    file.write(chunk)
                    check_room(file.tell(), what)
            return copy

        if str(path) == "-" or (path.exists() and not path.is_file() and not path.is_dir()):
            pipe = sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
            if pipe.isatty():
                raise InputError("nothing is piped in. Give a file's name.")
            path = copied(pipe, "what is piped in")
        if file_kind(path) == "xlsx" and zipfile.is_zipfile(path):
            try:
                with zipfile.ZipFile(path) as archive:
                    if name := _table_in(archive.namelist()):
                        notes.append(f"read {name!r} from the zip file")
                        with archive.open(name) as member:
                            path = copied(member, "unpacking it")
            except (zipfile.BadZipFile, RuntimeError) as error:  # or a password, or a rare method
                raise InputError(f"cannot unpack it ({error}). Unpack it yourself.") from None
        yield path


def _table_in(members: list[str]) -> str | None:
    """Return the name of the one table in a zip file, or None if the file is a workbook."""
    if "[Content_Types].xml" in members:
        return None
    files = [name for name in members if not _CLUTTER.search(name)]
    tables = [name for name in files if _TABLE_NAME.search(name)] or files
    if "mimetype" in files:
        raise InputError("this is an OpenDocument file. Save it as .xlsx or CSV.")
    if len(tables) != 1:
        raise InputError(
            f"this zip file holds {listing(tables) or 'no table'}. Unpack it, and name one table."
        )
    return tables[0]


def open_bytes(path: Path) -> Any:
    """Open the file as a binary stream, decompressing it if need be."""
    return (_decompressor(path) or open)(path, "rb")


def file_kind(path: Path) -> str:
    """Return "text", "xlsx", "parquet" or "R", by the first bytes, since a name may mislead."""
    with open_bytes(path) as stream:
        start = stream.read(32)
    if start[:4] == b"\xd0\xcf\x11\xe0":
        raise InputError("this is an old or locked Excel file. Save it as .xlsx or CSV.")
    return "R" if _R_START.match(start) else _KINDS.get(start[:4], "text")


def _decompressor(path: Path) -> Any:
    """Return the function that opens this compressed file, or None if it is not compressed."""
    with path.open("rb") as stream:
        start = stream.read(10)
    if start.startswith(b"BZh") and start[4:] == b"1AY&SY":
        return bz2.open
    if start.startswith(b"\x28\xb5\x2f\xfd"):
        return _open_zstd
    return {b"\x1f\x8b": gzip.open, b"\xfd7": lzma.open}.get(start[:2])


def _open_zstd(path: Path, mode: str) -> IO[bytes]:
    from pyarrow import CompressedInputStream

    return io.BufferedReader(CompressedInputStream(path.open(mode), "zstd"))


def text_format(path: Path, options: ReadOptions, notes: list[str]) -> tuple[str, str]:
    """Return a text file's encoding and delimiter, and refuse a file that memory cannot hold."""
    # A cell takes two bytes of text or more, so most plain files need no count.
    if _decompressor(path) or CELL_BYTES * path.stat().st_size / 2 > room_bytes():
        with open_bytes(path) as raw:
            check_text(raw)
    encoding, guessed = options.encoding, False
    if not encoding:
        encoding, guessed = detect_encoding(lambda: open_bytes(path))
    if guessed:
        option = options.spelt("encoding")
        notes.append(f"not UTF-8, so read as {encoding}; if names look wrong, set {option}")
    with text_lines(path, encoding, options) as text:
        lines = filterfalse(Skipped(options).as_comment, text)
        head = list(islice(lines, 12))
        if sum(map(len, head)) < 100_000:
            head += islice(lines, 88)
    if any("\0" in line for line in head):
        raise InputError("this is not a table. Save it as CSV, TSV, .xlsx or Parquet.")
    return encoding, _given_delimiter(options) or detect_delimiter(head)


@contextmanager
def text_lines(path: Path, encoding: str, options: ReadOptions) -> Iterator[Iterator[str]]:
    """Open a text file, and give its lines."""
    try:
        with open_bytes(path) as raw, io.TextIOWrapper(raw, encoding=encoding) as stream:
            yield chain((line.lstrip("\ufeff") for line in islice(stream, 100)), stream)
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f"cannot decode it as {encoding} ({error}). Set {options.spelt('encoding')}."
        ) from None


def _given_delimiter(options: ReadOptions) -> str | None:
    if options.delimiter is None:
        return None
    delimiter = _DELIMITER_NAMES.get(options.delimiter, options.delimiter)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"{options.spelt('delimiter')} takes one character, 'tab' or 'space'.")
    return delimiter
