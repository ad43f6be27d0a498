"""Works out algebraic definitions and connections when they are read, once in each epoch."""

from __future__ import annotations

from shift_nb.engine.kernel.clock import evaluate_at, instant_at, read_clock
from shift_nb.engine.kernel.evaluation.edges import track
from shift_nb.engine.kernel.evaluation.observers import (
    begin_settling,
    cell_of,
    end_settling,
    new_observer,
)
from shift_nb.engine.kernel.evaluation.paths import is_displaced, place
from shift_nb.engine.kernel.failure import cut_short, fail, forgive, poll
from shift_nb.engine.kernel.state.components import (
    Cell,
    Component,
    List,
    Mode,
    Observer,
)
from shift_nb.engine.kernel.state.kernel import Cause, Kernel
from shift_nb.engine.kernel.state.model import Pass, Variable
from shift_nb.engine.kernel.values.lists import release, retain
from shift_nb.engine.subset.memory import add_row, push
from shift_nb.engine.subset.types import Vector, cold, inline

# The stamp of a value that only a write can change.
FOREVER = 1 << 62


def pull(k: Kernel, c: Component, cell: Cell, variable: int) -> bool:
    """Bring a computed variable, given by its number, up to date."""
    evaluation = k.evaluation
    if evaluation.depth >= evaluation.deepest:
        k.failure.variable = k.model.variables[variable]
        return fail(k, Cause.TOO_DEEP, c, 0, 0.0)
    evaluation.depth += 1
    evaluation.pulls += 1
    observer = cell.definer
    if observer and evaluation.mode == Mode.FREE and not observer.dirty:
        failed = observer.routine.function(k, observer.owner, observer, Mode.FREE, cell) != 0
        if not failed:
            cell.stamp = evaluation.epoch
            evaluation.untracked = True
    else:
        failed = _work_out(k, c, cell, k.model.variables[variable])
    evaluation.depth -= 1
    if failed and evaluation.depth == 0 and k.failure.cause == Cause.TOO_DEEP:
        return _pull_chain(k, c, k.model.variables[variable])
    return failed


def _work_out(k: Kernel, c: Component, cell: Cell, variable: Variable) -> bool:
    evaluation, observer = k.evaluation, cell.definer
    routine = observer.routine if observer else c.state.definitions[variable.index]
    if not routine:
        cell.stamp = FOREVER
        return False
    mode, outer, reroutings = Mode.FREE, evaluation.reads, k.dependencies.reroutings
    clean = bool(observer) and not observer.dirty
    if evaluation.mode == Mode.SETTLE:
        if not observer:
            observer = new_observer(k, routine, c)
            cell.definer = observer
        if observer.dirty or routine.retracks or observer.unheld:
            mode = Mode.SETTLE
            outer = begin_settling(k, observer)
    elif not observer or observer.dirty or routine.retracks or observer.unheld:
        evaluation.untracked = True
    if (
        mode != Mode.SETTLE
        and observer
        and observer.watch
        and not (observer.dirty or observer.unheld)
    ):
        mode, observer.watch.cursor = Mode.HOLD, 0
    failed = routine.function(k, observer.owner if observer else c, observer, mode, cell) != 0
    if mode == Mode.SETTLE:
        observer.unheld = evaluation.unwatched and routine.varying
        if observer.unheld and observer.watch:
            observer.watch.has_switches = False
        end_settling(k, observer, outer)
        if clean and k.crowd.vectorised and reroutings != k.dependencies.reroutings:
            push(k, k.crowd.rerouted, observer)
        observer.dirty, observer.succeeded = failed, observer.succeeded or not failed
        # A query of a spatial index brings that up to date, and so can notify its own reader.
        observer.notified &= failed
    if not failed:
        lasting = not routine.varying and bool(observer) and not observer.dirty
        cell.stamp = FOREVER if lasting else evaluation.epoch
    return failed


@cold
def _pull_chain(k: Kernel, c: Component, variable: Variable) -> bool:
    """Start again from the definition at which the recursion gave up, and come back.

    A cycle shows as a definition that is put off twice. It is then followed one at a time, so that
    `postponed` lists all its members.
    """
    evaluation, postponed, deepest = k.evaluation, k.evaluation.postponed, k.evaluation.deepest
    base, failed = len(postponed), False
    _postpone(k, c, variable)
    while len(postponed) > base and not failed:
        forgive(k)
        last = postponed[len(postponed) - 1]
        c, variable = last.component, last.variable
        evaluation.depth += 1
        failed = _work_out(k, c, cell_of(c, variable), variable) or poll(k, deepest)
        evaluation.depth -= 1
        if not failed:
            postponed.length -= 1
        elif k.failure.cause == Cause.TOO_DEEP:
            c, variable = k.failure.component, k.failure.variable
            # Comparing with the one halfway back finds any cycle (Floyd's method).
            halfway = postponed[(base + len(postponed)) >> 1 if len(postponed) > base + 1 else base]
            failed = halfway.component == c and halfway.variable == variable
            if failed and evaluation.deepest > 1:
                evaluation.deepest, postponed.length, failed = 1, base, False
            _postpone(k, c, variable)
            if failed:
                fail(k, Cause.CYCLE, c, len(postponed), float(base))
    evaluation.deepest, postponed.length = deepest, base
    return failed


def _postpone(k: Kernel, c: Component, variable: Variable) -> None:
    wanted = add_row(k, k.evaluation.postponed)
    wanted.component, wanted.variable = c, variable


def run_passes(k: Kernel, passes: Vector[Pass]) -> bool:
    """In a vectorised crowd the lanes have that work."""
    for i in range(0 if k.crowd.vectorised else len(passes)):
        each = passes[i]
        population = k.store.populations[each.state.number]
        if each.function(k, population, 0, 0, 0) or poll(k, 8 * len(population.members)):
            return True
    return False


@inline
def note_value(k: Kernel, cell: Cell, result: int) -> bool:
    """In a pass. A definition that has failed is left to fail again for whoever needs it."""
    if result:
        return forgive(k)
    cell.stamp = k.evaluation.epoch
    return False


def store_list(k: Kernel, cell: Cell, items: List) -> None:
    old = List(cell.words[0])
    cell.words[0] = retain(items)
    release(k, old)


def fetch(k: Kernel, c: Component, variable: Variable) -> bool:
    """Bring any variable up to date, as generated code does for the ones that it reads."""
    cell = cell_of(c, variable)
    if variable.integrated and is_displaced(k, c, variable.number) and place(k, c):
        return True
    if variable.clock:
        read_clock(k, c, variable.offset)
    stale = variable.computed and cell.stamp < k.evaluation.epoch
    return stale and pull(k, c, cell, variable.number)


def fetch_for(k: Kernel, observer: Observer, c: Component, variable: Variable) -> bool:
    """`fetch`, for an observer that is being settled, or for none."""
    if observer and variable.shared:
        track(k, observer, cell_of(c, variable))
    return fetch(k, c, variable)


@inline
def begin_peeking(k: Kernel) -> Mode:
    """Until `end_peeking`, reading leaves no trace on the run. Returns what that needs."""
    mode = k.evaluation.mode
    k.evaluation.mode, k.evaluation.untracked = Mode.HOLD, False
    return mode


@inline
def end_peeking(k: Kernel, mode: Mode) -> None:
    k.evaluation.mode = mode
    if k.evaluation.untracked:
        k.evaluation.epoch += 1


def fetch_last_good(k: Kernel, c: Component, variable: Variable) -> bool:
    """If the definition fails now, take its value of a moment ago, or else leave the last one."""
    if not fetch(k, c, variable):
        return False
    if cut_short(k):
        return True
    forgive(k)
    observer = cell_of(c, variable).definer
    if k.options.synchronous or (observer and observer.routine.eager and not observer.succeeded):
        return False
    offset, mode = k.evaluation.offset, begin_peeking(k)
    evaluate_at(k, offset - 4.0 * instant_at(k, k.now.high))
    fetch(k, c, variable)
    evaluate_at(k, offset)
    end_peeking(k, mode)
    return forgive(k)
