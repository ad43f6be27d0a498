"""Closes in on the first flip between two samples of an observer's margins."""

from __future__ import annotations

from shift_nb.engine.kernel.location.margins import noise_of, take
from shift_nb.engine.kernel.state.components import Observer
from shift_nb.engine.kernel.state.continuous import PROBE, Sample
from shift_nb.engine.kernel.state.kernel import Kernel, Pacing
from shift_nb.engine.subset.arithmetic import EPSILON, INFINITY
from shift_nb.engine.subset.types import inline
from shift_nb.engine.tolerances import CHATTER, INSTANT_FLOOR

# Where a margin that is linear in time is sampled for its slope.
FAR_AHEAD = 2.0**100
# A bracket that begins now shrinks to no less than this share of itself in one try.
APPROACH = 1e-4


@inline
def least_delay(k: Kernel) -> float:
    return max(0.25 * EPSILON * k.now.high, 1e-3 * INSTANT_FLOOR)


def has_flipped(k: Kernel, sample: Sample) -> bool:
    allowances = k.crossings.allowances
    for i in range(min(len(sample.margins) >> 1, len(allowances))):
        if sample.margins[2 * i] + allowances[i] < 0.0:
            return True
    return sample.broken or len(sample.margins) != 2 * len(allowances)


def _leading(k: Kernel, left: Sample, right: Sample) -> int:
    """The place of the margin that a straight line says flips first, or -1."""
    allowances, leading, least = k.crossings.allowances, -1, 2.0
    for i in range(min(min(len(left.margins), len(right.margins)) >> 1, len(allowances))):
        a, b = left.margins[2 * i] + allowances[i], right.margins[2 * i] + allowances[i]
        if b < 0.0 and a >= 0.0 and a / (a - b) < least:
            leading, least = 2 * i, a / (a - b)
    return leading


def bracket(k: Kernel, observer: Observer, left: Sample, right: Sample) -> float:
    """The offset of the bracket's far end, or -1 if cut short. Its near end goes in `left`.

    Regula falsi in the form of Anderson and Björck, with bisection whenever that is slow.
    """
    crossings, probe = k.crossings, k.crossings.samples[PROBE]
    tiny = min(least_delay(k), 1e-9 * (right.offset - left.offset))
    plateau, i = 0.0, _leading(k, left, right)
    if i >= 0:
        # Rounding keeps a margin the same for this long.
        fall = left.margins[i] - right.margins[i]
        plateau = 0.5 * noise_of(left, left, i) / fall * (right.offset - left.offset)
    left_weight, right_weight, side, edge = 1.0, 1.0, 0, 0.0
    tries, earlier_width = 0, right.offset - left.offset
    while True:
        width, tolerance = right.offset - left.offset, max(4.0 * EPSILON * right.offset, tiny)
        if width <= max(tolerance, plateau):
            break
        share, tries, i = 0.5, tries + 1, _leading(k, left, right)
        if i >= 0 and (tries & 7 or width < 0.1 * earlier_width):
            a = (left.margins[i] + crossings.allowances[i >> 1]) * left_weight
            b = (right.margins[i] + crossings.allowances[i >> 1]) * right_weight
            share = a / (a - b) if a > b else 0.5
        if left.offset == 0.0:
            # Just after a flip, rounding can put the margin below zero again for a moment. If it
            # rises from there, a slow approach finds it above zero first.
            share = max(share, APPROACH)
        earlier_width = earlier_width if tries & 7 else width
        # Stay off the ends, and ever further if the margin is flat there.
        edge = min(max(edge, 0.75 * max(tolerance, plateau)), 0.5 * width)
        offset = left.offset + share * width
        if offset < left.offset + edge or offset > right.offset - edge:
            offset = min(max(offset, left.offset + edge), right.offset - edge)
            edge *= 4.0
        if take(k, observer, probe, offset, Pacing.IGNORE):
            return -1.0
        flipped = has_flipped(k, probe)
        replaced, weight = right if flipped else left, 0.5
        if i >= 0 and i < len(probe.margins) and replaced.margins[i] != 0.0:
            weight = 1.0 - probe.margins[i] / replaced.margins[i]
            weight = weight if weight > 0.0 and weight <= 1.0 else 0.5
        if flipped:
            left_weight, right_weight = left_weight * weight if side >= 0 else 1.0, 1.0
            right, probe, side = probe, right, 1
        else:
            left_weight, right_weight = 1.0, right_weight * weight if side <= 0 else 1.0
            left, probe, side = probe, left, -1
    crossings.left = left.offset
    crossings.quick = right.offset <= 64.0 * plateau
    return right.offset


def linear_flip(k: Kernel, observer: Observer) -> float:
    """For margins that are linear in time, such as a timer's: the date is worked out, not sought.

    Returns INFINITY if there is no flip, and -1 if the margins must be searched after all.
    """
    start, probe = k.crossings.samples[0], k.crossings.samples[PROBE]
    if take(k, observer, start, 0.0, Pacing.IGNORE) or start.broken:
        return -1.0
    if take(k, observer, probe, FAR_AHEAD, Pacing.IGNORE) or probe.broken:
        return -1.0
    delay, plateau = INFINITY, 0.0
    for i in range(len(start.margins) >> 1):
        margin, fall = start.margins[2 * i], start.margins[2 * i] - probe.margins[2 * i]
        if margin < 0.0:
            return 0.0
        if fall > 4.0 * noise_of(start, probe, 2 * i) and probe.margins[2 * i] < 0.0:
            slope = fall / FAR_AHEAD
            if slope > 0.0 and margin / slope < delay:
                delay, plateau = margin / slope, 0.25 * EPSILON * start.margins[2 * i + 1] / slope
    if delay == INFINITY:
        return delay
    # The comparison must have changed in the state that an action will see.
    nudge = max(0.5 * EPSILON * delay, plateau)
    nudge = nudge if nudge > 0.0 else least_delay(k)
    for _ in range(100):
        if take(k, observer, probe, delay, Pacing.IGNORE):
            return -1.0
        for i in range(len(probe.margins) >> 1):
            if probe.margins[2 * i] < 0.0:
                k.crossings.quick = delay <= 0.25 * CHATTER * plateau
                return delay
        delay, nudge = delay + nudge, 2.0 * nudge
    return -1.0
