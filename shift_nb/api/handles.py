"""Handles on components, and the mapping of globals."""

from __future__ import annotations

import numbers
from collections.abc import Iterator, MutableMapping
from typing import TYPE_CHECKING, Any

from shift_nb.engine.analysis.memory_layout import Shape, Slot
from shift_nb.engine.discrete.component import Component
from shift_nb.errors import ArgumentError, ShiftError, UnknownNameError
from shift_nb.suggestions import unknown

if TYPE_CHECKING:
    from shift_nb.api.world import World


def variables(shape: Shape) -> dict[str, Slot]:
    return {slot.name: slot for slot in shape.slots if not slot.variable.hidden}


class Access:
    """Reads and writes a world's variables on behalf of Python."""

    def __init__(self, world: World) -> None:
        self.world = world
        self._names: dict[Shape, dict[str, Slot]] = {}

    def wrap(self, component: Component) -> Handle:
        return Handle(self.world, component)

    def unwrap(self, value: object) -> Component | None:
        """A link may be given as a handle or as an id."""
        if isinstance(value, Handle):
            if value._world is not self.world:
                raise TypeError(f"{value._component} belongs to another world")
            return value._current()
        # A row taken from a frame has its ids as floats.
        if isinstance(value, numbers.Real) and not isinstance(value, bool) and value % 1 == 0:
            return self.find(int(float(value)))
        return None

    def find(self, id: int) -> Component:
        store = self.world._simulation.store
        if id >= 0 and (component := store.find(id)):
            return component
        if 0 <= id < store.next_id:
            raise UnknownNameError(
                f"Component {id} has exited and nothing links to it any more. "
                "Its history is in world.trace(...) and world.transitions."
            )
        made = f"The ids so far run from 0 to {store.next_id - 1}." * (store.next_id > 0)
        raise UnknownNameError(f"There is no component {id}. {made}".strip())

    def slot(self, shape: Shape, name: object) -> Slot:
        if shape not in self._names:
            self._names[shape] = variables(shape)
        names = self._names[shape]
        if isinstance(name, str) and name in names:
            return names[name]
        owner = f"{shape.type.name} has no variable" if shape.number else "There is no global"
        raise unknown(owner, name, names)

    def convert(self, slot: Slot, value: object) -> Any:
        try:
            return self.world._simulation.foreign.inward(value, slot.variable.type)
        except TypeError as error:
            raise ArgumentError(f"Cannot set {slot.name}: {error}.") from None

    def read(self, component: Component, name: object) -> Any:
        sim, slot = self.world._simulation, self.slot(component.mode.shape, name)
        if slot.computed:
            with sim.working():
                return sim.foreign.outward(
                    sim.definitions.value(component, slot), slot.variable.type
                )
        return sim.foreign.outward(sim.definitions.stored(component, slot), slot.variable.type)

    def write(self, component: Component, name: object, value: object) -> None:
        with self.world._changing() as sim:
            slot = self.slot(component.mode.shape, name)
            if not component.mode.live:
                raise ShiftError(f"{component} has exited, and keeps its last values.")
            if source := sim.definitions.source(component, slot):
                place = source[1].place
                raise ShiftError(
                    f"Cannot set {slot.name} of {component}: line {place.line} defines it.\n"
                    f"{place.excerpt()}"
                )
            sim.write(component, slot, self.convert(slot, value))


class Handle:
    """One component. Its variables are attributes: `car.x`, `car.x = 3`.

    A variable called `id`, `state` or `type` is reached as `car["id"]`. Once the component has
    exited, the handle reads its last values and refuses writes.
    """

    __slots__ = ("_component", "_world")
    _component: Component
    _world: World

    def __init__(self, world: World, component: Component) -> None:
        object.__setattr__(self, "_world", world)
        object.__setattr__(self, "_component", component)

    def _current(self) -> Component:
        """After a reset or a restore, the component that a replay has made in this one's place."""
        old, sim = self._component, self._world._simulation
        found = sim.store.find(old.id)
        if found is old:
            return old
        if found is None or found.mode.shape.type is not old.mode.shape.type:
            raise ShiftError(
                f"{old} does not exist at time {sim.clock.now:g}: the world went back."
            )
        object.__setattr__(self, "_component", found)
        return found

    @property
    def id(self) -> int:
        return self._component.id

    @property
    def type(self) -> str:
        return self._component.mode.shape.type.name

    @property
    def state(self) -> str:
        with self._world._lock:
            return self._current().mode.name

    def __getitem__(self, name: str) -> Any:
        with self._world._lock:
            return self._world._access.read(self._current(), name)

    def __setitem__(self, name: str, value: object) -> None:
        with self._world._lock:
            self._world._access.write(self._current(), name, value)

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
        return list(variables(self._component.mode.shape))

    def __dir__(self) -> list[str]:
        return ["id", "state", "type", *self._ipython_key_completions_()]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Handle) or other._world is not self._world:
            return False
        return (other.id, other.type) == (self.id, self.type)

    def __hash__(self) -> int:
        return self.id

    def __repr__(self) -> str:
        try:
            names = self._ipython_key_completions_()
            shown = [f"{name}={brief(self[name])}" for name in names[:8]] + ["..."] * (
                len(names) > 8
            )
            return f"<{self._component} in {self.state}{': ' * bool(shown)}{', '.join(shown)}>"
        except ShiftError:
            return f"<{self._component}>"

    def _repr_html_(self) -> str:
        from shift_nb.views.summaries import handle_html

        return handle_html(self)

    def __reduce__(self) -> Any:
        raise ArgumentError("A handle cannot leave its world. Keep its id or its values instead.")


def brief(value: object) -> str:
    if isinstance(value, Handle):
        return str(value._component)
    if isinstance(value, tuple | list):
        items = ", ".join([brief(item) for item in value[:4]] + ["..."] * (len(value) > 4))
        return f"[{items}]" if isinstance(value, list) else f"{{{items}}}"
    if isinstance(value, bool) or value is None:
        return {True: "true", False: "false", None: "nil"}[value]
    return f"{value:.6g}" if isinstance(value, float) else f"{value!r:.40}"


class Globals(MutableMapping[str, Any]):
    """The globals by name. Writes take effect at once."""

    def __init__(self, world: World) -> None:
        self._world = world

    def __getitem__(self, name: str) -> Any:
        with self._world._lock:
            return self._world._access.read(self._world._simulation.store.top, name)

    def __setitem__(self, name: str, value: object) -> None:
        with self._world._lock:
            self._world._access.write(self._world._simulation.store.top, name, value)

    def __delitem__(self, name: str) -> None:
        raise ArgumentError("A global cannot be removed from a running world.")

    def __iter__(self) -> Iterator[str]:
        return iter(self._ipython_key_completions_())

    def __len__(self) -> int:
        return len(self._ipython_key_completions_())

    def _ipython_key_completions_(self) -> list[str]:
        return list(variables(self._world._simulation.study.layout.top))

    def __repr__(self) -> str:
        return "{" + ", ".join(f"{name!r}: {brief(value)}" for name, value in self.items()) + "}"
