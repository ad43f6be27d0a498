"""The observers, for `solver.py`: what each has read, the switches it holds, and who is waiting.

Orders are kept too, since they decide in which order components join a cluster.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from shift_nb.engine.faults import Site
from shift_nb.engine.kernel.evaluation import spatial_index
from shift_nb.engine.kernel.evaluation.edges import edge_at, reserve_edges
from shift_nb.engine.kernel.evaluation.observers import new_observer
from shift_nb.engine.kernel.state.components import (
    Cell,
    Component,
    Edge,
    ListCell,
    Observer,
    SpatialIndex,
)
from shift_nb.engine.kernel.state.continuous import Flips, Sliding, Timer, Watch
from shift_nb.engine.kernel.state.model import Role
from shift_nb.engine.saving.fields import fields_of, refill, set_fields
from shift_nb.engine.simulation import Simulation
from shift_nb.engine.subset.memory import new

OBSERVER = "dirty notified succeeded unheld untraced vectorised"
WATCH = "stretch has_switches queued quick immediate"
INDEX = "width largest moves reviewed unusable suspended"
FLIPS = "quick returns time transitions"
SLIDING = "crossing_time hold ambiguous"
MOST_READS = 1 << 26


def _indexes(sim: Simulation) -> Iterator[tuple[Component, str, SpatialIndex]]:
    for c in sim.k.store.everyone if len(sim.k.store.indexes) else ():
        for slot in sim.host.group_of(c).shape.slots:
            index = ListCell(c.words.at(slot.offset)).spatial if slot.is_list else None
            while index:
                yield c, slot.name, index
                index = index.next


def _definers(sim: Simulation, c: Component) -> dict[str, Cell]:
    slots = sim.host.group_of(c).shape.slots
    return {slot.name: Cell(c.words.at(slot.offset)) for slot in slots if slot.computed}


def _observers(sim: Simulation) -> list[Observer]:
    """In an order that does not depend on how they came to be."""
    found: list[Observer] = []
    for c in sim.k.store.everyone:
        found += [c.guards, c.rates, *(cell.definer for cell in _definers(sim, c).values())]
    for _, _, index in _indexes(sim):
        found += sorted(index.entries, key=lambda entry: entry.rank)
    return [observer for observer in found if observer]


def _cells(sim: Simulation) -> list[Cell]:
    """All that can have readers, likewise."""
    k = sim.k
    found = [Cell(c.words.at(v.offset)) for c in k.store.everyone for v in c.state.type.shared]
    found += [k.variables[i].anyone for i in range(len(k.variables))]
    for _, _, index in _indexes(sim):
        found += [index.whole, *(Cell(index.buckets[i]) for i in range(len(index.buckets)))]
    return found


def _edges(observer: Observer) -> list[Edge]:
    block = (edge_at(observer, i) for i in range(observer.capacity))
    return [edge for edge in block if edge.observer]


def _readers(cell: Cell) -> Iterator[Edge]:
    edge = cell.readers
    while edge:
        yield edge
        edge = edge.next


def _site_name(site: Site) -> str:
    place = site.place
    return f"{site.trouble} {site.subject} {place.file} {place.line} {place.column} {place.text}"


def _write_observer(sim: Simulation, observer: Observer, reads: int) -> dict[str, Any]:
    saved = fields_of(observer, OBSERVER) | {"reads": reads}
    if watch := observer.watch:
        saved |= fields_of(watch, WATCH) | {"tape": list(watch.tape)}
        if watch.flips:
            saved["flips"] = fields_of(watch.flips, FLIPS)
        if sliding := watch.sliding:
            sites = [_site_name(sim.info.sites.in_order[site]) for site in sliding.sites]
            saved |= fields_of(sliding, SLIDING) | {"sites": sites, "widths": list(sliding.widths)}
    return saved


def _write_index(sim: Simulation, c: Component, name: str, index: SpatialIndex) -> dict[str, Any]:
    buckets = {int(index.buckets[i]): i for i in range(len(index.buckets))}
    entries = sorted(index.entries, key=lambda entry: entry.rank)
    return {
        **{"id": c.id, "variable": name, "axes": [axis.number for axis in index.axes]},
        **{"size": len(buckets), "extent": index.extent.number if index.extent else None},
        **fields_of(index, INDEX),
        "buckets": [buckets.get(entry.bucket) for entry in entries],
    }


def write_observers(sim: Simulation) -> tuple[dict[str, Any], list[Timer]]:
    """With the timers of their watches."""
    k, observers = sim.k, _observers(sim)
    reads = list(map(_edges, observers))
    edges = {edge: i for i, edge in enumerate(edge for each in reads for edge in each)}
    numbers = {int(observer): i for i, observer in enumerate(observers)}
    waiting = {
        "unsettled": k.dependencies.unsettled,
        "moved": k.dependencies.moved,
        "moving": k.crossings.moving,
        "unsearched": k.crossings.unsearched,
    }
    saved = {
        "indexes": [_write_index(sim, *each) for each in _indexes(sim)],
        "definers": [
            [name for name, cell in _definers(sim, c).items() if cell.definer]
            for c in k.store.everyone
        ],
        "each": [_write_observer(sim, o, len(r)) for o, r in zip(observers, reads, strict=True)],
        "readers": [[edges[edge] for edge in _readers(cell)] for cell in _cells(sim)],
        **{name: [numbers[o] for o in each if not o.retired] for name, each in waiting.items()},
    }
    return saved, [observer.watch.timer for observer in observers if observer.watch]


def _read_index(sim: Simulation, saved: dict[str, Any], c: Component) -> None:
    [slot] = (s for s in sim.host.group_of(c).shape.slots if s.name == saved["variable"])
    element, size, key = slot.variable.type.element, saved["size"], 0
    shape = sim.layout.shapes[element.name if element else ""]
    numbers = {s.number for s in shape.slots if s.kind == "number"}
    axes, extents = saved["axes"], [] if saved["extent"] is None else [saved["extent"]]
    fitting = 0 < len(axes) <= spatial_index.MOST_AXES and {*axes, *extents} <= numbers
    if not (fitting and saved["width"] > 0):
        raise ValueError(f"the index of {slot.name} has the wrong axes")
    if not 0 < size < 1 << 28 or size & (size - 1):
        raise ValueError(f"the index of {slot.name} has the wrong size")
    for place, number in (*enumerate(axes), *enumerate(extents, spatial_index.MOST_AXES)):
        key |= number + 1 << spatial_index.KEY_BITS * place
    index = sim.call(spatial_index.new_index, sim.k, ListCell(c.words.at(slot.offset)), key, size)
    set_fields(index, INDEX, saved)
    for entry, number in zip(index.entries, saved["buckets"], strict=True):
        if number is not None:
            entry.bucket = bucket = index.buckets[number]
            entry.next, bucket.first = bucket.first, entry


def _read_watch(
    sim: Simulation, observer: Observer, saved: dict[str, Any], sites: dict[str, int]
) -> None:
    k = sim.k
    observer.watch = watch = new(k, Watch)
    watch.timer.subject = observer
    set_fields(watch, WATCH, saved)
    refill(k, watch.tape, saved["tape"])
    if "flips" in saved:
        watch.flips = new(k, Flips)
        set_fields(watch.flips, FLIPS, saved["flips"])
    if "sites" in saved:
        watch.sliding = sliding = new(k, Sliding)
        set_fields(sliding, SLIDING, saved)
        layers = dict(zip(saved["sites"], saved["widths"], strict=True))
        refill(k, sliding.sites, map(sites.__getitem__, layers))
        refill(k, sliding.widths, layers.values())


def _read_edges(sim: Simulation, saved: dict[str, Any], observers: list[Observer]) -> None:
    edges: list[Edge] = []
    for observer, part in zip(observers, saved["each"], strict=True):
        if not 0 <= part["reads"] < MOST_READS:
            raise ValueError("an observer has an impossible number of reads")
        if part["reads"] > observer.capacity:
            sim.call(reserve_edges, sim.k, observer, part["reads"])
        for i in range(part["reads"]):
            edges.append(edge_at(observer, i))
            edges[-1].observer = observer
    for cell, numbers in zip(_cells(sim), saved["readers"], strict=True):
        for edge in (edges[number] for number in reversed(numbers)):
            if edge.source:
                raise ValueError("a read is listed twice")
            if cell.readers:
                cell.readers.previous = edge
            edge.source, edge.next, cell.readers = cell, cell.readers, edge


def read_observers(
    sim: Simulation, saved: dict[str, Any], by_id: dict[int, Component]
) -> list[Timer]:
    k = sim.k
    for index in reversed(saved["indexes"]):
        _read_index(sim, index, by_id[index["id"]])
    for c, names in zip(k.store.everyone, saved["definers"], strict=True):
        slots = {slot.name: slot for slot in sim.host.group_of(c).shape.slots}
        for name, cell in _definers(sim, c).items():
            routine = c.state.definitions[slots[name].index]
            if name in names and routine and not cell.definer:
                cell.definer = sim.call(new_observer, k, routine, c)
    observers = _observers(sim)
    sites = {_site_name(site): number for site, number in sim.info.sites.items()}
    for observer, part in zip(observers, saved["each"], strict=True):
        set_fields(observer, OBSERVER, part)
        if "tape" in part:
            _read_watch(sim, observer, part, sites)
    _read_edges(sim, saved, observers)

    def chosen(name: str, *roles: Role) -> list[Observer]:
        found = [observers[number] for number in saved[name]]
        if not all(each.routine.role in roles if roles else each.watch for each in found):
            raise ValueError(f"the wrong observers are {name}")
        return found

    refill(k, k.dependencies.unsettled, chosen("unsettled", Role.RATES, Role.DEFINITION))
    refill(k, k.dependencies.moved, chosen("moved", Role.POSITION))
    refill(k, k.crossings.unsearched, chosen("unsearched"))
    refill(k, k.crossings.moving, dict.fromkeys(chosen("moving")))
    for position, observer in enumerate(k.crossings.moving, 1):
        observer.watch.position = position
    return [observer.watch.timer for observer in observers if observer.watch]
