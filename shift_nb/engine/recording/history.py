"""Merges samples and jumps into one table. A sample takes what it lacks from the jump before it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shift_nb.engine.analysis.memory_layout import Shape, Slot
from shift_nb.engine.clock import Clock
from shift_nb.engine.kernel.record import BEFORE, TICK_SHIFT
from shift_nb.engine.recording.recorder import ID_MASK, Recorder
from shift_nb.engine.runtime.kernel_host import Array

TIME, SIDE, ID, GROUP, VARIABLES = range(5)


@dataclass
class Rows:
    time: Array
    id: Array
    group: Array
    columns: list[Array]  # of words


def history(
    recorder: Recorder, clock: Clock, shapes: list[Shape], slots: list[Slot], since: float
) -> Rows:
    parts = [part for shape in shapes for part in _parts(recorder, clock, shape, slots, since)]
    time, id_, group, *columns = (np.concatenate(column) for column in zip(*parts, strict=True))
    # Both sorts are stable, which keeps a jump's two sides in order.
    order = np.argsort(time + 1j * id_, kind="stable")
    order = order[np.searchsorted(time[order], since) :]
    return Rows(time[order], id_[order], group[order], [column[order] for column in columns])


def _parts(
    recorder: Recorder, clock: Clock, shape: Shape, slots: list[Slot], since: float
) -> list[list[Array]]:
    jumps = recorder.jumps(shape)
    jumps = jumps[np.argsort(jumps[:, ID], kind="stable")]
    times = jumps[:, TIME].view(np.float64)
    # A second jump at one time starts from the row that the first ended with.
    repeated = (
        (jumps[1:, SIDE] == BEFORE) & (times[1:] == times[:-1]) & (jumps[1:, ID] == jumps[:-1, ID])
    )
    jumps = np.delete(jumps, np.flatnonzero(repeated) + 1, axis=0)
    times, ids = jumps[:, TIME].view(np.float64), jumps[:, ID]

    every = recorder.every * recorder.stride
    samples = recorder.samples(shape, int(min(since, clock.now) / clock.of_steps(every)) - 1)
    ticks = (samples[:, 0] >> TICK_SHIFT) * recorder.stride
    sample_times, sample_ids = clock.of_steps(ticks * recorder.every), samples[:, 0] & ID_MASK
    # Complex numbers sort by id and then by time.
    slack = 2 * clock.k.instant
    last = np.searchsorted(ids + 1j * (times - slack), sample_ids + 1j * sample_times, "right") - 1
    # A sample at the time of a jump is the same as its row before.
    apart = sample_times > times[last] + slack
    if not apart.all():
        samples, last, sample_times = samples[apart], last[apart], sample_times[apart]

    sampled, held = recorder.slots[2 * shape.number], recorder.slots[2 * shape.number + 1]
    from_jumps = [times, ids, jumps[:, GROUP]]
    from_samples = [sample_times, ids[last], jumps[:, GROUP][last]]
    for slot in slots:
        column = jumps[:, VARIABLES + held.index(slot)] if slot in held else np.zeros_like(ids)
        from_jumps.append(column)
        from_samples.append(
            samples[:, 1 + sampled.index(slot)] if slot in sampled else column[last]
        )
    return [from_samples, from_jumps]
