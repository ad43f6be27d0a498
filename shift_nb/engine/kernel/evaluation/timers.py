"""The queue of dates: a heap in which each timer knows its position.

A large heap is mostly outside the cache. So each entry has four children, side by side, and a copy
of its timer's date, which spares a comparison the reading of the timer.
"""

from __future__ import annotations

from shift_nb.engine.kernel.clock import set_later
from shift_nb.engine.kernel.state.continuous import Alarm, HeapEntry, Timer
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.subset.memory import add_row, prefetch_block
from shift_nb.engine.subset.types import inline

CHILD_BITS, CHILDREN = 2, 4
GRANDCHILDREN_WORDS = CHILDREN * CHILDREN * HeapEntry.word_count


@inline
def earliest(k: Kernel) -> Timer:
    return k.crossings.timers[0].timer


@inline
def first_child(i: int) -> int:
    return CHILDREN * i + 1


@inline
def _precedes(seconds: float, timer: Timer, other_seconds: float, other: Timer) -> bool:
    if seconds == other_seconds:
        return timer.date.low < other.date.low
    return seconds < other_seconds


@inline
def _put(k: Kernel, i: int, seconds: float, timer: Timer) -> None:
    entry = k.crossings.timers[i]
    entry.seconds, entry.timer, timer.position = seconds, timer, i + 1


def _restore_order(k: Kernel, i: int, seconds: float, timer: Timer) -> None:
    """Find the timer's place, from a hole at i."""
    heap = k.crossings.timers
    while i > 0:
        parent = heap[(i - 1) >> CHILD_BITS]
        if not _precedes(seconds, timer, parent.seconds, parent.timer):
            break
        _put(k, i, parent.seconds, parent.timer)
        i = (i - 1) >> CHILD_BITS
    while first_child(i) < len(heap):
        least = first_child(i)
        if first_child(least) < len(heap):
            prefetch_block(heap[first_child(least)], GRANDCHILDREN_WORDS)
        soonest, due = heap[least].seconds, heap[least].timer
        for child in range(least + 1, min(least + CHILDREN, len(heap))):
            if _precedes(heap[child].seconds, heap[child].timer, soonest, due):
                least, soonest, due = child, heap[child].seconds, heap[child].timer
        if not _precedes(soonest, due, seconds, timer):
            break
        _put(k, i, soonest, due)
        i = least
    _put(k, i, seconds, timer)


def set_timer(k: Kernel, timer: Timer, alarm: Alarm) -> None:
    """For the date that it holds."""
    timer.alarm = alarm
    if not timer.position:
        add_row(k, k.crossings.timers)
        timer.position = len(k.crossings.timers)
    _restore_order(k, timer.position - 1, timer.date.high, timer)


@inline
def schedule(k: Kernel, timer: Timer, alarm: Alarm, delay: float) -> None:
    set_later(timer.date, k.now, delay)
    set_timer(k, timer, alarm)


@inline
def cancel(k: Kernel, timer: Timer) -> None:
    if timer.position:
        heap = k.crossings.timers
        last = heap[len(heap) - 1]
        heap.length -= 1
        if last.timer != timer:
            _restore_order(k, timer.position - 1, last.seconds, last.timer)
        timer.position = 0
