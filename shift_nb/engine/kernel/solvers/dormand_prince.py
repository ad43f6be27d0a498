"""Dormand and Prince's explicit pair of orders 5 and 4, with its interpolant of order 4."""

from __future__ import annotations

from shift_nb.engine.kernel.continuous.batch import begin_attempt, check_result, evaluate, row
from shift_nb.engine.kernel.state.continuous import Row
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.subset.arithmetic import power
from shift_nb.engine.subset.types import Array, independent, inline
from shift_nb.engine.tolerances import ROUNDING, STIFF_PRODUCT, TINY

ORDER, STAGES = 5.0, 7
# fmt: off
NODES = (1 / 5, 3 / 10, 4 / 5, 8 / 9, 1.0, 1.0)
# A row for each stage after the first; the last of them is the step itself.
TABLEAU = (
    1 / 5, 0.0, 0.0, 0.0, 0.0, 0.0,
    3 / 40, 9 / 40, 0.0, 0.0, 0.0, 0.0,
    44 / 45, -56 / 15, 32 / 9, 0.0, 0.0, 0.0,
    19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0.0, 0.0,
    9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0.0,
    35 / 384, 0.0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84,
)
ERROR = (71 / 57600, 0.0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
QUARTIC = (
    -12715105075 / 11282082432, 0.0, 87487479700 / 32700410799, -10690763975 / 1880347072,
    701980252875 / 199316789632, -1453857185 / 822651844, 69997945 / 29380423,
)
# fmt: on


@inline
def _weighted(stages: Array[float], size: int, j: int, first: int, count: int) -> float:
    """Differences from the first stage are weighed, so that a constant rate is followed exactly."""
    total = 0.0
    # Written out, since the compiler vectorises only an innermost loop.
    total += TABLEAU[first + 1] * (stages[size + j] - stages[j]) if count > 1 else 0.0
    total += TABLEAU[first + 2] * (stages[2 * size + j] - stages[j]) if count > 2 else 0.0
    total += TABLEAU[first + 3] * (stages[3 * size + j] - stages[j]) if count > 3 else 0.0
    total += TABLEAU[first + 4] * (stages[4 * size + j] - stages[j]) if count > 4 else 0.0
    total += TABLEAU[first + 5] * (stages[5 * size + j] - stages[j]) if count > 5 else 0.0
    return total


@inline
def _stage(k: Kernel, h: float, count: int) -> bool:
    size, stages, trial = k.batch.size, row(k, Row.START_RATE), row(k, Row.TRIAL)
    start, low, node = row(k, Row.START), row(k, Row.LOW), NODES[count - 1]
    # The change up to the stage before the last is kept in ERROR, and the step's own in NOISE.
    changes = row(k, Row.NOISE if count == 6 else Row.ERROR)
    for j in independent(size):
        changes[j] = h * (node * stages[j] + _weighted(stages, size, j, 6 * (count - 1), count))
        trial[j] = start[j] + (low[j] + changes[j])
    return evaluate(k, h * node, trial, stages.at(count * size))


def attempt_dormand_prince(k: Kernel, h: float) -> bool:
    begin_attempt(k)
    size, stages = k.batch.size, row(k, Row.START_RATE)
    if evaluate(k, 0.0, row(k, Row.START), stages):
        return True
    if _stage(k, h, 1) or _stage(k, h, 2) or _stage(k, h, 3):
        return True
    if _stage(k, h, 4) or _stage(k, h, 5) or _stage(k, h, 6):
        return True
    _test_stiffness(k, h)
    errors, changes, terms = row(k, Row.ERROR), row(k, Row.NOISE), row(k, Row.TERMS)
    for j in independent(size):
        first = stages[j]
        d2, d3 = stages[2 * size + j] - first, stages[3 * size + j] - first
        d4, d5 = stages[4 * size + j] - first, stages[5 * size + j] - first
        d6 = stages[6 * size + j] - first
        error = ERROR[2] * d2 + ERROR[3] * d3 + ERROR[4] * d4 + ERROR[5] * d5 + ERROR[6] * d6
        quartic = (
            QUARTIC[2] * d2 + QUARTIC[3] * d3 + QUARTIC[4] * d4 + QUARTIC[5] * d5 + QUARTIC[6] * d6
        )
        bow = h * first - changes[j]
        errors[j], terms[j], terms[size + j] = h * error, changes[j], bow
        terms[2 * size + j] = changes[j] - h * stages[6 * size + j] - bow
        terms[3 * size + j], terms[4 * size + j] = h * quartic, 0.0
    check_result(k)
    return False


def _test_stiffness(k: Kernel, h: float) -> None:
    """The last two stages are at one time, so their differences show the largest eigenvalue."""
    size, stages, start = k.batch.size, row(k, Row.START_RATE), row(k, Row.START)
    before, changes = row(k, Row.ERROR), row(k, Row.NOISE)
    # A tighter tolerance than the default shortens all steps, whatever limits them.
    tightness = max(1e-5, 1e8 * k.options.rtol)
    limit = STIFF_PRODUCT * power(tightness, 1.0 / ORDER) if tightness < 1.0 else STIFF_PRODUCT
    for m in range(len(k.batch.members)):
        member, rates, values = k.batch.members[m], 0.0, 0.0
        for j in range(member.first, member.first + len(member.component.state.offsets)):
            scale = 1.0 / (abs(changes[j]) + ROUNDING * abs(start[j]) + TINY)
            rates = max(rates, scale * abs(stages[6 * size + j] - stages[5 * size + j]))
            values = max(values, scale * abs(changes[j] - before[j]))
        member.stiff = h * rates > limit * values
