"""Cuts a road into the cells of the flow model, and links them.

`flow_world` passes a `Network`, and gets a `Layout`. Nothing here moves traffic: that is done in
<smartahs/flow/cells>.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise

from shift_nb.errors import ArgumentError
from shift_nb.highway.road.geometry import Plan, Source
from shift_nb.highway.road.network import Network, Part

_SAME = 1e-6  # metres
_APPROACH = 500.0  # vehicles are slowed within so many metres of the end of the detailed stretch


@dataclass(eq=False)
class Cell:
    """`kind` is "road", "source" or "sink"; in a detailed stretch, "detailed", "entry" or "exit".

    It covers the positions from `start` to `end` of its `part`. `place` is a row of `placeTable`.
    """

    kind: str
    part: Part
    start: float
    end: float
    lanes: int
    speed_limit: float
    name: str | None = None
    place: list[float] = field(default_factory=list)
    onward: list[Cell] = field(default_factory=list)
    index: int = 0

    @property
    def length(self) -> float:
        return self.end - self.start


class Layout:
    def __init__(
        self, network: Network, cell_length: float, detailed: tuple[float, float] | None
    ) -> None:
        self.network, self.detailed = network, detailed
        self._whole = _detailed_branches(network, detailed) if detailed else set()
        self.roads = {id(part): self._cut(part, cell_length) for part in network.parts}
        self.sinks: dict[str, Cell] = {}
        self.sources: dict[str, Cell] = {}
        self._handovers: list[Cell] = []
        for part in network.parts:
            self._link(part)
        for part in network.parts:
            self._add_ends(part)
        roads = [cell for cells in self.roads.values() for cell in cells]
        self.cells = [*self.sinks.values(), *self.sources.values(), *roads, *self._handovers]
        self._before: dict[Cell, list[Cell]] = {cell: [] for cell in self.cells}
        for i, cell in enumerate(self.cells):
            cell.index = i
            for after in cell.onward:
                self._before[after].append(cell)

    def is_detailed(self, part: Part, at: float) -> bool:
        if part.parent or not self.detailed:
            return id(part.plan) in self._whole
        return self.detailed[0] <= at < self.detailed[1]

    def cell_from(self, part: Part, at: float) -> Cell:
        """The cell that holds a position; on a boundary, the one that begins there."""
        cells = self.roads[id(part)]
        return next((cell for cell in cells if at < cell.end - _SAME), cells[-1])

    def cell_to(self, part: Part, at: float) -> Cell:
        return next(cell for cell in self.roads[id(part)] if at <= cell.end + _SAME)

    def on_the_way(self, origins: Iterable[Cell], destination: Cell | None) -> list[Cell]:
        """The cells between the origins and the destination, each after those that follow it."""
        useful, edge = set(self.cells), []
        if destination:
            useful, edge = {destination}, [destination]
        while edge:
            fresh = [cell for cell in self._before[edge.pop()] if cell not in useful]
            useful.update(fresh)
            edge += fresh
        order: list[Cell] = []
        seen: set[Cell] = set()
        stack = [(origin, False) for origin in origins]
        while stack:
            cell, finished = stack.pop()
            if finished:
                order.append(cell)
            elif cell in useful and cell not in seen:
                seen.add(cell)
                stack.append((cell, True))
                # On a ring, nobody goes past the destination.
                onward = [destination] if destination in cell.onward else cell.onward
                stack += [(c, False) for c in onward if c and (destination or c.kind != "sink")]
        return order

    def _cut(self, part: Part, cell_length: float) -> list[Cell]:
        plan = part.plan
        marks = [0.0, plan.length, *_forks(plan), *(sink.at for sink in plan.sinks)]
        marks += [plan.join_at(each.join) for each in plan.branches if each.join]
        marks += [plan.position_of(source) for source in plan.sources]
        marks += [
            down.start
            for up, down in pairwise(plan.built)
            if (up.lanes, up.speed_limit) != (down.lanes, down.speed_limit)
        ]
        if self.detailed and not part.parent:
            marks += self.detailed
        cells = []
        for start, end in pairwise(sorted(marks)):
            if end - start <= _SAME:
                continue
            middle = (start + end) / 2
            section = plan.built[plan.index_from(middle)]
            kind = "detailed" if self.is_detailed(part, middle) else "road"
            count = max(1, int((end - start) / cell_length + _SAME))
            edges = [start + (end - start) * i / count for i in range(count + 1)]
            for low, high in pairwise(edges):
                cells.append(Cell(kind, part, low, high, section.lanes, section.speed_limit))
                if kind == "detailed":
                    cells[-1].place = [0, 0, *(part.first + i for i, _ in plan.spanned(low, high))]
        return cells

    def _link(self, part: Part) -> None:
        plan, cells = part.plan, self.roads[id(part)]
        for up, down in pairwise([*cells, cells[0]] if plan.closed else cells):
            self._lead(up, down)
        for branch in plan.branches:
            own = next(self.roads[id(p)] for p in self.network.parts if p.plan is branch.plan)
            if branch.fork:
                self._lead(self.cell_to(part, plan.fork_at(branch.fork)), own[0])
            if branch.join:
                self._lead(own[-1], self.cell_from(part, plan.join_at(branch.join)))

    def _add_ends(self, part: Part) -> None:
        plan = part.plan
        for sink in plan.sinks:
            last = self.cell_to(part, sink.at)
            lanes = 1 if sink.on_ramp else last.lanes
            cell = Cell("sink", part, sink.at, sink.at, lanes, last.speed_limit, sink.name)
            last.onward.append(self.sinks.setdefault(sink.name, cell))
        for source in plan.sources:
            at = plan.position_of(source)
            first = self.cell_from(part, at)
            lanes = 1 if source.lane is None else first.lanes
            cell = Cell("source", part, at, at, lanes, first.speed_limit, source.name)
            self._lead(self.sources.setdefault(source.name, cell), first, source)

    def _lead(self, up: Cell, down: Cell, source: Source | None = None) -> None:
        """Links two cells, by way of a hand-over if only one of them has vehicles."""
        if (up.kind == "detailed") == (down.kind == "detailed"):
            up.onward.append(down)
            return
        part, at = down.part, down.start
        i = part.plan.index_from(at + _SAME)
        section = part.plan.built[i]
        cell = Cell("entry", part, at, at, down.lanes, down.speed_limit, onward=[down])
        cell.place = [section.rxp(at), 0, part.first + i]
        if up.kind == "detailed":
            cell.kind = "exit"
            cell.place += [k for k, _ in part.plan.spanned(at - _APPROACH, at)]
        elif source:
            cell.speed_limit = source.speed or down.speed_limit
            if source.lane is None:
                cell.lanes, cell.place[1] = 1, section.lanes
        up.onward.append(cell)
        self._handovers.append(cell)


def _forks(plan: Plan) -> list[float]:
    return [plan.fork_at(each.fork) for each in plan.branches if each.fork]


def _detailed_branches(network: Network, stretch: tuple[float, float]) -> set[int]:
    """The ids of the plans of those that meet the main road within the stretch."""
    plan, (start, end) = network.plan, stretch
    if plan.closed:
        raise ArgumentError("A ring cannot have a detailed stretch.")
    _check_room(plan, start)
    found = set()
    for branch in plan.branches:
        inside = [start < plan.fork_at(j) <= end for j in [branch.fork] if j]
        inside += [start <= plan.join_at(j) < end for j in [branch.join] if j]
        if any(inside) and not all(inside):
            assert branch.fork and branch.join
            raise ArgumentError(
                f"The branch {branch.name!r} leaves at {plan.fork_at(branch.fork):g} m "
                f"and rejoins at {plan.join_at(branch.join):g} m. The detailed stretch "
                "must hold both places, or neither."
            )
        if any(inside):
            found |= {id(road) for road in branch.plan.roads()}
    return found


def _check_room(plan: Plan, start: float) -> None:
    """Vehicles appear in any lane at the speed limit, so they need room to find their own."""
    room = 50 + plan.built[plan.index_from(start)].speed_limit ** 2 / 6
    places = {
        down.start: "the end of a lane"
        for up, down in pairwise(plan.built)
        if down.lanes < up.lanes or down.added_left < 0
    }
    places |= {sink.at: f"the exit {sink.name!r}" for sink in plan.sinks if sink.on_ramp}
    places |= dict.fromkeys(_forks(plan), "a fork")
    blocks = [(each.start, each.end) for each in plan.obstacles if not each.side]
    blocks += [(each.start, each.end) for each in plan.incidents if each.kind == "block"]
    places |= {max(first, start + 1): "a block" for first, last in blocks if last >= start}
    for at, what in sorted(places.items()):
        if start < at < start + room:
            raise ArgumentError(
                f"The detailed stretch begins at {start:g} m, too near {what} at {at:g} m. "
                f"Vehicles need {room:.0f} m to find their lanes: begin it earlier."
            )
