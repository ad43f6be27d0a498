"""The side panel: a field for each parameter of the selected call, and what typing in one does.

Fields come from the builder's signatures, so a new parameter has one without a change here.
"""

from __future__ import annotations

import json
from collections.abc import Iterable
from contextlib import suppress
from copy import deepcopy
from inspect import Parameter
from typing import Any

from shift_nb.arguments import is_number
from shift_nb.highway.designer import marks
from shift_nb.highway.designer.design import Design, Path, Step, calls_at
from shift_nb.highway.road.calls import Calls, is_branch, parameters, plan_of
from shift_nb.highway.road.geometry import DRIVERS

# The buttons, in their order. A call that is not here gets one after them, under its own name.
_TOOLS = {
    "straight": ("Straight", "Drag its end to set its length"),
    "arc": ("Bend", "Drag its end to where it should lead"),
    "section": ("Lanes", "From here on, another number of lanes or speed limit"),
    "entry": ("Entry ramp", "A lane on the right by which vehicles come in"),
    "exit": ("Exit ramp", "A lane on the right by which vehicles leave"),
    "fork": ("Fork", "A road that branches off on the right"),
    "join": ("Join", "A road that comes in from the right: a new one, or a fork's"),
    "ring": ("Ring", "Lead the end of the road back to its start"),
    "source": ("Source", "Where vehicles appear"),
    "sink": ("Sink", "Where their trips end"),
    "vehicles": ("Vehicles", "Vehicles that are there from the beginning"),
    "barrier": ("Barrier", "A wall along a lane"),
    "block": ("Block", "An obstacle in a lane"),
    "incident": ("Incident", "A block, a stalled car, fog or ice, for a time"),
    "wrecks": ("Wrecks", "Let vehicles that crash block their lane"),
    "detector": ("Detector", "Loops that count the vehicles and take their speed"),
    "place": ("Place", "Put the road elsewhere on the map"),
}
_CHOICES = {
    ("arc", "turn"): ["left", "right"],
    ("section", "side"): ["left", "right"],
    ("barrier", "side"): ["left", "right"],
    ("incident", "kind"): ["block", "stall", "fog", "ice"],
}
_UNITS = {
    **dict.fromkeys(("length", "radius", "lane_width", "merge", "start", "end", "at"), "m"),
    **dict.fromkeys(("spacing", "x", "y", "z"), "m"),
    **dict.fromkeys(("grade", "banking", "heading"), "rad"),
    **dict.fromkeys(("speed", "speed_limit"), "m/s"),
    "rate": "an hour",
    **dict.fromkeys(("first", "begins", "ends", "duration", "period"), "s"),
}
_HINTS = {
    "lane": "Lanes count from 0 at the left",
    "merge": "The last stretch of the ramp, where no barrier closes it",
    "grade": "Above 0 climbs; 0.05 is about 5 %",
    "banking": "Above 0 lifts the right edge",
    "skid": "Friction: 1 is a dry road",
    "poisson": "Vehicles come at random times, not evenly",
    "first": "When the first vehicle comes: a time, or the word random",
    "kind": "A word by which your own model can tell these vehicles apart",
    "driver": "The share of each kind of driver. With none, all have cruise control",
    "factor": "What is left of the view in fog, or of the grip on ice",
    "to": "The share of the vehicles for each sink. With none, all go to the last",
}
_SELDOM_SET = ("poisson", "first", "kind")
_OWN_ROAD = "a road of its own"


def tools(kinds: Iterable[str]) -> list[tuple[str, str, str]]:
    """For each call that can be added: the call, its button's text, and a hint."""
    return [(kind, *_tool(kind)) for kind in dict.fromkeys([*_TOOLS, *kinds]) if kind != "Road"]


def _tool(kind: str) -> tuple[str, str]:
    return _TOOLS.get(kind, (kind.replace("_", " ").capitalize(), ""))


def summary(step: Step) -> str:
    """The step's line in the list."""
    call, kind = step.call, step.call["call"]
    details = [marks.title(step)] if marks.title(step) != kind else []
    if span := marks.own_span(step):
        details.append(f"{span[0]:g} to {span[1]:g} m")
    elif is_number(length := call.get("length", step.end - step.start)) and length:
        details.append(f"{length:.5g} m")
    if kind == "arc":
        details.append(str(call.get("turn", "left"))[:10])
    return f"{_tool(kind)[0]} {', '.join(details)}".strip()


def fields(design: Design, step: Step) -> list[dict[str, Any]]:
    found = []
    for name, parameter in parameters(design.builder)[step.call["call"]].items():
        value = step.call.get(name)
        field: dict[str, Any] = {
            "name": name,
            "label": name.replace("_", " "),
            "unit": _UNITS.get(name, ""),
            "hint": _HINTS.get(name, ""),
            "kind": "text",
            "value": _shown(value) if value is not None or name not in step.call else "random",
            "usual": "" if parameter.default is Parameter.empty else _shown(parameter.default),
        }
        if value is None and parameter.default is None:
            field["value"] = ""
        if parameter.annotation == "bool":
            field.update(kind="flag", value=step.call.get(name, parameter.default))
        elif options := _CHOICES.get((step.call["call"], name)):
            field.update(kind="choice", options=options, value=field["value"] or field["usual"])
            field["hint"] = ""
        elif (options := _shared_among(design, name)) is not None:
            shares = (
                {value: 1} if isinstance(value, str) else value if isinstance(value, dict) else {}
            )
            shown = {option: _shown(shares.get(option)) for option in (*options, *shares)}
            field.update(kind="shares", value=shown)
        elif name == "branch":
            forks = [s.name for s in design.on_road_of(step.path) if s.call["call"] == "fork"]
            if step.call["call"] == "fork" or (is_branch(value) and not forks):
                continue
            chosen = _OWN_ROAD if is_branch(value) else value or ""
            options = list(dict.fromkeys([chosen, *filter(None, forks)]))
            field.update(kind="choice", options=options, value=chosen)
        elif name == "lane_width" and len(step.path) > 1:
            continue
        found.append(field)
    return sorted(
        found, key=lambda field: field["name"] in _SELDOM_SET and field["kind"] != "choice"
    )


def with_field(design: Design, path: Path, name: str, typed: Any) -> Calls:
    """What is no number stays as it was typed, and the builder says what is wrong with it."""
    calls = deepcopy(design.calls)
    call = calls_at(calls, path)[path[-1]]
    parameter = parameters(design.builder)[call["call"]][name]
    if isinstance(typed, dict):
        typed = {key: _read(text) for key, text in typed.items() if text.strip()} or ""
    elif isinstance(typed, str):
        is_word = parameter.annotation.startswith("str") or name in ("to", "branch")
        typed = typed.strip() if is_word else _read(typed)
    if typed == "" and parameter.default is not Parameter.empty:
        call.pop(name, None)
    else:
        call[name] = None if typed == "random" and name == "first" else typed
    if name == "lane_width" and is_number(width := call.get(name, parameter.default)):
        for each, step in design.steps.items():
            if step.call["call"] == "Road" and len(each) > 1:
                calls_at(calls, each)[0][name] = width
    return calls


def _shared_among(design: Design, name: str) -> list[str] | None:
    if name == "to":
        return [sink.name for plan in plan_of(design.road).roads() for sink in plan.sinks]
    return list(DRIVERS) if name == "driver" else None


def _shown(value: Any) -> str:
    if is_number(value):
        return f"{value:.7g}" if abs(value) < 1e5 else f"{value:.10g}"
    return "" if value is None else value if isinstance(value, str) else json.dumps(value)


def _read(text: str) -> Any:
    text = text.strip().replace("\u2212", "-")
    with suppress(ValueError):
        if is_number(value := float(text)):
            return int(value) if value.is_integer() and abs(value) < 1e15 else value
    return text
