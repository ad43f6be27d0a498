"""OpenDRIVE's curves: the reference line of a road, and the cubics that run along it.

`network` makes them from elements. They take arrays of s, the distance along the reference line.
Coordinates are the file's, with y to the left of x, and a point is the complex number x + iy.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from shift_nb.highway.opendrive.document import Element

Numbers = NDArray[np.float64]
Points = NDArray[np.complex128]

_SHAPES = ("line", "arc", "spiral", "poly3", "paramPoly3")
_SLACK = 0.5  # metres by which rounded lengths may fail to add up
_STEP = 0.25  # metres, in the integrals of spirals and of the lengths of cubics


class Cubics:
    """A quantity given piece by piece, such as a width. It is 0 before the first piece."""

    def __init__(self, records: Sequence[Element], start: str = "s", origin: float = 0.0) -> None:
        rows = [[origin + r.number(start), *(r.number(c, 0.0) for c in "abcd")] for r in records]
        table = np.array(sorted(rows, key=lambda row: row[0])).reshape(-1, 5)
        self.starts: Numbers = table[:, 0]
        self._table = np.vstack([np.zeros(5), table])

    def __call__(self, s: Numbers) -> Numbers:
        """Two rows: the value and its slope."""
        start, a, b, c, d = self._table[np.searchsorted(self.starts, s + 1e-9, "right")].T
        ds = s - start
        return np.array([a + ds * (b + ds * (c + ds * d)), b + ds * (2 * c + 3 * ds * d)])


class Geometry:
    """One piece of a reference line."""

    def __init__(self, element: Element) -> None:
        self.element = element
        self.start, self.length = element.number("s"), element.number("length")
        self.origin = complex(element.number("x"), element.number("y"))
        self.heading = element.number("hdg")
        shapes = [child for child in element.children if child.tag in _SHAPES]
        if len(shapes) != 1:
            element.refuse(f"A <geometry> holds exactly one of {', '.join(_SHAPES)}.")
        if self.length < 0:
            element.refuse(f"A <geometry> cannot be {self.length:g} m long.")
        self.shape = shapes[0]

    def __call__(self, s: Numbers) -> tuple[Points, Numbers, Numbers]:
        """The point, the heading and the curvature."""
        along, shape = s - self.start, self.shape
        if shape.tag in ("line", "arc"):
            curvature = np.full_like(s, shape.number("curvature") if shape.tag == "arc" else 0)
            local, turn = chord(along, curvature * along), curvature * along
        elif shape.tag == "spiral":
            local, turn, curvature = self._spiral(along)
        else:
            local, turn, curvature = self._cubic(along)
        return self.origin + local * np.exp(1j * self.heading), self.heading + turn, curvature

    def _grid(self, end: float) -> Numbers:
        return np.linspace(0, end, 17 + math.ceil(self.length / _STEP))

    def _spiral(self, along: Numbers) -> tuple[Points, Numbers, Numbers]:
        first = self.shape.number("curvStart")
        rate = (self.shape.number("curvEnd") - first) / self.length
        grid = np.union1d(self._grid(self.length), along)
        turn = grid * (first + rate * grid / 2)
        steps = chord(np.diff(grid), np.diff(turn)) * np.exp(1j * turn[:-1])
        points = np.concatenate([[0], np.cumsum(steps)])
        at = np.searchsorted(grid, along)
        return points[at] - points[np.searchsorted(grid, 0)], turn[at], first + rate * along

    def _cubic(self, along: Numbers) -> tuple[Points, Numbers, Numbers]:
        shape, end = self.shape, self.length
        if shape.tag == "poly3":
            curve = Polynomial([0, 1]) + Polynomial([1j * shape.number(c) for c in "abcd"])
        else:
            curve = Polynomial([shape.number(f"{c}U") + 1j * shape.number(f"{c}V") for c in "abcd"])
            unit = shape.text("pRange", "normalized")
            if unit.lower() not in ("arclength", "normalized"):
                shape.refuse(f"pRange must be arcLength or normalized, not {unit!r:.40}.")
            end = end if unit.lower() == "arclength" else 1.0
        grid = self._grid(end)
        lengths = np.concatenate([[0], np.cumsum(np.abs(np.diff(curve(grid))))])
        if shape.tag == "paramPoly3":
            if not 0.5 * self.length - 0.1 < lengths[-1] < 2 * self.length + 0.1:
                shape.refuse(
                    f"This curve is {lengths[-1]:.4g} m long, but its <geometry> says "
                    f"{self.length:.4g} m. Is pRange right?"
                )
            along = along * lengths[-1] / self.length
        p = np.interp(along, lengths, grid)
        # Some writers begin or end a curve at rest, where only its neighbourhood has a direction.
        inner = p.clip(1e-9 * end, (1 - 1e-9) * end)
        velocity, bend = curve.deriv()(inner), curve.deriv(2)(inner)
        curvature = (velocity.conj() * bend).imag / np.maximum(np.abs(velocity), 1e-9) ** 3
        return curve(p).astype(complex), np.angle(velocity), curvature


class ReferenceLine:
    def __init__(self, road: Element) -> None:
        pieces = map(Geometry, road.all("planView", "geometry"))
        self.pieces = sorted((p for p in pieces if p.length > 1e-6), key=lambda p: p.start)
        self.starts: Numbers = np.array([piece.start for piece in self.pieces])
        self.length = 0.0
        for piece in self.pieces:
            if abs(piece.start - self.length) > _SLACK:
                piece.element.refuse(
                    f"This <geometry> begins at s = {piece.start:g}, but those before it end at "
                    f"{self.length:g}."
                )
            self.length = piece.start + piece.length
        stated = road.number("length", self.length)
        if abs(stated - self.length) > _SLACK + 0.001 * self.length:
            road.refuse(f"This road is {stated:g} m long, but its <planView> {self.length:g} m.")

    def __call__(self, s: Numbers) -> tuple[Points, Numbers, Numbers]:
        """The point, the heading and the curvature, for s in rising order."""
        parts = np.split(s, np.searchsorted(s, self.starts[1:]))
        found = [piece(part) for piece, part in zip(self.pieces, parts, strict=True) if len(part)]
        points, headings, curvatures = map(np.concatenate, zip(*found, strict=True))
        return points, headings, curvatures


def chord(length: Numbers, turn: Numbers) -> Points:
    """The end of an arc that leaves the origin along x. It stays exact as the turn goes to 0."""
    return np.asarray(length * np.sinc(turn / (2 * np.pi)) * np.exp(0.5j * turn))
