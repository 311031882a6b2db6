"""Opens a file, whatever it is packed in, and reads a text file as rows of cells."""

import bz2
import csv
import gzip
import io
import lzma
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

from vbsim.datafiles.formats.limits import CELL_BYTES, check_room, check_text, room_bytes
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.formats.sniff import Row, detect_delimiter, split_rows
from vbsim.datafiles.formats.text import detect_encoding
from vbsim.errors import InputError

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " "}
_KINDS = {
    b"PK\x03\x04": "xlsx",
    b"PAR1": "parquet",
}
# An .rds file or a workspace, in XDR, native binary or ASCII, up to its format's number.
_R_START = re.compile(rb"(RD[XBA][23]\n)?(X\n\0\0\0|B\n[\2\3]\0\0\0|A\n[23]\n\d{6}\n\d{6}\n)")


@contextmanager
def rereadable(path: Path) -> Iterator[Path]:
    """Give a path that can be read twice: the file, or a copy of a pipe. "-" is standard input."""
    if str(path) != "-" and (path.is_file() or path.is_dir() or not path.exists()):
        yield path
        return
    with (
        nullcontext(sys.stdin.buffer) if str(path) == "-" else path.open("rb") as source,
        tempfile.TemporaryDirectory() as folder,
    ):
        if source.isatty():
            raise InputError("nothing is piped in. Give a file's name.")
        with Path(folder, "piped").open("wb") as copy:
            while chunk := source.read(1 << 20):
                copy.write(chunk)
                check_room(copy.tell(), "what is piped in")
        yield Path(copy.name)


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


@contextmanager
def text_rows(
    path: Path, options: ReadOptions, notes: list[str], blanks: list[Row]
) -> Iterator[tuple[Iterator[Row], str]]:
    """Open a text file, and give its rows and its delimiter. Blank rows go to ``blanks``."""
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
    try:
        with open_bytes(path) as raw, io.TextIOWrapper(raw, encoding=encoding) as stream:
            head = _first_lines(stream)
            delimiter = _given_delimiter(options) or detect_delimiter(head)
            yield split_rows(chain(head, stream), delimiter, blanks), delimiter
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f"cannot decode it as {encoding} ({error}). Set {options.spelt('encoding')}."
        ) from None
    except csv.Error as error:
        raise InputError(f"{error}. Look for a quotation mark that is never closed.") from None


def _first_lines(stream: IO[str]) -> list[str]:
    lines = list(islice(stream, 12))
    if sum(map(len, lines)) < 100_000:
        lines += islice(stream, 88)
    if any("\0" in line for line in lines):
        raise InputError("this is not a table. Save it as CSV, TSV, .xlsx or Parquet.")
    return [line.lstrip("\ufeff") for line in lines]


def _given_delimiter(options: ReadOptions) -> str | None:
    if options.delimiter is None:
        return None
    delimiter = _DELIMITER_NAMES.get(options.delimiter, options.delimiter)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"{options.spelt('delimiter')} takes one character, 'tab' or 'space'.")
    return delimiter
