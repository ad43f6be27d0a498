"""Links followed backwards: who holds a component, and who listens to its events."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import count
from operator import attrgetter
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

from shift_nb.engine.discrete.component import Component, Joint, Tie
from shift_nb.engine.discrete.store import Store
from shift_nb.engine.layout import Shape, Slot
from shift_nb.engine.study import Study

ITSELF = -1
by_age = attrgetter("id")


def held_by(slot: Slot, value: Any) -> Iterable[Component]:
    return filter(None, (value,) if slot.kind == "link" else value)


class Network:
    def __init__(self, study: Study, store: Store) -> None:
        self.store, layout = store, study.layout
        self._far = study.readers.followed_far
        # For each variable and component: the live holders, and the component's rank in their set.
        self.holders: dict[Slot, dict[Component, dict[Component, int]]]
        self.holders = {slot: {} for slot in layout.slots.values() if slot.indexed}
        self.ghosts: dict[Slot, WeakKeyDictionary[Component, WeakSet[Component]]]
        self.ghosts = {slot: WeakKeyDictionary() for slot in self._far}
        self._ranks = count()
        self._indexed = {s: [x for x in s.slots if x.indexed] for s in layout.all_shapes}
        # For each event and variable: which types listen through it, themselves or by a joint.
        self.hearing: dict[str, dict[Slot | None, dict[Shape, dict[int, None]]]] = {}
        self.namers: dict[Slot, set[Shape]] = {}
        self.named_by: dict[Shape, set[Slot]] = {shape: set() for shape in layout.all_shapes}
        for shape in layout.all_shapes:
            own = [(ITSELF, transition.labels) for transition in shape.type.transitions]
            for who, labels in (*own, *enumerate(shape.joints)):
                for label in (label for label in labels if label.through or who != ITSELF):
                    slot = layout.through(label)
                    by_slot = self.hearing.setdefault(label.event, {})
                    by_slot.setdefault(slot, {}).setdefault(shape, {})[who] = None
                    if slot:
                        self.namers.setdefault(slot, set()).add(shape)
                        self.named_by[shape].add(slot)

    def link(self, holder: Component, slot: Slot, targets: Iterable[Component]) -> None:
        index = self.holders[slot]
        for target in targets:
            index.setdefault(target, {}).setdefault(holder, next(self._ranks))

    def unlink(self, holder: Component, slot: Slot, targets: Iterable[Component]) -> None:
        index = self.holders[slot]
        for target in targets:
            if (holders := index.get(target)) is not None:
                holders.pop(holder, None)
                if not holders:
                    del index[target]

    def retire(self, holder: Component) -> None:
        for slot in self._indexed[holder.mode.shape]:
            targets = list(held_by(slot, holder.refs[slot.ref]))
            self.unlink(holder, slot, targets)
            # Paths still lead through it, but the index must not keep it alive.
            for target in targets if slot in self._far else ():
                self.ghosts[slot].setdefault(target, WeakSet()).add(holder)

    def rebuild(self) -> None:
        self.holders = {slot: {} for slot in self.holders}
        self.ghosts = {slot: WeakKeyDictionary() for slot in self.ghosts}
        for holder in self.store.everyone():
            if not holder.mode.live:
                self.retire(holder)
                continue
            for slot in self._indexed[holder.mode.shape]:
                self.link(holder, slot, held_by(slot, holder.refs[slot.ref]))

    def follow_back(self, start: Component, back: tuple[Slot, ...]) -> Iterable[Component]:
        found: Iterable[Component] = (start,)
        for slot in back:
            index, ghosts = self.holders[slot], self.ghosts.get(slot)
            holders = {holder for target in found for holder in index.get(target, ())}
            if ghosts:
                holders.update(holder for target in found for holder in ghosts.get(target, ()))
            found = holders
        return found

    def listeners(self, speaker: Component, event: str) -> list[Component]:
        found: list[Component] = []
        holders: Iterable[Component] | None
        if event not in self.hearing:
            return found
        for slot, by_shape in self.hearing[event].items():
            holders = self.holders[slot].get(speaker) if slot else (speaker,)
            if not holders:
                continue
            if slot and slot.is_global:
                holders = [each for shape in by_shape for each in self.store.members(shape)]
            for holder in holders:
                for who in by_shape.get(holder.mode.shape, ()):
                    if who != ITSELF:
                        found.append(holder.joints[who])
                    elif holder is not speaker:
                        found.append(holder)
        if len(found) > 1:
            found.sort(key=by_age)
        return found

    def through(self, component: Component, tie: Tie) -> Any:
        """The link or the set that a label goes through."""
        if tie.slot:
            return (self.store.top if tie.slot.is_global else component).refs[tie.slot.ref]
        return component.owner if isinstance(component, Joint) else component
