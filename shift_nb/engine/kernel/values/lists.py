"""Sets and arrays. Sets keep their order of insertion, and a larger one has a hash table.

They are values, yet copying one only counts a reference: whoever changes a list first calls
`unshared`. A new list belongs to the temporaries of the evaluation, until those are released.
"""

from __future__ import annotations

from shift_nb.engine.kernel.state.components import List
from shift_nb.engine.kernel.state.discrete import Operator
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.kernel.state.model import CONTENT_BITS, CONTENT_MASK, Content
from shift_nb.engine.subset.memory import (
    allocate_zeroed,
    copy,
    deallocate,
    delete,
    discard,
    new,
    number_of,
    push,
    resize,
)
from shift_nb.engine.subset.types import NIL, inline

# Marks the place of a member that has left a set. As a float it is a NaN that no arithmetic gives.
REMOVED = 0x7FF4DEAD00000001
# A set with no more places than this is searched from end to end.
SHORT = 8


@inline
def holds_lists(content: int) -> bool:
    return content >> CONTENT_BITS & CONTENT_MASK >= Content.ARRAY


@inline
def retain(items: List) -> List:
    items.references += 1
    return items


def release(k: Kernel, items: List) -> None:
    items.references -= 1
    if items.references:
        return
    if holds_lists(items.content):
        for item in items.items:
            if item != REMOVED:
                release(k, List(item))
    discard(k, items.items)
    if items.table:
        deallocate(k, items.table, items.table_size)
    delete(k, items)


def new_list(k: Kernel, content: int) -> List:
    items = new(k, List)
    items.references, items.content = 1, content
    return items


def temporary_list(k: Kernel, content: int) -> List:
    items = new_list(k, content)
    push(k, k.evaluation.temporaries, items)
    return items


def borrow(k: Kernel, items: List) -> List:
    """Keep a list as it is for as long as the temporaries last."""
    push(k, k.evaluation.temporaries, retain(items))
    return items


def release_temporaries(k: Kernel, length: int) -> None:
    while len(k.evaluation.temporaries) > length:
        release(k, k.evaluation.temporaries.pop())


def unshared(k: Kernel, items: List, content: int) -> List:
    """Trade a reference for one to an equal list that nobody else has. Places stay the same."""
    if items.references == 1:
        items.content = content
        return items
    twin = new_list(k, content)
    resize(k, twin.items, len(items.items))
    if len(items.items):
        copy(twin.items.storage, items.items.storage, len(items.items))
    twin.count, twin.first = items.count, items.first
    if holds_lists(content):
        for item in twin.items:
            if item != REMOVED:
                retain(List(item))
    if items.table:
        rehash(k, twin)
    items.references -= 1
    return twin


def same(a: int, b: int, content: int) -> bool:
    kind = content & CONTENT_MASK
    if kind == Content.NUMBER:
        return number_of(a) == number_of(b)
    if kind < Content.ARRAY:
        return a == b
    left, right = List(a), List(b)
    if left.count != right.count:
        return False
    for i in range(left.first, len(left.items)):
        item = left.items[i]
        if kind == Content.ARRAY:
            if not same(item, right.items[i], content >> CONTENT_BITS):
                return False
        elif item != REMOVED and find(right, item) < 0:
            return False
    return True


@inline
def _mixed(word: int) -> int:
    return ((word ^ word >> 32) & 0xFFFFFFFF) * 0x2545F491 >> 22 & 0xFFFFFFFF


def _hash(word: int, content: int) -> int:
    kind = content & CONTENT_MASK
    if kind < Content.ARRAY:
        return _mixed(0 if kind == Content.NUMBER and number_of(word) == 0.0 else word)
    total = 0
    for item in List(word).items:
        if item != REMOVED:
            # The order of a set does not count.
            total = _mixed(total + 1) if kind == Content.ARRAY else total
            total += _hash(item, content >> CONTENT_BITS)
    return _mixed(total)


@inline
def _matches(item: int, word: int, content: int) -> bool:
    if content == Content.LINK:
        return item == word
    return item != REMOVED and same(item, word, content)


def find(items: List, word: int) -> int:
    """The place of the first equal item, or -1."""
    content = items.content >> CONTENT_BITS
    if not items.table:
        for i in range(items.first, len(items.items)):
            if _matches(items.items[i], word, content):
                return i
        return -1
    mask = items.table_size - 1
    slot = _hash(word, content) & mask
    while items.table[slot]:
        if _matches(items.items[items.table[slot] - 1], word, content):
            return items.table[slot] - 1
        slot = (slot + 1) & mask
    return -1


def _enter(items: List, place: int) -> None:
    mask = items.table_size - 1
    slot = _hash(items.items[place], items.content >> CONTENT_BITS) & mask
    while items.table[slot]:
        slot = (slot + 1) & mask
    items.table[slot] = place + 1


def rehash(k: Kernel, items: List) -> None:
    if items.table:
        deallocate(k, items.table, items.table_size)
    items.table, items.table_size = NIL, 0
    if len(items.items) <= SHORT:
        return
    size = 32
    while size < 3 * len(items.items):
        size *= 2
    items.table, items.table_size = allocate_zeroed(k, size), size
    for place in range(items.first, len(items.items)):
        if items.items[place] != REMOVED:
            _enter(items, place)


def append(k: Kernel, items: List, word: int) -> None:
    """To an array, or to a set that is known to lack it."""
    push(k, items.items, word)
    items.count += 1
    if holds_lists(items.content):
        retain(List(word))
    if items.content & CONTENT_MASK == Content.SET and len(items.items) > SHORT:
        if 2 * len(items.items) > items.table_size:
            rehash(k, items)
        else:
            _enter(items, len(items.items) - 1)


def include(k: Kernel, items: List, word: int) -> bool:
    """Returns whether the set lacked it."""
    if find(items, word) >= 0:
        return False
    append(k, items, word)
    return True


def remove_at(k: Kernel, items: List, place: int) -> None:
    if holds_lists(items.content):
        release(k, List(items.items[place]))
    items.items[place] = REMOVED
    items.count -= 1
    while items.first < len(items.items) and items.items[items.first] == REMOVED:
        items.first += 1


def compact(k: Kernel, items: List) -> None:
    """Close the gaps, once they are most of the set."""
    if 2 * items.count >= len(items.items):
        return
    length = 0
    for item in items.items:
        if item != REMOVED:
            items.items[length] = item
            length += 1
    items.items.length, items.first = length, 0
    if items.table:
        rehash(k, items)


def exclude(k: Kernel, items: List, word: int) -> None:
    place = find(items, word)
    if place >= 0:
        remove_at(k, items, place)
        compact(k, items)


def combine(k: Kernel, left: List, operator: Operator, right: List, content: int) -> List:
    """The union, the difference or the intersection, as a temporary."""
    result = temporary_list(k, content)
    for item in left.items:
        if item != REMOVED and (
            operator == Operator.ADD or (find(right, item) >= 0) == (operator == Operator.MULTIPLY)
        ):
            append(k, result, item)
    if operator == Operator.ADD:
        for item in right.items:
            if item != REMOVED:
                include(k, result, item)
    return result


def nth(items: List, index: int) -> int:
    for item in items.items:
        if item != REMOVED:
            if index == 0:
                return item
            index -= 1
    return 0
