"""Copies sets, arrays and external values into the kernel's pool, and back."""

from __future__ import annotations

from typing import Any

import numpy as np

from shift_nb.compiler.typed import ValueType
from shift_nb.engine.analysis.memory_layout import Slot
from shift_nb.engine.analysis.model_info import Numbering
from shift_nb.engine.discrete.component import Component, Members
from shift_nb.engine.discrete.store import Store

SLACK_WORDS = 4096


class Mirror:
    def __init__(self, store: Store) -> None:
        self.store, self.machine, self.k = store, store.machine, store.machine.k
        self.outdated: dict[tuple[Component, Slot], None] = {}
        self.externals = Numbering[Any](None)
        self.limit = SLACK_WORDS

    def bloated(self) -> bool:
        return self.k.floor + len(self.externals) > self.limit

    def update(self) -> None:
        """This overwrites computed sets, so the kernel must catch up next."""
        k = self.k
        rebuilding = self.bloated()
        if rebuilding:
            k.floor = 2
            self.externals = Numbering(None)
            for component in self.store.everyone():
                for slot in component.mode.shape.slots:
                    if slot.boxed and slot.mirrored:
                        self.outdated[component, slot] = None
        k.top = k.floor
        for component, slot in self.outdated:
            word = self.encode(component.refs[slot.ref], slot.variable.type)
            self.store.words[component.address + slot.offset] = word
        k.floor = k.top
        self.outdated.clear()
        if rebuilding:
            self.limit = (
                2 * (k.floor + len(self.externals)) + 16 * len(self.store.live) + SLACK_WORDS
            )

    def encode(self, value: Any, kind: ValueType) -> Any:
        """A number stays a number; everything else becomes a word."""
        if kind.kind == "link":
            return value.address if value else 0
        if kind.kind == "external":
            return self.externals[value]
        if kind.kind not in ("set", "array"):
            return value
        if not value or not kind.element:
            return 0
        if kind.element.kind == "link":
            items = [item.address if item else 0 for item in value]
        else:
            items = [self.encode(item, kind.element) for item in value]
        place = self.k.top
        self.k.top += len(items) + 1
        self.machine.room_in_pool(self.k.top)
        self.machine.arrays["pool"][place] = len(items)
        self.view(kind.element)[place + 1 : self.k.top] = items
        return place

    def decode(self, word: Any, kind: ValueType) -> Any:
        if kind.kind == "link":
            return self.store.at(word) if word else None
        if kind.kind == "external":
            return self.externals.in_order[word]
        if kind.kind not in ("set", "array"):
            return word
        items = []
        if kind.element:
            end = word + 1 + self.machine.arrays["pool"][word]
            held = self.view(kind.element)[word + 1 : end].tolist()
            items = [self.decode(item, kind.element) for item in held]
        return Members.fromkeys(items) if kind.kind == "set" else tuple(items)

    def view(self, kind: ValueType) -> Any:
        pool = self.machine.arrays["pool"]
        return pool.view(np.float64) if kind.kind == "number" else pool
