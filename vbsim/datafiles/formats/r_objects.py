"""Parses R's serialization format, as "R Internals" describes it. It runs no R code.

It is written by hand because the package rdata misreads some files.
"""

import codecs
import struct
import sys
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vbsim.datafiles.formats.limits import room_bytes
from vbsim.datafiles.formats.table import spelt

_NA_INTEGER = -(2**31)
_SYMBOL, _PAIRS, _CLOSURE, _ENVIRONMENT, _CHARS, _BYTECODE, _S4 = 1, 2, 3, 4, 9, 21, 25
_COMPACT, _REPEAT, _FIRST_REPEAT, _NULL, _REFERENCE = 238, 243, 244, 254, 255
_LINKED = (_PAIRS, _CLOSURE, 5, 6, 17)  # with promises, calls and dots
_CALL_PARTS = (_PAIRS, 6, 239, 240, _REPEAT, _FIRST_REPEAT)  # in byte code
_SINGLETONS, _PACKAGES = (241, 242, 250, 251, 252, 253), (247, 248, 249)
_POINTER, _WEAK_REFERENCE, _PRIMITIVES = 22, 23, (7, 8)
_NUMBERS = {10: ("logical", "i4"), 13: ("integer", "i4"), 14: ("double", "f8")}
_HAS_ATTRIBUTES, _HAS_TAG, _LATIN_1, _UTF_8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15
# A formula of p terms is p calls deep. Python's own calls take no room on the C stack.
_DEEPEST = 1_000_000
# R reads "latin1" as Windows does, with € and curly quotes among the control codes.
_AS_CP1252 = {
    code: bytes([code]).decode("cp1252", "ignore") or chr(code) for code in range(128, 160)
}


@dataclass
class RObject:
    """One R object: its type, its values and its attributes.

    Numbers are floats with NaN for NA, text is a list with None for NA, and lists are lists.
    """

    kind: str  # logical, integer, double, character, list, S4, or else what messages call it
    values: Any = ()
    attributes: dict[str, Any] = field(default_factory=dict)

    def attribute(self, name: str) -> Any:
        """Return the values of an attribute, or () if the object lacks it."""
        return getattr(self.attributes.get(name), "values", ())


def unserialize(content: bytes) -> RObject:
    """Parse an .rds file, or a workspace as a named list.

    Damage raises ValueError or LookupError.
    """
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(_DEEPEST)
    try:
        return _Reader(content).item()
    except (struct.error, TypeError, AttributeError, RecursionError, OverflowError) as error:
        raise ValueError(str(error)) from None
    finally:
        sys.setrecursionlimit(limit)


class _Reader:
    """A cursor over serialized R data, in XDR, native binary or ASCII form."""

    def __init__(self, content: bytes) -> None:
        self._content, self._at = content, 5 if content.startswith(b"RD") else 0
        self._seen: list[RObject] = []
        form = self._take(2)[:1]
        self._is_ascii, self._order = form == b"A", ">" if form == b"X" else "="
        version, _, _ = self._integer(), self._integer(), self._integer()
        self._native = self._bytes(self._integer()).decode() if version == 3 else "utf-8"

    def item(self, flags: int | None = None) -> RObject:
        """Read the next object. ``flags`` is its first integer, if that has been read already."""
        flags = self._integer() if flags is None else flags
        code = flags & 255
        if code == _NULL or code in _SINGLETONS:
            return RObject("NULL" if code == _NULL else "environment")
        if code == _REFERENCE:
            return self._seen[(flags >> 8 or self._integer()) - 1]
        if code in _LINKED:
            return self._linked(flags)
        if code == _COMPACT:
            about, state, attributes = self.item(), self.item(), self.item()
            found = _expanded(about.values[0].values, state)
            return RObject(found.kind, found.values, _by_name(attributes))
        if code == _SYMBOL:
            self._seen.append(RObject("symbol", self._text()))
            return self._seen[-1]
        if code == _ENVIRONMENT or code in _PACKAGES:
            self._integer()
            self._seen.append(RObject("environment"))
            self._skip(4 if code == _ENVIRONMENT else self._integer())
            return RObject("environment")
        found = self._content_of(code)
        if flags & _HAS_ATTRIBUTES:
            found.attributes = _by_name(self.item())
        return found

    def _content_of(self, code: int) -> RObject:
        if code in _NUMBERS:
            kind, dtype = _NUMBERS[code]
            return RObject(kind, self._numbers(dtype, self._length()))
        if code in (16, 19, 20):  # text, a list or an expression
            read = self._text if code == 16 else self.item
            return RObject(
                "character" if code == 16 else "list", [read() for _ in range(self._length())]
            )
        if code == 15:  # complex numbers
            numbers = self._numbers("f8", 2 * self._length()).view(complex)
            return RObject("character", [f"{z.real:g}{z.imag:+g}i" for z in numbers])
        if code == 24:  # raw bytes
            count = self._length()
            raw = [self._line() for _ in range(count)] if self._is_ascii else self._take(count)
            return RObject("raw", raw)
        if code in (_POINTER, _WEAK_REFERENCE):
            self._seen.append(RObject("pointer"))
            self._skip(2 if code == _POINTER else 0)
        elif code == _CHARS or code in _PRIMITIVES:
            self._bytes(max(self._integer(), 0))
        elif code == _BYTECODE:
            self._integer()
            self._skip_bytecode()
        elif code != _S4:
            raise ValueError(f"it has an object of the unknown type {code}")
        return RObject("S4" if code == _S4 else "code")

    def _linked(self, flags: int) -> RObject:
        """Read a pairlist or call, in a loop, since it may be too long for recursion."""
        kind, names, items = {_PAIRS: "list", _CLOSURE: "function"}.get(flags & 255, "code"), [], []
        while flags & 255 in _LINKED:
            self._skip(1 if flags & _HAS_ATTRIBUTES else 0)
            names.append(self.item().values if flags & _HAS_TAG else "")
            items.append(self.item())
            flags = self._integer()
        if (last := self.item(flags)).kind != "NULL":
            items.append(last)
        if kind != "list":
            return RObject(kind)
        return RObject(kind, items, {"names": RObject("character", names)})

    def _skip(self, count: int) -> None:
        for _ in range(count):
            self.item()

    def _skip_bytecode(self) -> None:
        self.item()
        for _ in range(self._integer()):
            if (code := self._integer()) == _BYTECODE:
                self._skip_bytecode()
            else:
                self._skip_call(code)

    def _skip_call(self, code: int) -> None:
        while code in _CALL_PARTS:
            if code in (_REPEAT, _FIRST_REPEAT):
                self._integer()
                if code == _REPEAT:
                    return
                code = self._integer()
            self._skip(2 if code in (239, 240) else 1)  # its attributes, and its tag
            self._skip_call(self._integer())
            code = self._integer()
        self.item()

    def _text(self) -> str | None:
        flags, length = self._integer(), self._integer()
        if length < 0:
            return None
        text = self._bytes(length)
        own = "utf-8" if flags & _UTF_8 else self._native
        for encoding in () if flags & _LATIN_1 else (own, "utf-8"):
            try:
                return text.decode(encoding)
            except (UnicodeError, LookupError):
                continue
        return text.decode("latin-1").translate(_AS_CP1252)

    def _numbers(self, dtype: str, count: int) -> np.ndarray:
        if self._is_ascii:
            return np.array([_number(self._line().decode()) for _ in range(count)], dtype=float)
        given = np.frombuffer(self._content, self._order + dtype, count, self._at)
        self._at += given.nbytes
        return (
            given.astype(float) if dtype == "f8" else np.where(given == _NA_INTEGER, np.nan, given)
        )

    def _length(self) -> int:
        length = self._integer()
        length = (self._integer() << 32) + self._integer() % 2**32 if length == -1 else length
        if not 0 <= length <= len(self._content) - self._at:
            raise ValueError("it is cut short")
        return length

    def _integer(self) -> int:
        return (
            int(self._line())
            if self._is_ascii
            else struct.unpack(self._order + "i", self._take(4))[0]
        )

    def _bytes(self, count: int) -> bytes:
        if not self._is_ascii:
            return self._take(count)
        parts = (part.replace(b"\\?", b"?") for part in self._line().split(b"\\\\"))
        return b"\\".join(codecs.decode(part, "unicode_escape").encode("latin-1") for part in parts)

    def _line(self) -> bytes:
        return self._take(self._content.index(b"\n", self._at) + 1 - self._at).rstrip(b"\r\n")

    def _take(self, count: int) -> bytes:
        self._at += count
        if count < 0 or self._at > len(self._content):
            raise ValueError("it is cut short")
        return self._content[self._at - count : self._at]


def _number(text: str) -> float:
    if text == "NA":
        return np.nan
    return float.fromhex(text) if "x" in text else float(text)


def _by_name(pairs: RObject) -> dict[str, Any]:
    return dict(zip(pairs.attribute("names"), pairs.values, strict=False))


def _expanded(form: str, state: RObject) -> RObject:
    """Expand a vector that R keeps in a compact (ALTREP) form."""
    if form in ("compact_intseq", "compact_realseq"):
        count, start, step = state.values
        if 16 * count > room_bytes():  # it may not be the object that is wanted
            return RObject(f"sequence of {count:,.0f} numbers, too long for the memory")
        return RObject("integer" if "int" in form else "double", start + step * np.arange(count))
    if form == "deferred_string":
        numbers, penalty = state.values
        scipen = 99 if numbers.kind == "integer" else penalty.values[0]
        return RObject("character", [_as_character(value, scipen) for value in numbers.values])
    if form.startswith("wrap_"):
        return state.values[0]
    if form.startswith("arrow::"):  # it saves the plain vector
        return state
    return RObject(f"vector of the form {form}")


def _as_character(value: float, scipen: float) -> str | None:
    """Format a number as R's as.character does."""
    if np.isnan(value):
        return None
    if np.isinf(value):
        return "-Inf" if value < 0 else "Inf"
    value = float(spelt(value)) + 0.0  # R keeps 15 digits, but all those of a long id
    fixed = f"{value:.0f}" if value.is_integer() else np.format_float_positional(value)
    scientific = np.format_float_scientific(value, trim="-")
    return fixed if len(fixed) <= len(scientific) + scipen else scientific
