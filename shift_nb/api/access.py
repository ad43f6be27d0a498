"""All that the layers above `api` may use of a world or a model, beyond its public methods.

The views, the notebook, the experiments, the highway library and the command line call these
functions. They take a World, a Model, a ModelType or a Handle, and give plain values, DataFrames
and the compiler's types. No object of the engine passes, so it can change without their knowing.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

from shift_nb.engine.recording.history import Selection

if TYPE_CHECKING:
    from threading import RLock

    import pandas as pd

    from shift_nb.api.handles import Handle
    from shift_nb.api.model import Model, ModelType
    from shift_nb.api.world import Snapshot, World
    from shift_nb.compiler.report import Undefined
    from shift_nb.compiler.typed import ComponentType, Expression, Program
    from shift_nb.errors import Problem

# The columns of a frame that are not variables of the model.
RESERVED = ("time", "id", "state", "type")


def lock(world: World) -> RLock:
    """Hold this to make several reads at one moment, while another thread may run the world."""
    return world._lock


def generation(world: World) -> int:
    """A count of resets and restores. When it changes, history read earlier may be wrong."""
    return world._generation


def beginning(world: World) -> Snapshot | None:
    """The start of this run, if Python created or set anything at time 0. `reset` loses that."""
    world._note_beginning()
    return world._beginning


@contextmanager
def steering(world: World) -> Iterator[None]:
    """Writes made inside, such as a slider's, do not become part of the `beginning`."""
    world._note_beginning()
    try:
        yield
    finally:
        world._edited = False


def trace(
    world: World,
    name: str,
    *,
    columns: Collection[str] | None = None,
    ids: Collection[int] | None = None,
    since: float = 0.0,
    until: float | None = None,
    most_rows: int | None = None,
) -> pd.DataFrame:
    """A part of `world.trace(name)`, for a view that must not pay for all of it.

    It has the RESERVED columns and those of `columns` that the trace has, for the components `ids`.
    Every nth regular sample is kept, so as to give about `most_rows` rows. So are all jumps,
    creations and exits among them.
    """
    wanted = Selection(since, math.inf if until is None else until, ids, most_rows)
    return world._trace(name, wanted, columns)


def jump_rows(world: World, name: str, since: float, until: float | None) -> pd.Series[int]:
    """By id, about how many rows of a stretch of the trace are jumps, which no thinning drops."""
    return world._jump_rows(name, since, math.inf if until is None else until)


def changes_of_counts(world: World, name: str) -> pd.DataFrame:
    """`world.counts(name)` with a row at each change, however the world records."""
    return world._counts(name, sampled=False)


def thinning(world: World) -> int:
    """The n for which the recording now keeps every nth sample. It doubles at each full budget."""
    recorder = world._simulation.recorder
    return recorder.thinning if recorder else 1


def last_transitions(world: World, count: int) -> pd.DataFrame:
    """The end of `world.transitions`, without the cost of building all of it."""
    return world._transitions(last=count)


def advance(world: World, until: float, seconds: float) -> None:
    """Run towards the time `until`, but return after about `seconds` of the wall clock."""
    world._advance(until, seconds)


def run_until(world: World, *, until: float, seconds: float, **goal: str) -> bool:
    """`world.run_until(**goal)`, with the two limits of `advance`. True if the goal was met."""
    return world._run_until(until=until, seconds=seconds, **goal)


def with_draws(model: Model, draws: Iterable[float], **world_options: Any) -> World:
    """A world whose first calls of random() give `draws`, also after a reset or a restore.

    `choose` takes item int(random() * n). Later calls draw from the seed.
    """
    # Fetched when called, since the modules behind World import this one.
    world: World = import_module("shift_nb.api.world").World(model, **world_options)
    world._options = replace(world._options, draws=tuple(draws))
    return world.reset()  # the globals' initial values may draw too


def type_of(handle: Handle) -> ComponentType:
    return handle._component.type


def definition_of(model_type: ModelType) -> ComponentType:
    return model_type._component_type


def model_of(model_type: ModelType) -> Model:
    return model_type._model


def draft_program(model: Model) -> Program:
    """The program even if some names are undefined. It can be displayed, but not run."""
    return model._draft()


def undefined_names(model: Model) -> tuple[Undefined, ...]:
    return model._undefined()


def open_names(model: Model) -> set[str]:
    """The names in use that a macro of a later cell may define: undefined ones, `pi` and so on."""
    checked = model._checked
    return {each.name for each in checked.undefined} | checked.environment.report.predefined


def compiler_warnings(model: Model) -> tuple[Problem, ...]:
    return model._warnings()


def is_outdated(model: Model) -> bool:
    """Whether a notebook cell has replaced the model since it was made."""
    return model._outdated()


def mark_outdated(model: Model) -> None:
    model._mark_outdated()


def resolve_functions(model: Model) -> dict[str, Callable[..., Any]]:
    """Every Python function that the model calls. Raises CompileError if some are missing."""
    return model._resolve_functions()


def with_functions(model: Model, functions: Mapping[str, Callable[..., Any]]) -> Model:
    """A copy that shares the compiled program, and has only these Python functions."""
    return model._with_functions(functions)


def defines_function(model: Model, name: str) -> bool:
    """Whether the model has its own function of this name, and not only the library's."""
    return any(d.key == ("function", name) and d.origin != "library" for d in model._definitions)


def with_program(model: Model, program: Program) -> Model:
    """A copy that runs another typed program, with the same Python functions. Do not store it."""
    twin = model._with_functions(model.functions)
    twin._checked = replace(model._checked, draft=program)
    twin._attach(model.source, model.functions, None, None)
    return twin


def condition(model: Model, text: str) -> Expression:
    """The typed form of a condition such as `run_until` takes."""
    return model._condition(text)


def extended(model: Model, text: str, file: str = "<extension>") -> Model:
    """The model with more SHIFT text, whose definitions replace those of the same name."""
    return model._extended(text, file)
