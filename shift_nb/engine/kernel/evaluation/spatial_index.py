"""Keeps the members of a set sorted by place, for the queries of `neighbours.py`.

Space is cut into square cells, which are hashed into buckets. Each member has an observer, whose
switch is the cell that it is in, and a query reads buckets as it would variables. So a member that
moves on wakes only those who looked into its old cell or its new one.
"""

from __future__ import annotations

from shift_nb.engine.kernel.evaluation.definitions import fetch, fetch_for
from shift_nb.engine.kernel.evaluation.observers import (
    begin_settling,
    cell_of,
    end_settling,
    invalidate,
    notify_readers,
    propagate,
    retire,
)
from shift_nb.engine.kernel.evaluation.switches import held_floor
from shift_nb.engine.kernel.failure import cut_short, forgive
from shift_nb.engine.kernel.state.components import (
    Bucket,
    Cell,
    Component,
    Entry,
    List,
    ListCell,
    Mode,
    SpatialIndex,
)
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.kernel.state.model import CONTENT_MASK, Content, Role, Variable
from shift_nb.engine.kernel.values.by_age import attach, attached, detach
from shift_nb.engine.kernel.values.lists import REMOVED
from shift_nb.engine.subset.arithmetic import finite, power
from shift_nb.engine.subset.memory import add_row, delete, discard, new, push
from shift_nb.engine.subset.types import NIL, inline

# A smaller set is scanned.
CROWD = 32
# A query's key has the numbers of its axes and then of its extent, from 1, in so many bits each.
MOST_AXES, KEY_BITS = 3, 15
MOST_VARIABLES = (1 << KEY_BITS) - 1
# When a member outgrows all others, every query is repeated. So it is given room to grow on.
HEADROOM = 1.25
# Cell numbers stay below this, so that they are exact and their hashes do not overflow.
FARTHEST = 2.0**30
# A move from cell to cell costs about as much as scanning so many members.
MOVE_COST = 64


@inline
def hashed(total: int, cell: int) -> int:
    return ((total + cell) & 0x7FFFFFFF) * 0x2545F491 >> 13


@inline
def bucket_at(index: SpatialIndex, total: int) -> Bucket:
    return index.buckets[total & (len(index.buckets) - 1)]


def locate_member(k: Kernel, entry: Entry, mode: int) -> Bucket:
    """Nil if the member has no position."""
    index, total = entry.index, 0
    if index.unusable:
        return Bucket(0)
    for axis in index.axes:
        if fetch_for(k, entry if mode == Mode.SETTLE else NIL, entry.owner, axis):
            return Bucket(0)
        x = cell_of(entry.owner, axis).reals[0] / index.width
        cell = held_floor(k, entry, mode if index.routine.watched else Mode.FREE, 0, x)
        if not abs(cell) < FARTHEST:
            return Bucket(0)
        total = hashed(total, int(cell))
    return bucket_at(index, total)


def _move(k: Kernel, entry: Entry, bucket: Bucket) -> None:
    old = entry.bucket
    if old == bucket:
        return
    if old:
        if old.first == entry:
            old.first = entry.next
        else:
            before = old.first
            while before.next != entry:
                before = before.next
            before.next = entry.next
        notify_readers(k, Cell(old))
    entry.bucket = bucket
    if bucket:
        entry.index.moves += 1
        entry.next, bucket.first = bucket.first, entry
        notify_readers(k, Cell(bucket))
    propagate(k)


def _set_unusable(k: Kernel, index: SpatialIndex, unusable: bool) -> None:
    """While it is, nothing watches the members' cells, and queries scan the set."""
    if index.unusable != unusable:
        index.unusable = unusable
        for entry in index.entries:
            invalidate(k, entry)
        notify_readers(k, index.whole)
        propagate(k)


def _give_up(k: Kernel, index: SpatialIndex) -> None:
    """A member is nil or has no position. A scan meets that in the query's own way."""
    index.suspended = False
    _set_unusable(k, index, True)


def review_index(k: Kernel, index: SpatialIndex) -> None:
    """Suspend it for a while if its members change cells so often that scans would cost less.

    With no index, a window or a transition has at most every member scan all others. So N * N moves
    cost as much as MOVE_COST of those.
    """
    progress, count = k.stepper.windows + k.recorder.transitions, len(index.entries)
    too_soon = progress - index.reviewed < MOVE_COST
    outrun = not index.unusable and index.moves > count * count
    if outrun or (index.suspended and not too_soon):
        index.suspended, index.moves, index.reviewed = too_soon, 0, progress
        _set_unusable(k, index, too_soon)


def settle_entry(k: Kernel, entry: Entry) -> bool:
    outer = begin_settling(k, entry)
    index, bucket = entry.index, locate_member(k, entry, Mode.SETTLE)
    if bucket and index.extent and fetch_for(k, entry, entry.owner, index.extent):
        bucket = Bucket(0)
    end_settling(k, entry, outer)
    size = abs(cell_of(entry.owner, index.extent).reals[0]) if bucket and index.extent else 0.0
    if size > index.largest:
        index.largest = HEADROOM * size
        notify_readers(k, index.whole)
        propagate(k)
    if not bucket:
        if cut_short(k):
            invalidate(k, entry)
            return True
        forgive(k)
        if not index.unusable:
            _give_up(k, index)
    _move(k, entry, bucket)
    return False


def follow_members(k: Kernel, index: SpatialIndex) -> bool:
    """On the grid, where nothing watches them."""
    for entry in index.entries:
        moved = locate_member(k, entry, Mode.FREE) != entry.bucket
        if moved and (forgive(k) or settle_entry(k, entry)):
            return True
    return False


def settle_entries(k: Kernel) -> bool:
    while len(k.dependencies.moved):
        entry = Entry(k.dependencies.moved.pop())
        if not entry.retired and entry.dirty and settle_entry(k, entry):
            return True
    return False


def _add_entry(k: Kernel, index: SpatialIndex, c: Component, in_set: bool) -> None:
    if not c:
        _give_up(k, index)
        return
    entry = new(k, Entry)
    entry.routine, entry.owner, entry.index = index.routine, c, index
    entry.rank, entry.position = index.ranks, len(index.entries)
    index.ranks += 1
    push(k, index.entries, entry)
    if in_set:
        attach(k, c, index, entry)
    invalidate(k, entry)


def _spacing(k: Kernel, index: SpatialIndex, members: List) -> float:
    """About how far apart the members are, by their mean distance from their centre."""
    volume, dimensions = 1.0, 0.0
    for axis in index.axes:
        mean, spread = 0.0, 0.0
        for second in range(2):
            for item in members.items:
                if item and item != REMOVED and not fetch(k, Component(item), axis):
                    x = cell_of(Component(item), axis).reals[0]
                    if second:
                        spread += abs(x - mean) / float(members.count)
                    else:
                        mean += x / float(members.count)
                forgive(k)
        if spread > 0.0 and finite(spread):
            volume, dimensions = 4.0 * spread * volume, dimensions + 1.0
    return power(volume / float(members.count), 1.0 / dimensions) if dimensions > 0.0 else 0.0


@inline
def _variable_in(k: Kernel, key: int, place: int) -> Variable:
    number = key >> KEY_BITS * place & MOST_VARIABLES
    return k.model.variables[number - 1] if number else Variable(0)


@inline
def index_for(cell: ListCell, key: int) -> SpatialIndex:
    index = cell.spatial
    while index and index.key != key:
        index = index.next
    return index


def largest_extent(k: Kernel, cell: ListCell, key: int) -> float:
    """For the radius of a query. The caller must look at `k.failure`."""
    index, extent, largest = index_for(cell, key), _variable_in(k, key, MOST_AXES), 0.0
    if index:
        if k.evaluation.mode == Mode.SETTLE:
            settle_entries(k)
        return index.largest
    for item in List(cell.words[0]).items:
        if item and item != REMOVED and not fetch(k, Component(item), extent):
            largest = max(largest, abs(cell_of(Component(item), extent).reals[0]))
        forgive(k)
    return largest


def new_index(k: Kernel, cell: ListCell, key: int, size: int) -> SpatialIndex:
    """With so many buckets, a power of two. Its width and largest extent are still to be set."""
    index, members = new(k, SpatialIndex), List(cell.words[0])
    index.key, index.next, cell.spatial = key, cell.spatial, index
    routine = index.routine
    routine.role, routine.linear = Role.POSITION, True
    for place in range(MOST_AXES):
        axis = _variable_in(k, key, place)
        if axis:
            push(k, index.axes, axis)
            routine.moving |= axis.integrated or axis.computed
    index.extent = _variable_in(k, key, MOST_AXES)
    routine.linear, routine.watched = not routine.moving, not k.options.synchronous
    for _ in range(size):
        add_row(k, index.buckets)
    push(k, k.store.indexes, index)
    for item in members.items:
        if item != REMOVED:
            _add_entry(k, index, Component(item), members.content & CONTENT_MASK == Content.SET)
    return index


def build_index(k: Kernel, cell: ListCell, key: int, radius: float) -> SpatialIndex:
    members, size = List(cell.words[0]), 64
    if k.evaluation.unwatched:
        # The members' positions are watched from here on, and may be definitions.
        k.evaluation.unwatched, k.evaluation.epoch = False, k.evaluation.epoch + 1
    while size < 4 * members.count:
        size *= 2
    largest = largest_extent(k, cell, key) if _variable_in(k, key, MOST_AXES) else 0.0
    index = new_index(k, cell, key, size)
    index.largest = largest
    # Wider cells hold more strangers; narrower ones are left more often.
    index.width = max(4.0 * radius, 0.5 * _spacing(k, index, members))
    return index


def drop_indexes(k: Kernel, cell: ListCell) -> None:
    while cell.spatial:
        index = cell.spatial
        cell.spatial = index.next
        notify_readers(k, index.whole)
        for i in range(len(index.buckets)):
            notify_readers(k, Cell(index.buckets[i]))
        propagate(k)
        for entry in index.entries:
            if attached(entry.owner, index):
                detach(k, entry.owner, index)
            retire(k, entry)
        indexes = k.store.indexes
        for i in range(len(indexes)):
            if indexes[i] == index:
                indexes[i] = indexes[len(indexes) - 1]
        indexes.pop()
        discard(k, index.entries)
        discard(k, index.buckets)
        discard(k, index.axes)
        delete(k, index)


def index_addition(k: Kernel, cell: ListCell, c: Component) -> None:
    index = cell.spatial
    while index:
        if 2 * len(index.entries) > len(index.buckets):
            drop_indexes(k, cell)
            return
        _add_entry(k, index, c, True)
        index = index.next


def index_removal(k: Kernel, cell: ListCell, c: Component) -> None:
    index = cell.spatial
    while index:
        if index.unusable or len(index.entries) <= CROWD:
            drop_indexes(k, cell)
            return
        entry = Entry(attached(c, index))
        detach(k, c, index)
        _move(k, entry, NIL)
        last = index.entries.pop()
        if last != entry:
            index.entries[entry.position] = last
            last.position = entry.position
        retire(k, entry)
        index = index.next
