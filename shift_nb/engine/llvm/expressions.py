"""Translates the subset's expressions, calls aside. `calls` and `statements` build on it."""

from __future__ import annotations

import ast
from abc import ABC, abstractmethod
from collections.abc import Mapping
from enum import EnumMeta
from typing import Any

from shift_nb.engine.llvm.builder import Builder, Globals, Location, Nil, Value, literal, llvm_type
from shift_nb.engine.subset.types import Array, Pointer, Rows, Struct, Vector

# The instruction for ints, and the one for floats.
OPERATORS: dict[type[ast.AST], tuple[str, str]] = {
    ast.Add: ("add nsw", "fadd"),
    ast.Sub: ("sub nsw", "fsub"),
    ast.Mult: ("mul nsw", "fmul"),
    ast.Div: ("", "fdiv"),
    ast.BitAnd: ("and", ""),
    ast.BitOr: ("or", ""),
    ast.BitXor: ("xor", ""),
    ast.LShift: ("shl", ""),
    ast.RShift: ("ashr", ""),
    ast.Eq: ("icmp eq", "fcmp oeq"),
    ast.NotEq: ("icmp ne", "fcmp une"),
    ast.Lt: ("icmp slt", "fcmp olt"),
    ast.LtE: ("icmp sle", "fcmp ole"),
    ast.Gt: ("icmp sgt", "fcmp ogt"),
    ast.GtE: ("icmp sge", "fcmp oge"),
}
VIEWS: dict[str, type] = {"words": Array[int], "reals": Array[float]}


class Expressions(Builder, ABC):
    def __init__(self, shared: Globals, where: str, scope: Mapping[str, Any]) -> None:
        super().__init__(shared, where)
        self.scope = scope
        self.local_names: set[str] = set()
        self.assigned: set[str] = set()  # on every path to here
        self.variables: dict[str, Location] = {}
        self.values: dict[str, Value] = {}  # a name that is set once needs no memory

    @abstractmethod
    def call(self, node: ast.Call) -> Value: ...

    def value(self, node: ast.expr) -> Value:
        match node:
            case ast.Name(id=name):
                return self._named(name)
            case ast.Attribute():
                return self._attribute(node)
            case ast.Constant(value=int() | float() as number):
                return literal(number)
            case ast.Call():
                return self.call(node)
            case ast.BinOp():
                return self.operate(node.op, self.value(node.left), self.value(node.right))
            case ast.Subscript():
                return self._item(node)
            case ast.Compare(ops=[operator], comparators=[right]):
                return self.operate(operator, self.value(node.left), self.value(right))
            case ast.UnaryOp(op=ast.USub()):
                x = self.value(node.operand)
                if x.type is float:
                    return self.emit(f"fneg {x}", float)
                return self.operate(ast.Sub(), literal(0), x)
            case ast.UnaryOp(op=ast.Not()):
                return self.emit(f"xor {self.test(node.operand, False)}, 1", bool)
            case ast.BoolOp():
                return self.test(node, True)
            case ast.IfExp():
                return self._conditional(node)
        self.refuse("not in the subset", node)

    def _named(self, name: str) -> Value:
        if name in self.local_names:
            if name not in self.assigned:
                self.refuse(f"{name} may have no value here")
            return self.values.get(name) or self.load(self.variables[name])
        constant = self.scope.get(name)
        if isinstance(constant, int | float):
            return literal(constant)
        if isinstance(constant, tuple) and all(isinstance(item, float) for item in constant):
            symbol = f"@table.{id(constant)}"
            if symbol not in self.shared.declarations:
                items = ", ".join(str(literal(item)) for item in constant)
                array = f"[{len(constant)} x double] [{items}]"
                self.shared.declarations[symbol] = f"{symbol} = private constant {array}"
            return Value(symbol, Array[float])
        self.refuse(f"{name} is not a number or a tuple of floats")

    def _attribute(self, node: ast.Attribute) -> Value:
        if isinstance(node.value, ast.Name) and node.value.id not in self.local_names:
            enum: Any = self.scope.get(node.value.id)
            if isinstance(enum, EnumMeta):
                return Value(str(int(getattr(enum, node.attr))), int)
        holder = self.value(node.value)
        if node.attr in VIEWS and issubclass(holder.type, Pointer):
            return Value(holder.text, VIEWS[node.attr])
        at, embedded = self.field(holder, node.attr)
        return Value(at.pointer, at.type) if embedded else self.load(at)

    def field(self, holder: Value, name: str) -> tuple[Location, bool]:
        """Where a field is, and whether it is an embedded struct."""
        if not issubclass(holder.type, Struct) or name not in holder.type.fields:
            self.refuse(f"{holder.type.__name__} has no field {name}")
        offset, kind, embedded, owner, small = holder.type.fields[name]
        pointer = self.emit(f"getelementptr i8, {holder}, i64 {offset}", Pointer).text
        return Location(pointer, kind, self.shared.tag(f"{owner}.{name}"), small), embedded

    def member(self, holder: Value, name: str) -> Value:
        return self.load(self.field(holder, name)[0])

    def _item(self, node: ast.Subscript) -> Value:
        items, index = self.value(node.value), self.value(node.slice)
        if issubclass(items.type, Rows):
            return self.row(items, index)
        return self.load(self.element(items, index))

    def row(self, rows: Value, index: Value) -> Value:
        kind = vars(rows.type)["item"]
        words = self.operate(ast.Mult(), index, literal(kind.word_count))
        return self.emit(f"getelementptr i64, {self.member(rows, 'storage')}, {words}", kind)

    def element(self, items: Value, index: Value) -> Location:
        if not issubclass(items.type, Array | Vector):
            self.refuse(f"{items.type.__name__} has no items to index")
        first = items if issubclass(items.type, Array) else self.member(items, "storage")
        pointer = self.emit(f"getelementptr i64, {first}, {self.convert(index, int)}", Pointer)
        return Location(pointer.text, items.type.item, self.shared.tag("item"))

    def location(self, node: ast.expr) -> Location:
        match node:
            case ast.Attribute():
                at, embedded = self.field(self.value(node.value), node.attr)
                if not embedded:
                    return at
            case ast.Subscript():
                return self.element(self.value(node.value), self.value(node.slice))
        self.refuse("cannot be assigned to", node)

    def operate(self, operator: ast.AST, a: Value, b: Value) -> Value:
        if isinstance(operator, ast.FloorDiv | ast.Mod):
            return self._divide_ints(operator, self.convert(a, int), b)
        real = a.type is float
        instruction = OPERATORS.get(type(operator), ("", ""))[real]
        if not instruction:
            self.refuse(f"{type(operator).__name__} is not in the subset for {a.type.__name__}")
        compares = isinstance(operator, ast.cmpop)
        bitwise = isinstance(operator, ast.BitAnd | ast.BitOr | ast.BitXor)
        kind: type = float if real else int
        if bitwise and a.type is b.type is bool:
            kind = bool
        elif isinstance(operator, ast.Eq | ast.NotEq) and issubclass(a.type, Pointer):
            kind = int if b.type is int else Pointer
        a, b = self.convert(a, kind), self.convert(b, kind)
        return self.emit(f"{instruction} {a}, {b.text}", bool if compares else kind)

    def _divide_ints(self, operator: ast.AST, a: Value, b: Value) -> Value:
        """Python rounds down, where the machine rounds towards zero."""
        if b.type is not int or not b.text.isdigit() or b.text == "0":
            self.refuse("// and % need a positive constant on the right")
        rest = self.emit(f"srem {a}, {b.text}", int)
        below = self.operate(ast.Lt(), rest, literal(0))
        if isinstance(operator, ast.Mod):
            return self.operate(ast.Add(), rest, self.operate(ast.Mult(), b, below))
        return self.operate(ast.Sub(), self.emit(f"sdiv {a}, {b.text}", int), below)

    def branch(self, test: ast.expr, yes: str, no: str, only_bools: bool = False) -> None:
        if isinstance(test, ast.Constant) and test.value is True:
            self.lines.append(f"br label %{yes}")
        elif isinstance(test, ast.UnaryOp) and isinstance(test.op, ast.Not):
            self.branch(test.operand, no, yes)
        elif isinstance(test, ast.BoolOp):
            for operand in test.values[:-1]:
                more = self.name()
                ways = (yes, more) if isinstance(test.op, ast.Or) else (more, no)
                self.branch(operand, *ways, only_bools)
                self.lines.append(f"{more}:")
            self.branch(test.values[-1], yes, no, only_bools)
        else:
            value = self.value(test)
            if only_bools and value.type is not bool:
                # Python would give the operand itself, not its truth.
                self.refuse("as a value, `and` and `or` need bools", test)
            self.lines.append(f"br {self.truth(value)}, label %{yes}, label %{no}")

    def test(self, node: ast.expr, only_bools: bool) -> Value:
        if not isinstance(node, ast.BoolOp):
            return self.truth(self.value(node))
        yes, no, end = self.name(), self.name(), self.name()
        self.branch(node, yes, no, only_bools)
        self.lines.append(f"{yes}:")
        self.jump(end, no)
        self.jump(end, end)
        return self.emit(f"phi i1 [1, %{yes}], [0, %{no}]", bool)

    def _conditional(self, node: ast.IfExp) -> Value:
        starts, ends, join = (self.name(), self.name()), (self.name(), self.name()), self.name()
        self.branch(node.test, *starts)
        arms = []
        for arm, start, end in zip((node.body, node.orelse), starts, ends, strict=True):
            self.lines.append(f"{start}:")
            arms.append(self.value(arm))
            self.lines.append(f"br label %{end}")
        kind = next((arm.type for arm in arms if arm.type is not Nil), int)
        incoming = []
        for value, end in zip(arms, ends, strict=True):
            self.lines.append(f"{end}:")
            incoming.append(f"[{self.convert(value, kind).text}, %{end}]")
            self.lines.append(f"br label %{join}")
        self.lines.append(f"{join}:")
        return self.emit(f"phi {llvm_type(kind)} {', '.join(incoming)}", kind)
