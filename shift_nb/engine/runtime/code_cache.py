"""Generated code, made when a type first has a component and shared by all worlds of the model."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from shift_nb.compiler import typed
from shift_nb.engine.analysis.memory_layout import Shape
from shift_nb.engine.analysis.model_info import Study
from shift_nb.engine.codegen import flows
from shift_nb.engine.codegen.transitions import Script, ScriptWriter
from shift_nb.engine.kernel import state
from shift_nb.engine.kernel.entries import model_scope

# Each holds machine code, and a world keeps its own whatever happens to this cache.
MODELS_KEPT = 32


class KernelProgram:
    """The tables that tell the kernel about a model, for one engine."""

    def __init__(self, study: Study, native: bool, locating: bool) -> None:
        self.study, self.native, self.locating = study, native, locating
        self.functions: list[Callable[..., int] | None] = [None]
        self._code: list[object] = []
        self._ready: set[Shape] = set()
        self._lock = threading.Lock()
        layout, passes = study.layout, study.ordering.passes
        self.offsets: list[int] = []
        self.groups = np.zeros((len(layout.groups), state.GROUP_ROW), np.int64)
        for group, row in zip(layout.groups, self.groups, strict=True):
            row[state.WIDTH] = len(group.state.differential)
            row[state.OFFSETS] = len(self.offsets)
            self.offsets += [layout.slots[e.variable].offset for e in group.state.differential]
            row[[state.LATCH, state.SHAPE]] = group.shape.latch, group.shape.number
            row[state.EXITED] = group.exited
        self.passes = np.zeros((len(passes), state.PASS_ROW), np.int64)
        for work, row in zip(passes, self.passes, strict=True):
            row[state.OF_GROUP] = work.group.number
            for definition in work.definitions:
                row[state.JOBS] |= definition.jobs
            if work.chained:
                row[[state.CELL, state.POINTS]] = definition.slot.offset, definition.slot.ref >= 0
                if isinstance(definition.source, typed.Connection):
                    row[state.TARGET] = work.group.connections[definition.source]

    def prepare(self, shapes: list[Shape]) -> None:
        with self._lock:
            new = [shape for shape in shapes if shape not in self._ready]
            uses: dict[str, list[tuple[Any, int]]] = {}
            for row, column, source in self._sources(new):
                uses.setdefault(source, []).append((row, column))
            names = [f"f{i}" for i in range(len(uses))]
            text = "".join(s.replace(flows.NAME, name) for s, name in zip(uses, names, strict=True))
            for function, places in zip(self._load(text, names), uses.values(), strict=True):
                for row, column in places:
                    row[column] = function
            self._ready.update(new)

    def _sources(self, shapes: list[Shape]) -> list[tuple[Any, int, str]]:
        study, found = self.study, []
        for group in (group for shape in shapes for group in shape.groups.values()):
            row = self.groups[group.number]
            if group.state.differential:
                found.append((row, state.RATES, flows.rates(study, group)))
            if study.ordering.strides(group):
                found.append((row, state.STRIDE, flows.stride(study, group)))
            watch, row[state.RESTLESS], row[state.LATCH_WORDS] = flows.guards(
                study, group, self.locating
            )
            if watch:
                found.append((row, state.WATCH, watch))
        for work, row in zip(study.ordering.passes, self.passes, strict=True):
            if work.group.shape in shapes:
                found.append((row, state.FUNCTION, flows.definitions(study, work)))
        return found

    def _load(self, text: str, names: list[str]) -> list[int]:
        if not names:
            return []
        if self.native:
            from shift_nb.engine.llvm.build import model_code

            code = model_code(text, tuple(names))
            self._code.append(code)
            return [code.addresses[name] for name in names]
        scope = model_scope()
        exec(compile(text, "<shift kernel>", "exec"), scope)
        self.functions += [scope[name] for name in names]
        return list(range(len(self.functions) - len(names), len(self.functions)))


class Programs:
    def __init__(self, program: typed.Program) -> None:
        self.study = Study(program)
        self._kernels: dict[tuple[bool, bool], KernelProgram] = {}
        self._scripts: dict[Shape, Script] = {}

    def kernel(self, native: bool, locating: bool) -> KernelProgram:
        if (native, locating) not in self._kernels:
            self._kernels[native, locating] = KernelProgram(self.study, native, locating)
        return self._kernels[native, locating]

    def script(self, shape: Shape) -> Script:
        if shape not in self._scripts:
            writer = ScriptWriter(self.study)
            writer.whole(shape)
            self._scripts[shape] = writer.script()
        return self._scripts[shape]


@lru_cache(MODELS_KEPT)
def programs_of(program: typed.Program) -> Programs:
    return Programs(program)
