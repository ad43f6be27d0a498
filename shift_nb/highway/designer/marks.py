"""What the browser draws over the road: handles to drag, labels, and outlines.

The editor passes a `Design` and one of its steps. Every point comes from the builder's plan.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from shift_nb.arguments import is_number
from shift_nb.highway.designer.design import Design, Step, locate, point_of
from shift_nb.highway.road.geometry import Plan, Segment

PIECES = ("straight", "arc")
RAMPS = ("entry", "exit", "fork", "join")
_OUTLINE_POINTS = 48

Mark = dict[str, Any]


def handles(design: Design, step: Step, selected: bool) -> list[Mark]:
    """A handle with a `text` is a label beside the road; dragging it moves the whole step."""
    plan, call, kind = design.plan(step), step.call, step.call["call"]
    if not step.placed:
        return []
    found = []
    if kind in PIECES or (kind in RAMPS and step.start < step.end):
        found.append(_end_handle(design, step))
    starts_a_branch = kind == "Road" and len(step.path) > 1
    if kind not in PIECES and (selected or step.error or not starts_a_branch):
        found.append(_label(plan, step))
    if selected and (span := own_span(step)):
        found += [
            _handle(part, plan, at, across(plan, step, at), ending=part == "end")
            for part, at in zip(("start", "end"), span, strict=True)
        ]
    if selected and kind in ("Road", "section") and is_number(lanes := call.get("lanes", 1)):
        lanes = lanes if "lanes" in call else locate(plan, step.start)[0].lanes
        edge = 0 if call.get("side") == "left" else lanes * plan.lane_width
        found.append(_handle("lanes", plan, step.start, edge))
    return found


def outline(design: Design, step: Step) -> list[list[float]]:
    """Round what the step has laid, or would have laid if the builder had let it."""
    plan, (start, end) = design.plan(step), own_span(step) or (step.start, step.end)
    if wished := _wished_for(design, step):
        section = locate(plan, start)[0]
        alongs = np.linspace(0, wished.length, _OUTLINE_POINTS)
        places = [(section, wished, float(along)) for along in alongs]
    elif start < end and step.placed:
        positions = np.linspace(start, end, _OUTLINE_POINTS)
        places = [locate(plan, float(at), ending=at > start) for at in positions]
    else:
        return []
    sides = [
        [
            point_of(segment, along, plan.left_edge + side * section.all_lanes * plan.lane_width)
            for section, segment, along in places
        ]
        for side in (0, 1)
    ]
    return [_pair(point) for point in sides[0] + sides[1][::-1]]


def spot(design: Design, step: Step) -> list[float]:
    """Where to show what is wrong with the step."""
    plan, at = design.plan(step), anchor(step) if step.placed else step.start
    _, segment, along = locate(plan, at)
    return _pair(point_of(segment, along, plan.left_edge))


def own_span(step: Step) -> tuple[float, float] | None:
    """The stretch of a step that names one, such as a barrier."""
    start, end = step.call.get("start", ""), step.call.get("end", "")
    return (float(start), float(end)) if is_number(start) and is_number(end) else None


def anchor(step: Step) -> float:
    """The position to which the step's label points."""
    if span := own_span(step):
        return (span[0] + span[1]) / 2
    return float(step.call["at"]) if is_number(step.call.get("at")) else step.start


def across(plan: Plan, step: Step, position: float) -> float:
    """How far right of the left edge the label points."""
    kind, lane = step.call["call"], step.call.get("lane", 0)
    if kind in RAMPS:
        return locate(plan, position)[0].all_lanes * plan.lane_width
    if kind in ("Road", "section", "sink") or not is_number(lane):
        return 0.0
    side = step.call.get("side", "right") if kind == "barrier" else ""
    return float(lane + {"left": 0, "right": 1}.get(str(side), 0.5)) * plan.lane_width


def middle(plan: Plan, position: float, ending: bool) -> float:
    return locate(plan, position, ending)[0].lanes * plan.lane_width / 2


def title(step: Step) -> str:
    call, kind = step.call, step.call["call"]
    if kind in ("Road", "section") and is_number(lanes := call.get("lanes", kind == "Road" and 1)):
        return f"{lanes:g} lane{'s' * (lanes != 1)}"
    what = call.get("kind") if kind == "incident" else step.name or call.get("name")
    return str(what or kind)[:40]


def _end_handle(design: Design, step: Step) -> Mark:
    plan, backwards = design.plan(step), design.hangs_by_its_end(step)
    if wished := _wished_for(design, step):
        centre = plan.left_edge + middle(plan, step.start, False)
        return {"part": "reach", "at": _pair(point_of(wished, wished.length, centre))}
    at, ending = (step.start, False) if backwards else (step.end, True)
    return _handle("reach", plan, at, middle(plan, at, ending), ending)


def _label(plan: Plan, step: Step) -> Mark:
    at, kind = anchor(step), step.call["call"]
    section, segment, along = locate(plan, at)
    on_the_right = kind in RAMPS
    edge = plan.left_edge + on_the_right * section.all_lanes * plan.lane_width
    return {
        **_handle("whole", plan, at, across(plan, step, at)),
        "text": title(step),
        "edge": _pair(point_of(segment, along, edge)),
        "outwards": segment.heading(along) + (math.pi if on_the_right else -math.pi) / 2,
    }


def _handle(part: str, plan: Plan, position: float, across: float, ending: bool = False) -> Mark:
    _, segment, along = locate(plan, position, ending)
    return {"part": part, "at": _pair(point_of(segment, along, plan.left_edge + across))}


def _wished_for(design: Design, step: Step) -> Segment | None:
    """The piece that the builder refused, if its figures give one."""
    call = step.call
    length, radius = call.get("length"), call.get("radius", 1)
    if not (step.error and step.placed and call["call"] in PIECES):
        return None
    if not (is_number(length) and is_number(radius) and call["length"] > 0 and radius > 1e-3):
        return None
    _, segment, along = locate(design.plan(step), step.start, ending=True)
    sign = 0 if call["call"] == "straight" else -1 if call.get("turn") == "right" else 1
    return Segment(float(call["length"]), *segment.pose(along), sign / radius)


def _pair(point: complex) -> list[float]:
    return [round(point.real, 3), round(point.imag, 3)]
