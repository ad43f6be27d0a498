"""A world's components, history and transitions as DataFrames.

`World` passes its simulation, and for components and traces a type. The engine's records and
samples are copied into the columns.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from shift_nb.api.access import RESERVED
from shift_nb.engine.analysis.memory_layout import Shape, Slot
from shift_nb.engine.kernel import access
from shift_nb.engine.recording.history import History, Selection
from shift_nb.engine.recording.recorder import ID, STATE, TIME, Recorder
from shift_nb.engine.runtime.arena import address_of
from shift_nb.engine.simulation import Simulation
from shift_nb.engine.subset.types import NIL

Array = NDArray[Any]


def components(sim: Simulation, shape: Shape) -> pd.DataFrame:
    sim.show()
    k, tables = sim.k, sim.model.tables
    members = sim.call(access.census, k, shape.first, shape.last)
    ids, groups = np.zeros(members.count, np.int64), np.zeros(members.count, np.int64)
    sim.call(access.export_heads, k, members, address_of(ids), address_of(groups))
    columns = {"state": _states(sim, groups)}
    for name, slot in _columns(shape).items():
        # A subtype has none of its parent's state variables.
        absent, words = _absent(shape, slot, groups), np.zeros_like(ids)
        only = tables.types[shape.number] if slot.variable.role == "state" else NIL
        sim.call(access.export_column, k, members, only, tables.variables[slot], address_of(words))
        sim.check()
        if slot.boxed:
            kind, pairs = slot.variable.type, zip(words.tolist(), absent, strict=True)
            shown = [None if gone else sim.values.outward(word, kind, True) for word, gone in pairs]
            columns[name] = _objects(shown)
        else:
            columns[name] = _column(sim, slot, words, absent)
    sim.showing = False  # so that the next read frees the list of members
    if len(sim.layout.family(shape.type.name)) > 1:
        columns["type"] = _types(sim, groups)
    return pd.DataFrame(columns, index=pd.Index(ids, name="id"))


def trace(
    sim: Simulation,
    recorder: Recorder,
    shape: Shape,
    wanted: Selection,
    names: Collection[str] | None,
) -> pd.DataFrame:
    top = shape is sim.layout.top
    family = [shape] if top else sim.layout.family(shape.type.name)
    slots = {
        n: s for n, s in _columns(shape).items() if s.recorded and (names is None or n in names)
    }
    with sim.all_jumps():
        rows = History(recorder, sim.clock, wanted).rows(family, list(slots.values()))
    columns = (
        {"time": rows.time}
        if top
        else {"time": rows.time, "id": rows.id, "state": _states(sim, rows.group)}
    )
    for (name, slot), values in zip(slots.items(), rows.columns, strict=True):
        absent = _absent(shape, slot, rows.group)
        if not slot.boxed:
            columns[name] = _column(sim, slot, values, absent)
            continue
        versions, which = np.unique(values, return_inverse=True)
        held = recorder.values_of(versions.tolist(), slot.variable.type)
        table = _objects([held[version] for version in versions.tolist()])
        columns[name] = np.where(absent, _objects([None]), table[which])
    if len(family) > 1:
        columns["type"] = _types(sim, rows.group)
    return pd.DataFrame(columns, copy=False)


def jump_rows(sim: Simulation, shape: Shape, since: float, until: float) -> pd.Series[int]:
    """Every component that was made by `until` and has not exited before `since` is listed."""
    total, gone = pd.Series(dtype=np.int64), [np.zeros(0, np.int64)]
    with sim.all_jumps():
        for member in sim.layout.family(shape.type.name):
            for rows in sim.recorder.jump_rows(member) if sim.recorder else ():
                times = rows[:, TIME].view(np.float64)
                made = times <= until
                inside = pd.Series(times[made] >= since).groupby(rows[made, ID]).sum()
                total = total.add(inside, fill_value=0)
                gone.append(
                    rows[(rows[:, STATE] == member.groups["exit"].number) & (times < since), ID]
                )
    return total.drop(np.concatenate(gone), errors="ignore").astype(np.int64)


def counts(sim: Simulation, shape: Shape, sampled: bool) -> pd.DataFrame:
    groups = [group for group in sim.layout.groups[shape.first : shape.last] if not group.exited]
    names = list(dict.fromkeys(group.state.name for group in groups))
    column_of = np.full(len(sim.layout.groups), -1)
    column_of[[group.number for group in groups]] = [names.index(g.state.name) for g in groups]
    when, columns, changes = sim.log.changes(column_of)
    state = sim.k.recorder
    times = sim.clock.of_steps(np.arange(state.tick) * state.every) if sampled else when
    times = np.union1d(times[times < sim.time - sim.clock.instant(sim.time)], [0.0, sim.time])
    rows = np.searchsorted(times + 2 * sim.clock.instant(times), when)
    table = np.zeros((len(times), len(names)), np.int64)
    np.add.at(table, (rows, columns), changes)
    return pd.DataFrame(table.cumsum(axis=0), pd.Index(times, name="time"), names)


def transitions(sim: Simulation, last: int | None) -> pd.DataFrame:
    rows, moves = sim.log.rows(last), sim.info.moves.in_order
    return pd.DataFrame(
        {
            "time": rows.time,
            "group": rows.group,
            "type": _texts([source.shape.type.name for source, _ in moves], rows.code),
            "id": rows.id,
            "source": _texts([source.state.name for source, _ in moves], rows.code),
            "target": _texts([transition.target for _, transition in moves], rows.code),
            "events": _texts([", ".join(map(str, t.labels)) for _, t in moves], rows.code),
        }
    )


def _columns(shape: Shape) -> dict[str, Slot]:
    slots = [slot for slot in shape.slots if not slot.variable.hidden]
    taken, columns = {*RESERVED, *(slot.name for slot in slots)}, {}
    for slot in slots:
        name = slot.name
        while slot.name in RESERVED and name in taken:
            name += "_"
        columns[name] = slot
    return columns


def _absent(shape: Shape, slot: Slot, groups: Array) -> Array:
    if slot.variable.role != "state":
        return np.zeros(len(groups), bool)
    return groups >= shape.first + len(shape.groups)


def _column(sim: Simulation, slot: Slot, words: Array, absent: Array) -> Any:
    if slot.kind == "link":
        return pd.arrays.IntegerArray(words, (words < 0) | absent)
    if slot.kind == "symbol":
        return _texts(list(sim.info.symbols.in_order), np.where(absent, 0, words))
    if slot.kind == "logical":
        return pd.arrays.BooleanArray(words != 0, absent) if absent.any() else words != 0
    return np.where(absent, np.nan, words.view(np.float64)) if absent.any() else words.view(float)


def _objects(values: list[Any]) -> Array:
    return np.fromiter(values, object, len(values))


def _texts(names: list[Any], codes: Array) -> Any:
    return pd.Series([*names, ""]).array.take(codes)


def _states(sim: Simulation, groups: Array) -> Any:
    return _texts([group.state.name for group in sim.layout.groups], groups)


def _types(sim: Simulation, groups: Array) -> Any:
    return _texts([group.shape.type.name for group in sim.layout.groups], groups)
