"""What Python calls in the kernel, and what code generated from a model may call and name."""

from collections.abc import Generator
from types import FunctionType, ModuleType
from typing import Any

from shift_nb.engine.kernel import access, clock, failure, recording, revival, run
from shift_nb.engine.kernel.continuous import clusters, columns, grid
from shift_nb.engine.kernel.discrete import (
    collector,
    creation,
    listeners,
    search,
    states,
    variables,
    writes,
)
from shift_nb.engine.kernel.evaluation import (
    definitions,
    edges,
    neighbours,
    observers,
    pacing,
    paths,
    python_calls,
    reading,
    spatial_index,
    switches,
    timers,
)
from shift_nb.engine.kernel.state import components
from shift_nb.engine.kernel.state.continuous import ColumnRows
from shift_nb.engine.kernel.state.discrete import Population
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.kernel.values import lists
from shift_nb.engine.kernel.vectorised import tracing
from shift_nb.engine.subset import arithmetic, memory, types


def _public(*modules: ModuleType) -> list[Any]:
    return [
        function
        for module in modules
        for name, function in vars(module).items()
        if isinstance(function, FunctionType)
        and function.__module__ == module.__name__
        and not name.startswith("_")
    ]


FOR_PYTHON: list[Any] = [
    run.advance,
    *_public(access),
    *(collector.find_component, collector.is_reachable, collector.mark),
    recording.write_jumps,
    *(search.try_transition, listeners.list_listeners),
    *_public(revival),
    *(clusters.new_cluster, clusters.add_to_cluster, spatial_index.new_index),
    *(observers.new_observer, edges.reserve_edges, timers.set_timer),
]
FOR_MODELS: list[Any] = [
    *_public(reading, switches, pacing, python_calls),
    *(clock.read_clock, clock.read_time, clock.read_elapsed, failure.fail_check, failure.poll),
    *(lists.temporary_list, lists.borrow, lists.release_temporaries, lists.append, lists.include),
    *(lists.find, lists.same, lists.combine, lists.nth, definitions.store_list),
    *(
        neighbours.neighbours,
        spatial_index.largest_extent,
        grid.recheck,
        variables.set_rate,
        variables.keep,
        writes.add_write,
    ),
    *(creation.begin_creation, creation.finish_creations, creation.initialise, creation.draw),
    *(creation.take_arguments, creation.is_argument, creation.apply_now, states.connect),
    *(access.census, edges.sign, definitions.note_value, columns.column_of, failure.forgive),
    *(each for each in _public(tracing) if each.__name__.startswith("trace_")),
]
# What the functions above that are copied into a model's code go on to call.
BEHIND_INLINED: list[Any] = [
    *(definitions.pull, paths.place, edges.track, switches.compare, memory.grow),
]
ENTRIES: list[Any] = list(dict.fromkeys([*FOR_PYTHON, *FOR_MODELS, *BEHIND_INLINED]))
MODEL = "model"  # the module of generated functions


def model_scope() -> dict[str, Any]:
    structs = (Kernel, Population, ColumnRows, types.Pointer, types.Array, Generator)
    numbers = (types.inline, memory.word_of, memory.number_of, memory.foreign)
    loops = (types.independent, memory.resize)
    return {
        **vars(components),
        **vars(arithmetic),
        **arithmetic.PRIMITIVES,
        **{each.__name__: each for each in (*FOR_MODELS, *structs, *numbers, *loops)},
        "REMOVED": lists.REMOVED,
        "__name__": MODEL,
    }
