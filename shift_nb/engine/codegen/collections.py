"""Generates sets, arrays, and the loops over them: formers, quantifiers, searches and folds."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from hashlib import sha1

from shift_nb.compiler import typed
from shift_nb.compiler.typed import Expression, ValueType
from shift_nb.engine.analysis.distance_bounds import LARGEST, Bound, find_bound
from shift_nb.engine.analysis.expression_traits import only_filters
from shift_nb.engine.analysis.memory_layout import Slot
from shift_nb.engine.analysis.model_info import content_of
from shift_nb.engine.codegen.numbers import Numbers
from shift_nb.engine.codegen.source import NAME, default, from_word, to_word
from shift_nb.engine.faults import Trouble
from shift_nb.engine.kernel.evaluation.spatial_index import (
    CROWD,
    KEY_BITS,
    MOST_AXES,
    MOST_VARIABLES,
)
from shift_nb.engine.kernel.state.discrete import Operator
from shift_nb.limits import RANGE_LENGTH

SET_OPERATORS = {"+": Operator.ADD, "-": Operator.SUBTRACT, "*": Operator.MULTIPLY}


class Collections(Numbers):
    allocates = False
    _items_held = ""  # counts the items of a nested value under construction
    _stored: Expression | None = None  # its items must be finite

    @cached_property
    def _candidates(self) -> dict[Expression, str]:
        """For a read of a set, the members that an index has found and that stand in for it."""
        return {}

    def for_variable(self, node: Expression) -> str:
        outer, self._stored = self._stored, node
        text = self.value(node)
        self._stored = outer
        return text

    def watch_for_change(self, text: str, *of: Expression) -> str:
        """For a result that can change with time, and has no margin to show when."""
        if self.is_switch(*of):
            text = self.named(text)
            self.emit(f"watch_for_change(k, o, mode, {text})")
        return text

    def combine(self, node: typed.Arithmetic) -> str:
        text, self.allocates = self.value(node.operands[0]), True
        for sign, operand in zip(node.operators, node.operands[1:], strict=True):
            given = f"{text}, {int(SET_OPERATORS[sign])}, {self.value(operand)}"
            text = self.temporary(f"combine(k, {given}, {content_of(node.type)})")
        self.watch_for_change(f"{text}.count", node)
        return text

    def glance(self, node: Expression) -> str:
        """A list that is used at once, and so needs no keeping."""
        if node in self._candidates:
            return self._candidates[node]
        read = self.layout.read_of(node)
        return self.named(
            self.read(*read) if read and not self.uncounted(node) else self.value(node)
        )

    def uncounted(self, node: Expression) -> bool:
        """Only a debugger's condition asks for a components(T) that the model does not keep."""
        return isinstance(node, typed.Components) and node.of not in self.dependence.counted

    def index(self, node: typed.Index) -> str:
        table = self._table(node.array)
        plain = not self.may_create or typed.Create not in self.layout.survey_once(node.index).kinds
        items = table or (self.glance(node.array) if plain else self.named(self.value(node.array)))
        asked = index = self.named(self.value(node.index))
        if self.is_switch(node.index):
            index = self.held("held_floor", 0, index)
        count = len(typed.children(node.array)) if table else f"{items}.count"
        length = self.temporary(f"float({count})")
        outside = f"not ({index} >= 0.0 and {index} < {length})"
        self.refuse(outside, "index", node.place, node.array.place.text, asked, length)
        item = (
            f"{items}[int({index})]"
            if table
            else from_word(f"{items}.items[int({index})]", node.type)
        )
        return self.temporary(
            f"borrow(k, {item})" if self.may_create and node.type.element else item
        )

    @contextmanager
    def _counting(self, first: str, stop: str) -> Iterator[str]:
        stop, index = self.named(stop), self.fresh()
        self.leave_if(f"poll(k, {stop})")
        with self.branch(f"for {index} in range({first}, {stop})"):
            yield index

    @contextmanager
    def each(
        self, domain: Expression, local: typed.Local, test: Expression | None
    ) -> Iterator[str]:
        """The loop may skip members that cannot pass the test."""
        with ExitStack() as loop:
            if isinstance(domain, typed.Range):
                first, step, count = self._range(domain)
                item = f"{first} + float({loop.enter_context(self._counting('0', count))}) * {step}"
            else:
                items = loop.enter_context(self._members(domain, local, test))
                index = loop.enter_context(self._counting(f"{items}.first", f"len({items}.items)"))
                word = self.temporary(f"{items}.items[{index}]")
                if domain.type.kind == "set":
                    self.emit(f"if {word} == REMOVED: continue")
                item = from_word(word, local.type)
            self.locals[local] = self.temporary(item)
            yield self.locals[local]

    @contextmanager
    def _members(
        self, domain: Expression, local: typed.Local, test: Expression | None
    ) -> Iterator[str]:
        if domain in self._candidates:
            yield self._candidates[domain]
            return
        bound = self._bound(domain, local, test) if test else None
        stored = bound.members if bound else domain
        read = None if self.uncounted(stored) else self.layout.read_of(stored)
        if read and bound:
            items, scanned = self._near(bound, *read)
        else:
            items, scanned = self.named(self.value(domain)), "True"
        if not (read and read[0].is_global and self.tracking):
            yield self._pick(domain, stored, items)
            return
        # Each of a crowd noting a read of each other would take a square of the memory.
        outer, position, noted = self.tracking, len(self.lines), len(self.noted)
        crowd = self.temporary(f"{scanned} and {items}.count > {CROWD}")
        self.tracking = self.temporary(f"0 if {crowd} else {outer}")
        yield self._pick(domain, stored, items)
        self.tracking = outer
        self.lines[position + 2 : position + 2] = [
            f"{'    ' * self.depth}if {crowd}: note_crowd_read(k, o, {outer}, {slot.number})"
            for slot in dict.fromkeys(self.noted[noted:])
        ]

    def _bound(self, domain: Expression, local: typed.Local, test: Expression) -> Bound | None:
        """If an index can serve it. That must hear of every change in what it is sorted by."""
        bound = find_bound(domain, local, test, self.dependence.is_still)
        read = self.layout.read_of(bound.members) if bound else None
        if not bound or not read or read[0].computed or self.uncounted(bound.members):
            return None
        slots = (self.layout.slots[variable] for variable in bound.variables)
        return bound if all(s.read_abroad and s.number < MOST_VARIABLES for s in slots) else None

    def _pick(self, domain: Expression, stored: Expression, items: str) -> str:
        """The domain, with these items in place of the set that it picks from."""
        if domain is stored:
            return items
        self._candidates[stored] = items
        picked = self.named(self.value(domain))
        del self._candidates[stored]
        return picked

    def _near(self, bound: Bound, slot: Slot, link: Expression | None) -> tuple[str, str]:
        """The members to go over, and whether those are all."""
        holder = self.holder(link) if link else "k.top" if slot.is_global else "c"
        items, self.allocates, self.reads_by_branch = self.temporary("List(0)"), True, True
        links = [self.named(self.value(each)) for each in bound.links]
        crowd = f"List({holder}.words[{slot.offset}]).count >= {CROWD}"
        with self.block(f"if {' and '.join([crowd, *links])}"):
            axes = [self.layout.slots[variable] for variable, _ in bound.axes]
            key = sum(axis.number + 1 << KEY_BITS * i for i, axis in enumerate(axes))
            cell = f"ListCell({holder}.words.at({slot.offset}))"
            if bound.extent:
                key += self.layout.slots[bound.extent].number + 1 << KEY_BITS * MOST_AXES
                self.locals[LARGEST] = self.temporary(f"largest_extent(k, {cell}, {key})")
                self.leave_if("k.failure.cause")
            radius = self.named(self.value(bound.radii[0]))
            for other in bound.radii[1:]:
                radius = self.temporary(f"most({radius}, {self.value(other)})")
            centre = [self.named(self.value(each)) for _, each in bound.axes]
            moves = any(self.dependence.public[axis] for axis in axes)
            held = self.is_switch(*bound.radii, *(each for _, each in bound.axes))
            held |= self.watching.switches and moves
            self.watched |= held
            modes = f"{self.tracking or 0}, {'mode' if held else 0}"
            point = ", ".join((centre + ["0.0"] * MOST_AXES)[:MOST_AXES])
            self.emit(f"{items} = neighbours(k, o, {modes}, {cell}, {key}, {radius}, {point})")
            self.leave_if("k.failure.cause")
        scanned = self.temporary(f"not {items}")
        with self.branch(f"if {scanned}"):
            self.note(slot, holder, link)
            whole = f"List({holder}.words[{slot.offset}])"
            self.emit(f"{items} = {f'borrow(k, {whole})' if self.may_create else whole}")
        return items, scanned

    def _range(self, node: typed.Range) -> tuple[str, str, str]:
        first, last, step = (self.named(self.value(e)) for e in (node.low, node.high, node.step))
        mode = "mode" if self.is_switch(node.low, node.high, node.step) else "0"
        if node.descending:
            ends = (f"held_{end}(k, o, {mode}, {first}, {last})" for end in ("most", "least"))
            first, last, step = map(self.temporary, (*ends, f"-abs({step})"))
        count = self.temporary(f"range_length(k, o, {mode}, {first}, {last}, {step})")
        self.refuse(f"{count} - {count} != 0.0", "range", node.place)
        self.refuse(f"{count} > {float(RANGE_LENGTH)}", "long", node.place)
        return first, step, f"int({count})"

    @contextmanager
    def _matches(self, former: typed.Former, stop: str = "", level: int = 0) -> Iterator[None]:
        self.flows.bind(former)
        if level < len(former.locals):
            test = former.test if level == len(former.locals) - 1 else None
            with self.each(former.domains[level], former.locals[level], test):
                with self._matches(former, stop, level + 1):
                    yield
                if stop:
                    self.emit(f"if {stop}: break")
        elif former.test:
            with self.block(f"if {self.value(former.test)}"):
                yield
        else:
            yield

    def _add(self, items: str, item: str, kind: ValueType, distinct: bool) -> None:
        function = "append" if distinct or kind.kind == "array" else "include"
        self.emit(f"{function}(k, {items}, {to_word(item, kind.element)})")

    def collect(self, node: typed.Collection | typed.Range | typed.Former) -> str:
        kind = node.type
        if isinstance(node, typed.Collection) and not node.items:
            return default(kind)
        items, self.allocates = self.temporary(f"temporary_list(k, {content_of(kind)})"), True
        outermost = not self._items_held and bool(kind.element and kind.element.element)
        if outermost:
            self._items_held = self.temporary("0")
        if isinstance(node, typed.Collection) and (table := self._table(node)):
            with self._counting("0", str(len(node.items))) as index:
                self._add(items, f"{table}[{index}]", kind, False)
        elif isinstance(node, typed.Collection):
            for item in node.items:
                self._add(items, self._element(item, node), kind, len(node.items) == 1)
        elif isinstance(node, typed.Range):
            with self.each(node, typed.Local("", typed.NUMBER), None) as number:
                self._add(items, number, kind, True)
        else:
            with self._matches(node):
                self._add(items, self._element(node.element, node), kind, only_filters(node))
                if len(node.domains) > 1:
                    self.refuse(f"{items}.count > {RANGE_LENGTH}", "long", node.place)
        if self._items_held and not outermost:
            # Sets and arrays inside one another multiply up.
            self.emit(f"{self._items_held} += {items}.count")
            self.refuse(f"{self._items_held} > {RANGE_LENGTH}", "long", node.place)
        if outermost:
            self._items_held = ""
        return items

    def _table(self, node: Expression) -> str | None:
        """A list of plain numbers becomes one constant, however long it is."""
        items = node.items if isinstance(node, typed.Collection) else ()
        numbers = [item.value for item in items if isinstance(item, typed.Constant)]
        plain = all(isinstance(number, float) and math.isfinite(number) for number in numbers)
        if not (plain and len(numbers) == len(items) > 1):
            return None
        name = f"{NAME}_{sha1(repr(numbers).encode()).hexdigest()[:12]}"
        self.constants.append(f"{name} = {tuple(numbers)!r}")
        return name

    def _element(self, node: Expression, of: Expression) -> str:
        if of is not self._stored:
            return self.value(node)
        text = self.for_variable(node)
        if node.type.kind != "number" or isinstance(node, typed.Constant | typed.Read):
            return text
        subject, self.subject = self.subject, f"an item in {self.subject}"
        text = self.finite(text, node.place)
        self.subject = subject
        return text

    def quantifier(self, node: typed.Quantifier) -> str:
        """The member that it binds stays in `witnesses`, if that has a place for it."""
        self.flows.bind(node)
        member = self.temporary(default(node.local.type))
        result = (
            self._exists(node, member) if node.operator == "exists" else self._extreme(node, member)
        )
        if node.local in self.witnesses:
            self.emit(f"{self.witnesses[node.local]} = {member}")
        self.locals[node.local] = self.witnesses.get(node.local, member)
        return result

    def _exists(self, node: typed.Quantifier, member: str) -> str:
        found = self.temporary("False")
        with self.each(node.domain, node.local, node.body) as item:
            self.emit(f"if {self.value(node.body)}: {found}, {member} = True, {item}; break")
        return found

    def _extreme(self, node: typed.Quantifier, best: str) -> str:
        bound, empty = self.temporary("0.0"), self.temporary("True")
        with self.each(node.domain, node.local, None) as item:
            key = self.named(self.value(node.body))
            high, low = (bound, key) if node.operator == "minel" else (key, bound)
            beats = self.temporary(empty)
            with self.block(f"if not {beats}"):
                switch = self.is_switch(node.body)
                test = self.held("above", high, low) if switch else self.apply(">", high, low)
                self.emit(f"{beats} = {test}")
            self.emit(f"if {beats}: {best}, {bound}, {empty} = {item}, {key}, False")
        if node.type.kind != "link":
            self.refuse(empty, "empty", node.place, node.operator)
        return best

    def find(self, node: typed.Find) -> str:
        result, found = self.temporary(default(node.type)), self.temporary("False")
        if node.random:
            options = self.named(self.value(node.former))
            with self.block(f"if {options}.count"):
                pick = f"nth({options}, int(draw(k) * float({options}.count)))"
                self.emit(f"{result}, {found} = {from_word(pick, node.type)}, True")
        else:
            with self._matches(node.former, found):
                self.emit(f"{result}, {found} = {self.value(node.former.element)}, True")
        name = "choose" if node.random else "find"
        details = [self.value(detail) for detail in node.details]
        self._otherwise(f"not {found}", result, node.default, node.trouble, name, node, *details)
        return result

    def _otherwise(
        self,
        test: str,
        result: str,
        fallback: Expression | None,
        trouble: Trouble,
        name: str,
        of: Expression,
        *details: str,
    ) -> None:
        if fallback is None:
            self.refuse(test, trouble, of.place, name, *details)
            return
        with self.branch(f"if {test}"):
            self.emit(f"{result} = {self.value(fallback)}")

    def reduce(self, node: typed.Reduce) -> str:
        self.flows.bind(node)
        total = self.temporary(self.value(node.start) if node.start else default(node.type))
        empty = self.temporary(str(not node.start))
        with self.each(node.domain, node.item, None) as item:
            if not node.start:
                self.emit(f"if {empty}: {total}, {empty} = {item}, False; continue")
            self.locals[node.total] = self.temporary(total)
            self.emit(f"{total} = {self.value(node.step)}")
        if not node.start:
            self._otherwise(empty, total, node.empty, "empty", "reduce", node)
        return total
