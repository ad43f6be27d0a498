"""Translates the kernel's subset of Python to LLVM's text form."""

from __future__ import annotations

import ast
import struct
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from inspect import getsource
from sys import modules
from types import FunctionType
from typing import Any, NamedTuple

from shift_nb.engine.kernel.arithmetic import PRIMITIVES
from shift_nb.engine.llvm.struct import FIELDS

# A value's kind is the name of its Python type.
LLVM = {"int": "i64", "float": "double", "bool": "i1"}
ITEMS = {"Floats": "float", "Ints": "int", "list[Floats]": "Floats", "list[Ints]": "Ints"}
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
INTRINSICS = ("sqrt", "floor", "ceil", "trunc", "rint")
# The C library goes by names of our own, or LLVM would fold calls by its own arithmetic.
C_PREFIX = "shift_nb_"


class Value(NamedTuple):
    text: str
    kind: str

    def __str__(self) -> str:
        return f"{LLVM.get(self.kind, 'ptr')} {self.text}"


def literal(value: float) -> Value:
    if isinstance(value, float):
        return Value("0x" + struct.pack(">d", value).hex(), "float")
    return Value(str(int(value)), "int")


@cache
def _definitions(module: str) -> dict[str, ast.FunctionDef]:
    return parse(getsource(modules[module]))


def parse(source: str) -> dict[str, ast.FunctionDef]:
    return {node.name: node for node in ast.parse(source).body if isinstance(node, ast.FunctionDef)}


@dataclass
class Unit:
    """One LLVM module: the functions asked for, and whatever they call."""

    options: Mapping[str, int]  # fields of the kernel that are constant
    own: Mapping[str, ast.FunctionDef] = field(default_factory=dict)
    attributes: Callable[[str], str] = lambda name: ""
    declarations: dict[str, str] = field(default_factory=dict)
    wanted: dict[str, tuple[ast.FunctionDef, Mapping[str, Any]]] = field(default_factory=dict)

    def want(self, name: str, scope: Mapping[str, Any]) -> ast.FunctionDef:
        if name in self.own:
            self.wanted.setdefault(name, (self.own[name], scope))
        else:
            function: FunctionType = scope[name]
            definition = _definitions(function.__module__)[name]
            self.wanted.setdefault(name, (definition, function.__globals__))
        return self.wanted[name][0]

    def text(self, entries: Iterable[str], scope: Mapping[str, Any]) -> str:
        public = dict.fromkeys(entries)
        for name in public:
            self.want(name, scope)
        done: dict[str, str] = {}
        while waiting := [name for name in self.wanted if name not in done]:
            for name in waiting:
                done[name] = Function(self, *self.wanted[name]).text(name in public)
        return "\n".join([*self.declarations.values(), *done.values()])


class Function:
    def __init__(self, unit: Unit, node: ast.FunctionDef, scope: Mapping[str, Any]) -> None:
        self.unit, self.node, self.scope = unit, node, scope
        self.result = _kind(node.returns)
        self.frame: list[str] = []
        self.lines: list[str] = []
        self.variables: dict[str, Value] = {}
        # A name given one value needs no memory, which spares LLVM much work.
        stores = Counter(_assigned(node.body))
        stores.update(argument.arg for argument in node.args.args)
        self.once = {name for name, count in stores.items() if count == 1}
        self.values: dict[str, Value] = {}
        self.loops: list[tuple[str, str]] = []
        self.serial = 0

    def text(self, public: bool) -> str:
        parameters = []
        for argument in self.node.args.args:
            value = Value(f"%{argument.arg}", _kind(argument.annotation))
            parameters.append("ptr noalias %k" if argument.arg == "k" else str(value))
            if argument.arg != "k":
                self.assign(ast.Name(argument.arg), value)
        self.block(self.node.body)
        head = f"{LLVM[self.result]} @{self.node.name}({', '.join(parameters)})"
        head = (
            f"define {'' if public else 'internal '}{head} {self.unit.attributes(self.node.name)}"
        )
        return "\n".join([head + " nounwind {", *self.frame, *self.lines, "unreachable", "}"])

    def name(self) -> str:
        self.serial += 1
        return f"v.{self.serial}"

    def emit(self, instruction: str, kind: str) -> Value:
        name = f"%{self.name()}"
        self.lines.append(f"{name} = {instruction}")
        return Value(name, kind)

    def jump(self, label: str, then: str) -> None:
        self.lines += [f"br label %{label}", f"{then}:"]

    def variable(self, kind: str) -> Value:
        cell = Value(f"%{self.name()}", kind)
        self.frame.append(f"{cell.text} = alloca {LLVM.get(kind, 'ptr')}")
        return cell

    def load(self, cell: Value) -> Value:
        return self.emit(f"load {LLVM.get(cell.kind, 'ptr')}, ptr {cell.text}", cell.kind)

    def store(self, cell: Value, value: Value) -> None:
        self.lines.append(f"store {self.convert(value, cell.kind)}, ptr {cell.text}")

    def convert(self, value: Value, kind: str) -> Value:
        if value.kind == kind:
            return value
        if (value.kind, kind) == ("bool", "int"):
            return self.emit(f"zext {value} to i64", kind)
        if (value.kind, kind) == ("int", "bool"):
            return self.emit(f"icmp ne {value}, 0", kind)
        raise TypeError(f"{self.node.name}: {value.kind} where {kind} is needed")

    def block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self.statement(statement)

    def statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Assign(targets=[ast.Tuple(elts=targets)], value=ast.Tuple(elts=sources)):
                for target, value in zip(targets, [self.value(s) for s in sources], strict=True):
                    self.assign(target, value)
            case ast.Assign(targets=[target]):
                self.assign(target, self.value(node.value))
            case ast.AugAssign():
                self.assign(node.target, self.value(ast.BinOp(node.target, node.op, node.value)))
            case ast.If():
                self.choose(
                    node.test, lambda: self.block(node.body), lambda: self.block(node.orelse)
                )
            case ast.While():
                top, body, end = self.name(), self.name(), self.name()
                self.jump(top, top)
                self.branch(node.test, body, end)
                self.lines.append(f"{body}:")
                self.repeat(node.body, top, end)
                self.jump(top, end)
            case ast.For(iter=ast.Call(args=bounds)):
                self.count(node, [self.convert(self.value(bound), "int") for bound in bounds])
            case ast.Break() | ast.Continue():
                self.jump(self.loops[-1][isinstance(node, ast.Break)], self.name())
            case ast.Return(value=ast.expr() as result):
                value = self.convert(self.value(result), self.result)
                self.lines += [f"ret {value}", f"{self.name()}:"]
            case ast.Expr(value=ast.Call()):
                self.value(node.value)
            case ast.Pass() | ast.Expr(value=ast.Constant()):
                pass
            case _:
                raise TypeError(f"not in the kernel's subset: {ast.unparse(node)}")

    def repeat(self, body: list[ast.stmt], again: str, end: str) -> None:
        self.loops.append((again, end))
        self.block(body)
        self.loops.pop()

    def count(self, node: ast.For, bounds: list[Value]) -> None:
        counter = self.variable("int")
        self.store(counter, bounds[0] if len(bounds) == 2 else literal(0))
        top, body, again, end = (self.name() for _ in range(4))
        self.jump(top, top)
        index = self.load(counter)
        more = self.emit(f"icmp slt {index}, {bounds[-1].text}", "bool")
        self.lines += [f"br {more}, label %{body}, label %{end}", f"{body}:"]
        self.assign(node.target, index)
        self.repeat(node.body, again, end)
        self.jump(again, again)
        self.store(counter, self.emit(f"add nsw {index}, 1", "int"))
        self.jump(top, end)

    def known(self, node: ast.expr) -> bool | None:
        """The truth of a test that the options settle, so that dead code is never translated."""
        match node:
            case ast.Constant():
                return bool(node.value)
            case ast.Attribute(attr=name) if name in self.unit.options:
                return bool(self.unit.options[name])
            case ast.UnaryOp(op=ast.Not()):
                return None if (truth := self.known(node.operand)) is None else not truth
            case ast.BoolOp():
                deciding = isinstance(node.op, ast.Or)
                truths = (self.known(value) for value in node.values)
                return next((t for t in truths if t is None or t == deciding), not deciding)
        return None

    def choose(self, test: ast.expr, yes: Callable[[], None], no: Callable[[], None]) -> None:
        if (truth := self.known(test)) is not None:
            (yes if truth else no)()
            return
        then, otherwise, end = self.name(), self.name(), self.name()
        self.branch(test, then, otherwise)
        self.lines.append(f"{then}:")
        yes()
        self.jump(end, otherwise)
        no()
        self.jump(end, end)

    def branch(self, test: ast.expr, yes: str, no: str) -> None:
        if (truth := self.known(test)) is not None:
            self.lines.append(f"br label %{yes if truth else no}")
        elif isinstance(test, ast.UnaryOp) and isinstance(test.op, ast.Not):
            self.branch(test.operand, no, yes)
        elif isinstance(test, ast.BoolOp):
            for operand in test.values[:-1]:
                more = self.name()
                self.branch(operand, *((yes, more) if isinstance(test.op, ast.Or) else (more, no)))
                self.lines.append(f"{more}:")
            self.branch(test.values[-1], yes, no)
        else:
            self.lines.append(
                f"br {self.convert(self.value(test), 'bool')}, label %{yes}, label %{no}"
            )

    def assign(self, target: ast.expr, value: Value) -> None:
        if isinstance(target, ast.Name) and target.id in self.once:
            self.values[target.id] = value
            return
        if isinstance(target, ast.Name) and target.id not in self.variables:
            self.variables[target.id] = self.variable("int" if value.kind == "bool" else value.kind)
        self.store(self.cell(target), value)

    def cell(self, node: ast.expr) -> Value:
        match node:
            case ast.Name():
                return self.variables[node.id]
            case ast.Attribute():
                return self.member(node.attr)
            case ast.Subscript():
                items = self.value(node.value)
                index = self.value(node.slice)
                return self.emit(f"getelementptr inbounds i64, {items}, {index}", ITEMS[items.kind])
        raise TypeError(f"not in the kernel's subset: {ast.unparse(node)}")

    def member(self, name: str) -> Value:
        index, kind = FIELDS[name]
        return self.emit(f"getelementptr inbounds i64, ptr %k, i64 {index}", kind)

    def value(self, node: ast.expr) -> Value:
        match node:
            case ast.Constant(value=int() | float() as number):
                return literal(number)
            case ast.Tuple():
                return self.constant(ast.literal_eval(node))
            case ast.Name(id="k"):
                return Value("%k", "Kernel")
            case ast.Name(id=name) if name not in self.variables:
                return self.values[name] if name in self.once else self.constant(self.scope[name])
            case ast.Attribute(attr=name) if name in self.unit.options:
                return literal(self.unit.options[name])
            case ast.BinOp():
                return self.operate(node.op, self.value(node.left), self.value(node.right))
            case ast.Compare(ops=[operator], comparators=[right]):
                return self.operate(operator, self.value(node.left), self.value(right))
            case ast.UnaryOp(op=ast.USub()):
                x = self.value(node.operand)
                return self.emit(
                    f"fneg {x}" if x.kind == "float" else f"sub i64 0, {x.text}", x.kind
                )
            case ast.UnaryOp(op=ast.Not()) | ast.BoolOp():
                return self.value(ast.IfExp(node, ast.Constant(1), ast.Constant(0)))
            case ast.IfExp():
                return self.either(node)
            case ast.Call(func=ast.Name(id=name)):
                return self.call(name, [self.value(argument) for argument in node.args])
        return self.load(self.cell(node))

    def constant(self, value: float | tuple[float, ...]) -> Value:
        if not isinstance(value, tuple):
            return literal(value)
        name = f"@table.{len(self.unit.declarations)}"
        items = f"[{len(value)} x double] [{', '.join(str(literal(item)) for item in value)}]"
        self.unit.declarations[name] = f"{name} = private constant {items}"
        return Value(name, "Floats")

    def either(self, node: ast.IfExp) -> Value:
        cells: list[Value] = []

        def keep(arm: ast.expr) -> None:
            value = self.value(arm)
            if not cells:
                cells.append(self.variable("int" if value.kind == "bool" else value.kind))
            self.store(cells[0], value)

        self.choose(node.test, lambda: keep(node.body), lambda: keep(node.orelse))
        return self.load(cells[0])

    def operate(self, operator: ast.AST, a: Value, b: Value) -> Value:
        real = a.kind == "float"
        a, b = (self.convert(x, "float" if real else "int") for x in (a, b))
        kind = "bool" if isinstance(operator, ast.cmpop) else a.kind
        return self.emit(f"{OPERATORS[type(operator)][real]} {a}, {b.text}", kind)

    def call(self, name: str, arguments: list[Value]) -> Value:
        first = arguments[0]
        if name in ("min", "max"):
            # As in Python, the first wins unless the second beats it.
            beats = self.operate(ast.Lt() if name == "min" else ast.Gt(), arguments[1], first)
            return self.emit(f"select {beats}, {arguments[1]}, {first}", first.kind)
        if name == "abs" and first.kind == "int":
            return self.call("max", [first, self.emit(f"sub i64 0, {first.text}", "int")])
        if name == "int":
            return self.emit(f"fptosi {first} to i64", "int")
        if name == "float":
            return self.emit(f"sitofp {first} to double", "float")
        if name == "copy":
            self.unit.declarations[name] = "declare ptr @memcpy(ptr, ptr, i64)"
            size = self.operate(ast.Mult(), arguments[2], literal(8))
            self.emit(f"call ptr @memcpy({first}, {arguments[1]}, {size})", "Ints")
            return literal(0)
        if name == "divide":
            return self.operate(ast.Div(), *arguments)
        if name == "abs" or name in PRIMITIVES:
            return self.primitive("fabs" if name == "abs" else name, arguments)
        if name in ("invoke", "request", "foreign"):
            return self.indirect(name, arguments)
        callee = self.unit.want(name, self.scope)
        kinds = [_kind(parameter.annotation) for parameter in callee.args.args]
        given = ", ".join(str(self.convert(*pair)) for pair in zip(arguments, kinds, strict=True))
        result = _kind(callee.returns)
        return self.emit(f"call {LLVM[result]} @{name}({given})", result)

    def primitive(self, name: str, arguments: list[Value]) -> Value:
        symbol = f"llvm.{name}.f64" if name in (*INTRINSICS, "fabs") else C_PREFIX + name
        parameters = ", ".join("double" for _ in arguments)
        self.unit.declarations[symbol] = (
            f"declare double @{symbol}({parameters}) readnone nounwind willreturn"
        )
        return self.emit(f"call double @{symbol}({', '.join(map(str, arguments))})", "float")

    def indirect(self, name: str, arguments: list[Value]) -> Value:
        if name == "request":
            address = self.load(self.member("serve"))
        else:
            address = arguments.pop(1 if name == "invoke" else 0)
        result = "float" if name == "foreign" else "int"
        pointer = self.emit(f"inttoptr {address} to ptr", "function")
        return self.emit(
            f"call {LLVM[result]} {pointer.text}({', '.join(map(str, arguments))})", result
        )


def _assigned(statements: list[ast.stmt]) -> Iterator[str]:
    for node in statements:
        target = node.targets[0] if isinstance(node, ast.Assign) else getattr(node, "target", None)
        for each in target.elts if isinstance(target, ast.Tuple) else [target]:
            if isinstance(each, ast.Name):
                yield each.id
        if isinstance(node, ast.If | ast.For | ast.While):
            yield from _assigned(node.body + node.orelse)


def _kind(annotation: ast.expr | None) -> str:
    if not isinstance(annotation, ast.Name):
        raise TypeError("the kernel's functions need plain annotations")
    return annotation.id
