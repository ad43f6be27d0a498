"""A dashboard's sliders, each on a global or on an input of one component.

`Controls` passes the `sliders=` option and each move of a slider. `Sliders` writes the values to
the world, and describes the sliders for the browser.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from shift_nb import arguments
from shift_nb.compiler.typed import ComponentType, Program, Variable
from shift_nb.errors import ArgumentError, ShiftError
from shift_nb.suggestions import unknown

if TYPE_CHECKING:
    from shift_nb.api.world import World

MOST_UNASKED = 12


@dataclass
class Slider:
    """`owner` is a component's id, the name of a global that links to one, or None for a global."""

    owner: int | str | None
    name: str
    logical: bool
    low: float = 0.0
    high: float = 1.0
    step: float = 0.01
    chosen: float | None = None


def settable(component_type: ComponentType, role: str) -> dict[str, Variable]:
    return {
        each.name: each
        for each in component_type.variables
        if each.role == role and each.type.kind in ("number", "logical") and not each.hidden
    }


class Sliders:
    def __init__(self, world: World, asked: Any) -> None:
        self._world = world
        self._sliders: dict[str, Slider] = {}
        if asked is None:
            asked = _usual(world.model.program)
        if isinstance(asked, str):
            asked = [asked]
        if not isinstance(asked, Iterable):
            raise ArgumentError(f"sliders must be a list of names or a dict, not {asked!r}.")
        for target in asked:
            self.add(target, asked[target] if isinstance(asked, Mapping) else None)

    def add(self, target: Any, limits: Any = None) -> None:
        label, slider = self._resolve(target)
        if limits is None:
            slider.low, slider.high = _usual_limits(self._read(slider) or 0.0)
            rest = []
        else:
            parts = list(limits) if isinstance(limits, Iterable) else limits
            form = "(low, high) or (low, high, step)"
            ends = arguments.intervals(f"The slider {label}", parts, (2, 3), form)
            slider.low, slider.high, *rest = ends
        slider.step = 10.0 ** math.floor(math.log10(slider.high / 100 - slider.low / 100))
        if rest:
            slider.step = arguments.positive(f"The step of the slider {label}", rest[0])
        self._sliders.setdefault(label, slider)

    def _resolve(self, target: Any) -> tuple[str, Slider]:
        program = self._world.model.program
        owner: int | str | None
        if isinstance(target, str) and "." not in target:
            owner, name, label, role, holder = None, target, target, "global", program.top
        elif isinstance(target, str):
            owner, _, name = target.partition(".")
            links = {v.name: v.type.name for v in program.top.variables if v.type.kind == "link"}
            if owner in program.types and owner not in links:
                raise ArgumentError(
                    f"A slider moves an input of one component, and {owner} is a type. "
                    f"Write (component, {name!r}), or put a global link before the dot."
                )
            if owner not in links:
                raise unknown("sliders: the model has no global link", owner, links)
            linked = self._world.globals[owner]
            label, role = target, "input"
            holder = program.types[links[owner] if linked is None else linked.type]
        elif isinstance(target, tuple) and len(target) == 2 and isinstance(target[1], str):
            component = self._world.component(target[0])
            owner, name, role = component.id, target[1], "input"
            label, holder = f"{component.type} {owner}: {name}", program.types[component.type]
        else:
            raise ArgumentError(
                f"A slider is named 'global', 'link.input' or (component, 'input'), not {target!r}."
            )
        known = settable(holder, role)
        if name not in known:
            who = "the model" if owner is None else holder.name
            raise unknown(f"sliders: {who} has no numeric or logical {role}", name, known)
        return label, Slider(owner, name, known[name].type.kind == "logical")

    def _holder(self, slider: Slider) -> Any:
        """What holds the variable now; None if that has exited or does not exist yet."""
        if slider.owner is None:
            return self._world.globals
        with suppress(ShiftError):
            if isinstance(slider.owner, str):
                component = self._world.globals[slider.owner]
            else:
                component = self._world.component(slider.owner)
            if component is not None and component.state != "exit":
                # After a rewind the id may belong to a component of another type.
                inputs = settable(self._world.model.program.types[component.type], "input")
                return component if slider.name in inputs else None
        return None

    def _read(self, slider: Slider) -> float | None:
        holder = self._holder(slider)
        return None if holder is None else float(holder[slider.name])

    def set(self, label: str, value: Any) -> None:
        slider = self._sliders[label]
        number = arguments.number(label, value)
        holder = self._holder(slider)
        if holder is None:
            raise ShiftError(f"{label} cannot be set: its component is not live.")
        holder[slider.name] = slider.chosen = bool(number) if slider.logical else number

    def chosen_globals(self) -> dict[str, float]:
        return {
            slider.name: slider.chosen
            for slider in self._sliders.values()
            if slider.owner is None and slider.chosen is not None
        }

    def put_back(self) -> None:
        """After a reset, sets what the user had set."""
        for label, slider in self._sliders.items():
            if slider.chosen is not None and self._holder(slider) is not None:
                self.set(label, float(slider.chosen))

    def shown(self) -> list[dict[str, Any]]:
        return [
            {
                "label": label,
                "value": self._read(slider),
                **{key: getattr(slider, key) for key in ("logical", "low", "high", "step")},
            }
            for label, slider in self._sliders.items()
        ]


def _usual(program: Program) -> list[str]:
    """The globals; parameters before those that the model writes itself."""
    written = {
        assign.target.variable
        for each in program.types.values()
        for transition in each.transitions
        for assign in transition.action.assigns
        if assign.target is not None
    }
    known = settable(program.top, "global")
    return sorted(known, key=lambda name: known[name] in written)[:MOST_UNASKED]


def _usual_limits(value: float) -> tuple[float, float]:
    """From 0 to a round number at least twice as far as the value."""
    if not 1e-300 < abs(value) < 1e300:
        return 0.0, 1.0
    power = 10.0 ** math.floor(math.log10(2 * abs(value)))
    end = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= 2 * abs(value))
    return (0.0, end) if value > 0 else (-end, 0.0)
