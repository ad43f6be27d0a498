"""Forks, joins and rings: the changes to a `Plan` that `Road.fork`, `.join` and `.ring` make.

Each function checks first and changes afterwards, so that a refusal leaves the plan as it was.
"""

from __future__ import annotations

import math
import re
from copy import deepcopy
from dataclasses import replace
from itertools import count

from shift_nb.errors import ArgumentError
from shift_nb.highway.road.connector import connector
from shift_nb.highway.road.geometry import MOST_LANES, Branch, Joint, Plan, Pose, Section, Segment


def fork(plan: Plan, other: Plan, name: str, length: float) -> None:
    other = _copy_for(plan, other)
    last, leaving = plan.sections[-1], other.built[0].lanes
    if length:
        _check_lanes(last.lanes + leaving)
        staying = last.lanes
        _lay_beside(plan, leaving, length)
    else:
        if not plan.built or last.lanes - plan.adding_left > plan.built[-1].lanes:
            raise ArgumentError("A fork of length 0 needs its lanes laid before it.")
        staying = last.lanes - leaving
        if min(staying, staying - plan.adding_left) < 1:
            raise ArgumentError(
                f"A branch of {leaving} would leave none of the {last.lanes} lanes to the road. "
                "Give the fork a length, and it adds lanes for the branch."
            )
    move(other, other.built[0].segments[0].pose(0), plan.end(staying * plan.lane_width))
    joint = Joint(len(plan.built) - 1, staying - plan.adding_left)
    plan.branches.append(Branch(name, other, fork=joint))
    plan.begin(Section(plan.length, staying, last.speed_limit))


def join(plan: Plan, other: Plan, length: float) -> None:
    """Let a road that begins elsewhere come in from the right."""
    other = _copy_for(plan, other)
    _check_lanes(plan.sections[-1].lanes + other.built[-1].lanes)
    move(other, other.end(), plan.end(plan.sections[-1].lanes * plan.lane_width))
    plan.branches.append(Branch("", other))
    _take_in(plan, plan.branches[-1], length)


def rejoin(plan: Plan, branch: Branch, length: float) -> None:
    other, lanes = branch.plan, plan.sections[-1].lanes
    last = other.built[-1]
    _check_lanes(lanes + last.lanes)
    curve = connector(other.end(), plan.end(lanes * plan.lane_width), last.lanes * plan.lane_width)
    if any(abs(segment.curvature) * segment.length > math.pi for segment in curve):
        x, y, _, _ = other.end()
        raise ArgumentError(
            f"The branch {branch.name!r} ends at ({x:.0f}, {y:.0f}), and would have to loop to "
            f"join at {plan.length:g} m. Lay more road before the join."
        )
    if curve:
        other.begin(Section(other.length, last.lanes, last.speed_limit, segments=curve))
    _take_in(plan, branch, length)


def circle(plan: Plan, length: float) -> None:
    """Positions run along the middle of the road, so that one lane is exactly `length` long."""
    if plan.built or plan.branches:
        raise ArgumentError(
            "ring(length) lays a whole circle, on an empty road. To close the road laid so far, "
            "call ring() with no length."
        )
    first = plan.sections[-1]
    width = first.lanes * plan.lane_width
    if length <= math.tau * width:
        raise ArgumentError(
            f"A ring of {length:g} m is too tight for a road {width:g} m wide. "
            f"Make it longer than {math.tau * width:.1f} m."
        )
    plan.left_edge = -width / 2
    first.segments.append(Segment(length, 0.0, 0.0, 0.0, 0.0, math.tau / length))
    _close(plan)


def close(plan: Plan) -> None:
    if not plan.built:
        raise ArgumentError("There is no road to close. For a circle, give ring a length.")
    if plan.branches:
        raise ArgumentError("A ring may have entries and exits, but no forks or joins.")
    if any(section.added_left for section in plan.sections):
        raise ArgumentError("A ring may add and drop lanes on the right only.")
    last = plan.sections[-1]
    start = plan.built[0].segments[0].pose(0)
    if curve := connector(plan.end(), start, last.lanes * plan.lane_width):
        plan.begin(Section(plan.length, last.lanes, last.speed_limit, segments=curve))
    _close(plan)


def _close(plan: Plan) -> None:
    plan.sections, plan.closed = plan.built, True
    if len(plan.sections) > 1:
        return
    # A vehicle changes queues where its lane changes, so no lane may lead into itself.
    only = plan.sections[0]
    whole = only.segments.pop()
    half = replace(whole, length=whole.length / 2)
    only.segments.append(half)
    rest = half.moved_to(half.pose(half.length))
    plan.begin(Section(only.end, only.lanes, only.speed_limit, segments=[rest]))


def _take_in(plan: Plan, branch: Branch, length: float) -> None:
    last, arriving = plan.sections[-1], branch.plan.built[-1].lanes
    branch.join = Joint(len(plan.built), last.lanes)
    if length:
        _lay_beside(plan, arriving, length)
    plan.begin(Section(plan.length, last.lanes + (0 if length else arriving), last.speed_limit))


def _lay_beside(plan: Plan, lanes: int, length: float) -> None:
    last, straight = plan.sections[-1], Segment(length, *plan.end())
    plan.begin(Section(plan.length, last.lanes + lanes, last.speed_limit, segments=[straight]))


def _check_lanes(lanes: int) -> None:
    if lanes > MOST_LANES:
        raise ArgumentError(f"Together the roads have {lanes} lanes; the most is {MOST_LANES}.")


def _copy_for(plan: Plan, other: Plan) -> Plan:
    if not other.built:
        raise ArgumentError("The branch has no length. Lay it first: the road takes a copy.")
    if other.closed:
        raise ArgumentError("A ring cannot be a branch.")
    if other.lane_width != plan.lane_width:
        raise ArgumentError(
            f"The branch's lanes are {other.lane_width:g} m wide, and the road's "
            f"{plan.lane_width:g} m. Give both the same lane_width."
        )
    other = deepcopy(other)
    for name in sorted(plan.names & other.names):
        default = re.fullmatch(r"(source|sink|entry|exit|detector)\d+", name)
        if not default:
            raise ArgumentError(f"Both roads have a source, a sink or a detector called {name!r}.")
        taken = plan.names | other.names
        _rename(other, name, next(n for i in count(1) if (n := f"{default[1]}{i}") not in taken))
    return other


def _rename(whole: Plan, old: str, new: str) -> None:
    def renamed(name: str) -> str:
        return new if name == old else name

    for plan in whole.roads():
        plan.sinks = [replace(sink, name=renamed(sink.name)) for sink in plan.sinks]
        plan.detectors = [replace(each, name=renamed(each.name)) for each in plan.detectors]
        plan.sources = [
            replace(s, name=renamed(s.name), to=tuple((renamed(n), share) for n, share in s.to))
            for s in plan.sources
        ]


def move(whole: Plan, old: Pose, new: Pose) -> None:
    """Shift and turn a road, with its branches, so that `old` comes to lie at `new`."""
    turn = new.heading - old.heading
    cos, sin = math.cos(turn), math.sin(turn)

    def moved(segment: Segment) -> Segment:
        x, y = segment.gxa - old.x, segment.gya - old.y
        place = new.x + x * cos - y * sin, new.y + x * sin + y * cos, new.z + segment.gza - old.z
        return segment.moved_to(Pose(*place, segment.orientation + turn))

    for plan in whole.roads():
        for section in plan.built:
            section.segments = [moved(segment) for segment in section.segments]
