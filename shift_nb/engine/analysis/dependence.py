"""What each equation depends on: how it changes as time passes, and who needs it.

It takes a `Layout`, sets the flags of its slots, and answers the questions of `codegen/`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum

from shift_nb.compiler import typed
from shift_nb.compiler.typed import Expression
from shift_nb.engine.analysis.distance_bounds import find_bound, loops_with_tests
from shift_nb.engine.analysis.expression_traits import (
    Flowing,
    can_fail,
    hands_out_links,
    is_discontinuous,
)
from shift_nb.engine.analysis.memory_layout import Group, Layout, Slot


class Pace(IntEnum):
    """How something changes as time passes. Each includes those before it."""

    CONSTANT = 0
    LINEAR = 1  # between its switches
    TIMED = 2  # a function of clocks
    MOVING = 3  # of integrated variables
    OPAQUE = 4  # through Python


@dataclass(frozen=True)
class Scheme:
    """The options that the generated code depends on."""

    adaptive: bool
    locating: bool

    @property
    def synchronous(self) -> bool:
        return not self.adaptive and not self.locating


@dataclass(eq=False)
class Definition:
    """An algebraic equation in one group, or a connection, which has no group."""

    slot: Slot
    group: Group | None
    source: typed.Equation | typed.Connection
    pace: Pace = Pace.CONSTANT
    feeds_rates: bool = False
    feeds_guards: bool = False
    feeds_checks: bool = False  # a guard, or a definition that can fail
    level: int = 0  # how many links away the furthest definition that it needs is
    inlined: bool = False  # the group's rates work it out on the spot


class Dependence:
    def __init__(self, layout: Layout, scheme: Scheme) -> None:
        self.layout, self.scheme = layout, scheme
        self.own: dict[Group, dict[Slot, Definition]] = {}
        self.connections: dict[typed.Connection, Definition] = {}
        self.definers: dict[Slot, list[Definition]] = {slot: [] for slot in layout.slots.values()}
        self.rates: dict[Group, dict[Slot, Expression]] = {}
        self.clocks: set[tuple[Group, Slot]] = set()
        self.public = dict.fromkeys(layout.slots.values(), Pace.CONSTANT)  # in any state
        self._list_equations()
        self._find_paces()
        self.hands_out_links = any(hands_out_links(layout.survey(e)) for _, e in self._continuous())
        self._find_uses()
        self._find_shared()
        self._find_levels()

    def _list_equations(self) -> None:
        slots = self.layout.slots
        for group in self.layout.groups:
            self.rates[group] = {slots[e.variable]: e.value for e in group.state.differential}
            self.own[group] = {
                slots[e.variable]: Definition(slots[e.variable], group, e)
                for e in group.state.algebraic
            }
        for shape in self.layout.all_shapes:
            for each in shape.connections:
                self.connections[each] = Definition(slots[each.variable], None, each)
        self.definitions = [d for own in self.own.values() for d in own.values()]
        self.definitions += self.connections.values()
        for definition in self.definitions:
            self.definers[definition.slot].append(definition)
            definition.slot.computed = True

    def _continuous(self) -> Iterator[tuple[Group | None, Expression]]:
        yield from ((each.group, each.source.value) for each in self.definitions)
        for group, rates in self.rates.items():
            yield from ((group, each) for each in (*rates.values(), *group.conditions()))

    @staticmethod
    def is_own(group: Group | None, slot: Slot, link: Expression | None) -> bool:
        """Whether the group's own equations say what the read finds."""
        return bool(group) and link is None and slot.variable.role in ("state", "output")

    def pace_of_read(self, group: Group | None, slot: Slot, link: Expression | None) -> Pace:
        if not group or not self.is_own(group, slot, link):
            return self.public[slot]
        if slot in self.rates[group]:
            return Pace.LINEAR if (group, slot) in self.clocks else Pace.MOVING
        return self.own[group][slot].pace if slot in self.own[group] else Pace.CONSTANT

    def is_still(self, variable: typed.Variable) -> bool:
        return not self.public[self.layout.slots[variable]]

    def flowing(self, group: Group | None) -> Flowing:
        return Flowing(self.layout, lambda slot, link: bool(self.pace_of_read(group, slot, link)))

    def pace(self, group: Group | None, expression: Expression) -> Pace:
        survey = self.layout.survey(expression)
        if survey.calls:
            return Pace.OPAQUE
        pace = Pace.LINEAR if survey.builtins & {"time", "elapsed"} else Pace.CONSTANT
        pace = max([pace, *(self.pace_of_read(group, *read) for read in survey.reads)])
        if pace == Pace.LINEAR and not self.flowing(group).is_linear(expression):
            return Pace.TIMED
        return pace

    def _find_paces(self) -> None:
        """From the hope that all is constant and every rate a clock's, up to a fixed point."""
        if not self.scheme.synchronous:
            self.clocks = {(group, slot) for group, rates in self.rates.items() for slot in rates}
        before = None
        while before != self._progress():
            before = self._progress()
            for group, rates in self.rates.items():
                for slot, rate in rates.items():
                    if (group, slot) in self.clocks and self.pace(group, rate):
                        self.clocks.remove((group, slot))
                    self.public[slot] = max(self.public[slot], self.pace_of_read(group, slot, None))
            for each in self.definitions:
                each.pace = max(each.pace, self.pace(each.group, each.source.value))
                self.public[each.slot] = max(self.public[each.slot], each.pace)
        for group, rates in self.rates.items():
            for slot in rates:
                slot.clock |= (group, slot) in self.clocks
                slot.integrated |= (group, slot) not in self.clocks

    def _progress(self) -> tuple[int, int, int]:
        return len(self.clocks), sum(self.public.values()), sum(d.pace for d in self.definitions)

    def integrated(self, group: Group) -> list[Slot]:
        return [slot for slot in self.rates[group] if (group, slot) not in self.clocks]

    def _sources(
        self, group: Group | None, slot: Slot, link: Expression | None
    ) -> list[Definition]:
        if not group or not self.is_own(group, slot, link):
            return self.definers[slot]
        return [self.own[group][slot]] if slot in self.own[group] else []

    def _closure(
        self, roots: Iterable[tuple[Group | None, Expression]]
    ) -> tuple[set[Definition], set[Slot], set[Slot]]:
        """The definitions and slots that these read, and the slots reached through a link."""
        stack = [(group, expression, False) for group, expression in roots]
        seen: set[tuple[Definition, bool]] = set()
        slots, abroad = set[Slot](), set[Slot]()
        while stack:
            group, expression, far = stack.pop()
            survey = self.layout.survey(expression)
            if hands_out_links(survey):
                return set(self.definitions), set(self.public), set(self.public)
            for slot, link in survey.reads:
                further = far or not self.is_own(group, slot, link)
                slots.add(slot)
                if further:
                    abroad.add(slot)
                for each in self._sources(group, slot, link):
                    if (each, further) not in seen:
                        seen.add((each, further))
                        stack.append((each.group, each.source.value, further))
        return {each for each, _ in seen}, slots, abroad

    def _find_uses(self) -> None:
        rates = [(g, self.rates[g][slot]) for g in self.rates for slot in self.integrated(g)]
        for_rates, read, abroad = self._closure(rates)
        guards = ((group, each) for group in self.rates for each in group.conditions())
        for_guards = self._closure(guards)[0]
        for each in self.definitions:
            each.feeds_rates, each.feeds_guards = each in for_rates, each in for_guards
        for slot in read:
            slot.feeds_rates, slot.exposed = True, slot in abroad
        for group, own in self.own.items():
            self._choose_inlined(group, list(own.values()))
        risky = [each for each in self.definitions if can_fail(each.source.value)]
        for_risky, read, _ = self._closure((each.group, each.source.value) for each in risky)
        for each in (*risky, *for_risky, *for_guards):
            each.feeds_checks = True
        for slot in read:
            slot.hazardous = True
        for slot in self._closure((each.group, each.source.value) for each in self.definitions)[1]:
            slot.hazardous |= slot.kind == "link"

    def _choose_inlined(self, group: Group, definitions: list[Definition]) -> None:
        """Those that only the group's own rates need. A switch that may slide needs an observer."""

        def needs(expression: Expression) -> set[Slot]:
            return {slot for slot, link in self.layout.survey(expression).reads if link is None}

        wanted = set[Slot]().union(*(needs(self.rates[group][s]) for s in self.integrated(group)))
        stored = set[Slot]()
        for each in reversed(definitions):
            value, slot = each.source.value, each.slot
            slides = self.scheme.adaptive and is_discontinuous(self.layout.survey(value))
            apart = slot.exposed or slot in stored or slot.kind != "number" or slides
            each.inlined = slot in wanted and bool(each.pace) and not apart
            if each.feeds_rates:
                (wanted if each.inlined else stored).update(needs(value))

    def _find_levels(self) -> None:
        """Only speed depends on them, so a cycle may simply be cut."""
        varying = [each for each in self.definitions if each.pace]
        needs = {
            each: [
                (other, not self.is_own(each.group, slot, link))
                for slot, link in self.layout.survey(each.source.value).reads
                for other in self._sources(each.group, slot, link)
                if other.pace
            ]
            for each in varying
        }
        seen: set[Definition] = set()
        for root in varying:
            stack = [] if root in seen else [(root, iter(needs[root]))]
            while stack:
                each, rest = stack[-1]
                seen.add(each)
                if deeper := next((other for other, _ in rest if other not in seen), None):
                    stack.append((deeper, iter(needs[deeper])))
                else:
                    each.level = max((other.level + far for other, far in needs[each]), default=0)
                    stack.pop()

    def reads_through_branches(self, group: Group) -> bool:
        """Whether the rates need a definition that may come to read other things as time passes."""
        needed = self._closure((group, self.rates[group][s]) for s in self.integrated(group))[0]
        return any(each.pace and not each.inlined and self.is_fragile(each) for each in needed)

    def size(self) -> int:
        """The number of nodes in all flows and guards."""
        return sum(self.layout.survey(each).size for _, each in self._continuous())

    def is_fragile(self, definition: Definition) -> bool:
        value = definition.source.value
        return can_fail(value) or any(link for _, link in self.layout.survey(value).reads)

    def _find_shared(self) -> None:
        layout = self.layout
        self.counted: set[str] = set()  # the types whose components(T) is read
        self.asks_states = False
        changeable = {s for s in layout.slots.values() if s.computed or s.integrated or s.clock}
        hidden = {*layout.census.values(), layout.state_name}
        changeable.update(slot for variable, slot in layout.slots.items() if variable in hidden)
        for shape in layout.all_shapes:
            changeable.update(layout.slots[variable] for variable in self._written(shape.type))
        for _, expression in self._continuous():
            self._note_hidden_reads(expression)
            for slot, link in layout.survey(expression).reads:
                slot.read_abroad |= link is not None or slot.is_global
        for slot in layout.slots.values():
            slot.read_abroad |= self.hands_out_links
            slot.shared = slot.read_abroad and slot in changeable

    def _note_hidden_reads(self, expression: Expression) -> None:
        survey = self.layout.survey(expression)
        self.asks_states |= typed.InState in survey.kinds
        if typed.Components in survey.kinds:
            self.counted.update(
                node.of for node in typed.walk(expression) if isinstance(node, typed.Components)
            )

    def _note_indexed_reads(self, expression: Expression) -> None:
        """An action's spatial index outlives it, and goes on reading its members."""
        for loop in loops_with_tests(expression):
            bound = find_bound(*loop, self.is_still)
            for variable in bound.variables if bound else ():
                self.layout.slots[variable].read_abroad = True

    def _written(self, kind: typed.ComponentType) -> Iterator[typed.Variable]:
        actions = [t.action for t in kind.transitions] + [s.action for s in kind.setups]
        assigns = [assign for action in actions for assign in action.assigns]
        targets: list[Expression | None] = [assign.target for assign in assigns]
        roots = [define.value for action in actions for define in action.defines]
        roots += [e for a in assigns for e in (a.target, *a.indexes, a.value) if e]
        roots += [c.link for setup in kind.setups for c in setup.connections]
        initial = [equation.value for equation in kind.initial]
        for root in (*roots, *initial):
            self._note_hidden_reads(root)
            self._note_indexed_reads(root)
            for call in self.layout.survey(root).calls:
                pairs = zip(call.arguments, call.function.outs, strict=True)
                targets += [argument for argument, out in pairs if out]
        yield from (target.variable for target in targets if isinstance(target, typed.Read))
        yield from (
            d.target for a in actions for d in a.defines if isinstance(d.target, typed.Variable)
        )
        # Through a definition, a part or Python, an initial value can have others read the new
        # component before the rest of it is set.
        for survey in map(self.layout.survey, initial):
            if (
                survey.calls
                or typed.Create in survey.kinds
                or any(s.computed for s, _ in survey.reads)
            ):
                yield from kind.variables
                return
