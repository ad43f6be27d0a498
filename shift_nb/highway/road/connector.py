"""The curve by which the builder closes a ring, or brings a branch back to the road.

It is a Dubins path: an arc, a straight and an arc, from one place and heading to another.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import product

from shift_nb.errors import ArgumentError
from shift_nb.highway.road.geometry import STEEPEST, Pose, Segment

Pieces = list[tuple[float, float]]  # the length and the curvature of each, as seen from above

_TIGHTEST = 30.0
_WIDENINGS = (16, 8, 4, 2, 1)
_DETOUR = 1.4  # wider bends are preferred while they lengthen the way, and add turning, by less
_NEGLIGIBLE = 1e-4


def connector(start: Pose, end: Pose, width: float) -> list[Segment]:
    """Segments for a road `width` wide; none if the two meet already."""
    radius = max(_TIGHTEST, 2 * width)
    turn = math.remainder(end.heading - start.heading, math.tau)
    apart = math.hypot(end.x - start.x, end.y - start.y)
    pieces: Pieces = []
    if max(apart, abs(turn) * radius) > _NEGLIGIBLE:
        radii = sorted([max(radius, apart / 2), *(k * radius for k in _WIDENINGS)], reverse=True)
        paths = [min(_paths(start, end, each), key=_length) for each in radii]
        longest, most = _DETOUR * _length(paths[-1]), _DETOUR * _turning(paths[-1])
        pieces = next(path for path in paths if _length(path) <= longest and _turning(path) <= most)
    rise = end.z - start.z
    grade = math.atan2(rise, _length(pieces)) if abs(rise) > _NEGLIGIBLE else 0.0
    if abs(grade) > STEEPEST:
        raise ArgumentError(f"The two ends differ by {abs(rise):.1f} m in height: too steep.")
    segments = []
    for length, curvature in pieces:
        segment = Segment(length / math.cos(grade), *start, curvature * math.cos(grade), grade)
        segments.append(segment)
        start = segment.pose(segment.length)
    return segments


def _length(pieces: Pieces) -> float:
    return sum(length for length, _ in pieces)


def _turning(pieces: Pieces) -> float:
    return sum(length * abs(curvature) for length, curvature in pieces)


def _paths(start: Pose, end: Pose, radius: float) -> Iterator[Pieces]:
    """A sign of 1 is a left turn, in which the heading falls."""
    for first, last in product((1, -1), repeat=2):
        (x0, y0), (x1, y1) = _centre(start, first * radius), _centre(end, last * radius)
        apart, sideways = math.hypot(x1 - x0, y1 - y0), (first - last) * radius
        if apart < abs(sideways):
            continue
        straight = math.sqrt(apart**2 - sideways**2)
        heading = math.atan2(y1 - y0, x1 - x0) - math.atan2(sideways, straight)
        if apart < _NEGLIGIBLE:
            heading = start.heading
        pieces = [
            (radius * _angle(first * (start.heading - heading)), first / radius),
            (straight, 0.0),
            (radius * _angle(last * (heading - end.heading)), last / radius),
        ]
        yield [piece for piece in pieces if piece[0] > _NEGLIGIBLE]


def _centre(pose: Pose, radius: float) -> tuple[float, float]:
    return pose.x + radius * math.sin(pose.heading), pose.y - radius * math.cos(pose.heading)


def _angle(turn: float) -> float:
    """From 0 to a full turn. Rounding must not make a full turn of none."""
    return max(0.0, (turn + 1e-9) % math.tau - 1e-9)
