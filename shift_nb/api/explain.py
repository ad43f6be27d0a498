"""Explains what holds back each transition of a component.

`World.why` passes a simulation and a component, and gets an `Explanation`: the false guards and
missing partners of each transition, as text.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from html import escape

from shift_nb.api.handles import format_value
from shift_nb.compiler import typed
from shift_nb.engine.faults import Fault
from shift_nb.engine.inquiry import Inquiry, Move
from shift_nb.engine.kernel.state.components import Component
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
    who, group = sim.host.who(c), sim.host.group_of(c)
    if group.exited:
        return Explanation(f"{who} has exited, and takes no more transitions.", ())
    subject = f"{who} is in state {who.state} at time {sim.time:.10g}"
    if not group.transitions:
        return Explanation(f"{subject}, and no transition leaves that state.", ())
    reasons = Reasons(sim, c)
    found = ((reasons.title(c, m), tuple(reasons.about(c, m))) for m in reasons.ask.moves(c))
    return Explanation(f"{subject}.", tuple(found))


def _text(node: typed.Expression) -> str:
    return " ".join(node.place.text.split())


class Reasons:
    def __init__(self, sim: Simulation, c: Component) -> None:
        self.host, self.ask = sim.host, Inquiry(sim, c)

    def title(self, c: Component, move: Move) -> str:
        transition = move.source
        if not transition:
            return "its connection"
        labels = f" {{{', '.join(map(str, transition.labels))}}}" if transition.labels else ""
        target = "stay" if transition.stays else transition.target
        return f"{self.host.who(c).state} -> {target}{labels} (line {transition.place.line})"

    def about(self, c: Component, move: Move) -> list[str]:
        try:
            if self.ask.is_ready(c, move):
                return []
            return list(self._obstacles(c, move, (c,))) or [
                "each partner is ready, but their transitions do not fit together"
            ]
        except Fault as fault:
            return [f"it fails, for {fault.who}: {fault.problem}"]

    def _obstacles(self, c: Component, move: Move, path: tuple[Component, ...]) -> Iterator[str]:
        if move.source and move.source.guard and self.ask.guard_is_false(c, move):
            yield from self._unmet(c, move.source.guard, True)
        for label, members in self.ask.named(c, move):
            yield from self._label(c, label, members, path)
        for event in (label.event for label in move.labels if move.source and not label.through):
            yield from self._unheard(c, event)
            others = [each for each in self.ask.listeners(c, event) if each not in path]
            yield from _first([self._partner(each, c, event, path) for each in others])

    def _unheard(self, c: Component, event: str) -> Iterator[str]:
        if self.host.group_of(c).shape.type.events.get(event) and not self.ask.listeners(c, event):
            yield f"{event} is open, so it needs a listener, and it has none"

    def _label(
        self, c: Component, label: typed.Label, held: list[Component], path: tuple[Component, ...]
    ) -> Iterator[str]:
        name, event = label.through.name if label.through else "self", label.event
        if not all(held) and label.mode != "one":
            yield f"{name} contains nil" if label.mode == "all" else f"the link {name} is nil"
        members = [member for member in held if member]
        if label.mode == "one" and not members:
            yield f"the set {name} is empty, so there is no one to take {event}"
        if c in members:
            yield from self._unheard(c, event)
        found = [None if m in path else self._partner(m, m, event, path) for m in members]
        if label.mode != "one":
            yield from _first(found)
        elif members and all(found):
            yield f"no member of {name} can take {event}"
            yield from _first(found)

    def _partner(
        self, other: Component, speaker: Component, event: str, path: tuple[Component, ...]
    ) -> str | None:
        """Why `other` cannot join in the speaker's event, if it cannot."""
        name, group = self.ask.who(other), self.host.group_of(other)
        who = name if other == speaker else f"{name}, which listens to {event},"
        if group.exited:
            return f"{who} has exited"
        moves = [m for m in self.ask.moves(other) if self.ask.names(other, m, speaker, event)]
        if not moves:
            return f"{who} is in state {group.state.name}, which has no transition on {event}"
        if len(path) > DEEPEST:
            held_back = all(self.ask.guard_is_false(other, move) for move in moves)
            return f"{who} has a false guard" if held_back else None
        obstacles = [list(self._obstacles(other, move, (*path, other))) for move in moves]
        if not all(obstacles):
            return None
        if not moves[0].source:
            return f"{event} is connected by {name} to other events, and {obstacles[0][0]}"
        return f"{who} cannot take {self.title(other, moves[0])}: {obstacles[0][0]}"

    def _unmet(self, c: Component, node: typed.Expression, wanted: bool) -> Iterator[str]:
        """The smallest parts of a condition that keep it from being `wanted`, with their values."""
        if isinstance(node, typed.Builtin) and node.name == "not":
            yield from self._unmet(c, node.arguments[0], not wanted)
        elif isinstance(node, typed.Logic) and node.operator != "xor":
            blamed = False
            for operand in node.operands:
                try:
                    if self.ask.value(c, operand) != wanted:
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
                value = self.ask.value(c, node)
            except Fault:
                continue
            symbol = node.type.kind == "symbol" and value
            asked = isinstance(root, typed.InState) and node is root.link and value is not None
            state = f", in state {value.state}" if asked else ""
            yield f"{_text(node)} = {f'${value}' if symbol else format_value(value)}{state}"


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
