"""Whether a smooth function stays above zero, from four even samples of it and perhaps a fifth."""

from __future__ import annotations

from enum import IntEnum

from shift_nb.engine.subset.types import inline

# The fifth is taken where a quartic is farthest from the cubic through the other four.
FIFTH_AT = 0.125
# The weights that give the cubic's value there.
CUBIC = (455 / 1024, 819 / 1024, -315 / 1024, 65 / 1024)
# A quartic's Bernstein form moves by six times its distance from the cubic. A curve of higher
# degree can be worse than the one sample shows.
QUARTIC_DOUBT = 48.0
# Samples that are so many times their range from zero need no fifth.
REMOTE = 100.0


class Course(IntEnum):
    CLEAR = 0  # it stays at or above zero
    CROSSING = 1  # it falls below zero exactly once
    DOUBTFUL = 2


@inline
def distance_from_cubic(a: float, b: float, c: float, d: float, fifth: float) -> float:
    return abs(fifth - a - (CUBIC[1] * (b - a) + CUBIC[2] * (c - a) + CUBIC[3] * (d - a)))


@inline
def _bend(a: float, b: float, c: float, d: float) -> float:
    return max(abs(a - 2.0 * b + c), abs(b - 2.0 * c + d))


@inline
def course_of(a: float, b: float, c: float, d: float, error: float) -> int:
    """From the Bernstein form of the cubic through four even samples, whose coefficients bound it.

    The margin may be no cubic, so they must hold by more than the samples bend, and than any
    `error` that a fifth sample has shown.
    """
    bend, twist = _bend(a, b, c, d), abs(d - a + 3.0 * (b - c))
    doubt = 0.25 * bend + twist + QUARTIC_DOUBT * error
    first = a + (3.0 * (b - a) - 1.5 * (c - a) + (d - a) / 3.0)
    second = d + (3.0 * (c - d) - 1.5 * (b - d) + (a - d) / 3.0)
    if a < 0.0:
        return Course.DOUBTFUL
    falls_late = first - second > doubt and second - d > doubt
    falls = a - first > doubt and falls_late
    if d < 0.0:
        once = falls or (first > doubt and (falls_late or abs(second) > doubt))
        return Course.CROSSING if once else Course.DOUBTFUL
    rises = first - a > doubt and second - first > doubt and d - second > doubt
    if (first >= doubt and second >= doubt) or falls or rises:
        return Course.CLEAR
    return Course.DOUBTFUL


@inline
def is_far(a: float, b: float, c: float, d: float) -> bool:
    low, high = min(min(a, b), min(c, d)), max(max(a, b), max(c, d))
    return low > 6.0 * (high - low)


@inline
def is_curved(a: float, b: float, c: float, d: float, straight: float) -> bool:
    """Four samples can then hide a dip, as of the squared distance between two thrown balls.

    `straight` is the bend, as a share of the range, that does not count.
    """
    low, high = min(min(a, b), min(c, d)), max(max(a, b), max(c, d))
    return _bend(a, b, c, d) > straight * (high - low) and low < REMOTE * (high - low)
