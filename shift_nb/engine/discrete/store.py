"""The components of a world, and their records in the heap."""

from __future__ import annotations

import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np

from shift_nb.engine.analysis.memory_layout import GROUP, ID, STAMP, TOP, Layout, Shape
from shift_nb.engine.discrete.component import Component, Members, Mode, by_age
from shift_nb.engine.runtime.kernel_host import HEAP_SIZED, Machine, grown


class Remains(weakref.ref[Component]):
    """Gives an exited component's record back once nothing holds the component."""

    __slots__ = ("address", "id", "size")
    address: int
    id: int
    size: int


class Store:
    def __init__(self, layout: Layout, machine: Machine) -> None:
        self.machine, self.k = machine, machine.k
        self.modes = [Mode(group) for group in layout.groups]
        self.sizes = machine.arrays["sizes"].data
        self.live: dict[int, Component] = {}
        self.exited: dict[int, Remains] = {}
        self.undone: dict[int, Remains] = {}  # by address: made after a snapshot that was restored
        self.released: list[Remains] = []
        self.next_id = -1
        self.scope: dict[str, Any] = {}  # the globals of generated code
        self._free: dict[int, list[int]] = {shape.size: [] for shape in layout.all_shapes}
        # So that no offset, whatever the record, leads out of the heap.
        self._margin = max(self._free)
        self._zeros = np.zeros(self._margin, np.int64).data
        self._recording = bool(self.k.recording)
        self._used = TOP
        self._grow(1024)
        self.top: Component

    def _grow(self, size: int) -> None:
        self._room = size
        for name, wanted in zip(HEAP_SIZED, (1, self.k.recording, self.k.chaining), strict=True):
            if wanted:
                self.machine.grow(name, size + self._margin)
        array = self.machine.arrays["words"]
        self.words: Any = array.data
        self.heap: Any = array.view(np.float64).data
        self.scope.update(W=self.words, H=self.heap)

    def spawn(self, mode: Mode, refs: list[Any]) -> Component:
        size = mode.shape.size
        if self.released and not self._recording:
            self.reclaim()
        if free := self._free[size]:
            address = free.pop()
        else:
            address = self._used
            self.k.heap_used = self._used = address + size
            if self._used > self._room:
                self._grow(2 * self._used)
        words = self.words
        words[address : address + size] = self._zeros[:size]
        words[address + ID] = self.next_id
        words[address + STAMP] = 1
        component = self.live[self.next_id] = Component(self.next_id, address, mode, refs)
        self.next_id += 1
        self.enter(component, mode)
        return component

    def enter(self, component: Component, mode: Mode) -> None:
        component.mode = mode
        number = self.words[component.address + GROUP] = mode.number
        if mode.live:
            mode.members.append(component)
        elif not self._recording:
            return
        # The kernel lists those that have exited only until it has recorded their last jump.
        index = component.index = self.sizes[number]
        if index == len(mode.addresses):
            larger = grown(self.machine.tables["members"][number], 2 * index + 4)
            self.machine.bind_entry("members", number, larger)
            mode.addresses = larger.data
        mode.addresses[index] = component.address
        self.sizes[number] = index + 1

    def leave(self, component: Component) -> None:
        mode = component.mode
        last = mode.members.pop()
        self.sizes[mode.number] -= 1
        if last is not component:
            index = last.index = component.index
            mode.members[index] = last
            mode.addresses[index] = last.address

    def remains(self, component: Component) -> Remains:
        remains = Remains(component, self.released.append)
        remains.address, remains.id = component.address, component.id
        remains.size = component.mode.shape.size
        return remains

    def reclaim(self) -> None:
        while self.released:
            remains = self.released.pop()
            if self.exited.get(remains.id) is remains:
                del self.exited[remains.id]
            self.undone.pop(remains.address, None)
            self._free[remains.size].append(remains.address)

    def find(self, id: int) -> Component | None:
        return self.live.get(id) or (self.exited[id]() if id in self.exited else None)

    def at(self, address: int) -> Component | None:
        return self.find(self.words[address + ID])

    def members(self, shape: Shape) -> Iterator[Component]:
        """The live components of exactly this type."""
        for group in shape.groups.values():
            yield from self.modes[group.number].members

    def census(self, shapes: list[Shape]) -> Members:
        """The live components of these types, oldest first."""
        found = (c for shape in shapes for c in self.members(shape))
        return Members(dict.fromkeys(sorted(found, key=by_age)))

    def everyone(self) -> list[Component]:
        """The top level, the live components, and those that have exited and are still held."""
        held = (remains() for remains in self.exited.values())
        return [*self.live.values(), *filter(None, held)]
