"""Everything that a simulation needs to go back to an earlier moment, or forward to a later one."""

from __future__ import annotations

from shift_nb.engine.simulation import Simulation


class State:
    """A copy of the kernel's memory. The history is only ever added to, and so is shared."""

    def __init__(self, sim: Simulation) -> None:
        self.memory = sim.host.arena.copy(sim.k)
        self.history = [(chunks, chunks.parts()) for chunks in sim.chunks.values()]
        self.externals = dict(sim.values.externals)

    def restore(self, sim: Simulation) -> None:
        sim.host.arena.restore(self.memory)
        for chunks, parts in self.history:
            chunks.go_on_from(parts)
        sim.values.externals = dict(self.externals)
        sim.showing = False
        sim.zeno.forget()
