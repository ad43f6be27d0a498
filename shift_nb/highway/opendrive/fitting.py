"""Fits straights and arcs to a surveyed line.

`reader` passes the left edge of a road and a tolerance, and gets pieces that the builder can lay.
What is a straight or an arc already stays one. Anything else becomes biarcs: pairs of arcs that
meet the line, and share its direction, at both ends.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shift_nb.highway.opendrive.curves import Numbers, Points

_EXACT = 1e-3  # metres
_TOGETHER = 0.25  # samples nearer than this count as one place
_EASING_RADIUS = 200.0  # of the S-bend that takes up a sideways jump
_SHORTEST_KEPT = 5.0  # shorter straights and arcs may be part of a polyline that draws a curve
_FARTHEST_CUT = 60  # metres, or samples, before and after a bend that is too sharp
_MOST_TURN = 6.2  # the builder takes no more than a full circle at once


@dataclass(frozen=True)
class Line:
    """Samples along a line. `joints` marks the ends of the pieces that the file gave."""

    points: Points
    headings: Numbers
    heights: Numbers
    banking: Numbers
    joints: NDArray[np.bool_]

    def __getitem__(self, part: slice | NDArray[np.intp]) -> Line:
        return Line(*(values[part] for values in vars(self).values()))

    @staticmethod
    def joined(lines: Sequence[Line]) -> Line:
        return Line(*map(np.concatenate, zip(*(vars(e).values() for e in lines), strict=True)))

    def pose(self, index: int) -> Pose:
        point, heading, height = self.points[index], self.headings[index], self.heights[index]
        return Pose(complex(point), float(heading), float(height))


@dataclass(frozen=True)
class Pose:
    point: complex
    heading: float
    height: float

    def local(self, point: complex) -> complex:
        """How far the point lies ahead, and how far to the right."""
        return (point - self.point) * cmath.exp(-1j * self.heading)

    def line(self, banking: float) -> Line:
        values = self.point, self.heading, self.height, banking, True
        return Line(*(np.array([value]) for value in values))


@dataclass(frozen=True)
class Piece:
    """`length` is as seen from above, and `turn` is to the right."""

    length: float
    turn: float
    rise: float = 0.0
    banking: float = 0.0

    def part(self, share: float) -> Piece:
        return Piece(share * self.length, share * self.turn, share * self.rise, self.banking)

    def end(self, start: Pose) -> Pose:
        reach = self.length * _sinc(self.turn / 2) * cmath.exp(1j * (start.heading + self.turn / 2))
        return Pose(start.point + reach, start.heading + self.turn, start.height + self.rise)


class TooTight(Exception):
    """No pieces follow a line without folding the road. The argument says which line."""


def arc_to(start: Pose, point: complex) -> Piece:
    """The arc that leaves in the direction of `start` and ends at the point."""
    half_turn = cmath.phase(start.local(point))
    return Piece(abs(point - start.point) / max(_sinc(half_turn), 1e-9), 2 * half_turn)


def fit(
    lines: Sequence[Line], widths: Sequence[float], tolerance: float, meets: bool
) -> list[tuple[list[Piece], float]]:
    """Pieces for each of several lines that follow one another, from the first one's start.

    `widths` are those of the road to the right of each, and `meets` says that another road begins
    at the end. With the pieces comes their error, which at a kink or a jump may exceed the
    tolerance.
    """
    survey = _Survey(lines, widths, tolerance, meets)
    ends = np.cumsum([len(line.points) for line in lines]) - 1
    stops = np.union1d(survey.nearest_knots(ends), survey.exact_ends())
    runs: list[_Run] = []
    at, pose = 0, survey.line.pose(0)
    while at < ends[-1]:
        found = survey.longest(pose, at, stops[np.searchsorted(stops, at, "right")])
        stuck = at
        # A bend that is too sharp to follow is cut, if need be from further back.
        while not (found := found or survey.nearest(pose, at, stuck)):
            if not runs or survey.stations[stuck] - survey.stations[at] > _FARTHEST_CUT:
                raise TooTight(int(np.searchsorted(ends, stuck, "right")))
            at, pose = runs[-1].low, runs.pop().start
        runs.append(_Run(pose, at, *found))
        at = runs[-1].high
        for piece in runs[-1].pieces:
            pose = piece.end(pose)
    return _shared_out(survey, runs, survey.stations[ends])


class _Run(NamedTuple):
    """One arc or two, from the sample `low` to `high`."""

    start: Pose
    low: int
    high: int
    pieces: list[Piece]


def _shared_out(
    survey: _Survey, runs: list[_Run], ends: Numbers
) -> list[tuple[list[Piece], float]]:
    """The pieces and the error of each line, with a piece cut where a line ends within it."""
    pieces: list[list[Piece]] = [[] for _ in ends]
    errors = [0.0] * len(ends)
    starts = np.append(0, ends[:-1])
    for run in runs:
        error = survey.error(run.start, run.pieces, run.low, run.high)
        shares = _shares(run.pieces, survey.stations[run.low : run.high + 1])
        for piece, (first, last) in zip(run.pieces, shares, strict=True):
            inside = np.flatnonzero((starts < last - _EXACT / 10) & (ends > first + _EXACT / 10))
            cuts = [first, *ends[inside[:-1]], last]
            for line, share in zip(inside, np.diff(cuts) / (last - first), strict=False):
                _append(pieces[line], piece.part(float(share)))
                errors[line] = max(errors[line], error)
    return list(zip(pieces, errors, strict=True))


class _Survey:
    """The samples. `knots` are those at which a piece may end."""

    def __init__(
        self, lines: Sequence[Line], widths: Sequence[float], tolerance: float, meets: bool
    ) -> None:
        line = Line.joined(lines)
        self.widths = np.repeat(widths, [len(each.points) for each in lines])
        self.tolerance, self.meets = tolerance, meets
        headings = np.unwrap(line.headings)
        turns = np.diff(headings)
        steps = np.diff(line.points) * np.exp(-1j * (headings[:-1] + turns / 2))
        self.stations = np.append(0, np.cumsum(np.abs(steps) / np.sinc(turns / (2 * np.pi))))
        # A kink or a jump needs room on both sides to be rounded off, so no piece ends near it.
        together = steps.real < _TOGETHER
        room = (
            1.2 * self.widths[1:] * np.tan(np.minimum(np.abs(turns), 2.5) / 2) * together
            + np.sqrt(_EASING_RADIUS * np.maximum(np.abs(steps.imag) - _EXACT, 0))
            + np.maximum(-steps.real, 0)
        )
        allowed = np.append(~together, True)
        for k in np.flatnonzero(room > 2 * _TOGETHER):
            around = self.stations[k] - room[k], self.stations[k + 1] + room[k]
            allowed[slice(*np.searchsorted(self.stations, around))] = False
        allowed &= self.stations > _TOGETHER
        allowed[[0, -1]] = True
        headings[1:-1] -= (turns / 2 * together)[:-1]
        self.line = replace(line, headings=headings)
        self.knots = np.flatnonzero(allowed)

    def nearest_knots(self, samples: NDArray[np.intp]) -> NDArray[np.intp]:
        places = self.stations[self.knots]
        between = (places[:-1] + places[1:]) / 2
        nearest = self.knots[np.searchsorted(between, self.stations[samples])]
        return np.append(nearest[:-1], self.knots[-1])

    def exact_ends(self) -> NDArray[np.intp]:
        """Both ends of each of the file's own straights and arcs."""
        ends: list[int] = []
        for low, high in pairwise(self.knots[self.line.joints[self.knots]]):
            long = self.stations[high] - self.stations[low] >= _SHORTEST_KEPT
            if long and self._single(self.line.pose(low), low, high):
                ends += low, high
        return np.array(ends, dtype=np.intp)

    def longest(self, start: Pose, low: int, stop: int) -> tuple[int, list[Piece]] | None:
        """The pieces that reach farthest towards `stop` within the tolerance."""
        knots = self.knots[slice(*np.searchsorted(self.knots, [low, stop], "right"))]
        best, good, bad = None, -1, len(knots)
        trial = bad - 1 if bad <= 4096 else 4096
        while bad - good > 1:
            high = int(knots[trial])
            pieces = self._pieces(start, low, high)
            if pieces and self.error(start, pieces, low, high) <= self.tolerance:
                best, good = (high, pieces), trial
            else:
                bad = trial
            trial = min((good + bad) // 2 if bad < len(knots) else 2 * trial, bad - 1)
        # Two halves are smoother than a long piece and a scrap.
        if best and len(knots) / 2 < good + 1 < len(knots):
            high = int(knots[len(knots) // 2])
            pieces = self._pieces(start, low, high)
            if pieces and self.error(start, pieces, low, high) <= self.tolerance:
                return high, pieces
        return best

    def nearest(self, start: Pose, low: int, beyond: int) -> tuple[int, list[Piece]] | None:
        """Of the pieces that can be built to just `beyond` a sample, those with the least error."""
        knots = self.knots[np.searchsorted(self.knots, beyond, "right") :][:_FARTHEST_CUT]
        tried = ((int(high), self._pieces(start, low, high)) for high in knots)
        possible = list(islice((each for each in tried if each[1]), 10))
        return min(
            possible, key=lambda each: self.error(start, each[1], low, each[0]), default=None
        )

    def _single(self, start: Pose, low: int, high: int) -> list[Piece]:
        end = self.line.pose(high)
        piece = Piece(float(self.stations[high] - self.stations[low]), end.heading - start.heading)
        # The builder counts two roads as meeting only if they are much nearer than _EXACT.
        slack = _EXACT / 100 if self.meets and high == self.knots[-1] else _EXACT
        exact = abs(piece.end(start).point - end.point) < slack and abs(piece.turn) < _MOST_TURN
        return [piece] * exact

    def _pieces(self, start: Pose, low: int, high: int) -> list[Piece]:
        """One arc or two from `start` to a sample. None, if they would fold the road or loop."""
        line, stations = self.line[low : high + 1], self.stations[low : high + 1]
        pieces = self._single(start, low, high) or _biarc(start, line.pose(-1))
        turn = line.headings[-1] - start.heading
        width = self.widths[low : high + 1].max()
        if abs(sum(piece.turn for piece in pieces) - turn) > 1 or not all(
            piece.length > max(1.001 * width * piece.turn, 1e-6) for piece in pieces
        ):
            return []
        raised, height = [], start.height
        for piece, (first, last) in zip(pieces, _shares(pieces, stations), strict=True):
            top = float(np.interp(last, stations, line.heights))
            inside = first + (last - first) * np.linspace(0.001, 0.999, 9)
            banking = np.interp(inside, stations, line.banking)
            middle = float(banking.min() + banking.max()) / 2
            raised.append(replace(piece, rise=top - height, banking=middle))
            height = top
        return raised

    def error(self, start: Pose, pieces: list[Piece], low: int, high: int) -> float:
        """How far the samples lie from the pieces: sideways, in height, or at the far edge."""
        stations = self.stations[low : high + 1]
        worst = 0.0
        for piece, (first, last) in zip(pieces, _shares(pieces, stations), strict=True):
            part = low + np.flatnonzero((first - _EXACT < stations) & (stations < last + _EXACT))
            line, curvature = self.line[part], piece.turn / piece.length
            q = (line.points - start.point) * cmath.exp(-1j * start.heading)
            # The distance to a circle, in a form that also holds for a straight.
            aside = (curvature * np.abs(q) ** 2 - 2 * q.imag) / (1 + np.abs(1j - curvature * q))
            heights = start.height + piece.rise * (self.stations[part] - first) / (last - first)
            errors = np.array([line.heights - heights, line.banking - piece.banking])
            # Banking may change in a step at either end, and with it the height of the edge.
            errors *= np.abs(self.stations[part] - (first + last) / 2) < (last - first) / 2 - _EXACT
            errors[1] *= self.widths[part]
            worst = max(worst, np.abs([aside, *errors]).max(initial=0))
            start = piece.end(start)
        return worst


def _shares(pieces: list[Piece], stations: Numbers) -> list[tuple[float, float]]:
    """The stations that each piece stands for."""
    ends = np.cumsum([0, *(piece.length for piece in pieces)])
    return list(pairwise(stations[0] + ends / ends[-1] * (stations[-1] - stations[0])))


def _biarc(start: Pose, end: Pose) -> list[Piece]:
    """The biarc whose two arcs have tangents of the same length."""
    out, into = cmath.exp(1j * start.heading), cmath.exp(1j * end.heading)
    span = end.point - start.point
    along = (span.conjugate() * (out + into)).real
    divisor = along + math.hypot(along, abs(out - into) * abs(span))
    if divisor < 1e-9:
        return []
    joint = (start.point + end.point + abs(span) ** 2 / divisor * (out - into)) / 2
    first = arc_to(start, joint)
    return [first, arc_to(first.end(start), end.point)]


def _append(pieces: list[Piece], piece: Piece) -> None:
    """Adds a piece, or lengthens the last one if this merely continues it."""
    if pieces:
        last = pieces[-1]
        length, turn = last.length + piece.length, last.turn + piece.turn
        differences = (
            (last.turn / last.length - piece.turn / piece.length) * length**2,
            (last.rise / last.length - piece.rise / piece.length) * length,
            last.banking - piece.banking,
        )
        if max(map(abs, differences)) < _EXACT / 100 and abs(turn) < _MOST_TURN:
            pieces[-1] = Piece(length, turn, last.rise + piece.rise, last.banking)
            return
    pieces.append(piece)


def _sinc(angle: float) -> float:
    return math.sin(angle) / angle if angle else 1.0
