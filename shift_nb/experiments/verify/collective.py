"""Every collective transition that the four rules allow, and which of them the simulator takes.

`system` passes in a valuation, and gets each candidate with the condition on links and sets under
which it obeys the rules. Guards and discrete states are left to the caller.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product

import z3

from shift_nb.compiler import typed as t
from shift_nb.experiments.verify import terms
from shift_nb.experiments.verify.evaluate import Valuation
from shift_nb.experiments.verify.population import Component
from shift_nb.experiments.verify.question import OutsideError
from shift_nb.experiments.verify.terms import Choice, Items, Truth, any_of, both, either, negate

MOST_CANDIDATES = 1000


@dataclass(frozen=True)
class Option:
    """A component's part. `chosen` has a member for each label that says `one`, else None."""

    transition: t.Transition
    chosen: tuple[Component | None, ...]


@dataclass(frozen=True, eq=False)
class Collective:
    """The first of `parts` is the oldest participant."""

    parts: dict[Component, Option]
    linked: Truth

    @property
    def root(self) -> Component:
        return next(iter(self.parts))


# If the condition holds, the first component must name this event of the second.
_Duty = tuple[Truth, Component, Component, str]


class Rules:
    def __init__(self, valuation: Valuation, context: z3.Context) -> None:
        self.valuation, self.population = valuation, valuation.population
        self._solver = z3.Solver(ctx=context)
        self._solver.set(ctrl_c=False)
        self._holds = cache(self._find_holds)
        self._comes_first = cache(self._find_order)

    def candidates(self) -> list[Collective]:
        """By their oldest participant, and then by its transition."""
        found = []
        for root in self.population.components:
            for option in self._options(root):
                for collective in self._join({}, root, option, [], True):
                    found.append(collective)
                    if len(found) > MOST_CANDIDATES:
                        message = f"makes more than {MOST_CANDIDATES} collective transitions"
                        raise OutsideError(message, option.transition.place)
        return found

    def _through(self, c: Component, variable: t.Variable) -> Items:
        """What a label goes through, with a link as a set of one."""
        held = self.valuation.cells[
            self.population.top if variable.role == "global" else c, variable
        ]
        return held if isinstance(held, Items) else Items(((True, held),), True)

    def _find_holds(self, c: Component, variable: t.Variable, member: Component | None) -> Truth:
        return self._through(c, variable).contains(Choice.of(member))

    def _options(self, c: Component) -> Iterator[Option]:
        for transition in c.type.transitions:
            choices: list[Sequence[Component | None]] = [
                [
                    m
                    for m in self.population.components
                    if self._holds(c, label.through, m) is not False
                ]
                if label.mode == "one"
                else [None]
                for label in transition.labels
            ]
            yield from (Option(transition, chosen) for chosen in product(*choices))

    def _names(self, c: Component, option: Option, speaker: Component, event: str) -> Truth:
        """Whether the option has a label for that event of the speaker, who may be c itself."""
        ways = []
        for label, member in zip(option.transition.labels, option.chosen, strict=True):
            if label.event == event and label.mode == "own":
                ways.append(speaker is c)
            elif label.event == event and member in (None, speaker):
                ways.append(self._holds(c, label.through, speaker))
        return any_of(ways)

    def _listens(self, c: Component, speaker: Component, event: str) -> Truth:
        labels = (label for transition in c.type.transitions for label in transition.labels)
        ways = (
            self._holds(c, x.through, speaker) for x in labels if x.through and x.event == event
        )
        return c is not speaker and both(any_of(ways), self.valuation.is_live(c))

    def _join(
        self,
        parts: dict[Component, Option],
        c: Component,
        option: Option,
        duties: list[_Duty],
        linked: Truth,
    ) -> Iterator[Collective]:
        """The ways to go on once c takes the option."""
        everyone, labels = self.population.components, option.transition.labels
        duties = list(duties)
        for label, member in zip(labels, option.chosen, strict=True):
            if label.mode == "one":
                linked = both(linked, self._holds(c, label.through, member))
            elif label.through:
                linked = both(linked, negate(self._holds(c, label.through, None)))
        for event in dict.fromkeys(label.event for label in labels):
            speaks = self._names(c, option, c, event)
            hearing = [(self._listens(other, c, event), other) for other in everyone]
            if c.type.events.get(event):  # rule 3
                linked = both(linked, either(negate(speaks), *(hears for hears, _ in hearing)))
            for hears, other in hearing:
                if other is not c:
                    duties.append((self._names(c, option, other, event), other, other, event))  # 1
                    duties.append((both(speaks, hears), other, c, event))  # rule 2
        return self._fulfil({**parts, c: option}, [d for d in duties if d[0] is not False], linked)

    def _fulfil(
        self, parts: dict[Component, Option], duties: list[_Duty], linked: Truth
    ) -> Iterator[Collective]:
        self.population.check_time()
        for due, c, speaker, event in duties:
            if c in parts:
                linked = both(linked, either(negate(due), self._names(c, parts[c], speaker, event)))
        if not self.is_possible(linked):
            return
        duties = [duty for duty in duties if duty[1] not in parts]
        if not duties:
            yield Collective(parts, linked)
            return
        c = duties[0][1]
        own = [duty for duty in duties if duty[1] is c]
        needed = any_of(duty[0] for duty in own)
        others = [duty for duty in duties if duty[1] is not c]
        yield from self._fulfil(parts, others, both(linked, negate(needed)))
        # A collective transition with an older participant is found from that one.
        if c.id > next(iter(parts)).id:
            for option in self._options(c):
                if any(self._names(c, option, *duty[2:]) is not False for duty in own):
                    yield from self._join(parts, c, option, duties, both(linked, needed))

    def is_possible(self, condition: Truth) -> bool:
        if isinstance(condition, bool):
            return condition
        return bool(self._solver.check(condition) != z3.unsat)

    def precedes(self, a: Collective, b: Collective) -> Truth:
        """Whether the simulator is sure to prefer a to b, which have the same oldest participant.

        It chooses that one's option first. The order in which it comes to the others is not
        promised, so they decide only if just one of them differs. The rest is left open.
        """
        differing = [c for c, option in a.parts.items() if b.parts.get(c, option) != option]
        if not differing or (differing[0] is not a.root and differing[1:]):
            return False
        c = differing[0]
        first, second = a.parts[c], b.parts[c]
        if first.transition is not second.transition:
            order = c.type.transitions.index
            return order(first.transition) < order(second.transition)
        labelled = zip(first.transition.labels, first.chosen, second.chosen, strict=True)
        label, early, late = next(each for each in labelled if each[1] is not each[2])
        return self._comes_first(c, label.through, early, late)

    def _find_order(self, c: Component, variable: t.Variable, a: Component, b: Component) -> Truth:
        entries = self._through(c, variable).entries
        cases = [(both(there, item.among([a, b])), item.among([a])) for there, item in entries]
        return terms.select(cases, False)
