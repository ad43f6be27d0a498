"""A traffic engineer's tables and pictures: detector readings, and the two classic diagrams.

Users pass a highway world, and get a DataFrame or matplotlib Axes.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from shift_nb.api import access
from shift_nb.api.world import World
from shift_nb.arguments import number, whole
from shift_nb.errors import ArgumentError
from shift_nb.highway.flow.readings import is_flow_world, speed_field

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import Collection

_COLUMNS = ["time", "detector", "lane", "count", "flow", "density", "speed"]
_VEHICLE_LENGTH = 5.0
_JUMP = 1e-3  # metres


def detector_readings(world: World) -> pd.DataFrame:
    """What the loop detectors of a `world` have measured: a row for each lane and finished period.

    The columns are `time` (the period's end), `detector`, `lane`, `count`, `flow` (vehicles an
    hour), `density` (vehicles a kilometre, from the time for which 5 m vehicles covered the loop)
    and `speed` (the space-mean speed in m/s; NaN if nobody passed). It needs no recording.
    A period in which a detector had `failed` has no rows.

    >>> from shift_nb.highway import Road
    >>> world = Road().source().straight(500).detector(300).sink().world().run(120)
    >>> detector_readings(world).flow.mean()
    """
    if not isinstance(world, World) or "Loop" not in world.model.types:
        raise ArgumentError("This needs a World whose road has a detector: road.detector(at).")
    rows = []
    with access.lock(world):
        for detector in world.globals["detectors"]:
            name = detector.name or f"detector {detector.id}"
            for lane, loop in enumerate(detector.loops):
                columns = loop.times, loop.counts, loop.covered, loop.travelled, loop.sound
                for time, count, covered, travelled, sound in zip(*columns, strict=True):
                    flow = 3600 * count / loop.period
                    density = 1000 * max(covered, 0) / (loop.period * _VEHICLE_LENGTH)
                    speed = travelled / covered if covered > 1e-6 else np.nan
                    if sound:
                        rows.append((time, name, lane, int(count), flow, density, speed))
    frame = pd.DataFrame(rows, columns=_COLUMNS)
    return frame.sort_values(["time", "detector", "lane"], ignore_index=True)


def fundamental_diagram(
    readings: World | pd.DataFrame | Mapping[str, World | pd.DataFrame], ax: Axes | None = None
) -> Axes:
    """Flow against density, with a point for each lane and period of each detector.

    `readings` is a World with detectors, a frame with the columns `flow` and `density`, or a
    mapping of labels to those, to compare. It is drawn in the Axes `ax`, or in new ones.

    >>> from shift_nb.highway import Road
    >>> road = Road().ring(500).vehicles(20, driver="human").detector(100)
    >>> fundamental_diagram(road.world().run(120))
    """
    from shift_nb.views.literal import literal
    from shift_nb.views.plots.axes import add_legend, axes_for

    groups = readings if isinstance(readings, Mapping) else {"": readings}
    frames = {
        str(label): each if isinstance(each, pd.DataFrame) else detector_readings(each)
        for label, each in groups.items()
    }
    for frame in frames.values():
        if missing := {"flow", "density"} - set(frame.columns):
            raise ArgumentError(f"The frame has no column {' or '.join(sorted(missing))}.")
        if frame.empty:
            raise ArgumentError("There are no readings yet. Run for a detector's period at least.")
    ax = axes_for(ax)
    for label, frame in frames.items():
        ax.scatter(frame["density"], frame["flow"], s=14, alpha=0.7, label=literal(label))
    ax.set(xlabel="density (vehicles/km a lane)", ylabel="flow (vehicles/h a lane)")
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=0)
    if isinstance(readings, Mapping):
        add_legend(ax)
    return ax


def time_space_diagram(
    world: World,
    *,
    lane: int | None = None,
    since: float = 0,
    branches: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Each vehicle's position against time, coloured by its speed, from a recorded `world`.

    `lane` keeps only that lane, counted from 0 at the left, and `since` only the time after that.
    Branches are drawn over the main road, unless `branches` is False. It is drawn in the Axes `ax`,
    or in new ones. For a world from `Road.flow_world` it shows the main road's speeds by cell.

    >>> from shift_nb.highway import Road
    >>> time_space_diagram(Road().ring(230).vehicles(22, driver="human").world().run(120))
    """
    from matplotlib.collections import LineCollection

    from shift_nb.views.plots.axes import axes_for

    if not isinstance(world, World) or "AutomatedVehicle" not in world.model.types:
        raise ArgumentError("This needs a World whose model has `#include <smartahs>`.")
    since = number("since", since, 0)
    if is_flow_world(world):
        if lane is not None:
            raise ArgumentError("The flow model has no single lanes. Leave `lane` out.")
        times, edges, field = speed_field(world)
        if since >= times[-1]:
            raise ArgumentError(f"Nothing has been measured since time {since:g}.")
        ax = axes_for(ax)
        mesh = ax.pcolormesh(times, edges, field.T, vmin=0, cmap="viridis", rasterized=True)
        ax.set_xlim(left=since)
        return _labelled(ax, mesh)
    trace = _trajectories(world, since, lane, branches)
    points, speeds = trace[["time", "position"]].to_numpy(float), trace["speed"].to_numpy(float)
    # A line is broken between vehicles, where positions jump, and outside the lane.
    steps = trace[["id", "jumped"]].astype(float).diff().abs().to_numpy()[1:]
    shown = trace["shown"].to_numpy(bool)
    joined = (steps < _JUMP).all(axis=1) & shown[:-1] & shown[1:]
    if not joined.any():
        where = "on the road" if lane is None else f"in lane {lane}"
        raise ArgumentError(f"No vehicle has been recorded {where} since time {since:g}.")
    ax = axes_for(ax)
    # The slow go on top, or a queue would be hidden by the free lane beside it.
    order = np.flatnonzero(joined)[np.argsort(-speeds[1:][joined], kind="stable")]
    lines = LineCollection(
        list(np.stack([points[:-1], points[1:]], axis=1)[order]),
        array=speeds[1:][order],
        cmap="viridis",
        linewidth=1,
        rasterized=True,
    )
    lines.set_clim(0, max(speeds.max(), 1e-9))
    ax.add_collection(lines)
    ax.margins(0)
    ax.autoscale_view()
    return _labelled(ax, lines)


def _labelled(ax: Axes, speeds: Collection) -> Axes:
    ax.set(xlabel="time (s)", ylabel="position (m)")
    ax.figure.colorbar(speeds, ax=ax, label="speed (m/s)")
    return ax


def _main_road(world: World) -> set[int]:
    """The ids of its sections. Branches leave on the right, so it is the way furthest left."""
    found: set[int] = set()
    section: Any = world.component(world["Section"].index[0])
    while section is not None and section.id not in found:
        found.add(section.id)
        section = next((lane.laneDown[0].section for lane in section.lanes if lane.laneDown), None)
    return found


def _trajectories(world: World, since: float, lane: int | None, branches: bool) -> pd.DataFrame:
    with access.lock(world):
        trace = world.trace("AutomatedVehicle", since=since)
        shown = True if branches else trace["section"].isin(_main_road(world))
        trace = trace[["time", "id", "position", "speed", "jumped", "vrep"]].assign(shown=shown)
        if lane is not None:
            indexes = world["Lane"]["index"]
            wanted = indexes.index[indexes == whole("lane", lane, 0, floats=True)]
            places = world.trace("VREP", since=since).drop_duplicates(["time", "id"], keep="last")
            inside = pd.MultiIndex.from_frame(places[places["lane"].isin(wanted)][["time", "id"]])
            samples = pd.MultiIndex.from_frame(trace[["time", "vrep"]])
            known = samples.isin(pd.MultiIndex.from_frame(places[["time", "id"]]))
            trace = trace.assign(shown=trace["shown"] & samples.isin(inside))[known]
    return trace.sort_values("id", kind="stable")
