"""Links followed backwards: who holds a component, and who listens to its events."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable
from itertools import count
from typing import Any
from weakref import WeakSet

from shift_nb.engine.analysis.memory_layout import Shape, Slot
from shift_nb.engine.analysis.model_info import Study
from shift_nb.engine.discrete.component import Component, Joint, Tie, by_age
from shift_nb.engine.discrete.store import Store

ITSELF = -1

CROWD, CROWDS_KEPT = 8, 64

Hearers = dict[Shape, dict[int, None]]
Audience = dict[Component, None]  # oldest first
NOBODY: Audience = {}


def held_by(slot: Slot, value: Any) -> Iterable[Component]:
    return filter(None, (value,) if slot.kind == "link" else value)


def _audience(holders: Iterable[Component], hearers: Hearers) -> Audience:
    found = []
    for holder in holders:
        for who in hearers.get(holder.mode.shape, ()):
            found.append(holder if who == ITSELF else holder.joints[who])
    if len(found) > 1:
        found.sort(key=by_age)
    return dict.fromkeys(found)


class Network:
    def __init__(self, study: Study, store: Store) -> None:
        self.store, layout = store, study.layout
        self._far, self._longest = study.readers.followed_far, study.readers.longest - 1
        # For each variable and component: the live holders, and the component's rank in their set.
        self.holders: dict[Slot, dict[Component, dict[Component, int]]]
        self.holders = {slot: {} for slot in layout.slots.values() if slot.indexed}
        self._ranks = count()
        self._indexed = {s: [x for x in s.slots if x.indexed] for s in layout.all_shapes}
        # For each event and variable: which types listen through it, themselves or by a joint.
        hearing: dict[str, dict[Slot | None, Hearers]] = {}
        # For each event, at least those components that have a true guard on a transition with it.
        self.offering: defaultdict[str, set[Component]] = defaultdict(set)
        self.asking_all: dict[Slot, set[tuple[Shape, str]]] = {}
        self.named_by: dict[Shape, set[Slot]] = {shape: set() for shape in layout.all_shapes}
        for shape in layout.all_shapes:
            own = [(ITSELF, transition.labels) for transition in shape.type.transitions]
            for who, labels in (*own, *enumerate(shape.joints)):
                for label in (label for label in labels if label.through or who != ITSELF):
                    slot = layout.through(label)
                    by_slot = hearing.setdefault(label.event, {})
                    by_slot.setdefault(slot, {}).setdefault(shape, {})[who] = None
                    if slot:
                        self.named_by[shape].add(slot)
                    if slot and label.mode == "all":
                        self.asking_all.setdefault(slot, set()).add((shape, label.event))
        self.hearing = {event: list(by_slot.items()) for event, by_slot in hearing.items()}
        self.hear_globals = {
            s for s, slots in self.named_by.items() if any(x.is_global for x in slots)
        }
        # Those who listen through a global, until one of their types is created or exits.
        self.audiences: dict[tuple[str, Slot], Audience] = {}
        # The listeners of those who have many, until a link to them changes.
        self.crowds: dict[Component, dict[str, Audience]] = {}

    def link(self, holder: Component, slot: Slot, targets: Iterable[Component]) -> None:
        index = self.holders[slot]
        for target in targets:
            if target in index:
                index[target].setdefault(holder, next(self._ranks))
            else:
                index[target] = {holder: next(self._ranks)}
                target.held += 1
            if self.crowds:
                self.crowds.pop(target, None)
            if not target.mode.live:
                self._haunt(target, self._longest)

    def unlink(self, holder: Component, slot: Slot, targets: Iterable[Component]) -> None:
        index = self.holders[slot]
        for target in targets:
            if (holders := index.get(target)) is not None:
                holders.pop(holder, None)
                if self.crowds:
                    self.crowds.pop(target, None)
                if not holders:
                    del index[target]
                    target.held -= 1

    def retire(self, holder: Component) -> None:
        if holder.mode.shape in self.hear_globals:
            self.forget_audiences()
        for slot in self._indexed[holder.mode.shape]:
            self.unlink(holder, slot, held_by(slot, holder.refs[slot.ref]))
        if self._far:
            self._haunt(holder, 1)

    def _haunt(self, first: Component, depth: int) -> None:
        """Paths still lead through an exited component, but the index must not keep it alive."""
        level, seen = {first}, {first}
        for _ in range(depth):
            exited = set()
            for ghost in level:
                for slot in self._far.intersection(self._indexed[ghost.mode.shape]):
                    for target in held_by(slot, ghost.refs[slot.ref]):
                        target.ghosts = target.ghosts or {}
                        if slot not in target.ghosts:
                            target.ghosts[slot] = WeakSet()
                        target.ghosts[slot].add(ghost)
                        if not target.mode.live:
                            exited.add(target)
            level = exited - seen
            seen |= level

    def _ghosts(self, ghosts: dict[Slot, WeakSet[Component]], slot: Slot) -> list[Component]:
        """Forgets those that no live component leads to, until one links to them again."""
        held = [ghost for ghost in ghosts[slot] if self._is_held(ghost)]
        if not held:
            del ghosts[slot]
        elif len(held) < len(ghosts[slot]):
            ghosts[slot] = WeakSet(held)
        return held

    def _is_held(self, first: Component) -> bool:
        level, seen = {first}, {first}
        for _ in range(self._longest):
            if any(ghost.held for ghost in level):
                return True
            sets = [each for ghost in level if ghost.ghosts for each in ghost.ghosts.values()]
            level = set[Component]().union(*sets) - seen
            seen |= level
            if not level:
                break
        return False

    def rebuild(self) -> None:
        self.forget_audiences()
        self.holders = {slot: {} for slot in self.holders}
        everyone = self.store.everyone()
        for target in everyone:
            target.ghosts, target.held = None, 0
        for holder in everyone:
            if not holder.mode.live:
                self.retire(holder)
                continue
            for slot in self._indexed[holder.mode.shape]:
                self.link(holder, slot, held_by(slot, holder.refs[slot.ref]))

    def holders_of(
        self, targets: Collection[Component], slot: Slot, exited_too: object
    ) -> Collection[Component]:
        index = self.holders[slot]
        found: list[Component] = []
        for target in targets:
            if target in index:
                found += index[target]
            if target.ghosts and exited_too and slot in target.ghosts:
                found += self._ghosts(target.ghosts, slot)
        return set(found) if len(found) > CROWD else found

    def listeners(self, speaker: Component, event: str) -> Audience:
        found = NOBODY
        if self.crowds and speaker in self.crowds and event in self.crowds[speaker]:
            return self.crowds[speaker][event]
        for slot, by_shape in self.hearing.get(event, ()):
            holders = self.holders[slot].get(speaker) if slot else (speaker,)
            if not holders:
                continue
            if not (slot and slot.is_global):
                more = _audience(holders, by_shape)
            elif (event, slot) in self.audiences:
                more = self.audiences[event, slot]
            else:
                everyone = (each for shape in by_shape for each in self.store.members(shape))
                more = self.audiences[event, slot] = _audience(everyone, by_shape)
            if speaker in more:
                more = {listener: None for listener in more if listener is not speaker}
            found = dict.fromkeys(sorted([*found, *more], key=by_age)) if found else more
        if len(found) > CROWD:
            if len(self.crowds) > CROWDS_KEPT:
                self.crowds.clear()
            self.crowds.setdefault(speaker, {})[event] = found
        return found

    def forget_audiences(self) -> None:
        self.audiences.clear()
        self.crowds.clear()

    def through(self, component: Component, tie: Tie) -> Any:
        """The link or the set that a label goes through."""
        if tie.slot:
            return (self.store.top if tie.slot.is_global else component).refs[tie.slot.ref]
        return component.owner if isinstance(component, Joint) else component
