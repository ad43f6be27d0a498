"""Creates components, and takes back what a failed action has done.

A setup that creates another component *waits* for it: it is resumed when that one's setup is done.
So a chain of 100,000 creations needs no recursion.
"""

from __future__ import annotations

from shift_nb.engine.kernel.discrete.listeners import hold, look_at_partners
from shift_nb.engine.kernel.discrete.states import (
    connect,
    disconnect,
    enter,
    leave,
    note_entry,
    retire_component,
)
from shift_nb.engine.kernel.discrete.variables import (
    add_member,
    assign,
    journal,
    own_list,
    remove_member_at,
)
from shift_nb.engine.kernel.discrete.writes import apply, assign_item, resolve
from shift_nb.engine.kernel.evaluation.observers import cell_of, touch
from shift_nb.engine.kernel.evaluation.spatial_index import drop_indexes
from shift_nb.engine.kernel.failure import fail, poll, request
from shift_nb.engine.kernel.recording import WHOLE, capture_new, log_births, note_version
from shift_nb.engine.kernel.state.components import Component, Joint, List, ListCell, Result
from shift_nb.engine.kernel.state.discrete import JournalEntry, Undo
from shift_nb.engine.kernel.state.kernel import Cause, Kernel, Request
from shift_nb.engine.kernel.state.model import Type
from shift_nb.engine.kernel.values.lists import (
    holds_lists,
    rehash,
    release,
    release_temporaries,
    retain,
)
from shift_nb.engine.subset.memory import add_row, allocate_zeroed, deallocate, new, push
from shift_nb.engine.subset.types import NIL, inline
from shift_nb.limits import COMPONENTS, CREATION_DEPTH


def new_component(k: Kernel, kind: Type, number: int) -> Component:
    """A record that has yet to enter its state."""
    c = Component(allocate_zeroed(k, kind.size))
    c.id, c.state = number, kind.states[0]
    k.top = c if c.id < 0 else k.top
    k.store.live += 1
    push(k, k.store.everyone, c)
    for variable in kind.lists:
        c.words[variable.offset] = retain(k.store.empty)
    for i in range(len(kind.joints)):
        joint = new(k, Joint)
        joint.id, joint.state, joint.owner = c.id, kind.joints[i], c
        c.words[kind.joint_words + i] = joint
    return c


def begin_creation(k: Kernel, number: int, count: int, creator: Component, site: int) -> Component:
    """A new component of a type, with its setup still to run; nil on failure.

    The stack of arguments ends with `count` pairs of a variable's number and its value.
    """
    kind, store, actions = k.model.types[number], k.store, k.actions
    if len(actions.creations) > CREATION_DEPTH:
        fail(k, Cause.CREATION_DEPTH, creator, site, 0.0)
    elif store.live > COMPONENTS:
        fail(k, Cause.COMPONENT_COUNT, creator, site, 0.0)
    elif not poll(k, 100) and not kind.setup:
        request(k, Request.COMPILE_TYPE, number, 0)
    if k.failure.cause:
        return Component(0)
    c = new_component(k, kind, store.next_id)
    store.next_id += 1
    actions.journaling = True
    journal(k, Undo.CREATION, c, NIL, 0, 0)
    capture_new(k, c)
    enter(k, c, c.state)
    note_entry(k, c)
    for variable in kind.census:
        add_member(k, k.top, variable, c)
    if len(kind.joints):
        look_at_partners(k, c)
    creation = add_row(k, actions.creations)
    creation.component, creation.frame = c, allocate_zeroed(k, kind.frame_size)
    creation.arguments = len(k.evaluation.arguments) - 2 * count
    creation.temporaries, creation.kept = len(k.evaluation.temporaries), len(actions.kept)
    return c


def finish_creations(k: Kernel) -> bool:
    creations = k.actions.creations
    while len(creations):
        depth = len(creations)
        c, frame = creations[depth - 1].component, creations[depth - 1].frame
        result = Result.FAILED if k.failure.cause else c.state.type.setup(k, c, NIL, 0, frame)
        if result != Result.WAITS:
            creation = creations[depth - 1]
            k.evaluation.arguments.length = creation.arguments
            release_temporaries(k, creation.temporaries)
            release_kept(k, creation.kept)
            deallocate(k, frame, c.state.type.frame_size)
            creations.length = depth - 1
    k.actions.journaling = False
    return k.failure.cause != Cause.NONE


@inline
def release_kept(k: Kernel, length: int) -> None:
    while len(k.actions.kept) > length:
        release(k, k.actions.kept.pop())


def initialise(k: Kernel, c: Component, variable: int, word: int) -> None:
    assign(k, c, k.model.variables[variable], word)


def take_arguments(k: Kernel, c: Component) -> None:
    arguments, creations = k.evaluation.arguments, k.actions.creations
    i = creations[len(creations) - 1].arguments
    while i < len(arguments):
        initialise(k, c, arguments[i], arguments[i + 1])
        i += 2


def is_argument(k: Kernel, variable: int) -> bool:
    """For the globals, whose arguments stand in for their initial values."""
    arguments = k.evaluation.arguments
    for i in range(len(arguments) >> 1):
        if arguments[2 * i] == variable:
            return True
    return False


def apply_now(k: Kernel, first: int) -> bool:
    """A setup's writes take effect at once."""
    # While a temporary holds a variable's list, an update would have to copy it.
    release_temporaries(k, k.actions.creations[len(k.actions.creations) - 1].temporaries)
    if resolve(k, first):
        return True
    apply(k, first)
    return False


@inline
def begin_action(k: Kernel) -> None:
    k.actions.first_new = k.store.next_id


def end_action(k: Kernel) -> None:
    """From here on, nothing is taken back."""
    actions, kind, count = k.actions, Type(0), 0
    for i in range(len(actions.journal)):
        if actions.journal[i].kind == Undo.CREATION:
            if count and actions.journal[i].owner.state.type != kind:
                log_births(k, kind, count)
                count = 0
            kind, count = actions.journal[i].owner.state.type, count + 1
    if count:
        log_births(k, kind, count)
        k.run.creating += 1
    actions.journal.clear()
    while len(actions.saved):
        release(k, actions.saved.pop())


def undo_action(k: Kernel, drawn: int) -> None:
    """The failure stays as it is."""
    actions, cause = k.actions, k.failure.cause
    k.failure.cause = Cause.NONE
    length = len(actions.journal)
    while length:
        length -= 1
        _undo(k, actions.journal[length])
    actions.journal.clear()
    actions.writes.clear()
    actions.carried.clear()
    actions.drawn = drawn
    k.evaluation.arguments.clear()
    end_action(k)
    release_kept(k, 0)
    release_temporaries(k, 0)
    k.failure.cause = cause


def _undo(k: Kernel, entry: JournalEntry) -> None:
    kind, c, variable = entry.kind, entry.owner, entry.variable
    value, position = entry.value, entry.position
    if kind == Undo.VALUE:
        assign(k, c, variable, value)
    elif kind == Undo.ADDITION:
        remove_member_at(k, c, variable, position)
    elif kind == Undo.ITEM:
        assign_item(k, c, variable, position, value)
    elif kind == Undo.CONNECTION:
        disconnect(k, cell_of(c, variable).definer)
    elif kind == Undo.DISCONNECTION:
        connect(k, c, position, Component(value))
    elif kind == Undo.REMOVAL:
        items = own_list(k, c, variable)
        items.items[position] = int(retain(List(value))) if holds_lists(items.content) else value
        items.count, items.first = items.count + 1, min(items.first, position)
        rehash(k, items)
        drop_indexes(k, ListCell(cell_of(c, variable)))
        note_version(k, c, variable, WHOLE, items)
        if len(variable.hearers):
            hold(k, c, variable, Component(value))
        touch(k, c, variable)
    else:
        states = c.state.type.states
        leave(k, c, states[len(states) - 1])
        enter(k, c, states[len(states) - 1])
        retire_component(k, c)
        c.undone, k.store.next_id = True, c.id
        push(k, k.store.undone, k.store.everyone.pop())


def draw(k: Kernel) -> float:
    """The next random number. The generator's whole state is how many have been drawn."""
    actions = k.actions
    index = actions.drawn - actions.draws_start
    if index < 0 or index >= len(actions.draws):
        if request(k, Request.DRAWS, 0, 0):
            return 0.0
        index = 0
    actions.drawn += 1
    return actions.draws[index]
