"""Turns a route into the builder's calls.

`reader` passes the route that was chosen, and gets the calls, with notes of what they lack.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from shift_nb.highway.opendrive.carriageways import RAMP_TYPES, Carriageway, Stretch
from shift_nb.highway.opendrive.fitting import Line, Piece, Pose, TooTight, fit
from shift_nb.highway.opendrive.routes import Route
from shift_nb.highway.road.calls import Call, Calls
from shift_nb.highway.road.geometry import Segment

_USUAL_LIMIT = 28.0
_SCRAP = 1.0  # metres
_NEARLY_A_LANE = 0.3  # a jump of the left edge may differ by this from a whole number of lanes
_ADDED_LANE = 100  # samples, about a metre apart, of a lane that a fork or a join needs


@dataclass
class _Span:
    """A stretch as it will be laid. `forks` leave, and `joins` arrive, at its start.

    There the road also gains `added_left` lanes on the left, or loses them.
    """

    stretch: Stretch
    edge: Line
    lanes: int
    forks: list[Route] = field(default_factory=list)
    joins: list[Route] = field(default_factory=list)
    pieces: list[Piece] = field(default_factory=list)
    added_left: int = 0


class Layer:
    """`traffic` holds the arguments of every source, or is empty if there are to be none."""

    def __init__(self, route: Route, tolerance: float, traffic: dict[str, Any]) -> None:
        self.tolerance, self.traffic = tolerance, traffic
        stretches = [stretch for way in route.all_ways() for stretch in way.stretches]
        self.lane_width = _usual_width(stretches)
        self.left_out = {note for stretch in stretches for note in stretch.left_out}
        self.other_types = {kind for stretch in stretches for kind in stretch.other_types}
        self.worst = (0.0, "")  # how far a lane's middle lies from the file's, and on which road
        self.closed = False
        self._numbers: dict[str, int] = {}

    def lay(self, route: Route, closed: bool) -> Calls:
        """A road that changes its lanes on the left is not `closed`, as no ring may do that."""
        spans = self._spans(route)
        self.closed = closed = closed and not any(span.added_left for span in spans)
        start = spans[0].edge.pose(0)
        calls = self._calls(spans, start, start if closed else None, enters=True, leaves=True)
        if closed:
            calls.append({"call": "ring"})
        place = {"x": start.point.real, "y": start.point.imag, "z": start.height}
        place["heading"] = math.remainder(start.heading, math.tau)
        if moved := {name: round(value, 9) for name, value in place.items() if round(value, 9)}:
            calls.append({"call": "place", **moved})
        return calls

    def _spans(self, route: Route) -> list[_Span]:
        spans: list[_Span] = []
        for i, way in enumerate(route.ways):
            own = [_Span(s, s.left_edge(self.lane_width), s.lanes) for s in way.stretches]
            first = own[0]
            first.forks, first.joins = route.forks.get(i, []), route.joins.get(i, [])
            if first.forks or first.joins:
                # In the builder a lane leads to one road, where in the file it may lead to two.
                leaving = sum(_lanes(branch.ways[0], 0) for branch in first.forks)
                arriving = sum(_lanes(branch.ways[-1], -1) for branch in first.joins)
                if spans[-1].lanes < (needed := min(spans[-1].lanes, first.lanes) + leaving):
                    spans[-1:] = self._widened(spans[-1], needed, at_end=True)
                if arriving and first.lanes < (needed := spans[-1].lanes - leaving + arriving):
                    own[:1] = self._widened(first, needed, at_end=False)
            spans += own
        for before, span in pairwise(spans):
            jump = -before.edge.pose(-1).local(span.edge.points[0]).imag / self.lane_width
            whole_lanes = abs(jump - round(jump)) < _NEARLY_A_LANE
            if whole_lanes and not (span.forks or span.joins):
                span.added_left = round(jump) if -before.lanes < round(jump) < span.lanes else 0
        return spans

    def _widened(self, span: _Span, lanes: int, at_end: bool) -> list[_Span]:
        self.left_out.add("the sharing of a lane at a fork or a join (a lane is added there)")
        count = len(span.edge.points)
        if count < 2 * _ADDED_LANE:
            return [replace(span, lanes=lanes)]
        cut = count - _ADDED_LANE if at_end else _ADDED_LANE
        first = replace(span, edge=span.edge[: cut + 1])
        second = _Span(span.stretch, span.edge[cut:], span.lanes)
        (second if at_end else first).lanes = lanes
        return [first, second]

    def _fit(self, spans: list[_Span], start: Pose, end: Pose | None) -> None:
        """The left edge jumps where lanes change on that side, so it is fitted in parts."""
        cuts = [i for i, span in enumerate(spans) if span.added_left]
        last = _segment(Piece(0, 0), start)
        for low, high in pairwise([0, *cuts, len(spans)]):
            last = _segment(Piece(0, 0), _end(last, -spans[low].added_left * self.lane_width))
            self._fit_part(spans[low:high], _end(last, 0), end if high == len(spans) else None)
            for piece in (piece for span in spans[low:high] for piece in span.pieces):
                last = _segment(piece, _end(last, 0))

    def _fit_part(self, spans: list[_Span], start: Pose, end: Pose | None) -> None:
        lines = [span.edge for span in spans]
        for i, line in enumerate(lines):
            # A scrap of road in a junction may curl up, and tells nothing of the way ahead.
            if np.abs(line.points - line.points[0]).max() < _SCRAP:
                heading = lines[i - 1].headings[-1] if i else start.heading
                lines[i] = replace(line, headings=np.full_like(line.headings, heading))
        lines[0] = Line.joined([start.line(lines[0].banking[0]), lines[0]])
        if end:
            lines[-1] = Line.joined([lines[-1], end.line(lines[-1].banking[-1])])
        widths = [span.lanes * self.lane_width for span in spans]
        try:
            fitted = fit(lines, widths, self.tolerance, meets=end is not None)
        except TooTight as error:
            raise TooTight(spans[error.args[0]].stretch.road) from None
        for span, (pieces, miss) in zip(spans, fitted, strict=True):
            span.pieces = pieces
            miss += span.stretch.unevenness(self.lane_width)
            self.worst = max(self.worst, (miss, span.stretch.road.text("id")))

    def _calls(
        self, spans: list[_Span], start: Pose, end: Pose | None, *, enters: bool, leaves: bool
    ) -> Calls:
        """Traffic `enters` at the start of a road that leaves no other, and likewise `leaves`."""
        self._fit(spans, start, end)
        lanes, limit = spans[0].lanes, spans[0].stretch.speed_limit or _USUAL_LIMIT
        figures = {"lanes": lanes, "lane_width": self.lane_width, "speed_limit": _tidy(limit)}
        calls: Calls = [{"call": "Road", **figures}]
        if enters and self.traffic:
            calls += [self._source("source", lane=lane) for lane in range(lanes)]
        # A branch is fitted between its two ends, so it is filled in when both are known.
        apart: dict[Route, tuple[Call, Pose]] = {}
        last = _segment(Piece(0, 0), start)
        for i, span in enumerate(spans):
            for branch in span.forks[::-1]:
                lanes -= _lanes(branch.ways[0], 0)
                calls.append(
                    {"call": "fork", "branch": [], "length": 0, "name": self._name("fork")}
                )
                apart[branch] = calls[-1], _end(last, lanes * self.lane_width)
            for branch in span.joins:
                meeting = _end(last, lanes * self.lane_width)
                lanes += _lanes(branch.ways[-1], -1)
                fork, parting = apart.pop(branch, ({}, None))
                fork["branch"] = self._branch(branch, parting, meeting)
                name = fork.get("name", fork["branch"])
                calls.append({"call": "join", "branch": name, "length": 0})
            if span.added_left:
                lanes += span.added_left
                calls.append({"call": "section", "lanes": lanes, "side": "left"})
                last = _segment(Piece(0, 0), _end(last, -span.added_left * self.lane_width))
            ramp = _ramp(spans, i, lanes)
            wanted = span.lanes - bool(ramp), span.stretch.speed_limit or limit
            if wanted != (lanes, limit):
                lanes, limit = wanted
                calls.append({"call": "section", "lanes": lanes, "speed_limit": _tidy(limit)})
            for piece in span.pieces:
                last = _segment(piece, _end(last, 0))
                call = self._piece(last, span, ramp)
                if call["call"] == "straight" and {**calls[-1], "length": call["length"]} == call:
                    call["length"] = _tidy(call["length"] + calls.pop()["length"])
                calls.append(call)
        for branch, (fork, parting) in apart.items():
            fork["branch"] = self._branch(branch, parting, None)
        if leaves:
            calls.append({"call": "sink", "name": self._name("sink")})
        return calls

    def _branch(self, route: Route, start: Pose | None, end: Pose | None) -> Calls:
        spans = self._spans(route)
        first = start or spans[0].edge.pose(0)
        return self._calls(spans, first, end, enters=not start, leaves=not end)

    def _piece(self, segment: Segment, span: _Span, ramp: str) -> Call:
        length = _tidy(segment.length)
        if ramp == "entry":
            return self._source("entry", length=length, merge=length)
        if ramp == "exit":
            return {"call": "exit", "name": self._name("exit"), "length": length}
        call: Call = {"call": "straight", "length": length}
        if segment.curvature:
            turn = "left" if segment.curvature > 0 else "right"
            call.update(call="arc", radius=_tidy(1 / abs(segment.curvature)), turn=turn)
        for name, value, usual in (
            ("grade", segment.grade, 0),
            ("banking", segment.banking, 0),
            ("skid", span.stretch.friction, 1),
        ):
            if round(value, 10) != usual:
                call[name] = round(value, 10)
        return call

    def _source(self, call: str, **figures: float) -> Call:
        return {"call": call, "rate": 0, **self.traffic, **figures, "name": self._name(call)}

    def _name(self, stem: str) -> str:
        self._numbers[stem] = self._numbers.get(stem, 0) + 1
        return f"{stem}{self._numbers[stem]}"


def _lanes(way: Carriageway, end: int) -> int:
    return way.stretches[end].lanes


def _usual_width(stretches: list[Stretch]) -> float:
    widths = np.concatenate([stretch.widths.ravel() for stretch in stretches])
    steady = np.concatenate([stretch.widths[stretch.steady].ravel() for stretch in stretches])
    return round(float(np.clip((steady if len(steady) else widths).mean(), 2.5, 100)), 3)


def _ramp(spans: list[_Span], i: int, lanes_before: int) -> str:
    """Gives "entry" or "exit" if the span is just what the builder lays under that name."""
    span = spans[i]
    if not 0 < i < len(spans) - 1 or len(span.pieces) != 1:
        return ""
    after, segment = spans[i + 1], _segment(span.pieces[0], Pose(0, 0, 0))
    plain = max(map(abs, (segment.curvature, segment.grade, segment.banking))) < 1e-10
    alone = not (span.forks or span.joins or after.forks or after.joins)
    kind = RAMP_TYPES.get(span.stretch.types[-1], "")
    goes_on = after.lanes >= span.lanes and after.stretch.types[-1] == span.stretch.types[-1]
    fits = lanes_before == span.lanes - 1 and span.stretch.friction == 1 and not goes_on
    return kind if plain and alone and fits else ""


def _segment(piece: Piece, start: Pose) -> Segment:
    length = math.hypot(piece.length, piece.rise)
    curvature = -piece.turn / length if abs(piece.turn) > 1e-9 else 0.0
    grade = math.atan2(piece.rise, piece.length)
    x, y = start.point.real, start.point.imag
    return Segment(length, x, y, start.height, start.heading, curvature, grade, piece.banking)


def _end(segment: Segment, across: float) -> Pose:
    x, y, z, heading = segment.pose(segment.length, across)
    return Pose(complex(x, y), heading, z)


def _tidy(value: float) -> float:
    """Without the last digits' noise, so that a straight of 300 m reads as one."""
    return round(value, 3) if abs(round(value, 3) - value) < 1e-6 else float(f"{value:.11g}")
