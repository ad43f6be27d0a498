"""Who has read what, as in a spreadsheet, so that a change costs what it touches.

Each routine of a component has an observer. To *settle* it is to work the routine out at the
present instant, noting the cells of other components that it reads. Which of its own it reads is
known from the model. A change makes the readers *dirty*, and they are settled again when needed.
"""

from __future__ import annotations

from shift_nb.engine.kernel.evaluation.lanes import drop_lanes
from shift_nb.engine.kernel.evaluation.paths import restart
from shift_nb.engine.kernel.evaluation.timers import cancel
from shift_nb.engine.kernel.state.components import (
    Cell,
    Chain,
    Component,
    Definer,
    Edge,
    Entry,
    GuardsObserver,
    Observer,
)
from shift_nb.engine.kernel.state.continuous import Watch
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.kernel.state.model import Role, Routine, Variable
from shift_nb.engine.subset.memory import allocate_zeroed, deallocate, delete, discard, new, push
from shift_nb.engine.subset.types import NIL, Pointer, cold, inline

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


def track(k: Kernel, observer: Observer, cell: Cell) -> None:
    """Note a read. Mostly it is the same as last time, and that is cheap."""
    edge = k.evaluation.cursor.following
    if edge and edge.source == cell:
        k.evaluation.cursor = edge
    else:
        track_anew(k, observer, cell)


@inline
def sign(k: Kernel, cell: Pointer) -> None:
    """Hash a read that depends on a branch. While the hash stays, so do the guards' reads."""
    k.evaluation.signature = (61 * k.evaluation.signature + cell) & ((1 << 56) - 1)


@inline
def _unlink(edge: Edge) -> None:
    if edge.source:
        if edge.next:
            edge.next.previous = edge.previous
        if edge.previous:
            edge.previous.next = edge.next
        else:
            edge.source.readers = edge.next


@cold
def track_anew(k: Kernel, observer: Observer, cell: Cell) -> None:
    edge = k.evaluation.cursor.following
    k.dependencies.reroutings += 1
    if edge:
        _unlink(edge)
    else:
        edge = new(k, Edge)
        edge.observer, k.evaluation.cursor.following = observer, edge
    edge.source, edge.previous, edge.next = cell, NIL, cell.readers
    if cell.readers:
        cell.readers.previous = edge
    cell.readers = edge
    k.evaluation.cursor = edge


def _drop_reads_after(k: Kernel, last: Chain) -> None:
    edge = last.following
    last.following = NIL
    k.dependencies.reroutings += 1
    while edge:
        _unlink(edge)
        following = edge.following
        delete(k, edge)
        edge = following


@inline
def forget_trends(watch: Watch) -> None:
    if watch.trends:
        watch.trends.steps = 0


@inline
def trace_again(k: Kernel, observer: Observer) -> None:
    if not observer.untraced and (observer.routine.traced or observer.lanes):
        observer.untraced = True
        push(k, k.crowd.untraced, observer)


@inline
def begin_settling(k: Kernel, observer: Observer) -> Chain:
    """Returns what `end_settling` needs, since another may be in the middle of it."""
    outer = k.evaluation.cursor
    if k.crowd.vectorised and (observer.dirty or observer.unheld):
        trace_again(k, observer)
    k.evaluation.cursor = observer
    observer.dirty, observer.notified = False, False
    if observer.routine.watched and not observer.watch:
        observer.watch = new(k, Watch)
        observer.watch.timer.subject = observer
        observer.watch.stretch = k.options.dt
    if observer.watch:
        observer.watch.tape.clear()
        forget_trends(observer.watch)
        observer.watch.has_switches = observer.routine.can_fail
    return outer


@inline
def end_settling(k: Kernel, observer: Observer, outer: Chain) -> None:
    if k.evaluation.cursor.following:
        _drop_reads_after(k, k.evaluation.cursor)
    k.evaluation.cursor = outer
    if observer.watch:
        if observer.watch.has_switches:
            search_again(k, observer)
        else:
            cancel(k, observer.watch.timer)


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
    _drop_reads_after(k, observer)
    drop_lanes(k, observer)
    observer.retired = True
    watch = observer.watch
    if watch:
        cancel(k, watch.timer)
        if watch.position:
            last = k.crossings.moving.pop()
            if last != observer:
                k.crossings.moving[watch.position - 1] = last
                last.watch.position = watch.position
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
    if watch.trends:
        discard(k, watch.trends.margins)
        delete(k, watch.trends)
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


@inline
def begin_visit(k: Kernel) -> None:
    k.dependencies.visit += 1
    k.dependencies.found.clear()


@inline
def _visit(k: Kernel, observer: Observer, origin: Component, only_rates: bool) -> None:
    dependencies = k.dependencies
    if not observer or (only_rates and not observer.routine.feeds_rates):
        return
    if observer.visited != dependencies.visit:
        observer.visited, observer.reached_from = dependencies.visit, origin
        push(k, dependencies.found, observer)
    elif only_rates and observer.reached_from != origin:
        push(k, dependencies.met, observer.reached_from)


def visit_readers(
    k: Kernel, c: Component, variable: Variable, origin: Component, only_rates: bool
) -> None:
    readers = c.state.readers[variable.index]
    if readers.guards:
        _visit(k, c.guards, origin, only_rates)
    if readers.rates:
        _visit(k, c.rates, origin, only_rates)
    for defined in readers.definitions:
        _visit(k, cell_of(c, defined).definer, origin, only_rates)
    for word in readers.connections:
        _visit(k, Observer(c.words[word]), origin, only_rates)
    if variable.shared:
        for crowd in range(2):
            edge = (k.variables[variable.number].anyone if crowd else cell_of(c, variable)).readers
            while edge:
                _visit(k, edge.observer, origin, only_rates)
                edge = edge.next


def visit_onwards(k: Kernel, first: int, origin: Component, only_rates: bool) -> None:
    """Add to `found` whatever depends on the definitions in it, from `first` on."""
    found = k.dependencies.found
    while first < len(found):
        observer = found[first]
        if observer.routine.role == Role.DEFINITION:
            visit_readers(k, observer.target, observer.routine.variable, origin, only_rates)
        first += 1


def visit_dependents_of_motion(k: Kernel, c: Component, only_rates: bool) -> None:
    first = len(k.dependencies.found)
    for variable in c.state.integrated:
        visit_readers(k, c, variable, c, only_rates)
    visit_onwards(k, first, c, only_rates)


def change_course(k: Kernel, c: Component, variable: Variable) -> None:
    """The variable keeps its value, but will not go on as its readers expect."""
    begin_visit(k)
    visit_readers(k, c, variable, c, False)
    visit_onwards(k, 0, c, False)
    for observer in k.dependencies.found:
        search_again(k, observer)
        if observer.routine.role == Role.RATES:
            restart(k, observer.owner)
