"""Where a lane's columns are, and how it joins and leaves its program.

While a crowd is vectorised, a component's integrated variables are in the lane of its rates.
"""

from __future__ import annotations

from shift_nb.engine.kernel.state.components import Component, Observer
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.kernel.state.vectorised import BLOCK, BLOCK_BITS, Column, Lane, Program, Term
from shift_nb.engine.subset.memory import delete, discard
from shift_nb.engine.subset.types import NIL, Array, Pointer, Vector, inline

# Columns begin at multiples of a cache line, which takes up to so many words of padding.
PADDING = 7
TABLE_SIZE = 1024


@inline
def aligned(words: Vector[float]) -> Array[float]:
    return Pointer((words.storage + 8 * PADDING) & -64).reals


@inline
def lanes_in(program: Program, block: int) -> int:
    return min(BLOCK, program.count - block * BLOCK)


@inline
def block_count(program: Program) -> int:
    return (program.count + BLOCK - 1) >> BLOCK_BITS


@inline
def block_of(program: Program, row: int) -> Array[float]:
    return aligned(program.blocks).at((row >> BLOCK_BITS) * program.width * BLOCK)


@inline
def row_of(program: Program, row: int) -> Array[float]:
    """Its value in a column is at the column's offset."""
    return block_of(program, row).at(row & (BLOCK - 1))


@inline
def term_offset(term: int, variable: int) -> int:
    return (Column.COUNT + Term.COUNT * variable + term) * BLOCK


@inline
def rates_row(c: Component) -> Array[float]:
    """Nil if it has no lane."""
    lane = c.rates.lanes if c.rates else NIL
    return row_of(lane.program, lane.row) if lane else NIL


@inline
def values_of(k: Kernel, c: Component) -> Array[float]:
    """The row that holds its integrated variables, or nil if its record or its path does."""
    return rates_row(c) if k.crowd.holds_values else NIL


def _delete_program(k: Kernel, program: Program) -> None:
    crowd, place = k.crowd, program.hash & (TABLE_SIZE - 1)
    if crowd.table[place] == program:
        crowd.table[place] = program.next
    else:
        before = crowd.table[place]
        while before.next != program:
            before = before.next
        before.next = program.next
    programs = crowd.rates if program.state else crowd.checks
    last = programs.pop()
    if last != program:
        programs[program.position] = last
        last.position = program.position
    discard(k, program.signature)
    discard(k, program.instructions)
    discard(k, program.constants)
    discard(k, program.shared)
    discard(k, program.blocks)
    delete(k, program)


def delete_lanes(k: Kernel, lane: Lane) -> None:
    """This one and those after it. The last row of each program fills the hole."""
    while lane:
        program, following = lane.program, lane.next
        program.count -= 1
        if not program.count:
            _delete_program(k, program)
        elif lane.row != program.count:
            hole, last = row_of(program, lane.row), row_of(program, program.count)
            for column in range(program.width):
                hole.words[column * BLOCK] = last.words[column * BLOCK]
            Lane(hole.words[Column.LANE * BLOCK]).row = lane.row
        delete(k, lane)
        lane = following


@inline
def drop_lanes(k: Kernel, observer: Observer) -> None:
    observer.vectorised = False
    if observer.lanes:
        delete_lanes(k, observer.lanes)
        observer.lanes = NIL
