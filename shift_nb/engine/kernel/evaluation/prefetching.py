"""Has the processor load what the next few dozen events will touch. This changes no result.

An event follows a chain of pointers, and in a world larger than the cache it would wait at each.
Here the chains of a group of events are followed side by side, a pointer at a time, so that the
waits overlap (group prefetching). Each loop reads only what the one before it has asked for.
"""

from __future__ import annotations

from shift_nb.engine.kernel.evaluation.edges import EDGE_WORDS, edge_at
from shift_nb.engine.kernel.evaluation.observers import GUARDS_WORDS, OBSERVER_WORDS, cell_of
from shift_nb.engine.kernel.evaluation.paths import path_words
from shift_nb.engine.kernel.evaluation.timers import CHILDREN, first_child
from shift_nb.engine.kernel.state.components import Bucket, Cell, Component, Edge, Entry, Observer
from shift_nb.engine.kernel.state.continuous import Alarm, Motion, Watch
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.kernel.state.model import Content, Variable
from shift_nb.engine.subset.memory import prefetch, prefetch_block, push
from shift_nb.engine.subset.types import Vector, inline

# With fewer words of memory, or fewer timers, it costs more than it saves.
FEWEST_WORDS, FEWEST_TIMERS = 1 << 20, 512
# What is loaded must still be in the cache when its event comes.
MOST_EVENTS, MOST_COMPONENTS, MOST_READERS = 128, 1024, 4
RECORD_WORDS = 28  # the head and the first variables; the true size cannot be read yet
MOTION_WORDS, WATCH_WORDS, ENTRY_WORDS = Motion.word_count, Watch.word_count, Entry.word_count


def prefetch_events(k: Kernel) -> None:
    """Before each instant. It acts when the last group is used up."""
    group = k.prefetching
    group.instants_left -= 1
    if group.instants_left > 0 or k.used < FEWEST_WORDS or len(k.crossings.timers) < FEWEST_TIMERS:
        return
    _list_next_timers(k)
    group.instants_left = len(group.places)
    _add_owners(k)
    first, links = 0, 0
    while first < len(group.components):
        end = len(group.components)
        _prefetch_motions(k, first, end)
        _prefetch_paths(k, first, end)
        for i in range(first, end):
            _add_neighbours(k, group.components[i], links)
        first, links = end, links + 1
    for c in group.components:
        c.marked = False


def _list_next_timers(k: Kernel) -> None:
    """All up to the latest date in the heap's first three levels."""
    heap, places, horizon = k.crossings.timers, k.prefetching.places, 0.0
    for i in range(min(len(heap), first_child(CHILDREN + 1))):
        horizon = max(horizon, heap[i].seconds)
    places.clear()
    push(k, places, 0)
    for i in places:
        prefetch_block(heap[i].timer, WATCH_WORDS)
        for child in range(first_child(i), min(first_child(i) + CHILDREN, len(heap))):
            if heap[child].seconds <= horizon and len(places) < MOST_EVENTS:
                push(k, places, child)


def _add_owners(k: Kernel) -> None:
    group = k.prefetching
    group.observers.clear()
    group.components.clear()
    for i in group.places:
        timer = k.crossings.timers[i].timer
        if timer.alarm == Alarm.FLIP or timer.alarm == Alarm.SEARCH:
            prefetch_block(Observer(timer.subject), GUARDS_WORDS)
            push(k, group.observers, Observer(timer.subject))
    for observer in group.observers:
        prefetch(observer.edges)
        prefetch(observer.watch.tape.storage)
        prefetch(observer.watch.flips)
        _add(k, observer.owner)


@inline
def _add(k: Kernel, c: Component) -> None:
    if c and len(k.prefetching.components) < MOST_COMPONENTS:
        prefetch_block(c, RECORD_WORDS)
        push(k, k.prefetching.components, c)


@inline
def _first_reader(c: Component, variable: Variable) -> Edge:
    return cell_of(c, variable).readers if variable.shared else Edge(0)


def _prefetch_motions(k: Kernel, first: int, end: int) -> None:
    for i in range(first, end):
        c = k.prefetching.components[i]
        prefetch_block(c.motion, MOTION_WORDS)
        prefetch_block(c.rates, OBSERVER_WORDS)
        for variable in c.state.integrated:
            prefetch_block(_first_reader(c, variable), EDGE_WORDS)


def _prefetch_paths(k: Kernel, first: int, end: int) -> None:
    for i in range(first, end):
        c = k.prefetching.components[i]
        if c.motion:
            prefetch_block(c.motion.path, path_words(len(c.state.offsets)))
            if c.motion.forecast != c.motion.path:
                prefetch_block(c.motion.forecast, path_words(len(c.state.offsets)))
        for variable in c.state.integrated:
            if _first_reader(c, variable):
                prefetch_block(_first_reader(c, variable).observer, OBSERVER_WORDS)


def _add_neighbours(k: Kernel, c: Component, links: int) -> None:
    """Those whom an event's owner links to, and the readers whom its cluster is likely to take in.

    The component is so many links from that owner.
    """
    seen, c.marked = c.marked, True
    if seen or links > k.store.populations[c.state.number].reach:
        return
    for variable in c.state.integrated:
        edge, count = _first_reader(c, variable), 0
        while edge and count < MOST_READERS:
            _add(k, edge.observer.owner)
            edge, count = edge.next, count + 1
    if not links:
        if c.rates:
            prefetch(c.rates.edges)
        for variable in c.state.type.pointers:
            if variable.content == Content.LINK and not variable.computed:
                _add(k, Component(c.words[variable.offset]))


def prefetch_queries(k: Kernel, observers: Vector[Observer], first: int) -> None:
    """The buckets that these have read, from `first` on, and the first entry in each."""
    if k.used < FEWEST_WORDS or not len(k.store.indexes):
        return
    for i in range(first, len(observers)):
        for j in range(observers[i].capacity):
            prefetch(edge_at(observers[i], j).source)
    for i in range(first, len(observers)):
        for j in range(observers[i].capacity):
            source = edge_at(observers[i], j).source
            if _is_bucket(k, source):
                prefetch_block(Bucket(source).first, ENTRY_WORDS)


@inline
def _is_bucket(k: Kernel, cell: Cell) -> bool:
    for index in k.store.indexes:
        if cell >= index.buckets[0] and cell <= index.buckets[len(index.buckets) - 1]:
            return True
    return False
