"""What the engine knows of a model before any world exists."""

from __future__ import annotations

import threading
from typing import TypeVar

from shift_nb.compiler import typed
from shift_nb.engine.analysis.memory_layout import Group, Layout
from shift_nb.engine.analysis.ordering import Ordering
from shift_nb.engine.analysis.readers import Readers
from shift_nb.engine.faults import Site

Key = TypeVar("Key")


class Numbering(dict[Key, int]):
    """Gives each new key the next number. Worlds on several threads may share one."""

    def __init__(self, *first: Key) -> None:
        super().__init__((key, number) for number, key in enumerate(first))
        self.in_order = list(first)
        self._lock = threading.Lock()

    def __missing__(self, key: Key) -> int:
        with self._lock:
            if key not in self:
                self.in_order.append(key)
                self[key] = len(self)
        return self[key]


class Study:
    def __init__(self, program: typed.Program) -> None:
        self.layout = Layout(program)
        self.ordering = Ordering(self.layout)
        self.readers = Readers(self.layout)
        self.functions = list(program.functions.values())
        self.symbols = Numbering[str | None](None)
        self.sites = Numbering[Site]()
        self.moves = Numbering[tuple[Group, typed.Transition]]()

    def invariant(self, group: Group) -> typed.Expression | None:
        """The state's invariant, giving way a little wherever it compares values that flow."""
        return group.state.invariant and self._relaxed(group, group.state.invariant, 1.0)

    def _relaxed(self, group: Group, node: typed.Expression, sense: float) -> typed.Expression:
        kind, place = node.type, node.place
        match node:
            case typed.Logic(operator="and" | "or"):
                operands = tuple(self._relaxed(group, each, sense) for each in node.operands)
                return typed.Logic(kind, place, node.operator, operands)
            case typed.Builtin(name="not", arguments=[operand]):
                return typed.Builtin(kind, place, "not", (self._relaxed(group, operand, -sense),))
            case typed.Quantifier(operator="exists"):
                body = self._relaxed(group, node.body, sense)
                return typed.Quantifier(kind, place, "exists", node.local, node.domain, body)
            case typed.Let():
                body = self._relaxed(group, node.body, sense)
                return typed.Let(kind, place, node.locals, node.values, body)
            case typed.Compare(operator="<" | "<=" | ">" | ">="):
                if any(
                    isinstance(n, typed.LocalRead) or self.ordering.varies_itself(group, n)
                    for n in typed.walk(node)
                ):
                    way = sense if "<" in node.operator else -sense
                    given = (node.right, typed.Constant(typed.NUMBER, place, way))
                    right = typed.Builtin(typed.NUMBER, place, "widen", given)
                    return typed.Compare(kind, place, node.operator, node.left, right)
        return node
