"""What the writes of a collective transition, or of a setup, come to together.

Plain writes come first, and the last one to a place wins. Writes to items go on top of them, and
then updates such as `+:=`. Whatever can fail does so in `resolve`, before `apply`.
"""

from __future__ import annotations

from shift_nb.engine.kernel.discrete.variables import (
    add_member,
    assign,
    is_defined,
    journal,
    keep,
    own_list,
    remove_member,
    save,
)
from shift_nb.engine.kernel.evaluation.definitions import fetch
from shift_nb.engine.kernel.evaluation.observers import cell_of, touch
from shift_nb.engine.kernel.evaluation.spatial_index import drop_indexes
from shift_nb.engine.kernel.failure import fail, request
from shift_nb.engine.kernel.recording import ITEM, announce, note_version
from shift_nb.engine.kernel.state.components import Component, List, ListCell
from shift_nb.engine.kernel.state.discrete import Operator, Undo, Write
from shift_nb.engine.kernel.state.kernel import Cause, Kernel, Request
from shift_nb.engine.kernel.state.model import CONTENT_BITS, CONTENT_MASK, Content, Variable
from shift_nb.engine.kernel.values.lists import (
    REMOVED,
    append,
    borrow,
    combine,
    find,
    holds_lists,
    rehash,
    release,
    retain,
    same,
    unshared,
)
from shift_nb.engine.subset.arithmetic import divide, finite
from shift_nb.engine.subset.memory import add_row, copy, number_of, push, word_of

WRITE_WORDS = Write.word_count
# How far back a write to an item is compared with others, so that a crowd's is not quadratic.
COMPARED = 64


def add_write(
    k: Kernel, owner: Component, variable: int, operator: Operator, value: int, indexes: List,
    writer: Component, site: int,
) -> None:  # fmt: skip
    """Generated code has already kept any list among these."""
    write = add_row(k, k.actions.writes)
    write.owner, write.variable, write.operator = owner, k.model.variables[variable], operator
    write.value, write.indexes, write.writer, write.site = value, indexes, writer, site


def _refuse(k: Kernel, cause: Cause, write: Write, detail: float, bound: float) -> bool:
    k.failure.owner, k.failure.variable, k.failure.bound = write.owner, write.variable, bound
    return fail(k, cause, write.writer, write.site, detail)


def _final(k: Kernel, write: Write) -> Write:
    place = find(k.actions.cells, cell_of(write.owner, write.variable))
    return k.actions.finals[place] if place >= 0 else Write(0)


def _add_final(k: Kernel, write: Write, value: int) -> Write:
    append(k, k.actions.cells, cell_of(write.owner, write.variable))
    final = add_row(k, k.actions.finals)
    copy(final, write, WRITE_WORDS)
    final.value = value
    return final


def resolve(k: Kernel, first: int) -> bool:
    """Turn the writes from `first` on into `finals`. Updates of whole sets are left for `apply`."""
    actions, writes = k.actions, k.actions.writes
    actions.finals.clear()
    actions.cells.items.clear()
    actions.cells.count = 0
    if actions.cells.table:
        rehash(k, actions.cells)
    plain = True
    for i in range(first, len(writes)):
        write = writes[i]
        if write.indexes or write.operator != Operator.ASSIGN:
            plain = False
            continue
        final = _final(k, write)
        if not final:
            _add_final(k, write, write.value)
            continue
        if not same(final.value, write.value, write.variable.content):
            request(k, Request.WARN_OF_CONFLICT, final, write)
        copy(final, write, WRITE_WORDS)
    for updates in range(0 if plain else 2):
        for i in range(first, len(writes)):
            write = writes[i]
            if updates and write.operator != Operator.ASSIGN and _update(k, write):
                return True
            if not updates and write.operator == Operator.ASSIGN and write.indexes:
                _compare_items(k, first, i)
                if _update(k, write):
                    return True
    for i in range(len(actions.finals)):
        final = actions.finals[i]
        if final.variable.content == Content.NUMBER and not finite(number_of(final.value)):
            return _refuse(k, Cause.NEW_NUMBER, final, number_of(final.value), 0.0)
    return False


def _compare_items(k: Kernel, first: int, last: int) -> None:
    write = k.actions.writes[last]
    for i in range(max(first, last - COMPARED), last):
        other = k.actions.writes[i]
        alike = other.owner == write.owner and other.variable == write.variable
        if not (alike and other.indexes and other.operator == Operator.ASSIGN):
            continue
        content = write.variable.content
        alike = other.indexes.count == write.indexes.count
        for j in range(write.indexes.count if alike else 0):
            content >>= CONTENT_BITS
            a, b = number_of(other.indexes.items[j]), number_of(write.indexes.items[j])
            alike &= a >= 0.0 and b >= 0.0 and a < 1e15 and b < 1e15 and int(a) == int(b)
        if alike and not same(other.value, write.value, content):
            request(k, Request.WARN_OF_CONFLICT, other, write)


def _update(k: Kernel, write: Write) -> bool:
    c, variable, final = write.owner, write.variable, _final(k, write)
    if not final:
        if variable.content & CONTENT_MASK == Content.SET:
            return False
        if fetch(k, c, variable):
            return True
        if write.indexes and not variable.computed and not c.state.exited:
            return _update_in_place(k, write)
        word = c.words[variable.offset]
        final = _add_final(k, write, int(keep(k, List(word))) if variable.is_list else word)
    final.value = _changed(k, final.value, variable.content, write, 0)
    if variable.is_list and not k.failure.cause:
        keep(k, List(final.value))
    return k.failure.cause != Cause.NONE


def _place_of(k: Kernel, items: List, write: Write, depth: int) -> int:
    index = number_of(write.indexes.items[depth])
    if index >= 0.0 and index < float(items.count):
        return int(index)
    _refuse(k, Cause.NEW_INDEX, write, index, float(items.count))
    return -1


def _changed(k: Kernel, old: int, content: int, write: Write, depth: int) -> int:
    """The value after the write. A new list is a temporary."""
    if write.indexes and depth < write.indexes.count:
        place = _place_of(k, List(old), write, depth)
        if place < 0:
            return old
        item = _changed(k, List(old).items[place], content >> CONTENT_BITS, write, depth + 1)
        items = unshared(k, retain(List(old)), content)
        push(k, k.evaluation.temporaries, items)
        _set_item(k, items, place, item)
        return items
    operator = write.operator
    if content & CONTENT_MASK == Content.SET and operator != Operator.ASSIGN:
        return combine(k, List(old), operator, List(write.value), content)
    if content != Content.NUMBER:
        return write.value
    a, b = number_of(old), number_of(write.value)
    if operator == Operator.ADD or operator == Operator.SUBTRACT:
        b = a + b if operator == Operator.ADD else a - b
    elif operator != Operator.ASSIGN:
        b = a * b if operator == Operator.MULTIPLY else divide(a, b)
    if not finite(b):
        _refuse(k, Cause.NEW_NUMBER, write, b, 0.0)
    return word_of(b)


def _set_item(k: Kernel, items: List, place: int, item: int) -> None:
    if holds_lists(items.content):
        retain(List(item))
        release(k, List(items.items[place]))
    items.items[place] = item


def _update_in_place(k: Kernel, write: Write) -> bool:
    """A write to one item costs that item. A later write can still fail, so it is journaled."""
    c, variable = write.owner, write.variable
    place = _place_of(k, List(c.words[variable.offset]), write, 0)
    if place < 0:
        return True
    old = List(c.words[variable.offset]).items[place]
    item = _changed(k, old, variable.content >> CONTENT_BITS, write, 1)
    if k.failure.cause:
        return True
    if holds_lists(variable.content):
        save(k, List(old))
        borrow(k, List(item))
    journal(k, Undo.ITEM, c, variable, old, place)
    assign_item(k, c, variable, place, item)
    return False


def assign_item(k: Kernel, c: Component, variable: Variable, place: int, item: int) -> None:
    announce(k, c, variable)
    drop_indexes(k, ListCell(cell_of(c, variable)))
    _set_item(k, own_list(k, c, variable), place, item)
    note_version(k, c, variable, ITEM + place, item)
    touch(k, c, variable)


def _is_writable(k: Kernel, write: Write) -> bool:
    """One that exits in this very transition still takes its writes."""
    c = write.owner
    return (not c.state.exited or c.exiting) and not is_defined(c, write.variable)


def apply(k: Kernel, first: int) -> None:
    writes, finals = k.actions.writes, k.actions.finals
    for i in range(first, len(writes)):
        write = writes[i]
        in_place = write.variable.content & CONTENT_MASK == Content.SET
        if in_place and not _final(k, write) and _is_writable(k, write):
            for item in List(write.value).items:
                if item != REMOVED and write.operator == Operator.ADD:
                    add_member(k, write.owner, write.variable, item)
                elif item != REMOVED:
                    remove_member(k, write.owner, write.variable, item)
    for i in range(len(finals)):
        if _is_writable(k, finals[i]):
            assign(k, finals[i].owner, finals[i].variable, finals[i].value)
    writes.length = first
