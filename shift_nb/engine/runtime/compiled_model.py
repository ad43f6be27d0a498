"""A model's tables and code. A type is compiled at its first component, once for all worlds."""

from __future__ import annotations

import gc
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from inspect import isgeneratorfunction
from typing import TYPE_CHECKING

from shift_nb.compiler import typed
from shift_nb.engine.analysis.dependence import Scheme
from shift_nb.engine.analysis.memory_layout import Shape
from shift_nb.engine.analysis.model_info import ModelInfo
from shift_nb.engine.codegen.source import NAME
from shift_nb.engine.kernel.entries import model_scope
from shift_nb.engine.kernel.state.model import Pass, State
from shift_nb.engine.runtime.linker import TypeLinker, crowd_loops, tracers_of
from shift_nb.engine.runtime.tables import Tables
from shift_nb.engine.runtime.unit import Unit
from shift_nb.engine.subset.types import Function, resumable

if TYPE_CHECKING:
    from shift_nb.engine.llvm.build import NativeKernel

# Each holds machine code, and a world keeps its own whatever happens to this cache.
MODELS_KEPT = 32
# Code with more characters than this is never optimised, since that would take many seconds.
HUGE = 300_000
# Small code waits about a tenth of what optimising it takes. Large code, whose wait a user would
# notice, waits up to SLOWER times that, from LARGE characters on.
SECONDS_PER_CHARACTER, SLOWER, LARGE = 1e-6, 4, 30_000
# The share of a run that is put down to a type's actions, and at least to its flows.
LEAST_SHARE = 0.02
# All optimising may take so many seconds, and this share of the time that the model has run.
FIRST_ALLOWANCE, OPTIMISING_SHARE = 0.5, 0.2
# After so many seconds of optimising, the run gets a turn, and with it Interrupt.
LONGEST_STALL = 0.5
# A crowd is vectorised after so many steps of single components, which pay for its tracers.
LEAST_STEPS, STEPS_PER_NODE = 10_000, 10


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Syntax trees are many short-lived objects, which Python would keep searching for cycles."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@dataclass
class PlainCode:
    """A unit that is not yet optimised."""

    unit: Unit
    shape: Shape | None  # None for actions
    size: int  # in characters
    loops: bool = False  # over a state's members, which a vectorised crowd hardly needs
    seconds: float = 0.0  # that it has run, at a guess

    def urgency(self) -> float:
        """Above 1, it has waited long enough."""
        slower = max(1, SLOWER * min(1, self.size / LARGE))
        return self.seconds / (SECONDS_PER_CHARACTER * self.size * slower)


class CompiledModel:
    def __init__(self, program: typed.Program, scheme: Scheme, native: bool) -> None:
        self.info, self.native = ModelInfo(program, scheme), native
        self.tables = Tables(self.info)
        self.steps_before_tracing = LEAST_STEPS + STEPS_PER_NODE * self.info.dependence.size()
        self.native_kernel: NativeKernel | None = None
        if native:
            from shift_nb.engine.llvm.build import KERNEL

            self.native_kernel = KERNEL
        self._code: list[object] = []
        self._plain: list[PlainCode] = []
        self._running = self.compiling = 0.0  # in seconds
        self._allowance = FIRST_ALLOWANCE
        self._lock = threading.RLock()

    def compile_type(self, number: int) -> None:
        with self._lock, _collector_paused():
            if self.tables.types[number].setup:
                return
            start = time.perf_counter()
            shape = self.info.layout.all_shapes[number]
            flows, actions = TypeLinker(self.tables, shape).link()
            loops, routines = flows.split(State, Pass)
            size = len(flows.source)
            parts = [PlainCode(routines, shape, size), PlainCode(loops, shape, size, loops=True)]
            self._link_at_first(flows, parts)
            self._link_at_first(actions, [PlainCode(actions, None, len(actions.source))])
            self.compiling += time.perf_counter() - start

    def _link_at_first(self, unit: Unit, parts: list[PlainCode]) -> None:
        """Plainly, but for the parts that an earlier process has optimised."""
        parts = [part for part in parts if self.native and part.unit.names and part.size < HUGE]
        kept = [part for part in parts if self._is_kept(part.unit)]
        if not parts or len(kept) < len(parts):
            self._link(unit, False)
        self._plain += parts
        for part in kept:
            self._optimise(part)

    def _is_kept(self, unit: Unit) -> bool:
        from shift_nb.engine.llvm.build import KERNEL, is_kept

        return KERNEL.optimised and is_kept(unit.source, unit.names)

    def compile_tracers(self, number: int) -> None:
        with self._lock, _collector_paused():
            start, kind = time.perf_counter(), self.tables.types[number]
            if not kind.has_tracers:
                self._link(tracers_of(self.tables, self.info.layout.all_shapes[number]), False)
            kind.has_tracers = True
            self.compiling += time.perf_counter() - start

    def _link(self, unit: Unit, optimised: bool) -> None:
        if unit.names:
            functions, code = self._compile(unit.source, unit.names, optimised)
            # Older code stays too, since a world may be in the middle of it.
            self._code.append(code)
            unit.enter(functions)

    def note_running(
        self, seconds: float, population: Callable[[Shape], int], vectorised: bool = False
    ) -> None:
        """Optimise the code that has run for long enough to make that worth the wait."""
        if not self.native_kernel:
            return
        self.native_kernel.note_running(seconds)
        self._running += seconds
        if not self._plain or self._running < 1e-3:
            return
        with self._lock, _collector_paused():
            seconds, self._running = self._running, 0.0
            counts = {shape: population(shape) for shape in self.info.layout.shapes.values()}
            total, start = max(1, sum(counts.values())), time.perf_counter()
            for each in self._plain:
                count = counts.get(each.shape, 0) if each.shape else 0
                share = 0.0 if each.loops and vectorised else count / total
                each.seconds += seconds * max(LEAST_SHARE, share)
            self._allowance += OPTIMISING_SHARE * seconds
            allowed = min(self._allowance, LONGEST_STALL) if self.native_kernel.optimised else 0.0
            for each in sorted(self._plain, key=PlainCode.urgency, reverse=True):
                if each.urgency() > 1 and time.perf_counter() - start < allowed:
                    self._optimise(each)
            self._allowance -= time.perf_counter() - start

    def _optimise(self, code: PlainCode) -> None:
        self._plain.remove(code)
        self._link(code.unit, True)
        if code.shape and code.loops:
            self._link(crowd_loops(self.tables, code.shape), True)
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
