"""The queue of dates: a binary heap in which each timer knows its position."""

from __future__ import annotations

from shift_nb.engine.kernel.clock import is_before, set_later
from shift_nb.engine.kernel.state.continuous import Alarm, Timer
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.subset.memory import push
from shift_nb.engine.subset.types import inline


def _restore_order(k: Kernel, timer: Timer, i: int) -> None:
    heap = k.crossings.timers
    while i > 1 and is_before(timer.date, heap[(i >> 1) - 1].date):
        heap[i - 1] = heap[(i >> 1) - 1]
        heap[i - 1].position = i
        i >>= 1
    while 2 * i <= len(heap):
        child = 2 * i
        if child < len(heap) and is_before(heap[child].date, heap[child - 1].date):
            child += 1
        if not is_before(heap[child - 1].date, timer.date):
            break
        heap[i - 1] = heap[child - 1]
        heap[i - 1].position = i
        i = child
    heap[i - 1] = timer
    timer.position = i


def set_timer(k: Kernel, timer: Timer, alarm: Alarm) -> None:
    """For the date that it holds."""
    timer.alarm = alarm
    if not timer.position:
        push(k, k.crossings.timers, timer)
        timer.position = len(k.crossings.timers)
    _restore_order(k, timer, timer.position)


@inline
def schedule(k: Kernel, timer: Timer, alarm: Alarm, delay: float) -> None:
    set_later(timer.date, k.now, delay)
    set_timer(k, timer, alarm)


@inline
def cancel(k: Kernel, timer: Timer) -> None:
    if timer.position:
        last = k.crossings.timers.pop()
        if last != timer:
            _restore_order(k, last, timer.position)
        timer.position = 0
