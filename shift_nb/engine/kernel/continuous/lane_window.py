"""The window's step of RK4 for a vectorised crowd: from the paths, through the lanes, to new paths.

It gives the bits of `gather`, `attempt_rk4` and `commit`, which take the step if anything is amiss.
"""

from __future__ import annotations

from shift_nb.engine.kernel.clock import evaluate_at, rounding_of_sum, set_time
from shift_nb.engine.kernel.continuous.lane_steps import step_lanes
from shift_nb.engine.kernel.evaluation.lanes import block_count, block_of, lanes_in, term_offset
from shift_nb.engine.kernel.evaluation.paths import (
    change_at,
    drop_forecast,
    freeze,
    note_use,
    path_words,
    terms_of,
)
from shift_nb.engine.kernel.failure import forgive
from shift_nb.engine.kernel.state.components import Component, Mode
from shift_nb.engine.kernel.state.continuous import Path
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.kernel.state.vectorised import BLOCK, Column, Program, Term
from shift_nb.engine.kernel.vectorised.sweeps import scatter, work_out_rates
from shift_nb.engine.subset.arithmetic import finite
from shift_nb.engine.subset.memory import prefetch, prefetch_block, push
from shift_nb.engine.subset.types import Array, independent, inline


@inline
def _change_so_far(terms: Array[float], s: float) -> float:
    """Most paths have been followed to their end, where the higher terms vanish."""
    return terms[1] + terms[2] if s == 1.0 else change_at(terms, s)


def _prefetch_paths(program: Program, owners: Array[int], n: int) -> None:
    """In loops of their own, so that the processor waits for all their memory at once."""
    for i in range(n):
        prefetch(Component(owners[i]).motion)
    for i in range(n):
        prefetch_block(Component(owners[i]).motion.path, path_words(program.results))


def _load(k: Kernel, program: Program, block: Array[float], n: int) -> None:
    """Each path is made to start now, which leaves only its higher terms to `_commit`."""
    integrated, owners = program.state.integrated, block.words.at(Column.OWNER * BLOCK)
    _prefetch_paths(program, owners, n)
    for i in range(n):
        motion = Component(owners[i]).motion
        if not motion.path:
            freeze(k, Component(owners[i]))
        drop_forecast(k, motion, program.results)
        path, s = motion.path, note_use(k, motion)
        for j in range(program.results):
            terms = terms_of(path, j)
            start, change = terms[0], _change_so_far(terms, s)
            terms[0], terms[1] = start + change, rounding_of_sum(start, change)
            block[term_offset(Term.VALUE, j) + i] = start + change
        set_time(path.start, k.now)
        motion.restarting, motion.forecast = False, path
        push(k, k.stepper.paths, path)
    for j in range(program.results):
        column, variable = block.at(term_offset(Term.VALUE, j)), k.variables[integrated[j].number]
        peak, higher = variable.peak, 0
        for i in independent(n):
            higher |= abs(column[i]) > peak
        for i in range(n if higher else 0):
            variable.peak = max(variable.peak, abs(column[i]))
    scatter(k, program, block, n, False)


def _fit_cubics(program: Program, block: Array[float], n: int, h: float) -> bool:
    """From the rates at both ends. Returns whether those are finite."""
    amiss = 0
    for j in range(program.results):
        change, first = block.at(term_offset(Term.CHANGE, j)), block.at(term_offset(Term.FIRST, j))
        last = block.at(term_offset(Term.RATE, j))
        bow, skew = block.at(term_offset(Term.BOW, j)), block.at(term_offset(Term.SKEW, j))
        for i in independent(n):
            amiss |= not finite(last[i])
            bow[i] = h * first[i] - change[i]
            skew[i] = change[i] - h * last[i] - bow[i]
    return not amiss


def _commit(program: Program, block: Array[float], paths: Array[Path], n: int, h: float) -> None:
    for i in range(n):
        path = paths[i]
        path.length = h
        for j in range(program.results):
            terms, lane = terms_of(path, j), block.at(term_offset(0, j) + i)
            terms[2], terms[3] = lane[Term.CHANGE * BLOCK], lane[Term.BOW * BLOCK]
            terms[4], terms[5], terms[6] = lane[Term.SKEW * BLOCK], 0.0, 0.0


def _take_step(k: Kernel, h: float) -> bool:
    if step_lanes(k, h):
        return False
    evaluate_at(k, h)
    taken = not work_out_rates(k)
    for program in k.crowd.rates:
        for number in range(block_count(program)):
            block = block_of(program, number * BLOCK)
            taken &= _fit_cubics(program, block, lanes_in(program, number), h)
    return taken


def step_window_in_lanes(k: Kernel, h: float) -> bool:
    """Returns whether it could."""
    crowd = k.crowd
    k.stepper.paths.clear()
    for program in crowd.rates:
        for number in range(block_count(program)):
            _load(k, program, block_of(program, number * BLOCK), lanes_in(program, number))
    crowd.holds_values, k.evaluation.mode = True, Mode.FREE
    taken = _take_step(k, h)
    crowd.holds_values = False
    if not taken:
        forgive(k)
        return False
    paths = k.stepper.paths.at(0)
    for program in crowd.rates:
        for number in range(block_count(program)):
            block, n = block_of(program, number * BLOCK), lanes_in(program, number)
            _commit(program, block, paths, n, h)
            paths = paths.at(n)
    k.statistics.rk4 += k.stepper.moving
    k.statistics.evaluations += 5 * k.stepper.moving
    return True
