"""Samples the margins of an observer's switches, and says what four samples of one margin show."""

from __future__ import annotations

from enum import IntEnum

from shift_nb.engine.kernel.clock import evaluate_at
from shift_nb.engine.kernel.evaluation.guards import result_of
from shift_nb.engine.kernel.evaluation.observers import cell_of
from shift_nb.engine.kernel.evaluation.spatial_index import locate_member
from shift_nb.engine.kernel.failure import cut_short, forgive, poll
from shift_nb.engine.kernel.state.components import Entry, Mode, Observer, Result
from shift_nb.engine.kernel.state.continuous import Sample
from shift_nb.engine.kernel.state.kernel import Kernel, Pacing
from shift_nb.engine.kernel.state.model import Role
from shift_nb.engine.subset.memory import resize
from shift_nb.engine.subset.types import NIL, inline
from shift_nb.engine.tolerances import NOISE


class Course(IntEnum):
    CLEAR = 0  # it stays at or above zero
    CROSSING = 1  # it falls below zero exactly once
    DOUBTFUL = 2


@inline
def begin_sample(k: Kernel, sample: Sample, offset: float, pacing: Pacing) -> None:
    evaluate_at(k, offset)
    evaluation = k.evaluation
    evaluation.mode, evaluation.forecasting = Mode.HOLD, False
    evaluation.sample, evaluation.pacing = sample, pacing
    sample.margins.clear()
    sample.offset = offset


def measure(k: Kernel, observer: Observer) -> bool:
    """Add its margins to the sample. True if evaluation took another course than when settled."""
    routine, c = observer.routine, observer.owner
    observer.watch.cursor = 0
    if routine.role == Role.GUARDS:
        for transition in c.state.varying_tests:
            if transition.guard(k, c, observer, Mode.MEASURE, NIL) != result_of(c, transition):
                return True
            if cut_short(k) or forgive(k):
                return True
        return False
    if routine.role == Role.POSITION:
        return not locate_member(k, Entry(observer), Mode.MEASURE)
    if routine.role == Role.DEFINITION:
        cell = cell_of(observer.target, routine.variable)
        return routine.function(k, c, observer, Mode.MEASURE, cell) != Result.DONE
    resize(k, k.crossings.rates, len(c.state.offsets) + 1)
    return routine.function(k, c, observer, Mode.MEASURE, k.crossings.rates.at(0)) != Result.DONE


def take(k: Kernel, observer: Observer, sample: Sample, offset: float, pacing: Pacing) -> bool:
    """Sample one observer. True if that was cut short; a failure of the model only breaks it."""
    begin_sample(k, sample, offset, pacing)
    sample.broken = measure(k, observer)
    if sample.broken:
        if cut_short(k):
            return True
        forgive(k)
    return poll(k, 8 + len(sample.margins))


@inline
def noise_of(a: Sample, b: Sample, i: int) -> float:
    return NOISE * max(a.margins[i + 1], b.margins[i + 1])


@inline
def course_of(a: float, b: float, c: float, d: float) -> int:
    """From the Bernstein form of the cubic through four even samples, whose coefficients bound it.

    The margin may be no cubic, so they must hold by more than the samples bend.
    """
    bend, twist = max(abs(a - 2.0 * b + c), abs(b - 2.0 * c + d)), abs(d - a + 3.0 * (b - c))
    doubt = 0.25 * bend + twist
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
def is_noise(k: Kernel, j: int, band: float) -> bool:
    samples, largest = k.crossings.samples, 0.0
    for third in range(4):
        largest = max(largest, abs(samples[third].margins[j]))
    return largest <= band


@inline
def has_levelled_off(k: Kernel, j: int, band: float) -> bool:
    """At zero, as when a value tends to its threshold and only rounding would take it across."""
    samples = k.crossings.samples
    a, b = samples[0].margins[j], samples[1].margins[j]
    c, d = samples[2].margins[j], samples[3].margins[j]
    return min(a, b) >= -band and max(abs(c), abs(d)) <= band


@inline
def course(k: Kernel, j: int, noise: float) -> int:
    samples = k.crossings.samples
    a, b = samples[0].margins[j], samples[1].margins[j]
    c, d = samples[2].margins[j], samples[3].margins[j]
    if is_far(a, b, c, d):
        return Course.CLEAR
    low, high = min(min(a, b), min(c, d)), max(max(a, b), max(c, d))
    band = noise_of(samples[0], samples[3], j) + noise
    if low >= -band and high - max(low, 0.0) <= band:
        return Course.CLEAR
    return course_of(a, b, c, d)
