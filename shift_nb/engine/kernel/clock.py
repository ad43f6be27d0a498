"""Arithmetic on times, and the time at which expressions are worked out."""

from __future__ import annotations

from shift_nb.engine.kernel.jitter import jitter_factor
from shift_nb.engine.kernel.state.components import Clock, Component, Mode, Time
from shift_nb.engine.kernel.state.kernel import Kernel, Pacing
from shift_nb.engine.subset.arithmetic import rint
from shift_nb.engine.subset.types import inline
from shift_nb.engine.tolerances import INSTANT

CLOCK_WORDS = Clock.word_count


@inline
def between(earlier: Time, later: Time) -> float:
    return (later.high - earlier.high) + (later.low - earlier.low)


@inline
def is_before(a: Time, b: Time) -> bool:
    return a.high < b.high or (a.high == b.high and a.low < b.low)


@inline
def set_time(into: Time, time: Time) -> None:
    into.high, into.low = time.high, time.low


@inline
def rounding_of_sum(a: float, b: float) -> float:
    """What a + b loses, exactly (Knuth's two-sum)."""
    total = a + b
    part = total - a
    return (a - (total - part)) + (b - part)


@inline
def set_later(into: Time, time: Time, delay: float) -> None:
    total = time.high + delay
    low = rounding_of_sum(time.high, delay) + time.low
    into.high = total + low
    into.low = low - (into.high - total)


@inline
def until(k: Kernel, seconds: float) -> float:
    return (seconds - k.now.high) - k.now.low


@inline
def instant_at(k: Kernel, seconds: float) -> float:
    """How far apart two times near this one can be and still be one instant."""
    return max(INSTANT * seconds, k.options.least_instant)


@inline
def time_of_steps(k: Kernel, steps: float) -> float:
    return steps * k.options.dt_numerator / k.options.dt_denominator


def rounded(k: Kernel, seconds: float) -> float:
    """A time within an instant of a multiple of dt is shown as that."""
    nearest = time_of_steps(k, rint(seconds / k.options.dt))
    return nearest if abs(nearest - seconds) <= instant_at(k, seconds) else seconds


@inline
def evaluate_at(k: Kernel, offset: float) -> None:
    """From here on, variables are read as they are this long after now."""
    evaluation = k.evaluation
    set_later(evaluation.time, k.now, offset)
    evaluation.offset = offset
    evaluation.epoch += 1
    evaluation.placement += 1


def evaluate_now(k: Kernel) -> None:
    evaluate_at(k, 0.0)
    evaluation = k.evaluation
    evaluation.mode, evaluation.pacing, evaluation.forecasting = Mode.SETTLE, Pacing.IGNORE, False


@inline
def move_to(k: Kernel, seconds: float) -> None:
    """For RK4 on the grid, whose times are plain floats."""
    evaluation = k.evaluation
    k.now.high, k.now.low = seconds, 0.0
    set_time(evaluation.time, k.now)
    evaluation.offset, evaluation.mode = 0.0, Mode.SETTLE
    evaluation.epoch += 1
    evaluation.placement += 1
    evaluation.pacing, evaluation.forecasting = Pacing.IGNORE, False


@inline
def clock_of(c: Component, offset: int) -> Clock:
    return Clock(c.words.at(offset - CLOCK_WORDS))


@inline
def read_clock(k: Kernel, c: Component, offset: int) -> float:
    clock = clock_of(c, offset)
    if clock.rate != 0.0:
        c.reals[offset] = clock.start + clock.rate * between(clock.origin, k.evaluation.time)
        if k.evaluation.jitter != 0.0:
            c.reals[offset] *= jitter_factor(k, c, offset)
    return c.reals[offset]


@inline
def read_time(k: Kernel) -> float:
    return k.evaluation.time.high


@inline
def read_elapsed(k: Kernel, c: Component, word: int) -> float:
    elapsed = between(Time(c.words.at(word)), k.evaluation.time)
    # On the grid, a delay that rounding has left a hair short would be a whole step late.
    return elapsed if k.options.locating else elapsed + INSTANT * k.evaluation.time.high
