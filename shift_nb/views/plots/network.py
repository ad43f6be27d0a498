"""`world.network`: the live components and the links between them.

It takes the world, the names of types and the user's options, places the nodes, and gives
matplotlib Axes.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import FancyArrowPatch

from shift_nb import arguments
from shift_nb.api import access
from shift_nb.compiler.typed import ComponentType, ValueType
from shift_nb.errors import ArgumentError
from shift_nb.suggestions import unknown
from shift_nb.views import palette, selection
from shift_nb.views.literal import literal
from shift_nb.views.plots.axes import add_legend, axes_for, note_empty, note_sample
from shift_nb.views.plots.quantities import Floats

if TYPE_CHECKING:
    from shift_nb.api.world import World

MOST_NODES = 500
MOST_NUMBERED = 60
MOST_ARROWS = 300  # more are drawn as plain lines
LINK_COLORS = ("#555555", "#d55e00", "#882255", "#999933", "#44aa99", "#332288")
DASHES = ("-", "--", ":", "-.")


@dataclass
class _Graph:
    total: int = 0
    types: dict[int, str] = field(default_factory=dict)
    places: dict[int, tuple[float, float]] = field(default_factory=dict)
    links: dict[str, list[tuple[int, int]]] = field(default_factory=dict)


def network(
    world: World,
    *types: str | Sequence[str],
    ids: object = None,
    links: str | Sequence[str] | None = None,
    x: str | None = None,
    y: str | None = None,
    ax: Axes | None = None,
    **others: object,
) -> Axes:
    """Carries out `World.network`, whose docstring describes the options."""
    arguments.known_options("network", others, ("ids", "links", "x", "y", "ax"))
    names = selection.flat_names(types, 'world.network("Car")')
    named = [m for name in names for m in selection.family(world, selection.find_type(world, name))]
    shown = list(dict.fromkeys(named or world.model.program.types.values()))
    known = [name for each in shown for name in _link_names(each)]
    chosen = known if links is None else selection.flat_names([links], 'links="leader"')
    for name in chosen:
        if name not in known:
            raise unknown("These types have no link", name, dict.fromkeys(known))
    graph = _graph(world, shown, selection.chosen_ids(ids), chosen, x, y)

    count = len(graph.types)
    placed = x is not None or y is not None
    row_of = {number: row for row, number in enumerate(graph.types)}
    pairs = {
        name: [(row_of[a], row_of[b]) for a, b in found] for name, found in graph.links.items()
    }
    if placed:
        points = np.array(list(graph.places.values())).reshape(-1, 2)
    else:
        points = spread(count, [pair for found in pairs.values() for pair in found])

    ax = axes_for(ax, height=2.4 if count < 4 or (x is None) != (y is None) else 4.6)
    diameter = 21 if count <= MOST_NUMBERED else float(np.interp(count, [60, 500], [9, 4]))
    kinds = np.array(list(graph.types.values()))
    for place, name in enumerate(dict.fromkeys(graph.types.values())):
        xs, ys = points[kinds == name].T
        colour = palette.color(place)
        ax.scatter(
            xs, ys, s=diameter**2, color=colour + "55", edgecolor=colour, label=literal(name)
        )
    for number, point in zip(graph.types, points, strict=True) if diameter == 21 else ():
        size = 8 if number < 1000 else 6
        ax.annotate(str(number), tuple(point), ha="center", va="center", fontsize=size)
    _draw_links(ax, points, pairs, diameter)

    ax.margins(0.1)
    if placed:
        ax.set(xlabel=x or "", ylabel=y or "")
        ax.xaxis.set_visible(x is not None)
        ax.yaxis.set_visible(y is not None)
    else:
        ax.set_aspect("equal", adjustable="datalim")
        ax.set_axis_off()
    if not count:
        note_empty(ax, f"No {' or '.join(names) or 'component'} is live.")
    note_sample(ax, count, graph.total)
    add_legend(ax, f"time {world.time:g}", beside=True)
    for handle in legend.legend_handles if (legend := ax.get_legend()) else ():
        if hasattr(handle, "set_sizes"):
            handle.set_sizes([60])  # type: ignore[union-attr]
    return ax


def _link_names(component_type: ComponentType) -> list[str]:
    def holds_links(value_type: ValueType | None) -> bool:
        return value_type is not None and (
            value_type.kind == "link" or holds_links(value_type.element)
        )

    return [n for n, v in selection.variables_of(component_type).items() if holds_links(v.type)]


def _members(value: object) -> Iterator[int]:
    if isinstance(value, tuple):
        for item in value:
            yield from _members(item)
    elif value is not None and value is not pd.NA:
        yield int(value)  # type: ignore[call-overload]


def _graph(
    world: World,
    types: list[ComponentType],
    ids: list[int] | None,
    links: list[str],
    x: str | None,
    y: str | None,
) -> _Graph:
    """The oldest components of these types, and the links that stay among them."""
    with access.lock(world):
        frames = {each: world[each.name] for each in types}
    for each, frame in frames.items():
        frame = frame[frame["type"] == each.name] if "type" in frame else frame
        frames[each] = frame if ids is None else frame[frame.index.isin(ids)]
    live = sorted(number for frame in frames.values() for number in frame.index)
    selection.check_found(ids, live, "live component of these types")
    kept = set(live[:MOST_NODES])
    graph = _Graph(total=len(live))
    for each, frame in frames.items():
        frame = frame[frame.index.isin(kept)]
        if frame.empty:
            continue
        graph.types |= dict.fromkeys(frame.index, each.name)
        places = zip(_coordinate(each, frame, x), _coordinate(each, frame, y), strict=True)
        graph.places |= zip(frame.index, places, strict=True)
        for name in _link_names(each):
            for source, value in zip(frame.index, frame[name], strict=True):
                for target in _members(value) if name in links else ():
                    if target in kept:
                        graph.links.setdefault(name, []).append((source, target))
    return graph


def _coordinate(owner: ComponentType, frame: pd.DataFrame, name: str | None) -> list[float]:
    if name is None:
        return [0.0] * len(frame)
    numbers = [n for n, v in selection.variables_of(owner).items() if v.type.kind == "number"]
    if name not in numbers:
        problem = unknown(f"{owner.name} has no number", name, numbers)
        raise ArgumentError(f"{problem} Or name only the types that have it.")
    return frame[name].tolist()


def _draw_links(
    ax: Axes, points: Floats, pairs: dict[str, list[tuple[int, int]]], diameter: float
) -> None:
    arrows = sum(map(len, pairs.values())) <= MOST_ARROWS
    repeats: dict[tuple[int, int], int] = {}
    for place, (name, found) in enumerate(pairs.items()):
        colour = LINK_COLORS[place % len(LINK_COLORS)]
        dashes = DASHES[place // len(LINK_COLORS) % len(DASHES)]
        ax.plot([], [], color=colour, linestyle=dashes, label=literal(name))
        own = points[[a for a, b in found if a == b]]
        if len(own):  # a ring round the dot is a link to itself
            ax.scatter(
                own[:, 0], own[:, 1], s=(diameter + 6) ** 2, facecolor="none", edgecolor=colour
            )
        if not arrows:
            lines = LineCollection(list(points[np.array(found)]), colors=colour, zorder=0)
            lines.set(linewidth=0.6, linestyle=dashes, alpha=float(min(1, 30 / len(found) ** 0.5)))
            ax.add_collection(lines)
            continue
        for a, b in found:
            if a != b:
                repeats[a, b] = repeats.get((a, b), 0) + 1
                arrow = FancyArrowPatch(
                    tuple(points[a]),
                    tuple(points[b]),
                    arrowstyle="-|>",
                    connectionstyle=f"arc3,rad={0.16 * repeats[a, b] - 0.04}",
                    mutation_scale=5 + diameter / 4,
                    shrinkA=diameter / 2,
                    shrinkB=diameter / 2,
                    color=colour,
                    linestyle=dashes,
                    linewidth=0.9,
                )
                ax.add_artist(arrow)


def spread(count: int, pairs: list[tuple[int, int]]) -> Floats:
    """Points about a unit apart for each link between them. Unlinked groups lie in rows."""
    hops = np.full((count, count), np.inf, dtype=np.float32)
    for a, b in pairs:
        hops[a, b] = hops[b, a] = 1
    np.fill_diagonal(hops, 0)
    for via in range(count):
        np.minimum(hops, hops[:, via, None] + hops[via], out=hops)
    groups = {tuple(np.flatnonzero(np.isfinite(row))): None for row in hops}
    shapes = {group: _shape(hops[np.ix_(group, group)].astype(float)) for group in groups}
    sizes = {group: shape.max(axis=0) + 1 for group, shape in shapes.items()}
    room = 1.3 * sum(float(size.prod()) for size in sizes.values()) ** 0.5
    room = max([room, *(size[0] for size in sizes.values())])
    points = np.zeros((count, 2))
    left = top = bottom = 0.0
    for group in sorted(groups, key=len, reverse=True):
        if left + sizes[group][0] > room + 0.5:
            left, top = 0.0, bottom
        points[list(group)] = (shapes[group] + (left, top)) * (1, -1)
        left, bottom = left + sizes[group][0], max(bottom, top + sizes[group][1])
    return points


def _shape(hops: Floats) -> Floats:
    """Scaling from a few pivots, refined by stress majorisation. Its corner is at the origin."""
    count = len(hops)
    if count == 1:
        return np.zeros((1, 2))
    wanted = hops**0.85  # curls a long chain, which would otherwise be one thin line
    squares = wanted[:, selection.evenly(range(count), 20)] ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    vectors, values, _ = np.linalg.svd(squares, full_matrices=False)
    points = vectors[:, :2] * np.sqrt(values[:2])
    # Components with the same neighbours would start at one point and never part.
    points += np.random.default_rng(0).normal(0, 0.05, points.shape)
    weights = np.divide(1, wanted**2, out=np.zeros_like(wanted), where=wanted > 0)
    solver = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / count)
    for _ in range(200 if count < 100 else 40):
        apart = np.hypot(*(axis[:, None] - axis for axis in points.T)).clip(1e-9)
        pull = weights * wanted / apart
        points = solver @ (pull.sum(axis=1, keepdims=True) * points - pull @ points)
    return np.asarray(points - points.min(axis=0))
