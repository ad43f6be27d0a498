"""Frees the components that have exited and that nothing leads to: mark and sweep."""

from __future__ import annotations

from shift_nb.engine.kernel.evaluation.observers import cell_of
from shift_nb.engine.kernel.evaluation.spatial_index import drop_indexes
from shift_nb.engine.kernel.failure import request
from shift_nb.engine.kernel.state.components import Component, Joint, List, ListCell
from shift_nb.engine.kernel.state.kernel import Kernel, Request
from shift_nb.engine.kernel.state.model import CONTENT_BITS, CONTENT_MASK, Content
from shift_nb.engine.kernel.values.by_age import push_heap
from shift_nb.engine.kernel.values.lists import REMOVED, release
from shift_nb.engine.subset.memory import deallocate, delete, push
from shift_nb.engine.subset.types import NIL

LEAST_GARBAGE = 64


def mark(k: Kernel, c: Component) -> None:
    if c and not c.marked:
        c.marked = True
        push(k, k.store.pending, c)


def _mark_value(k: Kernel, word: int, content: int) -> None:
    kind = content & CONTENT_MASK
    k.store.marking_work += 1
    if kind == Content.LINK:
        mark(k, Component(word))
    elif kind == Content.EXTERNAL:
        push(k, k.store.externals, word)
    elif kind >= Content.ARRAY and content >> CONTENT_BITS > Content.NUMBER:
        for item in List(word).items:
            if item != REMOVED:
                _mark_value(k, item, content >> CONTENT_BITS)


def mark_reachable(k: Kernel) -> None:
    """From the live components, and from those that Python has handles on."""
    store = k.store
    store.externals.clear()
    store.marking_work = 0
    for c in store.everyone:
        if not c.state.exited:
            mark(k, c)
    request(k, Request.MARK_HANDLES, 0, 0)
    while len(store.pending):
        c = store.pending.pop()
        for variable in c.state.type.pointers:
            _mark_value(k, c.words[variable.offset], variable.content)


def is_reachable(k: Kernel, wanted: Component) -> bool:
    mark_reachable(k)
    reachable = wanted.marked
    for c in k.store.everyone:
        c.marked = False
    return reachable


def find_component(k: Kernel, wanted: int) -> Component:
    everyone = k.store.everyone
    low, high = 0, len(everyone)
    while low < high:
        middle = (low + high) >> 1
        if everyone[middle].id < wanted:
            low = middle + 1
        else:
            high = middle
    return everyone[low] if low < len(everyone) and everyone[low].id == wanted else Component(0)


def _free(k: Kernel, c: Component) -> None:
    kind = c.state.type
    for variable in kind.shared:
        edge = cell_of(c, variable).readers
        while edge:
            edge.source = NIL
            edge = edge.next
    for variable in kind.lists:
        release(k, List(c.words[variable.offset]))
    for i in range(len(kind.joints)):
        delete(k, Joint(c.words[kind.joint_words + i]))
    deallocate(k, c, kind.size)


def collect(k: Kernel) -> None:
    """Only between instants, when no list of work holds a component."""
    store, agenda = k.store, k.agenda
    mark_reachable(k)
    if k.failure.cause:
        for c in store.everyone:
            c.marked = False
        return
    request(k, Request.DROP_EXTERNALS, 0, 0)
    agenda.tried.clear()
    for c in agenda.sleepers:
        c.among_sleepers = c.asleep
        if c.asleep:
            push(k, agenda.tried, c)
    agenda.sleepers.clear()
    while len(agenda.tried):
        push_heap(k, agenda.sleepers, agenda.tried.pop())
    length = 0
    for c in store.everyone:
        if c.marked:
            store.everyone[length] = c
            length += 1
        else:
            push(k, store.undone, c)
        c.marked = False
    store.everyone.length = length
    # An index reaches into its members, so all must go before any member does.
    for c in store.undone:
        for variable in c.state.type.lists:
            drop_indexes(k, ListCell(cell_of(c, variable)))
    while len(store.undone):
        _free(k, store.undone.pop())
    store.garbage, store.garbage_limit = 0, LEAST_GARBAGE + length // 2 + store.marking_work // 16
