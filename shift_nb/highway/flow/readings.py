"""What a flow world has measured: totals, speeds by place and time, and travel times.

Users pass `travel_times` a World from `Road.flow_world`. It needs no recording.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from shift_nb.api import access
from shift_nb.api.world import World
from shift_nb.arguments import number
from shift_nb.errors import ArgumentError

Floats = NDArray[np.float64]
_COLUMNS = ["origin", "destination", "time", "travel_time", "free_flow_time"]
_NO_QUEUE = 0.01  # vehicles; a queue only ever tends to 0


def is_flow_world(world: object) -> bool:
    return isinstance(world, World) and "FlowMonitor" in world.model.types


@dataclass(frozen=True)
class Readings:
    """A row for each of the `times`. `odometers` has a column for each cell."""

    times: Floats
    odometers: Floats
    queues: Floats
    turns: Floats

    @classmethod
    def of(cls, world: World) -> Readings:
        taken = []
        reading = world.globals["region"].monitor.latest
        while reading is not None:
            lists = reading.odometers, reading.queues, reading.turns
            taken.append((reading.takenAt, *(np.array(each, float) for each in lists)))
            reading = reading.before
        if len(taken) < 2:
            period = world.globals["readingPeriod"]
            raise ArgumentError(f"There are no readings yet. Run for {period:g} s at least.")
        return cls(*(np.array(column[::-1], float) for column in zip(*taken, strict=True)))

    def time_to_advance(self, cell: int, amount: float | Floats) -> Floats:
        """From each of the times, how long the cell's odometer takes to advance by so much."""
        times, odometer = self.times, np.maximum.accumulate(self.odometers[:, cell])
        goal = odometer + amount
        after = np.clip(np.searchsorted(odometer, goal), 1, len(times) - 1)
        # Past the last reading it goes on as it last did.
        rate = (odometer[after] - odometer[after - 1]) / (times[after] - times[after - 1])
        reached = times[after - 1] + (goal - odometer[after - 1]) / np.maximum(rate, 1e-9)
        return np.where(goal > odometer, np.maximum(reached - times, 0), 0)


def totals(world: World) -> dict[str, float]:
    """The counts of `measures`, for the whole region."""
    monitor, cells = world.globals["monitor"], world["Cell"]
    held = cells.groupby("type", observed=True)["vehicles"].sum()
    handover = world.globals["vehicleExit"] if "VehicleExit" in world.model.types else None
    exited = held.get("SinkCell", 0) + monitor.exited - (handover.sink.count if handover else 0)
    waiting = held.get("SourceCell", 0)
    placed = sum(row[2] for row in world.globals["streamTable"])
    if "RoadLayout" in world.model.types:
        placed += len(world.globals["road"].placed)
    on_road = held.drop(["SinkCell", "SourceCell"], errors="ignore").sum()
    return {
        "created": float(world["SourceCell"]["odometer"].sum() + placed),
        "exited": float(exited),
        "dropped": int(monitor.dropped),
        "crashed": int(monitor.crashed),
        "on_road": float(on_road + len(world.globals["AutomatedVehicles"])),
        "waiting": float(waiting),
        "throughput": float(3600 * exited / world.time) if world.time else 0.0,
    }


def speed_field(world: World) -> tuple[Floats, Floats, Floats]:
    """The times, the cells' edges along the main road, and the mean speeds between those."""
    with access.lock(world):
        readings = Readings.of(world)
        kinds, table = world.globals["cellKinds"], np.array(world.globals["cellTable"])
    main = np.flatnonzero(np.isin(kinds, ["road", "detailed"]) & (table[:, 4] == 0))
    edges = np.append(table[main, 3], table[main[-1], 3] + table[main[-1], 0])
    speeds = np.diff(readings.odometers[:, main], axis=0) / np.diff(readings.times)[:, None]
    return readings.times, edges, speeds


def travel_times(world: World, every: float = 300) -> pd.DataFrame:
    """How long each trip of the demand takes in a flow `world`, by the time at which it sets out.

    There is a row for each `origin`, `destination` and `time` of departure, `every` seconds apart.
    `travel_time` is in seconds, and includes the wait to enter the road. It is NaN for a trip that
    has not ended yet. `free_flow_time` is that of the quickest way at the speed limits.

    >>> from shift_nb.highway import Road
    >>> world = Road().source().straight(2800).sink().flow_world().run(600)
    >>> travel_times(world).travel_time.round().tolist()
    [100.0, 100.0]
    """
    if not is_flow_world(world):
        raise ArgumentError("travel_times needs a World from road.flow_world().")
    every = number("every", every, 1)
    with access.lock(world):
        readings = Readings.of(world)
        departures = np.arange(0, readings.times[-1], every)
        frames = []
        for origin, destination, durations, free in _trips(world, readings):
            taken = np.interp(departures, readings.times, durations)
            taken[departures + taken > readings.times[-1]] = np.nan
            columns = origin, destination, departures, taken, free
            frames.append(pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True))))
    if not frames:
        return pd.DataFrame(columns=_COLUMNS)
    return pd.concat(frames).sort_values(_COLUMNS[:3], ignore_index=True)


def _trips(world: World, readings: Readings) -> Iterator[tuple[str, str, Floats, float]]:
    """Works back from each destination. The streams downstream are the older ones."""
    times, streams, cells = readings.times, world["Stream"], world["Cell"]
    index: dict[Any, int] = cells["index"].astype(int).to_dict()
    names, kinds = world.globals["cellNames"], world.globals["cellKinds"]
    table = world.globals["cellTable"]
    crossing = [readings.time_to_advance(i, row[0]) for i, row in enumerate(table)]
    sources = [i for i, kind in enumerate(kinds) if kind == "source"]
    for i, queue in zip(sources, readings.queues.T, strict=True):
        crossing[i] = readings.time_to_advance(i, np.maximum(queue - _NO_QUEUE, 0))
    forks = [each.id for each in world.globals["region"].monitor.forks]
    turns = dict(zip(forks, readings.turns.T, strict=True))
    cell_of = {stream: index[cell] for stream, cell in streams["cell"].items()}
    for destination, group in streams.groupby("destination"):
        to_go: dict[Any, Floats] = {}
        free: dict[Any, float] = {}
        for stream, choices in group["choices"].items():
            i = cell_of[stream]
            leaving = times + crossing[i]
            to_go[stream] = crossing[i].copy()
            for choice in choices:
                rest = np.interp(leaving, times, to_go[choice])
                if stream in turns:
                    rest *= (
                        turns[stream][np.searchsorted(times, leaving, "right") - 1]
                        == (cell_of[choice])
                    )
                to_go[stream] += rest
            free[stream] = table[i][0] / table[i][2] + min((free[c] for c in choices), default=0)
            if kinds[i] == "source":
                yield names[i], names[index[destination]], to_go[stream], free[stream]
