"""Runs all programs of a kind, and deals with the lanes that have failed a check."""

from __future__ import annotations

from shift_nb.engine.kernel.evaluation.definitions import fetch
from shift_nb.engine.kernel.evaluation.lanes import block_count, row_of, term_offset
from shift_nb.engine.kernel.evaluation.observers import invalidate
from shift_nb.engine.kernel.failure import halted
from shift_nb.engine.kernel.state.components import Component, Mode
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.kernel.state.model import Role
from shift_nb.engine.kernel.state.vectorised import BLOCK, Column, Lane, Program, Term
from shift_nb.engine.kernel.vectorised.interpreter import (
    run_program,
)
from shift_nb.engine.subset.memory import resize
from shift_nb.engine.subset.types import NIL, Array, Vector

# In the units of `Crowd.gain`: an instruction for a block; one for a lane that scalar code stands
# in for; and a definition that is worked out on demand, and not in a pass.
BLOCK_COST, DOUBT_COST, PULL_COST = 2, 2, 24


def run_all(k: Kernel, programs: Vector[Program]) -> bool:
    crowd = k.crowd
    crowd.doubted.clear()
    level, last, pulls = 0, 0, k.evaluation.pulls
    while level <= last:
        for program in programs:
            last = max(last, program.level)
            if program.level == level:
                saved = program.count - BLOCK_COST * block_count(program)
                crowd.gain += saved * len(program.instructions)
                if run_program(k, program):
                    return True
        level += 1
    crowd.gain -= PULL_COST * (k.evaluation.pulls - pulls)
    return halted(k)


def _stand_in(k: Kernel, lane: Lane) -> bool:
    """Work the rates out by scalar code."""
    c, rates, program = lane.observer.owner, k.crossings.rates, lane.program
    resize(k, rates, len(c.state.offsets))
    if c.state.rates.function(k, c, NIL, Mode.FREE, rates.at(0)):
        return True
    row = row_of(program, lane.row)
    for j in range(len(rates)):
        row[term_offset(Term.RATE, j)] = rates[j]
    k.crowd.gain -= DOUBT_COST * (len(program.instructions) + len(rates))
    # With located events it waits for the window's end, since a dirty flow would restart its step.
    lane.observer.vectorised = False
    if k.options.synchronous and not program.scalar:
        invalidate(k, lane.observer)
    return False


def work_out_rates(k: Kernel) -> bool:
    if run_all(k, k.crowd.rates):
        return True
    for lane in k.crowd.doubted:
        if _stand_in(k, lane):
            return True
    return False


def scatter(k: Kernel, program: Program, block: Array[float], n: int, for_all: bool) -> None:
    """Give the records those variables that other lanes gather from there."""
    owners, integrated = block.words.at(Column.OWNER * BLOCK), program.state.integrated
    for j in range(len(integrated)):
        variable = k.variables[integrated[j].number]
        if variable.gathered if for_all else variable.gathered_by_rates:
            values, offset = block.at(term_offset(Term.VALUE, j)), integrated[j].offset
            for i in range(n):
                Component(owners[i]).reals[offset] = values[i]


def check_guards(k: Kernel) -> bool:
    """Guards and checked definitions that have taken another course become dirty."""
    if run_all(k, k.crowd.checks):
        return True
    for lane in k.crowd.doubted:
        if lane.observer.routine.role == Role.GUARDS or not lane.program.scalar:
            invalidate(k, lane.observer)
    return False


def check_doubted_definitions(k: Kernel) -> bool:
    """Those that `check_guards` has found to take another course, or to fail."""
    for lane in k.crowd.doubted:
        observer = lane.observer
        defines = observer.routine.role == Role.DEFINITION
        if defines and fetch(k, observer.target, observer.routine.variable):
            return True
    return False
