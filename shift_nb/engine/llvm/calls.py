"""Translates the subset's calls: built-ins, primitives, methods, casts and its own functions."""

from __future__ import annotations

import ast
from abc import abstractmethod
from types import FunctionType
from typing import Any

from shift_nb.engine.llvm.builder import Value, literal, llvm_type
from shift_nb.engine.llvm.expressions import Expressions
from shift_nb.engine.subset import memory
from shift_nb.engine.subset.arithmetic import PRIMITIVES
from shift_nb.engine.subset.types import Array, Function, Growable, Pointer, Rows, Struct, Vector

INTRINSICS = ("sqrt", "floor", "ceil", "trunc", "rint")
# The C library goes by names of our own, or LLVM would fold calls by its own arithmetic.
C_PREFIX = "shift_nb_"
NOTHING = Value("", type(None))
_PRIMITIVE_NAMES = {id(function): name for name, function in PRIMITIVES.items()}


class Calls(Expressions):
    @abstractmethod
    def signature(self, function: FunctionType) -> tuple[str, list[type], type]:
        """The function's symbol and its types. The module will define or declare it."""

    def call(self, node: ast.Call) -> Value:
        if node.keywords:
            self.refuse("arguments must be positional", node)
        if not isinstance(node.func, ast.Name) or node.func.id in self.local_names:
            return self._indirect(node)
        name = node.func.id
        callee = self.scope.get(name)
        if callee is memory.new:
            return self._new(node)
        if name == "bool" and len(node.args) == 1:
            return self.test(node.args[0], False)
        arguments = [self.value(argument) for argument in node.args]
        if callee is None:
            return self._built_in(name, arguments, node)
        if isinstance(callee, type) and issubclass(callee, Pointer) and len(arguments) == 1:
            if issubclass(arguments[0].type, Pointer):
                return Value(arguments[0].text, callee)
            return self.emit(f"inttoptr {self.convert(arguments[0], int)} to ptr", callee)
        if id(callee) in _PRIMITIVE_NAMES:
            return self._arithmetic(_PRIMITIVE_NAMES[id(callee)], arguments)
        if not isinstance(callee, FunctionType):
            self.refuse("not a function of the subset", node)
        if callee.__module__ == memory.__name__ and (done := self._memory(name, arguments)):
            return done
        return self.invoke(callee, *arguments)

    def invoke(self, function: Any, *arguments: Value) -> Value:
        symbol, kinds, result = self.signature(function)
        if len(kinds) != len(arguments):
            self.refuse(f"{function.__name__} takes {len(kinds)} arguments")
        return self._call(f"@{symbol}", list(map(self.convert, arguments, kinds)), result)

    def _call(self, callee: str, arguments: list[Value], result: type) -> Value:
        text = f"call {llvm_type(result)} {callee}({', '.join(map(str, arguments))})"
        text += self.access_group
        if result is NOTHING.type:
            self.lines.append(text)
            return NOTHING
        return self.emit(text, result)

    def _indirect(self, node: ast.Call) -> Value:
        if isinstance(node.func, ast.Attribute) and node.func.attr in ("at", "pop", "clear"):
            return self._method(self.value(node.func.value), node.func.attr, node)
        function = self.value(node.func)
        arguments = [self.value(argument) for argument in node.args]
        if function.type is not Function or len(arguments) != 5:
            self.refuse("only a Function, of five arguments, can be called so", node)
        words = [a if issubclass(a.type, Pointer) else self.convert(a, int) for a in arguments]
        return self._call(function.text, words, int)

    def _method(self, items: Value, name: str, node: ast.Call) -> Value:
        match name, [self.value(argument) for argument in node.args]:
            case "at", [index]:
                at = self.element(items, index)
                return Value(at.pointer, Array.__class_getitem__(at.type))
            case "clear", []:
                self.store(self.field(items, "length")[0], literal(0))
                return NOTHING
            case "pop", []:
                length = self.field(items, "length")[0]
                last = self.operate(ast.Sub(), self.load(length), literal(1))
                self.store(length, last)
                return self.load(self.element(items, last))
        self.refuse("wrong arguments", node)

    def _built_in(self, name: str, arguments: list[Value], node: ast.Call) -> Value:
        match name, arguments:
            case "min" | "max", [first, second]:
                kind = float if first.type is float else int
                first, second = self.convert(first, kind), self.convert(second, kind)
                # As in Python, the first wins unless the second beats it.
                beats = self.operate(ast.Lt() if name == "min" else ast.Gt(), second, first)
                return self.emit(f"select {beats}, {second}, {first}", kind)
            case "abs", [x] if x.type is float:
                return self._arithmetic("fabs", arguments)
            case "abs", [x]:
                return self._built_in("max", [x, self.operate(ast.Sub(), literal(0), x)], node)
            case "int", [x]:
                return self.emit(f"fptosi {x} to i64", int) if x.type is float else self._int(x)
            case "float", [x]:
                return self.emit(f"sitofp {self._int(x)} to double", float)
            case "len", [x] if issubclass(x.type, Growable):
                return self.member(x, "length")
        self.refuse("not in the subset", node)

    def _int(self, value: Value) -> Value:
        return self.convert(value, int)

    def _arithmetic(self, name: str, arguments: list[Value]) -> Value:
        arguments = [self.convert(argument, float) for argument in arguments]
        if len(arguments) != 1 + (name in ("divide", "power", "fmod", "atan2", "hypot")):
            self.refuse(f"wrong number of arguments for {name}")
        if name == "divide":
            return self.operate(ast.Div(), *arguments)
        symbol = f"llvm.{name}.f64" if name in (*INTRINSICS, "fabs") else C_PREFIX + name
        parameters = ", ".join("double" for _ in arguments)
        self.shared.declarations[symbol] = (
            f"declare double @{symbol}({parameters}) readnone nounwind willreturn"
        )
        return self._call(f"@{symbol}", arguments, float)

    def _new(self, node: ast.Call) -> Value:
        match node.args:
            case [owner, ast.Name(id=name)] if issubclass(kind := self.scope[name], Struct):
                size = literal(kind.word_count)
                return Value(
                    self.invoke(memory.allocate_zeroed, self.value(owner), size).text, kind
                )
        self.refuse("new needs a memory and a struct", node)

    def _memory(self, name: str, arguments: list[Value]) -> Value | None:
        """The primitives of `subset/memory.py`; None for its ordinary functions."""
        match name, arguments:
            case "word_of", [x]:
                return self.emit(f"bitcast {self.convert(x, float)} to i64", int)
            case "number_of", [x]:
                return self.emit(f"bitcast {self._int(x)} to double", float)
            case "delete", [owner, block] if issubclass(block.type, Struct):
                return self.invoke(memory.deallocate, owner, block, literal(block.type.word_count))
            case "push", [owner, vector, item] if issubclass(vector.type, Vector):
                self.store(self.element(vector, self._lengthen(owner, vector, 1)), item)
                return NOTHING
            case "add_row", [owner, rows] if issubclass(rows.type, Rows):
                words = vars(rows.type)["item"].word_count
                row = self.row(rows, self._lengthen(owner, rows, words))
                self._memory("zero", [row, literal(words)])
                return row
            case "zero", [block, words]:
                return self._block_operation("memset.p0", block, "i8 0", words)
            case "copy", [into, source, words]:
                source = self.convert(source, Pointer)
                return self._block_operation("memmove.p0.p0", into, str(source), words)
            case "prefetch", [address]:
                symbol = "@llvm.prefetch.p0"
                self.shared.declarations[symbol] = f"declare void {symbol}(ptr, i32, i32, i32)"
                # For reading, into the second cache, as data.
                self.lines.append(
                    f"call void {symbol}({self.convert(address, Pointer)}, i32 0, i32 2, i32 1)"
                )
                return NOTHING
            case "foreign", [address, *numbers]:
                pointer = self.emit(f"inttoptr {self._int(address)} to ptr", Pointer)
                return self._call(pointer.text, [self.convert(x, float) for x in numbers], float)
        return None

    def _lengthen(self, owner: Value, items: Value, words: int) -> Value:
        """Returns the index of the new item."""
        index = self.member(items, "length")
        length = self.operate(ast.Add(), index, literal(1))
        self.invoke(memory.reserve, owner, items, self.operate(ast.Mult(), length, literal(words)))
        self.store(self.field(items, "length")[0], length)
        return index

    def _block_operation(self, name: str, block: Value, second: str, words: Value) -> Value:
        symbol = f"@llvm.{name}.i64"
        kind = second.split()[0]
        self.shared.declarations[symbol] = f"declare void {symbol}(ptr, {kind}, i64, i1)"
        size = self.operate(ast.Mult(), words, literal(8))
        self.lines.append(
            f"call void {symbol}({self.convert(block, Pointer)}, {second}, {size}, i1 0)"
        )
        return NOTHING
