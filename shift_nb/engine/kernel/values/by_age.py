"""Heaps and sorting of components, oldest first, and what is attached to a component."""

from __future__ import annotations

from shift_nb.engine.kernel.state.components import Attachment, Component
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.subset.memory import delete, new, push
from shift_nb.engine.subset.types import Vector

# Up to this many, sorting by insertion is faster than by a heap.
FEW = 16


def push_heap(k: Kernel, heap: Vector[Component], c: Component) -> None:
    i = len(heap)
    push(k, heap, c)
    while i and heap[(i - 1) >> 1].id > c.id:
        heap[i] = heap[(i - 1) >> 1]
        i = (i - 1) >> 1
    heap[i] = c


def _sift_down(heap: Vector[Component], i: int, length: int, c: Component, sign: int) -> None:
    """With a `sign` of -1, the youngest is on top."""
    while 2 * i + 1 < length:
        child = 2 * i + 1
        if child + 1 < length and sign * heap[child + 1].id < sign * heap[child].id:
            child += 1
        if sign * heap[child].id >= sign * c.id:
            break
        heap[i] = heap[child]
        i = child
    heap[i] = c


def pop_heap(heap: Vector[Component]) -> Component:
    oldest, last = heap[0], heap.pop()
    if len(heap):
        _sift_down(heap, 0, len(heap), last, 1)
    return oldest


def sort_by_age(components: Vector[Component]) -> None:
    length = len(components)
    if length <= FEW:
        for i in range(1, length):
            c, j = components[i], i
            while j and components[j - 1].id > c.id:
                components[j] = components[j - 1]
                j -= 1
            components[j] = c
        return
    top = length >> 1
    while top:
        top -= 1
        _sift_down(components, top, length, components[top], -1)
    while length > 1:
        length -= 1
        last = components[length]
        components[length] = components[0]
        _sift_down(components, 0, length, last, -1)


def attached(c: Component, key: int) -> int:
    attachment = c.attachments
    while attachment and attachment.key != key:
        attachment = attachment.next
    return attachment.value if attachment else 0


def attach(k: Kernel, c: Component, key: int, value: int) -> None:
    attachment = new(k, Attachment)
    attachment.next, attachment.key, attachment.value = c.attachments, key, value
    c.attachments = attachment


def detach(k: Kernel, c: Component, key: int) -> None:
    attachment, before = c.attachments, Attachment(0)
    while attachment.key != key:
        attachment, before = attachment.next, attachment
    if before:
        before.next = attachment.next
    else:
        c.attachments = attachment.next
    delete(k, attachment)
