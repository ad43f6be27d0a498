"""Cures for mistakes of the user's that would otherwise show up inside the highway library.

`errors` asks for the cure of a run-time fault there, and the compiler for the cure of a
definition that has replaced one of the library's.
"""

from __future__ import annotations

import re

_FILE = re.compile(r"<smartahs[/.]")
_FAULT = re.compile(r"(at time \S+, (\w+) \d+)( in state \w+)?: (.*)")
_NEEDS_SENSOR = "needs `car := car` when it is created, and a sensor: newSensor must not give nil"

# What each type must be created with.
_NEEDS = {
    "Segment": "needs its section: create(Segment, section := ..., length := ...)",
    "Lane": "needs its section: create(Lane, section := ...)",
    "Junction": "needs its ramp: create(Junction, ramp := a lane)",
    "Barrier": "needs a lane, and a side that is $left or $right",
    "VREP": "needs a lane in a section that has segments: create(VREP, lane := ...)",
    "Source": "needs a lane in a section that has segments: create(Source, lane := ...)",
    "Transmitter": "needs a `car`, or a `section` and `rxp` if it stands at the roadside",
    "Receiver": "needs a `car`. For one that stands at a place, create a RoadsideReceiver",
    "RoadsideReceiver": "needs its place: section := ..., rxp := ...",
    "Detector": "needs its section: create(Detector, section := ..., rxp := ...)",
    "Loop": "needs a detector whose period is above 0",
    "LocalWeather": "needs its section: create(LocalWeather, section := ...)",
    "Roadside": "needs the global `architecture` to be $independent, $cooperative, $supported, "
    "$assisted, $adaptable or $path",
    "Planner": "needs `car := car`, and a fault that is nil, $radio, $sensor or $brakes",
    "LinkController": "needs its section, and a controller on every section: "
    "#include <smartahs/hierarchy/architectures> makes them",
    "Radar": "needs `car := car`, and a period above 0",
    "Actuator": "needs `car := car`, and lags above 0",
    "AutomatedVehicle": "needs a startLane in a section that has segments",
    **dict.fromkeys(("Block", "TemporaryBlock", "Closure", "Stall"), "needs a lane: lane := ..."),
    **dict.fromkeys(("KinematicVehicle", "SingleTrackVehicle"), "needs its place: vrep := ..."),
    **dict.fromkeys(("MergeController", "Regulator", "Supervisor", "Navigator"), _NEEDS_SENSOR),
    **dict.fromkeys(
        ("SphericalSensor", "SensorEnvironmentProcessor", "CruiseController", "PedalController"),
        "needs its vehicle: car := car",
    ),
    "HumanDriver": "needs its vehicle: car := car",
}
_PARTS = {
    "vehicle": "has no vehicle: newVehicle must not give nil",
    "controller": "has no controller. newController must not give nil; and a `driver` must be "
    "$cruise, $human or $platoon, with #include <smartahs/driving/drivers>",
}
_FACTORIES = {
    "Controller": "newController",
    "Vehicle": "newVehicle",
    "SphericalSensor": "newSensor",
}


def is_highway_library(file: str) -> bool:
    return bool(_FILE.match(file))


def with_cure(message: str, link: str) -> str:
    """The message of a fault in the library, reworded if something that it needs is missing."""
    found = _FAULT.match(message)
    if not found or not re.search(r" is nil|invariant is false|segments.*empty", found[4]):
        return message
    who, type_name = found[1], found[2]
    if type_name == "AutomatedVehicle" and link in _PARTS:
        return f"{who} {_PARTS[link]}."
    if type_name in _NEEDS:
        return f"{who} {_NEEDS[type_name]}."
    return (
        f"{who} has called a function of the highway library with nil, or with a vehicle that "
        f"lacks a part. Test for nil first, and create a part with `car := car`.\n{message}"
    )


def cure_for_replacing(kind: str, name: str) -> str:
    if name in _FACTORIES:
        return (
            f"Write 'type My{name} : {name} {{ ... }}', and define the function "
            f"{_FACTORIES[name]}(AutomatedVehicle car) to create it."
        )
    if name == "AutomatedVehicle":
        return (
            "To change a vehicle's parts, define newController, newVehicle or newSensor. To wire "
            "one yourself, give your type another name."
        )
    if kind == "function":
        return "Give it another name, or the same parameters and result as the library's."
    return "Give it another name."
