"""The complete search for a collective transition, by the four rules of synchronisation.

A *duty* says that a component must take a transition that names some component's event, its own
or another's. Each duty and each participant is *blamed* on the latest choice that led to it, so a
dead end goes straight back to a choice that can mend it, and no solution is skipped.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

from shift_nb.engine.analysis.memory_layout import Slot
from shift_nb.engine.discrete.component import Component, Joint, Move, Participant, Tie
from shift_nb.engine.discrete.network import CROWD, CROWDS_KEPT, Network
from shift_nb.engine.faults import Fault
from shift_nb.limits import DEAD_ENDS

NO_CHOICE = -1

# A move, its guard's witnesses, and the member chosen for each of its ties that says `one`.
Option = tuple[Move, tuple[Any, ...], tuple[Component | None, ...]]
# Who, whose event, which, and the choice to blame.
Duty = tuple[Component, Component, str, int]


@dataclass(slots=True)
class Choice:
    component: Component
    options: Iterator[Option]
    culprits: set[int]
    done: int
    duties: int
    taken: int


class Search:
    def __init__(self, network: Network) -> None:
        self.network, self.alarm = network, network.store.machine.alarm
        self.offering = network.offering
        # Known to be in no collective transition, until the next one is taken.
        self.hopeless: set[Component] = set()
        self._laggards: dict[tuple[Component, Slot | None, str], list[Component]] = {}

    def starting_at(self, root: Component, moves: list[Move]) -> list[Participant] | None:
        for move in moves:
            if move.events and root not in self.offering[move.any_event]:
                continue
            bound = move.guard(root) if move.guard else ()
            if bound is None:
                continue
            if not move.events:
                return [(root, move, bound)]
            if not self._promising(root, move):
                continue
            found = self._star(root, move, bound) if move.asks else None
            if found := found or self.solve(root, move, bound):
                return found
        return None

    def _promising(self, root: Component, move: Move) -> bool:
        """Spares the usual failure, a partner that is not ready, the cost of a search."""
        if root in self.hopeless:
            return False
        for event in move.own:
            if not self.all_ready(root, None, event, self.network.listeners(root, event)):
                return False
        for tie in move.ties:
            alone = tie.mode != "all" and len(self.offering[tie.event]) < 2
            if alone and not self.points_at(root, tie, root, root):
                return False
        return True

    def _star(
        self, root: Component, move: Move, bound: tuple[Any, ...]
    ) -> list[Participant] | None:
        """The commonest case needs no search: one label, whose partners answer only the root."""
        [tie] = move.ties
        event, members, found = tie.event, self.network.through(root, tie), []
        if tie.mode == "one":
            members = [next(iter(self.ready_members(root, tie)), None)]
            bound += tuple(members) * tie.binds
        elif tie.mode != "all":
            members = [members]
        elif not self.all_ready(root, tie.slot, event, members):
            return None
        for c in members:
            moves = c.mode.by_event.get(event) if c and c is not root else None
            if not moves or not moves[0].answers or len(self.network.listeners(c, event)) > 1:
                return None
            witnesses = moves[0].guard(c) if moves[0].guard else ()
            if witnesses is None:
                return None
            found.append((c, moves[0], witnesses))
        found.append((root, move, bound))
        found.sort(key=_age)
        return found

    def all_ready(
        self, c: Component, slot: Slot | None, event: str, members: Collection[Component]
    ) -> bool:
        """Whether all in a set, or all listeners, offer the event.

        A crowd's laggards are remembered, or each one getting ready would cost a pass over all.
        """
        ready = self.offering[event]
        if len(members) <= CROWD:
            for member in members:
                if member not in ready and type(member) is not Joint:
                    return False
            return True
        laggards = self._laggards.pop((c, slot, event), [])
        while laggards and (laggards[-1] in ready or laggards[-1] not in members):
            laggards.pop()
        laggards = laggards or [m for m in members if m not in ready and type(m) is not Joint]
        if laggards:
            if len(self._laggards) > CROWDS_KEPT:
                self._laggards.clear()
            self._laggards[c, slot, event] = laggards
        return not laggards

    def solve(
        self, root: Component, move: Move, bound: tuple[Any, ...]
    ) -> list[Participant] | None:
        taken: dict[Component, tuple[Option, int]] = {}
        duties: list[Duty] = []
        choices = [Choice(root, self._choices(root, move, bound, None, ""), set(), 0, 0, 0)]
        culprits = {0}
        for _ in range(DEAD_ENDS):
            if self.alarm:
                raise KeyboardInterrupt
            blame = max(culprits, default=NO_CHOICE)
            if blame == NO_CHOICE:
                return None
            del choices[blame + 1 :]
            choice = choices[blame]
            choice.culprits |= culprits
            choice.culprits.discard(blame)
            del duties[choice.duties :]
            while len(taken) > choice.taken:
                taken.popitem()
            option = next(choice.options, None)
            if option is None:
                culprits = choice.culprits
            elif not self._take(choice.component, option, blame, taken, duties):
                culprits = {blame}
            elif not (culprits := self._fulfil(choice.done, taken, duties, choices)):
                return _participants(taken)
        raise Fault.of(
            root,
            f"the search for a collective transition met {DEAD_ENDS:,} dead ends",
            move.transition.place,
            "Give the transitions that share an event guards that tell them apart.",
        )

    def _fulfil(
        self,
        done: int,
        taken: dict[Component, tuple[Option, int]],
        duties: list[Duty],
        choices: list[Choice],
    ) -> set[int]:
        """Work through the duties. Returns the choices to go back to; none means success."""
        while done < len(duties):
            c, speaker, event, blame = duties[done]
            done += 1
            if c in taken:
                if not self.names(c, taken[c][0], speaker, event):
                    return {blame, taken[c][1]}
                continue
            moves = c.mode.by_event.get(event)
            if not moves or c in self.hopeless:
                return {blame}
            move = moves[0]
            if len(moves) > 1 or move.choosing:
                options = self._options(c, moves, speaker, event)
                choices.append(Choice(c, options, {blame}, done, len(duties), len(taken)))
                return {len(choices) - 1}
            bound = move.guard(c) if move.guard else ()
            if bound is None:
                return {blame}
            option = move, bound, move.no_choices
            if not self.names(c, option, speaker, event):
                return {blame}
            if not self._take(c, option, blame, taken, duties):
                return {blame}
        return set()

    def _take(
        self,
        c: Component,
        option: Option,
        blame: int,
        taken: dict[Component, tuple[Option, int]],
        duties: list[Duty],
    ) -> bool:
        taken[c] = option, blame
        move, _, chosen = option
        spoken = move.own
        for tie, member in zip(move.ties, chosen, strict=True) if chosen else ():
            held: Any = member or self.network.through(c, tie)
            if tie.mode == "all" and not self.all_ready(c, tie.slot, tie.event, held):
                return False
            for target in held if tie.mode == "all" else (held,):
                if target is None:
                    return False
                if target is c:
                    spoken = (*spoken, tie.event)
                else:
                    duties.append((target, target, tie.event, blame))
        for event in spoken:
            listeners = self.network.listeners(c, event)
            if not listeners and c.mode.shape.type.events.get(event):
                return False
            if len(listeners) > CROWD and not self.all_ready(c, None, event, listeners):
                return False
            for listener in listeners:
                duties.append((listener, c, event, blame))
        return True

    def names(self, c: Component, option: Option, speaker: Component, event: str) -> bool:
        move, _, chosen = option
        if speaker is c and event in move.own:
            return True
        for tie, member in zip(move.ties, chosen, strict=True):
            if tie.event == event and self.points_at(c, tie, member, speaker):
                return True
        return False

    def points_at(self, c: Component, tie: Tie, member: Component | None, at: Component) -> bool:
        held = self.network.through(c, tie)
        if tie.mode == "one":
            return member is at and at in held
        return at in held if tie.mode == "all" else held is at

    def _options(
        self, c: Component, moves: list[Move], speaker: Component, event: str
    ) -> Iterator[Option]:
        for move in moves:
            bound = move.guard(c) if move.guard else ()
            if bound is not None:
                for option in self._choices(c, move, bound, speaker, event):
                    if self.names(c, option, speaker, event):
                        yield option

    def _choices(
        self, c: Component, move: Move, bound: Any, speaker: Component | None, event: str
    ) -> Iterator[Option]:
        if not move.choosing:
            return iter([(move, bound, move.no_choices)])
        alike = sum(tie.event == event for tie in move.ties) + (speaker is c and event in move.own)
        candidates: list[Iterable[Component | None]] = []
        for tie in move.ties:
            if tie.mode != "one":
                candidates.append((None,))
            elif speaker and tie.event == event and alike == 1:
                candidates.append((speaker,))
            else:
                candidates.append(self.ready_members(c, tie))
        if len(candidates) == 1:
            return ((move, bound, (member,)) for member in candidates[0])
        return ((move, bound, chosen) for chosen in product(*candidates))

    def ready_members(self, c: Component, tie: Tie) -> Iterable[Component]:
        """In the set's order, going through whichever is smaller: the set, or all who offer."""
        members, ready = self.network.through(c, tie), self.offering[tie.event]
        if len(members) <= 2 * len(ready) or not tie.slot:
            return (member for member in members if member in ready)
        found = [member for member in ready if member in members]
        if len(found) > 1:
            ranks = self.network.holders[tie.slot]
            owner = c.owner if isinstance(c, Joint) else c
            holder = self.network.store.top if tie.slot.is_global else owner
            found.sort(key=lambda member: ranks[member][holder])
        return found


def _participants(taken: dict[Component, tuple[Option, int]]) -> list[Participant]:
    found = []
    for c, ((move, bound, chosen), _) in taken.items():
        if move.choosing:
            bound += tuple(m for tie, m in zip(move.ties, chosen, strict=True) if tie.binds)
        if type(c) is not Joint:
            found.append((c, move, bound))
    found.sort(key=_age)
    return found


def _age(participant: Participant) -> int:
    return participant[0].id
