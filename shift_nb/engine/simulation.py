"""One run of a model. It sets the kernel up, and is all that `api/` needs to drive and read it."""

from __future__ import annotations

import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from shift_nb.compiler import typed
from shift_nb.engine.analysis.dependence import Scheme
from shift_nb.engine.analysis.memory_layout import Shape, Slot
from shift_nb.engine.clock import Clock
from shift_nb.engine.codegen import flows
from shift_nb.engine.faults import Fault
from shift_nb.engine.kernel import access, run
from shift_nb.engine.kernel.discrete.collector import find_component
from shift_nb.engine.kernel.evaluation.python_calls import push_argument
from shift_nb.engine.kernel.recording import write_jumps
from shift_nb.engine.kernel.state.components import Component
from shift_nb.engine.kernel.state.kernel import Cause, Method, Status
from shift_nb.engine.kernel.state.model import Role
from shift_nb.engine.recording.chunks import AllChunks
from shift_nb.engine.recording.log import Log
from shift_nb.engine.recording.recorder import Recorder
from shift_nb.engine.runtime.compiled_model import compiled
from shift_nb.engine.runtime.diagnosis import diagnose
from shift_nb.engine.runtime.draws import Draws
from shift_nb.engine.runtime.kernel_host import KernelHost
from shift_nb.engine.runtime.linker import set_pace
from shift_nb.engine.runtime.notices import Notices
from shift_nb.engine.runtime.python_calls import CutShort, PythonCalls
from shift_nb.engine.runtime.signals import deferring
from shift_nb.engine.runtime.values import Handles, Values
from shift_nb.engine.subset.memory import push
from shift_nb.engine.subset.types import NIL
from shift_nb.engine.zeno import Zeno
from shift_nb.errors import SimulationError, warn


@dataclass(frozen=True)
class Options:
    dt: float
    seed: int
    locating: bool
    method: str
    rtol: float
    atol: float | None
    interval: float | None  # between samples
    budget: int
    native: bool
    draws: tuple[float, ...] = ()  # the first random numbers, in place of the seed's


class Simulation:
    def __init__(
        self,
        program: typed.Program,
        options: Options,
        functions: Mapping[str, Callable[..., Any]],
        handles: Handles,
    ) -> None:
        scheme = Scheme(options.method != "rk4", options.locating)
        self.model = compiled(program, scheme, options.native)
        self.info, self.layout = self.model.info, self.model.info.layout
        self.host = host = KernelHost(self.model)
        self.k, self.call = host.k, host.call
        self.clock = clock = Clock(options.dt, not scheme.adaptive)
        given = self.k.options
        given.method, given.dt = Method[options.method.upper()], options.dt
        given.rtol, given.atol = options.rtol, -1.0 if options.atol is None else options.atol
        given.dt_numerator, given.dt_denominator = clock.numerator, clock.denominator
        given.least_instant, given.locating = clock.least_instant, options.locating
        given.synchronous, given.recording = scheme.synchronous, options.interval is not None
        self.values, self.chunks = Values(host, handles), AllChunks(host)
        self.calls = PythonCalls(self.values, functions)
        self.log = Log(self.info, self.k.recorder, self.chunks)
        self.recorder = None
        if options.interval is not None:
            every = clock.steps_in(options.interval)
            self.recorder = Recorder(self.values, self.chunks, every, options.budget)
        self.zeno, self._notices = Zeno(host, self.log), Notices(host)
        self._draws = Draws(host, options.seed, options.draws)
        self.showing = False  # reads are at the time that the world shows
        self._working = False

    @property
    def time(self) -> float:
        return self.k.run.shown

    @contextmanager
    def working(self) -> Iterator[None]:
        """Holds signals back until the world is whole, and gives faults their time."""
        host, outermost = self.host, not self._working
        try:
            if outermost:
                self._working = True
                with deferring(self._signalled):
                    yield
                if host.signalled:
                    raise host.signalled[1]
            else:
                yield
        except Fault as fault:
            error = fault.error(self.time)
            raise error from error.__cause__
        except MemoryError as error:
            raise SimulationError(
                f"at time {self.time:.10g}, memory has run out. {error}"
            ) from None
        finally:
            if outermost:
                self._working, host.signalled = False, None
                self.calls.results.clear()
                while host.notices:
                    warn(host.notices.pop(0))

    def _signalled(self, error: BaseException) -> None:
        self.host.signalled = self.host.signalled or (time.perf_counter(), error)
        if self.calls.calling:
            raise error

    def check(self) -> None:
        """Raise the kernel's failure, if it has one."""
        k, host = self.k, self.host
        if k.failure.cause >= Cause.TOO_DEEP and self.calls.calling:
            raise CutShort
        if host.raised:
            raised, host.raised, k.failure.cause = host.raised, None, Cause.NONE
            # The work was given up at any point, so some results may be of another time.
            k.run.outdated, self.showing = True, False
            raise raised
        if k.failure.cause:
            raise diagnose(host, self.calls)

    def invalidate_if_outdated(self) -> None:
        if self.k.run.outdated:
            self.call(access.invalidate_all, self.k)

    def show(self) -> None:
        """Before reading."""
        if not self.showing and not self.calls.calling:
            self.call(access.show, self.k)
            self.check()
            self.showing = True
        self.invalidate_if_outdated()

    def population(self, shape: Shape) -> int:
        """The live components of exactly this type."""
        populations = self.k.store.populations
        return sum(len(populations[group.number].members) for group in shape.groups.values())

    def statistics(self) -> dict[str, int]:
        counted = self.k.statistics
        steps = {name: getattr(counted, name) for name in ("rk4", "rk45", "stiff")}
        others = {name: getattr(counted, name) for name in ("rejected", "evaluations", "jacobians")}
        if self.info.scheme.synchronous:
            others["evaluations"] = 4 * counted.rk4
        events = {"events": counted.events, "transitions": self.k.recorder.transitions}
        return {
            "steps": sum(steps.values()),
            **steps,
            **others,
            **events,
            "switches": counted.switches,
        }

    def find(self, id: int) -> Component:
        """Nil if there is none. An exited component can be freed whenever the world runs."""
        return self.call(find_component, self.k, id)

    def read(self, c: Component, slot: Slot) -> Any:
        variable = self.model.tables.variables[slot]
        if self.calls.calling:
            with self.calls.reading(c, slot):
                self.call(access.read_in_call, self.k, c, variable)
        else:
            self.show()
            self.call(access.read, self.k, c, variable)
        self.check()
        return self.values.outward(c.words[slot.offset], slot.variable.type)

    def begin_edit(self) -> None:
        """Before values are converted for `create` or `write`, since lists are temporaries."""
        if not self.showing:
            self.call(access.show, self.k)

    def _edit(self) -> None:
        self.showing = False
        self.call(access.begin_edit, self.k)
        self.check()
        self.zeno.forget()

    def create(self, shape: Shape, slots: Sequence[Slot], words: Sequence[int]) -> Component:
        self._edit()
        self.invalidate_if_outdated()
        for slot, word in zip(slots, words, strict=True):
            self.call(push_argument, self.k, slot.number)
            self.call(push_argument, self.k, word)
        component = self.call(access.create, self.k, shape.number, len(slots))
        self.check()
        return component

    def write(self, c: Component, slot: Slot, word: int) -> None:
        self._edit()
        # If the model never writes it, nobody has kept track of its readers.
        untracked = slot.read_abroad and not slot.shared
        self.call(access.edit, self.k, c, self.model.tables.variables[slot], word, untracked)
        self.check()

    def advance(self, stop: float, deadline: float) -> Status:
        """REACHED, MET if a goal was, or PAUSED if the deadline came first."""
        k, host = self.k, self.host
        self.invalidate_if_outdated()
        k.run.stop, k.run.pause, host.deadline, self.showing = stop, False, deadline, False
        try:
            while True:
                start = time.perf_counter() - self.model.compiling
                status = Status(self.call(run.advance, k))
                seconds = time.perf_counter() - self.model.compiling - start
                self.model.note_running(seconds, self.population, k.crowd.vectorised)
                self.check()
                if host.signalled:
                    raise host.signalled[1]
                if status == Status.LONG_INSTANT:
                    self.zeno.look_at_instant()
                elif status == Status.MANY_INSTANTS:
                    self.zeno.look_at_instants()
                elif status != Status.FAILED:
                    if status != Status.PAUSED:
                        self.call(access.release_scratch, k)
                    self._notices.check_steps()
                    return status
        finally:
            host.deadline = float("inf")

    @contextmanager
    def goals(self, codes: Collection[int]) -> Iterator[None]:
        """`advance` ends after any transition with one of these codes."""
        goals = self.k.run.goals
        for code in range(len(self.info.moves)):
            push(self.k, goals, int(code in codes))
        try:
            yield
        finally:
            goals.clear()

    @contextmanager
    def condition(self, test: typed.Expression) -> Iterator[bool]:
        """`advance` ends when it holds. Gives whether it does already."""
        k, code = self.k, flows.condition(self.info, test)
        function, _machine_code = self.model.function(code.text())
        self.show()
        holds = self.call(access.work_out, k, function, k.top, NIL) == 1
        self.check()
        if not self.info.scheme.synchronous:
            self.call(access.catch_up, k)
        routine = k.run.condition_routine
        routine.role, routine.function, routine.watched = Role.CONDITION, function, code.watched
        set_pace(routine, self.info.dependence.pace(None, test))
        self.call(access.set_condition, k, routine)
        try:
            yield holds
        finally:
            self.call(access.set_condition, k, NIL)

    @contextmanager
    def all_jumps(self) -> Iterator[None]:
        """For reading the history within an instant, whose jumps are written only when it ends."""
        self.show()
        if not (self.recorder and self.k.recorder.changed):
            yield
            return
        before = [(chunks, chunks.parts()) for chunks in self.recorder.jumps.values()]
        try:
            self.call(write_jumps, self.k)
            self.check()
            yield
        finally:
            for chunks, parts in before:
                chunks.go_on_from(parts)
