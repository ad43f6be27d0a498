"""The edges from an observer to the cells that it has read.

They lie side by side in the order of reading, since the next settling mostly reads the same again.
Each is also in its cell's linked list of readers.
"""

from __future__ import annotations

from shift_nb.engine.kernel.state.components import Cell, Edge, Observer
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.subset.memory import allocate_zeroed, deallocate, prefetch
from shift_nb.engine.subset.types import NIL, Pointer, Vector, cold, inline

EDGE_WORDS = Edge.word_count


@inline
def edge_at(observer: Observer, index: int) -> Edge:
    return Edge(observer.edges.at(EDGE_WORDS * index))


@inline
def prefetch_after(observers: Vector[Observer], index: int) -> None:
    """For a loop over observers that are too many for the cache. Each step leads to the next."""
    if index + 3 < len(observers):
        prefetch(observers[index + 3])
        prefetch(observers[index + 2].edges)
        following = observers[index + 1]
        prefetch(following.owner)
        prefetch(following.lanes)
        for i in range(following.capacity):
            prefetch(edge_at(following, i).source)


def track(k: Kernel, observer: Observer, cell: Cell) -> None:
    """Note a read by the observer that is being settled."""
    index = k.evaluation.reads
    k.evaluation.reads = index + 1
    if index >= observer.capacity or edge_at(observer, index).source != cell:
        _track_anew(k, observer, index, cell)


@inline
def sign(k: Kernel, cell: Pointer) -> None:
    """Hash a read that depends on a branch. While the hash stays, so do the guards' reads."""
    k.evaluation.signature = (61 * k.evaluation.signature + cell) & ((1 << 56) - 1)


@inline
def _unlink(edge: Edge) -> None:
    if edge.source:
        if edge.next:
            edge.next.previous = edge.previous
        if edge.previous:
            edge.previous.next = edge.next
        else:
            edge.source.readers = edge.next


@inline
def _link(edge: Edge, cell: Cell, previous: Edge, following: Edge) -> None:
    edge.source, edge.previous, edge.next = cell, previous, following
    if following:
        following.previous = edge
    if previous:
        previous.next = edge
    else:
        cell.readers = edge


@cold
def _track_anew(k: Kernel, observer: Observer, index: int, cell: Cell) -> None:
    k.dependencies.reroutings += 1
    if index >= observer.capacity:
        reserve_edges(k, observer, index + 1 + (index >> 2))
    edge = edge_at(observer, index)
    _unlink(edge)
    edge.observer = observer
    _link(edge, cell, NIL, cell.readers)


def reserve_edges(k: Kernel, observer: Observer, capacity: int) -> None:
    """Move them to a larger block. Each keeps its place among its cell's readers."""
    block = allocate_zeroed(k, EDGE_WORDS * capacity)
    for i in range(observer.capacity):
        old, edge = edge_at(observer, i), Edge(block.at(EDGE_WORDS * i))
        edge.observer = old.observer
        if old.source:
            _link(edge, old.source, old.previous, old.next)
    _free_block(k, observer)
    observer.edges, observer.capacity = block, capacity


@inline
def _free_block(k: Kernel, observer: Observer) -> None:
    if observer.capacity:
        deallocate(k, observer.edges, EDGE_WORDS * observer.capacity)


@inline
def drop_edges_from(k: Kernel, observer: Observer, first: int) -> None:
    if first < observer.capacity and edge_at(observer, first).observer:
        _drop_from(k, observer, first)


def _drop_from(k: Kernel, observer: Observer, first: int) -> None:
    k.dependencies.reroutings += 1
    for i in range(first, observer.capacity):
        edge = edge_at(observer, i)
        _unlink(edge)
        edge.source, edge.observer = NIL, NIL


def delete_edges(k: Kernel, observer: Observer) -> None:
    _drop_from(k, observer, 0)
    _free_block(k, observer)
    observer.capacity = 0
