"""`Design`: a list of calls as the builder lays it, with the steps that it refuses passed over.

The editor makes one after each change. It says where each step lies, and what lies at a point.
"""

from __future__ import annotations

import cmath
import math
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from shift_nb.errors import ShiftError
from shift_nb.highway.road.calls import Call, Calls, arguments_of, is_branch, plan_of
from shift_nb.highway.road.geometry import Plan, Section, Segment

if TYPE_CHECKING:
    from shift_nb.highway.road.builder import Road

Path = tuple[int, ...]  # (3,) is the fourth call, and (3, 1) the second call of its branch

_NAMED = ("sources", "sinks", "detectors", "branches")  # lists of a plan


@dataclass
class Step:
    """A call, and the positions on its own road between which it laid something.

    That road is reached from the main one through the branches `via`. A step is not `placed` if
    its whole branch was refused.
    """

    path: Path
    call: Call
    start: float
    end: float
    error: str = ""
    via: tuple[int, ...] = ()
    placed: bool = True
    name: str = ""  # of the source, sink, detector or fork that it made
    made: tuple[str, int] | None = None  # which list of the plan holds that, and where


class Design:
    def __init__(self, builder: type[Road], calls: Calls) -> None:
        self.builder, self.calls = builder, calls
        self.road, steps = self._lay(calls, ())
        self.steps = {step.path: step for step in steps}
        self._own_names = {step.path: step.name for step in steps}
        for step in steps:
            if step.made and step.placed:
                made = getattr(self.plan(step), step.made[0])[step.made[1]]
                step.name = made.name
                if step.call["call"] == "source":
                    step.start = step.end = self.plan(step).position_of(made)

    def _lay(self, calls: Calls, prefix: Path) -> tuple[Road, list[Step]]:
        road, steps = self.builder(), []
        for index, call in enumerate(calls):
            step = Step((*prefix, index), call, road.length, road.length)
            given: dict[str, Any] = arguments_of(call)
            inner: list[Step] = []
            if is_branch(call.get("branch")):
                given["branch"], inner = self._lay(call["branch"], step.path)
            plan = plan_of(road)
            counts = {kind: len(getattr(plan, kind)) for kind in _NAMED}
            try:
                road = (getattr(road, call["call"]) if index else self.builder)(**given)
            except ShiftError as error:
                step.error = str(error)
            step.end = road.length
            for kind, count in counts.items():
                if len(getattr(plan, kind)) > count:
                    step.made, step.name = (kind, count), getattr(plan, kind)[count].name
            for each in inner:
                if step.error:
                    each.start, each.end, each.via, each.placed = step.start, step.start, (), False
                else:
                    each.via = (counts["branches"], *each.via)
            steps += [step, *inner]
        return road, steps

    def plan(self, step: Step) -> Plan:
        plan = plan_of(self.road)
        for index in step.via:
            plan = plan.branches[index].plan
        return plan

    def hangs_by_its_end(self, step: Step) -> bool:
        """Whether the step's road only joins another, so that it grows backwards."""
        plan, branch = plan_of(self.road), None
        for index in step.via:
            branch = plan.branches[index]
            plan = branch.plan
        return branch is not None and branch.fork is None

    def on_road_of(self, path: Path) -> list[Step]:
        return [step for each, step in self.steps.items() if each[:-1] == path[:-1]]

    def with_names(self) -> Calls:
        """The calls with their default names spelt out, so that no edit makes one mean another."""
        calls = deepcopy(self.calls)
        for path, step in self.steps.items():
            if step.name and step.name == self._own_names[path]:
                calls_at(calls, path)[path[-1]]["name"] = step.name
        return calls

    @cached_property
    def shift_or_error(self) -> str | ShiftError:
        try:
            return self.road.to_shift()
        except ShiftError as error:
            return error

    @cached_property
    def problems(self) -> dict[Path, str]:
        """The refused steps. If there is none, whatever keeps the road as a whole from running."""
        refused = {path: step.error for path, step in self.steps.items() if step.error}
        if refused or not self.road.length or isinstance(self.shift_or_error, str):
            return refused
        reason = str(self.shift_or_error).replace(".sink()", "a Sink")
        named = [step for step in self.steps.values() if step.name and repr(step.name) in reason]
        named.sort(key=lambda step: reason.index(repr(step.name)))
        return {named[0].path if named else (len(self.calls) - 1,): reason}

    def step_at(self, point: complex, slack: float) -> Step | None:
        """The piece of road under a point, or within `slack` of it."""
        nearest, least = None, slack
        for first in (s for s in self.steps.values() if s.path[-1] == 0 and s.placed):
            position, _, away = project(self.plan(first), point)
            if away <= least:
                laid = (step for step in self.on_road_of(first.path) if step.start < step.end)
                nearest, least = next((s for s in laid if position <= s.end), None), away
        return nearest


def calls_at(calls: Calls, path: Path) -> Calls:
    """The list that holds the call at this path."""
    for index in path[:-1]:
        calls = calls[index]["branch"]
    return calls


def locate(plan: Plan, position: float, ending: bool = False) -> tuple[Section, Segment, float]:
    """The place along a segment. On a boundary it is what begins there, or what is `ending`."""
    if not plan.built:
        return plan.sections[-1], Segment(0.0, *plan.end()), 0.0
    position = min(max(position + (-1e-7 if ending else 1e-7), 0.0), plan.length)
    section = plan.built[plan.index_from(position)]
    along = position - section.start
    for segment in section.segments:
        if along <= segment.length or segment is section.segments[-1]:
            break
        along -= segment.length
    return section, segment, along


def point_of(segment: Segment, along: float, across: float) -> complex:
    return complex(*segment.point(along, across)[:2])


def project(plan: Plan, point: complex) -> tuple[float, float, float]:
    """The nearest position; how far the point is right of the left edge, and off the road."""
    best = (0.0, 0.0, math.inf)
    for section in plan.built:
        position, width = section.start, section.all_lanes * plan.lane_width
        for segment in section.segments:
            level = math.cos(segment.grade)
            local = (point - point_of(segment, 0, 0)) * cmath.exp(-1j * segment.orientation)
            along = local.real / level
            if bend := segment.curvature:
                half = bend * segment.length / 2
                turn = math.atan2(bend * local.real, level + bend * local.imag)
                along = (half + math.remainder(turn - half, math.tau)) / bend
            along = min(max(along, 0.0), segment.length)
            edge = point_of(segment, along, plan.left_edge)
            off = (point - edge) * cmath.exp(-1j * segment.heading(along))
            away = math.hypot(off.real, max(-off.imag, off.imag - width, 0))
            if away < best[2]:
                best = position + along, off.imag, away
            position += segment.length
    return best
