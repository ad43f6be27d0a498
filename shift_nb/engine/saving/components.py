"""The components at the time that the world shows: types, states, variables and connections."""

from __future__ import annotations

from typing import Any

from shift_nb.engine.analysis.memory_layout import Shape
from shift_nb.engine.kernel import access, revival
from shift_nb.engine.kernel.discrete import states
from shift_nb.engine.kernel.state.components import Component, List, Observer, Time
from shift_nb.engine.kernel.state.model import CONNECTION_WORDS
from shift_nb.engine.saving.values import Reader, Writer, named_slots, shape_named, type_name
from shift_nb.engine.simulation import Simulation

# A longer set or array is stored once, however many variables hold it.
SHORT = 8


def connections(c: Component, shape: Shape) -> list[Observer]:
    """Nil for those not in force."""
    first, count = shape.connection_words, len(c.state.type.connections)
    return [Observer(c.words[first + CONNECTION_WORDS * i]) for i in range(count)]


def write_components(sim: Simulation, writer: Writer) -> dict[str, Any]:
    k, variables = sim.k, sim.model.tables.variables
    slots = {shape: named_slots(sim, shape) for shape in sim.layout.all_shapes}
    found, lists, places = [], list[Any](), dict[int, int]()
    sim.show()
    for c in k.store.everyone:
        group, values = sim.host.group_of(c), {}
        sim.call(access.bring_up_to_date, k, c)
        sim.check()
        for name, slot in slots[group.shape].items():
            word, kind = c.words[variables[slot].offset], slot.variable.type
            if not (slot.is_list and word in places):
                what = f"{name} of {sim.host.who(c)}" if slot.boxed else ""
                values[name] = writer.plain(sim.values.outward(word, kind, True), kind, what)
            if slot.is_list and List(word).count > SHORT:
                if word not in places:
                    places[word] = len(lists)
                    lists.append(values[name])
                values[name] = {"list": places[word]}
        entry = {"id": c.id, "type": type_name(group.shape), "state": group.state.name}
        entry["variables"] = values
        if made := connections(c, group.shape):
            entry["connected"] = [each.target.id if each else None for each in made]
        if group.shape.entry_time:
            entered = Time(c.words.at(group.shape.entry_time))
            entry["entered"] = [entered.high, entered.low]
        found.append(entry)
    counts = {"created": k.store.next_id, "drawn": k.actions.drawn}
    return {"time": sim.time, **counts, "components": found, "lists": lists}


def read_components(sim: Simulation, saved: dict[str, Any], reader: Reader) -> None:
    """Into a simulation that has none yet."""
    k, tables, entries = sim.k, sim.model.tables, saved["components"]
    ids = [entry["id"] for entry in entries]
    if ids[0] != -1 or sorted({*ids, saved["created"]}) != [*ids, saved["created"]]:
        raise ValueError("the ids are out of order")
    if not (0 <= saved["time"] < 1e300 and saved["drawn"] >= 0):
        raise ValueError("the time or the count of random numbers is impossible")
    k.now.high = k.run.shown = k.run.label = saved["time"]
    k.grid.count = 0 if k.options.locating else sim.clock.whole_steps(saved["time"])
    k.store.next_id, k.actions.drawn = saved["created"], saved["drawn"]
    recording, k.options.recording = k.options.recording, False
    for entry in entries:
        shape = shape_named(sim, entry["type"])
        if (entry["id"] < 0) != (shape is sim.layout.top):
            raise ValueError(f"component {entry['id']} has no type")
        sim.model.compile_type(shape.number)
        state = tables.states[shape.groups[entry["state"]].number]
        reader.components[entry["id"]] = sim.call(revival.revive, k, state, entry["id"])
    slots = {shape: named_slots(sim, shape) for shape in sim.layout.all_shapes}
    lists: dict[tuple[int, str], int] = {}
    for entry, c in zip(entries, reader.components.values(), strict=True):
        shape = sim.host.group_of(c).shape
        for name, slot in slots[shape].items():
            plain, kind = entry["variables"][name], slot.variable.type
            if slot.is_list and isinstance(plain, dict):
                key = plain["list"], str(kind)
                word = lists[key] = lists.get(key) or reader.word(saved["lists"][key[0]], kind)
            else:
                word = reader.word(plain, kind)
            sim.call(revival.give_value, k, c, tables.variables[slot], word)
        if shape.entry_time:
            entered = Time(c.words.at(shape.entry_time))
            entered.high, entered.low = entry["entered"]
    for entry, c in zip(entries, reader.components.values(), strict=True):
        shape = sim.host.group_of(c).shape
        targets = entry.get("connected", ())
        for i, (connection, target) in enumerate(zip(shape.connections, targets, strict=True)):
            if target is not None:
                other = reader.components[target]
                if (
                    sim.layout.slots[connection.variable]
                    not in sim.host.group_of(other).shape.slots
                ):
                    raise ValueError(f"component {target} has no {connection.variable.name}")
                sim.call(states.connect, k, c, i, other)
    sim.call(revival.finish_reviving, k)
    k.options.recording = recording
    sim.zeno.forget()
    sim.check()
