"""Keeps the samples, the jumps and the versions of lists, within a budget of memory."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from shift_nb.compiler.typed import ValueType
from shift_nb.engine.analysis.memory_layout import Shape
from shift_nb.engine.kernel.recording import ADDITION, ITEM, TICK_SHIFT, WHOLE
from shift_nb.engine.kernel.state.discrete import Table
from shift_nb.engine.recording.chunks import LARGEST_CHUNK, AllChunks, Chunks
from shift_nb.engine.runtime.arena import Words, fill_rows
from shift_nb.engine.runtime.values import Values

ID_MASK = (1 << TICK_SHIFT) - 1
# A jump's row begins with these.
TIME, SIDE, ID, STATE, VARIABLES = range(5)


class Samples(Chunks):
    """A chunk's first word is the thinning that was in force when its ticks were counted."""

    def __init__(self, recorder: Recorder, table: Table, width: int) -> None:
        super().__init__(table, max(256, min(LARGEST_CHUNK, recorder.budget // 512)))
        self.recorder, self.width = recorder, width

    def make_room(self, words: int) -> None:
        self.go_on_with_room(words)
        if self.recorder.keep_to_budget():
            self.go_on_with_room(words)

    def go_on_with_room(self, words: int) -> None:
        super().make_room(words + 1)
        self.table.chunk[0], self.table.used = self.recorder.thinning, 1

    def thinned(self, chunk: Words) -> Words:
        """Its rows, thinned and counted as is now in force."""
        rows, factor = chunk[1:].reshape(-1, self.width), self.recorder.thinning // int(chunk[0])
        if factor > 1:
            # The factor is a power of two.
            bits = min(factor.bit_length() - 1, 63 - TICK_SHIFT)
            rows = rows.compress(rows[:, 0] & ((1 << bits) - 1) << TICK_SHIFT == 0, axis=0)
            heads = rows[:, 0].copy()
            rows[:, 0] = heads >> bits & ~ID_MASK | heads & ID_MASK
        return rows


class Recorder:
    def __init__(self, values: Values, chunks: AllChunks, every: float, budget: int) -> None:
        self.values, self.host, self.budget = values, values.host, budget
        self.every = every  # steps of dt between samples, before any thinning
        info, k = self.host.info, self.host.k
        self.state = state = k.recorder
        state.tick, state.every = 1, every
        shapes = info.layout.all_shapes
        self.recorded = {shape: [s for s in shape.slots if s.recorded] for shape in shapes}
        self.sampled = {shape: info.sampled(shape) for shape in shapes}
        fill_rows(k, state.samples, len(shapes))
        fill_rows(k, state.jumps, len(shapes))
        self.samples = {
            shape: Samples(self, state.samples[shape.number], 1 + len(self.sampled[shape]))
            for shape in shapes
        }
        self.jumps = {shape: Chunks(state.jumps[shape.number]) for shape in shapes}
        self.versions = Chunks(state.versions)
        for each in (*self.samples.values(), *self.jumps.values(), self.versions):
            chunks.add(each)

    @property
    def thinning(self) -> int:
        """The n for which every nth sample is kept."""
        return round(self.state.every / self.every)

    def jump_rows(self, shape: Shape) -> Iterator[Words]:
        width = VARIABLES + len(self.recorded[shape])
        return (part.reshape(-1, width) for part in self.jumps[shape].parts())

    def sample_rows(self, shape: Shape) -> Iterator[Words]:
        if not shape.number:
            # The globals' samples would have only their ticks, and so are not stored.
            end, most = self.state.tick, LARGEST_CHUNK
            parts = (np.arange(i, min(end, i + most)) for i in range(1, end, most))
            return (ticks[:, None] << TICK_SHIFT for ticks in parts)
        return map(self.samples[shape].thinned, self.samples[shape].parts())

    def keep_to_budget(self) -> bool:
        """Returns whether the thinning has grown."""
        # Jumps are never dropped, and must not crowd out the samples altogether.
        room = max(self.budget - _bytes(self.jumps.values()), self.budget // 4)
        excess, before = _bytes(self.samples.values()) - room, self.thinning
        # Old chunks are thinned only as their memory is needed, which spreads the cost.
        while excess > 0:
            thinning = self.thinning
            for samples in self.samples.values():
                for i, chunk in enumerate(samples.sealed):
                    if excess > 0 and chunk[0] < thinning:
                        samples.sealed[i] = np.append(thinning, samples.thinned(chunk))
                        excess -= chunk.nbytes - samples.sealed[i].nbytes
                samples.sealed = [chunk for chunk in samples.sealed if len(chunk) > 1]
            excess = _bytes(self.samples.values()) - room
            if excess > 0:
                self._thin_further()
        return self.thinning != before

    def _thin_further(self) -> None:
        if self.thinning == 1:
            self.host.notices.append(
                f"The recording has reached its budget of {self.budget / 2**20:.3g} MB, so regular "
                "samples are being thinned out; every jump is kept. Give record= a longer "
                "interval, or raise record_budget=."
            )
        for samples in self.samples.values():
            samples.go_on_from(samples.parts())
        self.state.tick = (self.state.tick + 1) // 2
        self.state.every *= 2

    def values_of(self, versions: Iterable[int], kind: ValueType) -> dict[int, Any]:
        """What a list or an external was in each of these versions, with ids for links."""
        words, found = self.versions.whole(), {0: None if kind.kind == "external" else ()}
        for version in sorted(versions):
            changes, base = [], version
            while base not in found and words[base] != WHOLE:
                changes.append(base)
                base = int(words[base - 1])
            value = found[base] if base in found else self.decode(words, base + 1, kind)[0]
            if changes and kind.element:
                items: Any = dict.fromkeys(value or ()) if kind.kind == "set" else list(value or ())
                for at in reversed(changes):
                    item = self.decode(words, at + 1, kind.element)[0]
                    if words[at] >= ITEM:
                        items[words[at] - ITEM] = item
                    else:
                        items.setdefault(item) if words[at] == ADDITION else items.pop(item, None)
                value = tuple(items)
            found[version] = value
        return found

    def decode(self, words: Words, at: int, kind: ValueType) -> tuple[Any, int]:
        word = int(words[at])
        if kind.element:
            items, at = [], at + 1
            for _ in range(word):
                item, at = self.decode(words, at, kind.element)
                items.append(item)
            return tuple(items), at
        if kind.kind == "link":
            return word if word >= 0 else None, at + 1
        if kind.kind == "external":
            return self.values.recorded.get(word), at + 1
        return self.values.outward(word, kind), at + 1


def _bytes(tables: Iterable[Chunks]) -> int:
    return sum(chunk.nbytes for chunks in tables for chunk in chunks.sealed)
