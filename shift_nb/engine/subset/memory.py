"""The allocator. A world's whole state lies in a few chunks that Python hands out.

Blocks never move, and the free lists are in the chunks too, so copying the chunks is a snapshot.
The functions from `new` on are primitives: the translator knows them by name.
"""

from __future__ import annotations

import ctypes
import struct
from typing import Any, TypeVar

from shift_nb.engine.subset.types import (
    NIL,
    Array,
    Function,
    Growable,
    Pointer,
    Rows,
    Struct,
    Vector,
    cold,
    inline,
    lay_out,
)

S = TypeVar("S", bound=Struct)
T = TypeVar("T")

# Blocks up to this many words have a free list for each size; larger ones are powers of two.
SMALL = 256
SIZE_CLASSES = SMALL + 64
LARGEST_SLAB = 1 << 14
# The pages of a free block of so many words go back to the operating system.
RETURNED = 1 << 14
LARGE = 1 << 17
LINE_BYTES = 64  # of the processor's cache


class Memory(Struct):
    unused: Array[int]  # the first free word of the newest chunk
    room: int
    used: int  # in all chunks
    free: Array[int]
    # Sets `unused` and `room` to a new chunk of at least so many words; or is told of a free block.
    more: Function


lay_out(globals())


@inline
def size_class(words: int) -> int:
    if words <= SMALL:
        return words
    power = 9
    while 1 << power < words:
        power += 1
    return SMALL + power


@cold
def allocate(memory: Memory, words: int) -> Array[int]:
    """A block with unknown contents."""
    kind = size_class(words)
    block = Pointer(memory.free[kind]).words
    if block:
        memory.free[kind] = block[0]
        prefetch(Pointer(block[0]))
        return block
    size = words if kind <= SMALL else 1 << (kind - SMALL)
    if size > memory.room:
        memory.more(memory, size, 0, 0, 0)
    block = memory.unused
    # Blocks of one size are cut in slabs, so that a loop over one type's records reads in order.
    taken, slab = size, min(min(LARGEST_SLAB, memory.used >> 6), memory.room)
    last = memory.free.at(kind)
    while kind <= SMALL and taken + size <= slab:
        last[0], last = block.at(taken), block.at(taken)
        taken += size
    last[0] = 0
    memory.unused = block.at(taken)
    memory.room, memory.used = memory.room - taken, memory.used + taken
    return block


@cold
def deallocate(memory: Memory, block: Pointer, words: int) -> None:
    kind = size_class(words)
    block.words[0] = memory.free[kind]
    memory.free[kind] = block
    if words >= RETURNED:
        # To write the first word afterwards could bring a whole large page back.
        memory.more(memory, (1 << (kind - SMALL)) - 1, block.words.at(1), 0, 0)


@inline
def allocate_zeroed(memory: Memory, words: int) -> Array[int]:
    block = allocate(memory, words)
    zero(block, words)
    return block


@cold
def grow(memory: Memory, items: Growable, words: int) -> None:
    capacity = max(1, 2 * items.capacity)
    while capacity < words:
        capacity *= 2
    block = allocate(memory, capacity)
    if items.capacity:
        copy(block, items.storage, items.capacity)
        deallocate(memory, items.storage, items.capacity)
    items.storage, items.capacity = block, capacity


@inline
def reserve(memory: Memory, items: Growable, words: int) -> None:
    if words > items.capacity:
        grow(memory, items, words)


@inline
def resize(memory: Memory, vector: Growable, length: int) -> None:
    """For a Vector. Any new items are unknown."""
    reserve(memory, vector, length)
    vector.length = length


def discard(memory: Memory, items: Growable) -> None:
    """Empty a Vector or Rows, and give back its storage."""
    if items.capacity:
        deallocate(memory, items.storage, items.capacity)
    items.storage, items.length, items.capacity = NIL, 0, 0


def discard_if_large(memory: Memory, items: Growable) -> None:
    """For scratch space that is seldom needed."""
    if items.capacity >= LARGE:
        discard(memory, items)


@inline
def prefetch_block(block: Pointer, words: int) -> None:
    line = block & -LINE_BYTES
    while block and line < block + 8 * words:
        prefetch(Pointer(line))
        line += LINE_BYTES


def new(memory: Memory, kind: type[S]) -> S:
    return kind(allocate_zeroed(memory, kind.word_count))


def delete(memory: Memory, block: Struct) -> None:
    deallocate(memory, block, block.word_count)


def push(memory: Memory, vector: Vector[T], item: T) -> None:
    resize(memory, vector, vector.length + 1)
    vector[vector.length - 1] = item


def add_row(memory: Memory, rows: Rows[S]) -> S:
    """A new last row, zeroed."""
    kind: Any = rows.item
    reserve(memory, rows, (rows.length + 1) * kind.word_count)
    rows.length += 1
    row = rows[rows.length - 1]
    zero(row, kind.word_count)
    return row


def zero(block: Pointer, words: int) -> None:
    ctypes.memset(block, 0, 8 * words)


def copy(into: Pointer, source: Pointer, words: int) -> None:
    ctypes.memmove(into, source, 8 * words)


def prefetch(address: Pointer) -> None:
    """Have the processor begin to load it. This changes nothing, and any address will do."""


def word_of(number: float) -> int:
    """The bits of a float."""
    word: int = struct.unpack("q", struct.pack("d", number))[0]
    return word


def number_of(word: int) -> float:
    number: float = struct.unpack("d", struct.pack("q", word))[0]
    return number


def foreign(address: int, *arguments: float) -> float:
    """Call a C function of doubles."""
    result: float = ctypes.CFUNCTYPE(*[ctypes.c_double] * (len(arguments) + 1))(address)(*arguments)
    return result
