"""Source text: decodes files, and maps offsets to lines and columns.

`read_text` and `decode` turn a file or bytes into text for whoever loads a model. Each token refers
to a `Source`, which turns its offsets into the `Place` of an error message.
"""

from __future__ import annotations

import codecs
import os
import re
from bisect import bisect_right
from itertools import accumulate
from pathlib import Path

from shift_nb import limits
from shift_nb.errors import CompileError, Place, Problem

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SURROGATE = re.compile("[\ud800-\udfff]")


class Source:
    """A file or a cell. `origin` is "user", "included" or "library"."""

    def __init__(self, name: str, text: str, first_line: int = 1, origin: str = "user") -> None:
        self.name = name
        text = re.sub("\r{1,2}\n|[\r\u2028\u2029]", "\n", text.lstrip("\ufeff").rstrip("\x1a\0"))
        self.text = _SURROGATE.sub("\ufffd", text)
        self.first_line = first_line
        self.origin = origin
        self._lines = self.text.split("\n")
        self._starts = [0, *accumulate(len(line) + 1 for line in self._lines[:-1])]

    def __reduce__(self) -> tuple[type[Source], tuple[str, str, int, str]]:
        return Source, (self.name, self.text, self.first_line, self.origin)

    def place(self, start: int, end: int) -> Place:
        row = bisect_right(self._starts, start) - 1
        column = start - self._starts[row] + 1
        text = self.text[start:end]
        return Place(self.name, row + self.first_line, column, text, self._lines[row])


def compile_error(message: str, place: Place, hint: str = "") -> CompileError:
    return CompileError([Problem(message, place, hint)])


def decode(data: bytes) -> str:
    """The text of a file, however an editor saved it.

    Bytes that are not UTF-8 are read as Windows-1252, a superset of Latin-1. Other code pages
    garble only comments.
    """
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    # SHIFT is mostly ASCII, so UTF-16 with no mark shows as a zero in every other byte.
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if data[offset::2].count(0) > len(data) / 8 > data[1 - offset :: 2].count(0):
            return data.decode(encoding, "replace")
    text = data.decode("utf-8-sig", "surrogateescape")
    return _SURROGATE.sub(lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def model_files(folder: Path) -> list[str]:
    """The names of the SHIFT files in a folder, for suggestions."""
    try:
        return [name for name in os.listdir(folder) if name.endswith((".shift", ".hs"))]
    except OSError:
        return []


def read_text(path: Path) -> str:
    """The decoded text of a model's file. Raises OSError with a reason fit to show."""
    if path.is_dir():
        raise OSError("it is a folder")
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise OSError((error.strerror or str(error)).lower()) from None
    if len(data) > limits.FILE_BYTES:
        raise OSError(f"it is larger than the limit of {limits.FILE_BYTES:,} bytes")
    return decode(data)
