"""Compiles the kernel, its implicit method, and the functions generated from a model.

Code is first compiled plainly, so that a cell answers at once, and optimised when it has run for a
while. The kernel and the large units are kept on disk, so that happens once on a machine. For the
kernel it has mostly happened already, when the package was built.
"""

from __future__ import annotations

import ast
import ctypes
import threading
from collections.abc import Callable, Sequence
from copy import copy
from functools import lru_cache
from itertools import product
from typing import Any

from shift_nb.engine.kernel.entries import ENTRIES, MODEL, model_scope
from shift_nb.engine.llvm import object_cache
from shift_nb.engine.llvm.jit import Code, assemble, publish, target
from shift_nb.engine.llvm.translate import Module, symbol_of, types_of
from shift_nb.engine.subset.types import Pointer

# The kernel is optimised once it has run for this many seconds in a process.
PATIENCE = 0.1
# Generated code of fewer characters compiles in hundredths of a second, and is not kept.
WORTH_KEEPING = 3000

_C_TYPES: dict[type, Any] = {float: ctypes.c_double, bool: ctypes.c_bool, type(None): None}


def _functions_of(part: str) -> Sequence[Any]:
    """The implicit method is a part of its own, since few models need it."""
    if part == "kernel":
        return ENTRIES
    from shift_nb.engine.kernel.solvers.radau import attempt_radau

    return [attempt_radau]


def _part_key(part: str, optimised: bool) -> str:
    return f"{part} {optimised} {target(optimised)}"


def _assemble_part(part: str, optimised: bool) -> bytes:
    return assemble(Module().text(_functions_of(part)), optimised)


def precompile() -> None:
    """Into the package. The plain code is for when that is used on another processor."""
    machine_code = {}
    for part, optimised in product(("kernel", "radau"), (False, True)):
        key = _part_key(part, optimised)
        machine_code[key] = object_cache.load(key) or _assemble_part(part, optimised)
    object_cache.store_in_package(machine_code)


class NativeKernel:
    """It does not depend on the model or on the options, so a process has one."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._loaded: list[Code] = []  # never freed, since a world may be in the middle of it
        self._addresses: dict[str, int] = {}
        self._callables: dict[Any, Callable[..., Any]] = {}
        self._implicit: dict[bool, int] = {}
        self._running = 0.0
        self.optimised = False

    def _load(self, part: str, optimised: bool) -> dict[str, int]:
        key = _part_key(part, optimised)
        machine_code = object_cache.load(key)
        if not machine_code:
            machine_code = _assemble_part(part, optimised)
            object_cache.store(key, machine_code)
        self._loaded.append(Code(machine_code, map(symbol_of, _functions_of(part))))
        return self._loaded[-1].addresses

    def start(self, optimised: bool = False) -> None:
        with self._lock:
            if self._addresses and (self.optimised or not optimised):
                return
            optimised = optimised or bool(object_cache.load(_part_key("kernel", True)))
            self._addresses = self._load("kernel", optimised)
            publish(self._addresses)
            self._callables, self.optimised = {}, optimised

    def note_running(self, seconds: float) -> None:
        self._running += seconds
        if not self.optimised and self._running > PATIENCE:
            self.start(optimised=True)

    def callable(self, function: Any) -> Callable[..., Any]:
        if function not in self._callables:
            self.start()
            kinds, result = types_of(function)
            signature = ctypes.CFUNCTYPE(
                *(_C_TYPES.get(k, ctypes.c_int64) for k in (result, *kinds))
            )
            call = signature(self._addresses[symbol_of(function)])
            typed = issubclass(result, Pointer)
            self._callables[function] = (lambda *given: result(call(*given))) if typed else call
        return self._callables[function]

    def implicit_step(self) -> int:
        with self._lock:
            if self.optimised not in self._implicit:
                [address] = self._load("radau", self.optimised).values()
                self._implicit[self.optimised] = address
            return self._implicit[self.optimised]


KERNEL = NativeKernel()


def _key(source: str, names: tuple[str, ...], optimised: bool) -> str:
    return f"model {optimised} {target(optimised)} {names} {source}"


def is_kept(source: str, names: tuple[str, ...]) -> bool:
    """Whether its optimised code is on disk."""
    return len(source) >= WORTH_KEEPING and bool(object_cache.load(_key(source, names, True)))


def model_code(source: str, names: tuple[str, ...], optimised: bool) -> Code:
    KERNEL.start()
    return _model_code(source, names, optimised, KERNEL.optimised)


@lru_cache(256)
def _model_code(source: str, names: tuple[str, ...], optimised: bool, _for_kernel: bool) -> Code:
    """Kept by source, so a model that is edited compiles only the types that have changed."""
    on_disk, key = len(source) >= WORTH_KEEPING, _key(source, names, optimised)
    machine_code = object_cache.load(key) if on_disk else None
    if not machine_code:
        machine_code = assemble(_translate(source, names, optimised), optimised)
        if on_disk:
            object_cache.store(key, machine_code)
    return Code(machine_code, (f"{MODEL}.{name}" for name in names))


def _translate(source: str, names: tuple[str, ...], optimised: bool) -> str:
    tree, scope = ast.parse(source), model_scope()
    trees = {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}
    # The translator needs Python's functions only for their names and types, and bytecode is slow
    # to make. A generator keeps its body, by which it is known to be one.
    lines = source.split("\n")
    for i, node in enumerate(tree.body):
        text = "".join(lines[node.lineno : node.end_lineno])
        if isinstance(node, ast.FunctionDef) and "yield " not in text:
            tree.body[i] = head = copy(node)
            head.body = [ast.copy_location(ast.Pass(), node)]
    exec(compile(tree, "<shift>", "exec"), scope)
    return Module(ENTRIES, trees, inlining=optimised).text(scope[name] for name in names)
