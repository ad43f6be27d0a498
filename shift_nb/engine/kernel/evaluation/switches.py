"""Comparisons, floors and the like whose results change as time passes. Generated code calls these.

When an observer is settled, each such *switch* is decided and the decision goes on its tape. Until
then it is held, so that a step sees a smooth function. Its *margin* says how far it is from being
decided otherwise, and `location/crossings.py` finds where that falls below zero.
"""

from __future__ import annotations

from shift_nb.engine.kernel.state.components import Component, Mode, Observer
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.subset.arithmetic import divide, finite, floor, least, mod, most, rint
from shift_nb.engine.subset.memory import push, reserve
from shift_nb.engine.subset.types import inline
from shift_nb.engine.tolerances import (
    INVARIANT_ROUNDING,
    INVARIANT_SLACK,
    INVARIANT_SLACK_OF_BOUND,
    LAYER_IN_NOISE,
    NOISE,
    RANGE_SLACK,
    TINY,
)

# The margin of a comparison with NaN or infinity, which gives no hint of a change.
FAR = 1e150


@inline
def _held(k: Kernel, observer: Observer, mode: int, decision: float) -> float:
    watch = observer.watch
    if mode == Mode.SETTLE:
        push(k, watch.tape, decision)
        watch.has_switches = True
        return decision
    cursor = watch.cursor
    watch.cursor = cursor + 1
    return watch.tape[cursor] if cursor < len(watch.tape) else decision


@inline
def _note_margin(k: Kernel, gap: float, size: float, agrees: bool, site: int) -> None:
    margins = k.evaluation.sample.margins
    length = len(margins)
    reserve(k, margins, length + 2)
    margins.length = length + 2
    gap = abs(gap)
    if not gap < FAR:
        gap, size = FAR, 0.0
    margins[length] = gap if agrees else -max(gap, TINY)
    margins[length + 1] = size
    if k.evaluation.surveying:
        push(k, k.evaluation.sites, site)


def compare(
    k: Kernel, observer: Observer, mode: int, truth: bool, a: float, b: float, site: int
) -> bool:
    held = _held(k, observer, mode, 1.0 if truth else 0.0) != 0.0
    if mode == Mode.MEASURE:
        _note_margin(k, a - b, abs(a) + abs(b), held == truth, site)
    return held


@inline
def above(k: Kernel, observer: Observer, mode: int, a: float, b: float) -> bool:
    return a > b if mode == Mode.FREE else compare(k, observer, mode, a > b, a, b, 0)


@inline
def at_least(k: Kernel, observer: Observer, mode: int, a: float, b: float) -> bool:
    return a >= b if mode == Mode.FREE else compare(k, observer, mode, a >= b, a, b, 0)


def equal(k: Kernel, observer: Observer, mode: int, a: float, b: float) -> bool:
    return at_least(k, observer, mode, a, b) and at_least(k, observer, mode, b, a)


def held_abs(k: Kernel, observer: Observer, mode: int, x: float) -> float:
    if mode == Mode.FREE:
        return abs(x)
    return 0.0 - x if above(k, observer, mode, 0.0, x) else x


def held_least(k: Kernel, observer: Observer, mode: int, a: float, b: float) -> float:
    first = above(k, observer, mode, b, a)
    return least(a, b) if a != a or b != b else a if first else b


def held_most(k: Kernel, observer: Observer, mode: int, a: float, b: float) -> float:
    first = above(k, observer, mode, a, b)
    return most(a, b) if a != a or b != b else a if first else b


def _layer_width(observer: Observer, mode: int, site: int) -> float:
    if mode != Mode.FREE and observer.watch.sliding:
        sliding = observer.watch.sliding
        for i in range(len(sliding.sites)):
            if sliding.sites[i] == site:
                return sliding.widths[i]
    return 0.0


def weight(
    k: Kernel, observer: Observer, mode: int, site: int, truth: bool, a: float, b: float
) -> float:
    """The `truth` of a > b or of a >= b, as 1 or 0.

    Where a flow slides along the switch, it goes from 0 to 1 across a thin boundary layer.
    """
    if mode == Mode.FREE:
        return 1.0 if truth else 0.0
    half = 0.5 * _layer_width(observer, mode, site)
    if half == 0.0:
        return 1.0 if compare(k, observer, mode, truth, a, b, site) else 0.0
    # The sides may since have grown, and their rounding with them.
    half = max(half, 0.1 * LAYER_IN_NOISE * NOISE * (abs(a) + abs(b)))
    if compare(k, observer, mode, a - b > half, a - b, half, site):
        return 1.0
    if not compare(k, observer, mode, a - b > -half, a - b, -half, site):
        return 0.0
    factors = k.evaluation.perturbation
    return 0.5 * (factors.first if a > b else factors.second) + 0.5 * (a - b) / half


def note_blend(k: Kernel, observer: Observer, mode: int, first: float, second: float) -> None:
    """For `and` and `or`. A product of two shares gives weight to cases that may be impossible."""
    both = first * (1.0 - first) != 0.0 and second * (1.0 - second) != 0.0
    if mode == Mode.SETTLE and both and observer.watch.sliding:
        observer.watch.sliding.ambiguous, k.crossings.chattering = True, True


def held_signum(k: Kernel, observer: Observer, mode: int, site: int, x: float) -> float:
    positive = weight(k, observer, mode, site, x > 0.0, x, 0.0)
    return x if x != x else positive - weight(k, observer, mode, site, x < 0.0, 0.0, x)


def held_floor(k: Kernel, observer: Observer, mode: int, site: int, x: float) -> float:
    """A `site` of 0 never slides, and so stays a whole number."""
    if mode == Mode.FREE:
        return floor(x)
    width = _layer_width(observer, mode, site)
    shifted = x + 0.5 * width
    whole = _held(k, observer, mode, floor(shifted))
    if mode == Mode.MEASURE:
        known, size = finite(x) and finite(whole), abs(x) + abs(whole)
        _note_margin(k, shifted - whole, size, not known or shifted >= whole, site)
        _note_margin(k, whole + 1.0 - shifted, size, not known or floor(shifted) <= whole, site)
    if width != 0.0 and compare(
        k, observer, mode, shifted - whole < width, x, whole + 0.5 * width, site
    ):
        return whole - 1.0 + (shifted - whole) / width
    return whole


def held_trunc(k: Kernel, observer: Observer, mode: int, site: int, x: float) -> float:
    if above(k, observer, mode, 0.0, x):
        return -held_floor(k, observer, mode, site, -x)
    return held_floor(k, observer, mode, site, x)


def held_round(k: Kernel, observer: Observer, mode: int, site: int, x: float) -> float:
    if mode == Mode.FREE or _layer_width(observer, mode, site) != 0.0:
        return rint(x) if mode == Mode.FREE else held_floor(k, observer, mode, site, x + 0.5)
    whole = _held(k, observer, mode, rint(x))
    if mode == Mode.MEASURE:
        size = abs(x) + abs(whole)
        _note_margin(k, x - whole + 0.5, size, not rint(x) < whole, site)
        _note_margin(k, whole + 0.5 - x, size, not rint(x) > whole, site)
    return whole


def held_mod(k: Kernel, observer: Observer, mode: int, a: float, b: float) -> float:
    rest = mod(a, b)
    if mode == Mode.FREE:
        return rest
    turns = rint(divide(a - rest, b))
    behind = turns - _held(k, observer, mode, turns)
    rest = rest + behind * b if behind != 0.0 and finite(behind) else rest
    if mode == Mode.MEASURE:
        _note_margin(k, rest, abs(a), not behind < 0.0, 0)
        _note_margin(k, b - rest, abs(a), not behind > 0.0, 0)
    return rest


def held_rem(k: Kernel, observer: Observer, mode: int, a: float, b: float) -> float:
    if above(k, observer, mode, 0.0, a):
        return -held_mod(k, observer, mode, -a, abs(b))
    return held_mod(k, observer, mode, a, abs(b))


def range_length(
    k: Kernel, observer: Observer, mode: int, first: float, last: float, step: float
) -> float:
    """NaN or infinity if the range has no end."""
    if step == 0.0 or not finite(step):
        return divide(0.0, 0.0)
    steps = held_floor(k, observer, mode, 0, divide(last - first, step) + RANGE_SLACK)
    return most(0.0, steps + 1.0)


def watch_for_change(k: Kernel, observer: Observer, mode: int, word: int) -> None:
    """For a result with no margin, such as a Python function's logical. Bisection finds it."""
    if mode != Mode.FREE:
        held = _held(k, observer, mode, float(word))
        if mode == Mode.MEASURE:
            _note_margin(k, 1.0, 0.0, held == float(word), 0)


def widen(k: Kernel, c: Component, word: int, value: float, bound: float, way: float) -> float:
    """An invariant's bound, giving way a little, since an event overshoots it a little."""
    if k.evaluation.offset == 0.0 and finite(value - bound):
        c.reals[word] = max(c.reals[word], abs(value - bound))
    slack = max(INVARIANT_SLACK * c.reals[word], INVARIANT_SLACK_OF_BOUND * min(1.0, abs(bound)))
    return bound + way * (slack + INVARIANT_ROUNDING * abs(bound))
