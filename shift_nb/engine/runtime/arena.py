"""The chunks of raw memory from which the kernel allocates, and copies of them for snapshots."""

from __future__ import annotations

import ctypes
import mmap
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from shift_nb.engine.subset.memory import SIZE_CLASSES, Memory, reserve, zero
from shift_nb.engine.subset.types import Array, Pointer, Rows

M = TypeVar("M", bound=Memory)
Words = NDArray[np.int64]
Copy = list[tuple[Words, Words]]

# Large chunks get large pages from the operating system, which a crowd's scattered reads need.
FIRST_CHUNK, LARGEST_CHUNK = 1 << 12, 1 << 22
# The kernel cannot be refused memory, so it is told to halt while there is still some to give.
SHARE_OF_MEMORY = 0.5


@cache
def _physical_memory() -> float:
    with suppress(AttributeError, ValueError, OSError):
        return float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    return 16e9


def _memory_limit() -> float:
    limit = _physical_memory()
    with suppress(ImportError):
        import resource

        allowed = resource.getrlimit(resource.RLIMIT_AS)[0]
        limit = min(limit, allowed / 2) if allowed > 0 else limit
    return SHARE_OF_MEMORY * limit


def _release_pages(address: int, size: int) -> None:
    """They stay ours, and take no memory until they are written again."""
    if sys.platform == "linux":
        page = mmap.PAGESIZE
        first, end = address + -address % page, (address + size) // page * page
        span = ctypes.c_void_p(first), ctypes.c_size_t(end - first)
        ctypes.CDLL(None).madvise(*span, mmap.MADV_DONTNEED)


def address_of(array: NDArray[Any]) -> Array[int]:
    return Pointer(array.__array_interface__["data"][0]).words


def fill_rows(memory: Memory, rows: Rows[Any], count: int) -> None:
    """So many rows of zeros."""
    words = count * vars(type(rows))["item"].word_count
    reserve(memory, rows, words + 1)
    zero(rows.storage, words)
    rows.length = count


class Arena:
    def __init__(self, exhausted: Callable[[MemoryError], None] | None = None) -> None:
        self.chunks: list[Words] = [np.zeros(FIRST_CHUNK, np.int64)]
        self._exhausted = exhausted

    def start(self, kind: type[M]) -> M:
        """The struct at the head of the first chunk. The caller must set its `more`."""
        first = address_of(self.chunks[0])
        memory = kind(first)
        memory.free = first.at(kind.word_count)
        memory.unused = memory.free.at(SIZE_CLASSES)
        memory.room = FIRST_CHUNK - kind.word_count - SIZE_CLASSES
        return memory

    def more(self, address: int, words: int, freed: int, *_: int) -> int:
        if freed:
            _release_pages(freed, 8 * words)
            return 0
        memory, total = Memory(address), sum(map(len, self.chunks))
        chunk = np.empty(max(words, min(total, LARGEST_CHUNK)), np.int64)
        self.chunks.append(chunk)
        memory.unused, memory.room = address_of(chunk), len(chunk)
        if self._exhausted and total > LARGEST_CHUNK and 8 * (total + words) > _memory_limit():
            self._exhausted(MemoryError(f"The world has come to take {8 * total / 2**30:.2g} GB."))
        return 0

    def copy(self, memory: Memory) -> Copy:
        """It holds on to the chunks, so their addresses stay good."""
        *full, last = self.chunks
        return [*((c, c.copy()) for c in full), (last, last[: len(last) - memory.room].copy())]

    def restore(self, saved: Copy) -> None:
        self.chunks = [chunk for chunk, _ in saved]
        for chunk, words in saved:
            chunk[: len(words)] = words
