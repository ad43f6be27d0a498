"""Tables as people save them: a CSV file in any encoding and dialect, or a DataFrame.

The readers of arrivals and of demand get a `Table` of text, and check its cells themselves.
"""

from __future__ import annotations

import csv
import io
import math
import os
import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from shift_nb.errors import ArgumentError
from shift_nb.suggestions import nearest
from shift_nb.syntax.source import decode

_SEPARATORS = ",;\t|"
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_HEADING = re.compile(r"(.*?)(?:[(\[](.*)[)\]])?", re.DOTALL)

# What to call the row in a message, and its cells.
Row = tuple[str, list[str]]


@dataclass(frozen=True)
class Table:
    """`source` names it in messages. A DataFrame has no `separator`."""

    source: str
    separator: str
    header: list[str]
    rows: list[Row]

    def names(self, known: Collection[str]) -> list[str]:
        """The headings without their units, spelled as in `known` where they are there."""
        return [heading(text, known)[0] for text in self.header]

    def column(
        self, name: str, needed: Sequence[str], names: Sequence[str] | None = None
    ) -> tuple[int, str]:
        """The place and the unit of one of the `needed` columns."""
        names = self.names(needed) if names is None else names
        if name not in names:
            near = nearest(name, [other for other in names if other not in needed])
            raise ArgumentError(
                f"{self.source}: there is no column {name!r}. The headings must include "
                f"{', '.join(needed)}." + (f" Should {near!r} be {name!r}?" if near else "")
            )
        if names.count(name) > 1:
            raise ArgumentError(f"{self.source}: more than one column is called {name!r}.")
        place = names.index(name)
        return place, heading(self.header[place], needed)[1]

    def cells(self, places: Sequence[int], what: str) -> list[Row]:
        """Those columns of the rows that are not blank."""
        rows = [row for row in self.rows if "".join(row[1]).strip("`")]
        if not rows:
            raise ArgumentError(
                f"{self.source}: there are headings, but no rows of {what} under them."
            )
        width = max(i for i, text in enumerate(self.header) if text) + 1
        for where, cells in rows:
            if any(cells[width:]):
                raise ArgumentError(
                    f"{self.source}, {where}: there are more cells than the {width} headings. "
                    "If numbers have decimal commas, separate the cells with semicolons."
                )
        return [(where, [row[i] if i < len(row) else "" for i in places]) for where, row in rows]

    def check_decimal_marks(self, rows: list[Row], *, large: bool = False) -> None:
        """Refuses commas and points that may be marking thousands.

        If the numbers are often `large`, no separator settles what 1,200 or 1.200 is.
        """
        numbers = [(where, c) for where, cells in rows for c in cells if _NUMBER.fullmatch(c)]
        commas = [(where, cell) for where, cell in numbers if "," in cell]
        points = [(where, cell) for where, cell in numbers if "." in cell]
        if commas and points:
            (where, cell), (other, other_cell) = (m[0] for m in sorted([commas, points], key=len))
            raise ArgumentError(
                f"{self.source}, {where}: {cell!r} has another decimal mark than {other_cell!r} in "
                f"{other}. Use one mark throughout, and none for thousands."
            )
        doubtful = commas if large or self.separator != ";" else []
        if large and self.separator and points:
            doubtful = points
        if doubtful and all(_THOUSANDS.fullmatch(cell) for _, cell in doubtful):
            where, cell = doubtful[0]
            whole = re.sub("[.,]", "", cell)
            fraction = f"{number_in(cell):g}" if large else cell.replace(",", ".")
            raise ArgumentError(
                f"{self.source}, {where}: {cell!r} could be {whole} or {fraction}. "
                "Write the one you mean."
            )


def read_table(
    data: object, what: str, needed: Sequence[str], *, index: str, also: Collection[str] = ()
) -> Table:
    """In a file, the header is the row with most of the headings `needed` and `also` known.

    A DataFrame's index becomes a column if it is called `index`.
    """
    if isinstance(data, pd.DataFrame):
        return _of_frame(data, what, index)
    if isinstance(data, str | os.PathLike):
        return _of_file(os.fspath(data), what, needed, [*needed, *also])
    raise ArgumentError(
        f"The {what} must be a DataFrame or the path of a CSV file, not {type(data).__name__}."
    )


def number_in(cell: str) -> float:
    """NaN if the cell is no plain number."""
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else math.nan


def heading(text: str, known: Collection[str]) -> tuple[str, str]:
    """The column and the unit in a heading such as "Arrival time (s)"."""
    match = _HEADING.fullmatch(text.casefold())
    assert match is not None
    letters = re.sub(r"[\W_]", "", match[1])
    column = next((c for c in known if c.casefold().replace("_", "") == letters), match[1].strip())
    return column, (match[2] or "").strip()


def _clean(cell: object) -> str:
    return unicodedata.normalize("NFKC", str(cell)).replace("\u2212", "-").strip(" \t\r\n\ufeff")


def _of_frame(frame: pd.DataFrame, what: str, index: str) -> Table:
    labels = frame.index
    if heading(str(labels.name), [index])[0] == index and labels.name not in frame.columns:
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), "").to_numpy()
    rows = [(f"row {i}", [_clean(c) for c in row]) for i, row in zip(labels, cells, strict=True)]
    return Table(f"The {what}", "", [_clean(text) for text in frame.columns], rows)


def _text(path: str, what: str) -> str:
    try:
        data = Path(path).expanduser().read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ArgumentError(f"Cannot read the {what} file {path!r}: {reason}.") from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ArgumentError(f"{path} is a workbook. Save the sheet as CSV, or pass a DataFrame.")
    return decode(data).rstrip("\x1a\0")


def _of_file(path: str, what: str, needed: Sequence[str], known: Sequence[str]) -> Table:
    text = _text(path, what)
    if not text.strip():
        raise ArgumentError(f"{path} is empty. It needs the columns {', '.join(needed)}.")
    most, found = 0, None
    for separator in _SEPARATORS:
        # The empty line at the end comes back as an empty row, unless an open quote swallows it.
        lines = io.StringIO(f"{text}\n\n", newline=None)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        try:
            rows = [(f"row {n}", [_clean(c) for c in row]) for n, row in enumerate(reader, 1)]
        except csv.Error as error:
            raise ArgumentError(f"{path}, line {reader.line_num}: {error}.") from None
        for n, (_, cells) in enumerate(rows[:100]):
            count = len({heading(cell, known)[0] for cell in cells} & set(known))
            if count > most:
                most, found = count, Table(path, separator, cells, rows[n + 1 :])
        if most >= len(needed):
            break
    if found is None:
        raise ArgumentError(f"{path}: no row holds the headings {', '.join(needed)}.")
    if found.rows and found.rows[-1][1]:
        raise ArgumentError(f'{path}, {found.rows[-1][0]}: a quotation mark (") is never closed.')
    return found
