"""Which carriageway of an OpenDRIVE file leads to which.

`reader` passes the document's root, and gets the links that are plain continuations, forks or
joins. Lanes are matched by where they lie, because many files leave out or garble their links.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from shift_nb import limits
from shift_nb.highway.opendrive.carriageways import Carriageway
from shift_nb.highway.opendrive.curves import ReferenceLine
from shift_nb.highway.opendrive.document import Element
from shift_nb.highway.opendrive.fitting import Pose

_ENDS = {"predecessor": "start", "successor": "end"}
_GAP = 3.0  # metres between the ends of roads that still count as meeting
_STRAIGHT_ON, _ABOUT_TURN = 0.6, 2.0  # radians
_LONGEST_U_TURN = 30.0  # metres

End = tuple[str, str]  # a road's id, and "start" or "end"
Links = dict[Carriageway, list[Carriageway]]


class Network:
    """`after` and `before` hold the neighbours of each carriageway that has lanes."""

    def __init__(self, root: Element) -> None:
        self.root = root
        self.roads: dict[str, Element] = {}
        self.ways: dict[tuple[str, bool], Carriageway] = {}
        self.left_out: set[str] = set()
        self.too_tight: set[str] = set()  # roads that the builder has failed to lay
        total = 0.0
        for road in root.all("road"):
            name = road.text("id")
            if self.roads.setdefault(name, road) is not road:
                road.refuse(f"The road of line {self.roads[name].line} has the id {name!r} too.")
            line = ReferenceLine(road)
            total += line.length
            if total > limits.OPENDRIVE_METRES:
                road.refuse(
                    f"With this road the file has more than {limits.OPENDRIVE_METRES:,} m, "
                    "which is the limit."
                )
            for forward in (True, False):
                way = Carriageway(road, line, forward)
                if way.has_lanes and line.length > 0.001:
                    self.ways[name, forward] = way
        self.after: Links = {way: [] for way in self.ways.values()}
        self.before: Links = {way: [] for way in self.ways.values()}
        for one, other in self._contacts():
            self._link(one, other)
            self._link(other, one)

    def _contacts(self) -> Iterator[tuple[End, End]]:
        """Pairs of ends that the file says touch."""
        at_junction: dict[tuple[str, str], list[End]] = defaultdict(list)
        for name, road in self.roads.items():
            for tag, end in _ENDS.items():
                for link in road.all("link", tag):
                    target = link.text("elementId")
                    if link.text("elementType", "road") == "junction":
                        at_junction[target, name].append((name, end))
                    else:
                        yield from (((name, end), other) for other in self._ends(target, link))
        for junction in self.root.all("junction"):
            for connection in junction.all("connection"):
                target = connection.text("connectingRoad", connection.text("linkedRoad", ""))
                for own in at_junction[junction.text("id"), connection.text("incomingRoad", "")]:
                    yield from ((own, other) for other in self._ends(target, connection))

    def _ends(self, name: str, link: Element) -> list[End]:
        if name not in self.roads:
            self.left_out.add("links to roads that are not in the file")
        given = link.text("contactPoint", "")
        return [(name, end) for end in _ENDS.values() if given in (end, "")]

    def _link(self, leaving: End, entering: End) -> None:
        first = self.ways.get((leaving[0], leaving[1] == "end"))
        second = self.ways.get((entering[0], entering[1] == "start"))
        if first and second and second not in self.after[first]:
            self.after[first].append(second)
            self.before[second].append(first)

    def following(self, way: Carriageway) -> list[Carriageway]:
        """Those of `after` that do meet it, from left to right, with one for roads abreast."""
        found = [other for other in self.after[way] if self._leads(way, other)]
        found.sort(key=lambda other: _end(way, -1).local(_end(other, 0).point).imag)
        return self._one_abreast(found)

    def preceding(self, way: Carriageway) -> list[Carriageway]:
        found = [other for other in self.before[way] if self._leads(other, way)]
        found.sort(key=lambda other: _end(way, 0).local(_end(other, -1).point).imag)
        return self._one_abreast(found)

    def _leads(self, first: Carriageway, second: Carriageway) -> bool:
        if {first.name, second.name} & self.too_tight or not _meet(first, second):
            return False
        return not any(way.junction and self._turns_off(way) for way in (first, second))

    def _turns_off(self, way: Carriageway) -> bool:
        """Whether it is a U-turn, or a turn at an intersection, where only straight on is kept."""
        if {each.name for each in self.before[way]} & {each.name for each in self.after[way]}:
            return not set(self.before[way]) & set(self.after[way])
        turn = _end(way, -1).heading - _end(way, 0).heading
        if np.cos(turn) < np.cos(_ABOUT_TURN) and way.line.length < _LONGEST_U_TURN:
            return True
        return np.cos(turn) < np.cos(_STRAIGHT_ON) and self._is_intersection(way)

    def _one_abreast(self, ways: list[Carriageway]) -> list[Carriageway]:
        """Many writers give each lane through a junction a road of its own."""
        groups: dict[object, list[Carriageway]] = defaultdict(list)
        for way in ways:
            neighbours = frozenset(self.before[way]), frozenset(self.after[way])
            groups[(way.junction, neighbours) if way.junction else way].append(way)
        for first, *others in groups.values():
            if others:
                lanes = min(_lanes_spanned(first, others, end) for end in (0, -1))
                first.stretches[:] = [
                    replace(each, added=max(lanes - len(each.types), 0)) for each in first.stretches
                ]
                first.abreast = others
        return [first for first, *_ in groups.values()]

    def _is_intersection(self, way: Carriageway) -> bool:
        """Whether it runs through a junction in which several roads each lead to several."""
        starts, ends = set(self.before[way]), set(self.after[way])
        sisters = {s for each in starts for s in self.after[each]}
        sisters |= {s for each in ends for s in self.before[each]}
        starts |= {each for sister in sisters for each in self.before[sister]}
        ends |= {each for sister in sisters for each in self.after[sister]}
        for each in list(starts):
            ends |= {end for sister in self.after[each] for end in self.after[sister]}
        for each in list(ends):
            starts |= {start for sister in self.before[each] for start in self.before[sister]}
        return len(starts) > 1 and len(ends) > 1


def _end(way: Carriageway, end: int) -> Pose:
    """The middle of the left lane, at the start (0) or the end (-1)."""
    stretch = way.stretches[end]
    pose = stretch.reference.pose(end)
    return replace(pose, point=complex(stretch.beside(stretch.centres[0, 0])[end]))


def _span(way: Carriageway, end: int, seen_from: Pose) -> tuple[float, float]:
    """Where the lanes begin and end, to the right of a pose."""
    stretch = way.stretches[end]
    left = seen_from.local(_end(way, end).point).imag - stretch.widths[0, end] / 2
    return left, left + float(stretch.widths[:, end].sum())


def _meet(first: Carriageway, second: Carriageway) -> bool:
    if not (first.stretches and second.stretches):
        return False
    end, start = _end(first, -1), _end(second, 0)
    (left, right), (next_left, next_right) = _span(first, -1, end), _span(second, 0, end)
    return bool(
        abs(end.local(start.point).real) < _GAP + abs(next_left - left) / 2
        and max(left, next_left) < min(right, next_right) + _GAP
        and np.cos(end.heading - start.heading) > 0
    )


def _lanes_spanned(first: Carriageway, others: list[Carriageway], end: int) -> int:
    spans = [_span(way, end, _end(first, end)) for way in (first, *others)]
    width = first.stretches[end].widths[:, end].mean()
    return round((max(right for _, right in spans) - spans[0][0]) / max(float(width), 1.0))
