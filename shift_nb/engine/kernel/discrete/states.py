"""Moves a component into a state and out of it, and makes and cuts connections."""

from __future__ import annotations

from shift_nb.engine.kernel.clock import set_time
from shift_nb.engine.kernel.discrete.listeners import change_holdings, look_at_partners
from shift_nb.engine.kernel.discrete.variables import (
    assign,
    journal,
    needs_journal,
    remove_member,
    set_rate,
)
from shift_nb.engine.kernel.evaluation.guards import withdraw_offers
from shift_nb.engine.kernel.evaluation.lanes import drop_lanes
from shift_nb.engine.kernel.evaluation.observers import (
    cell_of,
    drop_sliding,
    invalidate,
    look_at,
    new_observer,
    retire,
    touch,
)
from shift_nb.engine.kernel.evaluation.paths import drop_paths, place, restart
from shift_nb.engine.kernel.evaluation.readers import change_course
from shift_nb.engine.kernel.recording import announce
from shift_nb.engine.kernel.state.components import Component, Observer, Time
from shift_nb.engine.kernel.state.continuous import Motion
from shift_nb.engine.kernel.state.discrete import Undo
from shift_nb.engine.kernel.state.kernel import Kernel, Method
from shift_nb.engine.kernel.state.model import CONNECTION_WORDS, Routine, State, Variable
from shift_nb.engine.subset.memory import delete, new, push
from shift_nb.engine.subset.types import NIL, Vector, inline
from shift_nb.engine.tolerances import FIRST_STEP, FIRST_STEP_IN_TIME


@inline
def _includes(variables: Vector[Variable], variable: Variable) -> bool:
    for each in variables:
        if each == variable:
            return True
    return False


def _observe(k: Kernel, observer: Observer, routine: Routine, c: Component) -> Observer:
    """The observer of the guards or of the rates, for a new state."""
    if not routine:
        if observer:
            retire(k, observer)
        return Observer(0)
    if not observer:
        observer = new_observer(k, routine, c)
    observer.routine = routine
    if observer.watch:
        drop_sliding(k, observer.watch)
    invalidate(k, observer)
    return observer


def enter(k: Kernel, c: Component, state: State) -> None:
    c.state = state
    if not state.exited:
        members = k.store.populations[state.number].members
        c.position = len(members)
        push(k, members, c)
        k.grid.planned &= c.position > 0
    c.guards = _observe(k, c.guards, state.guards, c)
    c.rates = _observe(k, c.rates, state.rates if state.observes_rates else NIL, c)
    look_at(k, c)
    _set_motion(k, c)
    for variable in state.defined:
        cell, routine = cell_of(c, variable), state.definitions[variable.index]
        cell.stamp = 0
        if routine.eager:
            cell.definer = new_observer(k, routine, c)
            invalidate(k, cell.definer)
        else:
            touch(k, c, variable)
    if k.model.state_name and c.id >= 0:
        assign(k, c, k.model.state_name, state.symbol)


def _set_motion(k: Kernel, c: Component) -> None:
    moves = len(c.state.integrated) > 0 and not k.options.synchronous
    if moves and not c.motion:
        c.motion = new(k, Motion)
        # Another in the same state is the best guide to its time scale.
        peer = k.store.populations[c.state.number].members[0].motion
        c.motion.step = max(peer.step, max(FIRST_STEP, FIRST_STEP_IN_TIME * k.now.high))
        if c.state.rates.calls_python:
            # Calls are slow, and such steps are never longer than dt in any case.
            c.motion.step = peer.step if peer != c.motion else k.options.dt
        c.motion.used = max(peer.used, c.motion.step)
        c.motion.stiff = k.options.method == Method.STIFF
        k.stepper.moving += 1
    elif c.motion and not moves:
        cluster = c.motion.cluster
        if cluster:
            last = cluster.members.pop()
            if last != c:
                cluster.members[c.motion.position] = last
                last.motion.position = c.motion.position
        delete(k, c.motion)
        c.motion = NIL
        k.stepper.moving -= 1
    restart(k, c)


def leave(k: Kernel, c: Component, target: State) -> None:
    state = c.state
    withdraw_offers(k, c)
    for transition in state.tests:
        c.words[transition.word] = 0
    if c.rates:
        if c.placed != k.evaluation.placement:
            place(k, c)
        drop_lanes(k, c.rates)
    if c.motion:
        drop_paths(k, c.motion, len(state.integrated))
        c.motion.short_steps = 0
        for variable in state.integrated:
            if not _includes(target.integrated, variable):
                change_course(k, c, variable)
                if variable.clock and k.crowd.vectorised:
                    # Lanes gather it as a plain number, and it may now become a clock.
                    touch(k, c, variable)
    for variable in state.clocks:
        if not _includes(target.clocks, variable):
            set_rate(k, c, variable.number, 0.0)
    for variable in state.defined:
        cell = cell_of(c, variable)
        if cell.definer:
            retire(k, cell.definer)
        cell.definer, cell.stamp = NIL, 0
    members = k.store.populations[state.number].members
    last = members.pop()
    if last != c:
        members[c.position] = last
        last.position = c.position
    k.grid.planned &= len(members) > 0


def note_entry(k: Kernel, c: Component) -> None:
    """For `after`."""
    if c.state.type.entry_time:
        set_time(Time(c.words.at(c.state.type.entry_time)), k.now)
        if c.guards:
            invalidate(k, c.guards)


def retire_component(k: Kernel, c: Component) -> None:
    """It has exited, or its creation is being undone."""
    kind = c.state.type
    k.store.live -= 1
    k.store.garbage += 1
    look_at_partners(k, c)
    for variable in kind.named:
        if not variable.is_global:
            change_holdings(k, c, variable, False)
    for variable in kind.census:
        remove_member(k, k.top, variable, c)


def connect(k: Kernel, owner: Component, index: int, target: Component) -> None:
    """Put one of the owner's connections in force."""
    if target.state.exited:
        return
    routine = owner.state.type.connections[index]
    cell = cell_of(target, routine.variable)
    announce(k, target, routine.variable)
    old = cell.definer
    if old:
        journal(k, Undo.DISCONNECTION, old.owner, routine.variable, target, connection_index(old))
        disconnect(k, old)
    elif needs_journal(k, target) and not routine.variable.is_list:
        journal(k, Undo.VALUE, target, routine.variable, cell.words[0], 0)
    journal(k, Undo.CONNECTION, target, routine.variable, 0, 0)
    observer = new_observer(k, routine, owner)
    observer.target, cell.definer = target, observer
    words = owner.words.at(owner.state.type.connection_words + CONNECTION_WORDS * index)
    words[0], words[1] = observer, cell
    invalidate(k, observer)


def connection_index(observer: Observer) -> int:
    index, words = 0, observer.owner.words.at(observer.owner.state.type.connection_words)
    while words[CONNECTION_WORDS * index] != observer:
        index += 1
    return index


def disconnect(k: Kernel, observer: Observer) -> None:
    owner, cell = observer.owner, cell_of(observer.target, observer.routine.variable)
    owner.words[
        owner.state.type.connection_words + CONNECTION_WORDS * connection_index(observer)
    ] = 0
    cell.definer, cell.stamp = NIL, 0
    retire(k, observer)
    touch(k, observer.target, observer.routine.variable)
