"""A road with two routes, on which to compare the architectures of an automated highway.

Users pass `two_routes` the name of an architecture, and get a World that is ready to run.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import Any

from shift_nb.api.model import Model, compile_model
from shift_nb.api.world import World
from shift_nb.arguments import one_of
from shift_nb.errors import ArgumentError
from shift_nb.highway.road.builder import Road, scene_options

ARCHITECTURES = ("independent", "cooperative", "supported", "assisted", "adaptable", "path")

_TYPES = {
    "AutomatedVehicle": {},
    "LinkController": {"color": "order", "size": 70, "hover": ["speed", "platoonSize"]},
}
_ORDERS = {"none": "#bbbbbb", "slowDown": "#e69f00", "clearLane": "#d55e00", "detour": "#0072b2"}
_SCENARIO = """
#include <smartahs/hierarchy/architectures>
global logical incident := true;
setup
  define { TemporaryBlock block := find {b : b in components(TemporaryBlock)}; }
  do { begins(block) := if incident then begins(block) else 1e18; };
"""


def two_routes(architecture: str, *, incident: bool = True, seed: int = 0, **options: Any) -> World:
    """An empty road of two lanes and 4.7 km, with a longer bypass, two entries and an exit.

    `architecture` is "independent", "cooperative", "supported", "assisted", "adaptable" or "path".
    With the `incident`, a lane of the shorter route is blocked from 120 to 720 s. `seed` sets the
    arrivals, and where each vehicle is bound. Other options go to World, in place of
    `dt=0.25, events="grid", record=2`. All keep a `headway` of 1 s, so that one lane cannot carry
    the traffic.

    >>> world = two_routes("supported", seed=1).run(300)
    """
    if not isinstance(incident, bool):
        raise ArgumentError(f"incident is True or False, not {incident!r:.60}.")
    settings = {
        "architecture": one_of("architecture", architecture, ARCHITECTURES),
        "incident": incident,
        "headway": 1.0,
        "catchUp": 1.0,
    }
    given = options.get("globals") or {}
    # World explains what is wrong with anything but a mapping.
    options["globals"] = {**settings, **given} if isinstance(given, Mapping) else given
    world = World(_model(), seed=seed, **{"dt": 0.25, "events": "grid", "record": 2, **options})
    world.scene.update(scene_options(two_routes_road()), types=_TYPES, colors=_ORDERS)
    return world


def two_routes_road() -> Road:
    """The road of `two_routes`, with its incident.

    >>> world = two_routes_road().flow_world().run(1200)
    """
    traffic: dict[str, Any] = {"to": {"exit1": 0.15, "end": 0.85}, "poisson": True, "first": None}
    bypass = Road().arc(300, 300, "right").straight(200).arc(300, 300).straight(500)
    road = Road(lanes=2).source(1200, **traffic).source(1200, lane=1, **traffic)
    road.straight(600).entry(300, **traffic).straight(400).fork(bypass)
    road.straight(200).entry(300, **traffic).straight(600).section().straight(400)
    road.incident("block", road.length - 350, road.length - 330, begins=120, ends=720)
    return road.join(bypass).straight(600).exit("exit1").straight(240).sink("end")


@cache
def _model() -> Model:
    return compile_model(two_routes_road().to_shift() + _SCENARIO)
