"""Decides when a crowd is vectorised. The lanes do the arithmetic that scalar code does, operation
for operation, so that can begin and end at any step.
"""

from __future__ import annotations

from shift_nb.engine.kernel.evaluation.definitions import begin_peeking, end_peeking
from shift_nb.engine.kernel.evaluation.lanes import (
    TABLE_SIZE,
    drop_lanes,
)
from shift_nb.engine.kernel.evaluation.observers import (
    cell_of,
    invalidate,
)
from shift_nb.engine.kernel.evaluation.paths import copy_to_records
from shift_nb.engine.kernel.state.components import Observer
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.kernel.vectorised.retracing import needs_lanes, trace
from shift_nb.engine.kernel.vectorised.tracing import (
    lacks_tracers,
)
from shift_nb.engine.subset.memory import push, resize, zero
from shift_nb.engine.subset.types import NIL, Vector, inline

# The gain is weighed after so many steps.
WEIGHING_STEPS = 32
MOST_PATIENCE = 1 << 20


def _list_observers(k: Kernel) -> Vector[Observer]:
    """All that could have lanes."""
    found = k.dependencies.found
    found.clear()
    for c in k.store.everyone:
        _list_if_traced(k, c.guards)
        _list_if_traced(k, c.rates)
        for variable in c.state.type.variables:
            _list_if_traced(k, cell_of(c, variable).definer if variable.computed else NIL)
    return found


@inline
def _list_if_traced(k: Kernel, observer: Observer) -> None:
    if observer and (observer.routine.traced or observer.lanes or observer.untraced):
        push(k, k.dependencies.found, observer)


def _start(k: Kernel) -> None:
    k.crowd.vectorised, k.crowd.holds_values = True, k.options.synchronous
    resize(k, k.crowd.table, TABLE_SIZE)
    zero(k.crowd.table.storage, TABLE_SIZE)


def _stop(k: Kernel) -> None:
    copy_to_records(k)
    k.crowd.vectorised, k.crowd.holds_values = False, False
    k.crowd.untraced.clear()
    k.crowd.rerouted.clear()
    for observer in _list_observers(k):
        drop_lanes(k, observer)
        observer.untraced = False
    for state in k.model.states:
        k.store.populations[state.number].scalar_guards = False


def trace_restored(k: Kernel) -> None:
    """For a saved world, which has its observers but no lanes."""
    gain, mode = k.crowd.gain, begin_peeking(k)
    _start(k)
    for observer in _list_observers(k):
        if observer.untraced:
            push(k, k.crowd.untraced, observer)
        elif (
            not observer.dirty
            and needs_lanes(k, observer)
            and not lacks_tracers(k, observer.owner.state.type)
        ):
            vectorised = observer.vectorised
            trace(k, observer)
            observer.vectorised &= vectorised
    end_peeking(k, mode)
    k.crowd.gain = gain


def _suits_columns(k: Kernel) -> bool:
    """Plain flows have loops of their own, which are faster still."""
    plain = k.options.synchronous
    for state in k.grid.moving:
        plain &= state.suits_columns or bool(state.whole_step)
    return plain


@inline
def is_review_due(k: Kernel) -> bool:
    return k.crowd.steps > k.crowd.review


def review(k: Kernel, members: int) -> None:
    """Begin to vectorise so many; or stop for a while, if it has cost more than it has saved."""
    crowd, gain = k.crowd, k.crowd.gain
    crowd.steps, crowd.review, crowd.gain = 0, WEIGHING_STEPS * members, 0
    if crowd.vectorised and gain < 0 and k.options.steps_before_tracing:
        crowd.patience = min(MOST_PATIENCE, 4 * crowd.patience + 8)
        crowd.review = crowd.patience * max(crowd.review, k.options.steps_before_tracing)
        _stop(k)
    elif not crowd.vectorised and members >= k.options.least_crowd and not _suits_columns(k):
        _start(k)
        for observer in _list_observers(k):
            invalidate(k, observer)
