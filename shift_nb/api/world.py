"""`World`, the object through which users run a model.

It takes a `Model` and options, checks each call's arguments and drives the engine's `Simulation`
under a lock. Results come back as DataFrames, handles and views.
"""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self, cast

from shift_nb import arguments
from shift_nb.api.debugger import Goal
from shift_nb.api.display import fetch_view
from shift_nb.api.engine_choice import choose_engine
from shift_nb.api.explain import Explanation, explain
from shift_nb.api.handles import Globals, Handle, VariableAccess
from shift_nb.api.model import Model, ModelType
from shift_nb.api.progress import Progress
from shift_nb.engine.analysis.memory_layout import Shape
from shift_nb.engine.kernel.state.kernel import Status
from shift_nb.engine.recording.history import Selection
from shift_nb.engine.runtime.diagnosis import source_of
from shift_nb.engine.simulation import Options, Simulation
from shift_nb.engine.snapshot import State
from shift_nb.errors import ArgumentError, ShiftError, warn
from shift_nb.suggestions import unknown

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

# A run comes up for air this often, in seconds.
SLICE = 0.05
METHODS = ("auto", "stiff", "rk45", "rk4")
DEFAULT_DT = 0.01
# Steps of dt are counted where they are taken; elsewhere only floats set a limit.
MOST_STEPS, MOST_SKIPPED_STEPS = 2**53, 1e40
MOST_SAMPLES = 10_000


@dataclass(frozen=True)
class Snapshot:
    """A moment of a world, for `world.restore`."""

    time: float
    _world: World = field(repr=False)
    _simulation: Simulation = field(repr=False)
    _state: State = field(repr=False)
    _beginning: Snapshot | None = field(default=None, repr=False)
    _edited: bool = field(default=False, repr=False)


class World:
    """A running model. It starts at time 0 with its globals initialised, before any transition.

    Args:
        model: From a `%%shift` cell, `compile_model` or `load_model`.
        dt: The spacing of samples and of `step()`, 0.01 by default, and the step of "rk4".
        seed: Seeds the model's random numbers.
        events: With "locate" a transition happens at the instant its guard turns true. With
            "grid" guards are tested every `dt`.
        method: "auto" chooses its steps and its solver, and is the default unless `dt` or
            events="grid" is given, which mean "rk4". "rk45" is explicit throughout, and "stiff"
            implicit.
        record: True for a sample every `dt`, a sampling interval, or False for no traces.
        globals: Initial values by name, in place of the model's.
        engine: "native" compiles with llvmlite; "python" gives the same results more slowly;
            "auto" is native where llvmlite loads.
        rtol, atol: The relative and absolute tolerances of a step, for all methods but "rk4".
            Without `atol`, each variable is held to its own scale.
        record_budget: The bytes of samples beyond which they are thinned.

    >>> world = World(model, globals={"gain": 2}).run(15)
    >>> world["Ball"]
    """

    def __init__(
        self,
        model: Model,
        *,
        dt: float | None = None,
        seed: int = 0,
        events: str = "locate",
        method: str | None = None,
        record: bool | float = True,
        globals: Mapping[str, object] | None = None,
        engine: str = "auto",
        rtol: float = 1e-8,
        atol: float | None = None,
        record_budget: float = 256 * 2**20,
    ) -> None:
        if not isinstance(model, Model):
            raise ArgumentError(
                f"World needs a model, not {model!r:.60}. "
                "Make one with a %%shift cell, compile_model or load_model."
            )
        self._configure(model, dt, seed, events, method, record, engine, rtol, atol, record_budget)
        self._start({}, globals)

    def _configure(
        self,
        model: Model,
        dt: float | None,
        seed: int,
        events: str,
        method: str | None,
        record: bool | float,
        engine: str,
        rtol: float,
        atol: float | None,
        record_budget: float,
    ) -> None:
        self._model, self._record = model, record
        if method is None:
            method = "auto" if dt is None and events != "grid" else "rk4"
        dt = DEFAULT_DT if dt is None else arguments.positive("dt", dt)
        interval = dt if record is True else None
        if not isinstance(record, bool):
            interval = arguments.positive("record, unless it is True or False,", record)
        if interval and interval < dt / MOST_SAMPLES:
            raise ArgumentError(f"record={interval:g} is over {MOST_SAMPLES:,} samples a step.")
        self._options = Options(
            dt,
            arguments.whole("seed", seed),
            arguments.one_of("events", events, ("locate", "grid")) == "locate",
            arguments.one_of("method", method, METHODS),
            arguments.number("rtol", rtol, 0),
            None if atol is None else arguments.positive("atol", atol),
            interval,
            int(arguments.positive("record_budget", record_budget)),
            choose_engine(engine) == "native",
        )
        self._program = model.program
        self._functions = model._resolve_functions()
        self._lock = threading.RLock()
        self._access = VariableAccess(self)
        self._generation = 0
        self._told_outdated = False
        self.scene: dict[str, Any] = {}
        self._beginning: Snapshot | None = None
        self._edited = False

    def _new_simulation(self) -> Simulation:
        self._simulation = Simulation(self._program, self._options, self._functions, self._access)
        return self._simulation

    def _start(self, kept: Mapping[str, object], given: Mapping[str, object] | None) -> None:
        if not isinstance(given, Mapping | None):
            raise ArgumentError(f'globals must be a dict such as {{"gain": 2}}, not {given!r:.60}.')
        overrides = {**kept, **(given or {})}
        sim = self._new_simulation()
        top = sim.layout.top
        slots = [self._access.slot(top, name) for name in overrides]
        values = list(map(self._access.convert, slots, overrides.values()))
        with sim.working():
            sim.create(top, slots, values)
        self._overrides, self._beginning, self._edited = overrides, None, False

    def _note_beginning(self) -> None:
        """Keeps what Python has set up at time 0, which the model alone could not make again."""
        if self._edited and self.time == 0:
            self._beginning = None  # so that the new snapshot does not hold the old one
            self._beginning, self._edited = self.snapshot(), False

    @property
    def model(self) -> Model:
        return self._model

    @property
    def dt(self) -> float:
        return self._options.dt

    @property
    def seed(self) -> int:
        return self._options.seed

    @property
    def events(self) -> str:
        return "locate" if self._options.locating else "grid"

    @property
    def method(self) -> str:
        return self._options.method

    @property
    def record(self) -> bool | float:
        return self._record

    @property
    def engine(self) -> str:
        """The one in use: `"native"` or `"python"`."""
        return "native" if self._options.native else "python"

    @property
    def time(self) -> float:
        with self._lock:
            return self._simulation.time

    @property
    def globals(self) -> Globals:
        """A mutable mapping. Links come back as handles, sets as tuples and arrays as lists."""
        return Globals(self._access)

    @contextmanager
    def _changing(self) -> Iterator[Simulation]:
        with self._lock:
            if self._simulation.calls.calling:
                raise ShiftError(
                    "A function that the model calls may read handles, but not use the world."
                )
            with self._simulation.working():
                yield self._simulation

    def run(
        self,
        duration: float | None = None,
        *,
        until: float | None = None,
        progress: bool | None = None,
    ) -> Self:
        """Advance by `duration`, or to the time `until`, taking all transitions at both ends.

        A long run shows a progress bar, unless `progress` says otherwise.

        >>> world.run(10).run(until=60, progress=False)
        """
        if (duration is None) == (until is None):
            raise ArgumentError("Say how far to run: world.run(10) or world.run(until=10).")
        with self._changing():
            if until is None:
                stop = self._after(arguments.number("duration", duration, 0))
            else:
                stop = self._moment(arguments.number("until", until, 0))
            self._go(stop, progress if progress is None else bool(progress))
        return self

    def step(self, n: int = 1) -> Self:
        """Advance to the next multiple of `dt`, `n` times.

        >>> world.step(10).time
        """
        with self._changing() as sim:
            count = sim.clock.whole_steps(sim.time) + min(arguments.whole("n", n), 10**50)
            self._go(self._moment(sim.clock.of_steps(count)) if n else sim.time)
        return self

    def next_transition(self, within: float | None = None) -> Self:
        """Advance to the next collective transition and take just that one.

        It looks `within` seconds ahead, or else 100,000 steps and then warns.

        >>> world.next_transition(within=60).transitions.tail(1)
        """
        with self._changing() as sim:
            ahead = 100_000 * self.dt if within is None else within
            before = sim.k.recorder.transitions
            stop = self._after(arguments.number("within", ahead, 0))
            with sim.goals(range(len(sim.info.moves))):
                self._go(stop, None if within is None else False)
            if within is None and sim.k.recorder.transitions == before:
                message = f"No transition came within {ahead:g} s; within= says how far to look."
                warn(message)
        return self

    def run_until(
        self,
        condition: str | None = None,
        *,
        transition: str | None = None,
        event: str | None = None,
        state: str | None = None,
        within: float = 1000.0,
    ) -> bool:
        """Run until one thing happens, and say whether it did `within` so many seconds.

        Give one of: a `condition` in SHIFT, a `transition`, an `event`, or a `state` to enter.

        >>> world.run_until("exists c in components(Car) : v(c) > 30")
        >>> world.run_until(transition="Car: cruise -> brake")  # or any of "Car"
        >>> world.run_until(event="Car.leave")  # or anyone's "leave"
        >>> world.run_until(state="Car.crashed")
        """
        with self._changing() as sim:
            goal = Goal(sim, self._model, condition, transition, event, state)
            stop = self._after(arguments.number("within", within, 0))
            self._note_beginning()
            with goal.in_force():
                self._sliced(stop, None, lambda deadline: goal.pursue(stop, deadline))
            return goal.met

    def _run_until(self, *, until: float, seconds: float, **which: str) -> bool:
        with self._changing() as sim:
            goal = Goal(sim, self._model, **which)
            self._note_beginning()
            with goal.in_force():
                goal.pursue(self._moment(max(until, self.time)), time.perf_counter() + seconds)
            return goal.met

    def _advance(self, until: float, seconds: float) -> Self:
        """Like `run`, but it returns after about `seconds` of the wall clock."""
        with self._changing() as sim:
            self._note_beginning()
            sim.advance(self._moment(max(until, self.time)), time.perf_counter() + seconds)
        return self

    def _after(self, duration: float) -> float:
        return self._moment(self.time + duration)

    def _moment(self, seconds: float) -> float:
        clock, now = self._simulation.clock, self.time
        counted = self.method == "rk4" or self.events == "grid"
        if not seconds / self.dt < (MOST_STEPS if counted else MOST_SKIPPED_STEPS):
            raise ArgumentError(f"Time {seconds:g} is too many steps of {self.dt:g} away.")
        if seconds < now - clock.instant(now):
            raise ArgumentError(
                f"The world is already at time {now:g}, past {seconds:g}. "
                "To go back, use reset() or restore()."
            )
        return now if seconds == now else max(clock.rounded(seconds), now)

    def _go(self, stop: float, progress: bool | None = None) -> None:
        advance = self._simulation.advance
        self._sliced(stop, progress, lambda deadline: advance(stop, deadline) != Status.PAUSED)

    def _sliced(self, stop: float, progress: bool | None, work: Callable[[float], bool]) -> None:
        if self._model._outdated() and not self._told_outdated:
            self._told_outdated = True
            warn(
                "This world is outdated: its model's cells have changed since it was made. "
                "It goes on with the old code; make a new World for the new."
            )
        self._note_beginning()
        bar = Progress(self.time, stop, progress)
        try:
            while not work(time.perf_counter() + SLICE):
                bar.show(self.time)
        finally:
            bar.show(self.time, last=True)

    def reset(self, *, globals: Mapping[str, object] | None = None) -> Self:
        """Start again with the same seed, and with new initial values for any `globals`.

        >>> world.reset(globals={"gain": 3}).run(10)
        """
        with self._changing() as old:
            try:
                self._start(self._overrides, globals)
            except BaseException:
                self._simulation = old
                raise
            self._generation += 1
        return self

    def snapshot(self) -> Snapshot:
        """This moment, random numbers and recorded history included.

        >>> saved = world.snapshot()
        >>> world.run(10).restore(saved)
        """
        with self._changing() as sim:
            return Snapshot(sim.time, self, sim, State(sim), self._beginning, self._edited)

    def restore(self, snapshot: Snapshot) -> Self:
        """Go back, or forward, to a snapshot. From there the run repeats exactly.

        `snapshot` is what `snapshot()` of this same world returned.

        >>> saved = world.snapshot()
        >>> world.run(10).restore(saved)
        """
        if not isinstance(snapshot, Snapshot) or snapshot._world is not self:
            raise ArgumentError("restore needs what this same world's snapshot() returned.")
        with self._changing():
            snapshot._state.restore(snapshot._simulation)
            self._simulation = snapshot._simulation
            self._beginning, self._edited = snapshot._beginning, snapshot._edited
            self._generation += 1
        return self

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the world to the file `path`, with its model, its random numbers and its history.

        `load_world` reads it, in any process, and the run then goes on exactly as this one does.

        >>> world.run(60).save("noon.world")  # doctest: +SKIP
        """
        from shift_nb.api import saving

        given = self._options
        options = {name: getattr(self, name) for name in ("dt", "seed", "events", "method")}
        options["record"] = self.record if isinstance(self.record, bool) else given.interval
        options |= {"rtol": given.rtol, "atol": given.atol, "record_budget": given.budget}
        with self._changing() as sim:
            settings = saving.Settings(options, given.draws, self.scene)
            saving.save(path, self._model, settings, self._overrides, sim)

    def _shape(self, name: object) -> Shape:
        shapes = self._simulation.layout.shapes
        name = name.name if isinstance(name, ModelType) else name
        if not isinstance(name, str) or name not in shapes:
            raise unknown("The model has no type", name, shapes)
        return shapes[name]

    def __getitem__(self, name: str | ModelType) -> pd.DataFrame:
        """The live components of a type and its subtypes, a row each, indexed by id."""
        from shift_nb.api import frames

        with self._changing() as sim:
            return frames.components(sim, self._shape(name))

    def __contains__(self, name: object) -> bool:
        return name in self._model

    __iter__ = None

    def _ipython_key_completions_(self) -> list[str]:
        return list(self._program.types)

    def trace(
        self, name: str | ModelType, *, since: float = 0.0, jumps: bool = True
    ) -> pd.DataFrame:
        """The history of a type: a row a component and sample, and one on each side of a jump.

        `name` is the type or its name, or "globals". `since` leaves out the rows before that time.
        With `jumps=False` there are only the regular samples, each with every live component once,
        as it is after any transitions at that time.

        >>> world.trace("Car", since=60).groupby("id").x.max()
        >>> world.trace("Car", jumps=False).groupby("time").speed.mean()
        """
        return self._trace(name, Selection(arguments.number("since", since, 0), jumps=bool(jumps)))

    def _trace(
        self, name: str | ModelType, wanted: Selection, columns: Collection[str] | None = None
    ) -> pd.DataFrame:
        from shift_nb.api import frames

        with self._changing() as sim:
            of_globals = name in ("globals", "global") and name not in sim.layout.shapes
            shape = sim.layout.top if of_globals else self._shape(name)
            if not sim.recorder:
                raise ShiftError(
                    "This world keeps no traces, since it was made with record=False. "
                    "Use record=True, or a sampling interval such as record=0.5."
                )
            return frames.trace(sim, sim.recorder, shape, wanted, columns)

    def _jump_rows(self, name: str, since: float, until: float) -> pd.Series[int]:
        from shift_nb.api import frames

        with self._changing() as sim:
            return frames.jump_rows(sim, self._shape(name), since, until)

    def counts(self, name: str | ModelType) -> pd.DataFrame:
        """How many live components of a type were in each state: a column a state, indexed by time.

        `name` is the type or its name. The rows are at the regular samples and at the present time,
        after any transitions there. With record=False they are at each change.

        >>> world.counts("Person").max()
        """
        return self._counts(name, sampled=self._record is not False)

    def _counts(self, name: str | ModelType, sampled: bool) -> pd.DataFrame:
        from shift_nb.api import frames

        with self._changing() as sim:
            return frames.counts(sim, self._shape(name), sampled)

    @property
    def statistics(self) -> dict[str, int]:
        """What the run has cost so far. Steps and evaluations count once for each component.

        "steps" is the sum of "rk4", "rk45" and "stiff", those that each solver has taken. "events"
        are the instants with transitions, and "switches" the changes located inside flows.

        >>> world.run(10).statistics["rejected"]
        """
        with self._lock:
            return self._simulation.statistics()

    @property
    def transitions(self) -> pd.DataFrame:
        """A row for each participant of each collective transition, in order."""
        return self._transitions()

    def _transitions(self, last: int | None = None) -> pd.DataFrame:
        from shift_nb.api import frames

        with self._lock:
            return frames.transitions(self._simulation, last)

    def create(self, name: str | ModelType, /, **values: object) -> Handle:
        """Create a component, as SHIFT's `create` does, and return its handle.

        `name` is the type or its name, and `values` are initial values of its variables.

        >>> car = world.create("Car", x=0, speed=20)
        """
        with self._changing() as sim:
            shape = self._shape(name)
            slots = [self._access.slot(shape, variable) for variable in values]
            sim.begin_edit()
            given = list(map(self._access.convert, slots, values.values()))
            self._edited = True
            component = sim.create(shape, slots, given)
            handle = self._access.wrap(component)
            for slot in slots:
                if source := source_of(sim.host, component, slot):
                    warn(
                        f"{sim.host.who(component)} does not keep the value given for {slot.name}: "
                        f"line {source.place.line} defines it.\n{source.place.excerpt()}"
                    )
            return handle

    def component(self, id: int | Handle) -> Handle:
        """The handle of the component with this id.

        `id` is as in the index of `world["Car"]`. A handle is accepted too.

        >>> world.component(0).state
        """
        with self._lock:
            try:
                found = self._access.unwrap(id)
            except TypeError as error:
                raise ArgumentError(f"{error}.") from None
            if isinstance(id, str) and id in self.globals:
                raise ArgumentError(f"{id!r} is a global. Its value is world.globals[{id!r}].")
            if found is None:
                raise ArgumentError(
                    f"A component is given by its id or its handle, not {id!r:.60}."
                )
            return self._access.wrap(found)

    def why(self, component: int | Handle) -> Explanation:
        """What holds back each transition out of the component's state.

        `component` is an id or a handle.

        >>> world.why(world.globals["car"])
        """
        with self._changing() as sim:
            return explain(sim, self.component(component)._current())

    def plot(self, *variables: str | Sequence[str], **options: Any) -> Axes:
        """Plot recorded variables, a line for each component, and return the matplotlib Axes.

        Args:
            variables: Such as "Car.v". "v" will do if one type has it; "Car" is all its
                continuous variables. A global's name is its history. A state, such as
                "Car.parked", is how many are in it, and "Car.counts" is that of every state.
            x: A variable for the horizontal axis in place of time: a phase portrait or a path.
            ids: The components to draw, as ids or handles. By default all, exited ones included.
            color: "state", "type", a variable, or a matplotlib colour.
            colors: Colours by the name of a state or a symbol, as {"I": "crimson"}.
            shade: Shade the background by the discrete state of the one component drawn.
            since, until: The range of time to draw.
            ax: Axes to draw in.

        Other options go to matplotlib: `label`, `linewidth`, `linestyle`, `alpha` and so on.

        >>> world.plot("Ball.y", shade=True)
        >>> world.plot("Ball.v", x="y")
        """
        return cast("Axes", fetch_view("plot")(self, *variables, **options))

    def timeline(self, *types: str | Sequence[str], **options: Any) -> Axes:
        """Draw a bar for each component, coloured by its discrete state, and return the Axes.

        A tick marks each transition that leaves the state as it was.

        Args:
            types: The types to draw. By default all that have transitions.
            ids: The components to draw, as ids or handles.
            colors: Colours by the name of a state, as {"I": "crimson"}.
            since, until: The range of time to draw.
            ax: Axes to draw in.

        >>> world.timeline("Car", since=60)
        """
        return cast("Axes", fetch_view("timeline")(self, *types, **options))

    def network(self, *types: str | Sequence[str], **options: Any) -> Axes:
        """Draw a dot for each live component and an arrow for each link, and return the Axes.

        Args:
            types: The types to draw. By default all.
            ids: The components to draw, as ids or handles.
            links: The variables to draw: links, or sets or arrays of links. By default all.
            x, y: Variables that place the dots. By default linked components lie near each other.
            ax: Axes to draw in.

        >>> world.network("Car", links="leader", x="x")
        """
        return cast("Axes", fetch_view("network")(self, *types, **options))

    def animate(self, *types: Any, **options: Any) -> Any:
        """Play the recorded run in the browser. `.save(path)` writes HTML, GIF, MP4 or PNG.

        Args:
            types: A type, a list, or a dict of options by type. By default those with a position.
            x, y: A variable, "time", "id" or a number; False leaves the axis out. By default
                they are found by name.
            size: A dot's diameter or a vehicle's (length, width), as numbers or variables.
            heading: Radians from the x axis towards the y axis, or a direction (dx, dy).
            shape: "dot", "box", "pendulum", "tank" or "light". By default the type's name decides.
            level: The variable that fills a tank, or (variable, its value when full).
            color: "state" (the default), "type", "id", a variable or a colour.
            colors: Colours by the name of a state, a type or a symbol, as {"I": "crimson"}.
            color_range: (low, high) of the colour scale.
            links: Link or set variables to draw as lines; True for all.
            hover: Variables to show under the pointer; True for all.
            trail: Simulated seconds of path behind each component.
            backdrop: A `Backdrop` to draw behind the components.
            view: (x0, x1) or (x0, x1, y0, y1) to open on.
            stretch: How many times y is magnified; 1 is true scale.
            follow: A component, or its id, to keep in the middle.
            speed: Simulated seconds in a second of play.
            height: Of the scene, in pixels.
            since, until: The range of time to play. By default the whole run.
            megabytes: The most that the recorded motion may take in the page. By default 3.

        `world.scene` is a dict of defaults for these options.

        >>> world.run(60).animate("Car", size=(4.5, 1.8), color="speed")
        """
        return fetch_view("animate")(self, *types, **options)

    def dashboard(self, *types: Any, **options: Any) -> Any:
        """A widget that plays, steps, rewinds and steers this world.

        Args:
            types: A type, a list, or a dict of options by type. By default those with a position.
            x, y: A variable, "time", "id" or a number; False leaves the axis out. By default
                they are found by name.
            size: A dot's diameter or a vehicle's (length, width), as numbers or variables.
            heading: Radians from the x axis towards the y axis, or a direction (dx, dy).
            shape: "dot", "box", "pendulum", "tank" or "light". By default the type's name decides.
            level: The variable that fills a tank, or (variable, its value when full).
            color: "state" (the default), "type", "id", a variable or a colour.
            colors: Colours by the name of a state, a type or a symbol, as {"I": "crimson"}.
            color_range: (low, high) of the colour scale.
            links: Link or set variables to draw as lines; True for all.
            hover: Variables to show under the pointer; True for all.
            trail: Simulated seconds of path behind each component.
            backdrop: A `Backdrop` to draw behind the components.
            view: (x0, x1) or (x0, x1, y0, y1) to open on.
            stretch: How many times y is magnified; 1 is true scale.
            follow: A component, or its id, to keep in the middle.
            speed: Simulated seconds in a second of play.
            height: Of the scene, in pixels.
            sliders: A list of names, or a dict from a name to (low, high) or (low, high, step).
                A name is a global, "link.input" for the component that a global links to, or
                (component, "input"). By default up to 12 numeric and logical globals.
            traces: Up to four of "Type.variable" or a global's name, to plot as it runs.
            window: Simulated seconds that the traces span.

        `world.scene` is a dict of defaults for these options.

        >>> world.dashboard(sliders={"gain": (0, 2)}, traces="Car.speed")
        """
        return fetch_view("dashboard")(self, *types, **options)

    def _repr_html_(self) -> str:
        return cast(str, fetch_view("world_html")(self))

    def __repr__(self) -> str:
        with self._lock:
            sim = self._simulation
            counts = {name: sim.population(shape) for name, shape in sim.layout.shapes.items()}
            live = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
            taken = f"{(count := sim.k.recorder.transitions):,} transition{'s' * (count != 1)}"
            outdated = " (outdated)" * self._model._outdated()
            return f"<World{outdated} at time {self.time:.6g}: {live or 'no components'}; {taken}>"

    def __reduce__(self) -> Any:
        raise ArgumentError(
            "A World cannot be pickled or copied. Its model and its frames can, "
            "snapshot() keeps a moment to come back to, and save() writes it to a file."
        )


def load_world(
    path: str | os.PathLike[str], functions: Mapping[str, Callable[..., Any]] | None = None
) -> World:
    """The world that `World.save` wrote to `path`. Loading runs no code from the file.

    `functions` supplies the Python functions that the model declares, as for `compile_model`.

    >>> world = load_world("noon.world").run(60)  # doctest: +SKIP
    """
    from shift_nb.api import saving, world_file

    world = World.__new__(World)
    with world_file.reading(path) as file:
        model, settings = saving.load_model_of(file, functions), saving.load_settings(file)
        world._configure(model, engine="auto", **settings.options)
        world._options, world.scene = replace(world._options, draws=settings.draws), settings.scene
        world._overrides = saving.load_state(file, world._new_simulation())
    return world
