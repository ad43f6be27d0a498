"""Notes the arithmetic of one evaluation, as a tracing compiler does, for `codegen/tracers.py`.

Between transitions, links and most numbers stand still. So an evaluation is straight-line
arithmetic on a few integrated variables, for as long as each comparison comes out the same.
A number that changes with time is passed round as a *handle*: a signalling NaN that names its node.
Any other number is itself, and arithmetic on those leaves no trace.
"""

from __future__ import annotations

from shift_nb.engine.kernel.clock import read_elapsed, read_time
from shift_nb.engine.kernel.evaluation.definitions import fetch
from shift_nb.engine.kernel.evaluation.observers import cell_of
from shift_nb.engine.kernel.evaluation.paths import copy_to_records, integrated_index
from shift_nb.engine.kernel.failure import forgive, request
from shift_nb.engine.kernel.state.components import Component, Definer, Mode, Result
from shift_nb.engine.kernel.state.kernel import Kernel, Request
from shift_nb.engine.kernel.state.model import Content, Routine, Type, Variable
from shift_nb.engine.kernel.state.vectorised import Operation
from shift_nb.engine.kernel.vectorised.operations import apply, holds
from shift_nb.engine.subset.arithmetic import finite
from shift_nb.engine.subset.memory import add_row, number_of, push, word_of
from shift_nb.engine.subset.types import NIL, inline

HANDLE, HANDLE_BITS = 0x7FF4, 48
# A longer trace is given up, since much of it is probably shared with others.
MOST_NODES = 1500
# Further down a chain, the lanes would be too few for each level.
MOST_LEVELS = 32


@inline
def _is_handle(x: float) -> bool:
    return word_of(x) >> HANDLE_BITS == HANDLE


@inline
def _index_of(handle: float) -> int:
    return word_of(handle) & ((1 << HANDLE_BITS) - 1)


@inline
def _value_of(k: Kernel, x: float) -> float:
    return k.crowd.tracer.nodes[_index_of(x)].value if _is_handle(x) else x


@inline
def _add_node(k: Kernel, operation: Operation, left: int, right: int, value: float) -> float:
    nodes = k.crowd.tracer.nodes
    node = add_row(k, nodes)
    node.operation, node.left, node.right, node.value = operation, left, right, value
    return number_of(HANDLE << HANDLE_BITS | len(nodes) - 1)


@inline
def _node_of(k: Kernel, x: float) -> int:
    return _index_of(x if _is_handle(x) else _add_node(k, Operation.CONSTANT, 0, 0, x))


def _note(k: Kernel, operation: Operation, a: float, b: float, value: float) -> float:
    left = _node_of(k, a)
    right = left if word_of(a) == word_of(b) and _is_handle(a) else _node_of(k, b)
    return _add_node(k, operation, left, right, value)


def _note_address(k: Kernel, operation: Operation, address: int, value: float) -> float:
    node = _node_of(k, number_of(address))
    return _add_node(k, operation, node, node, value)


def trace_arithmetic(k: Kernel, operation: Operation, a: float, b: float) -> float:
    """A function of one argument is given it twice."""
    value = apply(operation, _value_of(k, a), _value_of(k, b))
    if not (_is_handle(a) or _is_handle(b)):
        return value
    if k.crowd.tracer.margins:
        _note_switch(k, operation, a, b)
    return _note(k, operation, a, b, value)


def _note_switch(k: Kernel, operation: Operation, a: float, b: float) -> None:
    """A kink or a pole, as `evaluation/switches.py` holds them. Functions are left to that."""
    if operation == Operation.LEAST or operation == Operation.MOST:
        trace_comparison(k, Operation.ABOVE, Operation.NOT_ABOVE, a, b)
    elif operation == Operation.ABS or operation == Operation.SQRT or operation == Operation.DIVIDE:
        trace_comparison(k, Operation.ABOVE, Operation.NOT_ABOVE, b, 0.0)
    elif operation > Operation.SQRT:
        k.crowd.tracer.gave_up = True


def trace_comparison(k: Kernel, check: Operation, opposite: Operation, a: float, b: float) -> bool:
    x, y, margins = _value_of(k, a), _value_of(k, b), k.crowd.tracer.margins
    truth = holds(check, x, y)
    if not (_is_handle(a) or _is_handle(b)):
        return truth
    # A margin that starts above zero makes the check needless.
    if not margins or x == y:
        _note(k, check if truth else opposite, a, b, 0.0)
    if margins:
        trace_result(k, _note(k, Operation.SUBTRACT, a if x > y else b, b if x > y else a, 0.0))
    return truth


def trace_finite(k: Kernel, x: float) -> bool:
    if _is_handle(x):
        _note(k, Operation.FINITE, x, x, 0.0)
    return finite(_value_of(k, x))


def trace_fixed(k: Kernel, x: float) -> float:
    """For a use that needs the number itself, as an index does. It must then stay the same."""
    value = _value_of(k, x)
    if _is_handle(x):
        _note(k, Operation.SAME_WORD, x, value, 0.0)
        k.crowd.tracer.gave_up |= k.crowd.tracer.margins
    return value


def trace_time(k: Kernel) -> float:
    return _add_node(k, Operation.TIME, 0, 0, read_time(k))


def trace_elapsed(k: Kernel, c: Component) -> float:
    return _note_address(k, Operation.ELAPSED, c, read_elapsed(k, c, c.state.type.entry_time))


def trace_result(k: Kernel, x: float) -> None:
    node = _node_of(k, x)
    push(k, k.crowd.tracer.results, node)


def trace_read(k: Kernel, c: Component, number: int) -> int:
    """A variable that may change with time, as a word. The caller must look at `k.failure`."""
    variable, known = k.model.variables[number], k.crowd.tracer.known
    cell = cell_of(c, variable)
    for i in range(len(known)):
        if known[i].cell == cell:
            return known[i].word
    word = _read_anew(k, c, variable)
    entry = add_row(k, known)
    entry.cell, entry.word = cell, word
    entry.wanted = (
        k.variables[number].fetched and _is_handle(number_of(word)) and bool(cell.definer)
    )
    return word


def _read_anew(k: Kernel, c: Component, variable: Variable) -> int:
    cell, routine, owner = cell_of(c, variable), Routine(0), c
    if variable.computed:
        routine = c.state.definitions[variable.index]
        if not routine and cell.definer:
            routine, owner = cell.definer.routine, cell.definer.owner
    defined = bool(routine) and routine.varying
    if defined and follow_definition(k, owner, routine):
        return k.crowd.tracer.output.words[0]
    if k.failure.cause or fetch(k, c, variable):
        return 0
    if defined and cell.definer and variable.content == Content.NUMBER and k.crowd.tracer.owner:
        k.variables[variable.number].fetched = True
        k.crowd.tracer.level = max(
            k.crowd.tracer.level, min(Definer(cell.definer).level, MOST_LEVELS)
        )
    if defined or (variable.clock and not routine and integrated_index(c, variable) < 0):
        handle = _note(k, Operation.FETCH, number_of(c), number_of(variable), cell.reals[0])
        return word_of(handle if variable.content == Content.NUMBER else trace_fixed(k, handle))
    if variable.integrated and not routine:
        return word_of(_read_integrated(k, c, variable))
    return cell.words[0]


def _read_integrated(k: Kernel, c: Component, variable: Variable) -> float:
    crowd, cell = k.crowd, cell_of(c, variable)
    j = integrated_index(c, variable) if c == crowd.tracer.owner else -1
    if j >= 0:
        return _add_node(k, Operation.OWN, j, 0, cell.reals[0])
    state = k.variables[variable.number]
    if not (state.gathered_by_rates if crowd.tracer.owner else state.gathered):
        copy_to_records(k)
    state.gathered = True
    state.gathered_by_rates |= bool(crowd.tracer.owner)
    return _note_address(k, Operation.GATHER, cell, cell.reals[0])


@inline
def lacks_tracers(k: Kernel, kind: Type) -> bool:
    return not kind.has_tracers and request(k, Request.COMPILE_TRACERS, kind.number, 0)


def follow_definition(k: Kernel, owner: Component, routine: Routine) -> bool:
    """Returns whether it could. A chain through like components is cut, and its next link is
    fetched, so that each is worked out only once.
    """
    tracer = k.crowd.tracer
    for each in tracer.routines:
        if each == routine:
            return False
    if len(tracer.routines) >= k.evaluation.deepest or lacks_tracers(k, owner.state.type):
        return False
    nodes, known, results = len(tracer.nodes), len(tracer.known), len(tracer.results)
    push(k, tracer.routines, routine)
    result = routine.tracer(k, owner, NIL, Mode.FREE, tracer.output)
    tracer.routines.pop()
    if result == Result.DONE and len(tracer.nodes) <= MOST_NODES:
        return True
    tracer.nodes.length, tracer.known.length, tracer.results.length = nodes, known, results
    forgive(k)
    return False


def begin_trace(k: Kernel, owner: Component) -> None:
    tracer = k.crowd.tracer
    tracer.nodes.clear()
    tracer.results.clear()
    tracer.known.clear()
    tracer.level = 0
    tracer.owner, tracer.gave_up, tracer.margins = owner, False, k.options.locating and not owner


def store_wanted(k: Kernel) -> None:
    """Last in a trace of rates, so that all its checks come first."""
    tracer = k.crowd.tracer
    for i in range(len(tracer.known)):
        cell, handle = tracer.known[i].cell, number_of(tracer.known[i].word)
        if tracer.known[i].wanted and tracer.nodes[_index_of(handle)].operation != Operation.FETCH:
            _note(k, Operation.STORE, number_of(cell), handle, 0.0)
            Definer(cell.definer).level = tracer.level + 1


def give_up(k: Kernel) -> None:
    """The trace becomes a check that never holds, which leaves the lane to scalar code."""
    begin_trace(k, k.crowd.tracer.owner)
    _note(k, Operation.NOT_EQUAL, 0.0, 0.0, 0.0)
    k.crowd.tracer.gave_up = True
