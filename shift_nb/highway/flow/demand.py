"""Origin-destination demand, from a DataFrame or a CSV file: a list of pairs, or a matrix.

`flow_world` passes the user's table and the sinks that each source can reach, and gets `Demand`s.
"""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from shift_nb.errors import ArgumentError
from shift_nb.highway.tables import Table, heading, number_in, read_table
from shift_nb.suggestions import unknown

NEVER = 1e18
_NEEDED = ("origin", "destination", "rate")
_COLUMNS = {
    **{name: name for name in (*_NEEDED, "trips", "begins", "ends")},
    **dict.fromkeys(("from", "source"), "origin"),
    **dict.fromkeys(("to", "sink"), "destination"),
    **dict.fromkeys(("begin", "start", "starts", "start_time"), "begins"),
    **dict.fromkeys(("end", "end_time"), "ends"),
}
_HOURLY = re.compile(r"|vph|(veh(icles)?|trips|1)? ?(/|per|an) ?(h|hr|hour)")
_SECONDS = {
    **dict.fromkeys(("", "s", "sec", "seconds", "hh:mm", "hh:mm:ss"), 1),
    **dict.fromkeys(("min", "minutes"), 60),
    **dict.fromkeys(("h", "hours"), 3600),
}
# The days are how pandas writes a Timedelta.
_CLOCK = re.compile(r"(?:(\d{1,4}) days? )?(\d{1,4}):([0-5]\d)(?::([0-5]\d))? ?([ap]m)?")
_SPACE_FOR_THOUSANDS = re.compile(r"(?<=\d) (?=\d{3}\b)")
_TOTALS = ("total", "totals", "grand total", "sum", "all")
_MOST = 1e7  # vehicles an hour


class Demand(NamedTuple):
    origin: str
    destination: str
    rate: float  # vehicles an hour
    begins: float = 0.0
    ends: float = NEVER


def read_demand(
    data: object, reach: Mapping[str, Collection[str]], sinks: Collection[str]
) -> list[Demand]:
    """`reach` has the sinks that can be reached from each source. Rates of 0 are left out."""
    if isinstance(data, pd.DataFrame) and not pd.api.types.is_numeric_dtype(data.index):
        data = _with_index(data, reach)
    table = read_table(data, "demand", _NEEDED, index="origin", also=[*_COLUMNS, *sinks])
    names = [_COLUMNS.get(name, name) for name in table.names(_COLUMNS)]
    is_matrix = "destination" not in names and set(table.names(sinks)) & set(sinks)
    found: list[tuple[Demand, str]] = []
    for where, row in _matrix(table, reach, sinks) if is_matrix else _pairs(table, names):
        place = f"{table.source}, {where}"
        origin = _name(f"{place}: the road has no source", row.origin, reach)
        destination = _name(f"{place}: the road has no sink", row.destination, sinks)
        if row.rate and destination not in reach[origin]:
            raise ArgumentError(f"{place}: no way leads from {origin!r} to {destination!r}.")
        if row.rate > _MOST:
            raise ArgumentError(f"{place}: {row.rate:g} vehicles an hour is more than {_MOST:g}.")
        if row.rate:
            found.append((row._replace(origin=origin, destination=destination), where))
    found.sort(key=lambda pair: (*pair[0][:2], pair[0].begins))
    for (first, where), (second, other) in pairwise(found):
        if first[:2] == second[:2] and second.begins < first.ends:
            raise ArgumentError(
                f"{table.source}: {where} and {other} both give the demand from {first.origin!r} "
                f"to {first.destination!r} at {second.begins:g} s. Add them up, or tell their "
                "times apart in the columns begins and ends."
            )
    if not found:
        raise ArgumentError(f"{table.source}: all the demand is 0.")
    return [row for row, _ in found]


def _with_index(frame: pd.DataFrame, sources: Collection[str]) -> pd.DataFrame:
    """An index that holds origins, as after `pivot` or `groupby`, becomes columns."""
    index = frame.index
    if index.nlevels > 1:
        return frame.reset_index(allow_duplicates=True)
    names = {_COLUMNS.get(heading(str(text), _COLUMNS)[0]) for text in frame.columns}
    if "origin" not in names and any(_is_among(str(o), sources) for o in index):
        return frame.rename_axis(index="origin")
    return frame


def _pairs(table: Table, names: list[str]) -> Iterator[tuple[str, Demand]]:
    if "rate" in names and "trips" in names:
        raise ArgumentError(f"{table.source}: keep one of the columns 'rate' and 'trips'.")
    amount = "trips" if "trips" in names else "rate"
    needed = ["origin", "destination", amount]
    if {"trips", "begins", "ends"} & set(names):
        needed += ["begins", "ends"]
    places, units = zip(*(table.column(name, needed, names) for name in needed), strict=True)
    if amount == "rate" and not _HOURLY.fullmatch(units[2]):
        raise ArgumentError(
            f"{table.source}: the column 'rate' is in {units[2]}. Convert it to vehicles/h."
        )
    if odd := [unit for unit in units[3:] if unit not in _SECONDS]:
        raise ArgumentError(f"{table.source}: the times are in {odd[0]}. Use s, min or h.")
    rows = [row for row in table.cells(places, "demand") if not _is_total(*row[1][:2])]
    table.check_decimal_marks([(where, cells[2:]) for where, cells in rows], large=True)
    for where, (origin, destination, figure, *times) in rows:
        place = f"{table.source}, {where}"
        rate, begins, ends = _amount(place, amount, figure), 0.0, NEVER
        if times:
            begins = _time(place, "begins", times[0], _SECONDS[units[3]])
            if times[1] or amount == "trips":
                ends = _time(place, "ends", times[1], _SECONDS[units[4]])
            if ends <= begins:
                raise ArgumentError(
                    f"{place}: it begins at {times[0]}, so it cannot end at {times[1]}. "
                    "Midnight at the end of the day is 24:00."
                )
        if amount == "trips":
            rate *= 3600 / (ends - begins)
        yield where, Demand(origin, destination, rate, begins, ends)


def _matrix(
    table: Table, sources: Collection[str], sinks: Collection[str]
) -> Iterator[tuple[str, Demand]]:
    """A row for each origin, and a column for each destination."""
    header = table.header
    columns = [[row[i] for _, row in table.rows if i < len(row)] for i in range(len(header))]
    # Of the other columns, those with no figure hold the origins or remarks.
    places = [
        i
        for i, text in enumerate(header)
        if _is_among(text, sinks)
        or (text and not _is_total(text, "") and any(number_in(c) >= 0 for c in columns[i]))
    ]
    others = [i for i in range(len(header)) if i not in places and any(columns[i])]
    if any(map(any, columns)) and not others:
        raise ArgumentError(f"{table.source}: one column of a matrix must name the origins.")
    first = max(others, key=lambda i: sum(_is_among(c, sources) for c in columns[i]), default=0)
    rows = table.cells([first, *places], "demand")
    rows = [row for row in rows if not _is_total(row[1][0], "")]
    table.check_decimal_marks([(where, cells[1:]) for where, cells in rows], large=True)
    for where, (origin, *cells) in rows:
        for i, cell in zip(places, cells, strict=True):
            place = f"{table.source}, {where}"
            rate = _amount(place, header[i], cell) if cell else 0.0
            # A square matrix also has a row for each sink and a column for each source.
            if rate or not (_is_among(origin, sinks) or _is_among(header[i], sources)):
                yield where, Demand(origin, header[i], rate)


def _is_among(text: str, names: Collection[str]) -> bool:
    return heading(text, names)[0] in names


def _is_total(origin: str, destination: str) -> bool:
    return not destination and origin.casefold().rstrip(":") in _TOTALS


def _name(problem: str, text: str, known: Collection[str]) -> str:
    if text in known:
        return text
    alike = [name for name in known if heading(text, [name]) == (name, "")]
    if len(alike) != 1:
        raise unknown(problem, text, known)
    return alike[0]


def _amount(place: str, column: str, cell: str) -> float:
    # A spreadsheet's accounting format writes 0 as a dash.
    value = 0.0 if cell == "-" else number_in(_SPACE_FOR_THOUSANDS.sub("", cell))
    if not 0 <= value < math.inf:
        shown = f"{cell!r:.40}" if cell else "empty"
        raise ArgumentError(f"{place}: {column} is {shown}. It must be a plain number, 0 or more.")
    return value


def _time(place: str, column: str, cell: str, unit: float) -> float:
    if clock := _CLOCK.fullmatch(cell.casefold()):
        days, hours, minutes, seconds = (int(part or 0) for part in clock.groups()[:4])
        if clock[5]:
            hours = hours % 12 + 12 * (clock[5] == "pm")
        return 86400 * days + 3600 * hours + 60 * minutes + seconds
    if not 0 <= number_in(cell) < math.inf:
        shown = f"{cell!r:.40}" if cell else "empty"
        raise ArgumentError(
            f"{place}: {column} is {shown}. It must be seconds from the start, or a time such as "
            "7:30, with no date."
        )
    return round(number_in(cell) * unit, 6)
