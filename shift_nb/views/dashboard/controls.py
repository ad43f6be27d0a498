"""Carries out a dashboard's requests.

The widget passes each request from the browser, as a dict. `Controls` does a short piece of work on
the world, and answers with a dict that holds the frame and the panels to draw.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from shift_nb import arguments
from shift_nb.api import access
from shift_nb.errors import ArgumentError, ShiftError
from shift_nb.views.dashboard import panels
from shift_nb.views.dashboard.checkpoints import Checkpoints
from shift_nb.views.dashboard.sliders import Sliders
from shift_nb.views.page import pack
from shift_nb.views.scene.scene import Columns, Frame, Scene, current_rows, own_rows, targets

if TYPE_CHECKING:
    from shift_nb.api.world import World

Request = Mapping[str, Any]

SLICE = 0.05  # seconds of computing for one request
PREFIT_SECONDS = 0.4  # seconds spent finding out where things will go
HORIZON = 1000  # seconds of play that the debugger looks ahead
SLACK = 0.4
MOST_DRAWN = 20_000  # of one type
MOST_HISTORY = 200_000  # rows read to find out where things have been


class Controls:
    """The caller holds the world's lock."""

    def __init__(self, world: World, options: Mapping[str, Any]) -> None:
        self.world = world
        self.scene = Scene(world, options, live=True)
        self.sliders = Sliders(world, options["sliders"])
        window = options["window"]
        self.window = (
            20 * self.scene.speed if window is None else arguments.positive("window", window)
        )
        self._directions: dict[int, pd.DataFrame] = {}
        self._omitted = False
        self._horizon = 0.0
        self._prefit_axes()
        self.scene.slack = SLACK
        self.traces = panels.first_traces(world.model.program, self.scene, options["traces"])
        self.checkpoints = Checkpoints(world)

    def _prefit_axes(self) -> None:
        """Shows the scene the past and a little of the future, so that its axes hold still."""
        world, scene = self.world, self.scene
        self.frame()
        # A restore cannot undo what a Python function did.
        if world.model.program.functions or scene.backdrop is not None:
            self._read_history()
            return
        present, deadline = world.snapshot(), perf_counter() + PREFIT_SECONDS
        try:
            with suppress(ShiftError):  # The user meets it when they get there.
                # On a plane, a view of the far future would make the present small.
                for _ in range(10 if scene.layout == "plane" else 30):
                    access.advance(world, self._after(max(round(scene.speed / world.dt), 1)), SLICE)
                    self.frame()
                    if perf_counter() > deadline:
                        break
            self._read_history()
        finally:
            world.restore(present)
            self._directions.clear()

    def _read_history(self) -> None:
        world, scene = self.world, self.scene
        if world.record is not False:
            for index, layer in enumerate(scene.layers):
                name, columns = layer.type.name, layer.variables
                rows = own_rows(
                    access.trace(world, name, columns=columns, most_rows=MOST_HISTORY), layer
                )
                scene.columns(index, rows[rows["state"] != "exit"])

    def _after(self, steps: int) -> float:
        """Whole steps keep a watched run the same as an unwatched one."""
        world = self.world
        return float((math.floor(world.time / world.dt + 1e-6) + steps) * world.dt)

    def execute(self, request: Request) -> dict[str, Any]:
        """Does what is asked. `more` in the answer says that the job wants another request."""
        world, command = self.world, request.get("do", "look")
        if command in ("play", "step", "next", "until"):
            self.checkpoints.before_moving(bool(request.get("fresh")), self.scene.crowd)
            if request.get("fresh"):
                self._horizon = self._after(math.ceil(HORIZON * self.scene.speed / world.dt))
        match command:
            case "play":
                access.advance(world, self._after(request["steps"]), SLICE)
                return {"more": True}
            case "step":
                world.run(until=self._after(1), progress=False)
            case "next":
                return self._searched(self._next_transition(), "the next transition")
            case "until":
                kind, text = request["kind"], request["text"].strip()
                if not text:
                    raise ArgumentError(f"Say which {kind} to run until.")
                found = access.run_until(world, **{kind: text}, until=self._horizon, seconds=SLICE)
                return self._searched(found, f"the {kind} {text}")
            case "rewind":
                self.checkpoints.go_back(request["span"])
            case "seek":
                self.checkpoints.go_to(request["index"])
            case "reset":
                self._reset()
            case "set":
                with access.steering(world):
                    self.sliders.set(request["label"], request["value"])
            case "add":
                self.sliders.add((request["id"], request["name"]))
        return {}

    def _next_transition(self) -> bool:
        world, deadline, steps = self.world, perf_counter() + SLICE / 2, 1

        def latest() -> list[int]:
            return list(access.last_transitions(world, 1)["group"])

        before = latest()
        while True:
            world.next_transition(within=min(self._after(steps), self._horizon) - world.time)
            found = latest() != before
            if found or self._at_horizon() or perf_counter() > deadline:
                return found
            steps *= 2

    def _at_horizon(self) -> bool:
        return bool(self.world.time > self._horizon - self.world.dt / 2)

    def _searched(self, found: bool, what: str) -> dict[str, Any]:
        if found:
            last = access.last_transitions(self.world, 1).to_dict("records")
            taken = [
                "{type} {id}: {source} \u2192 {target}".format_map(row)
                for row in last
                if row["time"] == self.world.time
            ]
            return {"status": " ".join([f"Stopped at {what}.", *taken])}
        if self._at_horizon():
            return {"status": f"Gave up waiting for {what} at t = {self.world.time:g}."}
        return {"more": True, "status": f"Running until {what}..."}

    def _reset(self) -> None:
        world = self.world
        if beginning := access.beginning(world):
            world.restore(beginning)
        else:
            world.reset(globals=self.sliders.chosen_globals())
        self._directions.clear()
        with access.steering(world):
            self.sliders.put_back()

    def frame(self) -> Frame:
        """The scene as it is now."""
        frame = Frame(self.world.time, [], [])
        crowd, self._omitted = 0, False
        for index, layer in enumerate(self.scene.layers):
            rows = current_rows(self.world, layer)
            crowd += len(rows)
            if len(rows) > MOST_DRAWN:
                rows, self._omitted = rows.iloc[:MOST_DRAWN], True
            columns = self.scene.columns(index, rows)
            if layer.points_where_it_goes:
                columns["heading"] = self._travel_direction(index, columns)
            frame.layers.append(columns)
            for name in layer.links:
                for holder, value in zip(rows["id"].tolist(), rows[name], strict=True):
                    frame.edges += [(holder, target) for target in targets(value)]
        self.scene.crowd = max(self.scene.crowd, crowd)
        return frame

    def _travel_direction(self, index: int, columns: Columns) -> Any:
        """The way each vehicle has gone since the last frame; as before if it has not moved."""
        now = pd.DataFrame({"x": columns["x"], "y": columns["y"]}, index=columns["id"])
        now = now.assign(time=self.world.time, course=0.0)
        before = self._directions.get(index, now).reindex(now.index)
        way = np.sign(now["time"] - before["time"])  # negative after a rewind
        dx, dy = ((now[axis] - before[axis]) * way for axis in "xy")
        moved = dx.abs() + dy.abs() > 0
        now["course"] = np.where(moved, np.arctan2(dy, dx), before["course"].fillna(0))
        self._directions[index] = now
        return now["course"].to_numpy()

    def report(self, request: Request) -> dict[str, Any]:
        """All that the browser shows. Tables and the inspector come only when asked for."""
        world, frame = self.world, self.frame()
        component = self._selected(request, frame)
        selected = None if component is None else component.id
        known = request.get("generation") == access.generation(world)
        since = world.time - self.window
        answer = {
            "time": world.time,
            "generation": access.generation(world),
            "layers": [{name: pack(v) for name, v in each.items()} for each in frame.layers],
            "edges": pack(np.array(frame.edges, dtype=np.int64).ravel()),
            "data": self.scene.data(),
            "selected": selected,
            "sliders": self.sliders.shown(),
            "timeline": self.checkpoints.timeline(),
            "notice": self._notice(),
            "traces": {
                name: panels.trace_lines(
                    world, self.scene, name, max(since, had) if known and had else since, selected
                )
                for name, had in request.get("traces", {}).items()
            },
        }
        if request.get("inspect"):
            shown = (
                None
                if component is None
                else panels.inspection(world, self.scene, component, request)
            )
            answer["inspection"] = shown
        if request.get("table") == "transitions":
            answer["table"] = panels.transition_table(world)
        elif request.get("table") == "components" and request.get("type"):
            answer["table"] = panels.component_table(world, request["type"], request["page"])
        return answer

    def _selected(self, request: Request, frame: Frame) -> Any:
        """The component that the user chose; until they choose, the oldest in the scene."""
        chosen = request.get("selected")
        if chosen is None:
            chosen = min(
                (int(each["id"][0]) for each in frame.layers if len(each["id"])), default=None
            )
        with suppress(ShiftError):  # It may have exited, or after a rewind not exist yet.
            return None if chosen is None else self.world.component(chosen)
        return None

    def _notice(self) -> str:
        if access.is_outdated(self.world.model):
            return "The model has changed since this world was made. Make a new World to use it."
        return f"Only the oldest {MOST_DRAWN:,} of a type are drawn." * self._omitted

    def setup(self) -> dict[str, Any]:
        """What the browser needs to lay the dashboard out, and its first frame."""
        program, scene = self.world.model.program, self.scene
        shown = [scene.layers[index].type.name for index in scene.seen]
        first = {"inspect": True, "traces": dict.fromkeys(self.traces), "selected": scene.follow}
        return {
            "first": self.report(first),
            "spec": scene.spec(),
            "height": scene.height(),
            "dt": self.world.dt,
            "window": self.window,
            "types": list(dict.fromkeys([*shown, *program.types])),
            "traces": self.traces,
            "mostTraces": panels.MOST_TRACES,
            "traceMenu": panels.trace_menu(program),
            "untilMenu": panels.until_menu(program),
        }
