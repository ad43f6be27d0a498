"""`Road.from_opendrive`: from a file to the builder's calls, and a list of what they leave out."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np

from shift_nb import arguments, limits
from shift_nb.highway.opendrive import document, routes
from shift_nb.highway.opendrive.carriageways import Carriageway
from shift_nb.highway.opendrive.fitting import TooTight
from shift_nb.highway.opendrive.laying import Layer
from shift_nb.highway.opendrive.network import Network
from shift_nb.highway.road import saving
from shift_nb.highway.road.calls import Calls, parameters
from shift_nb.suggestions import unknown

if TYPE_CHECKING:
    from shift_nb.highway.road.builder import Road

_MOST_RETRIES = 50
_NOT_READ = {
    ("objects", "object"): "object",
    ("objects", "bridge"): "bridge",
    ("objects", "tunnel"): "tunnel",
    ("signals", "signal"): "signal or sign",
    ("lateralProfile", "crossfall"): "crossfall",
    ("lateralProfile", "shape"): "cross-section shape",
    ("lateralProfile", "crossSectionSurface"): "cross-section shape",
    ("surface", "CRG"): "surface scan",
    ("railroad", "switch"): "railway switch",
}


@np.errstate(all="ignore")  # absurd figures overflow, and are then refused
def read(
    builder: type[Road],
    path: object,
    direction: str | None = None,
    road: object = None,
    tolerance: float = 0.1,
    traffic: dict[str, Any] | None = None,
) -> tuple[Calls, str]:
    """The calls, and the text of the warning, which is empty if nothing was left out."""
    if direction is not None:
        arguments.one_of("direction", direction, ("forward", "backward"))
    tolerance = arguments.number("tolerance", tolerance, 0.01, 10)
    known = parameters(builder)
    shared = [name for name in known["source"] if name in known["entry"] and name != "name"]
    own = ["direction", "road", "tolerance"]
    arguments.known_options("from_opendrive", traffic or {}, [*own, *shared])
    traffic = {"rate": known["source"]["rate"].default, **traffic} if traffic else {}
    network = Network(document.parse(saving.read(path, limits.OPENDRIVE_BYTES), str(path)))
    wanted = _wanted(network, road, direction)
    while True:
        route = routes.choose(network, wanted)
        # The builder's rings have no branches, so one that has them is left open.
        loops = route.ways[0] in network.following(route.ways[-1])
        layer = Layer(route, tolerance, traffic)
        try:
            calls = layer.lay(route, loops and not (route.forks or route.joins))
            break
        except TooTight as error:
            culprit: document.Element = error.args[0]
        if culprit is wanted.road or len(network.too_tight) == _MOST_RETRIES:
            culprit.refuse("This road bends so sharply that its lanes would fold over.")
        network.too_tight.add(culprit.text("id"))
    notes = _left_out(network, route, layer)
    lines = [f"Left out of {path}:", *(f"- {note}" for note in notes)] if notes else []
    miss, where = layer.worst
    if miss > 1.001 * tolerance:
        lines.append(
            f"The middle of a lane lies up to {miss:.2f} m from the file's (road {where})."
        )
    return saving.check(builder, calls, str(path)), "\n".join(lines)


def _wanted(network: Network, road: object, direction: str | None) -> Carriageway:
    if road is not None and str(road) not in network.roads:
        raise unknown(f"{network.root.file} has no road with the id", str(road), network.roads)
    ways = [way for way in network.ways.values() if road is None or way.name == str(road)]
    ways.sort(key=lambda way: (bool(way.junction), -way.line.length, not way.forward))
    for way in ways:
        if direction in (None, "forward" if way.forward else "backward") and way.stretches:
            return way
    place = network.root if road is None else network.roads[str(road)]
    if direction and any(way.stretches for way in ways):
        place.refuse(f"No lane here runs {direction}. Leave the direction out.")
    place.refuse(f"This {'file' if road is None else 'road'} has no lane to drive in.")


def _left_out(network: Network, route: routes.Route, layer: Layer) -> list[str]:
    ways = route.all_ways()
    taken = {each.name for way in ways for each in (way, *way.abreast)}
    notes = []
    if opposed := [way for way in ways if (way.name, not way.forward) in network.ways]:
        other = "backward" if opposed[0].forward else "forward"
        notes.append(
            f"the other direction (road={opposed[0].name!r}, direction={other!r} takes it)"
        )
    if network.too_tight:
        notes.append(f"{_listed(sorted(network.too_tight))}: too sharp a bend")
    taken |= network.too_tight
    if others := [name for name in network.roads if name not in taken]:
        notes.append(
            f"{_listed(others)}: not joined to this one by a fork or a ramp on its right "
            "(road= chooses another)"
        )
    laid, own = set(route.links()), set(ways)
    for way in () if layer.closed else ways:
        lost = [e.name for e in network.following(way) if e in own and (way, e) not in laid]
        notes += [f"the link from road {way.name:.20} to road {name:.20}" for name in lost]
    counts = Counter(
        what
        for way in ways
        for tags, what in _NOT_READ.items()
        for _ in network.roads[way.name].all(*tags)
    )
    notes += [f"{what} ({count})" for what, count in counts.items()]
    if layer.other_types:
        notes.append(f"lanes of the type {', '.join(sorted(layer.other_types))}")
    widths = np.concatenate([s.widths[s.steady].ravel() for way in ways for s in way.stretches])
    if len(widths) and np.abs(widths - layer.lane_width).max() > 0.01:
        notes.append(
            f"lane widths from {widths.min():.3g} to {widths.max():.3g} m: "
            f"all are {layer.lane_width:g} m"
        )
    return notes + sorted(layer.left_out | network.left_out)


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - 10} more" * (len(names) > 10)
    return f"road{'s' * (len(names) > 1)} {', '.join(name[:20] for name in names[:10])}{more}"
