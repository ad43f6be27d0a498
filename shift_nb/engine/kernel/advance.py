"""Lets time pass until a guard turns true or the stop is reached.

A stop inside a step does not shorten the step. The state there is interpolated and the step stays
*pending*, so a run comes out the same however it is cut up.
"""

from shift_nb.engine.kernel.algebra import catch_up, refresh
from shift_nb.engine.kernel.arithmetic import floor, power
from shift_nb.engine.kernel.guards import latch, watch, watch_fresh
from shift_nb.engine.kernel.integrate import dormand_prince, euler, place, rewind, rk4
from shift_nb.engine.kernel.locate import locate
from shift_nb.engine.kernel.record import make_room, remember, sample
from shift_nb.engine.kernel.state import (
    AT_REST,
    BLOWN,
    COLLAPSED,
    EVENT,
    FAILED,
    FOR_CHECKS,
    FOR_SAMPLES,
    GROUP_ROW,
    HALTED,
    LATCH_WORDS,
    OFFSETS,
    PAUSED,
    REACHED,
    RESTLESS,
    RISING,
    ROOM_FIRED,
    ROOM_STATE,
    STRIDE,
    WIDTH,
    Kernel,
    request,
    toil,
)
from shift_nb.engine.tolerances import CRAWL, CRAWLING_STEPS, HUGE, LONGEST_STEP, SHORTEST_STEP


def advance(k: Kernel) -> int:
    if k.dirty:
        if enter(k):
            return FAILED
        if k.risen:
            return leave(k, EVENT)
    while k.count != k.stop_count or k.offset != k.stop_offset:
        if not k.pending:
            if k.pause:
                return leave(k, PAUSED)
            step(k)
        if not k.failed:
            move_on(k)
        if k.failed:
            return retreat(k)
        if k.event and not k.pending:
            return leave(k, EVENT)
        if k.pause and k.pending:
            break
    return leave(k, PAUSED if k.pause else REACHED)


def enter(k: Kernel) -> int:
    k.pending = 0
    k.calm, k.fresh, k.stuck = 0, 1, 0
    k.risen = 0
    if (k.dirty == 2 and catch_up(k)) or plan(k):
        return 1
    if k.locating or k.latching:
        watch_fresh(k, k.low, AT_REST)
        latch(k)
    if not k.locating:
        k.risen = 0
    if not k.failed:
        k.dirty = 0
    return k.failed


def plan(k: Kernel) -> int:
    """List the groups that have work, and the cells that are integrated."""
    k.mover_count, k.size, k.watcher_count, k.latching = 0, 0, 0, 0
    watched = 0
    for striding in range(2):
        k.coupled_groups, k.coupled = k.mover_count, k.size
        for g in range(k.group_count):
            row = g * GROUP_ROW
            strides = not k.adaptive and k.groups[row + STRIDE] != 0
            if k.sizes[g] and k.groups[row + WIDTH] and strides == striding:
                k.movers[k.mover_count] = g
                k.mover_count += 1
                k.bases[g] = k.size
                k.size += k.sizes[g] * k.groups[row + WIDTH]
            if k.sizes[g] and k.groups[row + RESTLESS] and striding:
                k.watchers[k.watcher_count] = g
                k.watcher_count += 1
                k.latching |= k.groups[row + LATCH_WORDS]
                watched += k.sizes[g]
    if k.size > k.state_room and request(k, ROOM_STATE, k.size):
        return 1
    if watched > k.fired_room and request(k, ROOM_FIRED, watched):
        return 1
    for i in range(k.mover_count):
        g = k.movers[i]
        width, members, cells = k.groups[g * GROUP_ROW + WIDTH], k.members[g], k.cells
        for column in range(width):
            offset = k.offsets[k.groups[g * GROUP_ROW + OFFSETS] + column]
            first = k.bases[g] + column
            for m in range(k.sizes[g]):
                cells[first + m * width] = members[m] + offset
    return 0


def leave(k: Kernel, status: int) -> int:
    refresh(k, FOR_SAMPLES)
    if status == EVENT and k.failed and k.failed != HALTED and not k.dirty:
        # The transition may leave the failing definition, which then keeps its last good value.
        k.failed = 0
        place(k, max(0.0, k.reach - 2.0 * k.instant / k.h) if k.locating else 0.0)
        refresh(k, FOR_SAMPLES)
        place(k, k.reach)
        refresh(k, FOR_SAMPLES)
    if k.recording:
        remember(k)
    return status


def retreat(k: Kernel) -> int:
    """Go back to the last state that the clock has shown."""
    if k.shown == 0.0:
        rewind(k)
    else:
        place(k, k.shown)
    k.pending = 0
    k.dirty = 2
    return FAILED


def step(k: Kernel) -> int:
    """Take a step and find where it ends. The clock stays."""
    k.from_count, k.from_offset = k.count, k.offset
    k.shown, k.reach = 0.0, 1.0
    rest = k.dt - k.offset
    k.h = rest
    if k.adaptive:
        k.h = min(k.trial, LONGEST_STEP * k.dt if k.locating else rest)
    attempt(k, rest)
    if (k.adaptive or k.locating) and k.failed:
        shorten(k, rest)
    if k.h == rest and k.reach == 1.0:
        k.to_count, k.to_offset = k.count + 1, 0.0
    else:
        set_end(k)
    k.fresh = 0
    toil(k, k.size + 16)
    return 0


def attempt(k: Kernel, rest: float) -> int:
    k.event = 0
    if k.adaptive:
        adapt(k)
    else:
        rk4(k)
    if k.failed:
        return 0
    if k.locating:
        k.event = locate(k)
    elif k.h == rest:
        k.event = watch(k, 0, RISING)
        if k.latching:
            latch(k)
    if k.checking and not k.failed and not k.event:
        refresh(k, FOR_CHECKS)
    return 0


def adapt(k: Kernel) -> int:
    """Shrink the step until its error passes, and choose the next."""
    shortest = SHORTEST_STEP * (float(k.count + 1) * k.dt)
    while True:
        error = dormand_prince(k)
        if k.failed:
            return 0
        factor = min(5.0, max(0.2, 0.9 * power(error, -0.2)))
        if error <= 1.0:
            break
        rewind(k)
        k.h *= factor
        k.trial = k.h
        if k.h < shortest or toil(k, 7 * k.size):
            break
    k.trial = k.h * factor if k.h >= k.trial or factor < 1.0 else k.trial
    k.crawling = k.crawling + 1 if k.trial < CRAWL * k.dt else 0
    if not k.failed and (k.trial < shortest or error > 1.0 or k.crawling > CRAWLING_STEPS):
        k.failed = COLLAPSED
        k.culprit = k.worst
        k.detail = k.h
        k.crawling = 0
        k.trial = k.dt
    return 0


def shorten(k: Kernel, rest: float) -> int:
    """A step has failed. The cause may lie beyond an event, as with sqrt(level) in a dry tank."""
    for j in range(k.size):
        if k.failed == BLOWN and abs(k.start[j]) > HUGE:
            return 0
    while k.failed and k.failed != COLLAPSED and k.failed != HALTED:
        failed, site, culprit, detail, bound = k.failed, k.site, k.culprit, k.detail, k.bound
        k.failed = 0
        k.reach = 1.0
        rewind(k)
        if k.locating:
            watch(k, k.low, AT_REST)
            latch(k)
        if k.h > k.instant:
            k.h *= 0.5
            attempt(k, rest)
            continue
        k.h = k.instant
        euler(k)
        if k.locating and not k.failed:
            k.event = watch(k, k.high, RISING)
            if k.event and k.failed != HALTED:
                k.failed = 0
                return 0
        if not k.failed:
            k.failed, k.site, k.culprit, k.detail, k.bound = failed, site, culprit, detail, bound
        return 0
    return 0


def set_end(k: Kernel) -> int:
    """An event within an instant of a whole step is put there, so that timers do not drift."""
    total = k.from_offset + k.reach * k.h
    slack = k.instant * 1.001 if k.event else 0.0
    whole = floor((total + slack) / k.dt)
    k.to_count = k.from_count + int(whole)
    k.to_offset = total - whole * k.dt
    if k.to_offset <= slack:
        k.to_offset = 0.0
    return 0


def move_on(k: Kernel) -> int:
    """Move the clock to the end of the step or to the stop, recording on the way."""
    spare = float(k.stop_count - k.to_count) * k.dt + (k.stop_offset - k.to_offset)
    k.pending = spare < (-k.instant if k.event else 0.0)
    at = k.reach
    if k.pending:
        at = (float(k.stop_count - k.from_count) * k.dt + (k.stop_offset - k.from_offset)) / k.h
    if k.recording and take_samples(k, at):
        return 0
    if k.at != at:
        place(k, at)
    if k.failed:
        return 0
    k.shown = at
    if spare < 0.0:
        k.count, k.offset = k.stop_count, k.stop_offset
    else:
        k.count, k.offset = k.to_count, k.to_offset
    return 0


def take_samples(k: Kernel, limit: float) -> int:
    """Returns whether it had to break off."""
    slack = k.instant * 1.001 / k.h
    while not k.failed:
        steps = float(k.tick) * k.every
        at = ((steps - float(k.from_count)) * k.dt - k.from_offset) / k.h
        if at > limit + slack:
            return 0
        if make_room(k):
            continue
        last = at >= limit - slack
        place(k, limit if last else at)
        if k.failed:
            break
        refresh(k, FOR_SAMPLES)
        if k.failed and k.failed != HALTED and last and k.event and not k.pending:
            # The transition at this very instant may be what mends the definition.
            k.failed = 0
        if k.failed:
            break
        sample(k)
        if not last:
            k.shown = at
            k.count = int(steps)
            k.offset = (steps - floor(steps)) * k.dt
            toil(k, k.size + 16)
            if k.pause:
                k.pending = 1
                break
    return 1
