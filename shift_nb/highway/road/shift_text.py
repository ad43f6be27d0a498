"""Writes a road as SHIFT: one type, RoadLayout, whose setups create everything.

`Road.to_shift` passes its `Plan` and gets the text. Names, lanes and destinations that do not fit
the road raise an error.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict

from shift_nb.errors import ArgumentError, CompileError
from shift_nb.highway.road.geometry import Plan, Section, Sink, Source
from shift_nb.suggestions import unknown
from shift_nb.syntax.definitions import parse_cell

# The words of the text below, and the attributes of a handle.
_TAKEN = ("sections", "placed", "n", "self", "nil", "true", "false", "id", "state", "type")


def shift_text(plan: Plan) -> str:
    if not plan.built:
        raise ArgumentError("The road has no length yet. Add a straight or an arc.")
    outputs = ["array(Section) sections", "set(AutomatedVehicle) placed"]
    outputs += [f"Sink {sink.name}" for sink in plan.sinks]
    outputs += [f"Source {source.name}" for source in plan.sources]
    sections = ", ".join(
        _create("Section", start=s.start, speedLimit=s.speed_limit) for s in plan.built
    )
    # A setup sees only what earlier setups wrote, hence one for each stage.
    stages = [
        [f"sections := [{sections}]"],
        list(_pieces(plan)),
        [*_links(plan), *_fittings(plan)],
        [_source(plan, source) for source in plan.sources],
        list(_columns(plan)),
    ]
    lines = ["#include <smartahs>", "global RoadLayout road := create(RoadLayout);", ""]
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


def _pieces(plan: Plan) -> Iterator[str]:
    for i, section in enumerate(plan.built):
        for segment in section.segments:
            values = {name: value for name, value in asdict(segment).items() if value}
            yield _create("Segment", section=f"sections[{i}]", **values)
        for _ in range(section.all_lanes):
            yield _create("Lane", section=f"sections[{i}]", width=plan.lane_width)


def _links(plan: Plan) -> Iterator[str]:
    built = plan.built
    for i, section in enumerate(built):
        for k in range(1, section.all_lanes):
            yield f"laneRight({_lane(i, k - 1)}) := {_lane(i, k)}"
            yield f"laneLeft({_lane(i, k)}) := {_lane(i, k - 1)}"
        for k in range(min(section.lanes, built[i - 1].lanes) if i else 0):
            yield f"laneDown({_lane(i - 1, k)}) := [{_lane(i, k)}]"
            yield f"laneUp({_lane(i, k)}) := {_lane(i - 1, k)}"


def _fittings(plan: Plan) -> Iterator[str]:
    for i, section in enumerate(plan.built):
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
                lane=_lane(i, obstacle.lane),
                side=f"${obstacle.side}" if obstacle.side else None,
                startXOffset=section.rxp(obstacle.start),
                endXOffset=section.rxp(obstacle.end),
            )
    for sink in plan.sinks:
        i = plan.index_to(sink.at)
        section = plan.built[i]
        lane = _lane(i, section.lanes) if sink.on_ramp else None
        made = _create("Sink", section=f"sections[{i}]", rxp=section.rxp(sink.at), lane=lane)
        yield f"{sink.name} := {made}"


def _source(plan: Plan, source: Source) -> str:
    if source.at >= plan.length:
        raise ArgumentError(f"The source {source.name!r} is at the end: add road after it.")
    i = plan.index_from(source.at)
    section = plan.built[i]
    lane = section.lanes if source.lane is None else source.lane
    if lane >= section.all_lanes:
        raise no_such_lane(f"the source {source.name!r}", lane, section)
    shares = _shares(plan, source)
    made = _create(
        "Source",
        lane=_lane(i, lane),
        rxp=section.rxp(source.at),
        rate=source.rate,
        speed=section.speed_limit if source.speed is None else source.speed,
        sinks=f"[{', '.join(shares)}]",
        shares=str(list(shares.values())),
        poisson="true" if source.poisson else None,
        due="random()" if source.first is None else source.first * source.rate / 3600,
        kind=source.kind and f"${source.kind}",
    )
    return f"{source.name} := {made}"


def _last_sink(plan: Plan, after: float) -> Sink | None:
    return plan.sinks[-1] if plan.sinks and plan.sinks[-1].at > after else None


def _shares(plan: Plan, source: Source) -> dict[str, float]:
    if not source.to:
        if last := _last_sink(plan, source.at):
            return {last.name: 1.0}
        raise ArgumentError(
            f"The vehicles of {source.name!r} have nowhere to go. End the road with .sink()."
        )
    sinks = {sink.name: sink for sink in plan.sinks}
    for name, _ in source.to:
        if name not in sinks:
            raise unknown(f"{source.name!r} sends vehicles to an unknown sink,", name, sinks)
        if sinks[name].at <= source.at:
            raise ArgumentError(
                f"{source.name!r} at {source.at:g} m cannot send vehicles back to {name!r} at "
                f"{sinks[name].at:g} m."
            )
    return dict(source.to)


def _columns(plan: Plan) -> Iterator[str]:
    starts = [section.start for section in plan.built]
    for column in plan.columns:
        sink = _last_sink(plan, column.at)
        first = 0
        for i in range(plan.index_from(column.at), -1, -1):
            last = min(column.count - 1, int((column.at - starts[i]) // column.spacing))
            if last >= first:
                made = _create(
                    "AutomatedVehicle",
                    startLane=_lane(i, column.lane),
                    startRxp=f"{column.at - starts[i]} - {column.spacing} * n",
                    startSpeed=column.speed,
                    sink=sink.name if sink else None,
                    kind=column.kind and f"${column.kind}",
                )
                yield f"placed +:= {{{made} : n in [{first} .. {last}]}}"
            first = last + 1
