"""Works out a component's guards, and keeps their results in its record for the search."""

from __future__ import annotations

from shift_nb.engine.kernel.evaluation.observers import begin_settling, end_settling, invalidate
from shift_nb.engine.kernel.failure import cut_short, forgive
from shift_nb.engine.kernel.state.components import Component, GuardsObserver, Mode, Result
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.kernel.state.model import Transition
from shift_nb.engine.kernel.values.lists import exclude, include
from shift_nb.engine.subset.types import NIL, inline

# Each result takes two bits.
RESULTS_PER_WORD = 31


@inline
def result_of(c: Component, transition: Transition) -> int:
    return c.words[transition.word] >> transition.shift & 3


def offers(c: Component, event: int) -> bool:
    """Whether a transition with the event has a guard that is true, or that fails."""
    if c.state.is_joint:
        return True
    if c.offering:
        for transition in c.state.by_event[event].transitions:
            if result_of(c, transition):
                return True
    return False


def list_offers(k: Kernel, c: Component, offered: bool) -> None:
    c.offering = False
    for transition in c.state.labelled:
        if result_of(c, transition):
            c.offering = offered
            for event in transition.events:
                if k.agenda.offering[event] and offered:
                    include(k, k.agenda.offering[event], c)
                elif k.agenda.offering[event]:
                    exclude(k, k.agenda.offering[event], c)


@inline
def withdraw_offers(k: Kernel, c: Component) -> None:
    if c.offering:
        list_offers(k, c, False)


def settle_guards(k: Kernel, c: Component) -> int:
    """Returns TRUE if a result has changed. A guard that fails is an error only if it is needed."""
    observer, outcome = c.guards, Result.DONE
    outer = begin_settling(k, observer)
    k.evaluation.signature = 0
    for transition in c.state.tests:
        before = k.evaluation.signature
        result = transition.guard(k, c, observer, Mode.SETTLE, NIL) if transition.guard else 1
        k.evaluation.signature = k.evaluation.signature if transition.varying else before
        if result == Result.FAILED:
            if cut_short(k):
                invalidate(k, observer)
                outcome = Result.FAILED
                break
            forgive(k)
        if result != result_of(c, transition):
            withdraw_offers(k, c)
            c.words[transition.word] ^= (result ^ result_of(c, transition)) << transition.shift
            outcome = Result.TRUE
    end_settling(k, observer, outer)
    GuardsObserver(observer).signature = k.evaluation.signature
    if not c.offering and len(c.state.labelled):
        list_offers(k, c, True)
    return outcome


@inline
def is_enabled(k: Kernel, c: Component, transition: Transition) -> bool:
    """A guard that has failed is run again, which leaves its failure for the caller to see."""
    result = result_of(c, transition) if not c.state.is_joint else 1
    if result == Result.FAILED:
        result = transition.guard(k, c, c.guards, Mode.FREE, NIL)
    return result == Result.TRUE
