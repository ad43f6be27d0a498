"""Euler's method. It needs the flows only where it starts, so it can step past their end."""

from __future__ import annotations

from shift_nb.engine.kernel.continuous.batch import begin_attempt, check_result, evaluate, row
from shift_nb.engine.kernel.state.continuous import Row
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.subset.memory import zero


def attempt_euler(k: Kernel, h: float) -> bool:
    begin_attempt(k)
    size, rates, change = k.batch.size, row(k, Row.START_RATE), row(k, Row.TERMS)
    if evaluate(k, 0.0, row(k, Row.START), rates):
        return True
    zero(change, 5 * size)
    zero(row(k, Row.ERROR), size)
    for j in range(size):
        change[j] = h * rates[j]
    check_result(k)
    return False
