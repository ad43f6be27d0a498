"""Clears the observers that are far from any flip, which are most, by sampling them together."""

from __future__ import annotations

from shift_nb.engine.kernel.evaluation.timers import cancel, schedule
from shift_nb.engine.kernel.failure import forgive, poll
from shift_nb.engine.kernel.location.margins import (
    Course,
    begin_sample,
    course,
    measure,
)
from shift_nb.engine.kernel.state.components import Observer
from shift_nb.engine.kernel.state.continuous import Alarm
from shift_nb.engine.kernel.state.kernel import Kernel, Pacing
from shift_nb.engine.subset.memory import resize

LONGEST = 1e50


def screen(k: Kernel, window_limit: float) -> bool:
    screened, ends, samples = k.crossings.screened, k.crossings.ends, k.crossings.samples
    # With several clusters stepping, the shortest step would leave the others' readers much to do.
    local = k.stepper.horizon < LONGEST and k.stepper.work > 0 and len(k.stepper.clusters) == 1
    limit = k.stepper.horizon if local else window_limit
    if limit > LONGEST:
        return False
    resize(k, ends, len(screened))
    for third in range(4):
        sample = samples[third]
        begin_sample(
            k, sample, limit * float(third) / 3.0, Pacing.COMPARE if third else Pacing.NOTE
        )
        for i in range(len(screened)):
            suspect = not screened[i] or measure(k, screened[i])
            if suspect and forgive(k):
                return True
            if third == 0:
                ends[i] = len(sample.margins)
            if suspect or len(sample.margins) != ends[i]:
                screened[i] = Observer(0)
                resize(k, sample.margins, ends[i])
        if poll(k, len(sample.margins) + 8 * len(screened)):
            return True
    for i in range(len(screened)):
        clear, j = bool(screened[i]), ends[i - 1] if i else 0
        while clear and j < ends[i]:
            clear = course(k, j, 0.0) == Course.CLEAR
            j += 2
        if clear:
            screened[i].watch.queued = False
            cancel(k, screened[i].watch.timer)
            if local:
                schedule(k, screened[i].watch.timer, Alarm.SEARCH, limit)
    return False
