"""One run: transitions until none is left, then time, then transitions again."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from shift_nb.compiler import typed
from shift_nb.engine.analysis.memory_layout import Shape, Slot
from shift_nb.engine.clock import Clock, Moment
from shift_nb.engine.diagnosis import diagnose
from shift_nb.engine.discrete.actions import Actions
from shift_nb.engine.discrete.agenda import Agenda
from shift_nb.engine.discrete.component import Component, Members, Participant
from shift_nb.engine.discrete.definitions import Definitions
from shift_nb.engine.discrete.linker import Linker
from shift_nb.engine.discrete.network import Network
from shift_nb.engine.discrete.store import Store
from shift_nb.engine.discrete.writes import Writes
from shift_nb.engine.faults import Fault
from shift_nb.engine.kernel import state
from shift_nb.engine.kernel.entries import arithmetic_scope
from shift_nb.engine.recording.recorder import Log, Recorder
from shift_nb.engine.runtime.code_cache import programs_of
from shift_nb.engine.runtime.kernel_host import Machine
from shift_nb.engine.runtime.mirror import Mirror
from shift_nb.engine.runtime.python_calls import Foreign, Handles
from shift_nb.engine.zeno import Zeno
from shift_nb.errors import SimulationError, warn

# An instant with no more transitions than this is finished even if the deadline has passed.
BRIEF = 64


@dataclass(frozen=True)
class Options:
    dt: float
    seed: int
    locating: bool
    adaptive: bool
    rtol: float
    atol: float
    interval: float | None  # between samples
    budget: int
    native: bool
    draws: tuple[float, ...] = ()  # what the first calls of random() give


class Simulation:
    def __init__(
        self,
        program: typed.Program,
        options: Options,
        functions: Mapping[str, Callable[..., Any]],
        handles: Handles,
    ) -> None:
        programs = programs_of(program)
        self.study = study = programs.study
        flags = {
            "adaptive": int(options.adaptive),
            "locating": int(options.locating),
            "recording": int(options.interval is not None),
            "chaining": int(any(work.chained for work in study.ordering.passes)),
        }
        self.machine = Machine(programs.kernel(options.native, options.locating), flags)
        self.k = k = self.machine.k
        k.rtol, k.atol, k.trial = options.rtol, options.atol, options.dt
        self.clock, self.log = Clock(k, options.dt), Log()
        self.recorder = None
        if options.interval is not None:
            every = self.clock.steps_in(options.interval)
            self.recorder = Recorder(study, self.machine, every, options.budget)
        self.store = Store(study.layout, self.machine)
        self.network, self.mirror = Network(study, self.store), Mirror(self.store)
        self.foreign = Foreign(study, self.mirror, handles, functions)
        self.definitions = Definitions(study, self.network, self.mirror)
        self.writes = Writes(self.definitions, self.recorder.versions if self.recorder else None)
        self.linker = Linker(programs, self.definitions)
        self.actions = Actions(self.linker, self.writes, self.log, options.seed)
        self.actions.dice.script = options.draws
        self.agenda = Agenda(self.linker)
        self.zeno = Zeno(study, self.clock, self.log)
        self.unrecorded = False  # there are jumps that the recording lacks
        self.lapsed = False  # the kernel has broken off without noting the heap for the recording
        self.store.scope.update(
            arithmetic_scope(),
            Members=Members,
            alarm=self.machine.alarm,
            apply_now=self.writes.apply_now,
            call=self.foreign.call,
            census=self.store.census,
            changed=self.definitions.changed,
            doubtful=self.definitions.doubtful,
            in_kernel=self.definitions.in_kernel,
            stale=self.definitions.stale,
            connect=self.writes.connect,
            create=self.actions.create,
            fill=self.writes.fill,
            put=self.writes.put,
            put_all=self.writes.put_all,
            random=self.actions.dice.random,
            unsettle=self.actions.unsettle,
            unsettle_alone=self.actions.unsettle_alone,
            value=self.definitions.value,
        )

    @contextmanager
    def working(self) -> Iterator[None]:
        """Holds Interrupt back until the world is whole, and gives faults their time."""
        alarm = self.machine.alarm

        def ring(*_: object) -> None:
            alarm.append(time.perf_counter())
            if self.foreign.calling:
                raise KeyboardInterrupt

        ours = threading.current_thread() is threading.main_thread()
        ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if ours:
            signal.signal(signal.SIGINT, ring)
        try:
            yield
            if ours and alarm:
                raise KeyboardInterrupt
        except Fault as fault:
            error = fault.error(self.clock.now)
            raise error from error.__cause__
        except MemoryError as error:
            message = f"at time {self.clock.now:.10g}, memory has run out. {error}"
            raise SimulationError(message) from None
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
                alarm.clear()
            while self.machine.notices:
                warn(self.machine.notices.pop())

    def create(self, shape: Shape, slots: Sequence[Slot], values: Sequence[Any]) -> Component:
        drawn = self.actions.dice.drawn
        self._begin_edit()
        try:
            component = self.actions.create(shape, slots, values)
        except BaseException:
            if shape is not self.study.layout.top:
                self.actions.undo(drawn)
            raise
        self.writes.journal.clear()
        return component

    def write(self, component: Component, slot: Slot, value: Any) -> None:
        self._begin_edit()
        self.writes.put(component, slot, value)
        readers = self.study.readers
        if (slot.mirrored or readers.sees_everything) and slot not in readers.changeable:
            # The model never writes it, so nobody has kept track of its readers.
            self.definitions.doubt_everything()

    def _begin_edit(self) -> None:
        if self.lapsed:
            self.publish()
        if self.k.pending:
            self.k.pending = 0
            self.definitions.doubt_everything()
        self.k.dirty, self.unrecorded = 2, True
        self.zeno.forget()

    def publish(self) -> None:
        """Bring the heap and the recording up to date, for reading."""
        if self.k.dirty == 2 and self.definitions.catch_up():
            self.k.dirty = 1
        if self.lapsed:
            self.machine.arrays["before"][:] = self.machine.arrays["words"]
            self.lapsed = False
        if self.unrecorded and self.recorder:
            self.k.now = self.clock.now
            self.definitions.run("jumps")
        self.unrecorded = False
        self.store.reclaim()

    def advance(
        self,
        stop: Moment,
        deadline: float,
        enough: Callable[[list[Participant]], bool] | None = None,
    ) -> bool:
        """Returns False if the deadline came first.

        `enough` can end the run: it sees each transition, and an empty list at each event.
        """
        k, agenda, definitions, alarm = self.k, self.agenda, self.definitions, self.machine.alarm
        take, zeno, recording = self.actions.take, self.zeno, self.recorder is not None
        k.stop_count, k.stop_offset = stop
        self.machine.deadline = deadline
        if self.lapsed or (recording and self.unrecorded):
            self.publish()
        late = False
        while True:
            moment = k.count, k.offset
            now = self.clock.seconds(moment)
            self._set_time()
            while participants := agenda.next():
                k.dirty, self.unrecorded = 2, True
                take(participants, now)
                zeno.count += len(participants)
                if zeno.count >= zeno.due:
                    zeno.look(len(self.store.live), self.actions.creating)
                if enough and enough(participants):
                    return True
                if alarm:
                    raise KeyboardInterrupt
                if zeno.count > BRIEF and time.perf_counter() > deadline:
                    return False
            if agenda.unchecked:
                agenda.check_invariants()
            if recording and self.unrecorded:
                self.publish()
            if moment == stop:
                return True
            if alarm:
                raise KeyboardInterrupt
            if late:
                return False
            definitions.hand_over()
            k.pause = 0
            self.lapsed = recording
            status = definitions.run("advance")
            self.lapsed = recording and status == state.FAILED
            late = time.perf_counter() > deadline
            self._set_time()
            if status != state.EVENT or k.failed:
                self._stopped(status)
                continue
            k.dirty = 1
            agenda.look_at_fired()
            if error := zeno.instant():
                raise error
            if enough and enough([]):
                return True

    def _set_time(self) -> None:
        layout = self.study.layout
        self.store.heap[self.store.top.address + layout.slots[layout.time].offset] = self.clock.now

    def _stopped(self, status: int) -> None:
        self.zeno.begin_instant()
        if not self.k.failed:
            return
        fault = diagnose(self.study, self.definitions, self.foreign)
        if status == state.EVENT:
            # A definition has failed just where a transition is due, and may be left by it.
            self.agenda.look_at_fired()
            self.definitions.unsettle_everything()
            return
        self.definitions.doubt_everything()
        raise fault
