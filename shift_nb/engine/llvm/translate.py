"""Translates functions of the subset to a module in LLVM's text form. `build` calls it."""

from __future__ import annotations

import ast
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from enum import EnumMeta
from functools import cache
from inspect import getsource, isgeneratorfunction
from sys import modules
from types import FunctionType
from typing import Any, get_args

from shift_nb.engine.llvm.builder import Globals, Location, Nil, Value, literal, llvm_type
from shift_nb.engine.llvm.calls import NOTHING, Calls
from shift_nb.engine.subset.types import Pointer, Vector

ATTRIBUTES = {"inline": "alwaysinline", "cold": "noinline"}


def parse(source: str) -> dict[str, ast.FunctionDef]:
    return {node.name: node for node in ast.parse(source).body if isinstance(node, ast.FunctionDef)}


@cache
def _definitions(module: str) -> dict[str, ast.FunctionDef]:
    return parse(getsource(modules[module]))


def symbol_of(function: Any) -> str:
    return f"{function.__module__}.{function.__name__}"


def types_of(function: Any) -> tuple[list[type], type]:
    """Those of the parameters, and of the result."""
    if "types" not in vars(function):
        found = {}
        for name, kind in function.__annotations__.items():
            kind = eval(kind, function.__globals__) if isinstance(kind, str) else kind
            kind = get_args(kind)[0] if get_args(kind) else kind  # a generator's values
            found[name] = int if isinstance(kind, EnumMeta) else kind or type(None)
        result = found.pop("return", object)
        function.types = list(found.values()), result
    types: tuple[list[type], type] = function.types
    return types


class Module:
    """The functions asked for and whatever they call, except those that are `linked` already.

    `generated` has the trees of functions that are in no file.
    """

    def __init__(
        self,
        linked: Iterable[Any] = (),
        generated: Mapping[str, ast.FunctionDef] | None = None,
        inlining: bool = True,
    ) -> None:
        self.linked, self.generated = set(linked), generated or {}
        self.shared, self.inlining = Globals(), inlining
        self._wanted: list[Any] = []
        self._known: set[Any] = set()

    def want(self, function: Any) -> None:
        if function in self._known:
            return
        self._known.add(function)
        copied = self.inlining and getattr(function, "placement", "") == "inline"
        if function not in self.linked or copied:
            self._wanted.append(function)
            return
        kinds, result = types_of(function)
        head = f"{_result(result)} @{symbol_of(function)}({', '.join(map(_parameter, kinds))})"
        self.shared.declarations[symbol_of(function)] = f"declare {head} nounwind"

    def text(self, entries: Iterable[Any]) -> str:
        public = list(entries)
        for function in public:
            self.want(function)
        texts = []
        for function in self._wanted:
            in_file = function.__module__ in modules
            trees = _definitions(function.__module__) if in_file else self.generated
            texts.append(Body(self, function, trees[function.__name__]).text(function in public))
        return "\n".join([*self.shared.declarations.values(), *texts])


def _result(kind: type) -> str:
    return "zeroext i1" if kind is bool else llvm_type(kind)


def _parameter(kind: type) -> str:
    return "i1 zeroext" if kind is bool else llvm_type(kind)


class Body(Calls):
    """One function's statements."""

    def __init__(self, module: Module, function: Any, node: ast.FunctionDef) -> None:
        super().__init__(module.shared, symbol_of(function), function.__globals__)
        self.module, self.function, self.node = module, function, node
        self.line = node.lineno
        self.kinds, self.result = types_of(function)
        stores = Counter(_assigned(node.body))
        stores.update(argument.arg for argument in node.args.args)
        self.local_names = set(stores)
        self.resumable = isgeneratorfunction(function)
        self.once = {name for name, count in stores.items() if count == 1 and not self.resumable}
        self.loops: list[tuple[str, str]] = []
        self.at_breaks: list[list[set[str]]] = []  # for each loop, what is assigned at each
        self.reachable = True
        self.frame_words = 1  # the first says where to resume
        self.resumptions: list[str] = []

    def signature(self, function: FunctionType) -> tuple[str, list[type], type]:
        self.module.want(function)
        return symbol_of(function), *types_of(function)

    def text(self, public: bool) -> str:
        given = self.node.args
        if len(given.args) != len(self.kinds) or self.result is object:
            self.refuse("parameters and results need annotations")
        if given.defaults or given.vararg or given.kwonlyargs or given.kwarg:
            self.refuse("parameters must be plain")
        parameters = []
        for argument, kind in zip(given.args, self.kinds, strict=True):
            parameters.append(f"{_parameter(kind)} %{argument.arg}")
            if self.resumable:
                self.once.add(argument.arg)
            self.assign(ast.Name(argument.arg), Value(f"%{argument.arg}", kind))
        self.block(self.node.body)
        if self.reachable and self.result is not NOTHING.type:
            self.refuse("the function can end without a result")
        end = "ret void" if self.result is NOTHING.type else "unreachable"
        head = f"{_result(self.result)} @{symbol_of(self.function)}({', '.join(parameters)})"
        attributes = ATTRIBUTES.get(getattr(self.function, "placement", ""), "")
        head = f"define {'' if public else 'internal '}{head} {attributes} nounwind {{"
        return "\n".join([head, *self.prologue, *self._resume(), *self.lines, end, "}"])

    def _frame(self) -> str:
        return f"%{self.node.args.args[-1].arg}"

    def _resume(self) -> list[str]:
        if not self.resumable:
            return []
        cases = " ".join(f"i64 {i}, label %{to}" for i, to in enumerate(self.resumptions, 1))
        return [
            f"%resume.at = load i64, ptr {self._frame()}",
            f"switch i64 %resume.at, label %resume.start [{cases}]\nresume.start:",
        ]

    def variable(self, kind: type) -> Location:
        if not self.resumable:
            return self.stack_slot(kind)
        pointer = f"%{self.name()}"
        self.prologue.append(
            f"{pointer} = getelementptr i64, ptr {self._frame()}, i64 {self.frame_words}"
        )
        self.frame_words += 1
        return Location(pointer, kind)

    def block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self.line = statement.lineno
            self.statement(statement)

    def statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Assign(targets=[ast.Tuple(elts=targets)], value=ast.Tuple(elts=sources)):
                if len(targets) != len(sources):
                    self.refuse("the two sides differ in length", node)
                for target, value in zip(targets, [self.value(s) for s in sources], strict=True):
                    self.assign(target, value)
            case ast.Assign(targets=[target]):
                self.assign(target, self.value(node.value))
            case ast.If():
                self._if(node)
            case ast.Expr(value=ast.Call()):
                self.value(node.value)
            case ast.Return():
                result = self.value(node.value) if node.value else NOTHING
                self._leave(f"ret {self.convert(result, self.result)}")
            case ast.AugAssign(target=ast.Name()):
                old = self.value(node.target)
                self.assign(node.target, self.operate(node.op, old, self.value(node.value)))
            case ast.AugAssign():
                at = self.location(node.target)
                self.store(at, self.operate(node.op, self.load(at), self.value(node.value)))
            case ast.While(orelse=[]):
                self._while(node)
            case ast.For(target=ast.Name(), orelse=[]):
                self._for(node)
            case ast.Break() | ast.Continue():
                if isinstance(node, ast.Break):
                    self.at_breaks[-1].append(set(self.assigned))
                self._leave(f"br label %{self.loops[-1][isinstance(node, ast.Break)]}")
            case ast.Expr(value=ast.Yield(value=ast.expr() as given)):
                self.resumptions.append(self.name())
                self.store(Location(self._frame(), int), literal(len(self.resumptions)))
                value = self.convert(self.value(given), self.result)
                self.lines.append(f"ret {value}\n{self.resumptions[-1]}:")
            case ast.Pass() | ast.Expr(value=ast.Constant(value=str())):
                pass
            case _:
                self.refuse("not in the subset", node)

    def _leave(self, instruction: str) -> None:
        self.lines.append(f"{instruction}\n{self.name()}:")
        self.reachable = False

    def assign(self, target: ast.expr, value: Value) -> None:
        if not isinstance(target, ast.Name):
            self.store(self.location(target), value)
            return
        if value.type is NOTHING.type:
            self.refuse("the call has no result")
        self.assigned.add(target.id)
        if target.id in self.once:
            self.values[target.id] = value
            return
        if target.id not in self.variables:
            self.variables[target.id] = self.variable(int if value.type is Nil else value.type)
        self.store(self.variables[target.id], value)

    def _if(self, node: ast.If) -> None:
        starts, end = (self.name(), self.name()), self.name()
        self.branch(node.test, *starts)
        before, reachable, outcomes = self.assigned, self.reachable, []
        for start, statements in zip(starts, (node.body, node.orelse), strict=True):
            self.assigned, self.reachable = set(before), reachable
            self.lines.append(f"{start}:")
            self.block(statements)
            self.lines.append(f"br label %{end}" if self.reachable else "unreachable")
            outcomes += [self.assigned] * self.reachable
        self.lines.append(f"{end}:")
        self.reachable = bool(outcomes)
        self.assigned = set.intersection(*outcomes) if outcomes else before

    def _repeat(
        self, body: list[ast.stmt], again: str, end: str, before: set[str]
    ) -> list[set[str]]:
        reachable = self.reachable
        self.loops.append((again, end))
        self.at_breaks.append([])
        self.block(body)
        self.loops.pop()
        self.assigned, self.reachable = before, reachable
        return self.at_breaks.pop()

    def _while(self, node: ast.While) -> None:
        top, body, end = self.name(), self.name(), self.name()
        self.jump(top, top)
        self.branch(node.test, body, end)
        self.lines.append(f"{body}:")
        at_breaks = self._repeat(node.body, top, end, set(self.assigned))
        self.jump(top, end)
        if isinstance(node.test, ast.Constant) and node.test.value is True:
            if at_breaks:
                self.assigned = set.intersection(*at_breaks)
            else:
                self._leave("unreachable")

    def _for(self, node: ast.For) -> None:
        outer_group, hint = self.access_group, ""
        match node.iter:
            case ast.Call(func=ast.Name(id="range"), args=[_] | [_, _] as given, keywords=[]):
                *first, over = (self.convert(self.value(bound), int) for bound in given)
            case ast.Call(func=ast.Name(id="independent"), args=[count], keywords=[]):
                first, over = [], self.convert(self.value(count), int)
                self.access_group, hint = self.shared.parallel_loop()
            case _:
                first, over = [], self.value(node.iter)
                if not issubclass(over.type, Vector):
                    self.refuse("a loop goes over a Vector, or a range with no step", node.iter)
        counter, kept = self.variable(int), self.variable(over.type)
        self.store(counter, first[0] if first else literal(0))
        self.store(kept, over)
        top, body, again, end = (self.name() for _ in range(4))
        self.jump(top, top)
        index, over = self.load(counter), self.load(kept)
        of_items = issubclass(over.type, Pointer)
        more = self.operate(ast.Lt(), index, self.member(over, "length") if of_items else over)
        self.lines.append(f"br {more}, label %{body}, label %{end}\n{body}:")
        before = set(self.assigned)
        self.assign(node.target, self.load(self.element(over, index)) if of_items else index)
        self._repeat(node.body, again, end, before)
        self.jump(again, again)
        self.store(counter, self.operate(ast.Add(), self.load(counter), literal(1)))
        self.lines.append(f"br label %{top}{hint}\n{end}:")
        self.access_group = outer_group


def _assigned(statements: list[ast.stmt]) -> Iterator[str]:
    for node in statements:
        target = node.targets[0] if isinstance(node, ast.Assign) else getattr(node, "target", None)
        for each in target.elts if isinstance(target, ast.Tuple) else [target]:
            if isinstance(each, ast.Name):
                yield each.id
        if isinstance(node, ast.If | ast.For | ast.While):
            yield from _assigned(node.body + node.orelse)
