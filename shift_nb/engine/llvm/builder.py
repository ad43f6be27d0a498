"""Typed values, and the instructions of one function in LLVM's text form.

The translator's `expressions` and `statements` build on this. A value's type is the Python class
that it has when the same code runs as Python.
"""

from __future__ import annotations

import ast
import struct
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

from shift_nb.engine.subset.types import Pointer

# Metadata is numbered: tags from 0, and loops from here.
FIRST_LOOP = 100_000


class TranslationError(Exception):
    """Code outside the subset. It is a fault of shift_nb, never of a model."""


class Nil:
    """The type of the constant 0, which can be an int or a null pointer."""


def llvm_type(kind: type) -> str:
    return _PLAIN.get(kind, "ptr")


_PLAIN: dict[type, str] = {int: "i64", float: "double", bool: "i1", Nil: "i64", type(None): "void"}


class Value(NamedTuple):
    text: str
    type: type

    def __str__(self) -> str:
        return f"{_PLAIN.get(self.type, 'ptr')} {self.text}"


class Location(NamedTuple):
    """Somewhere to load and store. `tag` tells LLVM which other locations it cannot be."""

    pointer: str
    type: type
    tag: str = ""
    small: bool = False


def literal(value: float) -> Value:
    if isinstance(value, float):
        return Value("0x" + struct.pack(">d", value).hex(), float)
    if isinstance(value, bool):
        return Value(str(int(value)), bool)
    return Value(str(int(value)), int if value else Nil)


@dataclass
class Globals:
    """What the functions of a module share."""

    declarations: dict[str, str] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)
    loops: int = 0

    def tag(self, name: str) -> str:
        """Type-based alias analysis: accesses under different names never overlap."""
        if name not in self.tags:
            number = 2 * len(self.tags) + 1
            self.declarations["!0"] = '!0 = !{!"memory"}'
            self.declarations[f"!{number}"] = (
                f'!{number} = !{{!"{name}", !0, i64 0}}\n'
                f"!{number + 1} = !{{!{number}, !{number}, i64 0}}"
            )
            self.tags[name] = f", !tbaa !{number + 1}"
        return self.tags[name]

    def parallel_loop(self) -> tuple[str, str]:
        """The marks of a loop with independent passes: for its accesses and its last branch."""
        group, loop = FIRST_LOOP + 2 * self.loops, FIRST_LOOP + 2 * self.loops + 1
        self.loops += 1
        self.declarations[f"!{group}"] = (
            f"!{group} = distinct !{{}}\n"
            f'!{loop} = distinct !{{!{loop}, !{{!"llvm.loop.parallel_accesses", !{group}}}}}'
        )
        return f", !llvm.access.group !{group}", f", !llvm.loop !{loop}"


class Builder:
    def __init__(self, shared: Globals, where: str) -> None:
        self.shared, self.where = shared, where
        self.line = 0
        self.prologue: list[str] = []
        self.lines: list[str] = []
        self.access_group = ""  # inside a loop with independent passes
        self._serial = 0

    def refuse(self, reason: str, node: ast.AST | None = None) -> NoReturn:
        shown = f": {ast.unparse(node).splitlines()[0]}" if node else ""
        raise TranslationError(f"{self.where}, line {self.line}: {reason}{shown}")

    def name(self) -> str:
        self._serial += 1
        return f"v.{self._serial}"

    def emit(self, instruction: str, kind: type) -> Value:
        self._serial += 1
        self.lines.append(f"%v.{self._serial} = {instruction}")
        return Value(f"%v.{self._serial}", kind)

    def jump(self, label: str, then: str) -> None:
        self.lines.append(f"br label %{label}\n{then}:")

    def stack_slot(self, kind: type) -> Location:
        pointer = f"%{self.name()}"
        self.prologue.append(f"{pointer} = alloca {'i8' if kind is bool else llvm_type(kind)}")
        return Location(pointer, kind)

    def load(self, at: Location) -> Value:
        marks = at.tag + self.access_group
        if at.small:
            half = self.emit(f"load i32, ptr {at.pointer}{marks}", int)
            return self.emit(f"sext i32 {half.text} to i64", int)
        if at.type is bool:
            byte = self.emit(f"load i8, ptr {at.pointer}{marks}", int)
            return self.emit(f"trunc i8 {byte.text} to i1", bool)
        return self.emit(f"load {llvm_type(at.type)}, ptr {at.pointer}{marks}", at.type)

    def store(self, at: Location, value: Value) -> None:
        text = str(self.convert(value, at.type))
        if at.small:
            text = f"i32 {self.emit(f'trunc {text} to i32', int).text}"
        if at.type is bool:
            text = f"i8 {self.emit(f'zext {text} to i8', int).text}"
        self.lines.append(f"store {text}, ptr {at.pointer}{at.tag}{self.access_group}")

    def convert(self, value: Value, kind: type) -> Value:
        """Only where the same value will do in Python."""
        given = value.type
        if given is kind:
            return value
        if issubclass(kind, Pointer):
            if given is Nil or issubclass(given, kind):
                return Value("null" if given is Nil else value.text, kind)
        elif kind is int:
            if given is Nil:
                return Value("0", int)
            if given is bool:
                return self.emit(f"zext {value} to i64", int)
            if issubclass(given, Pointer):
                return self.emit(f"ptrtoint {value} to i64", int)
        self.refuse(f"{given.__name__} where {kind.__name__} is needed")

    def truth(self, value: Value) -> Value:
        if value.type is bool:
            return value
        if issubclass(value.type, Pointer):
            return self.emit(f"icmp ne {value}, null", bool)
        return self.emit(f"icmp ne {self.convert(value, int)}, 0", bool)
