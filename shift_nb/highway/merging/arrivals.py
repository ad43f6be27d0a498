"""Lists of arrivals for the merging study: read as spreadsheets save them, or drawn at random.

`read_arrivals` takes a CSV file or a DataFrame from `merge_study`, and checks it. `random_arrivals`
takes headways from the user. Both give a DataFrame of ids, times, lanes and speeds.
"""

from __future__ import annotations

import math
import os
import re
from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd

from shift_nb.arguments import number, whole
from shift_nb.errors import ArgumentError
from shift_nb.highway.tables import Row, Table, number_in, read_table

COLUMNS = ("id", "arrival_time", "lane", "speed")
_UNITS = {"arrival_time": ("s", "sec", "seconds"), "speed": ("m/s", "mps")}
_MOST_DRAWN = 1_000_000


def read_arrivals(arrivals: str | os.PathLike[str] | pd.DataFrame) -> pd.DataFrame:
    """A checked table with the columns `id, arrival_time, lane, speed`, in order of arrival."""
    read = read_table(arrivals, "arrivals", COLUMNS, index="id")
    source = read.source
    places = [_find_column(read, column) for column in COLUMNS]
    rows = read.cells(places, "vehicles")
    read.check_decimal_marks([(where, cells[1:]) for where, cells in rows])
    numbers = [
        [_number(f"{source}, {where}", *pair) for pair in zip(COLUMNS[1:], cells[1:], strict=True)]
        for where, cells in rows
    ]
    table = pd.DataFrame(numbers, columns=list(COLUMNS[1:])).astype({"lane": int})
    table.insert(0, "id", _ids(source, rows))
    return table.sort_values(["arrival_time", "lane", "id"], ignore_index=True)


def _find_column(table: Table, column: str) -> int:
    place, unit = table.column(column, COLUMNS)
    if unit and column in _UNITS and unit not in _UNITS[column]:
        raise ArgumentError(
            f"{table.source}: the column {column!r} is in {unit}. "
            f"Convert it to {_UNITS[column][0]}."
        )
    return place


def _number(where: str, column: str, cell: str) -> float:
    if not cell:
        raise ArgumentError(f"{where}: {column} is empty.")
    value = number_in(cell)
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
