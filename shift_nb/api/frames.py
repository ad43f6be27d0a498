"""A world's components, history and transitions as DataFrames.

`World` passes its simulation, and for components and traces a type. The engine's records and
samples are copied into the columns.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from shift_nb.api.access import RESERVED
from shift_nb.compiler.typed import ValueType
from shift_nb.engine.analysis.memory_layout import GROUP, ID, Shape, Slot
from shift_nb.engine.discrete.component import Component
from shift_nb.engine.recording.history import Rows, history
from shift_nb.engine.recording.recorder import Recorder, frozen
from shift_nb.engine.runtime.kernel_host import Array
from shift_nb.engine.simulation import Simulation


def components(sim: Simulation, shape: Shape) -> pd.DataFrame:
    family = sim.study.layout.family(shape.type.name)
    members = sim.store.census(family)
    addresses = np.array([c.address for c in members], np.int64)
    words = sim.machine.arrays["words"]
    groups = words[addresses + GROUP]
    columns = {"state": _states(sim, groups)}
    for name, slot in _columns(shape).items():
        # A subtype has none of its parent's state variables.
        absent = _absent(sim, shape, slot, groups)
        if slot.boxed:
            pairs = zip(members, absent, strict=True)
            columns[name] = _objects([None if gone else _held(sim, c, slot) for c, gone in pairs])
            continue
        values = words[np.where(absent, 0, addresses + slot.offset)]
        if slot.kind == "link":
            values = np.where(values, words[values + ID], -1)
        columns[name] = _column(sim, slot, values, absent)
    if len(family) > 1:
        columns["type"] = _types(sim, groups)
    return pd.DataFrame(columns, index=pd.Index(words[addresses + ID], name="id"))


def trace(sim: Simulation, recorder: Recorder, shape: Shape, since: float) -> pd.DataFrame:
    family = sim.study.layout.family(shape.type.name)
    recorded = recorder.slots[2 * shape.number + 1]
    slots = {name: slot for name, slot in _columns(shape).items() if slot in recorded}
    rows: Rows = history(recorder, sim.clock, family, list(slots.values()), since)
    columns = {"time": rows.time, "id": rows.id, "state": _states(sim, rows.group)}
    for (name, slot), values in zip(slots.items(), rows.columns, strict=True):
        absent = _absent(sim, shape, slot, rows.group)
        if not slot.boxed:
            columns[name] = _column(sim, slot, values, absent)
            continue
        versions, which = np.unique(values, return_inverse=True)
        held = recorder.versions.values(versions.tolist())
        table = _objects([_shown(sim, held[v], slot.variable.type) for v in versions.tolist()])
        columns[name] = np.where(absent, _objects([None]), table[which])
    if len(family) > 1:
        columns["type"] = _types(sim, rows.group)
    return pd.DataFrame(columns, copy=False)


def transitions(sim: Simulation, last: int | None) -> pd.DataFrame:
    rows, moves = sim.log.rows(last), list(sim.study.moves.in_order)
    group, id_, code = rows[:, 1:].astype(np.int64).T
    return pd.DataFrame(
        {
            "time": rows[:, 0],
            "group": group,
            "type": _texts([source.shape.type.name for source, _ in moves], code),
            "id": id_,
            "source": _texts([source.state.name for source, _ in moves], code),
            "target": _texts([transition.target for _, transition in moves], code),
            "events": _texts([", ".join(map(str, t.labels)) for _, t in moves], code),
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


def _absent(sim: Simulation, shape: Shape, slot: Slot, groups: Array) -> Array:
    if slot.variable.role != "state":
        return np.zeros(len(groups), bool)
    return groups >= shape.first + len(shape.groups)


def _column(sim: Simulation, slot: Slot, words: Array, absent: Array) -> Any:
    if slot.kind == "link":
        return pd.arrays.IntegerArray(words, (words < 0) | absent)
    if slot.kind == "symbol":
        return _texts(list(sim.study.symbols.in_order), np.where(absent, 0, words))
    if slot.kind == "logical":
        return pd.arrays.BooleanArray(words != 0, absent) if absent.any() else words != 0
    return np.where(absent, np.nan, words.view(np.float64)) if absent.any() else words.view(float)


def _held(sim: Simulation, component: Component, slot: Slot) -> Any:
    return _shown(sim, frozen(sim.definitions.last_good(component, slot)), slot.variable.type)


def _shown(sim: Simulation, value: Any, kind: ValueType) -> Any:
    if kind.kind in ("set", "array"):
        return tuple(_shown(sim, item, kind.element) for item in value or () if kind.element)
    return value if kind.kind == "link" else sim.foreign.outward(value, kind)


def _objects(values: list[Any]) -> Array:
    return np.fromiter(values, object, len(values))


def _texts(names: list[Any], codes: Array) -> Any:
    return pd.Series([*names, ""]).array.take(codes)


def _states(sim: Simulation, groups: Array) -> Any:
    return _texts([group.state.name for group in sim.study.layout.groups], groups)


def _types(sim: Simulation, groups: Array) -> Any:
    return _texts([group.shape.type.name for group in sim.study.layout.groups], groups)
