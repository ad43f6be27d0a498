"""One world's kernel as Python sees it: its memory, calls into it, and its requests."""

from __future__ import annotations

import ctypes
import time
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from shift_nb.engine.analysis.memory_layout import Group
from shift_nb.engine.faults import Who
from shift_nb.engine.kernel.state.components import Component
from shift_nb.engine.kernel.state.kernel import Cause, Kernel, Request
from shift_nb.engine.kernel.state.model import CONTENT_BITS, Content
from shift_nb.engine.kernel.values.lists import new_list
from shift_nb.engine.runtime.arena import Arena, fill_rows
from shift_nb.engine.runtime.compiled_model import CompiledModel
from shift_nb.engine.subset.memory import push
from shift_nb.engine.subset.types import NIL, SIGNATURE, Function

P = ParamSpec("P")
T = TypeVar("T")

# Work between two looks at the clock: about a millisecond's.
NATIVE_BUDGET, PYTHON_BUDGET = 200_000, 300
# After a signal, the work in hand gets this many seconds to finish before it is abandoned.
GRACE = 0.1
# Definitions call one another this deep; the Python engine takes five frames for each.
DEEPEST = 48
# Fewer components than this are not vectorised, as they would fill too little of their blocks.
LEAST_CROWD = 32
# So many components and the stages of their step take about half a megabyte.
TILE = 512


class KernelHost:
    def __init__(self, model: CompiledModel) -> None:
        self.model, self.info = model, model.info
        self.services: dict[int, Callable[[int, int], object]] = {
            Request.POLL: self.poll,
            Request.COMPILE_TYPE: lambda number, _: model.compile_type(number),
            Request.COMPILE_TRACERS: lambda number, _: model.compile_tracers(number),
            Request.COMPILE_IMPLICIT: lambda *_: model.compile_implicit(),
        }
        self.signalled: tuple[float, BaseException] | None = None  # when, and what was raised
        self.deadline = float("inf")
        self.raised: BaseException | None = None
        self.notices: list[str] = []
        self.arena = Arena(self.halt)
        self.k = k = self.arena.start(Kernel)
        self._callbacks: list[Any] = []
        k.host, k.more = self._callback(self._serve), self._callback(self.arena.more)
        k.model = model.tables.model
        k.run.budget = NATIVE_BUDGET if model.native else PYTHON_BUDGET
        k.options.least_crowd, k.options.tile = LEAST_CROWD, TILE
        k.options.steps_before_tracing = k.crowd.review = model.steps_before_tracing
        k.evaluation.deepest, k.store.next_id = DEEPEST, -1
        factors = k.evaluation.perturbation
        factors.first = factors.second = factors.third = 1.0
        fill_rows(k, k.variables, len(self.info.layout.slots))
        fill_rows(k, k.store.populations, len(self.info.layout.groups))
        k.store.empty, k.actions.cells = new_list(k, Content.ARRAY), self._new_set()
        k.store.empty.references = 1 << 60
        for event in range(len(self.info.events)):
            push(
                k,
                k.agenda.offering,
                self._new_set() if event in model.tables.chosen_events else NIL,
            )

    def _new_set(self) -> Any:
        return new_list(self.k, Content.SET | Content.LINK << CONTENT_BITS)

    def _callback(self, function: Callable[..., int]) -> Function:
        self._callbacks.append(SIGNATURE(function) if self.model.native else function)
        if not self.model.native:
            return Function.of(function)
        return Function(ctypes.cast(self._callbacks[-1], ctypes.c_void_p).value or 0)

    def call(self, function: Callable[P, T], *arguments: P.args, **_: P.kwargs) -> T:
        """One of `kernel/entries.py`, in this world's engine."""
        native = self.model.native_kernel
        chosen: Callable[..., T] = native.callable(function) if native else function
        return chosen(*arguments)

    def _serve(self, _: int, what: int, a: int, b: int, __: int) -> int:
        """Nothing may be raised here: natively it would be printed, and the kernel would go on."""
        if self.k.failure.cause == Cause.HALTED and what != Request.ROOM:
            return 1
        try:
            return 1 if self.services[what](a, b) else 0
        except BaseException as error:
            self.halt(error)
            return 1

    def halt(self, error: BaseException) -> None:
        """Have the kernel give up its work. The error is for whoever called it."""
        self.raised, self.k.failure.cause = self.raised or error, Cause.HALTED
        self.k.run.work = self.k.run.budget

    def poll(self, *_: int) -> None:
        now = time.perf_counter()
        if self.signalled and now > self.signalled[0] + GRACE:
            raise self.signalled[1]
        self.k.run.work = 0
        if self.signalled or now > self.deadline:
            self.k.run.pause = True

    def group_of(self, c: Component) -> Group:
        return self.info.layout.groups[c.state.number]

    def who(self, c: Component) -> Who:
        group = self.group_of(c)
        return Who(c.id, group.shape.type.name, group.state.name)
