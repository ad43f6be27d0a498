"""Decides which types are drawn as pendulums, tanks, traffic lights and boxes, and from what.

`layers` passes a type and its options, which are completed here. `Scene` gets a light's lamps.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from shift_nb.compiler.typed import ComponentType
from shift_nb.errors import ArgumentError
from shift_nb.views import palette
from shift_nb.views.selection import variables_of

Options = dict[str, Any]

SHAPES = ("dot", "box", "pendulum", "tank", "light")
ANGLES = ("theta", "angle", "phi", "th")
LENGTHS = ("length", "l", "len")
LEVELS = ("level", "h", "height", "depth", "volume", "water")
# Of things that stand side by side, one unit apart.
UPRIGHT_SIZES = {"tank": (0.7, 0.9), "light": (0.4, 0.9), "box": (0.6, 0.6)}


def choose_shape(component_type: ComponentType, options: Options) -> str | None:
    """The shape asked for, or else the one that the type's name and parts suggest."""
    if "shape" in options:
        return None if options["shape"] == "dot" else str(options["shape"])
    if "level" in options:
        return "tank"
    if options.keys() & {"x", "y", "size", "heading"}:
        return None
    placed = _find(component_type, ["x"]) and _find(component_type, ["y"])
    kind: ComponentType | None = component_type
    while kind is not None:
        name = _words(kind.name)[-1:]
        if name == ["pendulum"] and (placed or _find(component_type, ANGLES)):
            return "pendulum"
        if name == ["tank"] and _find(component_type, LEVELS):
            return "tank"
        if name in (["light"], ["signal"]) and {"red", "green"} <= _color_words(component_type):
            return "light"
        kind = kind.parent
    return None


def find_level(component_type: ComponentType, continuous: list[str]) -> str:
    """The variable that fills a tank: one with a usual name, or else the first that flows."""
    level = _find(component_type, LEVELS) or next(iter(continuous), None)
    if level is None:
        raise ArgumentError(
            f'A tank needs a level. Name a number of {component_type.name}: level="h".'
        )
    return level


def hang(component_type: ComponentType, options: Options, given: Collection[str]) -> None:
    """Makes x and y a pendulum's pivot, and its heading and size the way to the bob."""
    if "heading" not in given and all(isinstance(options[axis], str) for axis in "xy"):
        options.update(heading=(options["x"], options["y"]), x=0.0, y=0.0, size=())
        return
    options.update({axis: None for axis in "xy" if axis not in given})
    if options["x"] is not None or options["y"] is not None:
        options.update({axis: 0.0 for axis in "xy" if options[axis] is None})
    if "heading" not in options:
        angle = _find(component_type, ANGLES)
        if angle is None:
            raise ArgumentError(
                f"A pendulum needs x and y, or an angle. Name a number of {component_type.name}: "
                'heading="theta".'
            )
        options["heading"] = (angle,)
    if len(options["heading"]) == 1:
        options.setdefault("size", (_find(component_type, LENGTHS) or 1.0,))


def stand_side_by_side(options: Options) -> None:
    """Places a type in a scene where nothing has a position. Pendulums share one pivot."""
    options.update(x=0.0, y=0.0, side_by_side=options["shape"] != "pendulum")
    if options["shape"] in UPRIGHT_SIZES:
        options.setdefault("size", UPRIGHT_SIZES[options["shape"]])


def lamps(component_type: ComponentType, colors: Mapping[str, str]) -> list[dict[str, Any]]:
    """A light's lamps from the top, each with its colour and the states in which it is lit."""
    states = [state.name for state in component_type.states[:-1]]
    named = [word for word in palette.NAMED if word in _color_words(component_type)]
    if len(named) < 2:
        return [{"color": colors[state], "states": [state]} for state in states]
    alone = {state.lower(): colors[state] for state in states}
    return [
        {
            "color": alone.get(word) or palette.named_color(word),
            "states": [state for state in states if word in _words(state)],
        }
        for word in named
    ]


def _find(component_type: ComponentType, names: Iterable[str]) -> str | None:
    numbers = variables_of(component_type, "number")
    return next((column for name in names for column in numbers if column.lower() == name), None)


def _words(name: str) -> list[str]:
    """The parts of a name such as `red_amber` or `TrafficLight`, in lower case."""
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]


def _color_words(component_type: ComponentType) -> set[str]:
    words = {word for state in component_type.states for word in _words(state.name)}
    return words & palette.NAMED.keys()
