"""Which sinks the barriers leave within reach of a lane."""

from __future__ import annotations

from itertools import pairwise

from shift_nb.highway.road.network import Network, Part, Place


def walled_off(network: Network, start: Place, lane: int) -> set[str]:
    """The sinks that a vehicle in this lane cannot come to, if the road has barriers."""
    if not any(each.side for part in network.parts for each in part.plan.obstacles):
        return set()
    reached: set[str] = set()
    entered: dict[int, set[int]] = {}
    waiting = [(start.section, start.rxp, {lane})]
    while waiting:
        section, rxp, lanes = waiting.pop()
        part = next(each for each in network.parts if each.first <= section <= each.last)
        for sink in part.plan.sinks:
            end = network.sinks[sink.name]
            if end.section == section and end.rxp > rxp:
                there = _spread(part, section, lanes, rxp, end.rxp)
                if not sink.on_ramp or network.sections[section].lanes in there:
                    reached.add(sink.name)
        lanes = _spread(part, section, lanes, rxp, network.sections[section].length)
        for link in network.links_from(section):
            going_on = lanes & set(range(link.up_lane, link.up_lane + link.lanes))
            arriving = {each - link.up_lane + link.down_lane for each in going_on}
            if fresh := arriving - entered.setdefault(link.down, set()):
                entered[link.down] |= fresh
                waiting.append((link.down, 0.0, fresh))
    return set(network.sinks) - reached


def _spread(part: Part, index: int, lanes: set[int], start: float, end: float) -> set[int]:
    """The lanes that one can be in at the end of a stretch of a section, from these."""
    section = part.plan.built[index - part.first]
    # Each is along the line to the right of a lane.
    walls = [
        (each.lane - (each.side == "left"), each.start - section.start, each.end - section.start)
        for each in part.plan.obstacles
        if each.side and each.start < section.end and section.start < each.end
    ]
    cuts = {start, end, *(x for _, *ends in walls for x in ends if start < x < end)}
    for low, high in pairwise(sorted(cuts)):
        middle = (low + high) / 2
        barred = {line for line, first, last in walls if first <= middle <= last}
        lanes = {
            other
            for other in range(section.all_lanes)
            for lane in lanes
            if barred.isdisjoint(range(min(lane, other), max(lane, other)))
        }
    return lanes
