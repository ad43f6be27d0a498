"""Keeps the history: the transitions always; samples and jumps when the world records."""

from __future__ import annotations

from array import array
from bisect import bisect_left
from collections.abc import Iterable
from typing import Any

import numpy as np

from shift_nb.engine.analysis.memory_layout import GROUP, ID, Shape, Slot
from shift_nb.engine.analysis.model_info import Study
from shift_nb.engine.discrete.component import Component
from shift_nb.engine.kernel import state
from shift_nb.engine.kernel.record import TICK_SHIFT
from shift_nb.engine.runtime.kernel_host import Array, Machine, words

FIRST_CHUNK_WORDS, LARGEST_CHUNK_WORDS = 1 << 10, 1 << 18
ID_MASK = (1 << TICK_SHIFT) - 1
LOG_COLUMNS = 4  # time, group, id, move

# Rows of a table, each lot with the stride that its ticks count in.
Chunks = list[tuple[int, Array]]


class Log:
    """The transitions. Rows are only ever added, so a snapshot just notes how many there were."""

    def __init__(self) -> None:
        self.open: array[float] = array("d")
        self.groups = 0
        self._earlier: list[tuple[array[float], int]] = []

    def parts(self) -> list[tuple[array[float], int]]:
        return [*self._earlier, (self.open, len(self.open))] if self.open else self._earlier

    def go_on_from(self, parts: list[tuple[array[float], int]]) -> None:
        self._earlier, self.open = parts, array("d")

    def rows(self, last: int | None = None) -> Array:
        found, wanted = [np.zeros(0)], np.inf if last is None else last * LOG_COLUMNS
        for part, length in reversed(self.parts()):
            found.append(np.frombuffer(part[int(max(0, length - wanted)) : length]))
            wanted -= len(found[-1])
            if not wanted:
                break
        return np.concatenate(found[::-1]).reshape(-1, LOG_COLUMNS)


class Versions:
    """Every value that sets, arrays and externals have had. An update costs only its own size."""

    def __init__(self) -> None:
        # The version it builds on, an operator, and items; version 0 is the default value.
        self.entries: list[tuple[int, str, Any]] = [(0, ":=", None)]

    def add(self, base: int, operator: str, value: Any) -> int:
        self.entries.append((base, operator, frozen(value)))
        return len(self.entries) - 1

    def values(self, versions: Iterable[int]) -> dict[int, Any]:
        found: dict[int, Any] = {}
        for version in sorted(versions):
            updates, base = [], version
            while base not in found and self.entries[base][1] != ":=":
                base, operator, items = self.entries[base]
                updates.append((operator, items))
            found[version] = found[base] if base in found else self.entries[base][2]
            if updates:
                members = dict.fromkeys(found[version] or ())
                for operator, items in reversed(updates):
                    for item in items:
                        members.setdefault(item) if operator == "+:=" else members.pop(item, None)
                found[version] = tuple(members)
        return found


def frozen(value: Any) -> Any:
    """Ids in place of components, which the history must not keep alive."""
    if isinstance(value, dict | tuple):
        return tuple(map(frozen, value))
    return value.id if isinstance(value, Component) else value


class Recorder:
    """Table 2n has the samples of shape n, and table 2n + 1 its jumps."""

    def __init__(self, study: Study, machine: Machine, every: float, budget: int) -> None:
        self.machine, self.k, self.budget = machine, machine.k, budget
        self.every = every  # steps between samples, before any thinning
        self.stride = 1
        self.versions = Versions()
        self.shapes = study.layout.all_shapes
        self.slots: list[list[Slot]] = []
        offsets, rows = list(machine.program.offsets), []
        for shape in self.shapes:
            shown = [slot for slot in shape.slots if not slot.variable.hidden]
            shown = [slot for slot in shown if not (slot.boxed and slot.computed)]
            varying = [slot for slot in shown if study.ordering.public[slot].varying]
            for head, slots in (([], varying), ([ID, GROUP], shown)):
                columns = head + [_column(slot) for slot in slots]
                rows.append([len(offsets), len(columns), 0, 0])
                offsets += columns
                self.slots.append(slots)
        self.sealed: list[Chunks] = [[] for _ in rows]
        self.table = np.array(rows, np.int64)
        machine.bind("offsets", np.array(offsets, np.int64))
        machine.bind("tables", self.table.reshape(-1))
        machine.make_table("rows", [words(0)] * len(rows))
        machine.services[state.ROOM_SAMPLES] = self._room_for_samples
        machine.services[state.ROOM_JUMPS] = self._new_chunk
        self.k.tick, self.k.every = 1, every

    def _width(self, table: int) -> int:
        return int(self.table[table, state.COLUMN_COUNT]) + 1 + table % 2

    def _open(self, table: int) -> Array:
        used = self.machine.tables["rows"][table][: self.table[table, state.USED]]
        return used.reshape(-1, self._width(table))

    def jumps(self, shape: Shape) -> Array:
        table = 2 * shape.number + 1
        return np.concatenate([*(rows for _, rows in self.sealed[table]), self._open(table)])

    def samples(self, shape: Shape, first_tick: int) -> Array:
        """From about that tick on. Ticks count in the present stride."""
        table, found = 2 * shape.number, []
        for stride, rows in (*self.sealed[table], (self.stride, self._open(table))):
            start = bisect_left(rows[:, 0], first_tick * (self.stride // stride) << TICK_SHIFT)
            found.append(self._thinned(stride, rows[start:])[1])
        return np.concatenate(found)

    def parts(self) -> list[Chunks]:
        """Everything so far. Rows are only ever added, so this copies none."""
        return [
            [*chunks, (self.stride, self._open(table))]
            if self.table[table, state.USED]
            else chunks[:]
            for table, chunks in enumerate(self.sealed)
        ]

    def go_on_from(self, parts: list[Chunks]) -> None:
        self.sealed = [chunks[:] for chunks in parts]
        self.table[:, [state.USED, state.ROOM]] = 0

    def _new_chunk(self, table: int, least: int = 0) -> None:
        if self.table[table, state.USED]:
            self.sealed[table].append((self.stride, self._open(table)))
        largest = min(LARGEST_CHUNK_WORDS, self.budget // 256)
        size = min(largest, max(FIRST_CHUNK_WORDS, 4 * int(self.table[table, state.ROOM])))
        least = max(least, self._width(table))
        size = max(size, 4 * least if 4 * least < largest else least)
        self.machine.bind_entry("rows", table, np.empty(size, np.int64))
        self.table[table, [state.USED, state.ROOM]] = 0, size

    def _room_for_samples(self, table: int) -> None:
        sizes = self.machine.arrays["sizes"]
        count = sum(sizes[group.number] for group in self.shapes[table // 2].groups.values())
        self._new_chunk(table, int(count) * self._width(table))
        # Jumps are never dropped, and must not crowd out the samples altogether.
        room = max(self.budget - _bytes(self.sealed[1::2]), self.budget // 4)
        excess = _bytes(self.sealed[::2]) - room
        # Old chunks are thinned only as their memory is needed, which spreads the cost.
        while excess > 0:
            for chunks in self.sealed[::2]:
                for i, (stride, rows) in enumerate(chunks):
                    if excess > 0 and stride < self.stride:
                        chunks[i] = self._thinned(stride, rows)
                        excess -= rows.nbytes - chunks[i][1].nbytes
                chunks[:] = [chunk for chunk in chunks if len(chunk[1])]
            if excess > 0:
                self._double_stride()

    def _thinned(self, stride: int, rows: Array) -> tuple[int, Array]:
        factor = self.stride // stride
        if factor > 1:
            rows = rows.compress((rows[:, 0] & (factor - 1) << TICK_SHIFT) == 0, axis=0)
            rows[:, 0] = (rows[:, 0] >> TICK_SHIFT) // factor << TICK_SHIFT | rows[:, 0] & ID_MASK
        return self.stride, rows

    def _double_stride(self) -> None:
        if self.stride == 1:
            self.machine.notices.append(
                f"The recording has reached its budget of {self.budget / 2**20:.3g} MB, so regular "
                "samples are being thinned out; every jump is kept. Give record= a longer "
                "interval, or raise record_budget=."
            )
        self.go_on_from(self.parts())
        self.stride *= 2
        self.k.tick = (self.k.tick + 1) // 2
        self.k.every = self.every * self.stride


def _bytes(tables: list[Chunks]) -> int:
    return sum(rows.nbytes for chunks in tables for _, rows in chunks)


def _column(slot: Slot) -> int:
    return -slot.offset if slot.kind == "link" else slot.offset + slot.boxed
