"""Generates the reading of a variable: noting it, bringing it up to date, and loading it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from shift_nb.compiler.typed import Expression
from shift_nb.engine.analysis.dependence import Definition
from shift_nb.engine.analysis.memory_layout import Group, Slot
from shift_nb.engine.analysis.model_info import ModelInfo
from shift_nb.engine.codegen.source import Source, from_word

# A guard works out a definition of at most this many nodes on the spot, if the rates do.
SMALL_DEFINITION = 30


class Reads(Source):
    """`group` is None where the component could be in any state."""

    def __init__(self, info: ModelInfo, subject: str, group: Group | None, tracked: bool) -> None:
        super().__init__(info, subject)
        self.group = group
        self.tracking = "mode" if tracked else ""  # the mode for notes of reads, if any are taken
        self.known: dict[Slot, str] = {}  # own variables that are not to be read from the record
        self.may_create = False  # so what has been read may change
        self.own_reads: set[Slot] = set()
        self.noted: list[Slot] = []
        self.reads_by_branch = False  # which cells it reads can change as time passes
        self.in_branch = False  # whether this line is reached can
        self.signs = False  # such reads go into the observer's signature
        self.flows = info.dependence.flowing(group)
        self.reads_moving = False  # something that varies, other than `known`

    def holder(self, link: Expression) -> str:
        text = self.named(self.value(link))
        if text != "c" and ("set", text) not in self.available:
            self.refuse(f"not {text}", "nil", link.place, link.place.text)
            self.available["set", text] = text
        return text

    def read(self, slot: Slot, link: Expression | None) -> str:
        holder = self.holder(link) if link else "k.top" if slot.is_global else "c"
        if link is None and slot in self.known:
            self.own_reads.add(slot)
            return self.known[slot]
        if (holder, slot) in self.available:
            return self.available[holder, slot]
        self.note(slot, holder, link)
        own = self.group if self.dependence.is_own(self.group, slot, link) else None
        definition = self.dependence.own[own].get(slot) if own else None
        if definition and definition.inlined and self._size(definition) <= SMALL_DEFINITION:
            text = self.define(definition, True)
        else:
            text = self._load(slot, holder, own)
            self.reads_moving |= bool(self.dependence.pace_of_read(self.group, slot, link))
        if not self.may_create:
            self.available[holder, slot] = text
        return text

    def note(self, slot: Slot, holder: str, link: Expression | None) -> None:
        if link is None and not slot.is_global:
            self.own_reads.add(slot)
        elif slot.shared and self.tracking:
            self.emit(f"note_read(k, o, {self.tracking}, {holder}, {slot.offset})")
            self.noted.append(slot)
            if self.in_branch or (link and self.flows.changes(link)):
                self.reads_by_branch = True
                if self.signs:
                    self.emit(f"sign(k, {holder}.words.at({slot.offset}))")

    @contextmanager
    def branch(self, head: str, *tests: Expression) -> Iterator[None]:
        """A block that these tests lead to. With none, it is a loop."""
        outer = self.in_branch
        self.in_branch = bool(self.tracking) and (
            outer or not tests or any(map(self.flows.changes, tests))
        )
        with self.block(head):
            yield
        self.in_branch = outer

    def _size(self, definition: Definition) -> int:
        survey, size = self.layout.survey(definition.source.value), 0
        own = self.dependence.own[self.group] if self.group else {}
        for slot, link in survey.reads:
            if link is None and slot in own and own[slot].inlined:
                size += SMALL_DEFINITION // 3 + self.layout.survey(own[slot].source.value).size
        return survey.size + size

    def _load(self, slot: Slot, holder: str, own: Group | None) -> str:
        dependence = self.dependence
        clock = (own, slot) in dependence.clocks if own else slot.clock
        integrated = slot in dependence.rates[own] and not clock if own else slot.integrated
        if integrated and self.info.scheme.synchronous:
            self.emit(f"place_on_grid(k, {holder}, {slot.number})")
        elif integrated and ("placed", holder) not in self.available:
            self.leave_if(f"cannot_place(k, {holder})")
            self.available["placed", holder] = holder
        if slot in dependence.own[own] if own else slot.computed:
            self.leave_if(f"cannot_define(k, {holder}, {slot.offset}, {slot.number})")
        if clock:
            return self.temporary(f"read_clock(k, {holder}, {slot.offset})")
        if slot.kind == "number":
            return self.temporary(f"{holder}.reals[{slot.offset}]")
        return self.temporary(from_word(f"{holder}.words[{slot.offset}]", slot.variable.type))

    def for_variable(self, node: Expression) -> str:
        """The value, which is to be stored."""
        return self.value(node)

    def define(self, definition: Definition, checked: bool) -> str:
        outer, self.subject = self.subject, definition.slot.name
        text = self.named(self.for_variable(definition.source.value))
        if checked and definition.slot.kind == "number":
            self.finite(text, definition.source.place)
        self.subject = outer
        return text
