"""Writes a road as SHIFT: one type, RoadLayout, whose setups create everything.

`Road.to_shift` passes its `Plan` and gets the text. Names, lanes and destinations that do not fit
the road raise an error.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from itertools import accumulate, pairwise

from shift_nb.errors import ArgumentError, CompileError, warn
from shift_nb.highway.road.barriers import walled_off
from shift_nb.highway.road.geometry import Column, Incident, Plan, Section, Shares, Source
from shift_nb.highway.road.network import Network, Part, Place
from shift_nb.suggestions import unknown
from shift_nb.syntax.definitions import parse_cell

# The words of the text below, and the attributes of a handle.
_TAKEN = (
    "sections",
    "placed",
    "driverDecks",
    "ringLength",
    "n",
    "self",
    "nil",
    "true",
    "false",
    "id",
    "state",
    "type",
)


def shift_text(plan: Plan, *, own_controller: bool = False) -> str:
    """`own_controller` says that the model has replaced the controller that knows about ramps."""
    if not plan.built:
        raise ArgumentError("The road has no length yet. Add a straight or an arc.")
    network = Network(plan)
    sources = [(part, source) for part in network.parts for source in part.plan.sources]
    columns = [(part, column) for part in network.parts for column in part.plan.columns]
    outputs = ["array(Section) sections", "set(AutomatedVehicle) placed"]
    outputs += [f"Sink {name}" for name in network.sinks]
    outputs += [f"Source {source.name}" for _, source in sources]
    # A setup sees only what earlier setups wrote, hence one for each stage.
    stages = [
        [f"sections := [{', '.join(_sections(network))}]"],
        list(_pieces(network)),
        [*_links(network), *(line for part in network.parts for line in _fittings(part))],
        [_source(network, part, source) for part, source in sources],
        [line for part in network.parts for line in _roadside(part)],
        [line for i, pair in enumerate(columns) for line in _column(network, *pair, i)],
    ]
    if any(len(column.drivers) > 1 for _, column in columns):
        outputs.append("array(DriverDeck) driverDecks")
        stages[0].append(f"driverDecks := [{', '.join(_deck(column) for _, column in columns)}]")
    outputs += [f"Detector {each.name}" for road in plan.roads() for each in road.detectors]
    if wreck_time := max(road.wreck_time for road in plan.roads()):
        stages[0].append(_create("WreckWatch", duration=wreck_time))
    if plan.closed:
        stages[0].append(f"ringLength := {plan.length}")
    lines = [f"#include <{part}>" for part in _libraries(network, own_controller)]
    lines += ["global RoadLayout road := create(RoadLayout);", ""]
    lines += ["type RoadLayout {", f"  output {'; '.join(outputs)};"]
    for stage in filter(None, stages):
        lines += ["  setup do {", *(f"    {line};" for line in stage), "  };"]
    return "\n".join([*lines, "}", ""])


def check_name(name: str) -> None:
    """Refuse a name that RoadLayout cannot have as an output."""
    try:
        parse_cell(f"type T {{ output Sink {name}; setup do {{ {name} := f([{name}]); }}; }}")
    except CompileError:
        pass
    else:
        if name not in _TAKEN:
            return
    raise ArgumentError(f"{name!r} has a meaning in SHIFT. Choose another name.")


def no_such_lane(what: str, lane: int, section: Section) -> ArgumentError:
    return ArgumentError(
        f"There is no lane {lane} for {what}: the section from {section.start:g} to "
        f"{section.end:g} m has {section.all_lanes}, counted from 0 at the left."
    )


def _create(type_name: str, **values: float | str | None) -> str:
    given = (f"{name} := {value}" for name, value in values.items() if value is not None)
    return f"create({', '.join([type_name, *given])})"


def _lane(section: int, lane: int) -> str:
    return f"lanes(sections[{section}])[{lane}]"


def _libraries(network: Network, own_controller: bool) -> Iterator[str]:
    """Only the parts that the road needs, since each takes time to compile."""
    yield "smartahs"
    roads = [part.plan for part in network.parts]
    if network.jumps:
        yield "smartahs/networks"
    if any(s.drivers for r in roads for s in r.sources) or any(
        column.drivers for road in roads for column in road.columns
    ):
        yield "smartahs/driving/drivers"
    elif (
        network.forces_lane_changes()
        or network.has_short_ramp()
        or (own_controller and any(s.ramp for s in network.sections))
    ):
        yield "smartahs/driving/navigation"
    if any(road.incidents or road.wreck_time for road in roads):
        yield "smartahs/roadside/incidents"
    if any(road.detectors for road in roads):
        yield "smartahs/roadside/detectors"


def _symbols(shares: Shares) -> str:
    return f"[{', '.join(f'${name}' for name, _ in shares)}]"


def _apportion(count: int, shares: Shares) -> list[int]:
    """Whole numbers that add up to `count`."""
    running = list(accumulate(share for _, share in shares))
    ends = [0, *(round(count * total / running[-1]) for total in running)]
    return [end - start for start, end in pairwise(ends)]


def _sections(network: Network) -> Iterator[str]:
    plan = network.plan
    stretches, offsets = network.offsets()
    across = {link: (link.up_lane - link.down_lane) * plan.lane_width for link in network.links}
    before = {link.down: y for link, y in across.items() if y and not link.joins}
    after = {link.up: before.get(link.down, 0) - y for link, y in across.items() if link.joins}
    for i, section in enumerate(network.sections):
        yield _create(
            "Section",
            start=network.starts[i],
            speedLimit=section.speed_limit,
            previousYOffset=before.get(i),
            nextYOffset=after.get(i),
            leftEdge=plan.left_edge or None,
            jump=network.jumps.get(i),
            stretch=stretches[i] or None,
            offsets=str(offsets[stretches[i]]) if len(offsets) > 1 else None,
        )


def _pieces(network: Network) -> Iterator[str]:
    for i, section in enumerate(network.sections):
        for segment in section.segments:
            values = {name: value for name, value in asdict(segment).items() if value}
            yield _create("Segment", section=f"sections[{i}]", **values)
        for _ in range(section.all_lanes):
            yield _create("Lane", section=f"sections[{i}]", width=network.plan.lane_width)


def _links(network: Network) -> Iterator[str]:
    for i, section in enumerate(network.sections):
        for k in range(1, section.all_lanes):
            yield f"laneRight({_lane(i, k - 1)}) := {_lane(i, k)}"
            yield f"laneLeft({_lane(i, k)}) := {_lane(i, k - 1)}"
    for link in network.links:
        for k in range(link.lanes):
            up, down = _lane(link.up, link.up_lane + k), _lane(link.down, link.down_lane + k)
            yield f"laneDown({up}) := [{down}]"
            yield f"laneUp({down}) := {up}"


def _fittings(part: Part) -> Iterator[str]:
    plan = part.plan
    for i, section in enumerate(plan.built, part.first):
        if section.ramp == "entry":
            yield _create(
                "Junction",
                ramp=_lane(i, section.lanes),
                mergeStart=section.merge_start,
                rampSpeed=section.ramp_speed,
            )
    for obstacle in plan.obstacles:
        for i, section in plan.spanned(obstacle.start, obstacle.end):
            yield _create(
                "Barrier" if obstacle.side else "Block",
                lane=_lane(part.first + i, obstacle.lane),
                side=f"${obstacle.side}" if obstacle.side else None,
                startXOffset=section.rxp(obstacle.start),
                endXOffset=section.rxp(obstacle.end),
            )
    for sink in plan.sinks:
        i = plan.index_to(sink.at)
        section, i = plan.built[i], part.first + i
        lane = _lane(i, section.lanes) if sink.on_ramp else None
        made = _create("Sink", section=f"sections[{i}]", rxp=section.rxp(sink.at), lane=lane)
        yield f"{sink.name} := {made}"


def _roadside(part: Part) -> Iterator[str]:
    for incident in part.plan.incidents:
        yield from _incident(part, incident)
    for detector in part.plan.detectors:
        place = _place(part, detector.at)
        made = _create(
            "Detector",
            section=f"sections[{place.section}]",
            rxp=place.rxp,
            period=detector.period,
            name=f"${detector.name}",
        )
        yield f"{detector.name} := {made}"


def _incident(part: Part, incident: Incident) -> Iterator[str]:
    """A component for each section that it spans. A stall keeps to the first."""
    made = None
    for i, section in part.plan.spanned(incident.start, incident.end):
        lane = _lane(part.first + i, incident.lane)
        values = {
            "startXOffset": section.rxp(incident.start),
            "endXOffset": section.rxp(incident.end),
            "begins": incident.begins,
            "ends": incident.ends,
        }
        if incident.kind == "block":
            made = _create("TemporaryBlock", lane=lane, **values, before=made)
        elif incident.kind == "stall":
            made = made or _create("Stall", lane=lane, **values)
        else:
            values["visibilityFactor" if incident.kind == "fog" else "frictionFactor"] = (
                incident.factor
            )
            yield _create("LocalWeather", section=f"sections[{part.first + i}]", **values)
    if made:
        yield made


def _place(part: Part, at: float) -> Place:
    i = part.plan.index_from(at)
    return Place(part, part.first + i, part.plan.built[i].rxp(at))


def place_of(part: Part, source: Source) -> Place:
    at = part.plan.position_of(source)
    if at >= part.plan.length:
        raise ArgumentError(f"The source {source.name!r} is at the end: add road after it.")
    return _place(part, at)


def sink_of(network: Network, part: Part, column: Column) -> str | None:
    sinks = [] if part.plan.closed else network.reachable(_place(part, column.at))
    return sinks[-1] if sinks else None


def _source(network: Network, part: Part, source: Source) -> str:
    place = place_of(part, source)
    section = network.sections[place.section]
    lane = section.lanes if source.lane is None else source.lane
    if lane >= section.all_lanes:
        raise no_such_lane(f"the source {source.name!r}", lane, section)
    shares = shares_of(network, place, source)
    _check_barriers(source, shares, walled_off(network, place, lane))
    made = _create(
        "Source",
        lane=_lane(place.section, lane),
        rxp=place.rxp,
        rate=source.rate,
        speed=section.speed_limit if source.speed is None else source.speed,
        sinks=f"[{', '.join(shares)}]",
        shares=str(list(shares.values())),
        poisson="true" if source.poisson else None,
        due="random()" if source.first is None else source.first * source.rate / 3600,
        kind=source.kind and f"${source.kind}",
        drivers=_symbols(source.drivers) if source.drivers else None,
        driverShares=str([share for _, share in source.drivers]) if source.drivers else None,
    )
    return f"{source.name} := {made}"


def _check_barriers(source: Source, shares: dict[str, float], out_of_reach: set[str]) -> None:
    for name in (name for name, share in shares.items() if share and name in out_of_reach):
        message = f"Barriers close every way from the lane of {source.name!r} to {name!r}."
        if source.drivers:
            raise ArgumentError(message)
        # A model's own controller may be meant to miss its sink.
        warn(message)


def shares_of(network: Network, place: Place, source: Source) -> dict[str, float]:
    reachable = network.reachable(place)
    if not source.to:
        if reachable:
            return {reachable[-1]: 1.0}
        raise ArgumentError(
            f"The vehicles of {source.name!r} have nowhere to go. End the road with .sink()."
        )
    for name, _ in source.to:
        if name not in network.sinks:
            raise unknown(
                f"{source.name!r} sends vehicles to an unknown sink,", name, network.sinks
            )
        if name in reachable:
            continue
        if behind := [sink for sink in place.part.plan.sinks if sink.name == name]:
            raise ArgumentError(
                f"{source.name!r} at {source.at:g} m cannot send vehicles back to {name!r} at "
                f"{behind[0].at:g} m."
            )
        others = f" It can reach {', '.join(map(repr, reachable))}." if reachable else ""
        raise ArgumentError(f"No way leads from {source.name!r} to {name!r}.{others}")
    return dict(source.to)


def _deck(column: Column) -> str:
    if len(column.drivers) < 2:
        return "nil"
    left = _apportion(column.count, column.drivers)
    return _create("DriverDeck", drivers=_symbols(column.drivers), left=str(left))


def _column(network: Network, part: Part, column: Column, number: int) -> Iterator[str]:
    plan = part.plan
    starts = [(i, s.start) for i, s in enumerate(plan.built, part.first)]
    behind = starts[: plan.index_from(column.at) + 1]
    if plan.closed:
        behind = [(i, start - plan.length) for i, start in starts] + behind
    driver = f"${column.drivers[0][0]}" if column.drivers else None
    if len(column.drivers) > 1:
        driver = f"deal(driverDecks[{number}])"
    first = 0
    for i, start in reversed(behind):
        # The margin keeps a vehicle that is meant to be on a boundary from slipping behind it.
        last = min(column.count - 1, int((column.at - start + 1e-9) // column.spacing))
        if last >= first:
            made = _create(
                "AutomatedVehicle",
                startLane=_lane(i, column.lane),
                startRxp=f"{column.at - start} - {column.spacing} * n",
                startSpeed=column.speed,
                sink=sink_of(network, part, column),
                kind=column.kind and f"${column.kind}",
                driver=driver,
            )
            yield f"placed +:= {{{made} : n in [{first} .. {last}]}}"
        first = last + 1
