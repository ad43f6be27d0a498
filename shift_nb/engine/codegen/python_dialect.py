"""Expressions for the discrete phase: links are Components, sets are Members, arrays are tuples."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from shift_nb.compiler import typed
from shift_nb.compiler.typed import Expression, ValueType
from shift_nb.engine.analysis.memory_layout import TOP, Slot
from shift_nb.engine.analysis.model_info import Study
from shift_nb.engine.codegen.expressions import Expressions
from shift_nb.engine.faults import Site
from shift_nb.errors import Place

DEFAULTS = {"number": "0.0", "logical": "0", "symbol": "0", "set": "Members()", "array": "()"}


class PythonDialect(Expressions):
    """The body of a function of one component, `c`."""

    def __init__(self, study: Study, constants: dict[str, object], subject: str) -> None:
        super().__init__(study)
        self.constants = constants
        self.subject = subject
        self.in_action = False
        self.yields = False
        self.emit("a = c.address")

    def constant(self, value: object) -> str:
        name = f"k{id(value)}"
        self.constants[name] = value
        return name

    def default(self, kind: ValueType) -> str:
        return DEFAULTS.get(kind.kind, "None")

    def value(self, node: Expression) -> str:
        if isinstance(node, typed.Components) and node.of not in self.study.readers.counted:
            # Only a debugger's condition asks for a set that the model does not keep.
            return self.temporary(f"census({self.constant(self.layout.family(node.of))})")
        return super().value(node)

    def read(self, slot: Slot, holder: str | None) -> str:
        owner = "top" if slot.is_global else holder or "c"
        if slot.computed:
            asked = f"value({owner}, {self.constant(slot)})"
            if slot.ref < 0:
                unsure = (
                    f"changed or doubtful or in_kernel or {owner}.address + {slot.offset} in stale"
                )
                asked = f"{asked} if {unsure} else {self.stored(slot, owner)}"
            return self.temporary(asked)
        return self.stored(slot, owner)

    def stored(self, slot: Slot, owner: str) -> str:
        if slot.ref >= 0:
            return f"{owner}.refs[{slot.ref}]"
        address = {"top": str(TOP), "c": "a"}.get(owner, f"{owner}.address")
        return f"{'H' if slot.kind == 'number' else 'W'}[{address} + {slot.offset}]"

    def fail(self, site: Site, detail: str, bound: str) -> str:
        return f"raise {self.constant(site)}.fault(c, {detail}, {bound})"

    def owned(self, node: Expression) -> str:
        new = isinstance(node, typed.Collection | typed.Former | typed.Arithmetic | typed.Call)
        text = self.value(node)
        return f"Members({text})" if node.type.kind == "set" and not new else text

    def length(self, items: str) -> str:
        return f"len({items})"

    def item(self, items: str, index: str, kind: ValueType) -> str:
        return f"{items}[{index}]"

    @contextmanager
    def _loop(self, items: str) -> Iterator[str]:
        item = self.fresh()
        with self.block(f"for {item} in {items}"):
            self.emit("if alarm: raise KeyboardInterrupt")
            yield item

    @contextmanager
    def counting(self, count: str) -> Iterator[str]:
        with self._loop(f"range({count})") as index:
            yield index

    @contextmanager
    def members(self, items: str, kind: ValueType) -> Iterator[str]:
        # The setup of a component created in the loop may change the set.
        with self._loop(f"tuple({items})" if self.in_action else items) as item:
            yield item

    def begin(self, kind: ValueType) -> str:
        return self.temporary("Members()" if kind.kind == "set" else "[]")

    def add(self, items: str, item: str, kind: ValueType, distinct: bool) -> None:
        self.emit(f"{items}[{item}] = None" if kind.kind == "set" else f"{items}.append({item})")

    def finish(self, items: str, kind: ValueType) -> str:
        return items if kind.kind == "set" else self.temporary(f"tuple({items})")

    def combine(self, left: str, operator: str, right: str, kind: ValueType) -> str:
        return f"{left}.combined({operator!r}, {right})"

    def equal(self, left: str, right: str, kind: ValueType) -> str:
        return f"({left} == {right})"

    def contains(self, items: str, item: str, kind: ValueType) -> str:
        return f"({item} in {items})"

    def group_of(self, link: str) -> str:
        return f"{link}.mode.number"

    def call(self, node: typed.Call) -> str:
        function = node.function
        site = Site("raised", node.place, self.subject, function.name)
        given = "".join(f"{self.value(argument)}, " for argument in node.arguments)
        results = self.temporary(
            f"call({self.constant(function)}, {self.constant(site)}, c, ({given}))"
        )
        outs = (
            argument for argument, out in zip(node.arguments, function.outs, strict=True) if out
        )
        for i, out in enumerate(outs, 1):
            if isinstance(out, typed.Read):
                self.write(out, ":=", out.place, self.owner(out), "()", f"{results}[{i}]")
            else:
                self.emit(f"{self.value(out)} = {results}[{i}]")
        return f"{results}[0]"

    def owner(self, target: typed.Read) -> str:
        if target.link:
            return self.holder(target.link)
        return "top" if target.variable.role == "global" else "c"

    def write(self, target: typed.Read, operator: str, at: Place, *parts: str) -> None:
        owner, indexes, text = parts
        slot = self.constant(self.layout.slots[target.variable])
        write = owner, slot, indexes, repr(operator), text, "c", self.constant(at)
        self.emit(f"writes.append(({', '.join(write)}))")

    def effect(self, node: Expression) -> str:
        if isinstance(node, typed.Create):
            shape = self.constant(self.layout.shapes[node.type.name])
            slots = self.constant([self.layout.slots[variable] for variable in node.variables])
            pairs = zip(node.variables, node.values, strict=True)
            values = "".join(f"{self.initial(variable, value)}, " for variable, value in pairs)
            arguments = f"({shape}, {slots}, ({values}), c, {self.constant(node.place)})"
            # A setup yields its creations, so that a chain of them needs no recursion.
            return self.temporary(f"yield {arguments}" if self.yields else f"create{arguments}")
        if isinstance(node, typed.Find):
            options = self.temporary(f"tuple({self.value(node.former)})")
            result = self.temporary(f"{options} and {options}[int(random() * len({options}))]")
            self.otherwise(f"not {options}", result, node.default, "find", node)
            return result
        return self.temporary("random()")

    def initial(self, variable: typed.Variable, node: Expression) -> str:
        outer, self.subject = self.subject, f"the initial value of {variable.name}"
        text = self.named(self.for_variable(node))
        if variable.type.kind == "number" and not isinstance(node, typed.Read):
            self.finite(text, node.place)
        self.subject = outer
        return text
