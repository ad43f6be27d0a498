"""Sets and arrays in the kernel: a length, then the items. Place 0 is the empty one.

A *nesting* describes a value's type, two bits a level, the outermost lowest.
"""

from shift_nb.engine.kernel.state import ROOM_POOL, Kernel, request, toil

WORD, NUMBER, ARRAY, SET = range(4)


def reserve(k: Kernel, words: int) -> int:
    if k.top + words > k.pool_room:
        return request(k, ROOM_POOL, k.top + words)
    return 0


def append(k: Kernel, items: int, word: int) -> int:
    """Extend a list under construction, which moves unless it is the last thing in the pool."""
    length = k.pool[items]
    if items == 0 or items + 1 + length != k.top:
        if reserve(k, length + 2):
            return items
        for i in range(length + 1):
            k.pool[k.top + i] = k.pool[items + i]
        items = k.top
        k.top += length + 1
    elif reserve(k, 1):
        return items
    k.pool[items] = length + 1
    k.pool[k.top] = word
    k.top += 1
    return items


def same(k: Kernel, a: int, b: int, nesting: int) -> int:
    if nesting == WORD:
        return a == b
    if nesting == NUMBER:
        # The two zeros differ in their top bit alone.
        return a == b or (a | b) == -(1 << 63)
    if k.pool[a] != k.pool[b]:
        return 0
    for i in range(1, k.pool[a] + 1):
        if nesting & 3 == SET:
            if not contains(k, b, k.pool[a + i], nesting >> 2):
                return 0
        elif not same(k, k.pool[a + i], k.pool[b + i], nesting >> 2):
            return 0
    return 1


def contains(k: Kernel, items: int, word: int, nesting: int) -> int:
    if toil(k, k.pool[items]):
        return 0
    for i in range(1, k.pool[items] + 1):
        item = k.pool[items + i]
        if item == word or (nesting != WORD and same(k, item, word, nesting)):
            return 1
    return 0


def include(k: Kernel, items: int, word: int, nesting: int) -> int:
    return items if contains(k, items, word, nesting) else append(k, items, word)


def sift(k: Kernel, into: int, items: int, other: int, keep: int, nesting: int) -> int:
    """Append those of `items` that are in `other` (`keep` is 1) or are not (it is 0)."""
    for i in range(1, k.pool[items] + 1):
        if contains(k, other, k.pool[items + i], nesting) == keep:
            into = append(k, into, k.pool[items + i])
    return into
