"""Pictures of a road.

`Road` passes its `Plan`, and gets a Backdrop, matplotlib Axes or the default options of a scene.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from shift_nb.errors import ArgumentError
from shift_nb.highway.road.geometry import Plan, Section
from shift_nb.views.backdrop import Backdrop, all_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Points = list[tuple[float, float]]

_ASPHALT = "#88888840"
_RAMP = {"entry": "#009e7350", "exit": "#0072b250"}
_WALL = "#d55e00"
_INCIDENT = {"block": "#d55e0060", "stall": "#e69f0060", "fog": "#99999970", "ice": "#56b4e970"}
_LOOP = "#cc79a7"
_TURN_PER_POINT = math.radians(2)
_LETTER = 0.01  # the width of a letter, as a part of the picture
_THIN = 12  # a picture this many times longer than high is stretched


def scene(plan: Plan) -> dict[str, Any]:
    """The defaults for a world's animation and dashboard."""
    return {
        "types": "AutomatedVehicle",
        "x": "x",
        "y": "y",
        "heading": "heading",
        "size": ("length", "width"),
        "color": "speed",
        "color_range": (0, 1.1 * max(s.speed_limit for road in plan.roads() for s in road.built)),
        "backdrop": backdrop(plan),
        "traces": "AutomatedVehicle.speed",
        "sliders": {
            "headway": (0.3, 2.0, 0.05),
            "weather.visibilityFactor": (0.1, 1.0, 0.05),
            "weather.frictionFactor": (0.1, 1.0, 0.05),
        },
    }


def backdrop(plan: Plan) -> Backdrop:
    if not plan.built:
        raise ArgumentError("The road has no length yet. Add a straight or an arc.")
    picture = Backdrop(y_down=True)
    for road in plan.roads():
        _pave(picture, road)
        _mark(picture, road)
    extent = _extent(picture)
    for road in plan.roads():
        _label(picture, road, extent, is_branch=road is not plan)
    return picture


def _pave(picture: Backdrop, plan: Plan) -> None:
    width, left_edge = plan.lane_width, plan.left_edge
    for section in plan.built:
        edges = [_line(section, left_edge + k * width) for k in range(section.all_lanes + 1)]
        picture.polygon(edges[0] + edges[section.lanes][::-1], fill=_ASPHALT)
        if section.ramp:
            picture.polygon(edges[-2] + edges[-1][::-1], fill=_RAMP[section.ramp])
        for k, edge in enumerate(edges):
            picture.line(edge, dashed=0 < k < section.all_lanes)
        picture.line([edges[0][0], edges[-1][0]], width=0.6)
        picture.line([edges[0][-1], edges[-1][-1]], width=0.6)
    for obstacle in plan.obstacles:
        for _, section in plan.spanned(obstacle.start, obstacle.end):
            span = section.rxp(obstacle.start), section.rxp(obstacle.end)
            sides = (left_edge + (obstacle.lane + k) * width for k in (0, 1))
            left, right = (_line(section, across, span) for across in sides)
            if obstacle.side:
                picture.line(left if obstacle.side == "left" else right, color=_WALL, width=2.5)
            else:
                picture.polygon(left + right[::-1], fill=_WALL)
                picture.line([*left, *right[::-1], left[0]], color=_WALL)


def _mark(picture: Backdrop, plan: Plan) -> None:
    """Where incidents will happen, and where detectors lie."""
    for incident in plan.incidents:
        for _, section in plan.spanned(incident.start, incident.end):
            span = section.rxp(incident.start), section.rxp(incident.end)
            lines = (
                (0, section.all_lanes) if incident.factor else (incident.lane, incident.lane + 1)
            )
            left, right = (
                _line(section, plan.left_edge + k * plan.lane_width, span) for k in lines
            )
            picture.polygon(left + right[::-1], fill=_INCIDENT[incident.kind])
    for detector in plan.detectors:
        section = plan.built[plan.index_from(detector.at)]
        edges = plan.left_edge, plan.left_edge + section.all_lanes * plan.lane_width
        ends = [_point(section, section.rxp(detector.at), across) for across in edges]
        picture.line(ends, color=_LOOP, width=2)


def draw(plan: Plan, ax: Axes | None) -> Axes:
    import matplotlib.pyplot as plt

    picture = backdrop(plan)
    long, high = _extent(picture)
    thin = long > _THIN * high
    if ax is None:
        height = 2.2 if thin else min(6.0, max(2.2, 0.8 + 8 * high / long))
        ax = plt.subplots(figsize=(9, height), layout="constrained")[1]
    picture.draw(ax)
    ax.margins(0.05, 0.25 if thin else 0.08)
    ax.set_aspect("auto" if thin else "equal", adjustable="datalim")
    ax.set(xlabel="x (m)", ylabel="y (m), stretched" if thin else "y (m)")
    return ax


def _extent(picture: Backdrop) -> tuple[float, float]:
    xs, ys = zip(*all_points(picture), strict=True)
    return max(xs) - min(xs), max(ys) - min(ys)


def _line(section: Section, across: float, span: tuple[float, float] | None = None) -> Points:
    start, end = span or (0.0, section.length)
    points: Points = []
    offset = 0.0
    for segment in section.segments:
        low, high = max(start - offset, 0.0), min(end - offset, segment.length)
        if low <= high:
            steps = min(1 + int(abs(segment.curvature) * (high - low) / _TURN_PER_POINT), 2000)
            along = (low + (high - low) * i / steps for i in range(steps + 1))
            points += [segment.point(distance, across)[:2] for distance in along]
        offset += segment.length
    return points


def _label(picture: Backdrop, plan: Plan, extent: tuple[float, float], is_branch: bool) -> None:
    """Name the sources and sinks: ramps on the right, and the ends of a branch beyond its tips."""
    long, high = extent
    margin = max(0.35 * high if long > _THIN * high else 0.04 * max(long, high), 2.0)
    names: dict[tuple[int, float, bool], list[str]] = {}
    for source in plan.sources:
        at = plan.position_of(source)
        place = plan.index_from(at), at, source.lane is None
        names.setdefault(place, []).append(source.name)
    for sink in plan.sinks:
        names.setdefault((plan.index_to(sink.at), sink.at, sink.on_ramp), []).append(sink.name)
    for (index, at, on_ramp), together in names.items():
        section = plan.built[index]
        text = ", ".join(together) if len(together) < 3 else f"{together[0]} ... {together[-1]}"
        if is_branch and not on_ramp and at in (0, plan.length):
            x, y, _, heading = section.pose(section.rxp(at), plan.left_edge)[:4]
            outwards = 1 if at else -1
            wide = _LETTER * (len(text) + 2) * max(long, high) / 2
            x, y = (
                x + outwards * wide * math.cos(heading),
                y + outwards * margin * math.sin(heading) / 2,
            )
            picture.text(x, y, text)
            continue
        # A label at either end of the road moves inwards by about half its width.
        inset = min(_LETTER * len(text) * max(long, high) / 2, plan.length / 3)
        inside = min(max(at, inset), plan.length - inset)
        rxp = section.length / 2 if on_ramp else section.rxp(inside)
        on_the_right = on_ramp or is_branch or plan.closed
        across = section.all_lanes * plan.lane_width + margin if on_the_right else -margin
        picture.text(*_point(section, rxp, plan.left_edge + across), text)


def _point(section: Section, rxp: float, across: float) -> tuple[float, float]:
    return section.pose(rxp, across)[:2]
