"""The window: one trial step for all moving components, as long as suits most of them.

Those who pass keep it as their path and their forecast. Those who fail, and those known to be fast
or stiff, go on in clusters until the window ends.
"""

from __future__ import annotations

from shift_nb.engine.kernel.clock import between, instant_at, set_later, time_of_steps
from shift_nb.engine.kernel.continuous.batch_window import is_explicit, step_window_in_batches
from shift_nb.engine.kernel.continuous.clusters import dissolve, step_restarted
from shift_nb.engine.kernel.continuous.lane_window import step_window_in_lanes
from shift_nb.engine.kernel.continuous.step_check import is_check_due
from shift_nb.engine.kernel.continuous.steps import longest_rk4_step
from shift_nb.engine.kernel.evaluation.observers import search_again
from shift_nb.engine.kernel.evaluation.timers import cancel, set_timer
from shift_nb.engine.kernel.failure import halted
from shift_nb.engine.kernel.location.crossings import window_limit
from shift_nb.engine.kernel.location.lane_screening import screen_lanes
from shift_nb.engine.kernel.state.continuous import Alarm
from shift_nb.engine.kernel.state.kernel import Kernel, Method
from shift_nb.engine.subset.arithmetic import floor
from shift_nb.engine.subset.memory import resize, word_of, zero
from shift_nb.engine.subset.types import inline

ENDLESS = 1e100
# A step in a cluster costs about this many in the window.
PENALTY = 3.0
# The window ends early once clusters have taken this many steps for each moving component.
WORK_LIMIT = 8
# Under RK4 a transition restarts all of a world that has no more moving components than this.
SMALL_WORLD = 64
# Steps are sorted by their power of two, within this range of the longest.
OCTAVES = 48


def is_window_due(k: Kernel) -> bool:
    stepper = k.stepper
    if not stepper.moving:
        return False
    if stepper.reopen or not stepper.window.position:
        return True
    if not len(stepper.restarts):
        return False
    if stepper.wasted > stepper.moving + 16:
        # Events keep restarting large clusters: a window of their own length will serve them.
        stepper.penalty = min(1e6, 4.0 * stepper.penalty)
        return True
    crowded = 4 * len(stepper.restarts) > stepper.moving and not len(stepper.clusters)
    return crowded or _is_overworked(k)


@inline
def _is_overworked(k: Kernel) -> bool:
    return k.stepper.work > WORK_LIMIT * (k.stepper.moving + 16)


def step_all(k: Kernel) -> bool:
    """Give a path from now on to every component that has lost its own."""
    k.stepper.horizon = ENDLESS
    if not k.stepper.moving and k.stepper.length > 0.0:
        cancel(k, k.stepper.window)
        k.stepper.length = 0.0
        _search_moving(k)
    elif is_window_due(k) and _open_window(k):
        return True
    return len(k.stepper.restarts) > 0 and step_restarted(k)


def _choose_length(k: Kernel) -> float:
    """The one that makes the steps of the window and of the faster components cheapest."""
    longest, count, buckets = 0.0, 0.0, k.stepper.buckets
    shortest, explicit = ENDLESS, False
    for state in k.grid.moving:
        for c in k.store.populations[state.number].members:
            count, explicit = count + 1.0, explicit or is_explicit(k, c)
            longest, shortest = max(longest, c.motion.step), min(shortest, c.motion.step)
    if not explicit:
        return ENDLESS
    if shortest >= 0.7 * longest:
        return shortest
    # For each octave, its shortest step and the sum of its members' steps per second. The stiff
    # count too, since the window's end cuts their steps short.
    resize(k, buckets, 2 * OCTAVES)
    zero(buckets.storage, 2 * OCTAVES)
    for state in k.grid.moving:
        for c in k.store.populations[state.number].members:
            step = c.motion.step
            i = 2 * max(0, OCTAVES - 1 - ((word_of(longest) - word_of(step)) >> 52))
            buckets[i] = min(buckets[i], step) if buckets[i] > 0.0 else step
            buckets[i + 1] += 1.0 / step
    best, least, faster = shortest, count / shortest, 0.0
    for octave in range(OCTAVES):
        step = buckets[2 * octave]
        if step > 0.0 and count / step + k.stepper.penalty * faster < least:
            best, least = step, count / step + k.stepper.penalty * faster
        faster += buckets[2 * octave + 1]
    return best


def next_multiple(k: Kernel) -> float:
    """The next whole step of dt that is not within the present instant."""
    ahead = k.now.high + instant_at(k, k.now.high)
    steps = floor(ahead / k.options.dt)
    while time_of_steps(k, steps) <= ahead:
        steps += 1.0
    return time_of_steps(k, steps)


def _open_window(k: Kernel) -> bool:
    stepper, fixed = k.stepper, k.options.method == Method.RK4
    stepper.reopen, stepper.windows = True, stepper.windows + 1
    cut_short = stepper.window.position > 0
    while len(stepper.clusters):
        dissolve(k, stepper.clusters[len(stepper.clusters) - 1])
    stepper.penalty = max(PENALTY, 0.9 * stepper.penalty)
    if fixed:
        stepper.window.date.high, stepper.window.date.low = next_multiple(k), 0.0
        short = longest_rk4_step(k)
        if stepper.moving <= SMALL_WORLD and 2.0 * short < between(k.now, stepper.window.date):
            set_later(stepper.window.date, k.now, short)
    else:
        length, used = _choose_length(k), stepper.length - between(k.now, stepper.window.date)
        if _is_overworked(k) and stepper.window.position and used > 1e-6 * stepper.length:
            # A longer one would be cut short again, and fewer would pass its trial step.
            length = min(length, 2.0 * used)
        set_later(stepper.window.date, k.now, length)
    h = between(k.now, stepper.window.date)
    checking = fixed and is_check_due(k)
    k.crowd.steps += stepper.moving if fixed else 0
    in_lanes = k.crowd.vectorised and not checking and step_window_in_lanes(k, h)
    if halted(k) or (not in_lanes and step_window_in_batches(k, h, checking)):
        return True
    stepper.length, stepper.work, stepper.wasted = h, 0, 0
    set_timer(k, stepper.window, Alarm.WINDOW)
    # Lanes pick out those who need a search, but a window that was cut short has left timers.
    if cut_short or not in_lanes:
        _search_moving(k)
    stepper.reopen = in_lanes and screen_lanes(k, window_limit(k))
    return stepper.reopen


def _search_moving(k: Kernel) -> None:
    """Their last search ended with the last window."""
    for observer in k.crossings.moving:
        search_again(k, observer)
