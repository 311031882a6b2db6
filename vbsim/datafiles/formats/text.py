"""Detects a text file's encoding. No other place decides it."""

import codecs
from collections.abc import Callable
from typing import IO

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp949", "mac_roman"]


def detect_encoding(open_bytes: Callable[[], IO[bytes]]) -> tuple[str, bool]:
    """Return the file's encoding, and whether it is a guess among legacy code pages."""
    with open_bytes() as stream:
        chunk = stream.read(1 << 20)
        for mark, encoding in _MARKS:
            if chunk.startswith(mark):
                return encoding, False
        if chunk.count(0) > len(chunk) / 4:
            is_little_endian = chunk[1::2].count(0) > chunk[::2].count(0)
            return ("utf-16-le" if is_little_endian else "utf-16-be"), False
        decoder = codecs.getincrementaldecoder("utf-8")()
        while chunk:
            try:
                decoder.decode(chunk)
            except UnicodeDecodeError:
                return _guess_code_page(chunk), True
            chunk = stream.read(1 << 20)
    return "utf-8", False


def _guess_code_page(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    lines = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    # A few accents among ASCII letters are too little to detect from, and are nearly always
    # Western. Other scripts come in runs.
    has_runs = any(min(lines[i : i + 3]) > 127 for i in range(min(len(lines), 100_000) - 2))
    best = from_bytes(lines, cp_isolation=_CODE_PAGES).best() if has_runs else None
    if best is not None:
        return best.encoding
    return "latin-1" if set(lines) & {0x81, 0x8D, 0x8F, 0x90, 0x9D} else "cp1252"
