"""The classical Runge-Kutta method, with Hermite's cubic between its ends."""

from __future__ import annotations

from shift_nb.engine.kernel.continuous.batch import begin_attempt, check_result, evaluate, row
from shift_nb.engine.kernel.state.continuous import Row, Stage
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.subset.memory import zero
from shift_nb.engine.subset.types import inline


@inline
def stage_time(stage: int, h: float) -> float:
    """How far into a step of length h the stage takes its rates."""
    return 0.0 if stage == Stage.FIRST else h if stage == Stage.FOURTH else h / 2.0


def rk4_change(k: Kernel, offset: float, h: float) -> bool:
    """From the row START at this offset. The change is left in the first row of TERMS."""
    size, start, trial = k.batch.size, row(k, Row.START), row(k, Row.TRIAL)
    stages, change = row(k, Row.START_RATE), row(k, Row.TERMS)
    second, third, fourth = row(k, Row.TERMS + 1), row(k, Row.TERMS + 2), row(k, Row.TERMS + 3)
    if evaluate(k, offset, start, stages):
        return True
    last = stages
    for stage in range(1, 4):
        lead = h if stage == 3 else h / 2.0
        for j in range(size):
            trial[j] = start[j] + lead * last[j]
        last = row(k, Row.TERMS + stage)
        if evaluate(k, offset + lead, trial, last):
            return True
    for j in range(size):
        change[j] = h / 6.0 * (stages[j] + 2.0 * (second[j] + third[j]) + fourth[j])
    check_result(k)
    return False


def attempt_rk4(k: Kernel, h: float) -> bool:
    begin_attempt(k)
    if rk4_change(k, 0.0, h):
        return True
    size, errors, change = k.batch.size, row(k, Row.ERROR), row(k, Row.TERMS)
    first, last = row(k, Row.START_RATE), row(k, Row.END_RATE)
    bow, skew, fourth = row(k, Row.TERMS + 1), row(k, Row.TERMS + 2), row(k, Row.TERMS + 3)
    if evaluate(k, h, row(k, Row.TRIAL), last):
        return True
    for j in range(size):
        errors[j] = h * (fourth[j] - last[j])
        bow[j] = h * first[j] - change[j]
        skew[j] = change[j] - h * last[j] - bow[j]
    zero(fourth, 2 * size)
    return False
