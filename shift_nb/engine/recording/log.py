"""The log of transitions and creations, which every world keeps, and the counts that it gives."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shift_nb.engine.analysis.model_info import ModelInfo
from shift_nb.engine.kernel.recording import CODE_BITS, LOG_WORDS
from shift_nb.engine.kernel.state.discrete import Recorder
from shift_nb.engine.recording.chunks import NONE, AllChunks, Chunks
from shift_nb.engine.runtime.arena import Words

Floats = NDArray[np.float64]


class LogRows(NamedTuple):
    time: Floats
    group: Words
    id: Words
    code: Words


class Log:
    def __init__(self, info: ModelInfo, state: Recorder, chunks: AllChunks) -> None:
        self.info = info
        self.transitions, self.births = (
            chunks.add(Chunks(state.log)),
            chunks.add(Chunks(state.births)),
        )

    def _parts(self, last: int | None) -> list[Words]:
        """Tables of the last so many rows, with nothing copied."""
        found, wanted = [NONE], np.inf if last is None else last * LOG_WORDS
        for part in reversed(self.transitions.parts()):
            found.append(part[int(max(0, len(part) - wanted)) :])
            wanted -= len(found[-1])
            if not wanted:
                break
        return [part.reshape(-1, LOG_WORDS) for part in reversed(found)]

    def ids(self, last: int) -> Words:
        ids = np.concatenate([part[:, -1] for part in self._parts(last)])
        ids >>= CODE_BITS
        return ids

    def rows(self, last: int | None = None) -> LogRows:
        time, group, both = np.concatenate(self._parts(last)).T
        return LogRows(time.view(np.float64), group, both >> CODE_BITS, both & (1 << CODE_BITS) - 1)

    def birth_rows(self) -> Words:
        """For each component, the bits of its time of creation, and its first state."""
        time, both = self.births.whole().reshape(-1, 2).T
        rows = np.column_stack([time, both & (1 << CODE_BITS) - 1])
        return rows.repeat(both >> CODE_BITS, axis=0)

    def changes(self, columns: Words) -> tuple[Floats, Words, Words]:
        """When a count rose or fell, which, and by what. `columns` gives each state's, or -1."""
        rows, moves = self.rows(), self.info.moves.in_order
        sources = columns[[group.number for group, _ in moves]][rows.code]
        targets = columns[[group.shape.groups[t.target].number for group, t in moves]][rows.code]
        moved = sources != targets
        born, states = self.birth_rows().T
        time = np.concatenate([rows.time[moved], rows.time[moved], born.view(np.float64)])
        column = np.concatenate([sources[moved], targets[moved], columns[states]])
        change = np.where(np.arange(len(time)) < moved.sum(), -1, 1)
        return time[column >= 0], column[column >= 0], change[column >= 0]
