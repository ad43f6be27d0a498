"""`Road`, with which users lay a road piece by piece.

Its methods check their arguments and fill in a `geometry.Plan`, from which it gives SHIFT text, a
model, a world or a picture.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from shift_nb import limits
from shift_nb.api import access
from shift_nb.api.model import Model, compile_model
from shift_nb.api.world import World
from shift_nb.arguments import identifier, number, one_of, positive, whole
from shift_nb.errors import ArgumentError, warn
from shift_nb.highway.flow.world import flow_world
from shift_nb.highway.opendrive import reader, writer
from shift_nb.highway.road import branches, drawing, saving, shift_text
from shift_nb.highway.road.calls import Calls, calls_of, recorded, replay
from shift_nb.highway.road.geometry import (
    DRIVERS,
    MOST_LANES,
    STEEPEST,
    Column,
    Detector,
    Incident,
    Obstacle,
    Plan,
    Pose,
    Section,
    Segment,
    Shares,
    Sink,
    Source,
)
from shift_nb.suggestions import unknown

if TYPE_CHECKING:
    from os import PathLike
    from pathlib import Path

    import pandas as pd
    from matplotlib.axes import Axes

    from shift_nb.highway.designer.widget import Designer
    from shift_nb.views.backdrop import Backdrop

_VEHICLE_LENGTH = 5.0
_VEHICLE_WIDTH = 2.5


Destinations = str | Mapping[str, float] | None
Drivers = str | Mapping[str, float] | None


@recorded
class Road:
    """A one-way road, laid piece by piece in the direction of travel.

    Each method adds to the road and returns it. Lengths and positions are metres along the left
    edge, speeds m/s, angles radians and rates vehicles an hour. Lanes count from 0 at the left.

    The road begins with so many `lanes`, each `lane_width` wide, and with this `speed_limit`.

    >>> road = Road(lanes=2).source(rate=900).straight(400).arc(300, radius=200).sink()
    >>> road.length
    700.0
    >>> world = road.world().run(60)
    """

    _calls: Calls

    def __init__(self, lanes: int = 1, *, lane_width: float = 4, speed_limit: float = 28) -> None:
        first = Section(
            0.0,
            whole("lanes", lanes, 1, MOST_LANES, floats=True),
            positive("speed_limit", speed_limit),
        )
        self._plan = Plan(number("lane_width", lane_width, _VEHICLE_WIDTH, 100), [first])
        self._forked: dict[str, Road] = {}

    @property
    def length(self) -> float:
        """The length laid so far, which is also the position of the next piece."""
        return self._plan.length

    def straight(
        self, length: float, *, grade: float = 0, banking: float = 0, skid: float = 1
    ) -> Road:
        """Add a straight. `grade` climbs, `banking` lifts the right edge, `skid` is friction.

        `length` is in metres, and `grade` and `banking` are in radians.

        >>> Road().straight(400, grade=0.03)
        """
        self._plan.sections[-1].segments.append(self._segment(length, 0.0, grade, banking, skid))
        return self

    def arc(
        self,
        length: float,
        radius: float,
        turn: str = "left",
        *,
        grade: float = 0,
        banking: float = 0,
        skid: float = 1,
    ) -> Road:
        """Add a bend to the "left" or "right". `radius` is that of the left edge.

        `length` is along that edge too, and `turn` is the direction. `grade` climbs and `banking`
        lifts the right edge, both in radians. `skid` is friction.

        >>> Road().arc(300, radius=200, turn="right")
        """
        radius = positive("radius", radius)
        left = one_of("turn", turn, ("left", "right")) == "left"
        section = self._plan.sections[-1]
        width = section.all_lanes * self._plan.lane_width
        if not left and radius <= width:
            raise ArgumentError(
                f"The right turn at {self.length:g} m has a radius of {radius:g} m, on a road "
                f"{width:g} m wide: its inner edge would fold over. Use a radius above {width:g}."
            )
        segment = self._segment(length, (1 if left else -1) / radius, grade, banking, skid)
        if segment.length > 2 * math.pi * radius and not segment.grade:
            raise ArgumentError(
                f"The arc at {self.length:g} m would run into itself: a full circle of radius "
                f"{radius:g} is {2 * math.pi * radius:.1f} m. Shorten it, or give it a grade."
            )
        section.segments.append(segment)
        return self

    def section(
        self, lanes: int | None = None, *, speed_limit: float | None = None, side: str = "right"
    ) -> Road:
        """Begin a new section. Lanes are added or dropped on this `side`, "left" or "right".

        The number of `lanes` and the `speed_limit` stay as they were unless given. Lanes count
        from the left in each section, so a change on that side renumbers them.

        >>> Road(lanes=2).straight(400).section(3, speed_limit=22).straight(400)
        """
        self._check_open()
        plan, last = self._plan, self._plan.sections[-1]
        section = Section(
            self.length,
            last.lanes if lanes is None else whole("lanes", lanes, 1, MOST_LANES, floats=True),
            last.speed_limit if speed_limit is None else positive("speed_limit", speed_limit),
        )
        if one_of("side", side, ("left", "right")) == "left" and plan.built:
            if any(each.join and each.join.section == len(plan.built) for each in plan.branches):
                raise ArgumentError("After a join of length 0, lay road before changing its left.")
            section.added_left = section.lanes - last.lanes
        plan.begin(section)
        return self

    def ring(self, length: float | None = None) -> Road:
        """Make the road a ring: a circle of this `length`, or else the road so far, closed.

        A circle is laid on an empty road, and is measured along its middle. With no length, a
        bend, a straight and a bend lead from the end of the road back to its start.

        >>> Road().ring(230).vehicles(22)
        >>> Road(lanes=2).straight(400).arc(314, radius=100).ring()
        """
        self._check_open()
        if length is None:
            branches.close(self._plan)
        else:
            branches.circle(self._plan, positive("length", length))
        return self

    def fork(self, branch: Road, *, length: float = 200, name: str | None = None) -> Road:
        """Let a copy of the Road `branch` leave on the right, with its sinks and all else on it.

        The branch's lanes first run beside the road, for a straight of this `length`. With a
        length of 0 it takes the road's own rightmost lanes. `name` is what `join` calls it: by
        default fork1, fork2 and so on.

        >>> airport = Road().arc(200, radius=300, turn="right").straight(300).sink("airport")
        >>> Road().source(to="airport").straight(500).fork(airport).straight(500).sink()
        """
        self._check_open()
        taken = {each.name for each in self._plan.branches}
        name = _numbered("fork", taken) if name is None else identifier("name", name)
        if name in taken:
            raise ArgumentError(f"This road already has a fork called {name!r}.")
        branches.fork(self._plan, _plan_of(branch), name, number("length", length, 0))
        self._forked[name] = branch
        return self

    def join(self, branch: Road | str | None = None, *, length: float = 300) -> Road:
        """Let a road come in from the right.

        `branch` is one that left at a `fork`, or its name; by default the last that is still
        apart. A bend, a straight and a bend lead from its end to here. Any other Road is copied,
        and placed so that it ends here.

        Its lanes run beside the road for a straight of this `length`, and end. With a length of 0
        they become the road's own.

        >>> bypass = Road().arc(100, radius=200, turn="right").arc(100, radius=200)
        >>> Road().source().straight(300).fork(bypass).straight(600).join(bypass).sink()
        >>> Road().straight(300).join(Road().source().arc(200, radius=300, turn="right")).sink()
        """
        self._check_open()
        length = number("length", length, 0)
        apart = {each.name: each for each in self._plan.branches if each.join is None}
        if branch is None and not apart:
            raise ArgumentError("No branch has left this road. Give join the Road that comes in.")
        if isinstance(branch, str) and branch not in apart:
            raise unknown("No branch is waiting to join under the name", branch, apart)
        names = [name for name in apart if branch in (None, name, self._forked.get(name))]
        if names:
            branches.rejoin(self._plan, apart[names[-1]], length)
        else:
            branches.join(self._plan, _plan_of(branch), length)
        return self

    def source(
        self,
        rate: float = 1000,
        *,
        lane: int = 0,
        speed: float | None = None,
        to: Destinations = None,
        poisson: bool = False,
        first: float | None = 0,
        kind: str | None = None,
        name: str | None = None,
        driver: Drivers = None,
    ) -> Road:
        """Let vehicles enter a lane here, at `speed` or else at the speed limit.

        On a finished road, one that ends in a sink or is a ring, they enter at its start.

        `to` is the name of a sink or an exit, or a mapping of names to shares; by default, the
        last on the road. `first` is the time of the first arrival, or None for a random one.
        `kind` becomes each vehicle's symbol `kind`.

        `rate` is in vehicles an hour, evenly spaced unless `poisson`. `lane` counts from 0 at the
        left. `name` is the source's name in the global `road`: by default source1, source2 and so
        on.

        `driver` is "cruise", "human", "platoon", or a mapping of those to shares. Left out, the
        model's `newController` decides.

        >>> Road().source(rate=1200, poisson=True).straight(500).sink()
        """
        lane = whole("lane", lane, 0, floats=True)
        name = self._name(name, "source")
        source = self._source(name, lane, rate, speed, to, poisson, first, kind, driver)
        self._plan.sources.append(source)
        return self

    def sink(self, name: str | None = None) -> Road:
        """End here, in any lane, the trips that are bound for this sink.

        `name` is what a source's `to` calls it: by default sink1, sink2 and so on.

        >>> Road().source(to="town").straight(500).sink("town")
        """
        if not self.length:
            raise ArgumentError("A sink needs road before it. Add a straight or an arc first.")
        self._plan.sinks.append(Sink(self._name(name, "sink"), self.length, on_ramp=False))
        return self

    def entry(
        self,
        rate: float = 500,
        *,
        length: float = 480,
        merge: float | None = None,
        speed: float = 22,
        to: Destinations = None,
        poisson: bool = False,
        first: float | None = 0,
        kind: str | None = None,
        name: str | None = None,
        driver: Drivers = None,
    ) -> Road:
        """Add a straight with an entry ramp on its right, and the ramp's source.

        A barrier closes the ramp but for its last `merge` metres, by default half its length.

        The ramp is `length` metres long. Vehicles enter it at `speed`, `rate` an hour, evenly
        spaced unless `poisson`. `first` is the time of the first, or None for a random one. `to` is
        the name of a sink or an exit, or a mapping of names to shares. `kind` becomes each
        vehicle's symbol `kind`, and `name` names the source. `driver` is "cruise", "human",
        "platoon", or a mapping of those to shares.

        >>> Road().source().straight(300).entry(rate=400).straight(500).sink()
        """
        segment = self._segment(length, 0.0, 0, 0, 1)
        merge = segment.length / 2 if merge is None else positive("merge", merge)
        if merge > segment.length:
            raise ArgumentError(f"A ramp of {length:g} m has no room for {merge:g} m of merging.")
        speed = positive("speed", speed)
        source = self._source(
            self._name(name, "entry"), None, rate, speed, to, poisson, first, kind, driver
        )
        ramp = self._ramp("entry", segment)
        ramp.merge_start, ramp.ramp_speed = segment.length - merge, speed
        self._plan.sources.append(source)
        if ramp.merge_start:
            closed = Obstacle(ramp.start, ramp.start + ramp.merge_start, ramp.lanes, "left")
            self._plan.obstacles.append(closed)
        return self

    def exit(self, name: str | None = None, *, length: float = 200) -> Road:
        """Add a straight with an exit lane on its right, which ends in a sink.

        The lane is `length` metres long. `name` is what a source's `to` calls the sink: by default
        exit1, exit2 and so on.

        >>> Road().source(to="mall").straight(500).exit("mall").straight(300).sink()
        """
        name = self._name(name, "exit")
        self._ramp("exit", self._segment(length, 0.0, 0, 0, 1))
        self._plan.sinks.append(Sink(name, self.length, on_ramp=True))
        return self

    def barrier(self, start: float, end: float, *, lane: int = 0, side: str = "right") -> Road:
        """Put a wall along the "left" or "right" edge of a lane that has been laid.

        It runs from the position `start` to `end`, on that `side` of that `lane`.

        >>> Road(lanes=2).straight(500).barrier(100, 300, lane=0, side="right")
        """
        return self._obstacle("barrier", start, end, lane, one_of("side", side, ("left", "right")))

    def block(self, start: float, end: float, *, lane: int = 0) -> Road:
        """Put an obstacle in a lane that has been laid. Navigators know of it; sensors do not.

        It fills that `lane` from the position `start` to `end`.

        >>> Road(lanes=2).straight(500).block(200, 210, lane=1)
        """
        return self._obstacle("block", start, end, lane, "")

    def incident(
        self,
        kind: str,
        start: float,
        end: float,
        *,
        lane: int = 0,
        begins: float = 0,
        ends: float | None = None,
        factor: float | None = None,
    ) -> Road:
        """Let something happen between the positions `start` and `end`, from `begins` to `ends`.

        Those are times in seconds; with no `ends` it stays. The `kind` is "block", which closes
        that stretch of the `lane`; "stall", by which the first vehicle there comes to a stop; or
        "fog" or "ice" across the road, which scale sensors' reach or the grip by `factor`, 0.3
        unless given.

        >>> Road(lanes=2).straight(900).incident("block", 500, 520, lane=1, begins=60, ends=180)
        """
        kind = one_of("kind", kind, ("block", "stall", "fog", "ice"))
        start, end = self._stretch(kind, start, end)
        begins = number("begins", begins, 0)
        if ends is not None and (ends := number("ends", ends)) <= begins:
            raise ArgumentError(f"The {kind} begins at {begins:g} s, so it cannot end at {ends:g}.")
        if kind in ("fog", "ice"):
            factor = number("factor", 0.3 if factor is None else factor, 0.01, 1)
        elif factor is not None:
            raise ArgumentError(f'`factor` is for "fog" and "ice", not for a {kind}.')
        lane = self._lane(kind, lane, start, end)
        self._plan.incidents.append(Incident(kind, start, end, lane, begins, ends, factor))
        return self

    def wrecks(self, duration: float | None = None) -> Road:
        """Let a vehicle that crashes block its lane, for `duration` seconds or else for good.

        >>> Road(lanes=2).straight(900).wrecks(300)
        """
        self._plan.wreck_time = 1e18 if duration is None else positive("duration", duration)
        return self

    def detector(self, at: float, *, period: float = 30, name: str | None = None) -> Road:
        """Lay a loop in each lane at the position `at`, for `highway.detector_readings`.

        It reports once a `period`, in seconds. `name` is detector1, detector2 and so on by default.

        >>> Road().source().straight(500).detector(300).sink()
        """
        at, period = number("at", at, 0), number("period", period, 0.1)
        if at >= self.length:
            raise ArgumentError(
                f"A detector at {at:g} m must lie before the end of the {self.length:g} m laid."
            )
        self._plan.detectors.append(Detector(self._name(name, "detector"), at, period))
        return self

    def vehicles(
        self,
        count: int = 1,
        *,
        at: float | None = None,
        spacing: float | None = None,
        speed: float | None = None,
        lane: int = 0,
        kind: str | None = None,
        driver: Drivers = None,
    ) -> Road:
        """Start with vehicles on the road: one at `at`, and each next `spacing` further back.

        There are `count` of them, all in this `lane` and at this `speed`. `kind` becomes each
        vehicle's symbol `kind`. The spacing is 30 and the speed 28 unless given. On a ring they
        are by default spread evenly, at a speed that leaves each 1.5 s to the one in front.

        `driver` is "cruise", "human", "platoon", or a mapping of those to shares. A mix has its
        shares as exactly as the count allows, in an order that the world's seed decides.

        >>> Road().straight(900).vehicles(3, at=500, spacing=50)
        """
        count = whole("count", count, 1, limits.COMPONENTS, floats=True)
        ring = self._plan.closed
        if spacing is None:
            spacing = max(self.length / count, _VEHICLE_LENGTH) if ring else 30
        spacing = number("spacing, from front bumper to front bumper,", spacing, _VEHICLE_LENGTH)
        span = (count - 1) * spacing
        if ring and span + _VEHICLE_LENGTH >= self.length:
            raise ArgumentError(
                f"{count} vehicles {spacing:g} m apart do not fit on a ring of {self.length:g} m."
            )
        if at is None and not ring:
            raise ArgumentError("vehicles needs `at`, the position of the first, except on a ring.")
        at = span if at is None else number("at", at, 0, self.length)
        if not ring and (span > at or not self.length):
            raise ArgumentError(
                f"{count} vehicles {spacing:g} m apart do not fit on the first {at:g} m of road."
            )
        lane = self._lane("vehicles", lane, max(at - span, 0), at)
        if span > at:
            self._lane("vehicles", lane, self.length + at - span, self.length)
        if speed is None:
            limit = min(section.speed_limit for section in self._plan.built)
            speed = min(limit, max(0, spacing - _VEHICLE_LENGTH - 2) / 1.5) if ring else 28
        kind = None if kind is None else identifier("kind", kind)
        speed = number("speed", speed, 0)
        self._plan.columns.append(Column(count, at, spacing, speed, lane, kind, _drivers(driver)))
        return self

    def place(self, x: float = 0, y: float = 0, z: float = 0, *, heading: float = 0) -> Road:
        """Move the road laid so far, so that it starts at (`x`, `y`, `z`) with this `heading`.

        A heading of 0 is along x, and a growing one turns right.

        >>> Road().straight(500).place(1200, -300, heading=0.5)
        """
        start = Pose(number("x", x), number("y", y), number("z", z), number("heading", heading))
        if not self.length:
            raise ArgumentError("There is no road to place yet. Add a straight or an arc first.")
        branches.move(self._plan, self._plan.built[0].segments[0].pose(0), start)
        return self

    def to_shift(self) -> str:
        """The SHIFT text that builds this road, as the global `road`.

        >>> print(Road().source().straight(500).sink().to_shift())
        """
        return shift_text.shift_text(self._plan)

    def model(self, model: Model | None = None) -> Model:
        """The library with this road, and with the definitions of `model` if one is given.

        >>> model = Road().source().straight(500).sink().model()
        """
        if model is None:
            return compile_model(self.to_shift())
        if not isinstance(model, Model):
            raise ArgumentError(f"Expected a model from %%shift or compile_model, not {model!r}.")
        own = access.defines_function(model, "newController")
        text = shift_text.shift_text(self._plan, own_controller=own)
        return access.extended(model, text, file="<road>")

    def world(self, model: Model | None = None, **options: Any) -> World:
        """A World of `self.model(model)` that animates on this road. `dt` defaults to 0.1.

        `model` adds your own definitions. The `options` are those of `World`, such as `seed`.

        >>> world = Road().source().straight(500).sink().world(seed=1).run(60)
        """
        world = World(self.model(model), **{"dt": 0.1, **options})
        world.scene.update(scene_options(self))
        return world

    def flow_world(
        self,
        demand: pd.DataFrame | str | PathLike[str] | None = None,
        *,
        detailed: tuple[float, float] | None = None,
        driver: Drivers = None,
        cell_length: float | None = None,
        model: Model | None = None,
        **options: Any,
    ) -> World:
        """A World of this road's flow model, which has densities in place of vehicles.

        `demand` takes the place of the sources' own rates. It is a DataFrame or a CSV file with the
        columns origin, destination and rate, and perhaps begins and ends; or a matrix of rates.
        Between the two positions of `detailed` there are single vehicles.

        `driver` sets the capacity: "cruise", "human", "platoon", or a mapping of those to shares.
        By default it is the mix of the sources. `cell_length` is a hundredth of the road by
        default, but from 100 to 2,000 m. `model` adds your own definitions, and the `options` are
        those of `World`.

        >>> world = Road(lanes=2).source(3000).straight(50_000).sink().flow_world().run(3600)
        """
        drivers = _drivers(driver)
        return flow_world(self._plan, demand, detailed, drivers, cell_length, model, options)

    def backdrop(self) -> Backdrop:
        """The road's picture, for `world.animate(backdrop=...)`.

        >>> backdrop = Road().straight(500).backdrop().text(250, -10, "Main Street")
        """
        return drawing.backdrop(self._plan)

    def draw(self, ax: Axes | None = None) -> Axes:
        """Draw the road from above. A long, thin one is drawn wider than it is.

        It is drawn in the matplotlib Axes `ax`, or in new ones, and they are returned.

        >>> Road(lanes=2).straight(400).arc(300, radius=200).draw()
        """
        return drawing.draw(self._plan, ax)

    def designer(self) -> Designer:
        """A widget in which to lay out a copy of this road with the mouse, and run traffic on it.

        Its `road` is the Road that it shows.

        >>> designer = Road(lanes=2).straight(300).designer()
        >>> road = designer.road
        """
        from shift_nb.highway.designer.widget import Designer

        return Designer(type(self), calls_of(self))

    def save(self, path: str | PathLike[str]) -> Path:
        """Write the road as JSON, one call a line, for `Road.load`. The `path` is returned.

        >>> Road().source().straight(500).sink().save("road.json")  # doctest: +SKIP
        """
        return saving.save(type(self), calls_of(self), path)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Road:
        """The road that `save` or the designer wrote to `path`. It can be added to.

        >>> road = Road.load("road.json")  # doctest: +SKIP
        """
        return saving.load(cls, path)

    def to_opendrive(self, path: str | PathLike[str]) -> Path:
        """Write the road as OpenDRIVE 1.6, and return the `path`.

        The format has no place for sources, sinks and vehicles: `save` keeps those.

        >>> Road(lanes=2).straight(500).to_opendrive("road.xodr")  # doctest: +SKIP
        """
        return saving.write(path, writer.opendrive_text(self._plan))

    @classmethod
    def from_opendrive(
        cls,
        path: str | PathLike[str],
        *,
        direction: str | None = None,
        road: str | int | None = None,
        tolerance: float = 0.1,
        **traffic: Any,
    ) -> Road:
        """One direction of the OpenDRIVE file `path`, with its branches and a sink at each end.

        It takes the network around the `road` with that id; by default, around the longest.
        `direction` is "forward", the way that road's s grows, or "backward"; by default forward
        if it has such lanes. Straights and arcs are fitted within `tolerance` metres. One warning
        lists what was left out.

        Options of `source`, such as `rate` and `poisson`, put a source in each lane that enters.
        Calling `source` on the road puts one in a lane at its start.

        >>> world = Road.from_opendrive("e6.xodr", rate=900).world().run(60)  # doctest: +SKIP
        """
        calls, left_out = reader.read(cls, path, direction, road, tolerance, traffic)
        imported = replay(cls, calls, f"{path}, as laid by the builder: ")
        if left_out:
            warn(left_out)
        return imported

    def __repr__(self) -> str:
        roads = list(self._plan.roads())
        parts = {
            "section": sum(len(plan.built) for plan in roads),
            "source": sum(len(plan.sources) for plan in roads),
            "sink": sum(len(plan.sinks) for plan in roads),
        }
        counts = (f"{count} {name}{'s' * (count != 1)}" for name, count in parts.items())
        return f"<Road of {self.length:g} m: {', '.join(counts)}>"

    def _segment(
        self, length: float, curvature: float, grade: float, banking: float, skid: float
    ) -> Segment:
        self._check_open()
        return Segment(
            positive("length", length),
            *self._plan.end(),
            curvature,
            number("grade, in radians (5 % is about 0.05),", grade, -STEEPEST, STEEPEST),
            number("banking, in radians,", banking, -STEEPEST, STEEPEST),
            positive("skid", skid),
        )

    def _check_open(self) -> None:
        if self._plan.closed:
            raise ArgumentError("The ring is closed. Lay its pieces first, and then call ring().")

    def _ramp(self, kind: str, segment: Segment) -> Section:
        last = self._plan.sections[-1]
        ramp = Section(self.length, last.lanes, last.speed_limit, kind, segments=[segment])
        self._plan.begin(ramp)
        self._plan.begin(Section(ramp.end, last.lanes, last.speed_limit))
        return ramp

    def _name(self, name: str | None, stem: str) -> str:
        taken = self._plan.names
        if name is None:
            return _numbered(stem, taken)
        if identifier("name", name) in taken:
            raise ArgumentError(
                f"This road already has a source, a sink or a detector called {name!r}."
            )
        shift_text.check_name(name)
        return name

    def _source(
        self,
        name: str,
        lane: int | None,
        rate: float,
        speed: float | None,
        to: Destinations,
        poisson: bool,
        first: float | None,
        kind: str | None,
        driver: Drivers,
    ) -> Source:
        shares = {} if to is None else {to: 1.0} if isinstance(to, str) else to
        if not isinstance(shares, Mapping):
            raise ArgumentError(f"`to` is a sink's name or a dict of names and shares, not {to!r}.")
        pairs = tuple((sink, number(f"The share of {sink!r}", shares[sink], 0)) for sink in shares)
        if to is not None and not any(share for _, share in pairs):
            raise ArgumentError(f"The shares of {name!r} are all 0, so its vehicles go nowhere.")
        return Source(
            name,
            0.0 if self._plan.closed else self.length,
            lane,
            number("rate", rate, 0, 100_000),
            None if speed is None else number("speed", speed, 0),
            pairs,
            bool(poisson),
            None if first is None else number("first", first, 0),
            None if kind is None else identifier("kind", kind),
            _drivers(driver),
        )

    def _lane(self, what: str, lane: int, start: float, end: float) -> int:
        lane = whole("lane", lane, 0, floats=True)
        plan = self._plan
        for section in plan.built[plan.index_from(start) : plan.index_from(end) + 1]:
            if lane >= section.all_lanes and (section.start < end or what == "vehicles"):
                raise shift_text.no_such_lane(f"the {what}", lane, section)
        return lane

    def _obstacle(self, what: str, start: float, end: float, lane: int, side: str) -> Road:
        start, end = self._stretch(what, start, end)
        self._plan.obstacles.append(Obstacle(start, end, self._lane(what, lane, start, end), side))
        return self

    def _stretch(self, what: str, start: float, end: float) -> tuple[float, float]:
        start, end = number("start", start), number("end", end)
        if not 0 <= start < end <= self.length:
            raise ArgumentError(
                f"The {what} from {start:g} to {end:g} m must run forwards, and lie within the "
                f"{self.length:g} m of road laid so far."
            )
        return start, end


def _drivers(driver: Drivers) -> Shares:
    if driver is None:
        return ()
    shares = driver if isinstance(driver, Mapping) else {one_of("driver", driver, DRIVERS): 1}
    pairs = tuple(
        (one_of("driver", name, DRIVERS), number(f"The share of {name!r}", share, 0))
        for name, share in shares.items()
    )
    if not any(share for _, share in pairs):
        raise ArgumentError("The shares of `driver` are all 0, so nobody drives.")
    return pairs


def _numbered(stem: str, taken: set[str]) -> str:
    return next(name for i in range(1, len(taken) + 2) if (name := f"{stem}{i}") not in taken)


def _plan_of(branch: object) -> Plan:
    if not isinstance(branch, Road):
        raise ArgumentError(
            f"A branch is a Road, such as Road().straight(300), not {branch!r:.60}."
        )
    return branch._plan


def scene_options(road: Road) -> dict[str, Any]:
    """The defaults for `world.scene` that show vehicles on this road."""
    return drawing.scene(road._plan)
