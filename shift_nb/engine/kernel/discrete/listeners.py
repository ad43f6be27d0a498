"""Labels followed in both directions: whom a component names, and who listens to its events."""

from __future__ import annotations

from shift_nb.engine.kernel.evaluation.guards import offers
from shift_nb.engine.kernel.evaluation.observers import look_at
from shift_nb.engine.kernel.state.components import Component, Joint, List
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.kernel.state.model import CONTENT_BITS, Content, Hearer, Label, Variable
from shift_nb.engine.kernel.values.by_age import attach, attached, detach, sort_by_age
from shift_nb.engine.kernel.values.lists import REMOVED, exclude, find, include, new_list, release
from shift_nb.engine.subset.memory import push
from shift_nb.engine.subset.types import inline

SET_OF_LINKS = Content.SET | Content.LINK << CONTENT_BITS


@inline
def held_by(k: Kernel, c: Component, variable: Variable) -> int:
    return (k.top if variable.is_global else c).words[variable.offset]


@inline
def through(k: Kernel, c: Component, label: Label) -> int:
    """The link or the set that a label goes through."""
    owner = Joint(c).owner if c.state.is_joint else c
    return held_by(k, owner, label.variable) if label.variable else int(owner)


def hold(k: Kernel, holder: Component, variable: Variable, target: Component) -> None:
    """A variable that labels go through has gained a component."""
    if not target:
        return
    look_at(k, target)
    if not variable.is_global:
        if not attached(target, variable):
            attach(k, target, variable, new_list(k, SET_OF_LINKS))
        include(k, List(attached(target, variable)), holder)


def let_go(k: Kernel, holder: Component, variable: Variable, target: Component) -> None:
    if not target:
        return
    look_at(k, target)
    holders = List(0 if variable.is_global else attached(target, variable))
    if holders:
        exclude(k, holders, holder)
        if not holders.count:
            detach(k, target, variable)
            release(k, holders)


def change_holdings(k: Kernel, holder: Component, variable: Variable, holding: bool) -> None:
    """`hold` or `let_go` all that the variable has in it."""
    word = held_by(k, holder, variable)
    for i in range(len(List(word).items) if variable.is_list else 1):
        target = List(word).items[i] if variable.is_list else word
        if target != REMOVED and holding:
            hold(k, holder, variable, Component(target))
        elif target != REMOVED:
            let_go(k, holder, variable, Component(target))


def look_at_partners(k: Kernel, c: Component) -> None:
    for variable in c.state.type.named:
        word = held_by(k, c, variable)
        for i in range(len(List(word).items) if variable.is_list else 1):
            target = List(word).items[i] if variable.is_list else word
            if target and target != REMOVED:
                look_at(k, Component(target))


def _look_at_asker(k: Kernel, c: Component, hearer: Hearer) -> None:
    if hearer.joint:
        look_at(k, c)
        look_at_partners(k, c)
    elif c.offering:
        look_at(k, c)


def after_loss(k: Kernel, holder: Component, variable: Variable) -> None:
    """A set may have lost the one member that an `all` was waiting for."""
    for hearer in variable.hearers:
        if hearer.asks_all and variable.is_global:
            for state in hearer.type.states:
                for c in k.store.populations[state.number].members:
                    _look_at_asker(k, c, hearer)
        elif hearer.asks_all and holder.state.type == hearer.type:
            _look_at_asker(k, holder, hearer)


def all_offer(members: List, event: int) -> bool:
    """It starts at the last laggard, or each one getting ready would cost a pass over all."""
    length = len(members.items)
    for step in range(length):
        i = step + members.hint if members.hint < length else step
        i = i - length if i >= length else i
        member = members.items[i]
        if member != REMOVED and not (member and offers(Component(member), event)):
            members.hint = i
            return False
    return True


def next_offering(k: Kernel, members: List, event: int, first: int) -> int:
    """The first place from `first` on whose member offers the event, or -1."""
    offering = k.agenda.offering[event]
    if members.count <= 2 * offering.count:
        for i in range(max(first, members.first), len(members.items)):
            member = members.items[i]
            if member and member != REMOVED and offers(Component(member), event):
                return i
        return -1
    best = -1
    for member in offering.items:
        place = find(members, member) if member != REMOVED else -1
        if place >= first and (best < 0 or place < best):
            best = place
    return best


@inline
def _add_listener(
    k: Kernel, holder: Component, hearer: Hearer, speaker: Component, only_ready: bool
) -> bool:
    listener = Component(holder.words[hearer.joint]) if hearer.joint else holder
    if listener == speaker:
        return True
    push(k, k.search.listeners, listener)
    return not only_ready or offers(listener, hearer.event)


def _add_all_of_type(k: Kernel, hearer: Hearer, speaker: Component, only_ready: bool) -> bool:
    for state in hearer.type.states:
        population = k.store.populations[state.number]
        length = len(population.members)
        for step in range(length):
            i = step + population.hint if population.hint < length else step
            i = i - length if i >= length else i
            if not _add_listener(k, population.members[i], hearer, speaker, only_ready):
                population.hint = i
                return False
    return True


def _add_holders(k: Kernel, hearer: Hearer, speaker: Component, only_ready: bool) -> bool:
    holders = List(attached(speaker, hearer.variable))
    length = len(holders.items) if holders else 0
    for step in range(length):
        i = step + holders.hint if holders.hint < length else step
        i = i - length if i >= length else i
        holder = Component(holders.items[i])
        if (
            int(holder) != REMOVED
            and holder.state.type == hearer.type
            and not _add_listener(k, holder, hearer, speaker, only_ready)
        ):
            holders.hint = i
            return False
    return True


def list_listeners(k: Kernel, speaker: Component, event: int, only_ready: bool) -> bool:
    """Into `k.search.listeners`, oldest first. With `only_ready`, False at one with no offer."""
    k.search.listeners.clear()
    for hearer in k.model.events[event].hearers:
        variable = hearer.variable
        if not variable:
            if speaker.state.type == hearer.type:
                _add_listener(k, speaker, hearer, speaker, only_ready)
        elif variable.is_global:
            word = k.top.words[variable.offset]
            held = find(List(word), speaker) >= 0 if variable.is_list else word == speaker
            if held and not _add_all_of_type(k, hearer, speaker, only_ready):
                return False
        elif not _add_holders(k, hearer, speaker, only_ready):
            return False
    if len(k.search.listeners) > 1:
        sort_by_age(k.search.listeners)
    return True
