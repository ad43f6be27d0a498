"""Keeps algebraic definitions and guards in step with writes, at a cost that follows the write.

A write marks what reads it as *stale*, and a stale definition is worked out when it is next read.
Where the readers cannot be told apart, or are a crowd, whole variables become *doubtful* and whole
groups *unscanned*, and the kernel goes over them all.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from typing import Any

from shift_nb.compiler import typed
from shift_nb.engine.analysis.memory_layout import Group, Shape, Slot
from shift_nb.engine.analysis.model_info import Study
from shift_nb.engine.analysis.readers import Reader, Ways
from shift_nb.engine.discrete.component import Component, Wire
from shift_nb.engine.discrete.network import Network
from shift_nb.engine.faults import Fault
from shift_nb.engine.runtime.mirror import Mirror

CROWD = 12
# Definitions call each other this deep; beyond it the outermost call takes over with a stack.
DEEPEST = 24

Cell = tuple[Component, Slot]


class TooDeep(BaseException):
    """No Exception, since it may have to pass through a user's function."""

    def __init__(self, cell: Cell) -> None:
        self.cell = cell


class Definitions:
    def __init__(self, study: Study, network: Network, mirror: Mirror) -> None:
        self.readers, self.layout = study.readers, study.layout
        self.network, self.mirror, self.store = network, mirror, network.store
        self.machine, self.k = mirror.machine, mirror.k
        self.changed: list[Cell] = []
        self.looked: dict[Component, None] = {}  # their guards or partners may have changed
        self.stale: set[int] = set()
        self.doubtful: set[Slot] = set()
        self.unscanned: set[Group] = set()
        self.cache: dict[int, Any] = {}
        self.wires: dict[int, Wire] = {}  # by the input's cell, and by the owner's word for it
        self.functions: dict[object, Callable[[Component], Any]] = {}
        self.prepare: Callable[[], None]
        self.present: set[Shape] = set()  # the types that have had components
        self.ways: dict[Slot, Ways] = {}
        self.in_kernel: list[str] = []  # a list, for generated code to share
        self._open: dict[int, Cell] = {}
        self._depth = 0
        self._passing: list[Cell] = []

    def source(
        self, c: Component, slot: Slot
    ) -> tuple[Component, typed.Equation | typed.Connection] | None:
        """Who defines the variable now, and by what."""
        if equation := c.mode.equations.get(slot):
            return c, equation
        wire = self.wires.get(c.address + slot.offset)
        return (wire.owner, wire.connection) if wire else None

    def stored(self, c: Component, slot: Slot) -> Any:
        if slot.ref >= 0:
            return c.refs[slot.ref]
        return (self.store.heap if slot.kind == "number" else self.store.words)[
            c.address + slot.offset
        ]

    def value(self, c: Component, slot: Slot) -> Any:
        if not slot.computed:
            return self.stored(c, slot)
        if self.in_kernel:
            return self._in_passing(c, slot)
        if self.changed:
            self.spread()
        if slot in self.doubtful:
            self.catch_up()
        cell = c.address + slot.offset
        if cell in self.stale:
            return self._pull((c, slot))
        if slot.kind == "number":
            return self.store.heap[cell]
        if slot.ref < 0 or not self.source(c, slot):
            return self.stored(c, slot)
        if cell not in self.cache:
            self.cache[cell] = self.mirror.decode(self.store.words[cell], slot.variable.type)
        return self.cache[cell]

    def last_good(self, c: Component, slot: Slot) -> Any:
        try:
            return self.value(c, slot)
        except Fault:
            return self.stored(c, slot)

    def _in_passing(self, c: Component, slot: Slot) -> Any:
        """For a Python function that reads through a handle in the middle of a step."""
        source = self.source(c, slot)
        if not source:
            return self.stored(c, slot)
        if (c, slot) in self._passing:
            raise self.cycle(self._passing[self._passing.index((c, slot)) :])
        self._passing.append((c, slot))
        try:
            return self.functions[source[1]](source[0])
        finally:
            self._passing.pop()

    def _pull(self, wanted: Cell) -> Any:
        if self._depth >= DEEPEST:
            raise TooDeep(wanted)
        if self._depth:
            return self._work_out(*wanted)
        stack = [(wanted, 0)]
        try:
            while True:
                cell, opened = stack[-1]
                while len(self._open) > opened:
                    self._open.popitem()
                try:
                    result = self._work_out(*cell)
                except TooDeep as deep:
                    stack.append((deep.cell, len(self._open)))
                else:
                    stack.pop()
                    if not stack:
                        return result
        finally:
            self._open.clear()

    def _work_out(self, c: Component, slot: Slot) -> Any:
        cell = c.address + slot.offset
        if cell in self._open:
            members = list(self._open.values())
            raise self.cycle(members[members.index((c, slot)) :])
        source = self.source(c, slot)
        if not source:
            self.stale.discard(cell)
            return self.stored(c, slot)
        self._open[cell] = c, slot
        self._depth += 1
        try:
            result = self.functions[source[1]](source[0])
        finally:
            self._depth -= 1
        del self._open[cell]
        self.stale.discard(cell)
        if slot.ref >= 0:
            self.cache[cell] = result
        else:
            (self.store.heap if slot.kind == "number" else self.store.words)[cell] = result
        return result

    def cycle(self, members: list[Cell]) -> Fault:
        names = [f"{slot.name} of {c}" for c, slot in [*members, members[0]]]
        if len(names) > 12:
            names[8:-2] = [f"{len(names) - 10:,} more"]
        source = self.source(*members[0])
        return Fault.of(
            members[0][0],
            f"algebraic definitions form a cycle: {', which needs '.join(names)}",
            source and source[1].place,
            "Break it: give one of them a derivative, or set it in a transition.",
        )

    def touch(self, c: Component, slot: Slot) -> None:
        """Note that a variable has, or may have, a new value."""
        if slot.guarded:
            self.looked[c] = None
        if slot.shared:
            self.changed.append((c, slot))

    def unsettle(self, c: Component, slots: Iterable[Slot]) -> None:
        for slot in slots:
            self.stale.add(c.address + slot.offset)
            self.touch(c, slot)

    def spread(self) -> None:
        changed, ways = self.changed, self.ways
        while changed:
            origin, slot = changed.pop()
            if slot not in ways:
                ways[slot] = self.readers.ways(slot, self.present)
            self._follow((origin,), ways[slot])

    def _follow(self, found: Collection[Component], ways: Ways) -> None:
        for reader in ways.readers:
            groups = reader.groups
            for c in self._all_of(reader) if reader.is_wide else found:
                if c.mode.group not in groups:
                    continue
                if reader.defines:
                    self._mark(c, reader, reader.defines)
                else:
                    self.looked[c] = None
        for link, further in ways.back.items():
            if holders := self.network.holders_of(found, link, further.back):
                self._follow(holders, further)

    def _mark(self, c: Component, reader: Reader, slot: Slot) -> None:
        if reader.connection:
            wire = self.wires.get(c.address + c.mode.shape.connections[reader.connection])
            if not wire:
                return
            c = wire.target
        cell = c.address + slot.offset
        if cell not in self.stale:
            self.stale.add(cell)
            self.touch(c, slot)

    def _all_of(self, reader: Reader) -> list[Component]:
        crowds = [self.store.modes[group.number].members for group in reader.groups]
        if sum(map(len, crowds)) <= CROWD:
            return [c for members in crowds for c in members]
        slots, groups = (
            self.readers.reach(reader.defines) if reader.defines else ((), reader.groups)
        )
        self.doubtful.update(slots)
        self.unscanned.update(groups)
        return []

    def doubt_everything(self) -> None:
        self.doubtful.update(slot for slot in self.layout.slots.values() if slot.computed)
        self.unscanned.update(mode.group for mode in self.store.modes if mode.members)
        self.k.dirty = 2

    def catch_up(self) -> bool:
        """Have the kernel work out every definition. If one fails, all are left to be pulled."""
        self.hand_over()
        self.run("catch_up")
        failed, self.k.failed = self.k.failed, 0
        if failed:
            self.unsettle_everything()
        return not failed

    def hand_over(self) -> None:
        """The kernel is about to work out every definition."""
        if self.changed:
            self.spread()
        self.prepare()
        if self.mirror.outdated or (len(self.mirror.externals) > 1 and self.mirror.bloated()):
            self.mirror.update()
        self.stale.clear()
        self.doubtful.clear()
        self.cache.clear()

    def run(self, entry: str, *arguments: int) -> int:
        machine = self.machine
        self.in_kernel.append(entry)
        try:
            result = machine.entries[entry](*arguments)
        finally:
            self.in_kernel.pop()
        if machine.raised:
            raised, machine.raised, self.k.failed = machine.raised, None, 0
            self.doubt_everything()
            raise raised
        return result

    def unsettle_everything(self) -> None:
        self.k.dirty = 2
        self.doubtful.clear()
        self.stale.update(wire.cell for wire in self.wires.values())
        for mode in self.store.modes:
            self.stale.update(
                c.address + slot.offset for slot in mode.equations for c in mode.members
            )
