"""The log and the recording, as tables of 64-bit words with named columns.

A number is stored as its bits, a link as an id or -1, a symbol and a state as places in lists of
names, and a set, array or external as the number of a *version*. A version is a whole value, or a
change to an earlier one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from shift_nb.compiler.typed import ValueType
from shift_nb.engine.analysis.memory_layout import Shape, Slot
from shift_nb.engine.kernel.recording import CODE_BITS, ITEM, LOG_WORDS, WHOLE
from shift_nb.engine.kernel.state.components import ListCell
from shift_nb.engine.recording.recorder import ID, SIDE, STATE, VARIABLES, Recorder
from shift_nb.engine.runtime.arena import Words
from shift_nb.engine.saving.values import Reader, Writer, shape_named, type_name
from shift_nb.engine.simulation import Simulation
from shift_nb.engine.subset.memory import add_row, push, word_of

# In an instant that is not over, SIDE says this of the row from before it.
CHANGED, JUMPED, CREATED = range(3)
CHANGES = ("whole", "add", "remove")

Store = Callable[[Words], str]
Fetch = Callable[[str], Words]


def _moves(sim: Simulation) -> list[tuple[str, str, int]]:
    """Each transition by its type, its source, and its place among those from there."""
    moves = sim.info.moves.in_order
    return [(type_name(g.shape), g.state.name, g.transitions.index(t)) for g, t in moves]


def _states(sim: Simulation) -> list[tuple[str, str]]:
    return [(type_name(group.shape), group.state.name) for group in sim.layout.groups]


def _names(slots: Iterable[Slot]) -> list[str]:
    return [slot.name for slot in slots]


def write_history(sim: Simulation, writer: Writer, store: Store) -> dict[str, Any]:
    """`store` files a table, and gives its name."""
    rows, births = sim.log.rows(), sim.log.birth_rows()
    saved: dict[str, Any] = {
        "symbols": sim.info.symbols.in_order[:],
        "states": _states(sim),
        "moves": _moves(sim),
        "transitions": sim.k.recorder.transitions,
        "log": store(np.column_stack([rows.time.view(np.int64), rows.group, rows.id, rows.code])),
        "births": store(births),
    }
    if recorder := sim.recorder:
        saved |= {"tick": recorder.state.tick, "thinning": recorder.thinning, "types": {}}
        for shape in sim.layout.all_shapes:
            saved["types"][type_name(shape)] = _write_type(sim, recorder, shape, writer, store)
    return saved


def _unfinished(sim: Simulation, shape: Shape, width: int) -> Words:
    state, rows = sim.k.recorder, []
    for capture in (state.captures[i] for i in range(len(state.captures))):
        c = capture.component
        if c.state.type.number == shape.number and not c.undone:
            if capture.row < 0:
                rows.append([0, CREATED, c.id, c.state.number, *[0] * (width - VARIABLES)])
            else:
                before = (state.before[capture.row + j] for j in range(width - ID))
                rows.append([0, JUMPED if c.jumped else CHANGED, *before])
    return np.array(rows, np.int64).reshape(-1, width)


def _write_type(
    sim: Simulation, recorder: Recorder, shape: Shape, writer: Writer, store: Store
) -> dict[str, Any]:
    recorded, samples = recorder.recorded[shape], recorder.samples[shape]
    jumps = [*recorder.jump_rows(shape), _unfinished(sim, shape, VARIABLES + len(recorded))]
    members = [c for c in sim.k.store.everyone if c.state.type.number == shape.number]
    versions = {}
    for column, slot in enumerate(recorded, VARIABLES):
        if slot.boxed:
            latest = [(c.id, ListCell(c.words.at(slot.offset)).version) for c in members]
            wanted = {v for rows in jumps for v in rows[:, column].tolist()}
            wanted |= {version for _, version in latest}
            what = f"the history of {slot.name}" + f" of {shape.type.name}" * bool(shape.number)
            entries = _write_versions(recorder, wanted, slot.variable.type, writer, what)
            versions[slot.name] = {"entries": entries, "latest": latest}
    return {
        "recorded": _names(recorded),
        "jumps": [store(rows) for rows in jumps[:-1]],
        "unfinished": store(jumps[-1]),
        "sampled": _names(recorder.sampled[shape]),
        "samples": [store(samples.thinned(chunk)) for chunk in samples.parts()],
        "versions": versions,
    }


def _write_versions(
    recorder: Recorder, wanted: set[int], kind: ValueType, writer: Writer, what: str
) -> list[list[Any]]:
    """Each is its number, that of the one before, the change or an index, and the value."""
    words, entries = recorder.versions.whole(), dict[int, list[Any]]()
    for version in wanted:
        while version and version not in entries:
            change = int(words[version])
            base = 0 if change == WHOLE else int(words[version - 1])
            of = kind if change == WHOLE else kind.element
            assert of
            value = writer.plain(recorder.decode(words, version + 1, of)[0], of, what)
            how = CHANGES[change] if change < ITEM else change - ITEM
            entries[version], version = [version, base, how, value], base
    return [entries[version] for version in sorted(entries)]


def _renumbered(saved: list[Any], present: list[Any]) -> Words:
    places = {name: i for i, name in enumerate(present)}
    return np.array([places[tuple(name)] for name in saved], np.int64)


def _table(rows: Words, width: int) -> Words:
    if rows.dtype != np.int64 or rows.shape[1:] != (width,):
        raise ValueError("a table of the history has the wrong columns")
    return rows


def read_history(sim: Simulation, saved: dict[str, Any], reader: Reader, fetch: Fetch) -> None:
    """The symbols must have been numbered as they were, and the components read."""
    states, log = _renumbered(saved["states"], _states(sim)), _table(fetch(saved["log"]), 4)
    codes = _renumbered(saved["moves"], _moves(sim))[log[:, 3]]
    log = np.column_stack([log[:, :2], log[:, 2] << CODE_BITS | codes]).reshape(-1, LOG_WORDS)
    births = _table(fetch(saved["births"]), 2)
    births[:, 1] = 1 << CODE_BITS | states[births[:, 1]]
    sim.log.transitions.go_on_from([log.ravel()])
    sim.log.births.go_on_from([births.ravel()])
    sim.k.recorder.transitions = saved["transitions"]
    recorder, versions = sim.recorder, list[int]()
    if not recorder:
        return
    if saved["thinning"] < 1 or saved["tick"] < 1:
        raise ValueError("the samples are numbered wrongly")
    recorder.state.tick, recorder.state.every = saved["tick"], recorder.every * saved["thinning"]
    for name, part in saved["types"].items():
        shape = shape_named(sim, name)
        recorded, sampled = recorder.recorded[shape], recorder.sampled[shape]
        order = [*range(VARIABLES), *(VARIABLES + part["recorded"].index(s.name) for s in recorded)]
        width = VARIABLES + len(part["recorded"])
        tables = [_table(fetch(n), width)[:, order] for n in (*part["jumps"], part["unfinished"])]
        for rows in tables:
            rows[:, STATE] = states[rows[:, STATE]]
        for column, slot in enumerate(recorded, VARIABLES):
            if slot.boxed:
                numbers = _read_versions(sim, part["versions"][slot.name], slot, reader, versions)
                for rows in tables:
                    rows[:, column] = [numbers[old] for old in rows[:, column].tolist()]
        _resume_instant(sim, shape, tables.pop(), reader)
        recorder.jumps[shape].go_on_from([rows.ravel() for rows in tables])
        order = [0, *(1 + part["sampled"].index(slot.name) for slot in sampled)]
        chunks = (_table(fetch(n), 1 + len(part["sampled"]))[:, order] for n in part["samples"])
        recorder.samples[shape].go_on_from([np.append(recorder.thinning, rows) for rows in chunks])
    recorder.versions.go_on_from([np.array(versions, np.int64)])
    recorder.state.version_words = len(versions)


def _read_versions(
    sim: Simulation, saved: dict[str, Any], slot: Slot, reader: Reader, words: list[int]
) -> dict[int, int]:
    """Adds them to `words`, and gives each old number's new one."""
    numbers, kind = {0: 0}, slot.variable.type

    def encode(value: Any, of: ValueType | None) -> list[int]:
        assert of
        if of.element:
            return [len(value), *(word for item in value for word in encode(item, of.element))]
        if of.kind == "link":
            return [-1 if value is None else int(value)]
        if of.kind == "number":
            return [word_of(value)]
        word = reader.word(value, of)
        if of.kind == "external" and word:
            sim.values.recorded[word] = reader.value(value, of)
        return [word]

    for version, base, how, value in saved["entries"]:
        change = CHANGES.index(how) if isinstance(how, str) else ITEM + abs(how)
        entry = [numbers[base], change, *encode(value, kind if change == WHOLE else kind.element)]
        numbers[version] = len(words) + 1
        words += entry
    for id_, version in saved["latest"]:
        c = reader.components[id_]
        if slot not in sim.host.group_of(c).shape.slots:
            raise ValueError(f"component {id_} has no {slot.name}")
        ListCell(c.words.at(slot.offset)).version = numbers[version]
    return numbers


def _resume_instant(sim: Simulation, shape: Shape, rows: Words, reader: Reader) -> None:
    k, state = sim.k, sim.k.recorder
    for row in rows.tolist():
        c = reader.components[row[ID]]
        if sim.host.group_of(c).shape is not shape:
            raise ValueError(f"component {c.id} is not a {shape.type.name}")
        c.captured, c.jumped, state.changed = True, row[SIDE] == JUMPED, True
        capture = add_row(k, state.captures)
        capture.component, capture.row = c, -1 if row[SIDE] == CREATED else len(state.before)
        for word in row[ID:]:
            push(k, state.before, word)
