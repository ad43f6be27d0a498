"""The merging study: run the library's model `<merging>` on a list of arrivals.

Users pass `merge_study` the arrivals, a controller and parameters, and get a `MergeStudy`: the
finished world and two tables of results.
"""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Literal

import pandas as pd

from shift_nb.api import access
from shift_nb.api.model import Model, ModelType, compile_model
from shift_nb.api.progress import Progress
from shift_nb.api.world import World
from shift_nb.arguments import number, positive
from shift_nb.errors import ArgumentError, SimulationError
from shift_nb.highway.merging.arrivals import read_arrivals
from shift_nb.highway.merging.planner import optimal_plan
from shift_nb.suggestions import unknown
from shift_nb.views.backdrop import Backdrop

if TYPE_CHECKING:
    from shift_nb.api.handles import Handle

_POSITIVE = ("phi", "mass", "ca", "cd", "g", "beta")
_RANGES = {"L": (10, 10_000), "run_out": (0, 1000), "dt": (0.01, 1), "vmax": (5, 200)}
# Globals of the library that hold the state of a run, and are no parameters.
_INTERNAL = ("tick", "clear")
_FIGURES = ("entry_time", "travel_time", "exit_speed", "fuel", "energy")
_MOST_TICKS = 10_000_000
# In simulated seconds: how often to look at a run, and how long to bear with no vehicle crossing.
_ROUND = 5.0
_PATIENCE = 600.0


@dataclass(frozen=True, repr=False)
class MergeStudy:
    """A finished run. Both tables have a row for each vehicle, in order of entry.

    `vehicles` has `id, lane, entry_time, travel_time, exit_speed, fuel, energy`. `safety` has `id`,
    the `wait` at the gate, the least `rear_margin`, the `merge_margin` at the merging point, the
    number of `infeasible` ticks, and the vehicle's `component` id in `world`.
    """

    world: World
    vehicles: pd.DataFrame
    safety: pd.DataFrame

    def __repr__(self) -> str:
        mean = self.vehicles[["travel_time", "fuel"]].mean()
        return (
            f"<MergeStudy of {len(self.vehicles)} vehicles: mean travel time "
            f"{mean['travel_time']:.2f} s, mean fuel {mean['fuel']:.1f} mL>"
        )


def merge_study(
    arrivals: str | os.PathLike[str] | pd.DataFrame,
    controller: str | ModelType = "cbf",
    *,
    record: bool | float = True,
    engine: Literal["auto", "native", "python"] = "auto",
    **parameters: float,
) -> MergeStudy:
    """Drive every vehicle of `arrivals` through the merge, and return its figures.

    `arrivals` is a CSV file or a DataFrame with `id, arrival_time, lane, speed`. `controller` is
    `"cbf"` (barrier functions), `"oc"` (optimal control), or a subtype of `Controller` from a model
    that includes `<merging>`. `parameters` set the model's numeric globals, such as `L`, `phi`,
    `vmax` and `beta`. `record` and `engine` are those of `World`.

    >>> from shift_nb.highway import random_arrivals
    >>> study = merge_study(random_arrivals(5), "oc", phi=1.5)
    >>> round(float(study.vehicles.travel_time[0]), 2)
    15.0
    """
    table = read_arrivals(arrivals)
    model = _model(controller)
    values = _parameters(model, parameters, engine)
    dt = values["dt"]
    if table.arrival_time.iloc[-1] > _MOST_TICKS * dt:
        raise ArgumentError(
            f"Vehicle {table.id.iloc[-1]} arrives at {table.arrival_time.iloc[-1]:g} s, more than "
            f"{_MOST_TICKS:,} ticks from the start. Count arrival_time from the first vehicle."
        )
    # A vehicle's label in the model is its place in the sorted table, counted from 1.
    rows = table.assign(label=table.index + 1.0)[["label", "arrival_time", "speed"]]
    lists = {
        "main_arrivals": rows[table.lane == 1].to_numpy().tolist(),
        "ramp_arrivals": rows[table.lane == 2].to_numpy().tolist(),
    }
    world = World(
        model, dt=dt, events="grid", record=record, engine=engine, globals={**parameters, **lists}
    )
    world.scene.update(_scene(values["L"], values["run_out"]))
    bar, served = Progress(0, len(table), None, "vehicles"), 0
    try:
        for served in _run(world, table):
            bar.show(served)
    finally:
        bar.show(served, last=True)
    return _results(world, table)


@cache
def _library(controller: str) -> Model:
    if controller == "cbf":
        return compile_model("#include <merging>")
    text = f"#include <merging/optimal>\n{_choice('OptimalController')}"
    return compile_model(text, functions={"optimal_plan": optimal_plan})


def _choice(name: str) -> str:
    return f"function new_controller(Vehicle car) -> Controller = create({name}, car := car);"


def _model(controller: object) -> Model:
    if isinstance(controller, ModelType):
        model = access.model_of(controller)
        if "Coordinator" not in model or not access.definition_of(controller).is_a("Controller"):
            raise ArgumentError(
                f"{controller.name} is no controller for the merge. Write '#include <merging>' "
                f"and then 'type {controller.name} : Controller {{ ... }}'."
            )
        return access.extended(model, _choice(controller.name))
    if not isinstance(controller, str) or controller.lower() not in ("cbf", "oc"):
        raise ArgumentError(
            f'controller must be "cbf", "oc" or a subtype of Controller, such as '
            f'model["Mine"], not {controller!r:.80}.'
        )
    return _library(controller.lower())


def _parameters(model: Model, given: dict[str, float], engine: str) -> dict[str, float]:
    """The values of all the parameters, once those given have been checked."""
    names = [
        variable.name
        for variable in model.program.top.variables
        if variable.type.kind == "number" and not variable.hidden and variable.name not in _INTERNAL
    ]
    library = {variable.name for variable in _library("cbf").program.top.variables}
    for name, value in given.items():
        if name not in names:
            raise unknown("The merging study has no parameter", name, names)
        if name in _POSITIVE:
            positive(name, value)
        number(name, value, *_RANGES.get(name, (0 if name in library else -math.inf, math.inf)))
    start = World(model, events="grid", record=False, engine=engine, globals=given).globals
    if start["vmin"] >= start["vmax"]:
        raise ArgumentError(f"vmin ({start['vmin']:g}) must be below vmax ({start['vmax']:g}).")
    return {name: start[name] for name in names}


def _run(world: World, table: pd.DataFrame) -> Iterator[int]:
    """Run until every vehicle is served, yielding the count. A run that cannot end is an error."""
    now = world.globals
    steps = math.ceil(_ROUND / world.dt)
    patience = _PATIENCE * max(1, now["L"] / 400)
    served, since, shut_out = 0, 0.0, None
    while served < len(table):
        head, zone, crossed = now["head"], now["zone"], now["crossed"]
        empty = not zone and len(crossed) == served
        if empty and head is None:
            # Nothing happens until the next arrival.
            since = max(world.time, table.arrival_time.iloc[served])
        if empty and head is not None and head.id == shut_out:
            raise SimulationError(
                f"Vehicle {_id(head, table)} cannot enter, though the road is empty: its "
                f"controller is not ready at {head.v:g} m/s. The optimal controller needs a plan "
                f"that keeps between vmin = {now['vmin']:g} and vmax = {now['vmax']:g} m/s, "
                "and within the limits on acceleration."
            )
        shut_out = head.id if empty and head is not None else None
        if world.time - since > patience:
            first = zone[0] if zone else crossed[-1]
            raise SimulationError(
                f"No vehicle has got through for {patience:g} s. Vehicle {_id(first, table)} is at "
                f"x = {first.x:.1f} m with v = {first.v:.2f} m/s. Does its controller drive on?"
            )
        idle = max(0, math.floor((since - world.time) / world.dt))
        world.run((idle + steps) * world.dt, progress=False)
        if now["server"].served > served:
            served, since = int(now["server"].served), world.time
            yield served


def _id(vehicle: Handle, table: pd.DataFrame) -> object:
    return table.id.iloc[int(vehicle.label) - 1]


def _results(world: World, table: pd.DataFrame) -> MergeStudy:
    names = (*_FIGURES, "rear_margin", "merge_margin", "infeasible", "label")
    cars = pd.DataFrame(
        {"component": car.id} | {name: car[name] for name in names}
        for car in world.globals["crossed"]
    ).sort_values("component", ignore_index=True)
    given = table.iloc[cars.label.astype(int) - 1].reset_index(drop=True)
    # Ticks times dt, without the crumbs of binary arithmetic: 0.3, not 0.30000000000000004.
    cars["entry_time"] = cars.entry_time.round(9)
    margins = cars[["rear_margin", "merge_margin"]]
    safety = pd.DataFrame(
        {
            "id": given.id,
            "wait": (cars.entry_time - given.arrival_time).clip(lower=0).round(9),
            **dict(margins.where(margins != world.globals["clear"]).items()),
            "infeasible": cars.infeasible.astype(int),
            "component": cars.component,
        }
    )
    return MergeStudy(world, given[["id", "lane"]].join(cars[list(_FIGURES)]), safety)


def _scene(length: float, run_out: float) -> dict[str, object]:
    # The ramp's slope is the one in Vehicle's equation for y.
    drop, half, end = 0.15 * length, length / 100, length + run_out
    main = [(0, half), (end, half), (end, -half), (0, -half)]
    ramp = [(0, half - drop), (length - 2 * half / 0.15, -half), (length, -half), (0, -half - drop)]
    backdrop = (
        Backdrop()
        .polygon(main)
        .polygon(ramp)
        .line([(length, -3 * half), (length, 3 * half)], dashed=True)
        .text(length, 5 * half, "merging point")
        .text(0.08 * length, 4 * half, "main road")
        .text(0.08 * length, 5 * half - drop, "ramp")
    )
    return {"types": "Vehicle", "backdrop": backdrop, "color": "v", "size": 1.5 * half}
