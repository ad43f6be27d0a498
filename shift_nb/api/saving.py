"""Puts a world's parts in a `WorldFile` and takes them out, for `World.save` and `load_world`."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from shift_nb.api.display import fetch_view
from shift_nb.api.model import Model, read_model, write_model
from shift_nb.api.world_file import WorldFile, writing
from shift_nb.engine.saving.components import read_components, write_components
from shift_nb.engine.saving.history import read_history, write_history
from shift_nb.engine.saving.solver import fingerprint, read_solver, write_solver
from shift_nb.engine.saving.values import Reader, Writer, named_slots
from shift_nb.engine.simulation import Simulation
from shift_nb.errors import ArgumentError


@dataclass(frozen=True)
class Settings:
    options: dict[str, Any]  # as World takes them
    draws: tuple[float, ...]
    scene: dict[str, Any]


def save(
    path: str | os.PathLike[str],
    model: Model,
    settings: Settings,
    initial: Mapping[str, object],
    sim: Simulation,
) -> None:
    """`initial` has the values that were given for globals, which a reset needs."""
    writer, counted, slots = Writer(), sim.k.statistics, named_slots(sim, sim.layout.top)
    sim.invalidate_if_outdated()
    with writing(path) as file:
        file.write("model.json", write_model(model))
        scene = fetch_view("write_scene")(settings.scene) if settings.scene else {}
        file.write("settings.json", {**vars(settings), "scene": scene})
        state = write_components(sim, writer)
        file.write("history.json", write_history(sim, writer, file.store))
        state["statistics"] = {name: getattr(counted, name) for name in counted.fields}
        state["initial"] = {}
        for name, value in initial.items():
            kind = slots[name].variable.type
            shown = sim.values.outward(sim.values.inward(value, kind), kind, True)
            state["initial"][name] = writer.plain(shown, kind, f"the initial value of {name}")
        file.write("state.json", {**state, "externals": writer.externals})
        file.write("solver.json", write_solver(sim))


def load_model_of(file: WorldFile, functions: Mapping[str, Callable[..., Any]] | None) -> Model:
    model = read_model(file.read("model.json"), functions)
    if lacking := [name for name in model.program.functions if name not in model.functions]:
        given = ", ".join(f'"{name}": ...' for name in lacking)
        raise ArgumentError(
            "This world calls Python functions, which a file does not store. Give them again: "
            f"load_world(path, functions={{{given}}})"
        )
    return model


def load_settings(file: WorldFile) -> Settings:
    saved = file.read("settings.json")
    scene = fetch_view("read_scene")(saved["scene"]) if saved["scene"] else {}
    return Settings(saved["options"], tuple(map(float, saved["draws"])), scene)


def load_state(file: WorldFile, sim: Simulation) -> dict[str, object]:
    """Into a simulation with no components. Returns the values that were given for globals."""
    state, history, solver = map(file.read, ("state.json", "history.json", "solver.json"))
    # Before any code is generated, so that the history's numbers for them hold.
    if [sim.info.symbols[name] for name in history["symbols"]] != [*sim.info.symbols.values()]:
        raise ValueError("a symbol is listed twice")
    reader, slots = Reader(sim, state["externals"]), named_slots(sim, sim.layout.top)
    with sim.working():
        read_components(sim, state, reader)
        read_history(sim, history, reader, file.fetch)
        if solver["engine"] == fingerprint():
            read_solver(sim, solver, reader.components)
    for name in sim.k.statistics.fields:
        setattr(sim.k.statistics, name, state["statistics"].get(name, 0))
    given = state["initial"].items()
    return {name: reader.value(plain, slots[name].variable.type) for name, plain in given}
