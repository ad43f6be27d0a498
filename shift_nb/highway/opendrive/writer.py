"""`road.to_opendrive`: a `Plan` as OpenDRIVE 1.6.

Sections in a row become one <road>, with the left edge as its reference line. A fork or a join
becomes a <junction>, whose connecting roads are the few metres next to it.
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from shift_nb.errors import ArgumentError
from shift_nb.highway.road.geometry import Plan, Segment
from shift_nb.highway.road.network import Link, Network

_CONNECTING = 10.0  # metres


@dataclass
class _Slice:
    """A <laneSection>: some `lanes` of a section, between two values of its rxp."""

    section: int
    lanes: range
    start: float
    end: float
    links: dict[str, dict[int, int]] = field(default_factory=dict)  # from lane to lane, by tag


@dataclass
class _Road:
    name: str
    slices: list[_Slice]
    junction: str = "-1"
    links: dict[str, dict[str, str]] = field(default_factory=dict)


def opendrive_text(plan: Plan) -> str:
    if not plan.built:
        raise ArgumentError("The road has no length yet. Add a straight or an arc.")
    layout = _Layout(Network(plan))
    root = Element("OpenDRIVE")
    _add(root, "header", revMajor=1, revMinor=6, vendor="shift_nb")
    for road in layout.roads:
        _write_road(root, road, layout.network)
    root.extend(layout.junctions)
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'


class _Layout:
    """The network, cut into roads and junctions."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.roads: list[_Road] = []
        self.junctions: list[Element] = []
        self.slices = [
            _Slice(i, range(section.all_lanes), 0.0, section.length)
            for i, section in enumerate(network.sections)
        ]
        ups, downs = (Counter(getattr(e, end) for e in network.links) for end in ("up", "down"))
        plain = [link for link in network.links if ups[link.up] == downs[link.down] == 1]
        firsts = {part.first for part in network.parts}
        # A reference line may not jump, as the left edge does where its lanes change.
        starts = firsts | {i for i, section in enumerate(network.sections) if section.added_left}
        continued = {link.down for link in plain if link.down == link.up + 1} - starts
        self.road_of: list[_Road] = []
        for i, each in enumerate(self.slices):
            self.road_of.append(self.roads[-1] if i in continued else self._road([]))
            self.road_of[i].slices.append(each)
        for link in plain:
            _link_lanes(self.slices[link.up], self.slices[link.down], link)
            if link.down not in continued:
                up, down = self.road_of[link.up], self.road_of[link.down]
                up.links["successor"], down.links["predecessor"] = (
                    _to(down, "start"),
                    _to(up, "end"),
                )
        waiting = [link for link in network.links if link not in plain]
        while waiting:
            group = [waiting.pop(0)]
            for link in group:
                touching = [e for e in waiting if e.up == link.up or e.down == link.down]
                waiting = [each for each in waiting if each not in touching]
                group += touching
            self._junction(group)

    def _road(self, slices: list[_Slice], junction: str = "-1") -> _Road:
        self.roads.append(_Road(str(len(self.roads) + 1), slices, junction))
        return self.roads[-1]

    def _junction(self, links: list[Link]) -> None:
        name = str(100_000 + len(self.junctions))
        junction = Element("junction", id=name, name="")
        self.junctions.append(junction)
        is_fork = len({link.up for link in links}) == 1
        taken: dict[int, _Slice] = {}
        for i in {link.down if is_fork else link.up for link in links}:
            whole = self.slices[i]
            length = min(_CONNECTING, self.network.sections[i].length / 3)
            if is_fork:
                taken[i], whole.start = replace(whole, end=length), length
            else:
                taken[i] = replace(whole, start=whole.end - length)
                whole.end -= length
        for number, link in enumerate(links):
            section, first = (link.down, link.down_lane) if is_fork else (link.up, link.up_lane)
            part = replace(taken[section], lanes=range(first, first + link.lanes))
            part.links = {
                "predecessor": {k: link.up_lane + k for k in range(link.lanes)},
                "successor": {k: link.down_lane + k for k in range(link.lanes)},
            }
            up, down, road = (
                self.road_of[link.up],
                self.road_of[link.down],
                self._road([part], name),
            )
            road.links = {"predecessor": _to(up, "end"), "successor": _to(down, "start")}
            up.links["successor"] = {"elementType": "junction", "elementId": name}
            down.links["predecessor"] = up.links["successor"]
            ends = {"incomingRoad": up.name, "connectingRoad": road.name, "contactPoint": "start"}
            connection = _add(junction, "connection", id=number, **ends)
            for k in range(link.lanes):
                _add(connection, "laneLink", **{"from": -1 - link.up_lane - k, "to": -1 - k})


def _to(road: _Road, end: str) -> dict[str, str]:
    return {"elementType": "road", "elementId": road.name, "contactPoint": end}


def _link_lanes(up: _Slice, down: _Slice, link: Link) -> None:
    pairs = [(link.up_lane + k, link.down_lane + k) for k in range(link.lanes)]
    up.links["successor"], down.links["predecessor"] = dict(pairs), {b: a for a, b in pairs}


def _write_road(root: Element, road: _Road, network: Network) -> None:
    element = _add(root, "road", id=road.name, name="", junction=road.junction, rule="RHT")
    links = _add(element, "link")
    for tag in sorted(road.links):
        _add(links, tag, **road.links[tag])
    plan_view, heights = Element("planView"), Element("elevationProfile")
    lateral, lanes, objects = Element("lateralProfile"), Element("lanes"), Element("objects")
    plan = network.plan
    offset = -plan.left_edge - road.slices[0].lanes.start * plan.lane_width
    _add(lanes, "laneOffset", s=0, **_cubic(offset))
    s = 0.0
    for each in road.slices:
        limit = network.sections[each.section].speed_limit
        _add(_add(element, "type", s=s, type="motorway"), "speed", max=limit, unit="m/s")
        segments = _segments(network, each.section, each.start, each.end)
        _write_lanes(_add(lanes, "laneSection", s=s), each, segments, network)
        _write_obstacles(objects, road, each, s, network)
        for segment in segments:
            # OpenDRIVE measures lengths as seen from above, and has y to the left.
            place = {"x": segment.gxa, "y": -segment.gya, "hdg": -segment.orientation}
            geometry = _add(plan_view, "geometry", s=s, **place, length=_level([segment]))
            if segment.curvature:
                _add(geometry, "arc", curvature=segment.curvature / math.cos(segment.grade))
            else:
                _add(geometry, "line")
            _add(heights, "elevation", s=s, **_cubic(segment.gza, math.tan(segment.grade)))
            _add(lateral, "superelevation", s=s, **_cubic(-segment.banking))
            s += _level([segment])
    element.set("length", str(s))
    element.extend([plan_view, heights, lateral, lanes, objects])


def _write_lanes(parent: Element, part: _Slice, segments: list[Segment], network: Network) -> None:
    section = network.sections[part.section]
    _mark(_add(_add(parent, "center"), "lane", id=0, type="none", level="false"), "solid")
    right = _add(parent, "right")
    for k, number in enumerate(part.lanes):
        kind = section.ramp if number == section.lanes else "driving"
        lane = _add(right, "lane", id=-1 - k, type=kind, level="false")
        links = _add(lane, "link")
        for tag in sorted(part.links):
            if k in part.links[tag]:
                _add(links, tag, id=-1 - part.links[tag][k])
        _add(lane, "width", sOffset=0, **_cubic(network.plan.lane_width))
        _mark(lane, "solid" if number == part.lanes[-1] else "broken")
        if any(segment.skid != 1 for segment in segments):
            for i, segment in enumerate(segments):
                _add(lane, "material", sOffset=_level(segments[:i]), friction=segment.skid)
        _add(lane, "speed", sOffset=0, max=section.speed_limit, unit="m/s")


def _write_obstacles(
    parent: Element, road: _Road, part: _Slice, s: float, network: Network
) -> None:
    plan = next(each.plan for each in network.parts if each.first <= part.section <= each.last)
    section, width = network.sections[part.section], plan.lane_width
    for obstacle in plan.obstacles:
        start = max(section.rxp(obstacle.start), part.start)
        end = min(section.rxp(obstacle.end), part.end)
        if start >= end or obstacle.lane not in part.lanes:
            continue
        across = obstacle.lane + {"left": 0, "right": 1, "": 0.5}[obstacle.side]
        t, breadth = -plan.left_edge - across * width, 0.3 if obstacle.side else width
        at = s + _level(_segments(network, part.section, part.start, start))
        element = _add(parent, "object", id=f"{road.name}.{len(parent)}", s=at, t=t, zOffset=0)
        element.attrib |= {
            "type": "barrier" if obstacle.side else "obstacle",
            "orientation": "none",
        }
        sizes = {"t": t, "width": breadth, "height": 1, "zOffset": 0}
        ends = {f"{name}{end}": size for name, size in sizes.items() for end in ("Start", "End")}
        length = _level(_segments(network, part.section, start, end))
        _add(element, "repeat", s=at, length=length, distance=0, **ends)


def _segments(network: Network, section: int, start: float, end: float) -> list[Segment]:
    """Those of a section, cut to lie between two values of its rxp."""
    found, offset = [], 0.0
    for segment in network.sections[section].segments:
        low, high = max(start - offset, 0.0), min(end - offset, segment.length)
        if high - low > 1e-9:
            found.append(replace(segment.moved_to(segment.pose(low)), length=high - low))
        offset += segment.length
    return found


def _level(segments: list[Segment]) -> float:
    return sum(segment.length * math.cos(segment.grade) for segment in segments)


def _mark(lane: Element, kind: str) -> None:
    _add(lane, "roadMark", sOffset=0, type=kind, weight="standard", color="standard", width=0.15)


def _cubic(a: float, b: float = 0) -> dict[str, float]:
    return {"a": a, "b": b, "c": 0, "d": 0}


def _add(parent: Element, tag: str, /, **attributes: str | float) -> Element:
    texts = {name: "0" if value == 0 else str(value) for name, value in attributes.items()}
    return SubElement(parent, tag, texts)
