"""A road with all its branches, as one list of sections and the links between their lanes.

`shift_text` makes a `Network` of a `Plan`, and asks it where vehicles can go and where positions
jump.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from shift_nb.errors import ArgumentError
from shift_nb.highway.road.geometry import Branch, Plan, Section, Sink

CAR_LENGTH, RAMP_PREVIEW, ACCELERATION = 5.0, 240.0, 0.2 * 9.81


@dataclass(frozen=True)
class Part:
    """One of the roads. Its sections are numbered from `first`, and it begins at `origin`."""

    plan: Plan
    first: int
    origin: float
    parent: Part | None

    @property
    def last(self) -> int:
        return self.first + len(self.plan.built) - 1


@dataclass(frozen=True)
class Link:
    """So many `lanes` of section `up`, from `up_lane` on, lead into section `down`."""

    up: int
    down: int
    lanes: int
    up_lane: int = 0
    down_lane: int = 0
    joins: bool = False


@dataclass(frozen=True)
class Place:
    part: Part
    section: int
    rxp: float


class Network:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.parts: list[Part] = []
        self.sections: list[Section] = []
        self.starts: list[float] = []
        self.links: list[Link] = []
        self.jumps: dict[int, float] = {}  # what is added to a position on leaving a section
        self._rejoined: list[tuple[range, int, float]] = []
        self._add(plan, 0.0, None)
        self._next: dict[int, list[Link]] = {}
        for link in self.links:
            self._next.setdefault(link.up, []).append(link)
        self.sinks = {
            sink.name: self._place_of(part, sink) for part in self.parts for sink in part.plan.sinks
        }

    def links_from(self, section: int) -> list[Link]:
        return self._next.get(section, [])

    def downstream(self, section: int) -> set[int]:
        """The sections that a vehicle can come to after this one."""
        found: set[int] = set()
        edge = [section]
        while edge:
            fresh = {link.down for link in self.links_from(edge.pop())} - found
            found |= fresh
            edge += fresh
        return found

    def reachable(self, start: Place) -> list[str]:
        """The sinks after a place. The last is the last on its own road, if it has one there."""
        beyond = self.downstream(start.section)
        names = [
            name
            for name, end in self.sinks.items()
            if (end.rxp > start.rxp if end.section == start.section else end.section in beyond)
        ]
        nearness: dict[int, int] = {}
        part: Part | None = start.part
        while part:
            nearness[id(part)], part = len(self.parts) - len(nearness), part.parent
        return sorted(names, key=lambda name: nearness.get(id(self.sinks[name].part), 0))

    def forces_lane_changes(self) -> bool:
        """Whether a lane other than a ramp is blocked, ends or forks."""
        return (
            bool(self.plan.branches)
            or any(not obstacle.side for obstacle in self.plan.obstacles)
            or any(link.lanes < self.sections[link.up].lanes for link in self.links)
        )

    def has_short_ramp(self) -> bool:
        """Whether one is in use on which MergeController, which never waits, cannot change lane.

        The figures are those of <smartahs/ramps>.
        """
        named = (name for part in self.parts for each in part.plan.sources for name, _ in each.to)
        wanted = {self.sinks[name].section for name in named if name in self.sinks}
        for i, section in enumerate(self.sections):
            if section.ramp == "entry":
                run_up = min(section.merge_start + CAR_LENGTH, RAMP_PREVIEW)
                speed = math.sqrt(section.ramp_speed**2 + 2 * ACCELERATION * run_up)
                speed = min(speed, section.speed_limit)
                room = section.length - section.merge_start - CAR_LENGTH
            elif section.ramp and i in wanted:
                speed, room = 0.9 * section.speed_limit, section.length
            else:
                continue
            if room <= (self.plan.lane_width / 2 + 0.5) * (speed + 1):
                return True
        return False

    def offsets(self) -> tuple[list[int], list[list[float]]]:
        """Each section's `stretch`, and each stretch's `offsets`: see <smartahs/networks>."""
        sides = [(inside, {at, *self.downstream(at)}) for inside, at, _ in self._rejoined]
        # For each jump, a section lies before it (-1), after it (1) or aside.
        keys = [
            tuple((i in after) - (i in before) for before, after in sides)
            for i in range(len(self.sections))
        ]
        stretches = list(dict.fromkeys(keys))

        def offset(own: tuple[int, ...], other: tuple[int, ...]) -> float:
            jumps = (jump for _, _, jump in self._rejoined)
            return sum(a * jump for a, b, jump in zip(own, other, jumps, strict=True) if a * b < 0)

        table = [[offset(own, other) for other in stretches] for own in stretches]
        return [stretches.index(key) for key in keys], table

    def _add(self, plan: Plan, origin: float, parent: Part | None) -> Part:
        part = Part(plan, len(self.sections), origin, parent)
        self.parts.append(part)
        self.sections += plan.built
        self.starts += [origin + section.start for section in plan.built]
        self.links += _through_links(part)
        if plan.closed:
            self.jumps[part.last] = -plan.length
        for branch in plan.branches:
            self._add_branch(part, branch)
        return part

    def _add_branch(self, part: Part, branch: Branch) -> None:
        built, fork, join = part.plan.built, branch.fork, branch.join
        arriving = branch.plan.built[-1].lanes
        if join and (
            join.section == len(built) or built[join.section].lanes < join.lane + arriving
        ):
            raise ArgumentError(
                "After a join of length 0, lay road with all its lanes before dropping any."
            )
        meeting = part.origin + part.plan.join_at(join) if join else 0.0
        origin = part.origin + part.plan.fork_at(fork) if fork else meeting - branch.plan.length
        child = self._add(branch.plan, origin, part)
        if fork:
            lanes = branch.plan.built[0].lanes
            self.links.append(
                Link(part.first + fork.section, child.first, lanes, up_lane=fork.lane)
            )
        if join:
            down = part.first + join.section
            self.links.append(Link(child.last, down, arriving, down_lane=join.lane, joins=True))
            if fork:
                jump = self.jumps[child.last] = meeting - origin - branch.plan.length
                self._rejoined.append((range(child.first, len(self.sections)), down, jump))

    @staticmethod
    def _place_of(part: Part, sink: Sink) -> Place:
        i = part.plan.index_to(sink.at)
        return Place(part, part.first + i, part.plan.built[i].rxp(sink.at))


def _through_links(part: Part) -> Iterator[Link]:
    plan = part.plan
    built = plan.built
    for down in range(1, len(built) + plan.closed):
        up, down = down - 1, down % len(built)
        # Lanes are counted here as the upstream section counts them.
        added = built[down].added_left
        ends = [built[up].lanes, built[down].lanes - added]
        ends += [b.fork.lane for b in plan.branches if b.fork and b.fork.section == up]
        ends += [b.join.lane - added for b in plan.branches if b.join and b.join.section == down]
        first = max(-added, 0)
        if min(ends) <= first:
            raise ArgumentError(f"No lane leads on at {built[down].start:g} m: all are dropped.")
        yield Link(part.first + up, part.first + down, min(ends) - first, first, first + added)
