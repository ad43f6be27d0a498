"""Makes the World of a road's flow model: fills in the tables of <smartahs/flow/region>.

`Road.flow_world` passes its `Plan` and the user's options.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from copy import deepcopy
from functools import lru_cache
from typing import Any

from shift_nb.api import access
from shift_nb.api.model import Model, compile_model
from shift_nb.api.world import World
from shift_nb.arguments import intervals, number, positive
from shift_nb.errors import ArgumentError, warn
from shift_nb.highway.flow.demand import NEVER, Demand, read_demand
from shift_nb.highway.flow.layout import Cell, Layout
from shift_nb.highway.road import drawing, shift_text
from shift_nb.highway.road.geometry import Plan, Shares
from shift_nb.highway.road.network import Network

_STEPS = (30, 20, 15, 12, 10, 6, 5, 4, 3, 2, 1)  # seconds; each divides a minute
_VEHICLE_STEP = 0.25
_MOST_CELLS = 200_000
_MOST_RECORDED = 2000  # streams


def flow_world(
    plan: Plan,
    demand: object,
    detailed: object,
    drivers: Shares,
    cell_length: float | None,
    model: Model | None,
    options: dict[str, Any],
) -> World:
    if not plan.built:
        raise ArgumentError("The road has no length yet. Add a straight or an arc.")
    network = Network(plan)
    if cell_length is None:
        cell_length = min(max(plan.length / 100, 100), 2000)
    shortest = max(1, sum(road.length for road in plan.roads()) / _MOST_CELLS)
    layout = Layout(network, number("cell_length", cell_length, shortest), _stretch(plan, detailed))
    rows = _demand(network, demand)
    tables = _tables(layout, rows, drivers or _drivers(plan))
    compiled = _model(layout, model)
    given = options.pop("globals", None) or {}
    if not isinstance(given, Mapping):
        raise ArgumentError(f"globals must be a dict of names and values, not {given!r:.60}.")

    def made(longest: float) -> World:
        times = [row[0] for row in tables["demandTable"]]
        times += [time for row in tables["closureTable"] for time in row[2:] if time < NEVER]
        # A step as long as the crossing is stable, but its errors add up.
        step = _step(min(longest / 2, _VEHICLE_STEP if layout.detailed else math.inf), times)
        step = positive("dt", options.get("dt", step))
        if step > longest:
            raise ArgumentError(
                f"dt is {step:g} s, but a wave crosses the shortest cell in {longest:.3g} s. "
                "Leave dt out, or use a smaller one."
            )
        period = step * math.ceil((10 if cell_length < 500 else 60) / step)
        few = layout.detailed or len(tables["streamTable"]) <= _MOST_RECORDED
        record = 2 if layout.detailed else period
        values = {**tables, "queueTime": max(step, 1), "readingPeriod": period, **given}
        settings = {"dt": step, "events": "grid", "record": record if few else False, **options}
        return World(compiled, globals=values, **settings)

    roads = [cell for cell in layout.cells if cell.kind == "road"]
    world = made(min((cell.length / cell.speed_limit for cell in roads), default=math.inf))
    # Among dense platoons a wave can outrun the vehicles. Only the model knows its speed.
    cells = world["RoadCell"]
    if 2 * world.dt > (crossing := (cells["length"] / cells["waveSpeed"]).min()):
        world = made(crossing)
    world.scene.update(_scene(layout))
    weather = [
        (part, each) for part in network.parts for each in part.plan.incidents if each.factor
    ]
    if not all(layout.is_detailed(part, each.start) for part, each in weather):
        warn("The flow model knows no fog or ice. They act only within a detailed stretch.")
    return world


def _stretch(plan: Plan, detailed: object) -> tuple[float, float] | None:
    if detailed is None:
        return None
    start, end = intervals("detailed", detailed, [2], "(start, end)")
    if start < 0 or end > plan.length or end - start < 100:
        raise ArgumentError(
            f"The detailed stretch from {start:g} to {end:g} m must be at least 100 m long, and "
            f"lie within the {plan.length:g} m of road."
        )
    return start, end


def _step(longest: float, times: list[float]) -> float:
    """The longest step up to `longest` that ends at each of the times, if they are whole."""
    for step in _STEPS:
        if step <= longest and (step == 1 or not any(time % step for time in times)):
            return step
    return 2.0 ** math.floor(math.log2(longest))


def _demand(network: Network, table: object) -> list[Demand]:
    sources = [(part, source) for part in network.parts for source in part.plan.sources]
    places = {source.name: shift_text.place_of(part, source) for part, source in sources}
    if table is not None:
        reach = {name: network.reachable(place) for name, place in places.items()}
        return read_demand(table, reach, network.sinks)
    rows = []
    for _, source in sources:
        shares = shift_text.shares_of(network, places[source.name], source)
        for sink, share in shares.items():
            rate = source.rate * share / sum(shares.values())
            rows.append(Demand(source.name, sink, rate, source.first or 0.0))
    return rows


def _drivers(plan: Plan) -> Shares:
    """The mix of all the road's sources and vehicles; empty if none of them names a driver."""
    groups = [(s.rate or 1, s.drivers) for road in plan.roads() for s in road.sources]
    groups += [(c.count, c.drivers) for road in plan.roads() for c in road.columns]
    mix: dict[str, float] = {}
    for weight, drivers in groups:
        total = sum(share for _, share in drivers) or 1
        for name, share in drivers or [("cruise", 1)]:
            mix[name] = mix.get(name, 0) + weight * share / total
    return tuple(mix.items()) if any(drivers for _, drivers in groups) else ()


def _tables(layout: Layout, demand: list[Demand], drivers: Shares) -> dict[str, list[Any]]:
    cells = layout.cells
    changes = {}
    for row in sorted(demand, key=lambda row: row.begins):
        pair = layout.sources[row.origin].index, layout.sinks[row.destination].index
        changes[row.begins, *pair] = row.rate
        if row.ends < NEVER:
            changes[row.ends, *pair] = 0.0
    tables: dict[str, list[Any]] = {
        "flowDrivers": [name for name, _ in drivers],
        "flowDriverShares": [share for _, share in drivers],
        "cellKinds": [cell.kind for cell in cells],
        "cellNames": [cell.name for cell in cells],
        "cellTable": [_figures(layout, cell) for cell in cells],
        "onwardTable": [[after.index for after in cell.onward] for cell in cells],
        "streamTable": list(_streams(layout, demand)),
        "closureTable": list(_closures(layout)),
        "demandTable": [[*key, rate] for key, rate in sorted(changes.items())],
    }
    if layout.detailed:
        tables["placeTable"] = [cell.place for cell in cells]
    return tables


def _figures(layout: Layout, cell: Cell) -> list[float]:
    plan = cell.part.plan
    width, middle = cell.lanes * plan.lane_width, (cell.start + cell.end) / 2
    section = plan.built[plan.index_from(middle)]
    x, y, _, heading = section.pose(section.rxp(middle), plan.left_edge + width / 2)
    branch = next(i for i, part in enumerate(layout.network.parts) if part is cell.part)
    start = cell.part.origin + cell.start
    return [cell.length, cell.lanes, cell.speed_limit, start, branch, x, y, heading, width]


def _streams(layout: Layout, demand: list[Demand]) -> Iterator[list[float]]:
    origins: dict[Cell | None, dict[Cell, None]] = {}
    for row in demand:
        origins.setdefault(layout.sinks[row.destination], {})[layout.sources[row.origin]] = None
    placed = Counter(_placed(layout))
    for cell, destination in placed:
        origins.setdefault(destination, {})[cell] = None
    if layout.detailed:
        # A vehicle with a fault may choose another sink, so any must be able to flow on.
        for destination in layout.sinks.values():
            origins.setdefault(destination, {}).update(
                {cell: None for cell in layout.cells if cell.kind == "exit"}
            )
    for destination, starts in origins.items():
        for cell in layout.on_the_way(starts, destination):
            count = placed[cell, destination] if cell.kind == "road" else 0
            yield [cell.index, destination.index if destination else -1, count]


def _placed(layout: Layout) -> Iterator[tuple[Cell, Cell | None]]:
    """The cell and the destination of each vehicle that is there at the start."""
    for part in layout.network.parts:
        plan = part.plan
        for column in plan.columns:
            sink = shift_text.sink_of(layout.network, part, column)
            if not sink and not plan.closed:
                raise ArgumentError("The vehicles have nowhere to go. End the road with .sink().")
            places = [column.at - n * column.spacing for n in range(column.count)]
            if len({layout.is_detailed(part, at) for at in places}) > 1:
                raise ArgumentError(
                    f"The vehicles from {places[-1]:g} to {places[0]:g} m lie across an end of the "
                    "detailed stretch. Place those on each side by a call of their own."
                )
            for at in places:
                cell = layout.cell_from(part, at % plan.length if plan.closed else at)
                yield cell, layout.sinks[sink] if sink else None


def _closures(layout: Layout) -> Iterator[list[float]]:
    for part in layout.network.parts:
        plan = part.plan
        closed = [(o.start, o.end, o.lane, 0.0, NEVER) for o in plan.obstacles if not o.side]
        closed += [
            (i.start, i.end, i.lane, i.begins, i.ends or NEVER)
            for i in plan.incidents
            if not i.factor
        ]
        for start, end, lane, *times in closed:
            for cell in layout.roads[id(part)]:
                if cell.kind == "road" and cell.start < end and start < cell.end:
                    if lane >= cell.lanes:
                        raise ArgumentError(
                            f"The flow model cannot close the ramp at {start:g} m. "
                            "Put it within a detailed stretch."
                        )
                    yield [cell.index, lane, *times]


def _model(layout: Layout, model: Model | None) -> Model:
    text = "#include <smartahs/flow/region>\nglobal Region region := create(Region);\n"
    if layout.detailed:
        sinks = ", ".join(f"{name}(road)" for name in layout.sinks)
        text = (
            f"{shift_text.shift_text(_for_vehicles(layout))}#include <smartahs/flow/handover>\n"
            "global Region region := "
            f"create(Region, sections := sections(road), sinks := [{sinks}]);\n"
        )
    if model is None:
        return _compiled(text)
    if not isinstance(model, Model):
        raise ArgumentError(f"Expected a model from %%shift or compile_model, not {model!r}.")
    return access.extended(model, text, file="<road>")


@lru_cache(maxsize=4)
def _compiled(text: str) -> Model:
    return compile_model(text)


def _for_vehicles(layout: Layout) -> Plan:
    """The road without its sources, whose traffic arrives as flow, and what only flow meets."""
    plan = deepcopy(layout.network.plan)
    for part, copy in zip(layout.network.parts, plan.roads(), strict=True):
        copy.sources = []
        copy.columns = [each for each in copy.columns if layout.is_detailed(part, each.at)]
        copy.detectors = [each for each in copy.detectors if layout.is_detailed(part, each.at)]
    return plan


def _scene(layout: Layout) -> dict[str, Any]:
    scene = drawing.scene(layout.network.plan)
    if layout.detailed:
        return {**scene, "types": ["RoadCell", "AutomatedVehicle"]}
    return {
        **scene,
        "types": "RoadCell",
        "shape": "box",
        "traces": "RoadCell.density",
        "sliders": [],
    }
