"""Carries out the designer's requests.

The widget passes each request from the browser, as a dict. `Editor` changes its list of calls, and
answers with all that the browser shows. The lists are never changed in place, so undoing is keeping
the old ones.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from shift_nb.api import access
from shift_nb.errors import ArgumentError
from shift_nb.highway.designer import edits, fields, marks
from shift_nb.highway.designer.design import Design, Path
from shift_nb.highway.opendrive import reader
from shift_nb.highway.road import saving
from shift_nb.highway.road.calls import Calls, parameters, plan_of, python_text, replay
from shift_nb.highway.studies.evaluation import measures
from shift_nb.views import palette
from shift_nb.views.backdrop import all_points, as_json
from shift_nb.views.dashboard.controls import SLICE, Controls
from shift_nb.views.page import pack
from shift_nb.views.scene.scene import DASHBOARD_OPTIONS, gather_options

if TYPE_CHECKING:
    from pathlib import Path as File

    from shift_nb.highway.road.builder import Road

Request = Mapping[str, Any]

MOST_UNDONE = 500
_REACH = 6  # pixels from the road within which a click selects it
_COUNTS = {"on_road": "on the road", "exited": "arrived", "crashed": "crashed"}
_COUNTS |= {"dropped": "dropped", "waiting": "waiting"}


class Editor:
    def __init__(self, builder: type[Road], calls: Calls) -> None:
        self.builder = builder
        self.design = Design(builder, Design(builder, calls).with_names())
        self.selected: Path = (0,)
        self.traffic: Traffic | None = None
        self._past: list[edits.Edit] = []
        self._future: list[edits.Edit] = []
        self._drag: tuple[object, Design, list[edits.Edit], list[edits.Edit]] | None = None
        self._own_files: set[File] = set()

    def road(self) -> Road:
        return replay(self.builder, self.design.calls, "The design cannot be built yet: ")

    def execute(self, request: Request) -> dict[str, Any]:
        """Does what is asked. The answer may hold a `status` to show, or a frame of traffic."""
        design, command = self.design, request["do"]
        path = tuple(request.get("path", self.selected))
        if command == "drag":
            self._follow(request, path)
        elif command == "cancel" and self._drag:
            _, self.design, self._past, self._future = self._drag
            self.selected, self._drag = path, None
        elif path not in design.steps:
            return {}  # The browser had not yet heard of an earlier change.
        match command:
            case "select":
                self.selected = path
            case "pick":
                step = design.step_at(complex(*request["at"]), _REACH * min(request["pixel"]))
                self.selected = step.path if step else (0,)
            case "add":
                self._change(*edits.add(design, path, request["kind"]))
                if request["kind"] in ("exit", "fork"):
                    return {
                        "status": "To send vehicles there, give it a share in a source's panel."
                    }
            case "delete":
                self._change(*edits.remove(design, path))
            case "reorder":
                self._change(*edits.reorder(design, path, request["by"]))
            case "set":
                calls = fields.with_field(design, path, request["name"], request["value"])
                self._change(calls, self.selected)
            case "undo":
                self._travel(self._past, self._future)
            case "redo":
                self._travel(self._future, self._past)
            case "save":
                return self._save(request["file"].strip(), bool(request.get("replace")))
            case "open":
                return self._open(request["file"].strip())
            case "run":
                return self._run()
            case "play" if self.traffic:
                return self.traffic.play(request["seconds"])
            case "stop":
                self.traffic = None
        return {}

    def _show(self, calls: Calls, selected: Path) -> None:
        self.design, self.traffic = Design(self.builder, calls), None
        self.selected = selected if selected in self.design.steps else (0,)

    def _change(self, calls: Calls, selected: Path) -> None:
        if calls != self.design.calls:
            before = self.design.calls, self.selected
            self._show(calls, selected)
            self._past, self._future = [*self._past[1 - MOST_UNDONE :], before], []
        self._drag = None

    def _travel(self, source: list[edits.Edit], target: list[edits.Edit]) -> None:
        if source:
            target.append((self.design.calls, self.selected))
            self._show(*source.pop())
        self._drag = None

    def _follow(self, request: Request, path: Path) -> None:
        """Each move of a drag starts from the road as it was, so the whole is one step to undo."""
        drag = self._drag
        if drag is None or drag[0] != request["gesture"]:
            drag = request["gesture"], self.design, self._past, self._future
        if path in drag[1].steps:
            point, pixel = complex(*request["at"]), complex(*request["pixel"])
            edit = edits.drag(drag[1], path, request["part"], point, pixel)
            (_, self.design, self._past, self._future), self.selected = drag, path
            self._change(*edit)
            self._drag = drag

    def _save(self, name: str, replace: bool) -> dict[str, Any]:
        file = saving.path_of(name)
        if file.exists() and not replace and file.resolve() not in self._own_files:
            return {"status": f"{name} exists. Press Replace to write over it.", "exists": name}
        if file.suffix.lower() == ".xodr":
            self.road().to_opendrive(file)
            status = f"Wrote {name}. OpenDRIVE holds no sources, sinks or vehicles; .json does."
        else:
            saving.save(self.builder, self.design.calls, file)
            status = f"Saved {name}."
        self._own_files.add(file.resolve())
        return {"status": status}

    def _open(self, name: str) -> dict[str, Any]:
        file = saving.path_of(name)
        if file.suffix.lower() == ".xodr":
            # It does not become our own: saving over it would lose all that was left out.
            calls, left_out = reader.read(self.builder, name)
        else:
            calls, left_out = saving.read_calls(self.builder, name), ""
            self._own_files.add(file.resolve())
        self._change(Design(self.builder, calls).with_names(), (0,))
        return {"status": f"Opened {name}. Undo goes back.", "warning": left_out, "fit": True}

    def _run(self) -> dict[str, Any]:
        for path, problem in self.design.problems.items():
            self.selected = path
            raise ArgumentError(f"Mend this first: {problem}")
        if not any(plan.sources or plan.columns for plan in plan_of(self.design.road).roads()):
            raise ArgumentError("Nothing drives here yet. Add a Source and a Sink, or Vehicles.")
        self.traffic = Traffic(self.road())
        spec = self.traffic.controls.scene.spec()
        return {"spec": {**spec, "backdrop": None}, **self.traffic.play(0)}

    def setup(self) -> dict[str, Any]:
        """What the browser needs once."""
        tools = fields.tools(parameters(self.builder))
        return {"tools": tools, "ramp": palette.RAMP, "road": self._picture(None)}

    def report(self, request: Request) -> dict[str, Any]:
        """The road, but for the frames of traffic, between which it does not change."""
        playing = request["do"] == "play" and self.traffic
        return {} if playing else {"road": self._picture(request.get("code"))}

    def _picture(self, code: str | None) -> dict[str, Any]:
        """All that the browser shows. `code` is "Python" or "SHIFT" if one of them is open."""
        design = self.design
        backdrop = design.road.backdrop() if design.road.length else None
        points = all_points(backdrop) if backdrop else []
        steps = []
        for path, step in design.steps.items():
            chosen, problem = path == self.selected, design.problems.get(path, "")
            handles = marks.handles(design, step, chosen)
            points += [handle["at"] for handle in handles]
            steps.append(
                {
                    "path": path,
                    "kind": step.call["call"],
                    "text": fields.summary(step),
                    "handles": handles,
                    "problem": problem and {"text": problem, "at": marks.spot(design, step)},
                    "outline": marks.outline(design, step) if chosen or step.error else [],
                }
            )
        xs, ys = zip(*points, strict=True)
        return {
            "backdrop": {"shapes": as_json(backdrop)["shapes"] if backdrop else [], "texts": []},
            "bounds": [min(xs), max(xs), min(ys), max(ys)],
            "length": design.road.length,
            "steps": steps,
            "selected": list(design.steps).index(self.selected),
            "fields": fields.fields(design, design.steps[self.selected]),
            "canUndo": bool(self._past),
            "canRedo": bool(self._future),
            "running": self.traffic is not None,
            "code": self._code(code) if code else "",
        }

    def _code(self, language: str) -> str:
        design = self.design
        if language == "Python":
            return python_text(self.builder, design.calls)
        reasons = [*design.problems.values(), design.shift_or_error]
        if design.problems or not isinstance(design.shift_or_error, str):
            return f"There is no SHIFT yet. {reasons[0]}"
        return f"%%shift\n{design.shift_or_error}"


class Traffic:
    """A world on the road, which runs as far as the browser asks."""

    def __init__(self, road: Road) -> None:
        world = road.world(record=False)
        self.controls = Controls(world, gather_options(world, "Run", DASHBOARD_OPTIONS, (), {}))
        self._owed = 0.0
        self._counted: tuple[float, str] = (-math.inf, "")

    def play(self, seconds: float) -> dict[str, Any]:
        world = self.controls.world
        steps, self._owed = divmod(self._owed + seconds, world.dt)
        if steps:
            access.advance(
                world, (math.floor(world.time / world.dt + 1e-6) + steps) * world.dt, SLICE
            )
        if world.time >= self._counted[0] + 1:
            totals = measures(world)
            shown = [key for key in _COUNTS if totals[key] or key in ("on_road", "exited")]
            self._counted = world.time, ", ".join(f"{totals[k]} {_COUNTS[k]}" for k in shown)
        layers = self.controls.frame().layers
        frame = {
            "time": world.time,
            "layers": [{name: pack(column) for name, column in each.items()} for each in layers],
            "data": self.controls.scene.data(),
            "counts": self._counted[1],
        }
        return {"frame": frame}
