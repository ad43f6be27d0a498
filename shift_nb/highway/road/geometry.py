"""A road as plain data: what the builder fills in, and the drawing and the SHIFT text read."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

DRIVERS = ("cruise", "human", "platoon")
MOST_LANES = 50
STEEPEST = 0.7

Shares = tuple[tuple[str, float], ...]


class Pose(NamedTuple):
    x: float
    y: float
    z: float
    heading: float


@dataclass(frozen=True)
class Segment:
    """The fields are those of SHIFT's Segment, and describe its left edge."""

    length: float
    gxa: float
    gya: float
    gza: float
    orientation: float
    curvature: float = 0.0
    grade: float = 0.0
    banking: float = 0.0
    skid: float = 1.0

    def heading(self, along: float) -> float:
        return self.orientation - self.curvature * along

    def pose(self, along: float, across: float = 0.0) -> Pose:
        return Pose(*self.point(along, across), self.heading(along))

    def moved_to(self, start: Pose) -> Segment:
        return replace(self, gxa=start.x, gya=start.y, gza=start.z, orientation=start.heading)

    def point(self, along: float, across: float = 0.0) -> tuple[float, float, float]:
        """Global coordinates. The chord form stays exact as the curvature goes to 0."""
        half_turn = self.curvature * along / 2
        chord = along * math.cos(self.grade) * (math.sin(half_turn) / half_turn if half_turn else 1)
        middle, heading = self.heading(along / 2), self.heading(along)
        right, lift = across * math.cos(self.banking), across * math.sin(self.banking)
        back = lift * math.sin(self.grade)
        return (
            self.gxa
            + chord * math.cos(middle)
            - right * math.sin(heading)
            - back * math.cos(heading),
            self.gya
            + chord * math.sin(middle)
            + right * math.cos(heading)
            - back * math.sin(heading),
            self.gza + along * math.sin(self.grade) + lift * math.cos(self.grade),
        )


@dataclass
class Section:
    """`lanes` counts the through lanes. A `ramp`, "entry" or "exit", is one more on the right.

    At its start the road gains `added_left` lanes on the left, or loses them if that is negative.
    """

    start: float
    lanes: int
    speed_limit: float
    ramp: str = ""
    merge_start: float = 0.0
    ramp_speed: float = 0.0
    segments: list[Segment] = field(default_factory=list)
    added_left: int = 0

    @property
    def all_lanes(self) -> int:
        return self.lanes + bool(self.ramp)

    @property
    def length(self) -> float:
        # Added one by one as SHIFT does, so that a sink at the very end is never a hair beyond it.
        total = 0.0
        for segment in self.segments:
            total += segment.length
        return total

    @property
    def end(self) -> float:
        return self.start + self.length

    def rxp(self, position: float) -> float:
        return min(max(position - self.start, 0.0), self.length)

    def pose(self, rxp: float, across: float = 0.0) -> Pose:
        for segment in self.segments:
            if rxp <= segment.length or segment is self.segments[-1]:
                break
            rxp -= segment.length
        return segment.pose(rxp, across)


@dataclass(frozen=True)
class Source:
    """A `lane` of None is the entry ramp. `to` pairs the names of sinks with their shares."""

    name: str
    at: float
    lane: int | None
    rate: float
    speed: float | None
    to: Shares
    poisson: bool
    first: float | None
    kind: str | None
    drivers: Shares = ()


@dataclass(frozen=True)
class Sink:
    name: str
    at: float
    on_ramp: bool


@dataclass(frozen=True)
class Obstacle:
    """A barrier along one `side` of a lane, or a block across it if there is no side."""

    start: float
    end: float
    lane: int
    side: str = ""


@dataclass(frozen=True)
class Column:
    """Vehicles that are on the road at the start, the first one at `at`."""

    count: int
    at: float
    spacing: float
    speed: float
    lane: int
    kind: str | None
    drivers: Shares = ()


@dataclass(frozen=True)
class Incident:
    """A "block" or a "stall" in a lane, or "fog" or "ice" across the road. Times are in seconds."""

    kind: str
    start: float
    end: float
    lane: int
    begins: float
    ends: float | None
    factor: float | None


@dataclass(frozen=True)
class Detector:
    name: str
    at: float
    period: float


@dataclass(frozen=True)
class Joint:
    """Where a branch meets a road: the index of a section, and its first lane that is shared."""

    section: int
    lane: int


@dataclass
class Branch:
    """A road that leaves at the end of the section `fork`, arrives at the start of `join`, or both.

    Its segments are in global coordinates, and its positions count from its own start.
    """

    name: str
    plan: Plan
    fork: Joint | None = None
    join: Joint | None = None


@dataclass
class Plan:
    """`closed` makes it a ring. Its left edge lies `left_edge` to the right of its segments."""

    lane_width: float
    sections: list[Section]
    sources: list[Source] = field(default_factory=list)
    sinks: list[Sink] = field(default_factory=list)
    obstacles: list[Obstacle] = field(default_factory=list)
    columns: list[Column] = field(default_factory=list)
    incidents: list[Incident] = field(default_factory=list)
    detectors: list[Detector] = field(default_factory=list)
    wreck_time: float = 0.0
    branches: list[Branch] = field(default_factory=list)
    closed: bool = False
    left_edge: float = 0.0

    def roads(self) -> Iterator[Plan]:
        """This road, its branches, and theirs."""
        yield self
        for branch in self.branches:
            yield from branch.plan.roads()

    @property
    def names(self) -> set[str]:
        """Those of all sources, sinks and detectors, the branches' too."""
        sources = {source.name for plan in self.roads() for source in plan.sources}
        sinks = {sink.name for plan in self.roads() for sink in plan.sinks}
        return sources | sinks | {each.name for plan in self.roads() for each in plan.detectors}

    def end(self, across: float = 0.0) -> Pose:
        """Where the next piece begins, or a place `across` to the right of that."""
        if not (built := self.built):
            return Pose(0.0, across, 0.0, 0.0)
        last = built[-1].segments[-1]
        return last.pose(last.length, across - self.adding_left * self.lane_width)

    @property
    def adding_left(self) -> int:
        """The lanes that the next piece will have to the left of the last one's."""
        last = self.sections[-1]
        return 0 if last.segments else last.added_left

    def position_of(self, source: Source) -> float:
        """A source that follows the road's last sink, with no road after it, is at the start."""
        ended = any(sink.at == self.length and not sink.on_ramp for sink in self.sinks)
        return 0.0 if ended and source.at == self.length else source.at

    def fork_at(self, fork: Joint) -> float:
        return self.built[fork.section].end

    def join_at(self, join: Joint) -> float:
        return self.built[join.section].start

    def begin(self, section: Section) -> None:
        section.added_left += self.adding_left
        self.sections = [*self.built, section]

    @property
    def length(self) -> float:
        return self.sections[-1].end

    @property
    def built(self) -> list[Section]:
        """The sections, less a last one that has been begun but has no length yet."""
        return [section for section in self.sections if section.segments]

    def index_from(self, position: float) -> int:
        """The section that holds a position; on a boundary, the one that begins there."""
        return max(i for i, section in enumerate(self.built) if section.start <= position)

    def index_to(self, position: float) -> int:
        """The section that holds a position; on a boundary, the one that ends there."""
        return min(i for i, section in enumerate(self.built) if position <= section.end)

    def spanned(self, start: float, end: float) -> list[tuple[int, Section]]:
        return [(i, s) for i, s in enumerate(self.built) if s.start < end and start < s.end]
