"""The stopping conditions of `World.run_until`.

`World` makes a `Goal` from a simulation and the text of a condition, transition, event or state.
`Goal.pursue` advances the simulation, and `Goal.met` says whether it happened.
"""

from __future__ import annotations

import re
import time
from collections.abc import Iterable

from shift_nb.api.model import Model
from shift_nb.compiler import typed
from shift_nb.engine.analysis.memory_layout import Shape
from shift_nb.engine.clock import Moment
from shift_nb.engine.discrete.component import Participant
from shift_nb.engine.simulation import Simulation
from shift_nb.engine.snapshot import State
from shift_nb.errors import ArgumentError
from shift_nb.suggestions import unknown

# Steps between the snapshots from which the instant of a condition is found.
STRETCH = 256


class Goal:
    def __init__(
        self,
        sim: Simulation,
        model: Model,
        condition: str | None = None,
        transition: str | None = None,
        event: str | None = None,
        state: str | None = None,
    ) -> None:
        given = [text for text in (condition, transition, event, state) if text is not None]
        if len(given) != 1 or not isinstance(given[0], str):
            raise ArgumentError(
                'Give one thing to run until, as text: a condition such as "x(car) > 100", '
                'transition="Car", event="leave" or state="Car.crashed".'
            )
        self.sim, self.met, self.test = sim, False, None
        self.moves: set[tuple[typed.Transition, str]] = set()  # each with the state it leaves
        text = given[0].strip()
        if condition is not None:
            self.test = sim.linker.expression(model._condition(text), "the condition")
        elif transition is not None:
            self._transition(text)
        else:
            self._named(text, "state" if event is None else "event")

    def _shapes(self, name: str) -> list[Shape]:
        layout = self.sim.study.layout
        if name and name not in layout.shapes:
            raise unknown("The model has no type", name, layout.shapes)
        return layout.family(name) if name else list(layout.shapes.values())

    def _transition(self, text: str) -> None:
        parts = re.fullmatch(r"(\w*?)\s*[:.]?\s*(?:\b(\w+)\s*->\s*(\w+))?", text)
        if not parts:
            raise ArgumentError(f'A transition is "Car" or "Car: cruise -> brake", not {text!r}.')
        name, source, target = parts.groups()
        moves = list(_moves(self._shapes(name)))
        self.moves = {(t, s) for t, s in moves if not source or (s, t.target) == (source, target)}
        if not self.moves:
            known = dict.fromkeys(f"{s} -> {t.target}" for t, s in moves)
            wanted = f"{source} -> {target}" if source else "at all"
            raise unknown(f"{name or 'The model'} has no transition", wanted, known)

    def _named(self, text: str, what: str) -> None:
        owner, _, name = text.replace(":", ".").rpartition(".")
        known: dict[str, set[tuple[typed.Transition, str]]] = {}
        for move in _moves(self._shapes(owner.strip())):
            if what == "event":
                names = [label.event for label in move[0].labels]
            else:
                names = [move[0].target] * (move[0].target != move[1])
            for each in names:
                known.setdefault(each, set()).add(move)
        if name.strip() not in known:
            way = "with the event" if what == "event" else "into the state"
            raise unknown(f"{owner or 'The model'} has no transition {way}", name, known)
        self.moves = known[name.strip()]

    def _holds(self) -> bool:
        self.met = bool(self.test and self.test(self.sim.store.top))
        return self.met

    def _enough(self, participants: list[Participant]) -> bool:
        taken = self.sim.study.moves.in_order
        moves = ((move.transition, taken[move.code][0].state.name) for _, move, _ in participants)
        self.met = not self.moves.isdisjoint(moves) or self._holds()
        return self.met

    def pursue(self, stop: Moment, deadline: float) -> bool:
        """Returns False if the deadline came first."""
        if not self.test:
            return self.sim.advance(stop, deadline, self._enough)
        while not self._holds():
            earlier = State(self.sim)
            for _ in range(STRETCH):
                before = self.sim.clock.moment
                end = min(stop, (before[0] + 1, 0.0))
                finished = self.sim.advance(end, deadline, self._enough)
                at_event = self.met
                if at_event or self._holds():
                    self._close_in(earlier, before, at_event)
                    return True
                if finished and end == stop:
                    return True
                if time.perf_counter() > deadline:
                    return False
        return True

    def _close_in(self, earlier: State, before: Moment, at_event: bool) -> None:
        """Bisect the last step by replaying it, which is exact."""
        sim, found, forever = self.sim, State(self.sim), float("inf")
        count, low = before
        high = sim.clock.dt if sim.k.count > count else sim.k.offset
        if at_event:
            high -= 2 * sim.k.instant  # a stop any closer would pull the event towards it
        earlier.restore(sim)
        sim.advance(before, forever, self._enough)
        earlier = State(sim)
        while high - low > sim.k.instant:
            middle = (low + high) / 2
            earlier.restore(sim)
            self.met = False
            sim.advance((count, middle), forever, self._enough)
            if self.met or self._holds():
                found, high = State(sim), middle
            else:
                low = middle
        found.restore(sim)
        self.met = True


def _moves(shapes: list[Shape]) -> Iterable[tuple[typed.Transition, str]]:
    return ((t, source) for shape in shapes for t in shape.type.transitions for source in t.sources)
