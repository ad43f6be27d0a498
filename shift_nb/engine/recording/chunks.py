"""The memory behind one of the kernel's tables. Words are only added, so snapshots share it."""

from __future__ import annotations

import numpy as np

from shift_nb.engine.kernel.state.discrete import Table
from shift_nb.engine.kernel.state.kernel import Request
from shift_nb.engine.runtime.arena import Words, address_of
from shift_nb.engine.runtime.kernel_host import KernelHost

FIRST_CHUNK, LARGEST_CHUNK = 1 << 10, 1 << 19
NONE: Words = np.zeros(0, np.int64)
LARGE_PAGE = 1 << 18  # in words


def _empty(count: int) -> Words:
    """A large chunk lies on large pages, which the system hands out three times as fast."""
    if count < 2 * LARGE_PAGE:
        return np.empty(count, np.int64)
    words = np.empty(count + LARGE_PAGE, np.int64)
    first = -(address_of(words) // 8) % LARGE_PAGE
    return words[first : first + count]


class Chunks:
    def __init__(self, table: Table, largest: int = LARGEST_CHUNK) -> None:
        self.table, self.largest = table, largest
        self.sealed: list[Words] = []
        self._open = NONE

    def parts(self) -> list[Words]:
        return [*self.sealed, self._open[: self.table.used]] if self.table.used else self.sealed[:]

    def go_on_from(self, parts: list[Words]) -> None:
        self.sealed, self._open = parts[:], NONE
        self.table.used = self.table.room = 0

    def make_room(self, words: int) -> None:
        size = min(self.largest, max(FIRST_CHUNK, 4 * self.table.room))
        size = max(size, 4 * words if 4 * words < self.largest else words)
        self.sealed, self._open = self.parts(), _empty(size)
        self.table.chunk, self.table.used, self.table.room = address_of(self._open), 0, size

    def whole(self) -> Words:
        return np.concatenate([NONE, *self.parts()])


class AllChunks(dict[int, Chunks]):
    """All of a world's tables, by their addresses."""

    def __init__(self, host: KernelHost) -> None:
        host.services[Request.ROOM] = lambda table, words: self[table].make_room(words)

    def add(self, chunks: Chunks) -> Chunks:
        self[chunks.table] = chunks
        return chunks
