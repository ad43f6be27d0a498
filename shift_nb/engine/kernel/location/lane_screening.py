"""`screening.py` for a vectorised crowd: its lanes work the margins out, at the same four times."""

from __future__ import annotations

from shift_nb.engine.kernel.clock import evaluate_at
from shift_nb.engine.kernel.evaluation.courses import Course, course_of, is_curved, is_far
from shift_nb.engine.kernel.evaluation.lanes import (
    aligned,
    block_count,
    block_of,
    lanes_in,
    term_offset,
)
from shift_nb.engine.kernel.evaluation.observers import search_again
from shift_nb.engine.kernel.evaluation.readers import begin_visit, is_visited, note_visit
from shift_nb.engine.kernel.evaluation.timers import cancel
from shift_nb.engine.kernel.state.components import Mode, Observer
from shift_nb.engine.kernel.state.kernel import Kernel, Pacing
from shift_nb.engine.kernel.state.vectorised import BLOCK, VECTOR, Program, Term
from shift_nb.engine.kernel.vectorised.interpreter import list_doubts
from shift_nb.engine.kernel.vectorised.sweeps import run_all, scatter
from shift_nb.engine.subset.arithmetic import finite
from shift_nb.engine.subset.memory import copy
from shift_nb.engine.subset.types import Array, independent, inline
from shift_nb.engine.tolerances import GRAZE

# A margin is worked out into Term.RATE, where the last sample stays. The others follow from here.
EARLIER = Term.START
# A margin that bends by more than this share of its range is left to scalar code, for a fifth
# sample. One that only decays, at a rate that suits dt, bends less.
STRAIGHT = 0.1


def _interpolate(k: Kernel, program: Program, s: float) -> None:
    """Only the variables that lanes read, which are few."""
    integrated, r = program.state.integrated, 1.0 - s
    for number in range(block_count(program)):
        block, n = block_of(program, number * BLOCK), lanes_in(program, number)
        for j in range(len(integrated)):
            value = block.at(term_offset(Term.VALUE, j))
            start, change = value.at(Term.START * BLOCK), value.at(Term.CHANGE * BLOCK)
            bow, skew = value.at(Term.BOW * BLOCK), value.at(Term.SKEW * BLOCK)
            for i in independent(n if k.variables[integrated[j].number].gathered else 0):
                value[i] = start[i] + s * (change[i] + r * (bow[i] + s * skew[i]))
        scatter(k, program, block, n, True)


@inline
def _is_plainly_clear(a: float, b: float, c: float, d: float) -> bool:
    level = (a == b) & (b == c) & (c == d) & (a >= 0.0)
    return (is_far(a, b, c, d) | level) & finite(a + b + c + d)


@inline
def _is_clear(a: float, b: float, c: float, d: float) -> bool:
    """One that all but reaches zero is left to the paths, whose rounding differs from ours."""
    plain = finite(a + b + c + d) and d > GRAZE * a and not is_curved(a, b, c, d, STRAIGHT)
    return plain and course_of(a, b, c, d, 0.0) == Course.CLEAR


@inline
def _judge(margins: Array[float], doubts: Array[int], n: int) -> None:
    a, last = margins.at(EARLIER * BLOCK), margins.at(Term.RATE * BLOCK)
    b, c, first = a.at(BLOCK), a.at(2 * BLOCK), 0
    while first < n:
        near = 0
        for lane in independent(VECTOR):
            i = first + lane
            near |= (i < n) & (not _is_plainly_clear(a[i], b[i], c[i], last[i]))
        for i in range(first, min(first + VECTOR, n) if near else 0):
            if not _is_plainly_clear(a[i], b[i], c[i], last[i]):
                doubts[i] |= not _is_clear(a[i], b[i], c[i], last[i])
        first += VECTOR


def _take_in_sample(k: Kernel, program: Program, third: int) -> None:
    for number in range(block_count(program)):
        block, n = block_of(program, number * BLOCK), lanes_in(program, number)
        for j in range(program.results):
            margins = block.at(term_offset(0, j))
            if third < 3:
                copy(margins.at((EARLIER + third) * BLOCK), margins.at(Term.RATE * BLOCK), n)
            else:
                _judge(margins, aligned(program.shared).words, n)
        if third == 3:
            list_doubts(k, program, block, n)


def screen_lanes(k: Kernel, limit: float) -> bool:
    """The lanes must have taken the window's step. Those whom they cannot clear are searched."""
    evaluation, unsearched, left = k.evaluation, k.crossings.unsearched, 0
    begin_visit(k)
    for third in range(4):
        evaluate_at(k, limit * float(third) / 3.0)
        evaluation.mode, evaluation.forecasting, evaluation.pacing = Mode.HOLD, False, Pacing.IGNORE
        for program in k.crowd.rates:
            _interpolate(k, program, evaluation.offset / k.stepper.length)
        if run_all(k, k.crowd.checks):
            return True
        for program in k.crowd.checks:
            _take_in_sample(k, program, third)
        for lane in k.crowd.doubted:
            note_visit(k, lane.observer, lane.observer.owner)
    for observer in unsearched:
        if _is_cleared(k, observer) and observer.watch.position:
            observer.watch.queued = False
            cancel(k, observer.watch.timer)
        else:
            unsearched[left] = observer
            left += 1
    unsearched.length = left
    for observer in k.crossings.moving:
        if not _is_cleared(k, observer):
            search_again(k, observer)
    return False


@inline
def _is_cleared(k: Kernel, observer: Observer) -> bool:
    return observer.vectorised and not (
        observer.dirty or observer.retired or is_visited(k, observer)
    )
