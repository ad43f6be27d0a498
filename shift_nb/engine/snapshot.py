"""Everything that a simulation needs to go back to an earlier moment, or forward to a later one."""

from __future__ import annotations

from copy import copy
from typing import Any

from shift_nb.engine.discrete.agenda import NOTHING
from shift_nb.engine.discrete.component import Members
from shift_nb.engine.runtime.kernel_host import HEAP_SIZED, SCALARS
from shift_nb.engine.simulation import Simulation

# Each part of a simulation, and those of its fields that change.
FIELDS = {
    "store": ("live", "next_id"),
    "mirror": ("outdated", "limit"),
    "definitions": ("changed", "looked", "stale", "doubtful", "unscanned", "cache", "wires"),
    "agenda": ("queue", "queued", "waiting", "sleepers", "bunks", "in_bunks", "seeds", "unchecked"),
    "log": ("groups",),
}
# Buffers that belong to the model, or that other objects hold views of.
KEPT = ("groups", "passes", "offsets", "natives", "tables", "sizes", *HEAP_SIZED)


class State:
    """It holds on to its components, so their records are never given to others."""

    def __init__(self, sim: Simulation) -> None:
        sim.publish()
        self.log = sim.log.parts()
        k, machine = sim.k, sim.machine
        self.components = [(c, c.mode, _copied(c.refs)) for c in sim.store.everyone()]
        self.members = [list(mode.members) for mode in sim.store.modes]
        self.fields = {
            (part, name): copy(getattr(getattr(sim, part), name))
            for part, names in FIELDS.items()
            for name in names
        }
        self.externals = sim.mirror.externals
        self.drawn = sim.actions.dice.drawn
        self.scalars = {name: getattr(k, name) for name in SCALARS if name != "heap_used"}
        self.heaps = {name: machine.arrays[name][: k.heap_used].copy() for name in HEAP_SIZED}
        self.arrays = {n: array.copy() for n, array in machine.arrays.items() if n not in KEPT}
        self.streams = [stream.copy() for stream in machine.tables["streams"]]
        if sim.recorder:
            self.chunks = sim.recorder.parts()
            self.stride = sim.recorder.stride

    def restore(self, sim: Simulation) -> None:
        self._restore_components(sim)
        for (part, name), saved in self.fields.items():
            _refill(getattr(sim, part), name, saved)
        sim.mirror.externals = self.externals
        sim.actions.dice.rewind(self.drawn)
        sim.log.go_on_from(self.log)
        for name, value in self.scalars.items():
            setattr(sim.k, name, value)
        for name, saved in self.heaps.items():
            sim.machine.arrays[name][: len(saved)] = saved
            sim.machine.arrays[name][len(saved) :] = 0
        for name, array in self.arrays.items():
            sim.machine.bind(name, array.copy())
        sim.machine.make_table("streams", [stream.copy() for stream in self.streams])
        if sim.recorder:
            sim.recorder.go_on_from(self.chunks)
            sim.recorder.stride = self.stride
        sim.network.rebuild()
        sim.network.offering.clear()
        for c, events in list(sim.agenda.waiting.items()):
            sim.agenda.offer(c, NOTHING, events)
        sim.unrecorded = sim.lapsed = False
        sim.zeno.forget()

    def _restore_components(self, sim: Simulation) -> None:
        store = sim.store
        kept = {c for c, _, _ in self.components}
        present = store.everyone()
        store.reclaim()
        store.exited.clear()
        for c in present:
            if c not in kept:
                store.undone[c.address] = store.remains(c)
        for c, mode, refs in self.components:
            c.mode, c.refs[:] = mode, _copied(refs)
            store.undone.pop(c.address, None)
            if not mode.live:
                store.exited[c.id] = store.remains(c)
        for mode, members in zip(store.modes, self.members, strict=True):
            mode.members.clear()
            store.sizes[mode.number] = 0
            for c in members:
                store.enter(c, mode)


def _copied(refs: list[Any]) -> list[Any]:
    return [Members(value) if isinstance(value, Members) else value for value in refs]


def _refill(owner: object, name: str, saved: Any) -> None:
    """In place, since several objects may share a container."""
    current = getattr(owner, name)
    if isinstance(current, list):
        current[:] = saved
    elif isinstance(current, dict | set):
        current.clear()
        current.update(saved)
    else:
        setattr(owner, name, saved)
