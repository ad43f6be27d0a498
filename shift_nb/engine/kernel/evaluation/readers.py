"""Finds all the observers that depend on a variable, directly or through definitions."""

from __future__ import annotations

from shift_nb.engine.kernel.evaluation.observers import cell_of, search_again
from shift_nb.engine.kernel.evaluation.paths import restart
from shift_nb.engine.kernel.state.components import Component, Observer
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.kernel.state.model import Role, Variable
from shift_nb.engine.subset.memory import add_row, push
from shift_nb.engine.subset.types import inline


@inline
def begin_visit(k: Kernel) -> None:
    k.dependencies.visits.clear()
    k.dependencies.found.clear()
    k.dependencies.met.clear()


@inline
def is_visited(k: Kernel, observer: Observer) -> bool:
    visits = k.dependencies.visits
    return observer.visit < len(visits) and visits[observer.visit].observer == observer


@inline
def note_visit(k: Kernel, observer: Observer, origin: Component) -> None:
    observer.visit = len(k.dependencies.visits)
    visit = add_row(k, k.dependencies.visits)
    visit.observer, visit.origin = observer, origin


@inline
def _visit(k: Kernel, observer: Observer, origin: Component, only_rates: bool) -> None:
    dependencies = k.dependencies
    if not observer or (only_rates and not observer.routine.feeds_rates):
        return
    if not is_visited(k, observer):
        note_visit(k, observer, origin)
        push(k, dependencies.found, observer)
    elif only_rates and dependencies.visits[observer.visit].origin != origin:
        push(k, dependencies.met, dependencies.visits[observer.visit].origin)


def visit_readers(
    k: Kernel, c: Component, variable: Variable, origin: Component, only_rates: bool
) -> None:
    readers = c.state.readers[variable.index]
    if readers.guards:
        _visit(k, c.guards, origin, only_rates)
    if readers.rates:
        _visit(k, c.rates, origin, only_rates)
    for defined in readers.definitions:
        _visit(k, cell_of(c, defined).definer, origin, only_rates)
    for word in readers.connections:
        _visit(k, Observer(c.words[word]), origin, only_rates)
    if variable.shared:
        for crowd in range(2):
            edge = (k.variables[variable.number].anyone if crowd else cell_of(c, variable)).readers
            while edge:
                _visit(k, edge.observer, origin, only_rates)
                edge = edge.next


def visit_onwards(k: Kernel, first: int, origin: Component, only_rates: bool) -> None:
    """Add to `found` whatever depends on the definitions in it, from `first` on."""
    found = k.dependencies.found
    while first < len(found):
        observer = found[first]
        if observer.routine.role == Role.DEFINITION:
            visit_readers(k, observer.target, observer.routine.variable, origin, only_rates)
        first += 1


def visit_dependents_of_motion(k: Kernel, c: Component, only_rates: bool) -> None:
    first = len(k.dependencies.found)
    for variable in c.state.integrated:
        visit_readers(k, c, variable, c, only_rates)
    visit_onwards(k, first, c, only_rates)


def find_dependents(k: Kernel, c: Component, variable: Variable, only_rates: bool) -> None:
    """A visit of its own, which leaves them in `found`."""
    begin_visit(k)
    visit_readers(k, c, variable, c, only_rates)
    visit_onwards(k, 0, c, only_rates)


def change_course(k: Kernel, c: Component, variable: Variable) -> None:
    """The variable keeps its value, but will not go on as its readers expect."""
    find_dependents(k, c, variable, False)
    for observer in k.dependencies.found:
        search_again(k, observer)
        if observer.routine.role == Role.RATES:
            restart(k, observer.owner)
