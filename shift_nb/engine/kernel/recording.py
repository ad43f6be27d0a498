"""Writes the history: the log of transitions, regular samples, and a row on each side of a jump.

A sample is a word for its tick and id, then the variables that can vary. A jump's row is the time,
the side, the id, the state and every variable. Links are written as ids, and lists as versions.
"""

from __future__ import annotations

from shift_nb.engine.kernel.clock import instant_at, time_of_steps
from shift_nb.engine.kernel.evaluation.definitions import (
    begin_peeking,
    end_peeking,
    fetch,
    fetch_last_good,
)
from shift_nb.engine.kernel.evaluation.observers import cell_of
from shift_nb.engine.kernel.evaluation.readers import begin_visit, visit_onwards, visit_readers
from shift_nb.engine.kernel.failure import forgive, request
from shift_nb.engine.kernel.state.components import Component, List, ListCell
from shift_nb.engine.kernel.state.continuous import Stage
from shift_nb.engine.kernel.state.discrete import Table
from shift_nb.engine.kernel.state.kernel import Kernel, Request
from shift_nb.engine.kernel.state.model import (
    CONTENT_BITS,
    CONTENT_MASK,
    Content,
    Role,
    Type,
    Variable,
)
from shift_nb.engine.kernel.values.lists import REMOVED
from shift_nb.engine.subset.arithmetic import INFINITY
from shift_nb.engine.subset.memory import add_row, copy, discard_if_large, push, word_of
from shift_nb.engine.subset.types import NIL, Array, Vector, inline

TICK_SHIFT = 32
# A row of the log is the time, the collective transition's number, and the id above the code.
LOG_WORDS, CODE_BITS = 3, 24
BEFORE, AFTER = 0, 1
# How a version of a list comes from the one before. From ITEM on, it is the index of a new item.
WHOLE, ADDITION, REMOVAL, ITEM = 0, 1, 2, 3


@inline
def _reserve(k: Kernel, table: Table, words: int) -> Array[int]:
    """Nil if Python has no more memory to give."""
    if table.used + words > table.room and request(k, Request.ROOM, table, words):
        return NIL  # type: ignore[no-any-return]
    table.used += words
    return table.chunk.at(table.used - words)


def log_transition(k: Kernel, c: Component, code: int) -> None:
    row = _reserve(k, k.recorder.log, LOG_WORDS)
    if row:
        row[0], row[1] = word_of(k.run.label), k.recorder.transitions
        row[2] = c.id << CODE_BITS | code


def log_births(k: Kernel, kind: Type, count: int) -> None:
    row = _reserve(k, k.recorder.births, 2)
    if row:
        row[0], row[1] = word_of(k.run.label), count << CODE_BITS | kind.states[0].number


def _encode(k: Kernel, word: int, content: int) -> None:
    kind = content & CONTENT_MASK
    if kind >= Content.ARRAY:
        push(k, k.recorder.row, List(word).count)
        for item in List(word).items:
            if item != REMOVED:
                _encode(k, item, content >> CONTENT_BITS)
        return
    if kind == Content.EXTERNAL and word:
        request(k, Request.KEEP_EXTERNAL, word, 0)
    push(k, k.recorder.row, (Component(word).id if word else -1) if kind == Content.LINK else word)


def note_version(k: Kernel, c: Component, variable: Variable, change: int, word: int) -> None:
    """An update costs its own size, not the list's."""
    if not (variable.versioned and k.options.recording):
        return
    recorder, cell = k.recorder, ListCell(cell_of(c, variable))
    recorder.row.clear()
    push(k, recorder.row, cell.version)
    push(k, recorder.row, change)
    _encode(k, word, variable.content if change == WHOLE else variable.content >> CONTENT_BITS)
    entry = _reserve(k, recorder.versions, len(recorder.row))
    if entry:
        copy(entry, recorder.row.storage, len(recorder.row))
        cell.version = recorder.version_words + 1
        recorder.version_words += len(recorder.row)


@inline
def _column(c: Component, variable: Variable) -> int:
    word = c.words[variable.offset]
    if variable.content == Content.LINK:
        return Component(word).id if word else -1
    return ListCell(cell_of(c, variable)).version if variable.versioned else word


def push_row(k: Kernel, c: Component, variables: Vector[Variable], into: Vector[int]) -> None:
    """The id, the state and these variables. The caller must be peeking."""
    push(k, into, c.id)
    push(k, into, c.state.number)
    for variable in variables:
        fetch_last_good(k, c, variable)
        push(k, into, _column(c, variable))


def capture(k: Kernel, c: Component) -> None:
    """Something in the component is about to change.

    Its definitions are worked out first: for the row before the jump, and so that one that is about
    to fail has a last good value.
    """
    if c.captured or not (k.options.recording or len(c.state.fragile)):
        return
    c.captured = True
    entry = add_row(k, k.recorder.captures)
    entry.component, entry.row = c, len(k.recorder.before)
    mode = begin_peeking(k)
    if k.options.recording:
        push_row(k, c, c.state.type.recorded, k.recorder.before)
    for variable in c.state.fragile:
        fetch_last_good(k, c, variable)
    end_peeking(k, mode)


def capture_new(k: Kernel, c: Component) -> None:
    c.captured = True
    entry = add_row(k, k.recorder.captures)
    entry.component, entry.row = c, -1


@inline
def announce(k: Kernel, c: Component, variable: Variable) -> None:
    """Call before a variable changes."""
    if k.options.recording or variable.hazardous:
        _capture_dependents(k, c, variable)


def _capture_dependents(k: Kernel, c: Component, variable: Variable) -> None:
    if k.options.recording and not k.recorder.branches_followed:
        k.recorder.branches_followed = True
        if _is_sample_time(k):
            _follow_branches(k)
    capture(k, c)
    begin_visit(k)
    visit_readers(k, c, variable, c, False)
    _capture_visited(k)


def _capture_visited(k: Kernel) -> None:
    """And whatever depends on them."""
    visit_onwards(k, 0, NIL, False)
    for observer in k.dependencies.found:
        if observer.routine.role == Role.DEFINITION or observer.routine.role == Role.RATES:
            capture(k, observer.target)


def _is_sample_time(k: Kernel) -> bool:
    last = time_of_steps(k, float(k.recorder.tick - 1) * k.recorder.every)
    return min(k.now.high - last, next_sample(k) - k.now.high) <= instant_at(k, k.now.high)


def _follow_branches(k: Kernel) -> None:
    """A definition that has changed branch unseen is not yet among its new cells' readers, so the
    sample of this instant would keep its value from before the jump.

    With RK4 on the grid it is settled again. Elsewhere that could change a step.
    """
    begin_visit(k)
    for state in k.model.states:
        members = k.store.populations[state.number].members
        for i in range(len(state.type.variables) if len(members) else 0):
            variable = state.type.variables[i]
            for m in range(len(members) if variable.branching else 0):
                if not k.options.synchronous:
                    capture(k, members[m])
                    visit_readers(k, members[m], variable, members[m], False)
                elif fetch(k, members[m], variable) and forgive(k):
                    return
    _capture_visited(k)


def _write_jump(k: Kernel, table: Table, side: int, values: Array[int], count: int) -> None:
    row = _reserve(k, table, count + 2)
    if row:
        row[0], row[1] = word_of(k.run.label), side
        copy(row.at(2), values, count)


def write_jumps(k: Kernel) -> None:
    """Rows for the captured components that have changed."""
    recorder, mode = k.recorder, begin_peeking(k)
    for i in range(len(recorder.captures)):
        c, start = recorder.captures[i].component, recorder.captures[i].row
        if c.undone:
            continue
        after, table = recorder.row, recorder.jumps[c.state.type.number]
        after.clear()
        push_row(k, c, c.state.type.recorded, after)
        differs = c.jumped or start < 0
        for j in range(0 if differs else len(after)):
            differs |= after[j] != recorder.before[start + j]
        if differs:
            if start >= 0:
                _write_jump(k, table, BEFORE, recorder.before.at(start), len(after))
            _write_jump(k, table, AFTER, after.at(0), len(after))
    end_peeking(k, mode)


def close_jumps(k: Kernel) -> None:
    recorder = k.recorder
    if k.options.recording and recorder.changed:
        write_jumps(k)
    for i in range(len(recorder.captures)):
        recorder.captures[i].component.captured = False
        recorder.captures[i].component.jumped = False
    recorder.captures.clear()
    recorder.before.clear()
    discard_if_large(k, recorder.captures)
    discard_if_large(k, recorder.before)
    recorder.changed, recorder.branches_followed = False, False


@inline
def _is_sampled(kind: Type) -> bool:
    """The globals never vary between jumps."""
    return bool(kind.setup) and kind.number > 0


@inline
def next_sample(k: Kernel) -> float:
    if not k.options.recording:
        return INFINITY
    return time_of_steps(k, float(k.recorder.tick) * k.recorder.every)


def make_room_for_sample(k: Kernel) -> bool:
    """Returns whether it had to ask. Python may then have thinned samples and moved the tick."""
    for kind in k.model.types:
        if kind.number and not _is_sampled(kind):
            continue
        count = 0
        for state in kind.states:
            count += len(k.store.populations[state.number].members)
        table, words = k.recorder.samples[kind.number], count * (1 + len(kind.sampled))
        if table.used + words > table.room:
            request(k, Request.ROOM, table, words)
            return True
    return False


def take_sample(k: Kernel, at_event: bool, in_columns: bool) -> bool:
    """At an event a definition may be failing, with a transition about to leave it.

    `in_columns` fails, with no cause, if the records would be needed.
    """
    mode, tick, failed = begin_peeking(k), k.recorder.tick << TICK_SHIFT, False
    words = 0
    for kind in k.model.types:
        table = k.recorder.samples[kind.number]
        row, used = table.chunk.at(table.used), 0
        for i in range(len(kind.states) if _is_sampled(kind) else 0):
            state = kind.states[i]
            population = k.store.populations[state.number]
            if in_columns and len(kind.sampled) and len(population.members):
                k.columns.sample = row.at(used)
                failed |= (
                    not state.columns or state.columns(k, population, tick, Stage.SAMPLE, 0) != 0
                )
                used += len(population.members) * (1 + len(kind.sampled))
                continue
            if state.sample and not failed:
                if not state.sample(k, population, row.at(used), tick, 0):
                    used += len(population.members) * (1 + len(kind.sampled))
                    continue
                failed = forgive(k)
            for c in population.members:
                row[used] = tick | c.id
                used += 1
                for variable in kind.sampled:
                    if not failed and fetch(k, c, variable):
                        failed = not at_event or forgive(k) or fetch_last_good(k, c, variable)
                    row[used] = _column(c, variable)
                    used += 1
        table.pending, words = used, words + used
    if not words:
        # Even an empty sample counts against the budget, or their number would have no bound.
        table = k.recorder.samples[0]
        table.chunk[table.used], table.pending = tick, 1
    end_peeking(k, mode)
    if not failed:
        for i in range(len(k.recorder.samples)):
            table = k.recorder.samples[i]
            table.used += table.pending
            k.run.work += table.pending
        k.recorder.tick += 1
    return failed
