"""Who has read what, as in a spreadsheet, so that a change costs what it touches.

Each routine of a component has an observer. To *settle* it is to work the routine out at the
present instant, noting the cells of other components that it reads. Which of its own it reads is
known from the model. A change makes the readers *dirty*, and they are settled again when needed.
"""

from __future__ import annotations

from shift_nb.engine.kernel.evaluation.edges import delete_edges, drop_edges_from
from shift_nb.engine.kernel.evaluation.lanes import drop_lanes
from shift_nb.engine.kernel.evaluation.timers import cancel
from shift_nb.engine.kernel.state.components import (
    Cell,
    Component,
    Definer,
    Entry,
    GuardsObserver,
    Observer,
)
from shift_nb.engine.kernel.state.continuous import Watch
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.kernel.state.model import Role, Routine, Variable
from shift_nb.engine.subset.memory import allocate_zeroed, deallocate, delete, discard, new, push
from shift_nb.engine.subset.types import NIL, inline

OBSERVER_WORDS, DEFINER_WORDS = Observer.word_count, Definer.word_count
GUARDS_WORDS = GuardsObserver.word_count


@inline
def cell_of(c: Component, variable: Variable) -> Cell:
    return Cell(c.words.at(variable.offset))


def _size_of(role: Role) -> int:
    if role == Role.GUARDS or role == Role.DEFINITION:
        return GUARDS_WORDS if role == Role.GUARDS else DEFINER_WORDS
    return OBSERVER_WORDS


def new_observer(k: Kernel, routine: Routine, owner: Component) -> Observer:
    observer = Observer(allocate_zeroed(k, _size_of(routine.role)))
    observer.routine, observer.owner, observer.target = routine, owner, owner
    observer.dirty = True
    return observer


@inline
def trace_again(k: Kernel, observer: Observer) -> None:
    if not observer.untraced and (observer.routine.traced or observer.lanes):
        observer.untraced = True
        push(k, k.crowd.untraced, observer)


@inline
def begin_settling(k: Kernel, observer: Observer) -> int:
    """Returns what `end_settling` needs, since another may be in the middle of it."""
    outer = k.evaluation.reads
    if k.crowd.vectorised and (observer.dirty or observer.unheld):
        trace_again(k, observer)
    k.evaluation.reads = 0
    observer.dirty, observer.notified = False, False
    if observer.routine.watched and not observer.watch:
        observer.watch = new(k, Watch)
        observer.watch.timer.subject = observer
        observer.watch.stretch = k.options.dt
    if observer.watch:
        observer.watch.tape.clear()
        observer.watch.has_switches = observer.routine.can_fail
    return outer


@inline
def end_settling(k: Kernel, observer: Observer, outer: int) -> None:
    drop_edges_from(k, observer, k.evaluation.reads)
    k.evaluation.reads = outer
    if observer.watch:
        if observer.watch.has_switches:
            search_again(k, observer)
        else:
            stop_searching(k, observer)


@inline
def stop_searching(k: Kernel, observer: Observer) -> None:
    watch = observer.watch
    cancel(k, watch.timer)
    if watch.position:
        last = k.crossings.moving.pop()
        k.crossings.moving.at(0)[watch.position - 1] = last
        last.watch.position, watch.position = watch.position, 0


@inline
def search_again(k: Kernel, observer: Observer) -> None:
    watch = observer.watch
    if watch and watch.has_switches and not watch.queued:
        watch.queued = True
        push(k, k.crossings.unsearched, observer)


@inline
def look_at(k: Kernel, c: Component) -> None:
    """Tell the agenda that the component may be able to move."""
    if not c.looked:
        c.looked = True
        push(k, k.agenda.looked, c)


def _notify(k: Kernel, observer: Observer) -> None:
    routine, dependencies = observer.routine, k.dependencies
    if routine.role == Role.DEFINITION:
        cell_of(observer.target, routine.variable).stamp = 0
    if observer.notified:
        return
    observer.dirty, observer.notified = True, True
    if routine.role == Role.GUARDS:
        look_at(k, observer.owner)
    elif routine.role == Role.POSITION:
        push(k, dependencies.moved, observer)
    elif routine.role != Role.CONDITION:
        if routine.eager:
            push(k, dependencies.unsettled, observer)
        if routine.role == Role.DEFINITION:
            push(k, dependencies.changed, observer)


def notify_readers(k: Kernel, cell: Cell) -> None:
    """They leave the list, so a second change costs nothing until they have read it again."""
    edge = cell.readers
    cell.readers = NIL
    while edge:
        edge.source = NIL
        _notify(k, edge.observer)
        edge = edge.next


def _notify_dependents(k: Kernel, c: Component, variable: Variable) -> None:
    readers = c.state.readers[variable.index]
    if readers.guards:
        _notify(k, c.guards)
    if readers.rates and c.rates:
        _notify(k, c.rates)
    for defined in readers.definitions:
        if cell_of(c, defined).definer:
            _notify(k, cell_of(c, defined).definer)
    for word in readers.connections:
        if c.words[word]:
            _notify(k, Observer(c.words[word]))
    if variable.shared:
        if cell_of(c, variable).readers:
            notify_readers(k, cell_of(c, variable))
        if k.variables[variable.number].anyone.readers:
            notify_readers(k, k.variables[variable.number].anyone)


@inline
def propagate(k: Kernel) -> None:
    """Pass the news on through the definitions that have become dirty."""
    while len(k.dependencies.changed):
        observer = k.dependencies.changed.pop()
        _notify_dependents(k, observer.target, observer.routine.variable)


def touch(k: Kernel, c: Component, variable: Variable) -> None:
    """The variable has a new value."""
    _notify_dependents(k, c, variable)
    propagate(k)


def invalidate(k: Kernel, observer: Observer) -> None:
    _notify(k, observer)
    propagate(k)


def retire(k: Kernel, observer: Observer) -> None:
    """It may still be in some list of work, so it is freed only when those are empty."""
    delete_edges(k, observer)
    drop_lanes(k, observer)
    observer.retired = True
    if observer.watch:
        stop_searching(k, observer)
    push(k, k.dependencies.retired, observer)


def drop_sliding(k: Kernel, watch: Watch) -> None:
    if watch.sliding:
        discard(k, watch.sliding.sites)
        discard(k, watch.sliding.widths)
        delete(k, watch.sliding)
        watch.sliding = NIL


def _delete_watch(k: Kernel, watch: Watch) -> None:
    drop_sliding(k, watch)
    discard(k, watch.tape)
    if watch.flips:
        delete(k, watch.flips)
    delete(k, watch)


def free_retired(k: Kernel) -> None:
    while len(k.dependencies.retired):
        observer = k.dependencies.retired.pop()
        if observer.watch:
            _delete_watch(k, observer.watch)
        if observer.target:
            deallocate(k, observer, _size_of(observer.routine.role))
        else:
            delete(k, Entry(observer))
