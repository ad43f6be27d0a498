"""Lists of arrivals for the merging study: read as spreadsheets save them, or drawn at random.

`read_arrivals` takes a CSV file or a DataFrame from `merge_study`, and checks it. `random_arrivals`
takes headways from the user. Both give a DataFrame of ids, times, lanes and speeds.
"""

from __future__ import annotations

import csv
import io
import math
import os
import re
import unicodedata
from collections.abc import Sequence
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd

from shift_nb.arguments import number, whole
from shift_nb.errors import ArgumentError
from shift_nb.suggestions import nearest
from shift_nb.syntax.source import decode

COLUMNS = ("id", "arrival_time", "lane", "speed")
_UNITS = {"arrival_time": ("s", "sec", "seconds"), "speed": ("m/s", "mps")}
_MOST_DRAWN = 1_000_000
_SEPARATORS = ",;\t|"
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
_HEADING = re.compile(r"(.*?)(?:[(\[](.*)[)\]])?", re.DOTALL)

# What to call the row in a message, and its cells.
Row = tuple[str, list[str]]


def read_arrivals(arrivals: str | os.PathLike[str] | pd.DataFrame) -> pd.DataFrame:
    """A checked table with the columns `id, arrival_time, lane, speed`, in order of arrival."""
    if isinstance(arrivals, pd.DataFrame):
        source, separator = "The arrivals", ","
        header, rows = _frame_rows(arrivals)
    elif isinstance(arrivals, str | os.PathLike):
        source = os.fspath(arrivals)
        separator, header, rows = _file_rows(source)
    else:
        raise ArgumentError(
            f"The arrivals must be a DataFrame or the path of a CSV file, "
            f"not {type(arrivals).__name__}."
        )
    places = _find_columns(source, header)
    rows = [row for row in rows if "".join(row[1]).strip("`")]
    if not rows:
        raise ArgumentError(f"{source}: there are headings, but no rows of vehicles under them.")
    width = max(i for i, heading in enumerate(header) if heading) + 1
    for where, cells in rows:
        if any(cells[width:]):
            raise ArgumentError(
                f"{source}, {where}: there are more cells than the {width} headings. "
                "If numbers have decimal commas, separate the cells with semicolons."
            )
    rows = [(where, [cells[i] if i < len(cells) else "" for i in places]) for where, cells in rows]
    _check_decimal_marks(source, rows, separator)
    numbers = [
        [_number(f"{source}, {where}", *pair) for pair in zip(COLUMNS[1:], cells[1:], strict=True)]
        for where, cells in rows
    ]
    table = pd.DataFrame(numbers, columns=list(COLUMNS[1:])).astype({"lane": int})
    table.insert(0, "id", _ids(source, rows))
    return table.sort_values(["arrival_time", "lane", "id"], ignore_index=True)


def _clean(cell: object) -> str:
    return unicodedata.normalize("NFKC", str(cell)).replace("\u2212", "-").strip(" \t\r\n\ufeff")


def _frame_rows(frame: pd.DataFrame) -> tuple[list[str], list[Row]]:
    labels = frame.index
    if _heading(str(labels.name))[0] == "id" and labels.name not in frame.columns:
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), "").to_numpy()
    rows = [(f"row {i}", [_clean(c) for c in row]) for i, row in zip(labels, cells, strict=True)]
    return [_clean(heading) for heading in frame.columns], rows


def _text(path: str) -> str:
    try:
        data = Path(path).expanduser().read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ArgumentError(f"Cannot read the arrivals file {path!r}: {reason}.") from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ArgumentError(f"{path} is a workbook. Save the sheet as CSV, or pass a DataFrame.")
    return decode(data).rstrip("\x1a\0")


def _file_rows(path: str) -> tuple[str, list[str], list[Row]]:
    """The separator, the headings and the rows below them. The best-matching row is the header."""
    text = _text(path)
    if not text.strip():
        raise ArgumentError(f"{path} is empty. It needs the columns {', '.join(COLUMNS)}.")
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
            known = len({_heading(cell)[0] for cell in cells} & set(COLUMNS))
            if known > most:
                most, found = known, (separator, cells, rows[n + 1 :])
        if most == len(COLUMNS):
            break
    if found is None:
        raise ArgumentError(f"{path}: no row holds the headings {', '.join(COLUMNS)}.")
    _, _, rows = found
    if rows and rows[-1][1]:
        raise ArgumentError(f'{path}, {rows[-1][0]}: a quotation mark (") is never closed.')
    return found


def _heading(text: str) -> tuple[str, str]:
    """The column and the unit in a heading such as "Arrival time (s)"."""
    match = _HEADING.fullmatch(text.casefold())
    assert match is not None
    letters = re.sub(r"[\W_]", "", match[1])
    column = next((c for c in COLUMNS if c.replace("_", "") == letters), match[1].strip())
    return column, (match[2] or "").strip()


def _find_columns(source: str, header: list[str]) -> list[int]:
    names = [_heading(text)[0] for text in header]
    for column in COLUMNS:
        if column not in names:
            near = nearest(column, [name for name in names if name not in COLUMNS])
            raise ArgumentError(
                f"{source}: there is no column {column!r}. The headings must include "
                f"{', '.join(COLUMNS)}." + (f" Should {near!r} be {column!r}?" if near else "")
            )
        if names.count(column) > 1:
            raise ArgumentError(f"{source}: more than one column is called {column!r}.")
        unit = _heading(header[names.index(column)])[1]
        if unit and column in _UNITS and unit not in _UNITS[column]:
            raise ArgumentError(
                f"{source}: the column {column!r} is in {unit}. Convert it to {_UNITS[column][0]}."
            )
    return [names.index(column) for column in COLUMNS]


def _check_decimal_marks(source: str, rows: list[Row], separator: str) -> None:
    """Refuses commas and points that may be marking thousands."""
    numbers = [(where, c) for where, cells in rows for c in cells[1:] if _NUMBER.fullmatch(c)]
    commas = [(where, cell) for where, cell in numbers if "," in cell]
    points = [(where, cell) for where, cell in numbers if "." in cell]
    if commas and points:
        (where, cell), (other, other_cell) = (m[0] for m in sorted([commas, points], key=len))
        raise ArgumentError(
            f"{source}, {where}: {cell!r} has another decimal mark than {other_cell!r} in {other}. "
            "Use one mark throughout, and none for thousands."
        )
    if commas and separator != ";" and all(_THOUSANDS.fullmatch(cell) for _, cell in commas):
        where, cell = commas[0]
        raise ArgumentError(
            f"{source}, {where}: {cell!r} could be {cell.replace(',', '')} "
            f"or {cell.replace(',', '.')}. Write the one you mean."
        )


def _number(where: str, column: str, cell: str) -> float:
    if not cell:
        raise ArgumentError(f"{where}: {column} is empty.")
    value = float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else math.nan
    if column == "lane" and value not in (1, 2):
        raise ArgumentError(f"{where}: lane is {cell!r}. It must be 1 (main road) or 2 (ramp).")
    if not math.isfinite(value):
        raise ArgumentError(
            f"{where}: {column} is {cell!r}. It must be a plain number, in {_UNITS[column][0]}."
        )
    if value < 0:
        raise ArgumentError(f"{where}: {column} is {cell}. It cannot be negative.")
    return value


def _ids(source: str, rows: list[Row]) -> list[int] | list[str]:
    """Whole numbers if they all are, and otherwise the text as it stands."""
    texts = [cells[0] for _, cells in rows]
    wholes = [re.fullmatch(r"([+-]?\d{1,18})(?:[.,]0*)?", text) for text in texts]
    ids = [int(whole[1]) for whole in wholes if whole] if all(wholes) else texts
    seen: dict[object, str] = {}
    for (where, _), value in zip(rows, ids, strict=True):
        if value == "":
            raise ArgumentError(f"{source}, {where}: id is empty.")
        if value in seen:
            raise ArgumentError(f"{source}, {where}: id {value} is also that of {seen[value]}.")
        seen[value] = where
    return ids


def random_arrivals(
    count: int,
    *,
    seed: int = 0,
    speed: float | tuple[float, float] = 20.0,
    main_headway: tuple[float, float] = (1.8, 0.8),
    ramp_headway: tuple[float, float] = (2.8, 2.7),
) -> pd.DataFrame:
    """The first `count` arrivals on two independent lanes, for `merge_study`.

    A headway `(least, mean)` is `least` seconds plus an exponential time with that mean. The
    defaults bring about 2,040 vehicles an hour. `speed` is one speed, or a range to draw from.

    `main_headway` and `ramp_headway` are those of the two lanes. The same `seed` gives the same
    list.

    >>> list(random_arrivals(30, seed=1, speed=(16, 22)).columns)
    ['id', 'arrival_time', 'lane', 'speed']
    """
    count, seed = (
        whole("count", count, 1, _MOST_DRAWN, floats=True),
        whole("seed", seed, 0, floats=True),
    )
    slowest, fastest = sorted(_pair("speed", (speed, speed) if isinstance(speed, Real) else speed))
    headways = _pair("main_headway", main_headway), _pair("ramp_headway", ramp_headway)
    random = np.random.default_rng(seed)
    times = np.concatenate(
        [np.cumsum(least + random.exponential(mean, count)) for least, mean in headways]
    )
    first = np.argsort(times, kind="stable")[:count]
    return pd.DataFrame(
        {
            "id": np.arange(1, count + 1),
            "arrival_time": times[first] - times.min(),
            "lane": 1 + first // count,
            "speed": random.uniform(slowest, fastest, count),
        }
    )


def _pair(name: str, pair: object) -> tuple[float, float]:
    if not isinstance(pair, Sequence) or len(pair) != 2:
        raise ArgumentError(f"{name} must be a pair of numbers, not {pair!r:.80}.")
    return number(name, pair[0], 0), number(name, pair[1], 0)
