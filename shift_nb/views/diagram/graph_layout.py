"""A layered layout for small directed graphs whose arrows carry labels.

`svg` passes `lay_out` the sizes of the nodes and the arrows, and gets a `Layout` of boxes and
routes.

Nodes lie in the even layers and labels in the odd ones. Each layer has a band of the picture to
itself; a line runs straight through a band, in a lane of its own, and bends only between bands.
So no box overlaps another, and no line crosses a box, whatever the graph.
"""

from __future__ import annotations

from bisect import bisect_right, insort
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

Point = tuple[float, float]
Size = tuple[float, float]

SPACING = 18.0
PORT_SPACING = 14.0
LOOP_WIDTH = 26.0
MARGIN = 14.0


@dataclass(frozen=True)
class Arrow:
    """An arrow between two nodes, given by number, and the width and height of its label."""

    source: int
    target: int
    label: Size


@dataclass(frozen=True)
class Box:
    x: float
    y: float
    width: float
    height: float


@dataclass(frozen=True)
class Layout:
    """A route is a point and then three for each cubic curve. It passes behind its label.

    After the routes of the arrows comes a short one that points at the first node.
    """

    width: float
    height: float
    nodes: list[Box]
    labels: list[Box]
    routes: list[list[Point]]


@dataclass(eq=False)
class _Item:
    """A node, a label or a lane. Breadth and centre run along its layer, depth across."""

    layer: int
    breadth: float = 0.0
    depth: float = 0.0
    centre: float = 0.0
    before: list[_Item] = field(default_factory=list)
    after: list[_Item] = field(default_factory=list)


def lay_out(
    nodes: Sequence[Size], arrows: Sequence[Arrow], *, sideways: bool, gap: float = 30
) -> Layout:
    """Place the nodes from the first one downwards, or to the right if `sideways`.

    `gap` is the least room for the arrows between two layers.
    """

    def turned(pair: Point) -> Point:
        return (pair[1], pair[0]) if sideways else pair

    ranks = _ranks(len(nodes), arrows)
    items = [_Item(2 * rank + 1, *turned(size)) for rank, size in zip(ranks, nodes, strict=True)]
    layers: list[list[_Item]] = [[] for _ in range(2 * max(ranks) + 3)]
    for item in items:
        layers[item.layer].append(item)
    chains, labels = _add_dummy_nodes(
        items, arrows, [turned(arrow.label) for arrow in arrows], layers
    )
    start = _Item(items[0].layer - 1, after=[items[0]])
    items[0].before.append(start)
    layers[start.layer].append(start)
    chains.append([start, items[0]])
    for item in (start, *items):
        ports = max(len(item.before), len(item.after))
        item.breadth = max(item.breadth, PORT_SPACING * (ports + 1))
    _order(layers)
    breadth = _spread(layers)
    bands = _bands(layers, gap)
    start.depth = bands[start.layer][1] - bands[start.layer][0]  # which keeps its arrow short

    def box(item: _Item) -> Box:
        corner = (item.centre - item.breadth / 2, (sum(bands[item.layer]) - item.depth) / 2)
        return Box(*turned(corner), *turned((item.breadth, item.depth)))

    ports_at = _ports(chains)
    routes = [
        [turned(point) for point in _route(chain, ends, bands)]
        for chain, ends in zip(chains, ports_at, strict=True)
    ]
    width, height = turned((breadth, bands[-1][1] + MARGIN))
    return Layout(width, height, list(map(box, items)), list(map(box, labels)), routes)


def _ranks(count: int, arrows: Sequence[Arrow]) -> list[int]:
    """Put the nodes in an order that most arrows follow; a rank is the longest path in it."""
    targets: list[list[int]] = [[] for _ in range(count)]
    for arrow in arrows:
        targets[arrow.source].append(arrow.target)
    entered = {0} | {arrow.target for arrow in arrows if arrow.target != arrow.source}
    order = [node for node in range(count) if node not in entered]
    seen = set(order)
    reachable: set[int] = set()
    for root in range(count):
        stack = [] if root in seen else [(root, iter(targets[root]))]
        seen.add(root)
        finished = []
        while stack:
            following = next((node for node in stack[-1][1] if node not in seen), None)
            if following is None:
                finished.append(stack.pop()[0])
            else:
                seen.add(following)
                stack.append((following, iter(targets[following])))
        order += reversed(finished)
        reachable.update(finished if root == 0 else ())
    place = {node: number for number, node in enumerate(order)}
    later: list[list[int]] = [[] for _ in range(count)]
    for arrow in arrows:
        first, second = sorted((arrow.source, arrow.target), key=place.__getitem__)
        later[first] += [second] * (first != second)
    ranks = [0] * count
    for node in order:
        for other in later[node]:
            ranks[other] = max(ranks[other], ranks[node] + 1)
    # What the first node does not lead to keeps close to its neighbours.
    for node in reversed(order):
        if node not in reachable:
            ranks[node] = min((ranks[other] - 1 for other in later[node]), default=ranks[node])
    return ranks


def _add_dummy_nodes(
    nodes: list[_Item], arrows: Sequence[Arrow], sizes: list[Size], layers: list[list[_Item]]
) -> tuple[list[list[_Item]], list[_Item]]:
    """Give each arrow an item in every layer that it passes; one of them is its label."""
    chains: dict[int, list[_Item]] = {}
    labels: dict[int, _Item] = {}
    used = [0.0] * len(layers)
    spans = [abs(nodes[arrow.source].layer - nodes[arrow.target].layer) for arrow in arrows]
    # Arrows with no choice of layer for their label go first, and loops last.
    for number in sorted(range(len(arrows)), key=lambda n: spans[n] or len(layers)):
        source, target = nodes[arrows[number].source], nodes[arrows[number].target]
        if source is target:
            path = [_Item(min(source.layer + 1, source.layer - 1, key=used.__getitem__))]
        else:
            step = 1 if source.layer < target.layer else -1
            path = [_Item(layer) for layer in range(source.layer + step, target.layer, step)]
        label = labels[number] = min(path[::2], key=lambda item: used[item.layer])
        label.breadth, label.depth = sizes[number]
        if source is target:
            label.breadth = max(label.breadth, LOOP_WIDTH + PORT_SPACING)
        for item in path:
            layers[item.layer].append(item)
            used[item.layer] += item.breadth + SPACING
        chains[number] = [source, *path, target]
        for pair in pairwise(chains[number]):
            earlier, later = sorted(pair, key=lambda item: item.layer)
            earlier.after.append(later)
            later.before.append(earlier)
    numbers = range(len(arrows))
    return [chains[n] for n in numbers], [labels[n] for n in numbers]


def _number(layer: list[_Item]) -> None:
    for place, item in enumerate(layer):
        item.centre = place


def _mean(items: list[_Item], otherwise: float) -> float:
    return sum(item.centre for item in items) / len(items) if items else otherwise


def _crossings(layers: list[list[_Item]]) -> int:
    total = 0
    for layer in layers:
        ends: list[float] = []
        for item in layer:
            for end in sorted(other.centre for other in item.after):
                total += len(ends) - bisect_right(ends, end)
                insort(ends, end)
    return total


def _swap_gain(left: _Item, right: _Item) -> int:
    sides = ((left.before, right.before), (left.after, right.after))
    return sum(
        (a.centre > b.centre) - (a.centre < b.centre)
        for ours, theirs in sides
        for a in ours
        for b in theirs
    )


def _order(layers: list[list[_Item]]) -> None:
    """Reorder each layer so that few lines cross: by neighbours' mean place, then by swaps."""
    for layer in layers:
        _number(layer)
    fewest, best = _crossings(layers), [list(layer) for layer in layers]
    for sweep in range(24 if sum(map(len, layers)) < 1000 else 2):
        if not fewest:
            break
        forwards = sweep % 2 == 0
        for layer in layers if forwards else reversed(layers):
            if sweep % 4 > 1:
                layer.reverse()  # breaks ties the other way, to get out of a rut
            layer.sort(key=lambda i: _mean(i.before if forwards else i.after, i.centre))
            _number(layer)
        for layer in layers * 3:
            for place in range(len(layer) - 1):
                if _swap_gain(layer[place], layer[place + 1]) > 0:
                    layer[place], layer[place + 1] = layer[place + 1], layer[place]
            _number(layer)
        if (crossings := _crossings(layers)) < fewest:
            fewest, best = crossings, [list(layer) for layer in layers]
    layers[:] = best


def _place_layer(layer: list[_Item], targets: list[float]) -> None:
    """Move the items as near their targets as their order and spacing allow (least squares)."""
    offsets = [0.0]
    for left, right in pairwise(layer):
        offsets.append(offsets[-1] + (left.breadth + right.breadth) / 2 + SPACING)
    blocks: list[tuple[float, int]] = []
    for target, offset in zip(targets, offsets, strict=False):
        total, count = target - offset, 1
        while blocks and blocks[-1][0] / blocks[-1][1] > total / count:
            total, count = total + blocks[-1][0], count + blocks.pop()[1]
        blocks.append((total, count))
    starts = (total / count for total, count in blocks for _ in range(count))
    for item, start, offset in zip(layer, starts, offsets, strict=False):
        item.centre = start + offset


def _spread(layers: list[list[_Item]]) -> float:
    """Give every item its centre, and return the breadth of the whole."""
    for layer in layers:
        _place_layer(layer, [0.0] * len(layer))
    everything = [item for layer in layers for item in layer]
    for _ in range(30 if len(everything) < 1000 else 2):
        for layer in layers + layers[::-1]:
            # The slight pull to the middle keeps a long graph from leaning.
            _place_layer(layer, [0.97 * _mean(item.before + item.after, 0.0) for item in layer])
    shift = MARGIN - min(item.centre - item.breadth / 2 for item in everything)
    for item in everything:
        item.centre += shift
    return max(item.centre + item.breadth / 2 for item in everything) + MARGIN


def _bands(layers: list[list[_Item]], gap: float) -> list[Point]:
    """Where each layer begins and ends. Lines that swerve far get more room to do it in."""
    bands = []
    start = MARGIN
    for layer in layers:
        end = start + max((item.depth for item in layer), default=0.0)
        bands.append((start, end))
        swerves = [abs(item.centre - other.centre) for item in layer for other in item.after]
        start = end + (min(gap + 0.12 * max(swerves), 80) if swerves else 0)
    return bands


def _ports(chains: list[list[_Item]]) -> list[list[float]]:
    """Where along its two nodes each arrow is attached, in the order that crosses no others."""
    sides: dict[tuple[_Item, int], list[tuple[float, int, int]]] = {}
    for number, chain in enumerate(chains):
        for end, (node, neighbour) in enumerate((chain[:2], (chain[-1], chain[-2]))):
            loop = (end - 0.5) * LOOP_WIDTH if chain[0] is chain[-1] else 0.0
            target = (neighbour.centre + loop, number, end)
            sides.setdefault((node, neighbour.layer), []).append(target)
    ports = [[0.0, 0.0] for _ in chains]
    for (node, _), targets in sides.items():
        reach = node.breadth / 2 - PORT_SPACING
        last = node.centre - reach - PORT_SPACING
        for place, (aim, number, end) in enumerate(sorted(targets)):
            room = node.centre + reach - PORT_SPACING * (len(targets) - 1 - place)
            last = ports[number][end] = min(max(aim, last + PORT_SPACING), room)
    return ports


def _route(chain: list[_Item], ports: list[float], bands: list[Point]) -> list[Point]:
    def middle(item: _Item) -> float:
        return sum(bands[item.layer]) / 2

    def edge(item: _Item, towards: _Item) -> float:
        return bands[item.layer][towards.layer > item.layer]

    def border(item: _Item, towards: _Item) -> float:
        return middle(item) + (item.depth if towards.layer > item.layer else -item.depth) / 2

    source, target = chain[0], chain[-1]
    corners = [(ports[0], border(source, chain[1])), (ports[0], edge(source, chain[1]))]
    if source is target:
        label = chain[1]
        out, back = label.centre - LOOP_WIDTH / 2, label.centre + LOOP_WIDTH / 2
        near, far = edge(label, source), middle(label)
        corners += [(out, near), (out, far), (back, far), (back, near)]
    else:
        for earlier, item, later in zip(chain, chain[1:], chain[2:], strict=False):
            corners += [(item.centre, edge(item, earlier)), (item.centre, edge(item, later))]
    corners += [(ports[1], edge(target, chain[-2])), (ports[1], border(target, chain[-2]))]
    route = corners[:1]
    for (x0, y0), (x1, y1) in pairwise(corners):
        if abs(x1 - x0) + abs(y1 - y0) > 1e-6:
            route += [(x0, (y0 + y1) / 2), (x1, (y0 + y1) / 2), (x1, y1)]
    return route
