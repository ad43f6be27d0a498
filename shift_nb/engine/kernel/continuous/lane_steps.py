"""A step of RK4 for a vectorised crowd, whose values stay in their lanes."""

from __future__ import annotations

from shift_nb.engine.kernel.clock import evaluate_at
from shift_nb.engine.kernel.evaluation.lanes import (
    aligned,
    block_count,
    block_of,
    lanes_in,
    term_offset,
)
from shift_nb.engine.kernel.solvers.rk4 import stage_time
from shift_nb.engine.kernel.state.continuous import Stage
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.kernel.state.vectorised import BLOCK, VECTOR, Program, Term
from shift_nb.engine.kernel.vectorised.interpreter import (
    list_doubts,
)
from shift_nb.engine.kernel.vectorised.sweeps import scatter, work_out_rates
from shift_nb.engine.subset.arithmetic import finite
from shift_nb.engine.subset.memory import copy
from shift_nb.engine.subset.types import Array, independent, inline


@inline
def _advance(stage: int, h: float, terms: Array[float], doubts: Array[int], n: int) -> None:
    """One variable of a block. The arithmetic is that of `solvers/rk4.py`."""
    first_lane = 0
    while first_lane < n:
        value, doubt = terms.at(first_lane), doubts.at(first_lane)
        rate, start = value.at(Term.RATE * BLOCK), value.at(Term.START * BLOCK)
        first, middle = value.at(Term.FIRST * BLOCK), value.at(Term.MIDDLE * BLOCK)
        for i in independent(VECTOR):
            if stage == Stage.FIRST:
                start[i], first[i] = value[i], rate[i]
                value[i] += h / 2.0 * rate[i]
            elif stage == Stage.SECOND:
                middle[i], value[i] = rate[i], start[i] + h / 2.0 * rate[i]
            elif stage == Stage.THIRD:
                middle[i], value[i] = middle[i] + rate[i], start[i] + h * rate[i]
            else:
                middle[i] = h / 6.0 * (first[i] + 2.0 * middle[i] + rate[i])
                value[i] = start[i] + middle[i]
                doubt[i] |= not finite(value[i])
        first_lane += VECTOR


def _advance_program(k: Kernel, program: Program, stage: int, h: float) -> None:
    doubts = aligned(program.shared).words
    for number in range(block_count(program)):
        block, n = block_of(program, number * BLOCK), lanes_in(program, number)
        for j in range(len(program.state.offsets)):
            terms = block.at(term_offset(Term.VALUE, j))
            if stage == Stage.FIRST:
                _advance(Stage.FIRST, h, terms, doubts, n)
            elif stage == Stage.SECOND:
                _advance(Stage.SECOND, h, terms, doubts, n)
            elif stage == Stage.THIRD:
                _advance(Stage.THIRD, h, terms, doubts, n)
            else:
                _advance(Stage.FOURTH, h, terms, doubts, n)
        scatter(k, program, block, n, stage == Stage.FOURTH)
        if stage == Stage.FOURTH:
            list_doubts(k, program, block, n)


def step_lanes(k: Kernel, h: float) -> bool:
    """True if anything was amiss. It does not say what."""
    crowd = k.crowd
    crowd.stepped = False
    for stage in range(Stage.FIRST, Stage.FOURTH + 1):
        evaluate_at(k, stage_time(stage, h))
        if work_out_rates(k):
            return True
        crowd.doubted.clear()
        for program in crowd.rates:
            _advance_program(k, program, stage, h)
        crowd.stepped = True
    return len(crowd.doubted) > 0


def take_back_lanes(k: Kernel) -> None:
    for program in k.crowd.rates:
        for number in range(block_count(program) if k.crowd.stepped else 0):
            block = block_of(program, number * BLOCK)
            for j in range(len(program.state.offsets)):
                start = block.at(term_offset(Term.START, j))
                copy(block.at(term_offset(Term.VALUE, j)), start, BLOCK)
            scatter(k, program, block, lanes_in(program, number), True)
    k.crowd.stepped = False
