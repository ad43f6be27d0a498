"""Guards that turn true together on paper, and that rounding has parted, belong to one instant.

Timers within an instant of each other ring together. This is for those that rounding has parted
further, for the guards of one component, and for a comparison that is only reached once another
has flipped.
"""

from __future__ import annotations

from shift_nb.engine.kernel.clock import between, evaluate_at, evaluate_now, is_before, set_later
from shift_nb.engine.kernel.evaluation.timers import cancel, earliest, set_timer
from shift_nb.engine.kernel.failure import forgive
from shift_nb.engine.kernel.location.margins import take
from shift_nb.engine.kernel.location.roots import least_delay
from shift_nb.engine.kernel.state.components import Mode, Observer, Result
from shift_nb.engine.kernel.state.continuous import PROBE, Alarm, Timer
from shift_nb.engine.kernel.state.kernel import Kernel, Pacing
from shift_nb.engine.subset.memory import push
from shift_nb.engine.subset.types import NIL
from shift_nb.engine.tolerances import TIE


def _has_flipped_already(k: Kernel, timer: Timer) -> bool:
    observer, probe = Observer(timer.subject), k.crossings.samples[PROBE]
    # A flow's flip may have been put off on purpose, as it is while the flow slides.
    if observer.dirty or observer.routine.feeds_rates:
        return False
    flipped = False
    if not take(k, observer, probe, 0.0, Pacing.IGNORE):
        for i in range(len(probe.margins) >> 1):
            flipped |= probe.margins[2 * i] < 0.0
    forgive(k)
    return flipped


def catch_up_searches(k: Kernel) -> None:
    """A search that has got to within this instant may have stopped just short of a flip."""
    for timer in k.crossings.due:
        behind = timer.alarm == Alarm.SEARCH and is_before(timer.date, k.now)
        if behind and _has_flipped_already(k, timer):
            watch = Observer(timer.subject).watch
            timer.alarm, watch.quick, watch.immediate = Alarm.FLIP, False, False


def add_flipped_to_due(k: Kernel) -> None:
    """Of the next few timers, those whose switch has flipped by now.

    Far from the origin, rounding blurs when two cars meet, and each car's search finds another
    date. If only the first rang, its transition could hide the meeting from the second.
    """
    timers, passed, reach = k.crossings.timers, k.crossings.passed, TIE * k.now.high
    while len(timers) and between(k.now, earliest(k).date) <= reach and not k.failure.cause:
        timer = earliest(k)
        cancel(k, timer)
        if timer.alarm == Alarm.FLIP and _has_flipped_already(k, timer):
            push(k, k.crossings.due, timer)
        else:
            # In a crowd many are this near by chance, and ever fewer as the reach shrinks.
            push(k, passed, timer)
            reach *= 0.1
    while len(passed):
        timer = passed.pop()
        set_timer(k, timer, timer.alarm)


def _note_truths(k: Kernel, offset: float) -> None:
    """Adds to `truths` whether each guard of those who may move would hold this long after now."""
    evaluate_at(k, offset)
    k.evaluation.mode = Mode.FREE
    for c in k.agenda.looked:
        if c.guards and not c.guards.routine.calls_python:
            for transition in c.state.varying_tests:
                if transition.target:
                    result = transition.guard(k, c, NIL, Mode.FREE, NIL)
                    push(k, k.crossings.truths, int(result == Result.TRUE))
                    forgive(k)


def _gained(k: Kernel, count: int, offset: float) -> int:
    """How many more guards hold then than now; 0 if any ceases to, as one with `=` does."""
    truths, gained = k.crossings.truths, 0
    truths.length = count
    _note_truths(k, offset)
    for i in range(count):
        if truths[i] > truths[count + i]:
            return 0
        gained += truths[count + i] - truths[i]
    return gained


def take_in_ties(k: Kernel, spare: float) -> None:
    """Let up to `spare` seconds more pass, if that makes more guards true."""
    looked, truths = k.agenda.looked, k.crossings.truths
    alone = len(looked) == 1 and len(looked[0].state.varying_tests) < 2
    if alone or not len(looked):
        return
    truths.clear()
    k.evaluation.tying = True
    _note_truths(k, 0.0)
    count, delay = len(truths), least_delay(k)
    most = _gained(k, count, spare)
    if most:
        while delay < spare and _gained(k, count, delay) < most:
            delay *= 2.0
        set_later(k.now, k.now, min(delay, spare))
    k.evaluation.tying = False
    evaluate_now(k)
