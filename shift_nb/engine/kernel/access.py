"""What Python does to a world between runs: reading it, and editing it."""

from __future__ import annotations

from shift_nb.engine.kernel.clock import evaluate_at, evaluate_now, instant_at, until
from shift_nb.engine.kernel.continuous.batch import release_work
from shift_nb.engine.kernel.continuous.grid import enter_step, plan, scan_guards, show_inside
from shift_nb.engine.kernel.discrete.agenda import take_in_news
from shift_nb.engine.kernel.discrete.creation import (
    begin_action,
    begin_creation,
    end_action,
    finish_creations,
    undo_action,
)
from shift_nb.engine.kernel.discrete.variables import assign
from shift_nb.engine.kernel.evaluation.definitions import (
    begin_peeking,
    end_peeking,
    fetch,
    fetch_for,
    fetch_last_good,
)
from shift_nb.engine.kernel.evaluation.guards import settle_guards
from shift_nb.engine.kernel.evaluation.observers import (
    cell_of,
    invalidate,
    new_observer,
    retire,
)
from shift_nb.engine.kernel.recording import capture
from shift_nb.engine.kernel.state.components import Component, List, Mode, Observer, Result
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.kernel.state.model import CONTENT_BITS, Content, Routine, Type, Variable
from shift_nb.engine.kernel.values.lists import append, release_temporaries, temporary_list
from shift_nb.engine.subset.memory import discard_if_large
from shift_nb.engine.subset.types import NIL, Array, Function, Growable


def _is_ahead(k: Kernel) -> bool:
    """Whether the world shows a later time than its last instant."""
    return until(k, k.run.shown) > instant_at(k, k.run.shown) and k.run.shown > k.run.label


def show(k: Kernel) -> None:
    """From here on, variables are read at the time that the world shows."""
    release_temporaries(k, 0)
    evaluate_now(k)
    if _is_ahead(k) and k.options.synchronous:
        if not enter_step(k):
            show_inside(k, until(k, k.run.shown))
    elif _is_ahead(k):
        evaluate_at(k, until(k, k.run.shown))


def release_scratch(k: Kernel) -> None:
    """After a run. In a crowd these would keep a quarter of the world's memory."""
    if not k.grid.inside:
        release_work(k, k.batch.work)
        release_work(k, k.batch.members)
    discard_if_large(k, k.dependencies.visits)
    _release_if_empty(k, k.dependencies.unsettled)
    _release_if_empty(k, k.crossings.unsearched)
    _release_if_empty(k, k.stepper.restarts)
    _release_if_empty(k, k.agenda.queue)
    _release_if_empty(k, k.agenda.looked)
    for state in k.model.states:
        _release_if_empty(k, k.store.populations[state.number].members)


def _release_if_empty(k: Kernel, items: Growable) -> None:
    if not len(items):
        discard_if_large(k, items)


def read(k: Kernel, c: Component, variable: Variable) -> bool:
    mode = begin_peeking(k)
    failed = fetch(k, c, variable)
    end_peeking(k, mode)
    return failed


def read_in_call(k: Kernel, c: Component, variable: Variable) -> bool:
    """For a function that the model has called, and that reads through a handle."""
    return fetch_for(k, k.evaluation.caller, c, variable)


def work_out(k: Kernel, function: Function, c: Component, into: Array[int]) -> int:
    """An expression, for `why`."""
    mode = begin_peeking(k)
    result = function(k, c, NIL, Mode.FREE, into)
    end_peeking(k, mode)
    return result


def settle_offers(k: Kernel, c: Component) -> bool:
    """So that a search can start at this component, for `why`."""
    evaluate_now(k)
    k.agenda.round += 1
    if take_in_news(k):
        return True
    return bool(c.guards) and c.guards.dirty and settle_guards(k, c) == Result.FAILED


def census(k: Kernel, first: int, last: int) -> List:
    """The live components whose states' numbers are in this range, oldest first, as a temporary."""
    members = temporary_list(k, Content.ARRAY | Content.LINK << CONTENT_BITS)
    for c in k.store.everyone:
        if c.state.number >= first and c.state.number < last and not c.state.exited:
            append(k, members, c)
    return members


def export_column(
    k: Kernel, members: List, kind: Type, variable: Variable, into: Array[int]
) -> None:
    """With a `kind`, only those of exactly that type have the variable. Links become ids."""
    mode = begin_peeking(k)
    for i in range(members.count):
        c = Component(members.items[i])
        if not kind or c.state.type == kind:
            fetch_last_good(k, c, variable)
            into[i] = c.words[variable.offset]
            if variable.content == Content.LINK:
                into[i] = Component(into[i]).id if into[i] else -1
    end_peeking(k, mode)


def bring_up_to_date(k: Kernel, c: Component) -> None:
    """All its variables."""
    mode = begin_peeking(k)
    for variable in c.state.type.variables:
        fetch_last_good(k, c, variable)
    end_peeking(k, mode)


def export_heads(k: Kernel, members: List, ids: Array[int], states: Array[int]) -> None:
    for i in range(members.count):
        c = Component(members.items[i])
        ids[i], states[i] = c.id, c.state.number


def catch_up(k: Kernel) -> bool:
    """Make an instant of the time that the world shows. Returns whether it was none."""
    ahead = _is_ahead(k)
    if ahead:
        k.now.high, k.now.low = k.run.shown, 0.0
        k.run.label, k.run.participants, k.grid.inside = k.run.shown, 0, False
    evaluate_now(k)
    return ahead


def begin_edit(k: Kernel) -> bool:
    k.recorder.changed, k.run.edited, k.run.between_ticks = True, True, False
    if catch_up(k) and not k.options.locating:
        plan(k)
        return scan_guards(k)
    return False


def create(k: Kernel, kind: int, count: int) -> Component:
    """Nil on failure, which leaves no mark."""
    drawn = k.actions.drawn
    begin_action(k)
    c = begin_creation(k, kind, count, k.top, 0)
    if finish_creations(k):
        if k.top:
            undo_action(k, drawn)
        return Component(0)
    end_action(k)
    return c


def edit(k: Kernel, c: Component, variable: Variable, word: int, untracked: bool) -> None:
    capture(k, c)
    if untracked and not k.run.outdated:
        k.run.outdated = True
        for each in k.store.everyone:
            if not each.state.exited:
                capture(k, each)
    assign(k, c, variable, word)


def invalidate_all(k: Kernel) -> None:
    """For when there is no telling who has read what has changed."""
    k.run.outdated = False
    for c in k.store.everyone:
        _invalidate(k, c.guards)
        _invalidate(k, c.rates)
        for variable in c.state.defined:
            _invalidate(k, cell_of(c, variable).definer)
        for variable in c.state.type.inputs:
            _invalidate(k, cell_of(c, variable).definer)
    for index in k.store.indexes:
        for entry in index.entries:
            invalidate(k, entry)


def _invalidate(k: Kernel, observer: Observer) -> None:
    if observer:
        invalidate(k, observer)


def set_condition(k: Kernel, routine: Routine) -> None:
    if k.run.condition:
        retire(k, k.run.condition)
    k.run.condition = new_observer(k, routine, k.top) if routine else NIL
