"""The steps under way: paths, clusters, clocks and timers, with the observers of `observers.py`.

It only makes sense to the engine that wrote it. No address or position is stored, so whatever a
file says, the kernel's pointers stay sound.
"""

from __future__ import annotations

from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

from shift_nb.engine.kernel import revival
from shift_nb.engine.kernel.clock import clock_of
from shift_nb.engine.kernel.continuous import clusters
from shift_nb.engine.kernel.evaluation.guards import result_of
from shift_nb.engine.kernel.evaluation.paths import new_path, path_words
from shift_nb.engine.kernel.evaluation.timers import set_timer
from shift_nb.engine.kernel.state import continuous
from shift_nb.engine.kernel.state.components import Clock, Component, Result
from shift_nb.engine.kernel.state.continuous import Alarm, Timer
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.saving.fields import fields_of, refill, set_fields
from shift_nb.engine.saving.observers import read_observers, write_observers
from shift_nb.engine.simulation import Simulation
from shift_nb.engine.subset.types import Struct

PARTS = {
    "now": "high low",
    "run": "label participants participants_limit stuck edited between_ticks",
    "stepper": "length windows work wasted penalty halvings reopen unchecked",
    "crossings": "chattering",
    "grid": "count coupled",
    "crowd": "steps review patience gain vectorised",
    "step_check": "steps last next transitions",
}
MOTION = "step used since evidence patience short_steps stiff fine restarting"
VARIABLE = "peak error drift latest_drift drifts last_wrong outrun"
CLOCK = "start rate origin"
POPULATION = "reach restarts scalar_guards"


@cache
def fingerprint() -> str:
    package, digest = Path(__file__).parents[2], sha256()
    for path in sorted(
        p for part in ("compiler", "engine") for p in (package / part).rglob("*.py")
    ):
        digest.update(path.read_bytes().replace(b"\r", b""))
    return digest.hexdigest()


def _numbers(sim: Simulation, c: Component) -> list[int]:
    """The words of a record that hold integrated variables, and the slack of its invariants."""
    shape = sim.host.group_of(c).shape
    return [*c.state.offsets, *range(shape.invariant_words, shape.entry_time or shape.size)]


def _clocks(sim: Simulation, c: Component) -> dict[str, Clock]:
    slots = sim.host.group_of(c).shape.slots
    return {slot.name: clock_of(c, slot.offset) for slot in slots if slot.clock}


def _path(c: Component, path: continuous.Path) -> list[float] | None:
    size = path_words(len(c.state.offsets))
    return [path.reals[i] for i in range(size)] if path else None


def _write_component(sim: Simulation, c: Component) -> dict[str, Any]:
    saved = {
        "numbers": [c.reals[word] for word in _numbers(sim, c)],
        "clocks": {name: fields_of(cell, CLOCK) for name, cell in _clocks(sim, c).items()},
        "guards": [result_of(c, test) for test in c.state.tests],
    }
    if not (motion := c.motion):
        return saved
    forecast = "path" if motion.forecast == motion.path else _path(c, motion.forecast)
    paths = {"path": _path(c, motion.path), "forecast": forecast}
    return saved | paths | fields_of(motion, MOTION)


def _rows(k: Kernel) -> list[tuple[Struct, str]]:
    return [
        *((getattr(k, name), fields) for name, fields in PARTS.items()),
        *((k.variables[i], VARIABLE) for i in range(len(k.variables))),
        *((k.store.populations[i], POPULATION) for i in range(len(k.store.populations))),
    ]


def _own_timers(k: Kernel) -> list[tuple[Timer, Alarm]]:
    steps = ((cluster.timer, Alarm.STEP) for cluster in k.stepper.clusters)
    return [(k.stepper.window, Alarm.WINDOW), (k.grid.tick, Alarm.TICK), *steps]


def write_solver(sim: Simulation) -> dict[str, Any]:
    k, sim.showing = sim.k, False
    sim.call(revival.return_to_instant, k)
    populations = (k.store.populations[i] for i in range(len(k.store.populations)))
    observers, watched = write_observers(sim)
    heap = [k.crossings.timers[i].timer for i in range(len(k.crossings.timers))]
    timers = {int(timer): i for i, timer in enumerate([t for t, _ in _own_timers(k)] + watched)}
    return {
        "engine": fingerprint(),
        "fields": [fields_of(*each) for each in _rows(k)],
        "components": [_write_component(sim, c) for c in k.store.everyone],
        "populations": [[c.id for c in each.members] for each in populations],
        "clusters": [[each.length, [c.id for c in each.members]] for each in k.stepper.clusters],
        "restarts": [c.id for c in k.stepper.restarts],
        "looked": [c.id for c in k.agenda.looked],
        "observers": observers,
        "timers": [
            [timers[timer], timer.alarm == Alarm.SEARCH, fields_of(timer, "date")] for timer in heap
        ],
    }


def _read_path(k: Kernel, c: Component, terms: list[float] | None) -> continuous.Path:
    if terms is None:
        return continuous.Path(0)
    path, size = new_path(k, len(c.state.offsets)), path_words(len(c.state.offsets))
    for i, term in zip(range(size), terms, strict=True):
        path.reals[i] = term
    return path


def _read_component(sim: Simulation, c: Component, saved: dict[str, Any]) -> None:
    for word, value in zip(_numbers(sim, c), saved["numbers"], strict=True):
        c.reals[word] = value
    for name, cell in _clocks(sim, c).items():
        set_fields(cell, CLOCK, saved["clocks"][name])
    for test, result in zip(c.state.tests, saved["guards"], strict=True):
        c.words[test.word] |= (Result(result & 3) if test.guard else result & 1) << test.shift
    if motion := c.motion:
        set_fields(motion, MOTION, saved)
        motion.path, forecast = _read_path(sim.k, c, saved["path"]), saved["forecast"]
        motion.forecast = motion.path if forecast == "path" else _read_path(sim.k, c, forecast)


def read_solver(sim: Simulation, saved: dict[str, Any], by_id: dict[int, Component]) -> None:
    """Once the components have been read."""
    k = sim.k
    for (struct, names), values in zip(_rows(k), saved["fields"], strict=True):
        set_fields(struct, names, values)
    for c, part in zip(k.store.everyone, saved["components"], strict=True):
        _read_component(sim, c, part)
    for number, ids in zip(range(len(k.store.populations)), saved["populations"], strict=True):
        members = k.store.populations[number].members
        if sorted(ids) != [c.id for c in members]:
            raise ValueError("a state has the wrong members")
        for position, id_ in enumerate(ids):
            members[position], by_id[id_].position = by_id[id_], position
    for length, ids in saved["clusters"]:
        cluster = sim.call(clusters.new_cluster, k)
        cluster.length = length
        for c in map(by_id.__getitem__, ids):
            if c.motion.cluster:
                raise ValueError(f"component {c.id} is in two clusters")
            sim.call(clusters.add_to_cluster, k, cluster, c)
    refill(k, k.stepper.restarts, [by_id[id_] for id_ in saved["restarts"]])
    watched = read_observers(sim, saved["observers"], by_id)
    timers = [*_own_timers(k), *((timer, Alarm.FLIP) for timer in watched)]
    for number, searching, fields in saved["timers"]:
        timer, alarm = timers[number]
        set_fields(timer, "date", fields)
        sim.call(set_timer, k, timer, Alarm.SEARCH if searching and alarm == Alarm.FLIP else alarm)
    # The agenda is not stored: it finds the same transitions by looking at everyone.
    last = dict.fromkeys(by_id[id_] for id_ in saved["looked"])
    refill(k, k.agenda.looked, [*(c for c in k.store.everyone if c not in last), *last])
    sim.call(revival.list_all_offers, k)
    k.crowd.vectorised &= not sim.info.scheme.adaptive
    if k.crowd.vectorised:
        sim.call(revival.restore_lanes, k)
        sim.check()
