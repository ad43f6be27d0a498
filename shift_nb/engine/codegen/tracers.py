"""A second form of each flow, guard and definition, which notes its arithmetic as it runs.

`kernel/vectorised/tracing.py` takes the notes, and explains the handles that stand for numbers.
A tracer fails where it cannot go on, and scalar code then does the work.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from shift_nb.compiler import typed
from shift_nb.compiler.typed import Expression
from shift_nb.engine.analysis.dependence import Definition
from shift_nb.engine.analysis.memory_layout import Group, Slot
from shift_nb.engine.analysis.model_info import ModelInfo
from shift_nb.engine.codegen import flows
from shift_nb.engine.codegen.expressions import Expressions
from shift_nb.engine.codegen.numbers import Watching
from shift_nb.engine.codegen.source import default, from_word, is_list, to_word
from shift_nb.engine.faults import Trouble
from shift_nb.engine.kernel.evaluation.spatial_index import CROWD
from shift_nb.engine.kernel.state.vectorised import Operation
from shift_nb.errors import Place

SIGNS = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide"}
# The check if the comparison is true, the one if it is false, and whether the sides change places.
CHECKS = {
    ">": (Operation.ABOVE, Operation.NOT_ABOVE, False),
    "<": (Operation.ABOVE, Operation.NOT_ABOVE, True),
    ">=": (Operation.AT_LEAST, Operation.NOT_AT_LEAST, False),
    "<=": (Operation.AT_LEAST, Operation.NOT_AT_LEAST, True),
    "==": (Operation.EQUAL, Operation.NOT_EQUAL, False),
    "!=": (Operation.NOT_EQUAL, Operation.EQUAL, False),
}
# These only pass their numbers on, or give them to `apply`.
TAKE_HANDLES = (
    *(typed.Arithmetic, typed.Builtin, typed.Compare, typed.If, typed.Let),
    *(typed.Find, typed.Quantifier, typed.Read, typed.Reduce),
)
# A longer sum in a definition is mostly read by all its terms' owners, who would each repeat it.
FEW_TERMS = 2


class Tracer(Expressions):
    def __init__(self, info: ModelInfo, group: Group | None, most_terms: int = CROWD) -> None:
        super().__init__(info, "", group, False, Watching())
        self.most_terms = most_terms  # of a sum that changes with time
        self._path: list[Expression] = []  # from the root to the node in hand

    def value(self, node: Expression) -> str:
        self._path.append(node)
        text = super().value(node)
        self._path.pop()
        if node.type.kind != "number" or not self._path or not self.flows.changes(node):
            return text
        match self._path[-1]:
            case typed.Index():
                text = self._traced("floor", self.named(text))
            case typed.Compare(operator="in"):
                pass
            case typed.Former() | typed.Collection() as parent if parent.type.kind == "array":
                return text
            case parent if isinstance(parent, TAKE_HANDLES):
                return text
        return self.temporary(f"trace_fixed(k, {text})")

    def _traced(self, function: str, *operands: str) -> str:
        if function in CHECKS:
            check, opposite, swapped = CHECKS[function]
            sides = ", ".join(operands[::-1] if swapped else operands)
            return self.temporary(f"trace_comparison(k, {int(check)}, {int(opposite)}, {sides})")
        operation = int(Operation[SIGNS.get(function, function).upper()])
        return self.temporary(f"trace_arithmetic(k, {operation}, {operands[0]}, {operands[-1]})")

    def apply(self, function: str, *operands: str) -> str:
        if self.flows.changes(self._path[-1]):
            return self._traced(function, *operands)
        return super().apply(function, *operands)

    def function(self, node: typed.Builtin) -> str:
        if node.name in ("time", "elapsed"):
            return self.temporary("trace_time(k)" if node.name == "time" else "trace_elapsed(k, c)")
        return super().function(node)

    def refuse(self, test: str, trouble: Trouble, place: Place, name: str = "", *_: str) -> None:
        self.leave_if(test)

    def finite(self, text: str, place: Place) -> str:
        text = self.named(text)
        self.leave_if(f"not trace_finite(k, {text})")
        return text

    def give_up(self, kind: typed.ValueType) -> str:
        self.leave_if("k")
        return self.temporary(default(kind))

    def _load(self, slot: Slot, holder: str, own: Group | None) -> str:
        if not self.dependence.pace_of_read(own, slot, None):
            return super()._load(slot, holder, own)
        if slot.boxed:
            return self.give_up(slot.variable.type)
        word = self.temporary(f"trace_read(k, {holder}, {slot.number})")
        self.leave_if("k.failure.cause")
        return self.temporary(from_word(word, slot.variable.type))

    def _compare(self, node: typed.Compare) -> str:
        if is_list(node.right.type) and self._holds_handles(node.left, node.right):
            return self.give_up(node.type)
        return super()._compare(node)

    def combine(self, node: typed.Arithmetic) -> str:
        if self._holds_handles(*node.operands):
            return self.give_up(node.type)
        return super().combine(node)

    def _add(self, items: str, item: str, kind: typed.ValueType, distinct: bool) -> None:
        if kind.kind == "set" and kind.element and is_list(kind.element):
            self.give_up(kind)  # its members would be compared
        super()._add(items, item, kind, distinct)

    def _holds_handles(self, *nodes: Expression) -> bool:
        """A set's members are fixed as they go in, and an array's are not."""
        return any(node.type.kind == "array" and self.flows.changes(node) for node in nodes)

    def _call(self, node: typed.Call) -> str:
        return self.give_up(node.type)

    @contextmanager
    def _members(
        self, domain: Expression, local: typed.Local, test: Expression | None
    ) -> Iterator[str]:
        """A crowd's members are better found by place, or summed once for all readers."""
        items = self.named(self.value(domain))
        sums = isinstance(self._path[-1], typed.Former) and self.flows(self._path[-1])
        self.leave_if(f"{items}.count > {self.most_terms if sums else CROWD - 1}")
        yield items


def rates(info: ModelInfo, group: Group) -> str:
    code = Tracer(info, group)
    for rate in flows.rate_values(code, group):
        code.emit(f"trace_result(k, {rate})")
    code.emit("return 0")
    return code.text()


def definition(info: ModelInfo, each: Definition) -> str:
    """Its word goes to `out`."""
    code, kind = Tracer(info, each.group, FEW_TERMS), each.slot.variable.type
    if is_list(kind):
        code.give_up(kind)
    else:
        text = code.define(each, not isinstance(each.source.value, typed.Read))
        code.emit(f"out.words[0] = {to_word(text, kind)}")
    code.emit("return 0")
    return code.text()


def guard(info: ModelInfo, group: Group, transition: typed.Transition, test: Expression) -> str:
    code = Tracer(info, group)
    for witness in transition.witnesses:
        code.witnesses[witness] = code.temporary(default(witness.type))
    code.emit(f"return int({code.value(test)})")
    return code.text()
