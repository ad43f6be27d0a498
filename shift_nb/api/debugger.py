"""The stopping conditions of `World.run_until`.

`World` makes a `Goal` from a simulation and the text of a condition, transition, event or state.
`Goal.pursue` advances the simulation, and `Goal.met` says whether it happened.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from shift_nb.api.model import Model
from shift_nb.compiler import typed
from shift_nb.engine.analysis.memory_layout import Shape
from shift_nb.engine.kernel.state.kernel import Status
from shift_nb.engine.simulation import Simulation
from shift_nb.errors import ArgumentError
from shift_nb.suggestions import unknown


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
        self.sim, self.met = sim, False
        self.test: typed.Expression | None = None
        self.moves: set[tuple[typed.Transition, str]] = set()  # each with the state it leaves
        text = given[0].strip()
        if condition is not None:
            self.test = model._condition(text)
        elif transition is not None:
            self._transition(text)
        else:
            self._named(text, "state" if event is None else "event")

    def _shapes(self, name: str) -> list[Shape]:
        layout = self.sim.layout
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

    @contextmanager
    def in_force(self) -> Iterator[None]:
        """While it is, the simulation stops where the goal is met."""
        if self.test:
            with self.sim.condition(self.test) as self.met:
                yield
            return
        moves = self.sim.info.moves.items()
        with self.sim.goals({n for (g, t), n in moves if (t, g.state.name) in self.moves}):
            yield

    def pursue(self, stop: float, deadline: float) -> bool:
        """Returns False if the deadline came first."""
        status = Status.MET if self.met else self.sim.advance(stop, deadline)
        self.met = status == Status.MET
        return status != Status.PAUSED


def _moves(shapes: list[Shape]) -> Iterable[tuple[typed.Transition, str]]:
    return ((t, source) for shape in shapes for t in shape.type.transitions for source in t.sources)
