"""Explains what holds back each transition of a component.

`World.why` passes a simulation and a component, and gets an `Explanation`: the false guards and
missing partners of each transition, as text.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from typing import Any

from shift_nb.api.handles import format_value
from shift_nb.compiler import typed
from shift_nb.engine.discrete.component import Component, Joint, Move, Tie
from shift_nb.engine.faults import Fault
from shift_nb.engine.simulation import Simulation

DEEPEST = 4
MOST_NAMED = 3


@dataclass(frozen=True, repr=False)
class Explanation:
    """`reasons` pairs each transition with what holds it back: nothing, if it is ready."""

    subject: str
    reasons: tuple[tuple[str, tuple[str, ...]], ...]

    def __repr__(self) -> str:
        lines = [self.subject]
        for transition, reasons in self.reasons:
            lines += [f"  {transition}", *(f"    {reason}" for reason in reasons or [READY])]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<li><code>{escape(transition)}</code><ul>"
            + "".join(f"<li>{escape(reason)}</li>" for reason in reasons or [READY])
            + "</ul></li>"
            for transition, reasons in self.reasons
        )
        ignored = "tex2jax_ignore mathjax_ignore"  # symbols begin with a dollar
        return f'<div class="{ignored}"><b>{escape(self.subject)}</b><ul>{rows}</ul></div>'


READY = "ready: it can be taken now"


def explain(sim: Simulation, c: Component) -> Explanation:
    if not c.mode.live:
        return Explanation(f"{c} has exited, and takes no more transitions.", ())
    subject = f"{c} is in state {c.mode.name} at time {sim.clock.now:.10g}"
    if not c.mode.moves:
        return Explanation(f"{subject}, and no transition leaves that state.", ())
    sim.agenda.catch_up()
    inquiry = Inquiry(sim)
    reasons = tuple((_title(c, move), tuple(inquiry.about(c, move))) for move in c.mode.moves)
    return Explanation(f"{subject}.", reasons)


def _title(c: Component, move: Move) -> str:
    transition = move.transition
    labels = f" {{{', '.join(map(str, transition.labels))}}}" if transition.labels else ""
    return f"{c.mode.name} -> {transition.target}{labels} (line {transition.place.line})"


def _text(node: typed.Expression) -> str:
    return " ".join(node.place.text.split())


class Inquiry:
    def __init__(self, sim: Simulation) -> None:
        self.sim, self.network, self.search = sim, sim.network, sim.agenda.search

    def about(self, c: Component, move: Move) -> list[str]:
        try:
            if self.search.starting_at(c, [move]):
                return []
            return list(self._obstacles(c, move, (c,))) or [
                "each partner is ready, but their transitions do not fit together"
            ]
        except Fault as fault:
            return [f"it fails, for {fault.who}: {fault.complaint}"]

    def _obstacles(self, c: Component, move: Move, path: tuple[Component, ...]) -> Iterator[str]:
        if move.guard and move.transition.guard and move.guard(c) is None:
            yield from self._unmet(c, move.transition.guard, True)
        for tie in move.ties:
            yield from self._tie(c, tie, path)
        for event in move.own:
            listeners = self.network.listeners(c, event)
            if not listeners and c.mode.shape.type.events.get(event):
                yield f"{event} is open, so it needs a listener, and it has none"
            others = [each for each in listeners if each not in path]
            yield from _first([self._partner(each, c, event, path) for each in others])

    def _tie(self, c: Component, tie: Tie, path: tuple[Component, ...]) -> Iterator[str]:
        held, name = self.network.through(c, tie), tie.slot.name if tie.slot else "self"
        members = list(held) if tie.mode in ("one", "all") else [held]
        if None in members and tie.mode != "one":
            yield f"the link {name} is nil" if held is None else f"{name} contains nil"
        members = [member for member in members if member]
        if tie.mode == "one" and not members:
            yield f"the set {name} is empty, so there is no one to take {tie.event}"
        if (
            c in members
            and c.mode.shape.type.events.get(tie.event)
            and not self.network.listeners(c, tie.event)
        ):
            yield f"{tie.event} is open, so it needs a listener, and it has none"
        found = [None if m in path else self._partner(m, m, tie.event, path) for m in members]
        if tie.mode != "one":
            yield from _first(found)
        elif members and all(found):
            yield f"no member of {name} can take {tie.event}"
            yield from _first(found)

    def _partner(
        self, other: Component, speaker: Component, event: str, path: tuple[Component, ...]
    ) -> str | None:
        """Why `other` cannot join in the speaker's event, if it cannot."""
        joint = isinstance(other, Joint)
        who = f"{other}" if other is speaker else f"{other}, which listens to {event},"
        if not other.mode.live:
            return f"{who} has exited"
        moves = [
            move
            for move in other.mode.by_event.get(event, ())
            if self.search.names(other, (move, (), (speaker,) * len(move.ties)), speaker, event)
        ]
        if not moves:
            return f"{who} is in state {other.mode.name}, which has no transition on {event}"
        if len(path) > DEEPEST:
            ready = any(not move.guard or move.guard(other) is not None for move in moves)
            return None if ready else f"{who} has a false guard"
        obstacles = [list(self._obstacles(other, move, (*path, other))) for move in moves]
        if not all(obstacles):
            return None
        if joint:
            return f"{event} is connected by {other} to other events, and {obstacles[0][0]}"
        return f"{who} cannot take {_title(other, moves[0])}: {obstacles[0][0]}"

    def _value(self, c: Component, node: typed.Expression) -> Any:
        return self.sim.linker.expression(node, "a guard")(c)

    def _unmet(self, c: Component, node: typed.Expression, wanted: bool) -> Iterator[str]:
        """The smallest parts of a condition that keep it from being `wanted`, with their values."""
        if isinstance(node, typed.Builtin) and node.name == "not":
            yield from self._unmet(c, node.arguments[0], not wanted)
        elif isinstance(node, typed.Logic) and node.operator != "xor":
            blamed = False
            for operand in node.operands:
                try:
                    if bool(self._value(c, operand)) != wanted:
                        yield from self._unmet(c, operand, wanted)
                        blamed = True
                except Fault:
                    if not blamed:  # otherwise an earlier part was there to protect this one
                        raise
        else:
            values = ", ".join(dict.fromkeys(self._values(c, node)))
            yield f"{_text(node)} is {format_value(not wanted)}" + f" ({values})" * bool(values)

    def _values(self, c: Component, root: typed.Expression) -> Iterator[str]:
        reads = (typed.Read, typed.Components)
        nodes: list[typed.Expression] = [n for n in typed.walk(root) if isinstance(n, reads)]
        if isinstance(root, typed.Compare):
            nodes = [root.left, root.right, *nodes]
        for node in nodes[:12]:
            parts = list(typed.walk(node))
            fixed = all(isinstance(part, typed.Constant | typed.Self) for part in parts)
            if fixed or node is root or not _closed(parts):
                continue
            try:
                value = self.sim.foreign.outward(self._value(c, node), node.type)
            except Fault:
                continue
            symbol = node.type.kind == "symbol" and value
            yield f"{_text(node)} = {f'${value}' if symbol else format_value(value)}"


def _closed(parts: list[typed.Expression]) -> bool:
    """Whether every name in an expression is bound within it."""
    bound: set[typed.Local] = set()
    for part in parts:
        if isinstance(part, typed.Let | typed.Former):
            bound.update(part.locals)
        elif isinstance(part, typed.Quantifier):
            bound.add(part.local)
        elif isinstance(part, typed.Reduce):
            bound.update((part.total, part.item))
    return all(part.local in bound for part in parts if isinstance(part, typed.LocalRead))


def _first(found: list[str | None]) -> Iterator[str]:
    reasons = list(filter(None, found))
    yield from reasons[:MOST_NAMED]
    if reasons[MOST_NAMED:]:
        yield f"and {len(reasons) - MOST_NAMED:,} more are not ready"
