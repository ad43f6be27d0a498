"""What `world.why` asks of a simulation, in the compiler's terms. None of it changes the run."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from shift_nb.compiler import typed
from shift_nb.engine.codegen import flows
from shift_nb.engine.kernel import access
from shift_nb.engine.kernel.discrete.listeners import list_listeners, through
from shift_nb.engine.kernel.discrete.search import names, try_transition
from shift_nb.engine.kernel.evaluation.guards import result_of
from shift_nb.engine.kernel.state.components import Component, Joint, List, Result
from shift_nb.engine.kernel.state.model import Transition
from shift_nb.engine.kernel.values.lists import REMOVED
from shift_nb.engine.runtime.arena import address_of
from shift_nb.engine.simulation import Simulation


class Move(NamedTuple):
    """A transition out of a component's state. A connection of events has no `source`."""

    source: typed.Transition | None
    labels: tuple[typed.Label, ...]
    table: Transition


class Inquiry:
    def __init__(self, sim: Simulation, c: Component) -> None:
        self.sim, self.k = sim, sim.k
        sim.show()
        sim.call(access.settle_offers, sim.k, c)
        sim.showing = False
        sim.check()

    def moves(self, c: Component) -> list[Move]:
        group, tables = self.sim.host.group_of(c), list(c.state.transitions)
        if c.state.is_joint:
            labels = group.shape.joints[list(c.state.type.joints).index(c.state)]
            return [Move(None, labels, tables[0])]
        return [
            Move(t, t.labels, table) for t, table in zip(group.transitions, tables, strict=True)
        ]

    def who(self, c: Component) -> str:
        return str(self.sim.host.who(Joint(c).owner if c.state.is_joint else c))

    def is_ready(self, c: Component, move: Move) -> bool:
        self.sim.show()
        ready = self.sim.call(try_transition, self.k, c, move.table)
        self.sim.check()
        return ready

    def guard_is_false(self, c: Component, move: Move) -> bool:
        return bool(move.source) and result_of(c, move.table) == Result.DONE

    def named(self, c: Component, move: Move) -> list[tuple[typed.Label, list[Component]]]:
        """Each external label, with what its link or set holds. Nil is among them."""
        external = [label for label in move.labels if label.through or not move.source]
        found = []
        for label, table in zip(external, move.table.labels, strict=True):
            word = through(self.k, c, table)
            words = List(word).items if label.mode in ("one", "all") else [word]
            found.append((label, [Component(each) for each in words if each != REMOVED]))
        return found

    def listeners(self, c: Component, event: str) -> list[Component]:
        self.sim.call(list_listeners, self.k, c, self.sim.info.events[event], False)
        return list(dict.fromkeys(self.k.search.listeners))

    def names(self, c: Component, move: Move, speaker: Component, event: str) -> bool:
        return names(self.k, c, move.table, -1, speaker, self.sim.info.events[event])

    def value(self, c: Component, node: typed.Expression) -> Any:
        sim, result = self.sim, np.zeros(1, np.int64)
        function, _machine_code = sim.model.function(
            flows.inquiry(sim.info, sim.host.group_of(c), node).text()
        )
        sim.show()
        sim.call(access.work_out, self.k, function, c, address_of(result))
        sim.check()
        return sim.values.outward(int(result[0]), node.type)
