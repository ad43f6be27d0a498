"""Decides whether a crowd is vectorised, and keeps its lanes true to the model.

An observer is traced whenever it has been settled, so a lane is as up to date as its observer. A lane
that fails a check has taken another branch. Scalar code then stands in for it until it is traced
again. So vectorising changes no bit, and can begin and end at any step.
"""

from __future__ import annotations

from shift_nb.engine.kernel.evaluation.definitions import begin_peeking, end_peeking
from shift_nb.engine.kernel.evaluation.guards import result_of
from shift_nb.engine.kernel.evaluation.lanes import (
    TABLE_SIZE,
    delete_lanes,
    drop_lanes,
    term_offset,
    values_of,
)
from shift_nb.engine.kernel.evaluation.observers import cell_of, invalidate
from shift_nb.engine.kernel.evaluation.paths import copy_to_records, place
from shift_nb.engine.kernel.failure import forgive, halted, poll
from shift_nb.engine.kernel.state.components import Mode, Observer, Result
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.kernel.state.model import Role
from shift_nb.engine.kernel.state.vectorised import Term
from shift_nb.engine.kernel.values.lists import release_temporaries
from shift_nb.engine.kernel.vectorised.programs import finish_trace
from shift_nb.engine.kernel.vectorised.tracing import (
    MOST_NODES,
    begin_trace,
    follow_definition,
    give_up,
    lacks_tracers,
    store_wanted,
)
from shift_nb.engine.subset.memory import discard_if_large, push, resize, zero
from shift_nb.engine.subset.types import NIL, Vector, inline

# Costs are weighed after so many steps, in units of one instruction of scalar code.
WEIGHING_STEPS, TRACED_NODE, TRACE = 64, 5, 50
MOST_PATIENCE = 1 << 20


def _is_whole(k: Kernel) -> bool:
    return not k.crowd.tracer.gave_up and len(k.crowd.tracer.nodes) <= MOST_NODES


def _finish(k: Kernel, observer: Observer) -> None:
    is_rates = observer.routine.role == Role.RATES
    k.crowd.gain -= TRACE + TRACED_NODE * len(k.crowd.tracer.nodes)
    if is_rates or len(k.crowd.tracer.nodes):
        finish_trace(k, observer, observer.owner.state if is_rates else NIL)


def _trace_rates(k: Kernel, observer: Observer) -> bool:
    c = observer.owner
    begin_trace(k, c)
    traced = observer.routine.tracer(k, c, NIL, Mode.FREE, NIL) == Result.DONE and _is_whole(k)
    if traced:
        store_wanted(k)
    else:
        give_up(k)
    _finish(k, observer)
    values, offsets = values_of(k, c), c.state.offsets
    for j in range(len(offsets) if values else 0):
        values[term_offset(Term.VALUE, j)] = c.reals[offsets[j]]
    return traced


def _trace_guards(k: Kernel, observer: Observer) -> bool:
    """Each has a lane of its own, or the programs would be as many as their courses multiplied."""
    c, population = observer.owner, k.store.populations[observer.owner.state.number]
    for test in c.state.varying_tests:
        begin_trace(k, NIL)
        possible = bool(test.tracer) and not population.scalar_guards
        result = test.tracer(k, c, NIL, Mode.FREE, NIL) if possible else Result.FAILED
        if result == Result.FAILED or result != result_of(c, test) or not _is_whole(k):
            population.scalar_guards = k.options.synchronous
            return False
        _finish(k, observer)
    return True


def _trace_definition(k: Kernel, observer: Observer) -> bool:
    begin_trace(k, NIL)
    traced = follow_definition(k, observer.owner, observer.routine) and _is_whole(k)
    if not traced:
        give_up(k)
    if traced or k.options.synchronous:
        _finish(k, observer)
    return traced


def _trace(k: Kernel, observer: Observer) -> None:
    c, role, mark = observer.owner, observer.routine.role, len(k.evaluation.temporaries)
    if role == Role.RATES:
        place(k, c)
    k.crowd.old, observer.lanes = observer.lanes, NIL
    if role == Role.RATES:
        observer.vectorised = _trace_rates(k, observer)
    elif role == Role.GUARDS:
        observer.vectorised = _trace_guards(k, observer)
    else:
        observer.vectorised = _trace_definition(k, observer)
    delete_lanes(k, k.crowd.old)
    release_temporaries(k, mark)
    forgive(k)


@inline
def _needs_lanes(k: Kernel, observer: Observer) -> bool:
    if k.options.synchronous or observer.routine.role == Role.RATES:
        return observer.routine.traced
    return observer.routine.traced and bool(observer.watch) and observer.watch.has_switches


def trace_settled(k: Kernel) -> bool:
    """At the instant at which they were settled. Only Python's order to halt makes it fail."""
    untraced, done = k.crowd.untraced, 0
    while done < len(untraced):
        observer = untraced[done]
        if not observer.retired and _needs_lanes(k, observer):
            if lacks_tracers(k, observer.owner.state.type) or poll(k, 100):
                return True
            _trace(k, observer)
            if halted(k):
                return True
        elif not observer.retired:
            drop_lanes(k, observer)
        observer.untraced, done = False, done + 1
    untraced.clear()
    discard_if_large(k, untraced)
    return False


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
    for observer in _list_observers(k):
        drop_lanes(k, observer)
        observer.untraced = False
    for state in k.model.states:
        k.store.populations[state.number].scalar_guards = False


def trace_restored(k: Kernel) -> bool:
    """For a saved world, which has its observers but no lanes."""
    gain, mode = k.crowd.gain, begin_peeking(k)
    _start(k)
    for observer in _list_observers(k):
        if observer.untraced:
            push(k, k.crowd.untraced, observer)
        elif (
            not observer.dirty
            and _needs_lanes(k, observer)
            and not lacks_tracers(k, observer.owner.state.type)
        ):
            vectorised = observer.vectorised
            _trace(k, observer)
            observer.vectorised &= vectorised
    end_peeking(k, mode)
    k.crowd.gain = gain
    return halted(k)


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
        crowd.patience = min(MOST_PATIENCE, 4 * crowd.patience + 4)
        crowd.review = k.options.steps_before_tracing * crowd.patience
        _stop(k)
    elif not crowd.vectorised and members >= k.options.least_crowd and not _suits_columns(k):
        _start(k)
        for observer in _list_observers(k):
            invalidate(k, observer)
