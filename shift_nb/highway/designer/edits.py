"""Adding, removing and dragging steps.

Each function takes a `Design` and the path of a step. It gives a changed copy of the calls, and the
path to select. It only sets figures: whether they can be built is for the builder to say.
"""

from __future__ import annotations

import math
from copy import deepcopy
from inspect import Parameter
from itertools import count

from shift_nb.arguments import is_number
from shift_nb.errors import ArgumentError
from shift_nb.highway.designer import marks
from shift_nb.highway.designer.design import Design, Path, Step, calls_at, locate, point_of, project
from shift_nb.highway.opendrive.fitting import Pose, arc_to
from shift_nb.highway.road.calls import Call, Calls, parameters
from shift_nb.highway.road.geometry import MOST_LANES

Edit = tuple[Calls, Path]

_IN_LINE = (*marks.PIECES, *marks.RAMPS, "section")
_SHORTEST = 1.0
_MOST_TURN = 5.5  # radians; an arc to a point straight behind would have no end
_GRIP = 8  # pixels that a label must move sideways before it changes lanes


def add(design: Design, path: Path, kind: str) -> Edit:
    """A piece goes after the selected one, or else at the end. The rest have usual places."""
    calls, steps = deepcopy(design.calls), design.on_road_of(path)
    own, selected, call = calls_at(calls, path), design.steps[path], _new(design, path, kind)
    in_line = [step.path[-1] for step in steps if step.call["call"] in _IN_LINE]
    if kind == "source":
        index = next(i for i in count(1) if i == len(own) or own[i]["call"] != "source")
    elif kind in _IN_LINE and selected.call["call"] in _IN_LINE:
        index = path[-1] + 1
    elif kind in (*_IN_LINE, "sink"):
        sources = [i for i, each in enumerate(own) if each["call"] == "source"]
        index = 1 + max(in_line or sources, default=0)
    else:
        index = len(own)
    own.insert(index, call)
    if kind in ("fork", "join") and index - 1 == max(in_line, default=0) and "branch" in call:
        own.insert(index + 1, {"call": "straight", "length": 200})
    return calls, (*path[:-1], index)


def _new(design: Design, path: Path, kind: str) -> Call:
    step = design.steps[path]
    plan, known = design.plan(step), parameters(design.builder)[kind]
    taken = {name for each in design.steps.values() for name in (each.name, marks.title(each))}

    def name(stem: str) -> str:
        return next(f"{stem}{i}" for i in count(1) if f"{stem}{i}" not in taken)

    section = locate(plan, step.end, ending=True)[0]
    branch = {"call": "Road", "lane_width": plan.lane_width, "speed_limit": section.speed_limit}
    bend = {"call": "arc", "length": 120, "radius": 200, "turn": "right"}
    straight = {"call": "straight", "length": 100}
    busy = {source.lane for source in plan.sources if not plan.position_of(source)}
    centre = (step.start + step.end) / 2 if step.start < step.end else plan.length / 2
    reach = min({"barrier": 50, "block": 5}.get(kind, 25), centre, plan.length - centre) or 1
    start = math.ceil(centre - reach)
    span = {"start": start, "end": min(start + round(2 * reach), math.floor(plan.length))}
    usual: dict[str, Call] = {
        "straight": {"length": 200},
        "arc": {"length": 150, "radius": 200, "turn": "left"},
        "section": {"lanes": min(section.lanes + 1, MOST_LANES)},
        "source": {"lane": min({*range(plan.sections[0].lanes)} - busy, default=0)},
        "entry": {"length": 300},
        "fork": {"branch": [branch, bend, straight, {"call": "sink", "name": name("sink")}]},
        "join": {"branch": [branch, {"call": "source", "name": name("source")}, straight, bend]},
        "incident": {"kind": "block"},
        "ring": {} if plan.length else {"length": 300},
        "vehicles": {"count": 10} if plan.closed else {"count": 1, "at": round(centre)},
    }
    call = {"call": kind, **usual.get(kind, {})}
    for key, parameter in known.items():
        if key == "name":
            call[key] = name(kind)
        elif parameter.default is Parameter.empty and key not in call:
            call[key] = span.get(key, round(centre))
    return call


def remove(design: Design, path: Path) -> Edit:
    if not path[-1]:
        if len(path) == 1:
            raise ArgumentError("The road's start stays. Select a piece to delete.")
        path = path[:-1]
    calls = deepcopy(design.calls)
    _take_out(calls_at(calls, path), path[-1])
    return calls, (*path[:-1], path[-1] - 1)


def reorder(design: Design, path: Path, by: int) -> Edit:
    calls = deepcopy(design.calls)
    own, index = calls_at(calls, path), path[-1]
    if not (index and 0 < index + by < len(own)):
        return calls, path
    own.insert(index + by, own.pop(index))
    return calls, (*path[:-1], index + by)


def drag(design: Design, path: Path, part: str, point: complex, pixel: complex) -> Edit:
    """Brings a handle to the point. `pixel` holds the metres that a pixel spans along x and y."""
    calls, step = deepcopy(design.calls), design.steps[path]
    plan, call = design.plan(step), calls_at(calls, path)[path[-1]]
    fine = min(pixel.real, pixel.imag)
    unit = min(max(10.0 ** math.floor(math.log10(pixel.real)), 0.1), 10)

    def rounded(value: float) -> float:
        value = round(round(value / unit) * unit, 1)
        return int(value) if value.is_integer() else value

    if part == "reach":
        figures = _reaching(design, step, point)
        call.update(figures, length=max(rounded(figures["length"]), _SHORTEST))
        if is_number(call.get("merge")):
            call["merge"] = min(call["merge"], call["length"])
        return calls, path
    position, across, _ = project(plan, point)
    position = min(rounded(position), plan.length)
    if part == "lanes":
        lanes = round(across / plan.lane_width)
        if call.get("side") == "left":
            lanes = locate(plan, step.start)[0].lanes - lanes
        call["lanes"] = min(max(lanes, 1), MOST_LANES)
        return calls, path
    if part in ("start", "end"):
        call[part] = position
        return calls, path
    moved = across - marks.across(plan, step, marks.anchor(step))
    known = parameters(design.builder)[call["call"]]
    if "lane" in known and is_number(lane := call.get("lane", 0)) and abs(moved) > _GRIP * fine:
        lanes = locate(plan, position)[0].all_lanes
        call["lane"] = min(max(round(lane + moved / plan.lane_width), 0), lanes - 1)
    if span := marks.own_span(step):
        length = span[1] - span[0]
        start = max(min(rounded(position - length / 2), plan.length - length), 0)
        call.update(start=start, end=min(start + length, plan.length))
    elif "at" in known:
        call["at"] = position
    elif call["call"] in (*_IN_LINE, "source", "sink"):
        return _moved_along(design, calls, path, position)
    return calls, path


def _reaching(design: Design, step: Step, point: complex) -> Call:
    """The figures with which the middle of a piece's loose end comes to the point."""
    plan, backwards = design.plan(step), design.hangs_by_its_end(step)
    _, segment, along = locate(plan, step.end if backwards else step.start, ending=backwards)
    centre = plan.left_edge + marks.middle(plan, step.start, False)
    start = Pose(point_of(segment, along, centre), segment.heading(along) + math.pi * backwards, 0)
    grade = step.call.get("grade", 0)
    level = math.cos(grade) if is_number(grade) and abs(grade) < 1 else 1.0
    if step.call["call"] != "arc":
        return {"length": start.local(point).real / level}
    arc = arc_to(start, point)
    turn = min(max(abs(arc.turn), 1e-3), _MOST_TURN)
    right = (arc.turn > 0) != backwards
    radius = abs(point - start.point) / (2 * math.sin(turn / 2))
    radius = float(f"{max(radius + (centre if right else -centre), _SHORTEST) / level:.4g}")
    return {"length": radius * turn, "radius": radius, "turn": "right" if right else "left"}


def _moved_along(design: Design, calls: Calls, path: Path, position: float) -> Edit:
    """Moves a step that stands between pieces. A piece is cut in two to let it in."""
    own = calls_at(calls, path)
    call = _take_out(own, path[-1])
    laid = [s for s in Design(design.builder, calls).on_road_of(path) if s.start < s.end]
    under = next((step for step in laid if position < step.end - _SHORTEST), None)
    if under is None:
        index = laid[-1].path[-1] + 1 if laid else 1
    elif under.call["call"] in marks.PIECES and position > under.start + _SHORTEST:
        index, first = under.path[-1] + 1, round(position - under.start, 9)
        lengths = first, round(under.call["length"] - first, 9)
        own[index - 1 : index] = [{**under.call, "length": length} for length in lengths]
    else:
        index = under.path[-1] + (position > (under.start + under.end) / 2)
    own.insert(index, call)
    return calls, (*path[:-1], index)


def _take_out(own: Calls, index: int) -> Call:
    """Removes a call, and mends the piece that was cut to let it in."""
    call = own.pop(index)
    if call["call"] not in marks.PIECES and index < len(own):
        before, after = own[index - 1], own[index]
        alike = {**before, "length": 0} == {**after, "length": 0} and after["call"] in marks.PIECES
        if alike and all(is_number(e["length"]) and e["length"] > 0 for e in (before, after)):
            before["length"] = round(before["length"] + own.pop(index)["length"], 9)
    return call
