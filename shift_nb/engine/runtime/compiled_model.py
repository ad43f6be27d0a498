"""A model's tables and code. A type is compiled at its first component, once for all worlds."""

from __future__ import annotations

import threading
import time
from functools import lru_cache
from inspect import isgeneratorfunction
from typing import TYPE_CHECKING

from shift_nb.compiler import typed
from shift_nb.engine.analysis.dependence import Scheme
from shift_nb.engine.analysis.model_info import ModelInfo
from shift_nb.engine.codegen.source import NAME
from shift_nb.engine.kernel.entries import model_scope
from shift_nb.engine.runtime.linker import TypeLinker, Unit
from shift_nb.engine.runtime.tables import Tables
from shift_nb.engine.subset.types import Function, resumable

if TYPE_CHECKING:
    from shift_nb.engine.llvm.build import NativeKernel

# Each holds machine code, and a world keeps its own whatever happens to this cache.
MODELS_KEPT = 32
# Code with more characters than this is never optimised, since that would take many seconds.
HUGE = 300_000
# About a tenth of what optimising takes.
SECONDS_PER_CHARACTER = 1e-6


class CompiledModel:
    def __init__(self, program: typed.Program, scheme: Scheme, native: bool) -> None:
        self.info, self.native = ModelInfo(program, scheme), native
        self.tables = Tables(self.info)
        self.native_kernel: NativeKernel | None = None
        if native:
            from shift_nb.engine.llvm.build import KERNEL

            self.native_kernel = KERNEL
        self._code: list[object] = []
        self._plain: list[Unit] = []  # not yet optimised
        self._running = self.compiling = 0.0  # in seconds
        self._lock = threading.RLock()

    def compile_type(self, number: int) -> None:
        with self._lock:
            if self.tables.types[number].setup:
                return
            start = time.perf_counter()
            flows, actions = TypeLinker(self.tables, self.info.layout.all_shapes[number]).link()
            self._link(flows, False)
            self._link(actions, False)
            self.compiling += time.perf_counter() - start

    def _link(self, unit: Unit, optimised: bool) -> None:
        if unit.names:
            functions, code = self._compile(unit.source, unit.names, optimised)
            # Older code stays too, since a world may be in the middle of it.
            self._code.append(code)
            unit.enter(functions)
            if self.native and not optimised and len(unit.source) < HUGE:
                self._plain.append(unit)

    def note_running(self, seconds: float) -> None:
        """Optimise the code once it has run for long enough to make that worth the wait."""
        self._running += seconds
        if not self.native_kernel:
            return
        self.native_kernel.note_running(seconds)
        wait = SECONDS_PER_CHARACTER * sum(len(unit.source) for unit in self._plain)
        if self._plain and self._running > wait and self.native_kernel.optimised:
            with self._lock:
                units, self._plain, self._running = self._plain, [], 0.0
                for unit in units:
                    self._link(unit, True)
                if self.tables.model.implicit_step:
                    self.compile_implicit()

    def compile_implicit(self) -> None:
        from shift_nb.engine.kernel.solvers.radau import attempt_radau

        native = self.native_kernel
        step = Function(native.implicit_step()) if native else Function.of(attempt_radau)
        self.tables.model.implicit_step = step

    def function(self, text: str) -> tuple[Function, object]:
        """One more function, which is good for as long as the second result lives."""
        [function], code = self._compile(text.replace(NAME, "f"), ("f",), False)
        return function, code

    def _compile(
        self, source: str, names: tuple[str, ...], optimised: bool
    ) -> tuple[list[Function], object]:
        if self.native:
            from shift_nb.engine.llvm.build import model_code

            code = model_code(source, names, optimised)
            return list(map(Function, code.addresses.values())), code
        scope = model_scope()
        exec(compile(source, "<shift>", "exec"), scope)
        found = [scope[name] for name in names]
        found = [resumable(each) if isgeneratorfunction(each) else each for each in found]
        return list(map(Function.of, found)), found


@lru_cache(MODELS_KEPT)
def compiled(program: typed.Program, scheme: Scheme, native: bool) -> CompiledModel:
    return CompiledModel(program, scheme, native)
