"""The Katy corridor of Houston's I-10, as laid out in Gibson's thesis (1997).

Users pass `katy_corridor` a concept and a demand, and get a World that is ready to run.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from shift_nb.api.model import Model, compile_model
from shift_nb.api.world import World
from shift_nb.arguments import number, one_of
from shift_nb.errors import ArgumentError
from shift_nb.highway.road.builder import Road, scene_options

CONCEPTS = ("autonomous", "cooperative", "platooning")

# Vehicles an hour at entries 1, 2 and 3.
DEMANDS = {
    "low": (1000, 500, 300),
    "+50%": (1500, 750, 750),
    "high": (2000, 1000, 1000),
    "+150%": (2500, 1250, 1250),
    "+200%": (3000, 1500, 1500),
    "maximum": (3100, 3100, 3100),
}

_SCENARIO = """
#include <smartahs/katy>
global number demand1, demand2, demand3;
global logical poissonArrivals;
function newController(AutomatedVehicle car) -> Controller = corridorController(car);
setup do {
  rate(entry1(road)) := demand1; poisson(entry1(road)) := poissonArrivals;
  rate(entry2(road)) := demand2; poisson(entry2(road)) := poissonArrivals;
  rate(entry3(road)) := demand3; poisson(entry3(road)) := poissonArrivals;
};
global set(RampMeter) meters :=
  {create(RampMeter, source := s) : s in {entry2(road), entry3(road)} | concept = $platooning};
"""


def katy_road() -> Road:
    """The corridor's road: one lane of 9.7 km, with three entries and three exits.

    >>> katy_road()
    <Road of 9700 m: 10 sections, 3 sources, 3 sinks>
    """
    far = {"exit2": 0.5, "exit3": 0.5}
    road = Road().source(name="entry1", to={"exit1": 0.1, "exit2": 0.45, "exit3": 0.45}, first=None)
    road.straight(1800).exit("exit1")
    road.straight(2640 - road.length).entry(name="entry2", to=far, first=None)
    road.straight(7680 - road.length).entry(name="entry3", to=far, first=None)
    road.straight(8500 - road.length).exit("exit2")
    return road.straight(9500 - road.length).exit("exit3")


def katy_corridor(
    concept: str, demand: str | Sequence[float], seed: int = 0, **options: Any
) -> World:
    """An empty corridor, ready to run.

    `concept` is "autonomous", "cooperative" or "platooning". `demand` is "low", "+50%", "high",
    "+150%", "+200%", "maximum", or the vehicles an hour at the three entries. Other options go to
    World, in place of `dt=0.25, events="grid", record=2`.

    `seed` sets the phase of the arrivals and the exit of each vehicle.

    >>> world = katy_corridor("cooperative", "high", globals={"headway": 0.5}).run(60)
    """
    settings: dict[str, Any] = {"concept": one_of("concept", concept, CONCEPTS)}
    settings |= {f"demand{i}": rate for i, rate in enumerate(_rates(demand), 1)}
    given = options.get("globals") or {}
    # World explains what is wrong with anything but a mapping.
    options["globals"] = {**settings, **given} if isinstance(given, Mapping) else given
    world = World(_model(), seed=seed, **{"dt": 0.25, "events": "grid", "record": 2, **options})
    world.scene.update(scene_options(katy_road()))
    return world


@cache
def _model() -> Model:
    return compile_model(katy_road().to_shift() + _SCENARIO)


def _rates(demand: Any) -> Sequence[float]:
    if isinstance(demand, str):
        return DEMANDS[one_of("demand", demand.replace(" ", ""), DEMANDS)]
    if not hasattr(demand, "__len__") or len(demand) != 3:
        raise ArgumentError(f'demand is a level such as "high", or three rates, not {demand!r}.')
    return [number("A rate of demand", rate, 0, 100_000) for rate in demand]
