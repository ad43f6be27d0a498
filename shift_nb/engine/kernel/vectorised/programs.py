"""Finds the program for a trace, or assembles one, and gives the trace a lane in it."""

from __future__ import annotations

from shift_nb.engine.kernel.evaluation.lanes import (
    PADDING,
    TABLE_SIZE,
    aligned,
    block_count,
    block_of,
    row_of,
    term_offset,
)
from shift_nb.engine.kernel.state.components import Observer
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.kernel.state.model import State
from shift_nb.engine.kernel.state.vectorised import (
    BLOCK,
    BLOCK_BITS,
    Column,
    Lane,
    Operation,
    Program,
    Term,
)
from shift_nb.engine.kernel.vectorised.operations import is_check
from shift_nb.engine.subset.memory import (
    add_row,
    copy,
    deallocate,
    new,
    push,
    resize,
    word_of,
    zero,
)
from shift_nb.engine.subset.types import NIL, inline

# The first shared column says which lanes of the block have failed a check.
DOUBTS = -1
UNPLACED = 1 << 62
OPERAND_BITS = 24
# Each takes memory for a whole block, however few its lanes.
MOST_PROGRAMS = 500


def _sign_trace(k: Kernel, state: State) -> int:
    """Write down all of the trace but its constants. Returns the hash of that."""
    tracer, signature = k.crowd.tracer, k.crowd.tracer.signature
    signature.clear()
    push(k, signature, state.number if state else -1)
    push(k, signature, tracer.level)
    for i in range(len(tracer.nodes)):
        node = tracer.nodes[i]
        operands = node.left << OPERAND_BITS | node.right
        push(k, signature, operands << 8 | node.operation)
    for result in tracer.results:
        push(k, signature, result)
    total = 0
    for word in signature:
        total = (61 * total + word + (word >> 29)) & ((1 << 56) - 1)
    return total + (total >> 23)


def _has_signature(k: Kernel, program: Program) -> bool:
    signature = k.crowd.tracer.signature
    same = len(program.signature) == len(signature)
    for i in range(len(signature) if same else 0):
        same &= program.signature[i] == signature[i]
    return same


def _find_program(k: Kernel, state: State) -> Program:
    crowd, total = k.crowd, _sign_trace(k, state)
    place = total & (TABLE_SIZE - 1)
    program = crowd.table[place]
    while program and not (program.hash == total and _has_signature(k, program)):
        program = program.next
    full = len(crowd.rates) + len(crowd.checks) >= MOST_PROGRAMS and not crowd.tracer.gave_up
    if program or full:
        return program
    program, programs = new(k, Program), crowd.rates if state else crowd.checks
    program.hash, program.state, program.position = total, state, len(programs)
    program.next, crowd.table[place] = crowd.table[place], program
    push(k, programs, program)
    for word in crowd.tracer.signature:
        push(k, program.signature, word)
    program.results = len(state.offsets) if state else len(crowd.tracer.results)
    program.width = term_offset(0, program.results) >> BLOCK_BITS
    program.scalar, program.level = crowd.tracer.gave_up, crowd.tracer.level
    _drop_implied_checks(k)
    _assemble(k, program)
    return program


@inline
def _shared(column: int) -> int:
    return -1 - column * BLOCK


def _emit(k: Kernel, program: Program, operation: Operation, a: int, b: int, result: int) -> None:
    instruction = add_row(k, program.instructions)
    instruction.operation, instruction.result = operation, result
    instruction.left, instruction.right = a, b


def _drop_implied_checks(k: Kernel) -> None:
    """What is not finite makes a sum or a product so too. Results are checked by their user."""
    nodes, checked = k.crowd.tracer.nodes, k.crowd.tracer.scratch
    resize(k, checked, len(nodes) + 1)
    zero(checked.storage, len(nodes))
    for result in k.crowd.tracer.results:
        checked[result] = True
    for back in range(len(nodes)):
        node = nodes[len(nodes) - 1 - back]
        passes_on = node.operation >= Operation.ADD and node.operation <= Operation.DIVIDE
        if node.operation == Operation.FINITE and checked[node.left]:
            node.operation = Operation.NOTHING
        elif node.operation == Operation.FINITE:
            checked[node.left] = True
        elif checked[len(nodes) - 1 - back] and (passes_on or node.operation == Operation.NEG):
            checked[node.left] = True
            checked[node.right] |= node.operation != Operation.DIVIDE


def _assemble(k: Kernel, program: Program) -> None:
    """A temporary's column is used again after its last reader, so that all stay in the cache."""
    tracer, nodes, results = k.crowd.tracer, k.crowd.tracer.nodes, k.crowd.tracer.results
    resize(k, tracer.scratch, 3 * len(nodes) + 1)
    places, last_use = tracer.scratch.at(0), tracer.scratch.at(len(nodes))
    free, free_count, columns = tracer.scratch.at(2 * len(nodes)), 0, 1
    for i in range(len(nodes)):
        places[i], last_use[i] = UNPLACED, UNPLACED
        if nodes[i].operation == Operation.CONSTANT:
            places[i], columns = _shared(columns), columns + 1
            push(k, program.constants, places[i])
        elif nodes[i].operation == Operation.OWN:
            places[i] = term_offset(Term.VALUE, nodes[i].left)
        elif is_check(nodes[i].operation) or nodes[i].operation == Operation.STORE:
            places[i] = DOUBTS
    for j in range(len(results)):
        if places[results[j]] == UNPLACED:
            places[results[j]] = term_offset(Term.RATE, j)
    for i in range(len(nodes)):
        for side in range(2 if nodes[i].operation > Operation.TIME else 0):
            operand = nodes[i].right if side else nodes[i].left
            last_use[operand] = i if places[operand] == UNPLACED else UNPLACED
    for i in range(len(nodes)):
        node = nodes[i]
        if node.operation < Operation.TIME:
            continue
        if places[i] == UNPLACED and free_count:
            places[i], free_count = free[free_count - 1], free_count - 1
        elif places[i] == UNPLACED:
            places[i], columns = _shared(columns), columns + 1
        _emit(k, program, node.operation, places[node.left], places[node.right], places[i])
        for side in range(1 + int(node.left != node.right)):
            operand = node.right if side else node.left
            if last_use[operand] == i:
                free[free_count], free_count = places[operand], free_count + 1
    for j in range(len(results)):
        source, rate = places[results[j]], term_offset(Term.RATE, j)
        if source != rate:
            _emit(k, program, Operation.COPY, source, source, rate)
    resize(k, program.shared, columns * BLOCK + PADDING)
    zero(program.shared.storage, len(program.shared))
    _share_constants(k, program)


def _share_constants(k: Kernel, program: Program) -> None:
    nodes, column = k.crowd.tracer.nodes, aligned(program.shared)
    for i in range(len(nodes)):
        if nodes[i].operation == Operation.CONSTANT:
            column = column.at(BLOCK)
            for row in range(BLOCK):
                column[row] = nodes[i].value


def _reshape(k: Kernel, program: Program, rows: int, width: int) -> None:
    """Move the blocks to where there is room for so many rows and columns."""
    blocks, old_width = program.blocks, program.width
    storage, capacity, old = blocks.storage, blocks.capacity, aligned(blocks)
    blocks.storage, blocks.capacity, program.width = NIL, 0, width
    resize(k, blocks, ((rows + BLOCK - 1) >> BLOCK_BITS) * BLOCK * width + PADDING)
    for number in range(block_count(program)):
        block = block_of(program, number * BLOCK)
        copy(block, old.at(number * old_width * BLOCK), old_width * BLOCK)
    if capacity:
        deallocate(k, storage, capacity)


def _add_lane(k: Kernel, program: Program, observer: Observer) -> Lane:
    lane = new(k, Lane)
    lane.program, lane.row, lane.observer = program, program.count, observer
    if not lane.row & (BLOCK - 1):
        if (lane.row + BLOCK) * program.width + PADDING > program.blocks.capacity:
            _reshape(k, program, lane.row + 1, program.width)
        zero(block_of(program, lane.row), BLOCK * program.width)
    program.count += 1
    row = row_of(program, lane.row)
    row.words[Column.LANE * BLOCK] = lane
    row.words[Column.OWNER * BLOCK] = observer.owner
    return lane


def _take_old_lane(k: Kernel, program: Program) -> Lane:
    before, lane = Lane(0), k.crowd.old
    while lane and lane.program != program:
        before, lane = lane, lane.next
    if lane and before:
        before.next = lane.next
    elif lane:
        k.crowd.old = lane.next
    return lane


def _unshare(k: Kernel, program: Program, constant: int, place: int) -> None:
    """The constant gets a column in each block."""
    old = program.constants[constant]
    program.constants[constant] = place
    for number in range(block_count(program)):
        column = block_of(program, number * BLOCK).at(place)
        copy(column, aligned(program.shared).at(-1 - old), BLOCK)
    for i in range(len(program.instructions)):
        instruction = program.instructions[i]
        instruction.left = place if instruction.left == old else instruction.left
        instruction.right = place if instruction.right == old else instruction.right


def _set_constants(k: Kernel, lane: Lane) -> None:
    program, nodes, words = lane.program, k.crowd.tracer.nodes, k.crowd.tracer.scratch
    words.clear()
    for i in range(len(nodes)):
        if nodes[i].operation == Operation.CONSTANT:
            push(k, words, word_of(nodes[i].value))
    width, differing, shared = program.width, 0, aligned(program.shared).words
    for i in range(len(words)):
        differing += program.constants[i] < 0 and shared[-1 - program.constants[i]] != words[i]
    if differing:
        _reshape(k, program, program.count, width + differing)
    row = row_of(program, lane.row).words
    for i in range(len(words)):
        if program.constants[i] < 0 and shared[-1 - program.constants[i]] != words[i]:
            _unshare(k, program, i, width * BLOCK)
            width += 1
        if program.constants[i] >= 0:
            row[program.constants[i]] = words[i]


def finish_trace(k: Kernel, observer: Observer, state: State) -> bool:
    """Give the observer a lane: an old one, if the course is the same. False if it cannot."""
    program = _find_program(k, state)
    if not program:
        return False
    lane = _take_old_lane(k, program)
    lane = lane if lane else _add_lane(k, program, observer)
    lane.next, observer.lanes = observer.lanes, lane
    row_of(program, lane.row).words[Column.STALE * BLOCK] = False
    _set_constants(k, lane)
    return True
