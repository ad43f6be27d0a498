"""SHIFT values as JSON: links are ids, and externals are places in a table."""

from __future__ import annotations

from collections.abc import Iterable
from copy import copy
from typing import Any

from shift_nb.compiler.typed import ValueType
from shift_nb.engine.analysis.memory_layout import Shape, Slot
from shift_nb.engine.kernel.state.components import Component
from shift_nb.engine.simulation import Simulation
from shift_nb.errors import ShiftError


def named_slots(sim: Simulation, shape: Shape) -> dict[str, Slot]:
    """All but those that the engine keeps for itself."""
    derived = {sim.layout.state_name, *sim.layout.census.values()}
    return {slot.name: slot for slot in shape.slots if slot.variable not in derived}


def type_name(shape: Shape) -> str:
    return shape.type.name if shape.number else ""


def shape_named(sim: Simulation, name: str) -> Shape:
    return sim.layout.shapes[name] if name else sim.layout.top


def _is_plain(value: Any, depth: int = 50) -> bool:
    """Whether JSON gives it back as it is."""
    if type(value) is dict:
        return all(type(key) is str for key in value) and _is_plain([*value.values()], depth)
    if type(value) is list:
        return depth > 0 and all(_is_plain(item, depth - 1) for item in value)
    return value is None or type(value) in (bool, int, float, str)


class Writer:
    def __init__(self) -> None:
        self.externals: list[object] = []
        self._places: dict[int, int] = {}

    def plain(self, value: Any, kind: ValueType, what: str) -> Any:
        """`value` is as a frame shows it, and `what` names it."""
        if kind.element:
            return [self.plain(item, kind.element, what) for item in value]
        if kind.kind != "external" or value is None:
            return value
        if id(value) not in self._places:
            if not _is_plain(value):
                raise ShiftError(
                    f"The world cannot be saved: {what} holds a {type(value).__name__} "
                    f"({value!r:.40}). An external value is stored only if it is made of "
                    "numbers, text, logicals, lists and dicts."
                )
            self._places[id(value)] = len(self.externals)
            self.externals.append(value)
        return self._places[id(value)]


class Reader:
    """It stands in for the handles, since every component that is named can be linked to."""

    def __init__(self, sim: Simulation, externals: list[object]) -> None:
        self.externals, self.components = externals, dict[int, Component]()
        self._values = copy(sim.values)
        self._values.handles = self

    def value(self, plain: Any, kind: ValueType) -> Any:
        if kind.element:
            return [self.value(item, kind.element) for item in plain]
        return self.externals[plain] if kind.kind == "external" and plain is not None else plain

    def word(self, plain: Any, kind: ValueType) -> int:
        """A list is a temporary."""
        return self._values.inward(self.value(plain, kind), kind, finite=False)

    def wrap(self, component: Component) -> object:
        return component.id

    def unwrap(self, value: Any) -> Component:
        return self.components[value]

    def held(self) -> Iterable[Component]:
        return ()
