"""Reduces a recorded run to keyframes, between which a player interpolates linearly.

`animate` passes a world, a scene, a time range and a budget of bytes. The `Recording` gives packed
data for the browser, or the frame at any time for a movie.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from shift_nb.api import access
from shift_nb.views.animation.thinning import Floats, Mask, line_weights, step_weights, threshold
from shift_nb.views.page import pack, packed_type
from shift_nb.views.scene.layers import Layer
from shift_nb.views.scene.scene import Columns, Frame, Scene, current_rows, own_rows, targets
from shift_nb.views.selection import recording_interval, within_jumps

if TYPE_CHECKING:
    from shift_nb.api.world import World

# Tolerances: of a variable's range, of a vehicle's width, and in radians.
POSITION_TOLERANCE = 2e-4
VALUE_TOLERANCE = 1e-3
WIDTH_TOLERANCE = 0.03
HEADING_TOLERANCE = 3e-3
# Errors, in tolerances, past which hover values give way to motion, and the user is told.
CROWDED = 10
ROUGH = 100
MOST_READ = 1_000_000  # rows of one type, before components are left out
MOST_JUMP_ROWS = 400_000
MOST_ROWS = 600_000
# Bytes of a component that neither turns nor changes, of each further value, and of a link.
COMPONENT_BYTES, VALUE_BYTES, EDGE_BYTES = 40, 20, 16


@dataclass
class Channel:
    """Columns that share their keys. `first` marks the first key of each component."""

    times: Floats
    first: Mask
    columns: Columns
    weights: Floats
    tolerances: dict[str, float]

    def __post_init__(self) -> None:
        self.types = {name: packed_type(values) for name, values in self.columns.items()}
        self.stepped = not self.tolerances
        self.for_hover = next(iter(self.columns)).startswith(".")
        self.key_bytes = 4 + sum(dtype.itemsize for dtype in self.types.values())

    def thin(self, least: float) -> None:
        self._keep(self.weights > least)
        # A value that never changes needs only one key.
        repeats = np.roll(self.first, 1) & ~self.first & np.roll(self.first, -1)
        for values in self.columns.values():
            repeats &= values == np.roll(values, 1)
        self._keep(~repeats)
        self.tolerances = {name: least * size for name, size in self.tolerances.items()}
        self.starts = np.r_[np.flatnonzero(self.first), len(self.first)]

    def _keep(self, rows: Mask) -> None:
        self.times, self.first, self.weights = (
            self.times[rows],
            self.first[rows],
            self.weights[rows],
        )
        self.columns = {name: values[rows] for name, values in self.columns.items()}

    def keys(self, time: float) -> NDArray[np.intp]:
        """Each component's last key at or before `time`; its first if there is none."""
        passed = np.add.reduceat(self.times <= time, self.starts[:-1], dtype=np.intp)
        keys: NDArray[np.intp] = self.starts[:-1] + np.maximum(passed - 1, 0)
        return keys

    def at(self, time: float) -> Columns:
        before = self.keys(time)
        if self.stepped:
            return {name: values[before] for name, values in self.columns.items()}
        after = np.minimum(before + 1, self.starts[1:] - 1)
        span = self.times[after] - self.times[before]
        share = np.maximum(time - self.times[before], 0) / np.where(span > 0, span, np.inf)
        return {n: v[before] + share * (v[after] - v[before]) for n, v in self.columns.items()}

    def packed(self) -> dict[str, Any]:
        return {
            "starts": pack(self.starts),
            "times": pack(self.times, np.dtype("float32")),
            "columns": {name: pack(v, self.types[name]) for name, v in self.columns.items()},
            "stepped": self.stepped,
            "errors": self.tolerances,
        }


@dataclass
class History:
    """The components of one layer. The first channel holds x and y, the second the tint."""

    ids: NDArray[np.int64]
    born: Floats
    gone: Floats
    channels: list[Channel]


class Recording:
    """The run from `start` to `end` in at most `budget` bytes. Times count from `start`.

    `notes` tell the user what had to be left out.
    """

    def __init__(self, world: World, scene: Scene, start: float, end: float, budget: float) -> None:
        self.scene, self.start, self.duration = scene, start, end - start
        self.notes: list[str] = []
        budget *= 3 / 4  # base64
        traces = [
            _read(world, layer, start, end, self._readable(world, layer)) for layer in scene.layers
        ]
        scene.crowd = self._crowd([trace for trace, _ in traces])
        traces, hover = self._budget_components(traces, budget)
        nth = math.ceil(sum(len(rows) for rows, _ in traces) / MOST_ROWS)
        edges = [
            edge
            for layer, (rows, _) in zip(scene.layers, traces, strict=True)
            for edge in _edges(layer, rows)
        ]
        self.edges = self._budget_edges(edges, budget / 4)
        traces = [(_every(nth, rows), gone) for rows, gone in traces]
        drawn = [scene.columns(index, rows) for index, (rows, _) in enumerate(traces)]
        self.histories = [
            self._history(layer, rows, columns, gone, hover)
            for layer, (rows, gone), columns in zip(scene.layers, traces, drawn, strict=True)
        ]
        self._budget_keys(budget - EDGE_BYTES * len(self.edges))
        self._trim_legend()

    def _readable(self, world: World, layer: Layer) -> list[int] | None:
        """The components to read, if the jumps of all would take too much memory."""
        name, end = layer.type.name, self.start + self.duration
        ids, everyone = within_jumps(world, name, self.start, end, MOST_JUMP_ROWS)
        if ids is None:
            return None
        self.notes.append(f"Only {len(ids):,} of {len(everyone):,} {name} components are read.")
        return sorted({*ids, *(each for each in everyone if each == self.scene.follow)})

    def _trim_legend(self) -> None:
        """Leaves out the states that were never entered, or were left at once."""
        shown: set[int] = set()
        for history in self.histories:
            for tint in history.channels[1:2]:
                lasting = np.roll(tint.first, -1) | (np.roll(tint.times, -1) > tint.times)
                shown.update(tint.columns["tint"][lasting].tolist() if tint.stepped else ())
        scene = self.scene
        scene.colors = {
            w: color for w, color in scene.colors.items() if scene.words.get(w) in shown
        }

    def _crowd(self, traces: list[pd.DataFrame]) -> int:
        """The most components alive at once; also picks a full moment for the still picture."""
        moments = np.linspace(0, self.duration, 101)
        alive = np.zeros(len(moments), dtype=int)
        for rows in traces:
            times, first = rows["time"].to_numpy() - self.start, _first(rows["id"].to_numpy())
            alive += np.searchsorted(np.sort(times[first]), moments, side="right")
            alive -= np.searchsorted(np.sort(times[np.roll(first, -1)]), moments)
        full = moments[alive >= 0.9 * alive.max()]
        best = self.duration * (1 if self.scene.layout == "chart" else 0.4)
        self.still_time = float(full[np.argmin(np.abs(full - best))])
        return int(alive.max())

    def _budget_components(
        self, traces: list[tuple[pd.DataFrame, Floats]], budget: float
    ) -> tuple[list[tuple[pd.DataFrame, Floats]], bool]:
        """Gives up hover values, and then components, until their first and last keys fit."""
        needed = wanted = 0
        for layer, (_, gone) in zip(self.scene.layers, traces, strict=True):
            values = 1 + len(layer.size) + bool(layer.heading or layer.points_where_it_goes)
            values += len(layer.level) + 2 * (layer.shape == "pendulum")
            needed += len(gone) * (COMPONENT_BYTES + VALUE_BYTES * values)
            wanted += len(gone) * VALUE_BYTES * len(layer.hover)
        nth = math.ceil(needed / (0.7 * budget))
        if nth <= 1:
            return traces, needed + wanted <= 0.7 * budget
        self.notes.append(f"Only one component in {nth} is shown.")
        kept = []
        for rows, gone in traces:
            ids = rows["id"].to_numpy()
            first = _first(ids)
            shown = (np.arange(len(gone)) % nth == 0) | (ids[first] == self.scene.follow)
            kept.append((rows[shown[np.cumsum(first) - 1]], gone[shown]))
        return kept, False

    def _budget_edges(self, edges: list[tuple[int, int, float, float]], budget: float) -> Floats:
        table = np.array(edges, dtype=float).reshape(-1, 4)
        table[:, 2:] -= self.start
        most = int(budget // EDGE_BYTES)
        if len(table) > most:
            self.notes.append("Only the longest-lasting links are shown.")
            table = table[np.argsort(table[:, 2] - table[:, 3])[:most]]
        return table

    def _budget_keys(self, budget: float) -> None:
        def least_weight() -> float:
            indexes = sum(4 * len(h.ids) * (3 + len(h.channels)) for h in self.histories)
            channels = [(c.weights, c.key_bytes) for h in self.histories for c in h.channels]
            return threshold(channels, budget - indexes)

        if least_weight() > CROWDED:
            for history in self.histories:
                history.channels = [each for each in history.channels if not each.for_hover]
        least = least_weight()
        if least > ROUGH:
            self.notes.append("The motion is only roughly right.")
        for history in self.histories:
            for channel in history.channels:
                channel.thin(least)

    def _history(
        self, layer: Layer, rows: pd.DataFrame, columns: Columns, gone: Floats, hover: bool
    ) -> History:
        times = rows["time"].to_numpy() - self.start
        ids = columns.pop("id")
        first = _first(ids)
        history = History(ids[first], times[first], gone - self.start, [])
        if not len(ids):
            return history
        if layer.points_where_it_goes:
            columns["heading"] = _travel_direction(times, columns["x"], columns["y"], ids)
        if "heading" in columns:
            columns["heading"] = _unwrapped(columns["heading"], first)
        others = [[name] for name in columns if name not in ("x", "y")]
        for names in (["x", "y"], *others):
            if names[0].startswith(".") and not hover:
                continue
            group = {name: columns[name] for name in names}
            if group[names[0]].dtype.kind == "i":
                tolerances = {}
                weights = step_weights(times, group[names[0]], first, self.duration)
            else:
                tolerances = {name: self._tolerance(name, group[name]) for name in names}
                scaled = [group[name] / tolerances[name] for name in names]
                weights = line_weights(times, scaled, first)
            history.channels.append(Channel(times, first, group, weights, tolerances))
        motion, tint = history.channels[:2]
        if tint.stepped and self.scene.layout == "chart":
            # The curve changes colour only at its keys.
            motion.weights = np.maximum(motion.weights, tint.weights)
        return history

    def _tolerance(self, name: str, values: Floats) -> float:
        if name == "heading":
            return HEADING_TOLERANCE
        share = POSITION_TOLERANCE if name in ("x", "y") else VALUE_TOLERANCE
        size = share * float(np.ptp(values))
        if name in ("x", "y") and self.scene.breadth:
            size = min(size, max(WIDTH_TOLERANCE * self.scene.breadth, size / 100))
        return max(size, 1e-12 * float(np.abs(values).max()), 1e-100)

    def frame(self, time: float) -> Frame:
        """The scene `time` after the start, as player.js shows it."""
        linked = self.edges[(self.edges[:, 2] <= time) & (time < self.edges[:, 3])]
        frame = Frame(self.start + time, [], [(int(a), int(b)) for a, b, _, _ in linked])
        for index, history in enumerate(self.histories):
            alive = (history.born <= time) & (time < history.gone)
            columns = {"id": history.ids}
            for channel in history.channels:
                columns.update({} if channel.for_hover else channel.at(time))
            frame.layers.append({name: values[alive] for name, values in columns.items()})
            if self.scene.trail_length() and alive.any():
                frame.trails += [(index, each) for each in self._trails(history, alive, time)]
        return frame

    def _trails(self, history: History, alive: Mask, time: float) -> list[Floats]:
        motion, tint = history.channels[:2]
        since = max(time - self.scene.trail_length(), 0)
        tails, heads = motion.at(since), motion.at(time)
        oldest, newest = motion.keys(since), motion.keys(time)
        trails = []
        for each in np.flatnonzero(alive):
            keys = slice(oldest[each] + 1, newest[each] + 1)
            times = np.r_[since, motion.times[keys], time]
            own = slice(tint.starts[each], tint.starts[each + 1])
            latest = np.maximum(np.searchsorted(tint.times[own], times, side="right") - 1, 0)
            x, y = (np.r_[tails[a][each], motion.columns[a][keys], heads[a][each]] for a in "xy")
            trail = np.c_[x, y, tint.columns["tint"][own][latest]]
            if self.scene.layout != "chart":
                trail = np.insert(trail, np.flatnonzero(np.diff(times) == 0) + 1, np.nan, axis=0)
            trails.append(trail)
        return trails

    def packed(self) -> dict[str, Any]:
        """The argument of `startPlayer` in player.js."""
        single = np.dtype("float32")
        return {
            "spec": self.scene.spec(),
            "data": self.scene.data(),
            "start": self.start,
            # The last keys must be reached, however their times were rounded.
            "duration": max(self.duration, float(np.float32(self.duration))),
            "note": " ".join(self.notes),
            "edges": {
                "ends": pack(self.edges[:, :2].astype(np.int64).ravel()),
                "spans": pack(self.edges[:, 2:].ravel(), single),
            },
            "layers": [
                {
                    "ids": pack(history.ids),
                    "born": pack(history.born, single),
                    "gone": pack(history.gone, single),
                    "channels": [channel.packed() for channel in history.channels],
                }
                for history in self.histories
            ],
        }


def _first(ids: NDArray[np.int64]) -> Mask:
    return np.asarray(np.diff(ids, prepend=-1) != 0)


def _covering(
    world: World, layer: Layer, start: float, end: float, ids: list[int] | None
) -> pd.DataFrame:
    """The trace from a sample before `start` to one after `end`, however far apart they lie."""
    margin = max(2 * recording_interval(world), world.time / 1000)
    while True:
        since, until = max(start - margin, 0), end + margin
        rows = access.trace(
            world,
            layer.type.name,
            columns=layer.variables,
            ids=ids,
            since=since,
            until=until,
            most_rows=MOST_READ,
        )
        if since == 0 and until >= world.time:
            return rows
        longest = rows.groupby("id")["time"].diff().max()
        if 0 < longest <= margin:
            return rows
        margin = 2 * longest if longest > 0 else 8 * margin


def _read(
    world: World, layer: Layer, start: float, end: float, chosen: list[int] | None
) -> tuple[pd.DataFrame, Floats]:
    """A layer's rows by component and time, and when each component exits."""
    wanted = {"time", "id", "state", *layer.variables}
    # The present may lie between two samples.
    now = current_rows(world, layer)
    now = now if chosen is None else now[now["id"].isin(chosen)]
    parts = [own_rows(_covering(world, layer, start, end, chosen), layer), now]
    parts = [part[[name for name in part.columns if name in wanted]] for part in parts]
    rows = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    exited = (rows["state"] == "exit").to_numpy()
    exits = rows["time"][exited].set_axis(rows["id"][exited])
    ids, times = rows["id"].to_numpy(), rows["time"].to_numpy()
    order = np.flatnonzero(~exited)
    order = order[np.argsort(ids[order], kind="stable")]
    # Of the rows outside the stretch of time, the nearest are needed to draw up to its ends.
    first, times = _first(ids[order]), times[order]
    after = np.where(np.roll(first, -1), times, np.roll(times, -1))
    before = np.where(first, times, np.roll(times, 1))
    rows = rows.take(order[(after >= start) & (before <= end)])
    ids = rows["id"].to_numpy()
    return rows, exits.reindex(ids[_first(ids)], fill_value=np.inf).to_numpy(dtype=float)


def _every(nth: int, rows: pd.DataFrame) -> pd.DataFrame:
    """One row in `nth`, and both ends of every life and of every jump."""
    if nth <= 1:
        return rows
    breaks = _first(rows["id"].to_numpy()) | (np.diff(rows["time"].to_numpy(), prepend=-1) == 0)
    kept = breaks | np.roll(breaks, -1) | (np.arange(len(rows)) % nth == 0)
    return rows.take(np.flatnonzero(kept))


def _edges(layer: Layer, rows: pd.DataFrame) -> list[tuple[int, int, float, float]]:
    """(holder, target, from when, until when) for each link."""
    edges = []
    ids, times = rows["id"].to_numpy(), rows["time"].to_numpy()
    first = _first(ids)
    for name in layer.links:
        values = rows[name].to_numpy(dtype=object, na_value=-1)
        held: dict[tuple[int, int], float] = {}
        for row in np.flatnonzero(first | (values != np.roll(values, 1))):
            now = {(int(ids[row]), target) for target in targets(values[row]) if target >= 0}
            until = math.inf if first[row] else times[row]
            edges += [(*pair, held.pop(pair), until) for pair in held.keys() - now]
            held.update(dict.fromkeys(now - held.keys(), times[row]))
        edges += [(*pair, since, math.inf) for pair, since in held.items()]
    return edges


def _travel_direction(times: Floats, x: Floats, y: Floats, ids: NDArray[np.int64]) -> Floats:
    """The direction of travel. A vehicle that stands keeps the one it had, or will have."""
    dx, dy, dt = (np.diff(values, append=values[-1]) for values in (x, y, times))
    moving = (dt > 0) & ((dx != 0) | (dy != 0)) & ~np.roll(_first(ids), -1)
    course = pd.Series(np.where(moving, np.arctan2(dy, dx), np.nan))
    return np.asarray(course.groupby(ids).ffill().groupby(ids).bfill().fillna(0))


def _unwrapped(angles: Floats, first: Mask) -> Floats:
    """So that a turn through ±π is not drawn the long way round."""
    angles = np.unwrap(angles)
    turns = np.round(angles[first] / math.tau)[np.cumsum(first) - 1]
    return np.asarray(angles - math.tau * turns)
