"""Runs all programs of a kind, and deals with the lanes that have failed a check."""

from __future__ import annotations

from shift_nb.engine.kernel.evaluation.definitions import fetch
from shift_nb.engine.kernel.evaluation.lanes import row_of, term_offset
from shift_nb.engine.kernel.evaluation.observers import invalidate
from shift_nb.engine.kernel.failure import halted
from shift_nb.engine.kernel.state.components import Mode
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.kernel.state.model import Role
from shift_nb.engine.kernel.state.vectorised import Lane, Program, Term
from shift_nb.engine.kernel.vectorised.interpreter import (
    block_count,
    run_program,
)
from shift_nb.engine.subset.memory import resize
from shift_nb.engine.subset.types import NIL, Vector

# What an instruction costs for a block, and a lane that scalar code must stand in for.
BLOCK_COST, DOUBT_COST = 4, 3


def _run_all(k: Kernel, programs: Vector[Program]) -> bool:
    crowd = k.crowd
    crowd.doubted.clear()
    for program in programs:
        saved = program.count - BLOCK_COST * block_count(program)
        crowd.gain += saved * len(program.instructions)
        if run_program(k, program):
            return True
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
    if not lane.program.scalar:
        invalidate(k, lane.observer)
    return False


def work_out_rates(k: Kernel) -> bool:
    if _run_all(k, k.crowd.rates):
        return True
    for lane in k.crowd.doubted:
        if _stand_in(k, lane):
            return True
    return False


def check_guards(k: Kernel) -> bool:
    """Have the agenda look at those whose guards have taken another course."""
    if _run_all(k, k.crowd.checks):
        return True
    for lane in k.crowd.doubted:
        if lane.observer.routine.role == Role.GUARDS:
            invalidate(k, lane.observer)
    return False


def check_doubted_definitions(k: Kernel) -> bool:
    """Those that `check_guards` has found to take another course, or to fail."""
    for lane in k.crowd.doubted:
        observer = lane.observer
        if observer.routine.role == Role.DEFINITION:
            if fetch(k, observer.target, observer.routine.variable):
                return True
            if not lane.program.scalar:
                invalidate(k, observer)
    return False
