"""Chooses the part of an OpenDRIVE network that the builder can lay.

`reader` passes the network and one carriageway, and gets a `Route` through or beside it. The
builder's branches lie on the right, so at a fork or a join the leftmost road is the route's own.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from shift_nb import limits
from shift_nb.highway.opendrive.carriageways import Carriageway
from shift_nb.highway.opendrive.network import Network


@dataclass(eq=False)
class Route:
    """Carriageways in a row. `forks[i]` leave, and `joins[i]` arrive, just before `ways[i]`.

    Both run from left to right. A route that is in both has left and comes back.
    """

    ways: list[Carriageway]
    forks: dict[int, list[Route]] = field(default_factory=dict)
    joins: dict[int, list[Route]] = field(default_factory=dict)

    def all_routes(self) -> Iterator[Route]:
        yield self
        sides = (*self.forks.values(), *self.joins.values())
        for branch in dict.fromkeys(branch for side in sides for branch in side):
            yield from branch.all_routes()

    def all_ways(self) -> list[Carriageway]:
        return [way for route in self.all_routes() for way in route.ways]

    def links(self) -> Iterator[tuple[Carriageway, Carriageway]]:
        for route in self.all_routes():
            yield from pairwise(route.ways)
            for i, branches in route.forks.items():
                yield from ((route.ways[i - 1], branch.ways[0]) for branch in branches)
            for i, branches in route.joins.items():
                yield from ((branch.ways[-1], route.ways[i]) for branch in branches)


def choose(network: Network, way: Carriageway) -> Route:
    """The longest network that holds `way`, of those that begin upstream of it or of its end."""
    last = _Search(network, way).walk(way, network.following)[-1]
    routes = []
    for origin in dict.fromkeys((way, last)):
        upstream = _Search(network, way).walk(origin, network.preceding)
        # A ring begins with the road that was asked for.
        first = origin if origin in network.preceding(upstream[-1]) else upstream[-1]
        search = _Search(network, way)
        routes.append(search.branched(Route(search.walk(first, network.following)), 0))
    routes = [route for route in routes if way in route.all_ways()] or [Route([way])]
    return max(routes, key=lambda route: sum(each.line.length for each in route.all_ways()))


class _Search:
    """Each road is taken once, and so in one direction."""

    def __init__(self, network: Network, wanted: Carriageway) -> None:
        self.network, self.wanted = network, wanted
        self.taken: set[str] = set()

    def is_free(self, way: Carriageway) -> bool:
        opposed = way.name == self.wanted.name and way is not self.wanted
        return way.name not in self.taken and not opposed

    def walk(
        self, way: Carriageway, onwards: Callable[[Carriageway], list[Carriageway]]
    ) -> list[Carriageway]:
        """From `way` on, by the leftmost road each time, as far as roads are free."""
        ways = [way]
        self.taken.add(way.name)
        while (others := onwards(ways[-1])) and self.is_free(others[0]):
            ways.append(others[0])
            self.taken.add(others[0].name)
        return ways

    def branched(self, route: Route, depth: int) -> Route:
        network, ways = self.network, route.ways
        if depth == limits.BRANCH_DEPTH:
            return route
        branches: list[Route] = []
        arriving: dict[Carriageway, tuple[int, Route]] = {}
        for i in range(1, len(ways)):
            for way in _right_of(ways[i], network.following(ways[i - 1])):
                if self.is_free(way):
                    branches.append(Route(self.walk(way, network.following)))
                    route.forks.setdefault(i, []).append(branches[-1])
                    arriving[branches[-1].ways[-1]] = i, branches[-1]
        for i in range(1, len(ways)):
            for way in _right_of(ways[i - 1], network.preceding(ways[i])):
                if way in arriving and arriving[way][0] < i:
                    route.joins.setdefault(i, []).append(arriving.pop(way)[1])
                elif self.is_free(way):
                    branches.append(Route(self.walk(way, network.preceding)[::-1]))
                    route.joins.setdefault(i, []).append(branches[-1])
        for branch in branches:
            self.branched(branch, depth + 1)
        return route


def _right_of(way: Carriageway, abreast: list[Carriageway]) -> list[Carriageway]:
    return abreast[abreast.index(way) + 1 :] if way in abreast else []
