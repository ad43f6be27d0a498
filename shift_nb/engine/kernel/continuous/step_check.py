"""Now and then takes an RK4 step again in halves and in quarters, to see whether dt is too long.

It changes no result. `runtime/notices.py` reads what it finds when the run stops.
"""

from __future__ import annotations

from shift_nb.engine.kernel.continuous.batch import begin_attempt, release_work, row
from shift_nb.engine.kernel.continuous.columns import try_in_columns
from shift_nb.engine.kernel.solvers.rk4 import rk4_change
from shift_nb.engine.kernel.state.continuous import Member, Row
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.subset.memory import copy, resize
from shift_nb.engine.subset.types import Array, inline
from shift_nb.engine.tolerances import DRIFTING_STEP, TINY, WRONG_DRIFT, WRONG_STEP

# Checks grow apart to this many steps, and a transition brings the next one forward to a quarter.
LONGEST_GAP = 1024
# With more variables than this they grow apart faster, since each costs more.
CROWD = 1000
# The rows of `values`.
START, WHOLE, HALVES, QUARTERS, MIDDLE, ROWS = range(6)
# A variable that sets out from rest outruns a few steps of any length, and that does no harm.
OUTRUN_STEPS = 6
# Errors add up only if so many checks in a row find them.
DRIFTS = 4
# An error counts from this share of the component's largest inexact variable.
INSIGNIFICANT = 1e-5
# A variable is steady if it moves by less than this share of its size in a step.
MOVING = 0.01
# As a share of the step's own change.
ALIASED = 0.1


@inline
def is_check_due(k: Kernel) -> bool:
    """Call once for each step."""
    check = k.step_check
    check.steps += 1
    if check.steps >= check.next:
        return True
    news = check.transitions != k.recorder.transitions
    check.transitions = k.recorder.transitions
    return news and 4 * (check.steps - check.last) >= check.next - check.last


@inline
def _values(k: Kernel, number: int) -> Array[float]:
    return k.step_check.values.at(number * k.batch.size)


def check_step(k: Kernel, h: float) -> bool:
    """The batch must have been gathered, and is left so."""
    check, size, evaluations = k.step_check, k.batch.size, k.statistics.evaluations
    span = check.steps - check.last
    gap = check.steps if size > CROWD else 1 + check.steps // 2
    check.last, check.next = check.steps, check.steps + min(LONGEST_GAP, gap)
    resize(k, check.values, ROWS * size)
    copy(_values(k, START), row(k, Row.START), size)
    begin_attempt(k)
    for level in range(3):
        parts = 1 << level
        for part in range(parts):
            offset, length = h * float(part) / float(parts), h / float(parts)
            taken = try_in_columns(k, offset, length, row(k, Row.START), row(k, Row.TRIAL))
            if not taken and rk4_change(k, offset, length):
                copy(row(k, Row.START), _values(k, START), size)
                return True
            copy(row(k, Row.START), row(k, Row.TRIAL), size)
            if part == 1:
                copy(_values(k, MIDDLE), row(k, Row.TRIAL), size)
        copy(_values(k, WHOLE + level), row(k, Row.START), size)
        copy(row(k, Row.START), _values(k, START), size)
    for m in range(len(k.batch.members)):
        member = k.batch.members[m]
        for i in range(0 if member.faulty else len(member.component.state.integrated)):
            variable = k.variables[member.component.state.integrated[i].number]
            variable.peak = max(variable.peak, abs(_values(k, START)[member.first + i]))
    for m in range(len(k.batch.members)):
        if not k.batch.members[m].faulty:
            _compare(k, k.batch.members[m], span)
    for i in range(len(k.variables)):
        variable = k.variables[i]
        drifting = variable.latest_drift > 0.0
        variable.drift = variable.drift + variable.latest_drift if drifting else 0.0
        variable.drifts, variable.latest_drift = variable.drifts + 1 if drifting else 0, 0.0
    k.statistics.evaluations = evaluations
    release_work(k, check.values)
    return False


def _error_share(k: Kernel, member: Member, level: int) -> float:
    """The member's largest difference between this level and the quarters, by variables' sizes."""
    integrated, largest = member.component.state.integrated, 0.0
    start, values, quarters = _values(k, START), _values(k, level), _values(k, QUARTERS)
    for i in range(len(integrated)):
        j, peak = member.first + i, k.variables[integrated[i].number].peak
        size = max(peak, max(abs(start[j]), abs(quarters[j])))
        largest = max(largest, abs(values[j] - quarters[j]) / (size + TINY))
    return largest


@inline
def _is_smooth(error: float, finer: float) -> bool:
    """Halving a smooth step cuts its error by 16. A kink costs more, but only once."""
    return 8.0 * finer < error and error < 30.0 * finer


def _compare(k: Kernel, member: Member, span: int) -> None:
    integrated, first = member.component.state.integrated, member.first
    start, whole, halves = _values(k, START), _values(k, WHOLE), _values(k, HALVES)
    middle, quarters, largest = _values(k, MIDDLE), _values(k, QUARTERS), 0.0
    for j in range(first, first + len(integrated)):
        if abs(whole[j] - quarters[j]) > 1e-12 * abs(start[j]):
            largest = max(largest, abs(start[j]))
    # An oscillation's error passes from one variable to another, so they are also judged together.
    smooth = _is_smooth(_error_share(k, member, WHOLE), _error_share(k, member, HALVES))
    driven = not member.component.state.rates.moving
    for i in range(len(integrated)):
        j, variable = first + i, k.variables[integrated[i].number]
        error, finer = abs(whole[j] - quarters[j]), abs(halves[j] - quarters[j])
        before = max(variable.peak, abs(start[j]))
        # A variable that stays near zero while others move has errors as large as itself.
        if not (error > INSIGNIFICANT * largest and error > DRIFTING_STEP * before):
            continue
        scale = max(before, abs(quarters[j])) if finer < 0.5 * error else before
        speeding = abs(quarters[j] - middle[j]) > abs(middle[j] - start[j])
        outgrows = speeding and abs(quarters[j]) > 1.2 * before and 3.0 * finer < error
        if outgrows:
            variable.outrun += error > WRONG_STEP * scale
            if variable.outrun < OUTRUN_STEPS:
                continue
        # Unstable steps of different lengths are orders of magnitude apart. A kink's are not.
        unstable = error > 10.0 * min(abs(whole[j] - start[j]), abs(quarters[j] - start[j]))
        wrong = (
            unstable
            and integrated[i].feeds_rates
            and before > 0.0
            and error > 10.0 * max(before, largest)
        )
        if (outgrows or 8.0 * finer < error) and error > WRONG_STEP * scale:
            wrong |= variable.last_wrong > 0 and variable.last_wrong == k.step_check.last - span
            variable.last_wrong = k.step_check.last
        # A function of time that is too fast for dt is as wrong at each check, smooth or not.
        aliased = driven and error > ALIASED * abs(quarters[j] - start[j])
        # Errors add up in what swings or grows; in what is held steady they are put right.
        moves = abs(middle[j] - start[j]) + abs(quarters[j] - middle[j]) > MOVING * scale
        adds_up = aliased or (moves and (smooth or _is_smooth(error, finer)))
        if adds_up and error > DRIFTING_STEP * scale:
            variable.latest_drift = max(variable.latest_drift, float(span) * error / scale)
            drift = variable.drift + variable.latest_drift
            wrong |= drift > WRONG_DRIFT and variable.drifts >= DRIFTS
        if wrong:
            variable.error = max(variable.error, error / scale)
            k.step_check.suspicious = True
