"""Finds when each observer's first switch flips, and sets its timer for then.

A stretch of time is sampled at four even points, and at a fifth if a margin is curved. It is cut
shorter until each margin either stays clear of zero or crosses it just once.
"""

from __future__ import annotations

from shift_nb.engine.kernel.clock import between, instant_at
from shift_nb.engine.kernel.evaluation.courses import FIFTH_AT, Course
from shift_nb.engine.kernel.evaluation.paths import OVERRUN
from shift_nb.engine.kernel.evaluation.prefetching import prefetch_queries
from shift_nb.engine.kernel.evaluation.timers import cancel, schedule
from shift_nb.engine.kernel.failure import forgive, halted
from shift_nb.engine.kernel.jitter import scatter
from shift_nb.engine.kernel.location.margins import (
    course,
    has_levelled_off,
    is_noise,
    needs_fifth,
    noise_of,
    take,
)
from shift_nb.engine.kernel.location.overshoot import limit_steps
from shift_nb.engine.kernel.location.roots import (
    bracket,
    has_flipped,
    least_delay,
    linear_flip,
)
from shift_nb.engine.kernel.location.screening import LONGEST, screen
from shift_nb.engine.kernel.state.components import Observer
from shift_nb.engine.kernel.state.continuous import FIFTH, PROBE, SAMPLES, Alarm
from shift_nb.engine.kernel.state.kernel import Cause, Kernel, Pacing
from shift_nb.engine.subset.arithmetic import EPSILON, INFINITY
from shift_nb.engine.subset.memory import add_row, push, resize, word_of, zero
from shift_nb.engine.subset.types import inline
from shift_nb.engine.tolerances import ASYMPTOTE, CHATTER, FINEST, INSTANT

# Observers are sampled together, so many at a time, since they share definitions.
TOGETHER = 256
# A search that has cleared so many stretches leaves the rest to a later one.
STRETCHES = 64
# Rounding noise is measured after so many more stretches have been in doubt, with so many samples.
DOUBTS, NOISE_SAMPLES = 6, 3


@inline
def _with_overrun(k: Kernel, offset: float, length: float) -> float:
    """A flip just past the end of a step can be part of the same instant."""
    return offset + min(instant_at(k, k.now.high + offset), 0.5 * OVERRUN * length)


def window_limit(k: Kernel) -> float:
    window = k.stepper.window
    if not window.position or k.stepper.length > LONGEST:
        return INFINITY
    return _with_overrun(k, between(k.now, window.date), k.stepper.length)


def search_all(k: Kernel) -> bool:
    crossings, unsearched = k.crossings, k.crossings.unsearched
    while len(crossings.samples) < SAMPLES:
        sample = add_row(k, crossings.samples)
        sample.number = len(crossings.samples) - 1
    limit = window_limit(k)
    while len(unsearched):
        rest = max(0, len(unsearched) - TOGETHER)
        prefetch_queries(k, unsearched, rest)
        crossings.screened.clear()
        for i in range(rest, len(unsearched)):
            observer = unsearched[i]
            routine, watch = observer.routine, observer.watch
            if observer.retired or observer.dirty or not watch.has_switches:
                watch.queued = False
            elif routine.moving and not watch.position:
                push(k, crossings.moving, observer)
                watch.position = len(crossings.moving)
            if watch.queued and routine.moving and not routine.calls_python:
                push(k, crossings.screened, observer)
        if len(crossings.screened) > 2 and screen(k, limit):
            return True
        for i in range(rest, len(unsearched)):
            if unsearched[i].watch.queued and _search(k, unsearched[i], limit):
                return True
            unsearched[i].watch.queued = False
        unsearched.length = rest
    return False


def _sample_stretch(
    k: Kernel, observer: Observer, low: float, high: float, paced: bool, sifted: bool, uncut: bool
) -> bool:
    """True if that was cut short. Otherwise `plain` is set, with the allowances for noise."""
    crossings, samples = k.crossings, k.crossings.samples
    compare, k.evaluation.roughness = Pacing.COMPARE if paced else Pacing.IGNORE, 0.0
    if (
        take(k, observer, samples[0], low, Pacing.NOTE)
        or (sifted and _sift(k, observer, low))
        or take(k, observer, samples[3], high, compare)
        or take(k, observer, samples[1], low + (high - low) / 3.0, compare)
        or take(k, observer, samples[2], high - (high - low) / 3.0, compare)
    ):
        return True
    crossings.plain = _judge_stretch(k, observer, uncut, False)
    if crossings.plain and needs_fifth(k, 0, len(samples[0].margins)):
        if take(k, observer, samples[FIFTH], low + FIFTH_AT * (high - low), compare):
            return True
        crossings.plain = _are_alike(k, 5) and _judge_stretch(k, observer, uncut, True)
    return False


@inline
def _are_alike(k: Kernel, count: int) -> bool:
    """Whether the first so many samples took the same course."""
    samples, alike = k.crossings.samples, True
    for i in range(count):
        alike &= len(samples[i].margins) == len(samples[0].margins) and not samples[i].broken
    return alike


def _sift(k: Kernel, observer: Observer, offset: float) -> bool:
    """The distance between two who have come together rises and falls at random."""
    k.evaluation.jitter = max(k.options.rtol, 100.0 * EPSILON)
    failed = take(k, observer, k.crossings.samples[PROBE], offset, Pacing.SIFT)
    k.evaluation.jitter = 0.0
    return failed


def _judge_stretch(k: Kernel, observer: Observer, whole_step: bool, with_fifth: bool) -> bool:
    """Sets the allowances for noise. Returns whether every margin is clear, or crosses once."""
    crossings, samples = k.crossings, k.crossings.samples
    count, plain = len(samples[0].margins), _are_alike(k, 4)
    resize(k, crossings.allowances, count >> 1)
    whole = plain
    tending = whole_step and observer.routine.moving and not observer.routine.feeds_rates
    for i in range(count >> 1):
        crossings.allowances[i] = 0.0
        if whole:
            noise = crossings.noise[i] if i < len(crossings.noise) else 0.0
            band = noise_of(samples[0], samples[3], 2 * i) + noise
            if is_noise(k, 2 * i, band):
                crossings.allowances[i] = 2.0 * band
            elif tending and has_levelled_off(k, 2 * i, ASYMPTOTE * band):
                crossings.allowances[i] = 2.0 * ASYMPTOTE * band
            elif course(k, 2 * i, noise, with_fifth) == Course.DOUBTFUL:
                plain = False
    return plain


def measure_noise(k: Kernel, observer: Observer, offset: float) -> bool:
    """How far the margins move when all values move by a few roundings.

    The size of a comparison's two sides does not show a cancellation inside a definition.
    """
    plain, jittered, noise = k.crossings.samples[0], k.crossings.samples[PROBE], k.crossings.noise
    failed = take(k, observer, plain, offset, Pacing.IGNORE)
    resize(k, noise, len(plain.margins) >> 1)
    if len(noise):
        zero(noise.storage, len(noise))
    for way in range(0 if failed else NOISE_SAMPLES):
        k.evaluation.jitter = EPSILON * (7.0 + scatter(word_of(k.now.high) + 13 * way))
        later = offset + float(way & 1) * 8.0 * least_delay(k)
        failed |= take(k, observer, jittered, later, Pacing.IGNORE)
        for i in range(min(len(noise), len(jittered.margins) >> 1)):
            noise[i] = max(noise[i], abs(jittered.margins[2 * i] - plain.margins[2 * i]))
    k.evaluation.jitter = 0.0
    return failed and forgive(k)


def _allow_for_noise(k: Kernel, observer: Observer, offset: float, doubts: int) -> bool:
    """It is measured anew as the search goes on, since it shrinks with a margin's terms."""
    if measure_noise(k, observer, offset):
        return True
    # Still so many doubts mean that there is more noise than is measured.
    factor = 64.0 if doubts >= 6 * DOUBTS else 8.0 if doubts >= 4 * DOUBTS else 1.0
    for i in range(len(k.crossings.noise)):
        k.crossings.noise[i] *= factor
    return False


def _search(k: Kernel, observer: Observer, window_end: float) -> bool:
    watch, routine = observer.watch, observer.routine
    k.crossings.quick = False
    if routine.linear:
        delay = linear_flip(k, observer)
        if forgive(k):
            return True
        if delay >= 0.0:
            _set_flip(k, observer, delay, INFINITY)
            return False
    limit = window_end if routine.moving else INFINITY
    # With no step to bound it, the search goes on in stretches, each setting a timer for the next.
    open_ended = limit == INFINITY or (routine.calls_python and limit > 3.0 * k.options.dt)
    if open_ended:
        limit = min(watch.stretch, 3.0 * k.options.dt) if routine.calls_python else watch.stretch
    k.crossings.noise.clear()
    if watch.flips and watch.flips.quick > 1 and measure_noise(k, observer, 0.0):
        return True
    return _search_to(k, observer, limit, open_ended)


def _search_to(k: Kernel, observer: Observer, limit: float, open_ended: bool) -> bool:
    crossings, samples, watch = k.crossings, k.crossings.samples, observer.watch
    low, high, flip, end, cut, cleared = 0.0, limit, INFINITY, limit, False, 0
    finest, sifted, doubts = 0.0, False, 0
    while low < limit:
        resolved = high - low <= max(finest, max(FINEST * high, least_delay(k)))
        if _sample_stretch(k, observer, low, high, not resolved, sifted, not cut):
            if halted(k):
                return True
            sifted |= k.failure.cause == Cause.ROUGH
            if k.failure.cause == Cause.BEYOND_STEP:
                # The cluster's next step will have the search go on.
                reach = _with_overrun(k, k.failure.detail, k.failure.bound)
                limit, open_ended = min(limit, reach if reach < high else low), False
                end = limit
            high = min(
                limit, high if k.failure.cause == Cause.BEYOND_STEP else low + 0.4 * (high - low)
            )
            forgive(k)
            continue
        plain, first = crossings.plain, 0
        while first < 4 and not has_flipped(k, samples[first]):
            first += 1
        if first == 0:
            flip = low
            break
        if first < 4:
            flip = bracket(k, observer, samples[first - 1], samples[first])
            if flip < 0.0:
                return True
            if plain or resolved or flip <= INSTANT * k.now.high:
                break
            # Something may have come and gone before it.
            limit = crossings.left
            high = limit
        elif plain or resolved:
            width, cleared = high - low, cleared + 1
            finest = finest if plain else 4.0 * width
            low, high = high, min(limit, high + 3.0 * width)
            watch.stretch = min(LONGEST, 4.0 * width)
            if cleared >= STRETCHES and low < limit:
                flip, end, open_ended = INFINITY, low, True
                break
        else:
            high, cut = low + (high - low) / 3.0, True
        if not (plain or resolved):
            doubts += 1
            if doubts % DOUBTS == 0 and _allow_for_noise(k, observer, low, doubts):
                return True
    if flip == INFINITY and open_ended:
        schedule(k, watch.timer, Alarm.SEARCH, end)
        limit_steps(k, observer, end)
    else:
        _set_flip(k, observer, flip, end)
    return False


def _set_flip(k: Kernel, observer: Observer, delay: float, limit: float) -> None:
    watch = observer.watch
    if delay == INFINITY:
        cancel(k, watch.timer)
        return
    watch.quick = k.crossings.quick or delay <= CHATTER * instant_at(k, k.now.high)
    # Inside a boundary layer, another switch on the same surface chatters at the layer's own pace.
    watch.quick |= bool(watch.sliding) and delay <= CHATTER * watch.sliding.crossing_time
    if watch.flips:
        # A step or a search that happens to end just short of a flip does not make it chatter.
        soon = CHATTER * max(delay, CHATTER * instant_at(k, k.now.high))
        watch.quick &= k.now.high - watch.flips.time <= soon
    watch.immediate = k.crossings.quick or delay <= 16.0 * instant_at(k, k.now.high)
    if watch.sliding and watch.sliding.hold > 0.0:
        watch.quick = delay < 100.0 * watch.sliding.hold
        watch.immediate = watch.quick
        delay = max(delay, min(watch.sliding.hold, limit))
    schedule(k, watch.timer, Alarm.FLIP, delay)
    if not watch.quick:
        limit_steps(k, observer, delay)
