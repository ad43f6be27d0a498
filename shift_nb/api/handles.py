"""Handles on components, and the mapping of globals.

`World` makes these. They convert between Python values and the simulation's variables, under the
world's lock.
"""

from __future__ import annotations

import numbers
from collections.abc import Iterator, MutableMapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast
from weakref import WeakValueDictionary

from shift_nb.api.display import fetch_view
from shift_nb.compiler.typed import ComponentType
from shift_nb.engine.analysis.memory_layout import Shape, Slot
from shift_nb.engine.kernel.discrete.collector import is_reachable
from shift_nb.engine.kernel.state.components import Component
from shift_nb.engine.runtime.diagnosis import source_of
from shift_nb.errors import ArgumentError, ShiftError, UnknownNameError
from shift_nb.suggestions import unknown

if TYPE_CHECKING:
    from shift_nb.api.world import World
    from shift_nb.engine.simulation import Simulation


def variables(shape: Shape) -> dict[str, Slot]:
    return {slot.name: slot for slot in shape.slots if not slot.variable.hidden}


@dataclass
class Identity:
    """Which component a handle is on. While one lives, that component is not freed."""

    id: int
    type: ComponentType

    def __str__(self) -> str:
        return f"{self.type.name} {self.id}"


class VariableAccess:
    """Reads and writes a world's variables for its handles and its mapping of globals."""

    def __init__(self, world: World) -> None:
        self.world = world
        self.lock = world._lock
        self._names: dict[Shape, dict[str, Slot]] = {}
        self._identities: WeakValueDictionary[tuple[int, str], Identity] = WeakValueDictionary()

    @property
    def simulation(self) -> Simulation:
        """Looked up each time, because a reset or a restore replaces it."""
        return self.world._simulation

    def wrap(self, component: Component) -> Handle:
        id, kind = component.id, self.simulation.host.group_of(component).shape.type
        return Handle(self, self._identities.setdefault((id, kind.name), Identity(id, kind)))

    def held(self) -> Iterator[Component]:
        return filter(None, (self.simulation.find(id) for id, _ in list(self._identities)))

    def unwrap(self, value: object) -> Component | None:
        """A link may be given as a handle or as an id."""
        if isinstance(value, Handle):
            if value._access is not self:
                raise TypeError(f"{value._component} belongs to another world")
            return value._current()
        # A row taken from a frame has its ids as floats.
        if isinstance(value, numbers.Real) and not isinstance(value, bool) and value % 1 == 0:
            return self.find(int(float(value)))
        return None

    def find(self, id: int) -> Component:
        sim = self.simulation
        count = sim.k.store.next_id
        if not 0 <= id < count:
            made = f"The ids so far run from 0 to {count - 1}." * (count > 0)
            raise UnknownNameError(f"There is no component {id}. {made}".strip())
        # When an exited component is freed must not show.
        component = sim.find(id)
        if component and (not component.state.exited or sim.call(is_reachable, sim.k, component)):
            return component
        raise UnknownNameError(
            f"Component {id} has exited and nothing links to it any more. "
            "Its history is in world.trace(...) and world.transitions."
        )

    def slot(self, shape: Shape, name: object) -> Slot:
        if shape not in self._names:
            self._names[shape] = variables(shape)
        names = self._names[shape]
        if isinstance(name, str) and name in names:
            return names[name]
        owner = f"{shape.type.name} has no variable" if shape.number else "There is no global"
        raise unknown(owner, name, names)

    def convert(self, slot: Slot, value: object) -> int:
        try:
            return self.simulation.values.inward(value, slot.variable.type)
        except TypeError as error:
            raise ArgumentError(f"Cannot set {slot.name}: {error}.") from None

    def read(self, component: Component, name: object) -> Any:
        sim = self.simulation
        slot = self.slot(sim.host.group_of(component).shape, name)
        with sim.working():
            return sim.read(component, slot)

    def write(self, component: Component, name: object, value: object) -> None:
        with self.world._changing() as sim:
            group, who = sim.host.group_of(component), sim.host.who(component)
            slot = self.slot(group.shape, name)
            if group.exited:
                raise ShiftError(f"{who} has exited, and keeps its last values.")
            if source := source_of(sim.host, component, slot):
                raise ShiftError(
                    f"Cannot set {slot.name} of {who}: line {source.place.line} defines it.\n"
                    f"{source.place.excerpt()}"
                )
            sim.begin_edit()
            sim.write(component, slot, self.convert(slot, value))
            self.world._edited = True


class Handle:
    """One component. Its variables are attributes: `car.x`, `car.x = 3`.

    A variable called `id`, `state` or `type` is reached as `car["id"]`. Once the component has
    exited, the handle reads its last values and refuses writes.

    Handles come from `world.component`, `world.create` and any variable that is a link.

    >>> car = world.create("Car", x=0)
    >>> car.x += 5
    >>> car.id, car.type, car.state
    """

    __slots__ = ("_access", "_component")
    _component: Identity
    _access: VariableAccess

    def __init__(self, access: VariableAccess, component: Identity) -> None:
        object.__setattr__(self, "_access", access)
        object.__setattr__(self, "_component", component)

    def _current(self) -> Component:
        """After a reset or a restore, the component that a replay has made in this one's place."""
        identity, sim = self._component, self._access.simulation
        found = sim.find(identity.id)
        if not found or sim.host.group_of(found).shape.type is not identity.type:
            raise ShiftError(
                f"{identity} does not exist at time {sim.time:g}: the world went back."
            )
        return found

    @property
    def id(self) -> int:
        return self._component.id

    @property
    def type(self) -> str:
        return self._component.type.name

    @property
    def state(self) -> str:
        with self._access.lock:
            return self._access.simulation.host.who(self._current()).state

    def __getitem__(self, name: str) -> Any:
        with self._access.lock:
            return self._access.read(self._current(), name)

    def __setitem__(self, name: str, value: object) -> None:
        with self._access.lock:
            self._access.write(self._current(), name, value)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name in Handle.__slots__:
            raise AttributeError(name)
        return self[name]

    def __setattr__(self, name: str, value: object) -> None:
        if name in ("id", "state", "type"):
            advice = " It changes only by a transition." * (name == "state")
            raise ArgumentError(f"A component's {name} cannot be set.{advice}")
        self[name] = value

    __iter__ = None

    def _ipython_key_completions_(self) -> list[str]:
        return list(variables(self._access.simulation.layout.shapes[self.type]))

    def __dir__(self) -> list[str]:
        return ["id", "state", "type", *self._ipython_key_completions_()]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Handle) or other._access is not self._access:
            return False
        return (other.id, other.type) == (self.id, self.type)

    def __hash__(self) -> int:
        return self.id

    def __repr__(self) -> str:
        try:
            names = self._ipython_key_completions_()
            shown = [f"{name}={format_value(self[name])}" for name in names[:8]] + ["..."] * (
                len(names) > 8
            )
            return f"<{self._component} in {self.state}{': ' * bool(shown)}{', '.join(shown)}>"
        except ShiftError:
            return f"<{self._component}>"

    def _repr_html_(self) -> str:
        return cast(str, fetch_view("handle_html")(self))

    def __reduce__(self) -> Any:
        raise ArgumentError("A handle cannot leave its world. Keep its id or its values instead.")


def format_value(value: object) -> str:
    if isinstance(value, Handle):
        return str(value._component)
    if isinstance(value, tuple | list):
        items = ", ".join([format_value(item) for item in value[:4]] + ["..."] * (len(value) > 4))
        return f"[{items}]" if isinstance(value, list) else f"{{{items}}}"
    if isinstance(value, bool) or value is None:
        return {True: "true", False: "false", None: "nil"}[value]
    return f"{value:.6g}" if isinstance(value, float) else f"{value!r:.40}"


class Globals(MutableMapping[str, Any]):
    """The globals by name. Writes take effect at once."""

    def __init__(self, access: VariableAccess) -> None:
        self._access = access

    def __getitem__(self, name: str) -> Any:
        with self._access.lock:
            return self._access.read(self._access.simulation.k.top, name)

    def __setitem__(self, name: str, value: object) -> None:
        with self._access.lock:
            self._access.write(self._access.simulation.k.top, name, value)

    def __delitem__(self, name: str) -> None:
        raise ArgumentError("A global cannot be removed from a running world.")

    def __iter__(self) -> Iterator[str]:
        return iter(self._ipython_key_completions_())

    def __len__(self) -> int:
        return len(self._ipython_key_completions_())

    def _ipython_key_completions_(self) -> list[str]:
        return list(variables(self._access.simulation.layout.top))

    def __repr__(self) -> str:
        return (
            "{"
            + ", ".join(f"{name!r}: {format_value(value)}" for name, value in self.items())
            + "}"
        )
