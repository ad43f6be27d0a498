"""Finds the first instant in a step at which a guard turns true."""

from shift_nb.engine.kernel.guards import (
    THIRD,
    TWO_THIRDS,
    doubtful,
    first_flip,
    latch,
    noted_atom,
    unsettled,
    watch,
)
from shift_nb.engine.kernel.integrate import place
from shift_nb.engine.kernel.state import AHEAD, BLOWN, FAULT, RISING, Kernel, toil
from shift_nb.engine.tolerances import (
    BRACKET,
    BRACKET_IN_STEPS,
    FINEST,
    LOOKS,
    LOOKS_PER_ATOM,
)


def look(k: Kernel, at: float, stream: int) -> int:
    return look_for(k, at, stream, RISING)


def look_for(k: Kernel, at: float, stream: int, mode: int) -> int:
    k.looks -= 1
    place(k, at)
    risen = watch(k, stream, mode)
    toil(k, k.size + k.lengths[stream])
    return risen


def locate(k: Kernel) -> int:
    """Sets `reach`, and returns whether a guard turns true there. The heap is left there too."""
    risen = watch(k, k.high, RISING)
    if k.failed:
        return 0
    if k.adaptive or k.h != k.dt:
        k.calm = -1
    if k.calm < 0 or unsettled(k) or risen:
        k.calm = max(k.calm, 0)
        if k.lengths[k.low]:
            return search(k, risen)
    k.high = k.low
    k.low = 1 - k.low
    if k.latching:
        latch(k)
    return 0


def search(k: Kernel, risen: int) -> int:
    """Sweep the step from one change of sign to the next, halving any stretch in doubt."""
    k.looks = LOOKS * max(1, int(k.h / k.dt)) + LOOKS_PER_ATOM * k.lengths[k.low]
    low, high, beyond = 0.0, 1.0, 1.0
    while not k.failed:
        flipped = k.looks > 0 and first_flip(k, k.high)
        if flipped or risen:
            bracket(k, low, high, flipped)
            high, beyond = k.left, k.right
            if high > low:
                risen = look(k, high, k.high)
                continue
        elif k.looks > 0 and high - low > FINEST:
            shorter = suspect(k, low, high)
            if shorter < high:
                high, beyond = shorter, shorter
                risen = look(k, high, k.high)
                continue
        risen = look(k, beyond, k.low)
        if risen or beyond == 1.0:
            return coincide(k, beyond, risen)
        if k.latching:
            latch(k)
        stretch = max(3.0 * (high - low), 0.125 if beyond > high else 0.0)
        high = min(1.0, beyond + stretch) if k.looks > 0 else 1.0
        low, beyond = beyond, high
        risen = look(k, high, k.high)
    return 0


def suspect(k: Kernel, low: float, high: float) -> float:
    """The end of a shorter stretch to examine first, or `high` if all is clear."""
    for stream in range(THIRD, TWO_THIRDS + 1):
        at = low + (high - low) * float(stream - THIRD + 1) / 3.0
        if look(k, at, stream) or first_flip(k, stream):
            return at
    return low + 0.5 * (high - low) if doubtful(k) else high


def bracket(k: Kernel, left: float, right: float, flipped: int) -> int:
    """Close in on the noted atom's change of sign, or else on the first guard to turn true.

    Regula falsi in its Illinois form, with bisection whenever that is slow.
    """
    tolerance = max(min(BRACKET_IN_STEPS, BRACKET / k.h), 1e-15)
    a = noted_atom(k, k.low, 0.0) if flipped else -1.0
    b = noted_atom(k, k.high, 0.0) if flipped else 1.0
    positive = a > 0.0
    k.stuck = k.fresh and left == 0.0 and (not flipped or abs(a) <= k.noise)
    side, tries, width, edge = 0, 0, right - left, 0.5 * tolerance
    while right - left > tolerance and not k.failed:
        share = a / (a - b) if a != b else 0.5
        tries += 1
        if tries & 3 == 0:
            if right - left > 0.25 * width:
                share = 0.5
            width = right - left
        if not flipped or not (share >= 0.0 and share <= 1.0):
            share = 0.5
        at = left + share * (right - left)
        # Stay off the ends, and ever further if the atom is flat there, as rounding makes it.
        edge = min(edge, 0.5 * (right - left))
        if at < left + edge or at > right - edge:
            at = min(max(at, left + edge), right - edge)
            edge *= 8.0
        risen = look(k, at, THIRD)
        value = noted_atom(k, THIRD, b) if flipped else 1.0 if risen else -1.0
        if (value > 0.0) == positive:
            left, a = at, value
            b = 0.5 * b if side < 0 else b
            side = -1
        else:
            right, b = at, value
            a = 0.5 * a if side > 0 else a
            side = 1
    k.left = left
    k.right = right
    return 0


def coincide(k: Kernel, at: float, risen: int) -> int:
    """Take in the guards that turn true within the same instant, at the least cost in lateness."""
    slack = min(k.instant / k.h, 1.0)
    if not risen and k.latching:
        latch(k)
    later = look_for(k, at + slack, THIRD, AHEAD)
    if k.failed == FAULT or k.failed == BLOWN:
        # What goes wrong beyond the end is the next step's affair.
        k.failed = 0
        later = 0
    if later > risen:
        nudge = slack * 1e-6
        while nudge < slack and look_for(k, at + nudge, THIRD, AHEAD) < later:
            nudge *= 4.0
        at += min(nudge, slack)
        risen = later
    k.reach = at
    if risen:
        return look(k, at, THIRD)
    place(k, at)
    return 0
