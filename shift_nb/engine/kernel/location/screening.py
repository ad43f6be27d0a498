"""Clears the observers that are far from any flip, which are most, by sampling them together."""

from __future__ import annotations

from shift_nb.engine.kernel.evaluation.observers import forget_trends
from shift_nb.engine.kernel.evaluation.timers import cancel, schedule
from shift_nb.engine.kernel.failure import forgive, halted, poll
from shift_nb.engine.kernel.location.margins import (
    Course,
    begin_sample,
    course,
    direct_margins,
    measure,
)
from shift_nb.engine.kernel.state.components import Observer
from shift_nb.engine.kernel.state.continuous import Alarm, Sample, Trends, Watch
from shift_nb.engine.kernel.state.kernel import Kernel, Pacing
from shift_nb.engine.subset.memory import new, resize
from shift_nb.engine.tolerances import GRAZE, NOISE

LONGEST = 1e50
# A margin's trend is its last value, its last change, and the change of that.
TREND = 3


def follow_trends(k: Kernel, limit: float) -> bool:
    """Under RK4, whose steps are even: one sample a step, judged by how the last ones have bent."""
    unsearched, sample, left = k.crossings.unsearched, k.crossings.samples[0], 0
    if k.evaluation.placement == k.stepper.end_placement:
        # The step has left its end in the records, with the definitions that its rates read.
        direct_margins(k, sample, Pacing.FOLLOW)
    else:
        begin_sample(k, sample, limit, Pacing.FOLLOW)
    for observer in unsearched:
        sample.margins.clear()
        watch = observer.watch
        settled = watch.has_switches and not (observer.retired or observer.dirty)
        # After an order to halt, the list must still be closed up.
        if settled and watch.position and not (observer.routine.calls_python or halted(k)):
            if measure(k, observer):
                forget_trends(watch)
                forgive(k)
            elif _extend_trend(k, watch, sample):
                watch.queued = False
                cancel(k, watch.timer)
                continue
        unsearched[left] = observer
        left += 1
    failed = halted(k) or poll(k, 16 * len(unsearched))
    unsearched.length = left
    return failed


def _extend_trend(k: Kernel, watch: Watch, sample: Sample) -> bool:
    """Returns whether all margins stay clear in this step."""
    if not watch.trends:
        watch.trends = new(k, Trends)
    trends, count = watch.trends, len(sample.margins) >> 1
    if len(trends.margins) != TREND * count or trends.window != k.stepper.windows - 1:
        resize(k, trends.margins, TREND * count)
        trends.steps = 0
    clear = trends.steps >= TREND
    for i in range(count):
        trend, margin = trends.margins.at(TREND * i), sample.margins[2 * i]
        slope = margin - trend[0] if trends.steps else 0.0
        bend = abs(slope - trend[1]) if trends.steps > 1 else 0.0
        if clear and not min(margin, trend[0]) >= bend + trend[2] + GRAZE * abs(slope):
            clear = abs(margin) + abs(trend[0]) <= NOISE * sample.margins[2 * i + 1]
        trend[0], trend[1], trend[2] = margin, slope, bend
    trends.steps, trends.window = trends.steps + 1, k.stepper.windows
    return clear


def screen(k: Kernel, window_limit: float) -> bool:
    """With four samples."""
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
