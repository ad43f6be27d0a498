"""Measures of effectiveness, and the matrix that weighs them over scenarios.

Users pass `measures` a highway world and get a dict of figures. They pass `evaluate` a DataFrame of
those, with weights, and get a score for each concept.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from shift_nb.api import access
from shift_nb.api.world import World
from shift_nb.arguments import number
from shift_nb.errors import ArgumentError, warn
from shift_nb.highway.flow.readings import is_flow_world, totals
from shift_nb.suggestions import unknown

_NO_GAP = 1e9  # what the monitors hold while no vehicle has had another in front
_ACCELERATING = ("CruiseController", "MergeController", "Regulator")
_HIGHER_IS_BETTER = ("created", "exited", "throughput", "mean_speed", "least_gap")
_LOWER_IS_BETTER = (
    *("dropped", "crashed", "waiting", "entry_wait", "travel_time", "delay"),
    *("rms_acceleration", "fuel", "carbon_dioxide", "nitrogen_oxides", "hydrocarbons"),
)


def measures(world: World) -> dict[str, float]:
    """The totals since time 0 of a `world` whose model includes `<smartahs>`.

    Returns:
        A dict with these keys. Those from `delay` to `fuel` cover finished trips, and are NaN
        until a vehicle has reached its sink.

        created, exited, dropped, crashed, on_road: Vehicles. The first is the sum of the others.
        waiting, entry_wait: Vehicles queued at sources, and the mean wait there so far, in s.
        throughput: Vehicles that reached their sinks, per hour of the whole run.
        least_gap: The smallest gap within a lane, in m; inf if there was none.
        delay: The mean of (travel time - free-flow time) / free-flow time.
        travel_time, mean_speed, rms_acceleration: In s, m/s and m/s^2.
        fuel: Litres per 100 km.
        carbon_dioxide, nitrogen_oxides, hydrocarbons: Grams a kilometre of finished trips, if the
            model includes `<smartahs/devices/emissions>`.

        A world from `Road.flow_world` has only the counts and `throughput`, with fractions.

    >>> from shift_nb.highway import katy_corridor
    >>> measures(katy_corridor("cooperative", "low").run(60))["crashed"]
    0
    """
    if not isinstance(world, World) or "TripMonitor" not in world.model.types:
        raise ArgumentError("measures needs a World whose model has `#include <smartahs>`.")
    with access.lock(world):
        if is_flow_world(world):
            return totals(world)
        total, sources = world.globals["monitor"], world["Source"]
        _notice_leftovers(world)
        _notice_unguided(world)
        _notice_mismatch(world)
        least_gap = min([total.leastGap, *world["TripMonitor"]["gap"]])
        return {
            "created": int(total.created),
            "exited": int(total.exited),
            "dropped": int(total.dropped),
            "crashed": int(total.crashed),
            "on_road": len(world.globals["AutomatedVehicles"]),
            "waiting": int(sources["waiting"].sum()),
            "throughput": 3600 * total.exited / world.time if world.time else 0.0,
            "delay": _ratio(total.delay, total.exited),
            "least_gap": float(least_gap) if least_gap < _NO_GAP else math.inf,
            "mean_speed": _ratio(total.distance, total.travelTime),
            "travel_time": _ratio(total.travelTime, total.exited),
            "entry_wait": _ratio(
                sources["waited"].sum(), sources["count"].sum() + sources["waiting"].sum()
            ),
            "rms_acceleration": math.sqrt(_ratio(total.squaredAcceleration, total.travelTime)),
            "fuel": 100_000 * _ratio(total.fuel, total.distance),
            **_emissions(world, total.distance),
        }


def _emissions(world: World, distance: float) -> dict[str, float]:
    if "EmissionMonitor" not in world.model.types:
        return {}
    total = world.globals["emissions"]
    return {
        "carbon_dioxide": 1000 * _ratio(total.carbonDioxide, distance),
        "nitrogen_oxides": 1000 * _ratio(total.nitrogenOxides, distance),
        "hydrocarbons": 1000 * _ratio(total.hydrocarbons, distance),
    }


def _ratio(amount: float, base: float) -> float:
    return float(amount / base) if base else math.nan


def _notice_leftovers(world: World) -> None:
    for part in ("Controller", "Vehicle"):
        frame = world[part]
        leftovers = frame["type"][frame["retired"]].value_counts()
        # One of each may be caught in the middle of an instant.
        for name in leftovers.index[leftovers > 1]:
            warn(
                f"{leftovers[name]} components of type {name} are still running after their trips "
                "ended, which slows the run. Give it `transition all -> exit {} when retired;`."
            )


def _notice_unguided(world: World) -> None:
    count = world.globals.get("lostUnguided")
    if count and "Navigator" in world.model.types:
        warn(
            f"{count:g} of the vehicles missed their way or hit a block with nothing to choose "
            "their lanes. Give their controller `output logical usesNavigator := true;`."
        )


def _notice_mismatch(world: World) -> None:
    """Of the library's controllers, where no navigator converts their commands."""
    cars = world["AutomatedVehicle"]
    if "pilot" not in cars:
        return  # the model was stored with an earlier library
    pilots = world["Controller"]["type"].reindex(cars["pilot"]).to_numpy()
    vehicles = world["Vehicle"].reindex(cars["vehicle"])
    controllers = world["Controller"]["type"].reindex(cars["controller"]).to_numpy()
    if (np.isin(pilots, _ACCELERATING) & vehicles["hasPedals"].to_numpy(bool)).any():
        warn(
            "Some vehicles have pedals, which their controller does not work, so they only coast. "
            'Have newController create a PedalController, or give the source driver="cruise".'
        )
    if ((controllers == "PedalController") & (vehicles["type"] == "KinematicVehicle")).any():
        warn(
            "A KinematicVehicle has no pedals for a PedalController to work, so it keeps its "
            "speed. Have newVehicle create a DetailedVehicle."
        )


@dataclass(frozen=True)
class Evaluation:
    """What `evaluate` returns. For each concept, with weights s on scenarios and w on measures:"""

    matrix: pd.DataFrame
    """M: a row for each concept and measure, a column for each scenario."""
    by_measure: pd.DataFrame
    """M s: a row for each concept, a column for each measure."""
    by_scenario: pd.DataFrame
    """w'M: a row for each concept, a column for each scenario."""
    value: pd.Series[float]
    """w'M s, for each concept."""

    def __repr__(self) -> str:
        return repr(self._summary())

    def _repr_html_(self) -> str:
        return self._summary().to_html(float_format="{:.3f}".format)

    def _summary(self) -> pd.DataFrame:
        return pd.concat([self.by_scenario, self.value], axis="columns")


def evaluate(
    runs: pd.DataFrame,
    measure_weights: Mapping[str, float],
    scenario_weights: Mapping[object, float] | None = None,
    *,
    concept: str = "concept",
    scenario: str = "demand",
    better: Mapping[str, str] | None = None,
    scale: bool = True,
) -> Evaluation:
    """Compare concepts by a matrix of measures and scenarios, weighted both ways.

    `runs` has a row for each run, as `sweep` gives it; runs of one concept and scenario are
    averaged. Each set of weights is divided by its sum, and scenarios weigh the same by default.
    With `scale`, each measure is first mapped to 0..1 over all concepts and scenarios; 1 is best.
    `better` says "higher" or "lower" for measures of your own.

    `measure_weights` and `scenario_weights` map names to weights. `concept` and `scenario` name the
    columns of `runs` that hold those.

    >>> runs = pd.DataFrame({"concept": ["a", "b"], "demand": "low", "delay": [0.1, 0.3]})
    >>> evaluate(runs, {"delay": 1}).value.to_dict()
    {'a': 1.0, 'b': 0.0}
    """
    if not isinstance(runs, pd.DataFrame) or runs.empty:
        raise ArgumentError("evaluate needs a DataFrame with a row for each run, as from sweep.")
    for column in (concept, scenario):
        if column not in runs:
            raise unknown("The runs have no column", column, map(str, runs.columns))
    w = _weights("measure", measure_weights, runs.select_dtypes(["number", "bool"]).columns)
    scenarios = list(runs[scenario].unique())
    equal = dict.fromkeys(scenarios, 1.0)
    s = _weights("scenario", equal if scenario_weights is None else scenario_weights, scenarios)

    cells = _cells(runs, concept, scenario, list(w.index), list(s.index))
    if scale:
        cells = cells.apply(lambda column: _scaled(column, better or {}))
    concepts = cells.index.unique(concept)
    stack = cells.to_numpy().reshape(len(concepts), len(s), len(w)).transpose(0, 2, 1)
    rows = pd.MultiIndex.from_product([concepts, w.index], names=[concept, "measure"])
    columns = s.index.rename(scenario)
    return Evaluation(
        pd.DataFrame(stack.reshape(-1, len(s)), rows, columns),
        pd.DataFrame(stack @ s.to_numpy(), concepts, w.index.rename("measure")),
        pd.DataFrame(w.to_numpy() @ stack, concepts, columns),
        pd.Series(w.to_numpy() @ stack @ s.to_numpy(), concepts, name="value"),
    )


def _weights(what: str, given: object, known: Collection[object]) -> pd.Series[float]:
    if not isinstance(given, Mapping | pd.Series):
        raise ArgumentError(f"Give the {what} weights as a dict of names and numbers.")
    names = list(given.keys())
    for name in names:
        if name not in known:
            raise unknown(f"The runs have no {what}", name, map(str, known))
    values = np.array([number(f"The weight of {name!r}", given[name], 0) for name in names])
    if not values.any():
        raise ArgumentError(f"At least one {what} needs a weight above 0.")
    return pd.Series(values / values.sum(), pd.Index(names, tupleize_cols=False))


def _cells(
    runs: pd.DataFrame, concept: str, scenario: str, names: list[str], scenarios: Sequence[object]
) -> pd.DataFrame:
    """The mean of each measure, with a row for each concept and scenario."""
    rows, keys = [], []
    for which in runs[concept].unique():
        for case in scenarios:
            chosen = runs[[c == which and s == case for c, s in runs[[concept, scenario]].values]]
            if chosen.empty:
                raise ArgumentError(f"There is no run of {which!r} in the scenario {case!r}.")
            values = chosen[names].astype(float)
            if lacking := [name for name in names if not np.isfinite(values[name]).all()]:
                raise ArgumentError(
                    f"A run of {which!r} in the scenario {case!r} has no finite {lacking[0]!r}. "
                    "It failed, or was too short for any trip to end."
                )
            rows.append(values.mean())
            keys.append((which, case))
    return pd.DataFrame(rows, pd.MultiIndex.from_tuples(keys, names=[concept, scenario]))


def _scaled(column: pd.Series[float], better: Mapping[str, str]) -> pd.Series[float]:
    name = str(column.name)
    usual = "higher" if name in _HIGHER_IS_BETTER else "lower" if name in _LOWER_IS_BETTER else None
    direction = better.get(name, usual)
    if direction not in ("higher", "lower"):
        raise ArgumentError(
            f'Say which way {name!r} improves: better={{"{name}": "lower"}} or "higher".'
        )
    low, high = column.min(), column.max()
    if math.isclose(low, high, rel_tol=1e-12):
        return pd.Series(1.0, column.index)
    return (column - low if direction == "higher" else high - column) / (high - low)
