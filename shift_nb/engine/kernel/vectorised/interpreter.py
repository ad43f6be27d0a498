"""Runs a straight-line program, an instruction at a time for a whole block of lanes."""

from __future__ import annotations

from shift_nb.engine.kernel.clock import read_elapsed, read_time
from shift_nb.engine.kernel.evaluation.definitions import fetch
from shift_nb.engine.kernel.evaluation.lanes import aligned, block_count, block_of, lanes_in
from shift_nb.engine.kernel.evaluation.observers import cell_of
from shift_nb.engine.kernel.failure import forgive, poll
from shift_nb.engine.kernel.state.components import Cell, Component
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.kernel.state.model import Variable
from shift_nb.engine.kernel.state.vectorised import (
    BLOCK,
    VECTOR,
    Column,
    Instruction,
    Lane,
    Operation,
    Program,
)
from shift_nb.engine.kernel.vectorised.operations import apply, holds, is_check
from shift_nb.engine.subset.arithmetic import finite
from shift_nb.engine.subset.memory import copy, prefetch, push, zero
from shift_nb.engine.subset.types import Array, cold, independent, inline


@inline
def _for_all(operation: int, a: Array[float], b: Array[float], out: Array[float], n: int) -> None:
    """Whole vectors: the lanes past the last work on what is left there, and are never read."""
    first = 0
    while first < n:
        x, y, z = a.at(first), b.at(first), out.at(first)
        for i in independent(VECTOR):
            if is_check(operation):
                z.words[i] |= not holds(operation, x[i], y[i])
            else:
                z[i] = apply(operation, x[i], y[i])
        first += VECTOR


@inline
def _check(check: int, a: Array[float], b: Array[float], doubts: Array[float], n: int) -> None:
    if check == Operation.FINITE:
        _for_all(Operation.FINITE, a, b, doubts, n)
    elif check == Operation.ABOVE:
        _for_all(Operation.ABOVE, a, b, doubts, n)
    elif check == Operation.NOT_ABOVE:
        _for_all(Operation.NOT_ABOVE, a, b, doubts, n)
    elif check == Operation.AT_LEAST:
        _for_all(Operation.AT_LEAST, a, b, doubts, n)
    elif check == Operation.NOT_AT_LEAST:
        _for_all(Operation.NOT_AT_LEAST, a, b, doubts, n)
    else:
        for i in range(n):
            doubts.words[i] |= not holds(check, a[i], b[i])


@inline
def _work_out(operation: int, a: Array[float], b: Array[float], out: Array[float], n: int) -> None:
    """Each operation is named, so that the compiler makes a loop for it alone."""
    if operation == Operation.MULTIPLY:
        _for_all(Operation.MULTIPLY, a, b, out, n)
    elif operation == Operation.ADD:
        _for_all(Operation.ADD, a, b, out, n)
    elif operation == Operation.SUBTRACT:
        _for_all(Operation.SUBTRACT, a, b, out, n)
    elif operation == Operation.DIVIDE:
        _for_all(Operation.DIVIDE, a, b, out, n)
    elif operation == Operation.LEAST:
        _for_all(Operation.LEAST, a, b, out, n)
    elif operation == Operation.MOST:
        _for_all(Operation.MOST, a, b, out, n)
    elif operation == Operation.NEG:
        _for_all(Operation.NEG, a, b, out, n)
    elif operation == Operation.ABS:
        _for_all(Operation.ABS, a, b, out, n)
    elif operation == Operation.SQRT:
        _for_all(Operation.SQRT, a, b, out, n)
    elif operation == Operation.COPY:
        _for_all(Operation.COPY, a, b, out, n)
    else:
        _call_library(operation, a, b, out, n)


@cold
def _call_library(op: int, a: Array[float], b: Array[float], out: Array[float], n: int) -> None:
    """Neighbours often have the same argument, such as a function of time, and calls are slow."""
    for i in range(n):
        again = i > 0 and a.words[i] == a.words[i - 1] and b.words[i] == b.words[i - 1]
        out[i] = out[i - 1] if again else apply(op, a[i], b[i])


@cold
def _fetch(
    k: Kernel, a: Array[int], b: Array[int], out: Array[int], doubts: Array[int], n: int
) -> None:
    for i in range(n):
        c, variable = Component(a[i]), Variable(b[i])
        # Past a check that has failed, the component may no longer exist.
        if doubts[i] or fetch(k, c, variable):
            doubts[i] = 1
            forgive(k)
        else:
            out[i] = cell_of(c, variable).words[0]


@inline
def _store(k: Kernel, cells: Array[int], values: Array[float], doubts: Array[int], n: int) -> None:
    k.evaluation.untracked = True
    for i in range(n):
        if not doubts[i] and finite(values[i]):
            Cell(cells[i]).reals[0], Cell(cells[i]).stamp = values[i], k.evaluation.epoch


@inline
def _prefetch_column(column: Array[float]) -> None:
    for line in range(BLOCK // VECTOR):
        prefetch(column.at(line * VECTOR))


@inline
def _prefetch_operands(each: Instruction, following: Array[float], stride: int) -> None:
    """For the next block. A large crowd outgrows the cache, and its columns are read in an order
    that the processor cannot foresee.
    """
    if each.operation == Operation.GATHER and each.left >= 0:
        _prefetch_column(following.at(stride + each.left))
        for i in range(BLOCK):
            prefetch(Cell(following.words[each.left + i]))
        return
    if each.left >= 0:
        _prefetch_column(following.at(each.left))
    if each.right >= 0 and each.right != each.left:
        _prefetch_column(following.at(each.right))
    if each.result >= 0:
        _prefetch_column(following.at(each.result))


def _run_block(k: Kernel, program: Program, block: Array[float], n: int, last: bool) -> None:
    shared, stride = aligned(program.shared), program.width * BLOCK
    if program.state:
        copy(shared, block.at(Column.STALE * BLOCK), BLOCK)
    for number in range(len(program.instructions)):
        each = program.instructions[number]
        if not last:
            _prefetch_operands(each, block.at(stride), stride)
        a = block.at(each.left) if each.left >= 0 else shared.at(-1 - each.left)
        b = block.at(each.right) if each.right >= 0 else shared.at(-1 - each.right)
        out = block.at(each.result) if each.result >= 0 else shared.at(-1 - each.result)
        if each.operation >= Operation.COPY:
            _work_out(each.operation, a, b, out, n)
        elif each.operation == Operation.GATHER:
            for i in range(n):
                out[i] = Cell(a.words[i]).reals[0]
        elif each.operation >= Operation.ABOVE:
            _check(each.operation, a, b, out, n)
        elif each.operation == Operation.FETCH:
            _fetch(k, a.words, b.words, out.words, shared.words, n)
        elif each.operation == Operation.STORE:
            _store(k, a.words, b, out.words, n)
        elif each.operation == Operation.ELAPSED:
            for i in range(n):
                c = Component(a.words[i])
                out[i] = read_elapsed(k, c, c.state.type.entry_time)
        else:
            for i in range(n):
                out[i] = read_time(k)


@inline
def list_doubts(k: Kernel, program: Program, block: Array[float], n: int) -> None:
    """Add to `doubted` the lanes that have failed a check, and clear their marks."""
    doubts, some = aligned(program.shared).words, 0
    for i in independent(BLOCK):
        some |= doubts[i]
    if some:
        for i in range(n):
            if doubts[i]:
                push(k, k.crowd.doubted, Lane(block.words[Column.LANE * BLOCK + i]))
        zero(doubts, BLOCK)


def run_program(k: Kernel, program: Program) -> bool:
    for number in range(block_count(program)):
        block, n = block_of(program, number * BLOCK), lanes_in(program, number)
        _run_block(k, program, block, n, number + 1 == block_count(program))
        list_doubts(k, program, block, n)
    return poll(k, (program.count >> 3) * len(program.instructions) + 8)
