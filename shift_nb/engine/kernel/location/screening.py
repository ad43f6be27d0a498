"""Clears the observers that are far from any flip, which are most, by sampling them together."""

from __future__ import annotations

from shift_nb.engine.kernel.evaluation.courses import FIFTH_AT, Course
from shift_nb.engine.kernel.evaluation.timers import cancel, schedule
from shift_nb.engine.kernel.failure import forgive, poll
from shift_nb.engine.kernel.location.margins import begin_sample, course, measure, needs_fifth
from shift_nb.engine.kernel.state.components import Observer
from shift_nb.engine.kernel.state.continuous import FIFTH, Alarm, Sample
from shift_nb.engine.kernel.state.kernel import Kernel, Pacing
from shift_nb.engine.subset.memory import resize
from shift_nb.engine.subset.types import inline

LONGEST = 1e50


def screen(k: Kernel, window_limit: float) -> bool:
    screened, ends, samples = k.crossings.screened, k.crossings.ends, k.crossings.samples
    # With several clusters stepping, the shortest step would leave the others' readers much to do.
    local = k.stepper.horizon < LONGEST and k.stepper.work > 0 and len(k.stepper.clusters) == 1
    limit = k.stepper.horizon if local else window_limit
    if limit > LONGEST:
        return False
    resize(k, ends, len(screened))
    k.evaluation.roughness = 0.0
    for third in range(4):
        pacing = Pacing.COMPARE if third else Pacing.NOTE
        begin_sample(k, samples[third], limit * float(third) / 3.0, pacing)
        for i in range(len(screened)):
            if _add_margins(k, samples[third], i, third == 0):
                return True
        if poll(k, len(samples[third].margins) + 8 * len(screened)):
            return True
    begin_sample(k, samples[FIFTH], FIFTH_AT * limit, Pacing.COMPARE)
    for i in range(len(screened)):
        j = ends[i - 1] if i else 0
        with_fifth = bool(screened[i]) and needs_fifth(k, j, ends[i])
        resize(k, samples[FIFTH].margins, j)
        if with_fifth and _add_margins(k, samples[FIFTH], i, False):
            return True
        clear = bool(screened[i])
        while clear and j < ends[i]:
            clear = course(k, j, 0.0, with_fifth) == Course.CLEAR
            j += 2
        if clear:
            screened[i].watch.queued = False
            cancel(k, screened[i].watch.timer)
            if local:
                schedule(k, screened[i].watch.timer, Alarm.SEARCH, limit)
    return False


@inline
def _add_margins(k: Kernel, sample: Sample, i: int, first: bool) -> bool:
    """Those of the ith observer. If it takes another course, it is struck off the list."""
    screened, ends = k.crossings.screened, k.crossings.ends
    suspect = not screened[i] or measure(k, screened[i])
    if suspect and forgive(k):
        return True
    if first:
        ends[i] = len(sample.margins)
    if suspect or len(sample.margins) != ends[i]:
        screened[i] = Observer(0)
        resize(k, sample.margins, ends[i])
    return False
