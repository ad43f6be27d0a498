"""Merges samples and jumps into one table. A sample takes what it lacks from the jump before it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shift_nb.engine.analysis.memory_layout import Shape, Slot
from shift_nb.engine.clock import Clock
from shift_nb.engine.kernel.recording import BEFORE, TICK_SHIFT
from shift_nb.engine.recording.recorder import ID, ID_MASK, SIDE, STATE, TIME, VARIABLES, Recorder

Column = NDArray[Any]


@dataclass(frozen=True)
class Selection:
    """The rows that are wanted. The others are dropped chunk by chunk, and never take memory."""

    since: float = 0.0
    until: float = np.inf
    ids: Collection[int] | None = None
    most_rows: int | None = None  # of regular samples
    jumps: bool = True


@dataclass
class Rows:
    time: Column
    id: Column
    group: Column
    columns: list[Column]  # of words


class History:
    def __init__(self, recorder: Recorder, clock: Clock, wanted: Selection) -> None:
        self.recorder, self.clock, self.wanted = recorder, clock, wanted
        self.ids = None if wanted.ids is None else np.fromiter(wanted.ids, np.int64)
        self.nth = 1

    def rows(self, shapes: list[Shape], slots: list[Slot]) -> Rows:
        if self.wanted.most_rows:
            chunks = (rows for shape in shapes for rows in self.recorder.sample_rows(shape))
            count = sum(len(self._chosen(rows[:, :1])) for rows in chunks)
            self.nth = max(1, -(-count // self.wanted.most_rows))
        parts = [part for shape in shapes for part in self._parts(shape, slots)]
        time, id_, group, *columns = (np.concatenate(column) for column in zip(*parts, strict=True))
        del parts
        # The sort is stable, which keeps a jump's two sides in order.
        order = np.argsort(time + 1j * id_, kind="stable")
        ends = np.searchsorted(
            time[order], [self.wanted.since, np.nextafter(self.wanted.until, np.inf)]
        )
        order = order[ends[0] : ends[1]]
        return Rows(time[order], id_[order], group[order], [column[order] for column in columns])

    def _times(self, heads: Column) -> Column:
        times: Column = self.clock.of_steps((heads >> TICK_SHIFT) * self.recorder.state.every)
        return times

    def _chosen(self, samples: Column) -> Column:
        wanted, heads = self.wanted, samples[:, 0]
        if len(heads) and (wanted.since > 0 or wanted.until < np.inf):
            first, last = self._times(heads[[0, -1]])
            if last < wanted.since or first > wanted.until:
                return samples[:0]
            times = self._times(heads)
            samples = samples[(times >= wanted.since) & (times <= wanted.until)]
        if self.nth > 1:
            samples = samples[(samples[:, 0] >> TICK_SHIFT) % self.nth == 0]
        if self.ids is not None:
            samples = samples[np.isin(samples[:, 0] & ID_MASK, self.ids)]
        return samples

    def _jumps(self, shape: Shape, columns: list[int]) -> Column:
        """By id and then by time."""
        parts = [np.zeros((0, len(columns)), np.int64)]
        for rows in self.recorder.jump_rows(shape):
            parts.append(
                (rows if self.ids is None else rows[np.isin(rows[:, ID], self.ids)])[:, columns]
            )
        jumps = np.concatenate(parts)
        jumps = jumps[np.argsort(jumps[:, ID], kind="stable")]
        # A second jump at one time starts from the row that the first ended with.
        repeated = (jumps[1:, SIDE] == BEFORE) & _same_moment(jumps)
        return np.delete(jumps, np.flatnonzero(repeated) + 1, axis=0)

    def _parts(self, shape: Shape, slots: list[Slot]) -> list[list[Column]]:
        recorded, all_sampled = self.recorder.recorded[shape], self.recorder.sampled[shape]
        held = [slot for slot in slots if slot in recorded]
        sampled = [slot for slot in slots if slot in all_sampled]
        jumps = self._jumps(
            shape, [*range(VARIABLES), *(VARIABLES + recorded.index(s) for s in held)]
        )
        times, ids = jumps[:, TIME].view(np.float64), jumps[:, ID]
        columns = [0, *(1 + all_sampled.index(slot) for slot in sampled)]
        chunks = [
            self._chosen(rows).take(columns, axis=1) for rows in self.recorder.sample_rows(shape)
        ]
        samples = np.concatenate([np.zeros((0, len(columns)), np.int64), *chunks])
        del chunks
        sample_times, sample_ids = self._times(samples[:, 0]), samples[:, 0] & ID_MASK
        if not shape.number:
            sample_ids = sample_ids - 1
        # Complex numbers sort by id and then by time.
        slack = 2 * self.clock.instant(times)
        last = (
            np.searchsorted(ids + 1j * (times - slack), sample_ids + 1j * sample_times, "right") - 1
        )
        # A sample at the time of a jump is the same as its row before.
        apart = sample_times > (times + slack)[last]
        if not apart.all():
            samples, last, sample_times = samples[apart], last[apart], sample_times[apart]
        from_jumps = [times, ids, jumps[:, STATE]]
        from_samples = [sample_times, ids[last], jumps[:, STATE][last]]
        for slot in slots:
            column = jumps[:, VARIABLES + held.index(slot)] if slot in held else np.zeros_like(ids)
            from_jumps.append(column)
            from_samples.append(
                samples[:, 1 + sampled.index(slot)] if slot in sampled else column[last]
            )
        if not self.wanted.jumps:
            regular, from_jumps[0] = self._on_samples(shape, jumps, times, slack)
            from_jumps = [column[regular] for column in from_jumps]
        return [from_samples, from_jumps]

    def _on_samples(
        self, shape: Shape, jumps: Column, times: Column, slack: Column
    ) -> tuple[Column, Column]:
        """The rows that stand for a sample: live ones that end an instant at a sample's time."""
        every = self.recorder.state.every
        nearest = self.clock.of_steps(np.rint(times / self.clock.of_steps(every)) * every)
        live = jumps[:, STATE] != shape.groups["exit"].number
        final = np.append(~_same_moment(jumps), True)[: len(jumps)]
        return final & live & (abs(times - nearest) <= slack), nearest


def _same_moment(jumps: Column) -> Column:
    """For each row but the first, whether it has the id and the time of the one before."""
    same: Column = (jumps[1:, TIME] == jumps[:-1, TIME]) & (jumps[1:, ID] == jumps[:-1, ID])
    return same
