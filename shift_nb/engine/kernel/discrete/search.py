"""The complete search for a collective transition, by the four rules of synchronisation.

It backtracks with conflict-directed backjumping. Each duty and each participant is *blamed* on the
latest choice that led to it, so a dead end goes straight back to a choice that can mend it.
"""

from __future__ import annotations

from shift_nb.engine.kernel.discrete.listeners import (
    all_offer,
    list_listeners,
    next_offering,
    through,
)
from shift_nb.engine.kernel.evaluation.guards import is_enabled, offers, result_of
from shift_nb.engine.kernel.failure import fail, poll
from shift_nb.engine.kernel.state.components import Component, List
from shift_nb.engine.kernel.state.discrete import Choice, Participant
from shift_nb.engine.kernel.state.kernel import Cause, Kernel
from shift_nb.engine.kernel.state.model import Label, Quantity, Transition
from shift_nb.engine.kernel.values.lists import REMOVED, find
from shift_nb.engine.subset.memory import add_row, discard, push, resize
from shift_nb.engine.subset.types import NIL, Vector, inline
from shift_nb.limits import DEAD_ENDS


def search_from(k: Kernel, root: Component, transitions: Vector[Transition]) -> bool:
    """Whether one of these starts a collective transition, which is then in `k.search.taken`.

    On False the caller must look at `k.failure`.
    """
    for transition in transitions:
        if result_of(root, transition) and try_transition(k, root, transition):
            return True
        if k.failure.cause:
            break
    return False


def try_transition(k: Kernel, root: Component, transition: Transition) -> bool:
    if not is_enabled(k, root, transition):
        return False
    k.search.taken.clear()
    if not len(transition.events):
        _add_participant(k, root, transition, 0, 0)
        return True
    if root.hopeless == k.agenda.round:
        return False
    k.search.duties.clear()
    k.search.chosen.clear()
    found = _solve(k, root, transition)
    _drop_choices(k, 0)
    return found


@inline
def _add_participant(
    k: Kernel, c: Component, transition: Transition, chosen: int, blame: int
) -> None:
    c.participant = len(k.search.taken)
    row = add_row(k, k.search.taken)
    row.component, row.transition, row.chosen, row.blame = c, transition, chosen, blame


@inline
def _participant(k: Kernel, c: Component) -> Participant:
    taken = k.search.taken
    if c.participant < len(taken) and taken[c.participant].component == c:
        return taken[c.participant]
    return Participant(0)


@inline
def _add_duty(k: Kernel, c: Component, speaker: Component, event: int, blame: int) -> None:
    duty = add_row(k, k.search.duties)
    duty.component, duty.speaker, duty.event, duty.blame = c, speaker, event, blame


def _add_choice(k: Kernel, c: Component, done: int) -> Choice:
    search = k.search
    choice = add_row(k, search.choices)
    choice.duty.component, choice.done = c, done
    choice.duties, choice.taken = len(search.duties), len(search.taken)
    choice.chosen = len(search.chosen)
    return choice


def _drop_choices(k: Kernel, length: int) -> None:
    choices = k.search.choices
    while len(choices) > length:
        if choices[len(choices) - 1].culprits.capacity:
            discard(k, choices[len(choices) - 1].culprits)
        choices.length -= 1


def _blame(k: Kernel, culprits: Vector[int], choice: int) -> None:
    for culprit in culprits:
        if culprit == choice:
            return
    push(k, culprits, choice)


def _solve(k: Kernel, root: Component, transition: Transition) -> bool:
    search, culprits = k.search, k.search.culprits
    _add_choice(k, root, 0).only = transition
    culprits.clear()
    push(k, culprits, 0)
    for _ in range(DEAD_ENDS):
        if not len(culprits) or k.failure.cause or poll(k, 20):
            return False
        blame = 0
        for culprit in culprits:
            blame = max(blame, culprit)
        _drop_choices(k, blame + 1)
        choice = search.choices[blame]
        for culprit in culprits:
            if culprit != blame:
                _blame(k, choice.culprits, culprit)
        search.duties.length, search.taken.length = choice.duties, choice.taken
        culprits.clear()
        if not _next_option(k, choice):
            for culprit in choice.culprits:
                push(k, culprits, culprit)
        elif not _take(k, choice.duty.component, choice.transition, choice.chosen, blame):
            push(k, culprits, blame)
        elif _fulfil(k, choice.done):
            return True
    return not fail(k, Cause.DEAD_ENDS, root, transition.site, 0.0)


def _fulfil(k: Kernel, done: int) -> bool:
    """Work through the duties. On False, `culprits` has the choices to go back to."""
    search = k.search
    while done < len(search.duties):
        duty = search.duties[done]
        c, speaker, event, blame = duty.component, duty.speaker, duty.event, duty.blame
        done += 1
        earlier = _participant(k, c)
        if earlier:
            if names(k, c, earlier.transition, earlier.chosen, speaker, event):
                continue
            push(k, search.culprits, earlier.blame)
        elif offers(c, event) and c.hopeless != k.agenda.round:
            transitions = c.state.by_event[event].transitions
            first = transitions[0]
            if len(transitions) > 1 or first.chooses:
                choice = _add_choice(k, c, done)
                choice.duty.speaker, choice.duty.event = speaker, event
                push(k, choice.culprits, blame)
                push(k, search.culprits, len(search.choices) - 1)
                return False
            if (
                is_enabled(k, c, first)
                and names(k, c, first, 0, speaker, event)
                and _take(k, c, first, 0, blame)
            ):
                continue
        push(k, search.culprits, blame)
        return False
    return True


def _take(k: Kernel, c: Component, transition: Transition, chosen: int, blame: int) -> bool:
    """Rule 1: those whom its labels name must take their events."""
    _add_participant(k, c, transition, chosen, blame)
    for i in range(len(transition.labels)):
        label = transition.labels[i]
        held = through(k, c, label)
        if label.quantity == Quantity.ALL:
            if not all_offer(List(held), label.event):
                return False
            for member in List(held).items:
                if member != REMOVED and Component(member) != c:
                    _add_duty(k, Component(member), Component(member), label.event, blame)
            continue
        target = k.search.chosen[chosen + i] if label.quantity == Quantity.ONE else Component(held)
        if not target:
            return False
        if target != c:
            _add_duty(k, target, target, label.event, blame)
    for event in transition.own:
        if not _speak(k, c, event, blame):
            return False
    # A label that points at the component itself is its own event.
    for i in range(len(transition.labels)):
        label = transition.labels[i]
        if _points_at(k, c, label, chosen + i, c) and not _speak(k, c, label.event, blame):
            return False
    return True


def _speak(k: Kernel, c: Component, event: int, blame: int) -> bool:
    """Rules 2 and 3: all who listen must name the event, and an open one needs a listener."""
    if not list_listeners(k, c, event, True):
        return False
    for listener in k.search.listeners:
        _add_duty(k, listener, c, event, blame)
    if not len(k.search.listeners):
        for open_event in c.state.type.open_events:
            if open_event == event:
                return False
    return True


def _points_at(k: Kernel, c: Component, label: Label, chosen: int, target: Component) -> bool:
    held = through(k, c, label)
    if label.quantity == Quantity.LINK:
        return held == target
    if label.quantity == Quantity.ONE and chosen >= 0 and k.search.chosen[chosen] != target:
        return False
    return find(List(held), target) >= 0


def names(
    k: Kernel, c: Component, transition: Transition, chosen: int, speaker: Component, event: int
) -> bool:
    """Whether it names the speaker's event. With `chosen` below 0, by any choice of members."""
    if speaker == c:
        for own in transition.own:
            if own == event:
                return True
    for i in range(len(transition.labels)):
        label = transition.labels[i]
        if label.event == event and _points_at(
            k, c, label, chosen + i if chosen >= 0 else -1, speaker
        ):
            return True
    return False


def _next_option(k: Kernel, choice: Choice) -> bool:
    """Transitions in the order of the text, and for each the members in the order of their sets."""
    c, speaker, event = choice.duty.component, choice.duty.speaker, choice.duty.event
    transitions = c.state.labelled if choice.only else c.state.by_event[event].transitions
    while choice.index < (1 if choice.only else len(transitions)) and not k.failure.cause:
        if choice.transition:
            found = _next_members(k, choice)
        else:
            choice.transition = choice.only if choice.only else transitions[choice.index]
            found = bool(choice.only) or is_enabled(k, c, choice.transition)
            found = found and _first_members(k, choice, 0)
        if not found:
            choice.index, choice.transition = choice.index + 1, NIL
        elif not speaker or names(k, c, choice.transition, choice.chosen, speaker, event):
            return True
    return False


def _first_members(k: Kernel, choice: Choice, first: int) -> bool:
    labels = choice.transition.labels
    if choice.transition.chooses:
        resize(k, k.search.chosen, choice.chosen + len(labels))
        resize(k, k.search.cursors, choice.chosen + len(labels))
    for i in range(first, len(labels)):
        if labels[i].quantity == Quantity.ONE and not _choose_member(k, choice, i, 0):
            return False
    return True


def _next_members(k: Kernel, choice: Choice) -> bool:
    labels = choice.transition.labels
    i = len(labels)
    while i:
        i -= 1
        if labels[i].quantity == Quantity.ONE and _choose_member(
            k, choice, i, k.search.cursors[choice.chosen + i] + 1
        ):
            return _first_members(k, choice, i + 1)
    return False


def _choose_member(k: Kernel, choice: Choice, i: int, first: int) -> bool:
    duty, transition = choice.duty, choice.transition
    label = transition.labels[i]
    members = List(through(k, duty.component, label))
    alike = 0
    for other in transition.labels:
        alike += other.event == duty.event
    if duty.speaker and duty.speaker != duty.component and label.event == duty.event and alike == 1:
        # Only this label can name the speaker, so no other member will do.
        place = find(members, duty.speaker)
    else:
        place = next_offering(k, members, label.event, first)
    if place < first:
        return False
    k.search.chosen[choice.chosen + i] = Component(members.items[place])
    k.search.cursors[choice.chosen + i] = place
    return True
