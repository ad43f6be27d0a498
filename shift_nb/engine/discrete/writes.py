"""Writes variables and connects inputs, with a journal so that a failed action leaves no mark."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from shift_nb.compiler import typed
from shift_nb.engine.analysis.memory_layout import Slot
from shift_nb.engine.discrete.component import Component, Members, Wire
from shift_nb.engine.discrete.definitions import Definitions
from shift_nb.engine.discrete.network import held_by
from shift_nb.engine.faults import Site, Trouble
from shift_nb.engine.kernel.arithmetic import divide
from shift_nb.engine.recording.recorder import Versions
from shift_nb.errors import Place, warn

# The owner, the variable, indexes into it, the operator, the value, the writer, and its line.
Write = tuple[Component, Slot, tuple[float, ...], str, Any, Component, Place]
# The owner, the variable, and ":=" with its new value or an update of its set.
Change = tuple[Component, Slot, str, Any]

UPDATES: dict[str, Callable[[Any, Any], Any]] = {
    "+:=": lambda a, b: a + b,
    "-:=": lambda a, b: a - b,
    "*:=": lambda a, b: a * b,
    "/:=": divide,
}


class Writes:
    def __init__(self, definitions: Definitions, versions: Versions | None) -> None:
        self.definitions, self.versions = definitions, versions
        self.store, self.network = definitions.store, definitions.network
        self.outdated, self.looked = definitions.mirror.outdated, definitions.looked
        self.journal: list[tuple[Any, ...]] = []
        self.warned: set[tuple[Place, Place]] = set()

    def put(self, c: Component, slot: Slot, value: Any) -> None:
        cell = c.address + slot.offset
        if slot.kind == "number":
            self.store.heap[cell] = value
        elif slot.ref < 0:
            self.store.words[cell] = value
        else:
            old, c.refs[slot.ref] = c.refs[slot.ref], value
            if slot.boxed:
                self._note_boxed(c, slot, ":=", value)
            elif slot.computed and self.definitions.source(c, slot):
                return
            else:
                self.store.words[cell] = value.address if value else 0
            if slot.indexed:
                self._relink(c, slot, list(held_by(slot, old)), list(held_by(slot, value)))
        if slot.guarded:
            self.looked[c] = None
        if slot.shared:
            self.definitions.changed.append((c, slot))

    def keep(self, c: Component, slot: Slot, value: Any) -> None:
        """Store a value that is no news to any other component."""
        changed = self.definitions.changed
        before = len(changed)
        self.put(c, slot, value)
        del changed[before:]

    def put_all(self, c: Component, slots: Sequence[Slot], values: Sequence[Any]) -> None:
        for slot, value in zip(slots, values, strict=True):
            self.put(c, slot, value)

    def fill(self, c: Component, slots: Sequence[Slot], values: Sequence[Any]) -> None:
        """For a new component that nothing has read."""
        for i, slot in enumerate(slots):
            if slot.kind == "number":
                self.store.heap[c.address + slot.offset] = values[i]
            else:
                self.keep(c, slot, values[i])

    def update(self, c: Component, slot: Slot, operator: str, items: Any) -> None:
        members = c.refs[slot.ref]
        if operator == "+:=":
            members.update(items)
        else:
            for item in items:
                members.pop(item, None)
        self._note_boxed(c, slot, operator, items)
        if slot.indexed:
            links = [item for item in items if item]
            self._relink(c, slot, *(([], links) if operator == "+:=" else (links, [])))
        self.definitions.touch(c, slot)

    def _note_boxed(self, c: Component, slot: Slot, operator: str, value: Any) -> None:
        if slot.mirrored:
            self.outdated[c, slot] = None
        if self.versions and not slot.is_global:
            words, version = self.store.words, c.address + slot.offset + 1
            words[version] = self.versions.add(words[version], operator, value)

    def _relink(
        self, c: Component, slot: Slot, lost: list[Component], won: list[Component]
    ) -> None:
        if lost:
            self.network.unlink(c, slot, lost)
        if won:
            self.network.link(c, slot, won)
        if not slot.named:
            return
        # Whatever has become possible includes one of these, unless an `all` was rid of a laggard.
        for target in lost + won:
            self.looked[target] = None
        for shape, event in self.network.asking_all.get(slot, ()) if lost else ():
            offering = self.network.offering[event]
            for holder in self.store.members(shape) if slot.is_global else (c,):
                if holder in offering:
                    self.looked[holder] = None
                if holder.joints:
                    self.look_at_partners(holder)

    def look_at_partners(self, c: Component) -> None:
        for slot in self.network.named_by[c.mode.shape]:
            holder = self.store.top if slot.is_global else c
            self.looked.update(dict.fromkeys(held_by(slot, holder.refs[slot.ref])))

    def resolve(self, writes: list[Write]) -> list[Change]:
        """What the writes come to together. Nothing is changed yet, and nothing can fail later."""
        final: dict[int, Write] = {}
        later = []
        for write in writes:
            if write[2] or write[3] != ":=":
                later.append(write)
                continue
            cell = write[0].address + write[1].offset
            if cell in final:
                self._compare(final[cell], write)
            final[cell] = write
        changes = self._combine(final, later) if later else []
        for owner, slot, _, _, value, writer, place in final.values():
            if slot.kind == "number" and value - value != 0.0:
                raise _site("number", owner, slot, writer, place).fault(writer, value)
            changes.append((owner, slot, ":=", value))
        return changes

    def _combine(self, final: dict[int, Write], later: list[Write]) -> list[Change]:
        """Writes to items, then updates, go on top of the plain writes."""
        in_place: list[Change] = []
        items: dict[tuple[int, ...], Write] = {}
        for write in sorted(later, key=lambda w: w[3] != ":=") if len(later) > 1 else later:
            owner, slot, indexes, operator, value, writer, place = write
            cell = owner.address + slot.offset
            if slot.kind == "set" and cell not in final:
                in_place.append((owner, slot, operator, value))
                continue
            old = final[cell][4] if cell in final else self.definitions.value(owner, slot)
            final[cell] = owner, slot, (), ":=", _changed(old, indexes, write), writer, place
            if operator == ":=":
                key = (cell, *map(int, indexes))
                self._compare(items.get(key, write), write)
                items[key] = write
        return in_place

    def _compare(self, first: Write, second: Write) -> None:
        if first[4] != second[4] and (first[6], second[6]) not in self.warned:
            self.warned.add((first[6], second[6]))
            warn(
                f"{first[5]} (line {first[6].line}) and {second[5]} (line {second[6].line}) write "
                f"different values to {second[1].name} at once; the second one's is kept. "
                f"To have both take effect, use an update such as +:=.\n{second[6].excerpt()}"
            )

    def apply(self, changes: list[Change]) -> None:
        live, definitions = self.store.live, self.definitions
        for owner, slot, operator, value in changes:
            if owner.id not in live or (slot.computed and definitions.source(owner, slot)):
                continue
            if operator != ":=":
                self.update(owner, slot, operator, value)
            elif slot.kind == "number" and not (slot.shared or slot.guarded):
                self.store.heap[owner.address + slot.offset] = value
            # Writing what is there already is no news, but an equal set may be in another order.
            elif slot.boxed or definitions.stored(owner, slot) != value:
                self.put(owner, slot, value)

    def apply_now(self, writes: list[Write]) -> None:
        """A setup's writes, which take effect while the transition that creates can still fail."""
        changes = self.resolve(writes)
        writes.clear()
        for change in changes:
            owner, slot, operator, value = change
            old = self.definitions.stored(owner, slot)
            if operator == "+:=":
                added = [item for item in value if item not in old]
                self.journal.append((self.update, owner, slot, "-:=", added))
            else:
                self.journal.append(
                    (self.put, owner, slot, old if operator == ":=" else Members(old))
                )
            self.apply([change])

    def connect(self, owner: Component, connection: typed.Connection, target: Component) -> None:
        slot = self.definitions.layout.slots[connection.variable]
        if not target.mode.live:
            return
        if old := self.definitions.wires.get(target.address + slot.offset):
            self.journal.append((self.wire, old))
            self.unwire(old)
        elif slot.ref < 0:
            self.journal.append((self.put, target, slot, self.definitions.stored(target, slot)))
        wire = Wire(owner, connection, target, slot)
        self.journal.append((self.unwire, wire))
        self.wire(wire)

    def wire(self, wire: Wire) -> None:
        word, cell, slot = wire.word, wire.cell, wire.slot
        self.definitions.wires[word] = self.definitions.wires[cell] = wire
        self.store.words[word] = wire.target.address
        self.definitions.unsettle(wire.target, [slot])

    def unwire(self, wire: Wire) -> None:
        word, cell, slot = wire.word, wire.cell, wire.slot
        if self.definitions.wires.get(cell) is wire:
            del self.definitions.wires[word], self.definitions.wires[cell]
            self.store.words[word] = 0
            self.definitions.stale.discard(cell)
            if slot.ref >= 0:
                self.keep(wire.target, slot, wire.target.refs[slot.ref])

    def undo(self) -> None:
        while self.journal:
            function, *arguments = self.journal.pop()
            function(*arguments)


def _changed(old: Any, indexes: tuple[float, ...], write: Write) -> Any:
    owner, slot, _, operator, value, writer, place = write
    if indexes:
        if not 0 <= indexes[0] < len(old):
            raise _site("index", owner, slot, writer, place).fault(writer, indexes[0], len(old))
        i = int(indexes[0])
        return (*old[:i], _changed(old[i], indexes[1:], write), *old[i + 1 :])
    if isinstance(old, Members) and operator != ":=":
        return old.combined(operator[0], value)
    new = value if operator == ":=" else UPDATES[operator](old, value)
    if isinstance(new, float) and new - new != 0.0:
        raise _site("number", owner, slot, writer, place).fault(writer, new)
    return new


def _site(trouble: Trouble, owner: Component, slot: Slot, writer: Component, place: Place) -> Site:
    whose = "" if owner is writer or slot.is_global else f" of {owner}"
    return Site(trouble, place, f"the new value of {slot.name}{whose}", slot.name)
