"""Takes a collective transition, and creates and retires components."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from typing import Any

import numpy as np

from shift_nb.engine.analysis.memory_layout import STAMP, Shape, Slot
from shift_nb.engine.discrete.component import Component, Joint, Members, Participant, Wire
from shift_nb.engine.discrete.linker import Linker
from shift_nb.engine.discrete.writes import Write, Writes
from shift_nb.engine.faults import Fault
from shift_nb.engine.recording.recorder import Log
from shift_nb.errors import Place
from shift_nb.limits import COMPONENTS, CREATION_DEPTH


class Dice:
    """Random numbers whose whole state is how many have been drawn."""

    def __init__(self, seed: int) -> None:
        self.script: Sequence[float] = ()
        self._bits = np.random.PCG64(seed)
        self._draw = np.random.Generator(self._bits).random
        self.drawn = 0

    def random(self) -> float:
        self.drawn += 1
        number = self._draw()
        return self.script[self.drawn - 1] if self.drawn <= len(self.script) else number

    def rewind(self, drawn: int) -> None:
        self._bits.advance((drawn - self.drawn) % 2**128)
        self.drawn = drawn


class Actions:
    def __init__(self, linker: Linker, writes: Writes, log: Log, seed: int) -> None:
        self.linker, self.writes, self.log = linker, writes, log
        self.definitions, self.store = writes.definitions, writes.store
        self.network = writes.network
        self.looked, self.alarm = writes.looked, self.store.machine.alarm
        self.dice = Dice(seed)
        self.creating = 0  # how many collective transitions have created something

    def take(self, participants: list[Participant], now: float) -> None:
        writes: list[Write] = []
        carried: list[tuple[Component, Slot, Any]] = []
        cut: list[Wire] = []
        drawn = self.dice.drawn
        try:
            for i, (c, move, bound) in enumerate(participants):
                if move.define:
                    participants[i] = c, move, move.define(c, bound, writes)
            for c, move, bound in participants:
                if move.do:
                    move.do(c, bound, writes)
                # Leaving is the cure for a definition that has just failed.
                for slot in move.carried:
                    carried.append((c, slot, self.definitions.last_good(c, slot)))
                if not move.target.live and self.definitions.wires:
                    cut += self._wires_of(c)
            for wire in cut:
                c, slot = wire.target, wire.slot
                carried.append((c, slot, self.definitions.last_good(c, slot)))
            changes = self.writes.resolve(writes) if writes else None
        except BaseException:
            self.undo(drawn)
            raise

        # Nothing fails from here on.
        if self.writes.journal:
            self.writes.journal.clear()
            self.creating += 1
        store, words, group = self.store, self.store.words, self.log.groups
        rows: list[float] = []
        self.log.groups = group + 1
        exiting = []
        for c, move, _ in participants:
            rows += now, group, c.id, move.code
            words[c.address + STAMP] += 1
            clock = self.definitions.layout.elapsed.get(c.mode.shape.type)
            if clock and not move.transition.stays:
                self.writes.put(c, self.definitions.layout.slots[clock], 0.0)
            # One that stays in its state is looked at again only if a write concerns its guards.
            if move.target is not c.mode:
                self.looked[c] = None
                store.leave(c)
                store.enter(c, move.target)
                if move.redefined:
                    self.definitions.unsettle(c, move.redefined)
                if not move.target.live:
                    exiting.append(c)
        self.log.open.fromlist(rows)
        for wire in cut:
            self.writes.unwire(wire)
        for c, slot, value in carried:
            self.definitions.stale.discard(c.address + slot.offset)
            if slot.ref >= 0:
                self.writes.keep(c, slot, value)
        if changes:
            self.writes.apply(changes)
        if self.definitions.layout.tests_states:
            self.definitions.doubt_everything()
        for c in exiting:
            self._retire(c)
            store.exited[c.id] = store.remains(c)

    def _wires_of(self, c: Component) -> list[Wire]:
        found = (
            self.definitions.wires.get(c.address + offset)
            for offset in self.linker.recipes[c.mode.shape].wired
        )
        return [wire for wire in found if wire]

    def _retire(self, c: Component) -> None:
        del self.store.live[c.id]
        self.network.retire(c)
        if self.network.named_by[c.mode.shape]:
            self.writes.look_at_partners(c)
        for slot in self.linker.recipes[c.mode.shape].census:
            self.writes.update(self.store.top, slot, "-:=", (c,))

    def undo(self, drawn: int) -> None:
        self.writes.undo()
        self.dice.rewind(drawn)

    def _unmake(self, c: Component) -> None:
        self.store.leave(c)
        self.definitions.stale.difference_update(c.address + s.offset for s in c.mode.equations)
        self._retire(c)
        c.mode = self.store.modes[c.mode.shape.groups["exit"].number]
        self.looked[c] = None
        self.store.words[c.address + STAMP] = 0  # to the recording, it never was
        self.store.undone[c.address] = self.store.remains(c)
        self.store.next_id = c.id

    def create(
        self,
        shape: Shape,
        slots: Sequence[Slot],
        values: Sequence[Any],
        creator: Component | None = None,
        place: Place | None = None,
    ) -> Component:
        c, setup = self._begin(shape, slots, values, creator, place)
        stack: list[tuple[Component, Generator[Any, Any, None]]] = [(c, setup)] if setup else []
        made = None
        while stack:
            try:
                order = stack[-1][1].send(made)
            except StopIteration:
                made = stack.pop()[0]
                continue
            if len(stack) > CREATION_DEPTH:
                complaint = f"setups create one another more than {CREATION_DEPTH:,} deep"
                raise Fault.of(order[3], complaint, order[4], "Give the chain of creations an end.")
            made, setup = self._begin(*order)
            if setup:
                stack.append((made, setup))
                made = None
        return c

    def _begin(
        self,
        shape: Shape,
        slots: Sequence[Slot],
        values: Sequence[Any],
        creator: Component | None,
        place: Place | None,
    ) -> tuple[Component, Any]:
        """The new component, and the rest of its setup if that creates others."""
        store = self.store
        if self.alarm:
            raise KeyboardInterrupt
        if len(store.live) > COMPONENTS:
            raise Fault.of(
                creator or store.top,
                f"there are {COMPONENTS:,} live components, the most a world can hold",
                place,
            )
        recipe = self.linker.recipes.get(shape) or self.linker.link(shape)
        refs = recipe.refs.copy()
        for ref in recipe.sets:
            refs[ref] = Members()
        c = store.spawn(recipe.mode, refs)
        if c.id < recipe.first_id:  # the world has gone back
            recipe.first_id = c.id
        if c.id < 0:
            store.top = store.scope["top"] = c
        for slot in shape.slots:
            if slot.name == "time" and slot.variable.hidden and c.id >= 0:
                now = store.heap[
                    store.top.address
                    + self.definitions.layout.slots[self.definitions.layout.time].offset
                ]
                store.heap[c.address + slot.offset] = now
        self.writes.journal.append((self._unmake, c))
        self.looked[c] = None
        for slot in recipe.census:
            self.writes.update(store.top, slot, "+:=", {c: None})
        if shape in self.network.hear_globals:
            self.network.forget_audiences()
        if recipe.joints:
            c.joints = tuple(Joint(c, mode) for mode in recipe.joints)
            self.writes.look_at_partners(c)
        return c, recipe.build(c, slots, values)

    def unsettle(self, c: Component) -> None:
        self.definitions.unsettle(c, c.mode.equations)

    def unsettle_alone(self, c: Component) -> None:
        self.definitions.stale.update([c.address + slot.offset for slot in c.mode.equations])
