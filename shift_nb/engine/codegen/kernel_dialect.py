"""Expressions in the kernel's subset of Python: links are addresses and sets lie in the pool."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from shift_nb.compiler import typed
from shift_nb.compiler.typed import Expression, ValueType
from shift_nb.engine.analysis.memory_layout import GROUP, TOP, Group, Slot
from shift_nb.engine.analysis.model_info import Study
from shift_nb.engine.codegen.expressions import Expressions
from shift_nb.engine.faults import Site
from shift_nb.engine.kernel import pool
from shift_nb.engine.kernel.state import CALL


class KernelDialect(Expressions):
    """The body of a function of one component, `c`. It returns `n`, its place in the output."""

    def __init__(self, study: Study, group: Group, watching: bool = False) -> None:
        super().__init__(study)
        self.group = group
        self.watching = watching
        self.with_atoms = False
        self.atoms = 0
        self.allocates = False
        self.known: dict[Slot, str] = {}  # own variables that are not to be read from the heap
        self.chain: frozenset[Slot] = frozenset()
        self._loops = 0

    def default(self, kind: ValueType) -> str:
        return "0.0" if kind.kind == "number" else "0"

    def cell(self, slot: Slot, holder: str | None = None) -> str:
        address = TOP + slot.offset if slot.is_global else f"{holder or 'c'} + {slot.offset}"
        return f"{'H' if slot.kind == 'number' else 'W'}[{address}]"

    def read(self, slot: Slot, holder: str | None) -> str:
        if holder is None and slot in self.known:
            return self.known[slot]
        if slot in self.chain:
            self.leave_if(f"unready(k, {holder or 'c'} + {slot.offset})")
        return self.cell(slot, holder)

    def leave_if(self, test: str) -> None:
        with self.block(f"if {test}"):
            self.emit("return n")

    def fail(self, site: Site, detail: str, bound: str) -> str:
        if self.watching:
            # Python looks at the guards in order, and so knows whether this one matters.
            return "return n + rise(k, c)"
        return f"return n + fail(k, {self.study.sites[site]}, c, {detail}, {bound})"

    def atom(self, text: str, *of: Expression) -> None:
        if self.with_atoms and any(map(self._may_vary, of)):
            self.atoms += 1
            with self.block("if not k.brief" if self._loops else "if 1"):
                self.emit(f"S[min(n, k.atom_room)] = {text}")
                self.emit("n += 1")

    def _may_vary(self, root: Expression) -> bool:
        return any(
            (isinstance(node, typed.LocalRead) and node.type.kind == "number")
            or self.study.ordering.varies_itself(self.group, node)
            for node in typed.walk(root)
        )

    def value(self, node: Expression) -> str:
        builds = (typed.Collection, typed.Range, typed.Former, typed.Arithmetic, typed.Call)
        if _holds_items(node.type) or not any(
            _holds_items(child.type) and isinstance(child, builds) for child in typed.children(node)
        ):
            return super().value(node)
        # The lists made on the way to a plain value are not needed afterwards.
        top = self.temporary("k.top")
        result = self.named(super().value(node))
        self.emit(f"k.top = {top}")
        return result

    def length(self, items: str) -> str:
        return f"k.pool[{items}]"

    def item(self, items: str, index: str, kind: ValueType) -> str:
        return self.temporary(f"{_view(kind)}[{items} + 1 + {index}]")

    @contextmanager
    def counting(self, count: str) -> Iterator[str]:
        count, index = self.named(count), self.fresh()
        self.leave_if(f"toil(k, {count})")
        self._loops += 1
        with self.block(f"for {index} in range({count})"):
            yield index
        self._loops -= 1

    @contextmanager
    def members(self, items: str, kind: ValueType) -> Iterator[str]:
        with self.counting(self.length(items)) as index:
            yield self.item(items, index, kind)

    def begin(self, kind: ValueType) -> str:
        self.allocates = True
        return self.temporary("0")

    def add(self, items: str, item: str, kind: ValueType, distinct: bool) -> None:
        word = _word(item, kind.element)
        if distinct or kind.kind == "array":
            self.emit(f"{items} = append(k, {items}, {word})")
        else:
            self.emit(f"{items} = include(k, {items}, {word}, {_nesting(kind.element)})")

    def combine(self, left: str, operator: str, right: str, kind: ValueType) -> str:
        left, right, result = self.named(left), self.named(right), self.begin(kind)
        sifts = {"+": [(left, "0", 0), (right, left, 0)], "*": [(left, right, 1)]}
        for items, other, keep in sifts.get(operator, [(left, right, 0)]):
            nesting = _nesting(kind.element)
            self.emit(f"{result} = sift(k, {result}, {items}, {other}, {keep}, {nesting})")
        return result

    def equal(self, left: str, right: str, kind: ValueType) -> str:
        if _holds_items(kind):
            return self.temporary(f"same(k, {left}, {right}, {_nesting(kind)})")
        return f"({left} == {right})"

    def contains(self, items: str, item: str, kind: ValueType) -> str:
        return self.temporary(f"contains(k, {items}, {_word(item, kind)}, {_nesting(kind)})")

    def group_of(self, link: str) -> str:
        return f"W[{link} + {GROUP}]"

    def call(self, node: typed.Call) -> str:
        """The arguments go on top of the pool, and the result comes back in their place."""
        function, number = node.function, self.study.functions.index(node.function)
        arguments = [self.named(self.value(argument)) for argument in node.arguments]
        self.allocates |= _holds_items(node.type)
        result = self.temporary(self.default(node.type))
        plain = all(kind.kind == "number" for kind in (*function.parameters, function.result))
        with self.block(f"if k.natives[{number}]" if plain else "if 0"):
            if plain:
                self.emit(f"{result} = foreign({', '.join([f'k.natives[{number}]', *arguments])})")
        with self.block("else"):
            self.leave_if(f"reserve(k, {len(arguments) + 1})")
            base = self.temporary("k.top")
            for i, (argument, kind) in enumerate(zip(arguments, function.parameters, strict=True)):
                self.emit(f"{_view(kind)}[{base} + {i}] = {argument}")
            self.refuse(f"request(k, {CALL + number}, {base})", "raised", node.place, function.name)
            self.emit(f"{result} = {_view(node.type)}[{base}]")
        return result


def _holds_items(kind: ValueType) -> bool:
    return kind.kind in ("set", "array")


def _view(kind: ValueType) -> str:
    return "k.reals" if kind.kind == "number" else "k.pool"


def _word(text: str, kind: ValueType | None) -> str:
    return f"bits(k, {text})" if kind and kind.kind == "number" else text


def _nesting(kind: ValueType | None) -> int:
    if kind and _holds_items(kind):
        return (pool.SET if kind.kind == "set" else pool.ARRAY) | _nesting(kind.element) << 2
    return pool.NUMBER if kind and kind.kind == "number" else pool.WORD
