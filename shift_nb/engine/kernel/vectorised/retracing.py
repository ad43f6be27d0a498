"""Keeps the lanes true to the model.

An observer is traced whenever it has been settled, so a lane is as up to date as its observer.
A lane that fails a check has taken another branch, and scalar code stands in for it until it is
traced again.
"""

from __future__ import annotations

from shift_nb.engine.kernel.evaluation.edges import prefetch_after
from shift_nb.engine.kernel.evaluation.guards import result_of
from shift_nb.engine.kernel.evaluation.lanes import (
    delete_lanes,
    drop_lanes,
    rates_row,
    term_offset,
    values_of,
)
from shift_nb.engine.kernel.evaluation.paths import place
from shift_nb.engine.kernel.evaluation.readers import begin_visit, visit_onwards, visit_readers
from shift_nb.engine.kernel.failure import forgive, halted, poll
from shift_nb.engine.kernel.state.components import Mode, Observer, Result
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.kernel.state.model import Role
from shift_nb.engine.kernel.state.vectorised import BLOCK, Column, Term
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
from shift_nb.engine.subset.memory import discard_if_large
from shift_nb.engine.subset.types import NIL, inline

# What a trace and each of its nodes cost, in the units of `Crowd.gain`.
TRACE, TRACED_NODE = 50, 5
# A lane takes in further guards until its trace is longer than this.
SHARED_NODES = 40


def _finish(k: Kernel, observer: Observer) -> bool:
    """Returns whether the trace is whole, and has a lane if it needs one."""
    tracer, is_rates = k.crowd.tracer, observer.routine.role == Role.RATES
    k.crowd.gain -= TRACE + TRACED_NODE * len(tracer.nodes)
    if tracer.gave_up or len(tracer.nodes) > MOST_NODES:
        return False
    if is_rates:
        return finish_trace(k, observer, observer.owner.state)
    return not len(tracer.nodes) or finish_trace(k, observer, NIL)


def _trace_rates(k: Kernel, observer: Observer) -> bool:
    c = observer.owner
    begin_trace(k, c)
    traced = observer.routine.tracer(k, c, NIL, Mode.FREE, NIL) == Result.DONE
    if traced:
        store_wanted(k)
        traced = _finish(k, observer)
    if not traced:
        give_up(k)
        finish_trace(k, observer, c.state)
    values, offsets = values_of(k, c), c.state.offsets
    for j in range(len(offsets) if values else 0):
        values[term_offset(Term.VALUE, j)] = c.reals[offsets[j]]
    return traced


def _trace_guards(k: Kernel, observer: Observer) -> bool:
    """Short ones share a lane, and so their reads. If all did, the programs would be as many as
    their courses multiplied.
    """
    c, population = observer.owner, k.store.populations[observer.owner.state.number]
    tests, traced = c.state.varying_tests, not population.scalar_guards
    begin_trace(k, NIL)
    for i in range(len(tests)):
        test = tests[i]
        traced = traced and bool(test.tracer)
        result = test.tracer(k, c, NIL, Mode.FREE, NIL) if traced else Result.FAILED
        traced = result != Result.FAILED and result == result_of(c, test)
        if traced and (i == len(tests) - 1 or len(k.crowd.tracer.nodes) > SHARED_NODES):
            traced = _finish(k, observer)
            begin_trace(k, NIL)
    if not traced:
        population.scalar_guards = k.options.synchronous
    return traced


def _trace_definition(k: Kernel, observer: Observer) -> bool:
    begin_trace(k, NIL)
    traced = follow_definition(k, observer.owner, observer.routine) and _finish(k, observer)
    if not traced and k.options.synchronous:
        give_up(k)
        finish_trace(k, observer, NIL)
    return traced


def trace(k: Kernel, observer: Observer) -> None:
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
def needs_lanes(k: Kernel, observer: Observer) -> bool:
    if k.options.synchronous or observer.routine.role == Role.RATES:
        return observer.routine.traced
    return observer.routine.traced and bool(observer.watch) and observer.watch.has_switches


def _doubt_readers(k: Kernel) -> None:
    """Lanes that took a definition's old branch would no longer hear of changes along it."""
    begin_visit(k)
    for definer in k.crowd.rerouted:
        if not definer.retired:
            visit_readers(k, definer.target, definer.routine.variable, definer.target, False)
    visit_onwards(k, 0, NIL, False)
    for observer in k.dependencies.found:
        if observer.routine.role == Role.RATES and observer.lanes:
            rates_row(observer.owner).words[Column.STALE * BLOCK] = True
    k.crowd.rerouted.clear()


@inline
def is_tracing_due(k: Kernel) -> bool:
    return len(k.crowd.untraced) | len(k.crowd.rerouted) != 0


def trace_settled(k: Kernel) -> bool:
    """At the instant at which they were settled. Only Python's order to halt makes it fail."""
    untraced, done = k.crowd.untraced, 0
    _doubt_readers(k)
    while done < len(untraced):
        observer = untraced[done]
        prefetch_after(untraced, done)
        if not observer.retired and needs_lanes(k, observer):
            if lacks_tracers(k, observer.owner.state.type) or poll(k, 100):
                return True
            trace(k, observer)
            if halted(k):
                return True
        elif not observer.retired:
            drop_lanes(k, observer)
        observer.untraced, done = False, done + 1
    untraced.clear()
    discard_if_large(k, untraced)
    # What a trace fetches may have been settled meanwhile.
    _doubt_readers(k)
    return False
