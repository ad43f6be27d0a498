"""Pendulums, tanks, traffic lights and boxes as polygons, for the still picture and movies.

`still` passes one component's place and size in pixels, with y upwards, and gets `Polygons`.
Points are complex numbers. The proportions follow shapes.js.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Outlines with their colours, from the back to the front.
Polygons = list[tuple[NDArray[Any], Any]]

FRAME, HOUSING, UNLIT = "#59636e", "#2b2f36", "#4a4f57"
CIRCLE = np.exp(2j * np.pi * np.arange(48) / 48)
SQUARE = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j]) / 2


def _rectangle(centre: complex, width: float, height: float) -> NDArray[np.complex128]:
    return np.asarray(centre + width * SQUARE.real + 1j * height * SQUARE.imag)


def box(centre: complex, width: float, height: float, turn: complex, color: Any) -> Polygons:
    return [(centre + turn * _rectangle(0, width, height), color)]


def pendulum(bob: complex, pivot: complex, radius: float, color: Any) -> Polygons:
    rod = abs(bob - pivot)
    return [
        *box((bob + pivot) / 2, rod, 2, np.exp(1j * np.angle(bob - pivot)), FRAME),
        (_rectangle(pivot + 3j, 36, 4), FRAME),
        (pivot + 4 * CIRCLE, FRAME),
        (bob + 1.3 * radius * CIRCLE, color),
    ]


def tank(centre: complex, width: float, height: float, share: float, color: Any) -> Polygons:
    floor, depth = centre - 0.5j * height, height * min(max(share, 0), 1)
    wall = min(max(width / 30, 1), 4)
    return [
        (_rectangle(floor + 0.5j * depth, width, depth), color),
        (_rectangle(floor, width + wall, wall), FRAME),
        *((_rectangle(centre + side * width / 2, wall, height), FRAME) for side in (-1, 1)),
    ]


def light(centre: complex, height: float, lamps: Sequence[Any]) -> Polygons:
    """`lamps` has the colour of each lamp that is lit, and None for the others, from the top."""
    pitch = height / max(len(lamps), 2)
    top = centre + 0.5j * pitch * (len(lamps) - 1)
    return [
        (_rectangle(centre, pitch, pitch * len(lamps)), HOUSING),
        *(
            (top - 1j * pitch * place + 0.38 * pitch * CIRCLE, UNLIT if color is None else color)
            for place, color in enumerate(lamps)
        ),
    ]
