"""Takes the collective transition that the search has found.

All that can fail comes first and reads the old values. Then come the changes of state, the writes
and the exits, which cannot fail.
"""

from __future__ import annotations

from shift_nb.engine.kernel.discrete.creation import (
    begin_action,
    end_action,
    release_kept,
    undo_action,
)
from shift_nb.engine.kernel.discrete.states import (
    disconnect,
    enter,
    leave,
    note_entry,
    retire_component,
)
from shift_nb.engine.kernel.discrete.variables import keep, store
from shift_nb.engine.kernel.discrete.writes import apply, resolve
from shift_nb.engine.kernel.evaluation.definitions import fetch_last_good
from shift_nb.engine.kernel.evaluation.observers import cell_of, touch
from shift_nb.engine.kernel.recording import announce, capture, log_transition
from shift_nb.engine.kernel.state.components import Component, List, Observer
from shift_nb.engine.kernel.state.discrete import Participant
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.kernel.state.model import CONNECTION_WORDS, Phase, Variable
from shift_nb.engine.kernel.values.by_age import sort_by_age
from shift_nb.engine.kernel.values.lists import release_temporaries
from shift_nb.engine.subset.memory import add_row, push, resize
from shift_nb.engine.subset.types import NIL, inline


@inline
def participant_of(k: Kernel, c: Component) -> Participant:
    return k.search.taken[c.participant]


def take_transition(k: Kernel) -> bool:
    actions, drawn = k.actions, k.actions.drawn
    _list_participants(k)
    begin_action(k)
    failed = _work_out_actions(k) or _carry_values(k)
    # While a temporary holds a variable's list, an update would have to copy it.
    if len(k.evaluation.temporaries):
        release_temporaries(k, 0)
    if failed or resolve(k, 0):
        undo_action(k, drawn)
        return True
    end_action(k)
    k.recorder.changed = True
    for c in actions.order:
        _announce_move(k, c)
    for c in actions.order:
        _move(k, c)
    for i in range(len(actions.carried)):
        carried = actions.carried[i]
        store(k, carried.owner, carried.variable, carried.value)
        touch(k, carried.owner, carried.variable)
    actions.carried.clear()
    apply(k, 0)
    for c in actions.order:
        if c.exiting:
            c.exiting = False
            retire_component(k, c)
    release_kept(k, 0)
    if len(k.evaluation.temporaries):
        release_temporaries(k, 0)
    k.recorder.transitions += 1
    return False


def _list_participants(k: Kernel) -> None:
    """Each gets its locals: the guard's witnesses, the members that `one` binds, the defines."""
    order, taken, names = k.actions.order, k.search.taken, k.actions.locals
    order.clear()
    names.clear()
    for i in range(len(taken)):
        transition = taken[i].transition
        if taken[i].component.state.is_joint:
            continue
        push(k, order, taken[i].component)
        taken[i].locals = len(names)
        bound = len(names) + transition.witness_count
        resize(k, names, len(names) + transition.local_count)
        for j in range(len(transition.labels)):
            if transition.labels[j].binds:
                names[bound] = k.search.chosen[taken[i].chosen + j]
                bound += 1
    if len(order) > 1:
        sort_by_age(order)


def _work_out_actions(k: Kernel) -> bool:
    phase = int(Phase.WITNESSES)
    while phase <= Phase.DO:
        for c in k.actions.order:
            participant = participant_of(k, c)
            transition, names = participant.transition, k.actions.locals.at(participant.locals)
            if transition.phases & phase and transition.action(k, c, NIL, phase, names):
                return True
        phase <<= 1
    return False


def _carry(k: Kernel, c: Component, variable: Variable) -> bool:
    if fetch_last_good(k, c, variable):
        return True
    carried = add_row(k, k.actions.carried)
    carried.owner, carried.variable, carried.value = c, variable, c.words[variable.offset]
    if variable.is_list:
        keep(k, List(carried.value))
    return False


def _carry_values(k: Kernel) -> bool:
    """A variable whose definition or connection ends keeps its last value."""
    for c in k.actions.order:
        transition, kind = participant_of(k, c).transition, c.state.type
        for variable in transition.carried:
            if _carry(k, c, variable):
                return True
        if not transition.target.exited:
            continue
        for i in range(len(kind.connections)):
            connection = Observer(c.words[kind.connection_words + CONNECTION_WORDS * i])
            if connection and _carry(k, connection.target, connection.routine.variable):
                return True
        for variable in kind.inputs:
            if cell_of(c, variable).definer and _carry(k, c, variable):
                return True
    return False


def _announce_move(k: Kernel, c: Component) -> None:
    transition = participant_of(k, c).transition
    if k.options.recording:
        capture(k, c)
        c.jumped = True
    if transition.target == c.state:
        return
    for variable in transition.target.defined:
        announce(k, c, variable)
    if k.model.state_name:
        announce(k, c, k.model.state_name)
    for variable in transition.carried:
        announce(k, c, variable)


def _move(k: Kernel, c: Component) -> None:
    transition, kind = participant_of(k, c).transition, c.state.type
    log_transition(k, c, transition.code)
    if transition.target.exited:
        c.exiting = True
        for i in range(len(kind.connections)):
            connection = Observer(c.words[kind.connection_words + CONNECTION_WORDS * i])
            if connection:
                announce(k, connection.target, connection.routine.variable)
                disconnect(k, connection)
        for variable in kind.inputs:
            if cell_of(c, variable).definer:
                disconnect(k, cell_of(c, variable).definer)
    # One that stays in its state keeps its step and its guards' results, unless a write ends them.
    if transition.target != c.state:
        leave(k, c, transition.target)
        enter(k, c, transition.target)
    if not transition.stays:
        note_entry(k, c)
