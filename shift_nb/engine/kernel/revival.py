"""Brings the components of a saved world back, with no setup and no mark in the history."""

from __future__ import annotations

from shift_nb.engine.kernel.clock import evaluate_now
from shift_nb.engine.kernel.continuous.grid import leave_step
from shift_nb.engine.kernel.discrete.creation import new_component
from shift_nb.engine.kernel.discrete.states import enter
from shift_nb.engine.kernel.discrete.variables import add_member, assign, store
from shift_nb.engine.kernel.evaluation.guards import list_offers
from shift_nb.engine.kernel.evaluation.paths import copy_to_records
from shift_nb.engine.kernel.state.components import Component
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.kernel.state.model import State, Variable
from shift_nb.engine.kernel.values.lists import release_temporaries
from shift_nb.engine.kernel.vectorised.crowd import trace_restored


def revive(k: Kernel, state: State, number: int) -> Component:
    evaluate_now(k)
    c = new_component(k, state.type, number)
    # Or its definitions would be worked out before it has its values.
    c.captured = True
    enter(k, c, state)
    if state.exited:
        k.store.live -= 1
    else:
        for variable in state.type.census:
            add_member(k, k.top, variable, c)
    return c


def give_value(k: Kernel, c: Component, variable: Variable, word: int) -> None:
    """One that has exited listens to nobody."""
    if c.state.exited:
        store(k, c, variable, word)
    else:
        assign(k, c, variable, word)


def finish_reviving(k: Kernel) -> None:
    k.actions.journal.clear()
    release_temporaries(k, 0)
    for c in k.store.everyone:
        c.captured = False


def list_all_offers(k: Kernel) -> None:
    """From the guards' results."""
    for c in k.store.everyone:
        list_offers(k, c, True)


def restore_lanes(k: Kernel) -> None:
    evaluate_now(k)
    trace_restored(k)


def return_to_instant(k: Kernel) -> None:
    """From the time that the world shows, for saving."""
    leave_step(k)
    evaluate_now(k)
    copy_to_records(k)
