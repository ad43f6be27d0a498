"""Decides whom to look at next, so that the oldest component that can move goes first.

Every collective transition that exists has a participant in the queue. A component with a true
guard and no willing partner *sleeps*. One that has just made an offer is a *seed*, and wakes the
older sleepers that it may have made a partner for.
"""

from __future__ import annotations

from shift_nb.engine.kernel.discrete.listeners import (
    all_offer,
    list_listeners,
    next_offering,
    through,
)
from shift_nb.engine.kernel.discrete.search import names, search_from
from shift_nb.engine.kernel.evaluation.guards import is_enabled, offers, result_of, settle_guards
from shift_nb.engine.kernel.evaluation.spatial_index import settle_entries
from shift_nb.engine.kernel.failure import fail, forgive, poll
from shift_nb.engine.kernel.state.components import Component, List, Result
from shift_nb.engine.kernel.state.kernel import Cause, Kernel
from shift_nb.engine.kernel.state.model import Quantity, Transition
from shift_nb.engine.kernel.values.by_age import pop_heap, push_heap, sort_by_age
from shift_nb.engine.kernel.values.lists import REMOVED
from shift_nb.engine.subset.memory import push
from shift_nb.engine.subset.types import inline

# So few neighbours are woken without first asking whether the seed can move at all.
FEW = 4
NOBODY = 1 << 62


def find_transition(k: Kernel) -> bool:
    """Whether there is a collective transition. On False the caller must look at `k.failure`."""
    agenda, queue = k.agenda, k.agenda.queue
    agenda.round += 1
    while not take_in_news(k) and len(queue) and not poll(k, 10):
        if len(agenda.seeds) and _oldest_sleeper(k) < queue[0].id:
            _wake(k)
        c = queue[0]
        if c.guards and c.guards.dirty and settle_guards(k, c) == Result.FAILED:
            return False
        if len(agenda.looked):
            continue
        if search_from(k, c, c.state.transitions):
            return True
        if k.failure.cause:
            return False
        pop_heap(queue)
        c.queued, c.seed = False, False
        if c.offering:
            c.hopeless, c.asleep = agenda.round, True
            if not c.among_sleepers:
                c.among_sleepers = True
                push_heap(k, agenda.sleepers, c)
        if c.state.invariant and result_of(c, c.state.invariant) and not c.unchecked:
            c.unchecked = True
            push(k, agenda.unchecked, c)
    if not len(queue):
        agenda.seeds.clear()
    return False


@inline
def _enqueue(k: Kernel, c: Component) -> None:
    c.asleep = False
    if not c.queued:
        c.queued = True
        push_heap(k, k.agenda.queue, c)


def take_in_news(k: Kernel) -> bool:
    """Learn who offers what. The guards of those with no labels can wait until it is their turn."""
    agenda = k.agenda
    while len(agenda.looked) or len(k.dependencies.moved):
        if len(k.dependencies.moved) and settle_entries(k):
            return True
        if not len(agenda.looked):
            break
        c = agenda.looked.pop()
        c.looked, c.asleep = False, False
        if len(c.state.labelled) and c.guards.dirty and settle_guards(k, c) == Result.FAILED:
            return True
        if c.offering and not c.seed:
            push(k, agenda.seeds, c)
        c.seed = c.offering
        if c.offering or c.state.acts_alone:
            _enqueue(k, c)
    return False


def _oldest_sleeper(k: Kernel) -> int:
    sleepers = k.agenda.sleepers
    while len(sleepers) and not sleepers[0].asleep:
        pop_heap(sleepers).among_sleepers = False
    return sleepers[0].id if len(sleepers) else NOBODY


def _wake(k: Kernel) -> None:
    """A sleeper older than a seed may now share a transition with it, and so must go first."""
    seeds, near, oldest = k.agenda.seeds, k.agenda.near, _oldest_sleeper(k)
    sort_by_age(seeds)
    while len(seeds):
        seed = seeds[len(seeds) - 1]
        if seed.seed and seed.id > oldest:
            if not _find_near(k, seed, FEW):
                near.clear()
                if _can_move(k, seed):
                    if _wake_eldest(k, seed):
                        return
                    _find_near(k, seed, NOBODY)
            for partner in near:
                # A seed among them is older, and has the same partners.
                partner.seed = False
                if partner.id < seed.id and partner.asleep:
                    _enqueue(k, partner)
        seeds.pop().seed = False


def _wake_eldest(k: Kernel, seed: Component) -> bool:
    """If one of the very oldest sleepers can move, the crowd behind it can sleep on."""
    sleepers, tried, woken = k.agenda.sleepers, k.agenda.tried, False
    while not woken and len(tried) < FEW and _oldest_sleeper(k) < seed.id:
        woken = _can_move(k, sleepers[0])
        if woken:
            _enqueue(k, sleepers[0])
        else:
            push(k, tried, pop_heap(sleepers))
    while len(tried):
        push_heap(k, sleepers, tried.pop())
    return woken


def _can_move(k: Kernel, c: Component) -> bool:
    if search_from(k, c, c.state.labelled):
        return True
    if k.failure.cause:
        forgive(k)
        return True  # an older transition may yet mend what fails
    c.hopeless = k.agenda.round
    return False


def _reach(k: Kernel, partner: Component, speaker: Component, event: int) -> None:
    """To offer the event is not enough: in a ring, each may offer it to another speaker."""
    if not partner or partner.marked or not offers(partner, event):
        return
    for transition in partner.state.by_event[event].transitions:
        if _is_on_offer(partner, transition) and names(k, partner, transition, -1, speaker, event):
            partner.marked = True
            push(k, k.agenda.near, partner)
            return


@inline
def _is_on_offer(c: Component, transition: Transition) -> bool:
    return c.state.is_joint or result_of(c, transition) != 0


def _reach_partners(k: Kernel, c: Component, transition: Transition, most: int) -> None:
    near = k.agenda.near
    for event in transition.events:
        speaks = not c.state.is_joint and names(k, c, transition, -1, c, event)
        if speaks and len(near) <= most and list_listeners(k, c, event, True):
            for listener in k.search.listeners:
                _reach(k, listener, c, event)
    for label in transition.labels:
        held = through(k, c, label)
        if label.quantity == Quantity.LINK:
            _reach(k, Component(held), Component(held), label.event)
        elif label.quantity == Quantity.ONE:
            place = next_offering(k, List(held), label.event, 0)
            while place >= 0 and len(near) <= most:
                chosen = Component(List(held).items[place])
                _reach(k, chosen, chosen, label.event)
                place = next_offering(k, List(held), label.event, place + 1)
        elif len(near) <= most and all_offer(List(held), label.event):
            for member in List(held).items:
                if member != REMOVED:
                    _reach(k, Component(member), Component(member), label.event)


def _find_near(k: Kernel, seed: Component, most: int) -> bool:
    """List all who are joined to the seed by offers that match. False if they exceed `most`."""
    near = k.agenda.near
    near.clear()
    push(k, near, seed)
    seed.marked = True
    for c in near:
        for transition in c.state.labelled:
            if len(near) <= most and _is_on_offer(c, transition):
                _reach_partners(k, c, transition, most)
    for c in near:
        c.marked = False
    k.run.work += len(near)
    return len(near) <= most


def check_invariants(k: Kernel) -> bool:
    unchecked = k.agenda.unchecked
    for c in unchecked:
        invariant = c.state.invariant
        if invariant and is_enabled(k, c, invariant):
            return fail(k, Cause.INVARIANT, c, invariant.site, 0.0)
        if k.failure.cause:
            return True
    while len(unchecked):
        unchecked.pop().unchecked = False
    return False
