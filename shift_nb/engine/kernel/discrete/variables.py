"""Changes one variable, and tells all who depend on it.

While a setup runs, the transition that created the component can still fail. Changes to older
components then go into a journal, from which `undo.py` takes them back.
"""

from __future__ import annotations

from shift_nb.engine.kernel.clock import clock_of, read_clock, set_time
from shift_nb.engine.kernel.discrete.listeners import after_loss, change_holdings, hold, let_go
from shift_nb.engine.kernel.evaluation.definitions import fetch, store_list
from shift_nb.engine.kernel.evaluation.lanes import term_offset, values_of
from shift_nb.engine.kernel.evaluation.observers import cell_of, touch
from shift_nb.engine.kernel.evaluation.paths import freeze, integrated_index, restart, terms_of
from shift_nb.engine.kernel.evaluation.readers import change_course
from shift_nb.engine.kernel.evaluation.spatial_index import (
    drop_indexes,
    index_addition,
    index_removal,
)
from shift_nb.engine.kernel.recording import ADDITION, REMOVAL, WHOLE, announce, note_version
from shift_nb.engine.kernel.state.components import Component, List, ListCell
from shift_nb.engine.kernel.state.discrete import Undo
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.kernel.state.model import Content, Variable
from shift_nb.engine.kernel.state.vectorised import Term
from shift_nb.engine.kernel.values.lists import (
    append,
    compact,
    find,
    holds_lists,
    remove_at,
    retain,
    unshared,
)
from shift_nb.engine.subset.memory import add_row, number_of, push
from shift_nb.engine.subset.types import inline


@inline
def is_defined(c: Component, variable: Variable) -> bool:
    """Whether an equation or a connection is in force for it."""
    return variable.computed and bool(
        cell_of(c, variable).definer or c.state.definitions[variable.index]
    )


@inline
def needs_journal(k: Kernel, c: Component) -> bool:
    return k.actions.journaling and c.id < k.actions.first_new


def journal(
    k: Kernel, kind: Undo, c: Component, variable: Variable, value: int, position: int
) -> None:
    entry = add_row(k, k.actions.journal)
    entry.kind, entry.owner, entry.variable = kind, c, variable
    entry.value, entry.position = value, position


def keep(k: Kernel, items: List) -> List:
    """Keep a list as it is until the action or the setup ends."""
    push(k, k.actions.kept, retain(items))
    return items


def save(k: Kernel, items: List) -> None:
    """Keep a list for as long as the journal may need it."""
    push(k, k.actions.saved, retain(items))


def assign(k: Kernel, c: Component, variable: Variable, word: int) -> None:
    cell = cell_of(c, variable)
    if not variable.is_list and not is_defined(c, variable):
        fetch(k, c, variable)
        if cell.words[0] == word:
            return
    announce(k, c, variable)
    if needs_journal(k, c):
        if variable.is_list:
            save(k, List(cell.words[0]))
        journal(k, Undo.VALUE, c, variable, cell.words[0], 0)
    if len(variable.hearers):
        change_holdings(k, c, variable, False)
    store(k, c, variable, word)
    if len(variable.hearers):
        change_holdings(k, c, variable, True)
        after_loss(k, c, variable)
    touch(k, c, variable)


def store(k: Kernel, c: Component, variable: Variable, word: int) -> None:
    """The write itself, with no news of it."""
    cell = cell_of(c, variable)
    if variable.is_list:
        drop_indexes(k, ListCell(cell))
        store_list(k, cell, List(word))
    else:
        cell.words[0] = word
    if variable.content > Content.LINK:
        note_version(k, c, variable, WHOLE, word)
    if variable.computed:
        cell.stamp = 0
    if variable.clock:
        clock_of(c, variable.offset).start = number_of(word)
        set_time(clock_of(c, variable.offset).origin, k.now)
    j = integrated_index(c, variable) if variable.integrated else -1
    if j >= 0:
        _store_integrated(k, c, j, number_of(word))


def _store_integrated(k: Kernel, c: Component, j: int, value: float) -> None:
    """The record's is only a copy, if the component has a lane or a path."""
    values = values_of(k, c)
    if values:
        values[term_offset(Term.VALUE, j)] = value
    if c.motion and c.motion.path:
        freeze(k, c)
        terms = terms_of(c.motion.path, j)
        terms[0], terms[1] = value, 0.0
        c.motion.short_steps = 0
        restart(k, c)


def own_list(k: Kernel, c: Component, variable: Variable) -> List:
    """The variable's list, fit to be changed in place."""
    items = unshared(k, List(c.words[variable.offset]), variable.content)
    c.words[variable.offset] = items
    return items


def add_member(k: Kernel, c: Component, variable: Variable, item: int) -> None:
    cell = ListCell(cell_of(c, variable))
    if find(List(cell.words[0]), item) >= 0:
        return
    announce(k, c, variable)
    append(k, own_list(k, c, variable), item)
    if needs_journal(k, c):
        journal(k, Undo.ADDITION, c, variable, item, len(List(cell.words[0]).items) - 1)
    note_version(k, c, variable, ADDITION, item)
    if len(variable.hearers):
        hold(k, c, variable, Component(item))
    if cell.spatial:
        index_addition(k, cell, Component(item))
    touch(k, c, variable)


def remove_member_at(k: Kernel, c: Component, variable: Variable, place: int) -> None:
    announce(k, c, variable)
    cell, items = ListCell(cell_of(c, variable)), own_list(k, c, variable)
    item = items.items[place]
    note_version(k, c, variable, REMOVAL, item)
    if needs_journal(k, c):
        if holds_lists(variable.content):
            save(k, List(item))
        journal(k, Undo.REMOVAL, c, variable, item, place)
    remove_at(k, items, place)
    # The journal goes by places.
    if not len(k.actions.journal):
        compact(k, items)
    if len(variable.hearers):
        let_go(k, c, variable, Component(item))
        after_loss(k, c, variable)
    if cell.spatial:
        index_removal(k, cell, Component(item))
    touch(k, c, variable)


def remove_member(k: Kernel, c: Component, variable: Variable, item: int) -> None:
    place = find(List(c.words[variable.offset]), item)
    if place >= 0:
        remove_member_at(k, c, variable, place)


def set_rate(k: Kernel, c: Component, variable: int, rate: float) -> None:
    """Of a clock, given by its number. One whose rate stays goes on from its old origin."""
    offset = k.model.variables[variable].offset
    clock = clock_of(c, offset)
    if clock.rate != rate:
        clock.start = read_clock(k, c, offset)
        clock.rate = rate
        set_time(clock.origin, k.now)
        change_course(k, c, k.model.variables[variable])
