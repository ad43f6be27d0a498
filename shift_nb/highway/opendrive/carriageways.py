"""One direction of one OpenDRIVE <road>, surveyed about every metre.

`network` passes the element, and gets stretches over which the lanes and the speed limit do not
change. From here on coordinates are ours: y is to the right, and so is a growing heading.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from shift_nb.highway.opendrive.curves import Cubics, Numbers, Points, ReferenceLine
from shift_nb.highway.opendrive.document import Element
from shift_nb.highway.opendrive.fitting import Line

RAMP_TYPES = {
    **dict.fromkeys(("entry", "mwyentry", "onramp"), "entry"),
    **dict.fromkeys(("exit", "mwyexit", "offramp"), "exit"),
}
_DRIVEN = {"driving", "connectingramp", "sliplane", *RAMP_TYPES}
_UNITS = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704}
_OPEN = 2.75  # metres: a lane that opens or closes counts where it is this wide
_NARROWEST = 2.0  # a lane of constant width counts from this
_BEFORE = 1e-7  # a sample this far before a joint has the values of the piece that ends there


@dataclass
class Stretch:
    """The arrays run in the direction of travel. Lanes count from the left.

    `centres` holds, for each lane, its offset to the right of the reference line, and the slope of
    that. Only the `steady` lanes keep their width. `added` lanes come from roads alongside.
    """

    road: Element
    reference: Line
    curvature: Numbers
    centres: Numbers
    widths: Numbers
    steady: NDArray[np.bool_]
    types: list[str]
    speed_limit: float | None
    friction: float
    other_types: set[str]
    left_out: set[str]
    added: int = 0

    @property
    def lanes(self) -> int:
        return len(self.types) + self.added

    def beside(self, across: Numbers) -> Points:
        line = self.reference
        rightwards: Points = 1j * np.exp(1j * line.headings)
        return np.asarray(line.points + across * np.cos(line.banking) * rightwards)

    def left_edge(self, lane_width: float) -> Line:
        """The edge from which lanes of this width lie nearest to the real ones."""
        across, slope = self._edges(lane_width)[1]
        line = self.reference
        return Line(
            self.beside(across),
            line.headings + np.arctan2(slope, 1 + self.curvature * across),
            line.heights + across * np.sin(line.banking),
            line.banking,
            line.joints,
        )

    def unevenness(self, lane_width: float) -> float:
        """How far a lane lies from a real one, when all have this width."""
        own, common = self._edges(lane_width)
        return float(np.abs(own[:, 0] - common[0]).max())

    def _edges(self, lane_width: float) -> tuple[Numbers, Numbers]:
        """Where each lane would have the left edge, and their mean."""
        edges = self.centres.copy()
        edges[:, 0] -= lane_width * (np.arange(len(edges))[:, None] + 0.5)
        return edges, (edges[self.steady] if self.steady.any() else edges).mean(axis=0)


class Carriageway:
    """The lanes of a road that run `forward`, with s, or against it."""

    def __init__(self, road: Element, line: ReferenceLine, forward: bool) -> None:
        self.road, self.line, self.forward = road, line, forward
        self.name = road.text("id")
        self.junction = None if (j := road.text("junction", "-1")) in ("-1", "") else j
        keeps_left = road.text("rule", "RHT").upper() == "LHT"
        self._side = "left" if keeps_left == forward else "right"
        self.abreast: list[Carriageway] = []  # roads on its right that it stands for
        self._sections = sorted(road.all("lanes", "laneSection"), key=lambda e: e.number("s"))
        self.has_lanes = any(
            _is_driven(lane) for each in self._sections for lane in each.all(self._side, "lane")
        )

    @cached_property
    def stretches(self) -> list[Stretch]:
        """In the direction of travel. Where the road has no lane to drive in, there is none."""
        road, sign = self.road, 1 if self.forward else -1
        elevation = Cubics(road.all("elevationProfile", "elevation"))
        roll = Cubics(road.all("lateralProfile", "superelevation"))
        offset = Cubics(road.all("lanes", "laneOffset"))
        # A section may describe one side only, and leave the other as it was.
        sections = [
            each
            for each in self._sections
            if each.first(self._side) or each.text("singleSide", "false").lower() != "true"
        ]
        starts = [section.number("s") for section in sections]
        changes = [
            start + record.number("sOffset", 0.0)
            for start, section in zip(starts, sections, strict=True)
            for tag in ("width", "border", "speed", "material")
            for record in section.all(self._side, "lane", tag)
        ]
        changes += [*starts, *(record.number("s") for record in road.all("type"))]
        cubics = [*elevation.starts, *roll.starts, *offset.starts]
        s, joints = _samples([*changes, *cubics, *self.line.starts], self.line.length)
        points, headings, curvature = self.line(s)
        turned = 0 if self.forward else math.pi
        whole = Line(points.conj(), turned - headings, elevation(s)[0], -sign * roll(s)[0], joints)
        middle, limits = offset(s), _steps(road.all("type"), "s", 0, s, _road_speed)
        found = []
        bounds = pairwise([0, *np.searchsorted(s, starts[1:]), len(s)])
        for section, (low, high) in zip(sections, bounds, strict=True):
            if high - low > 1:
                part = slice(low, high)
                found += self._cut(
                    section, s[part], whole[part], curvature[part], middle[:, part], limits[part]
                )
        return found[::sign]

    def _cut(
        self,
        section: Element,
        s: Numbers,
        line: Line,
        curvature: Numbers,
        middle: Numbers,
        limits: Numbers,
    ) -> list[Stretch]:
        """A <laneSection>, cut wherever a lane opens or closes, or a limit changes."""
        sign, outwards = 1 if self.forward else -1, 1 if self._side == "left" else -1
        start = section.number("s")
        lanes = sorted(section.all(self._side, "lane"), key=lambda lane: abs(lane.whole("id")))
        if not any(map(_is_driven, lanes)):
            return []
        borders = [np.zeros((2, len(s)))]
        for lane in lanes:
            if records := lane.all("width"):
                borders.append(borders[-1] + Cubics(records, "sOffset", start)(s))
            elif records := lane.all("border"):
                border = Cubics(records, "sOffset", start)(s)
                borders.append(border * np.where(border[0] < 0, -1, 1))
            else:
                lane.refuse("This <lane> has neither a <width> nor a <border>.")
        order = -sign * outwards
        lanes, edges = lanes[::order], np.array(borders[::order])
        widths = order * np.diff(edges[:, 0], axis=0)
        centres = np.array([middle + outwards * (a + b) / 2 for a, b in pairwise(edges)])
        # Against s, an offset changes its sign, and its slope does so twice.
        centres *= np.array([[-sign], [-1]])
        steady = np.ptp(widths, axis=1) < 0.01
        driven = np.array([_is_driven(lane) for lane in lanes])[:, None]
        least = np.where(steady, _NARROWEST, _OPEN)
        opened = driven & (widths >= least[:, None])
        widest = np.where(driven, widths, -1).argmax(axis=0)
        opened[widest, np.arange(len(s))] = True
        speeds = np.array([_steps(e.all("speed"), "sOffset", start, s, _speed) for e in lanes])
        speeds = np.where(speeds > 0, speeds, limits) * opened
        grips = np.array([_steps(e.all("material"), "sOffset", start, s, _grip) for e in lanes])
        grips = np.where(grips > 0, grips, 1) * opened
        changed = np.diff(np.vstack([opened, speeds, grips])).any(axis=0)
        found = []
        for low, high in pairwise([0, *(1 + np.flatnonzero(changed)), len(s)]):
            # Stretches share the sample between them, so that they leave no gap.
            part = np.arange(low, min(high + 1, len(s)))[::sign]
            kept = _widest_group(opened[:, low], widths[:, low])
            if np.ptp(s[part]) < 1e-3 or widths[kept][:, part].max() < _NARROWEST:
                continue
            notes = {
                "lanes beyond a divider": len(kept) < opened[:, low].sum(),
                "the tapers of lanes": (driven[:, 0] & ~steady & ~opened[:, low]).any(),
                "the lower speed limits of single lanes": np.ptp(speeds[kept, low]) > 0,
                "the higher friction of single lanes": np.ptp(grips[kept, low]) > 0,
            }
            stretch = Stretch(
                self.road,
                line[part],
                sign * curvature[part],
                centres[kept][:, :, part],
                widths[kept][:, part],
                steady[kept],
                [_type(lanes[k]).lower() for k in kept],
                float(speeds[kept, low].max()) or None,
                float(grips[kept, low].min()),
                {_type(lane) for lane in lanes if not _is_driven(lane)},
                {note for note, applies in notes.items() if applies},
            )
            found.append(stretch)
        return found


def _samples(joints: list[float], length: float) -> tuple[Numbers, NDArray[np.bool_]]:
    """Values of s at most a metre apart, with one on either side of each joint."""
    ends = np.unique([0.0, *(s for s in joints if 0 < s < length), length])
    parts = [
        np.linspace(low, high - _BEFORE, 1 + math.ceil(high - low))
        for low, high in pairwise(ends)
        if high - low > 10 * _BEFORE
    ]
    at_joint = [np.arange(len(part)) % (len(part) - 1) == 0 for part in parts]
    return np.concatenate(parts), np.concatenate(at_joint)


def _steps(
    records: list[Element], start: str, origin: float, s: Numbers, read: Callable[[Element], float]
) -> Numbers:
    """A quantity that holds from each record to the next. 0 stands for none."""
    records = sorted(records, key=lambda record: record.number(start, 0.0))
    starts = [origin + record.number(start, 0.0) for record in records]
    return np.array([0.0, *map(read, records)])[np.searchsorted(starts, s + 1e-9, "right")]


def _speed(record: Element) -> float:
    if record.text("max").lower() in ("no limit", "undefined"):
        return 0.0
    unit = record.text("unit", "m/s")
    if unit.lower() not in _UNITS:
        record.refuse(f"The unit of a speed must be {', '.join(_UNITS)}, not {unit!r:.40}.")
    return max(record.number("max"), 0.0) * _UNITS[unit.lower()]


def _road_speed(record: Element) -> float:
    return _speed(speed) if (speed := record.first("speed")) else 0.0


def _grip(record: Element) -> float:
    return record.number("friction", 0.0)


def _type(lane: Element) -> str:
    reverse = lane.text("direction", "standard") == "reversed"
    return "reversed" if reverse else lane.text("type")[:30]


def _is_driven(lane: Element) -> bool:
    return _type(lane).lower() in _DRIVEN


def _widest_group(opened: NDArray[np.bool_], widths: Numbers) -> list[int]:
    """The most open lanes that lie side by side, with no more than a painted line between them."""
    groups: list[list[int]] = [[]]
    for k, is_open in enumerate(opened):
        if is_open:
            groups[-1].append(k)
        elif widths[k] > 0.5:
            groups.append([])
    return max(groups, key=len)
