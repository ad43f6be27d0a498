"""Flows that push towards a switch from both sides, as dry friction does.

Such a switch flips back at once, again and again. It is then given a thin boundary layer, across
which the two sides blend. The flow settles inside it, stiffly, on Filippov's sliding motion, and
leaves it when one side lets go.
"""

from __future__ import annotations

from shift_nb.engine.kernel.clock import between, instant_at
from shift_nb.engine.kernel.discrete.variables import assign
from shift_nb.engine.kernel.evaluation.observers import invalidate
from shift_nb.engine.kernel.evaluation.paths import change_at, terms_of
from shift_nb.engine.kernel.failure import fail, forgive, request
from shift_nb.engine.kernel.location.crossings import measure_noise
from shift_nb.engine.kernel.location.margins import noise_of, take
from shift_nb.engine.kernel.state.components import Component, Observer
from shift_nb.engine.kernel.state.continuous import SPARE, Flips, Sliding, Watch
from shift_nb.engine.kernel.state.kernel import Cause, Kernel, Method, Pacing, Request
from shift_nb.engine.subset.memory import new, push, word_of
from shift_nb.engine.tolerances import (
    CHATTER,
    FLIPS_TO_HOLD,
    FLIPS_TO_SLIDE,
    LAYER_FLOOR,
    LAYER_IN_NOISE,
    LAYER_IN_TIME,
    LONGEST_HOLD_IN_STEPS,
    NOISE,
    SAWTOOTH,
)


def _sliding_of(k: Kernel, watch: Watch) -> Sliding:
    if not watch.sliding:
        watch.sliding = new(k, Sliding)
    return watch.sliding


def note_flip(k: Kernel, observer: Observer) -> None:
    """Count quick flips in a row. Transitions that chatter are Zeno's affair, not this file's."""
    watch = observer.watch
    if not watch.flips:
        watch.flips = new(k, Flips)
    flips, returned = watch.flips, watch.flips.quick > 0
    again = watch.quick and flips.transitions == k.recorder.transitions
    flips.quick, flips.transitions = flips.quick + 1 if again else 0, k.recorder.transitions
    if not again and watch.sliding:
        watch.sliding.hold = 0.0
    # Where one side pushes only weakly, only every second flip is quick.
    soon = returned and k.now.high - flips.time <= SAWTOOTH * k.now.high
    flips.returns = flips.returns + 1 if again or soon else 0
    flips.time = k.now.high
    moves = observer.routine.feeds_rates and k.options.method != Method.RK4
    due = flips.returns > 0 and flips.returns % FLIPS_TO_SLIDE == 0
    if moves and due and flips.quick < FLIPS_TO_HOLD:
        k.crossings.chattering = k.options.method != Method.RK45
    if flips.quick < FLIPS_TO_HOLD:
        return
    # Nothing blends this switch. Holding it for a while each time lets time pass.
    sliding, longest = _sliding_of(k, watch), LONGEST_HOLD_IN_STEPS * k.options.dt
    sliding.hold = min(longest, max(2.0 * sliding.hold, CHATTER * instant_at(k, k.now.high)))
    sliding.sites.clear()
    sliding.widths.clear()
    if moves and k.options.method == Method.RK45:
        flips.quick, sliding.hold = 0, 0.0
        fail(k, Cause.CHATTER, observer.owner, observer.routine.site, 0.0)
    elif moves and flips.quick == 2 * FLIPS_TO_HOLD:
        request(k, Request.WARN_OF_CHATTER, observer, 0)


def stop_at_sticking_point(k: Kernel, c: Component) -> None:
    """A variable that has just crossed a value with a branch of its own is given that value."""
    path, points = c.motion.path, c.state.sticking
    elapsed, instant = between(path.start, k.now), instant_at(k, k.now.high)
    # One that has only just set out from there is on its way.
    for i in range(len(points) if elapsed > CHATTER * instant else 0):
        terms, value = terms_of(path, points[i].index), points[i].value
        now = (terms[0] - value) + change_at(terms, elapsed / path.length)
        before = (terms[0] - value) + change_at(terms, (elapsed - 64.0 * instant) / path.length)
        if terms[0] != value and abs(now) <= abs(now - before) + NOISE * abs(value):
            assign(k, c, c.state.integrated[points[i].index], word_of(value))
            return


def start_sliding(k: Kernel) -> bool:
    """Give a layer to each switch at zero among the observers that have just taken new steps.

    All layers take the same time to cross, so that two switches on one surface blend alike.
    """
    k.crossings.chattering = False
    crossing_time = max(LAYER_FLOOR, LAYER_IN_TIME * k.now.high)
    for widening in range(2):
        for observer in k.crossings.unsearched:
            if observer.retired or observer.dirty or not observer.watch.has_switches:
                continue
            sliding = observer.watch.sliding
            if sliding and sliding.ambiguous:
                sliding.new |= len(sliding.sites) > 0
                sliding.sites.clear()
                sliding.widths.clear()
                continue
            needed = _survey(k, observer, crossing_time if widening else 0.0)
            crossing_time = crossing_time if widening else max(crossing_time, needed)
            if forgive(k):
                return True
    for observer in k.crossings.unsearched:
        if not observer.retired and observer.watch.sliding and observer.watch.sliding.new:
            observer.watch.sliding.new = False
            invalidate(k, observer)
    return False


def _survey(k: Kernel, observer: Observer, crossing_time: float) -> float:
    """Returns the least crossing time that rounding allows. With one given, it sets the layers."""
    start, ahead, sites = k.crossings.samples[0], k.crossings.samples[SPARE], k.evaluation.sites
    lead = 1e-3 * min(min(k.stepper.horizon, k.stepper.length), k.options.dt)
    if measure_noise(k, observer, 0.0) or take(k, observer, ahead, lead, Pacing.IGNORE):
        return 0.0
    sites.clear()
    k.evaluation.surveying = True
    failed = take(k, observer, start, 0.0, Pacing.IGNORE)
    k.evaluation.surveying = False
    needed = 0.0
    for i in range(0 if failed else min(len(sites), len(ahead.margins) >> 1)):
        slope = abs(ahead.margins[2 * i] - start.margins[2 * i]) / lead
        noise = noise_of(start, start, 2 * i) + k.crossings.noise[i]
        near = 64.0 * noise + slope * CHATTER * instant_at(k, k.now.high)
        if sites[i] and slope > 0.0 and abs(start.margins[2 * i]) <= near:
            needed = max(needed, LAYER_IN_NOISE * noise / slope)
            if crossing_time > 0.0:
                _set_layer(k, observer.watch, sites[i], slope * crossing_time)
                observer.watch.sliding.crossing_time = crossing_time
    return needed


def _set_layer(k: Kernel, watch: Watch, site: int, width: float) -> None:
    sliding = _sliding_of(k, watch)
    sliding.new = True
    for i in range(len(sliding.sites)):
        if sliding.sites[i] == site:
            sliding.widths[i] = max(sliding.widths[i], width)
            return
    push(k, sliding.sites, site)
    push(k, sliding.widths, width)
