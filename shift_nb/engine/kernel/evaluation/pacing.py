"""Refuses a step, or a stretch of a search, that is long enough to hide a pulse.

Generated code calls `pace` with each angle, exponent and divisor that changes with time. Their
values at the start are kept on the observer's tape, among its switches.
"""

from __future__ import annotations

from shift_nb.engine.kernel.evaluation.courses import Course, course_of, distance_from_cubic
from shift_nb.engine.kernel.failure import fail
from shift_nb.engine.kernel.state.components import Mode, Observer
from shift_nb.engine.kernel.state.continuous import FIFTH
from shift_nb.engine.kernel.state.kernel import Argument, Cause, Kernel, Pacing
from shift_nb.engine.subset.arithmetic import divide, finite
from shift_nb.engine.subset.memory import push
from shift_nb.engine.subset.types import Array
from shift_nb.engine.tolerances import DIVISOR_RISE, NEAR_POLE, SWEEP, SWEEP_RELATIVE, TURN

# On the tape, the start of a divisor or an exponent is followed by its ratios to that start in a
# search's next three samples.
PLACES = 4
TOO_ROUGH = 4.0


def pace(k: Kernel, observer: Observer, mode: int, x: float, kind: int) -> bool:
    """True if the argument, of this kind, has moved too far."""
    if mode == Mode.FREE:
        return False
    evaluation, watch = k.evaluation, observer.watch
    divides = kind == Argument.DIVISOR or kind == Argument.APPROACH
    places = 1 if kind == Argument.ANGLE else PLACES
    if mode == Mode.SETTLE:
        for _ in range(places):
            push(k, watch.tape, x)
        return False
    cursor = watch.cursor
    watch.cursor = cursor + places
    if evaluation.pacing == Pacing.IGNORE or watch.cursor > len(watch.tape):
        return False
    kept = watch.tape.at(cursor)
    start = kept[0]
    if evaluation.pacing == Pacing.NOTE:
        kept[0] = x
        return False
    if evaluation.pacing == Pacing.SIFT:
        if divides and not abs(x - start) < 0.25 * abs(start):
            kept[0] = 0.0  # from which any ratio is let through
        return False
    if kind == Argument.APPROACH and evaluation.forecasting:
        return False
    if divides:
        roughness = _roughness_of_divisor(k, kept, divide(x, start))
    elif kind == Argument.ANGLE:
        roughness = abs(x - start) / TURN
    else:
        roughness = abs(x - start) / (SWEEP + SWEEP_RELATIVE * min(abs(x), abs(start)))
        if abs(start) > 2.0 * SWEEP and _may_reach_zero(k, kept, x / start):
            roughness = TOO_ROUGH
    if not finite(roughness):
        return False
    evaluation.roughness = max(evaluation.roughness, roughness)
    return roughness > 1.0 and fail(k, Cause.ROUGH, observer.owner, 0, roughness)


def _roughness_of_divisor(k: Kernel, kept: Array[float], ratio: float) -> float:
    """A step that passes or touches zero is let through. The search closes in on a pole."""
    evaluation = k.evaluation
    through = ratio == 0.0 or (ratio < 0.0 and evaluation.forecasting)
    if through or not finite(ratio) or evaluation.offset <= NEAR_POLE * k.now.high:
        return 0.0
    if _may_reach_zero(k, kept, ratio):
        return TOO_ROUGH
    return min(TOO_ROUGH, (ratio - 1.0) / DIVISOR_RISE if ratio > 1.0 else 2.0 - 2.0 * ratio)


def _may_reach_zero(k: Kernel, kept: Array[float], ratio: float) -> bool:
    """Between a search's samples. They are noted as they come, and judged at the fifth."""
    number = 0 if k.evaluation.forecasting else k.evaluation.sample.number
    if number == FIFTH:
        error = distance_from_cubic(1.0, kept[1], kept[2], kept[3], ratio)
        return course_of(1.0, kept[1], kept[2], kept[3], error) != Course.CLEAR
    if number:
        kept[number] = ratio
    return False
