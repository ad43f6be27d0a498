"""Samples the margins of an observer's switches, and says what the samples of one margin show."""

from __future__ import annotations

from shift_nb.engine.kernel.clock import evaluate_at
from shift_nb.engine.kernel.evaluation.courses import (
    QUARTIC_DOUBT,
    Course,
    course_of,
    distance_from_cubic,
    is_curved,
    is_far,
)
from shift_nb.engine.kernel.evaluation.guards import result_of
from shift_nb.engine.kernel.evaluation.observers import cell_of
from shift_nb.engine.kernel.evaluation.spatial_index import locate_member
from shift_nb.engine.kernel.failure import cut_short, forgive, poll
from shift_nb.engine.kernel.state.components import Entry, Mode, Observer, Result
from shift_nb.engine.kernel.state.continuous import FIFTH, Sample
from shift_nb.engine.kernel.state.kernel import Kernel, Pacing
from shift_nb.engine.kernel.state.model import Role
from shift_nb.engine.subset.memory import resize
from shift_nb.engine.subset.types import NIL, inline
from shift_nb.engine.tolerances import NOISE

# A fifth sample is taken if a margin bends by more than this share of its range; or if a divisor
# or an angle has moved by more than the second share of what `pacing.py` allows.
STRAIGHT, STEADY = 0.02, 0.03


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
def needs_fifth(k: Kernel, first: int, end: int) -> bool:
    """For the margins at these places in the four even samples."""
    a, b = k.crossings.samples[0].margins, k.crossings.samples[1].margins
    c, d = k.crossings.samples[2].margins, k.crossings.samples[3].margins
    while first < end and not is_curved(a[first], b[first], c[first], d[first], STRAIGHT):
        first += 2
    return first < end or k.evaluation.roughness > STEADY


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
def course(k: Kernel, j: int, noise: float, with_fifth: bool) -> int:
    samples = k.crossings.samples
    a, b = samples[0].margins[j], samples[1].margins[j]
    c, d = samples[2].margins[j], samples[3].margins[j]
    band, error = noise_of(samples[0], samples[3], j) + noise, 0.0
    if with_fifth:
        error = max(0.0, distance_from_cubic(a, b, c, d, samples[FIFTH].margins[j]) - 3.0 * band)
    low, high = min(min(a, b), min(c, d)), max(max(a, b), max(c, d))
    if is_far(a, b, c, d) and low > QUARTIC_DOUBT * error:
        return Course.CLEAR
    if low >= -band and high - max(low, 0.0) <= band:
        return Course.CLEAR
    return course_of(a, b, c, d, error)
