"""What a dashboard shows beside the scene: traces, tables and the selected component.

`Controls` passes the world and the scene, and gets data that is ready to send to the browser.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from shift_nb import arguments
from shift_nb.api import access
from shift_nb.compiler.typed import ComponentType, Program
from shift_nb.errors import ArgumentError
from shift_nb.suggestions import unknown
from shift_nb.views import palette
from shift_nb.views.animation.thinning import line_weights, threshold
from shift_nb.views.dashboard.sliders import settable
from shift_nb.views.diagram.svg import state_diagram
from shift_nb.views.scene.layers import ranked_variables
from shift_nb.views.scene.scene import Scene
from shift_nb.views.selection import recording_interval, variables_of

if TYPE_CHECKING:
    from shift_nb.api.world import World

PAGE = 50
MOST_TRACES = 4
LINES = 12  # components in a trace, besides the selected one
MOST_POINTS = 1500
MOST_TRACE_ROWS = 200_000
SPEEDS = ("speed", "v", "velocity")


def trace_menu(program: Program) -> dict[str, list[str]]:
    """The names of all that can be traced, under headings."""
    menu = {
        name: [f"{name}.{column}" for column in variables_of(each, "number", "logical")]
        for name, each in program.types.items()
    }
    menu["(globals)"] = list(settable(program.top, "global"))
    return {heading: names for heading, names in menu.items() if names}


def first_traces(program: Program, scene: Scene, asked: Any) -> list[str]:
    known = [name for names in trace_menu(program).values() for name in names]
    if asked is not None:
        asked = arguments.names("traces", asked)
        for name in asked:
            if name not in known:
                raise unknown("traces: the model has no number", name, known)
        if len(asked) > MOST_TRACES:
            raise ArgumentError(f"There is room for {MOST_TRACES} traces, not {len(asked)}.")
        return list(asked)
    for layer in [scene.layers[index] for index in scene.seen] or scene.layers:
        columns = [column for _, column in ranked_variables([layer.type])]
        if scene.layout == "plane":  # which shows the positions already
            columns = [name for name in columns if name not in (layer.x, layer.y)] or columns
        columns.sort(key=lambda name: (name not in (layer.x, layer.y), name not in SPEEDS))
        if columns:
            return [f"{layer.type.name}.{column}" for column in columns[:2]]
    return known[:1]


def until_menu(program: Program) -> dict[str, list[str]]:
    """Suggestions for each kind of thing that the debugger can run until."""
    types = program.types.values()
    return {
        "transition": [
            *(each.name for each in types if each.transitions),
            *dict.fromkeys(
                f"{each.name}: {source} -> {transition.target}"
                for each in types
                for transition in each.transitions
                for source in transition.sources
            ),
        ],
        "event": [f"{each.name}.{event}" for each in types for event in each.events],
        "state": [
            f"{each.name}.{target}"
            for each in types
            for target in dict.fromkeys(
                t.target for t in each.transitions if t.sources != (t.target,)
            )
        ],
        "condition": [],
    }


def trace_lines(
    world: World, scene: Scene, name: str, since: float, selected: int | None
) -> list[dict[str, Any]]:
    """From `since` on, the lines of the selected component and of the oldest few."""
    type_name, _, column = name.rpartition(".")
    if not type_name:
        point = [world.time, float(world.globals[name]), palette.color(0)]
        return [{"id": -1, "points": [point]}]
    live = world[type_name]
    parts: list[tuple[Any, ...]] = [
        (live.index, np.full(len(live), world.time), live[column], live["state"])
    ]
    if world.record is not False:
        interval = recording_interval(world)
        since = max(since, world.time - interval * MOST_TRACE_ROWS / max(len(live), 1), 0)
        past = access.trace(world, type_name, columns=[column], since=since)
        parts.insert(0, (past["id"], past["time"], past[column], past["state"]))
    ids, times, values, states = (
        np.concatenate([np.asarray(part, dtype=dtype) for part in same])
        for *same, dtype in zip(*parts, (int, float, float, object), strict=True)
    )
    # Those that exit within the window keep their lines.
    shown = np.isin(ids, [*np.unique(ids)[:LINES], *live.index[:LINES]]) | (ids == selected)
    rows = np.flatnonzero(shown & np.isfinite(values))
    rows = rows[np.argsort(ids[rows], kind="stable")]
    if len(rows) > MOST_POINTS:
        first = np.diff(ids[rows], prepend=-1) != 0
        tolerance = max(float(np.ptp(values[rows])) / 1000, 1e-100)
        weights = line_weights(times[rows], [values[rows] / tolerance], first)
        weights[(states[rows] != np.roll(states[rows], 1)) & np.isfinite(weights)] += 10
        rows = rows[weights > threshold([(weights, 1)], MOST_POINTS)]
    lines: dict[int, list[Any]] = {}
    for row in rows.tolist():
        color = _color(scene, type_name, states[row])
        lines.setdefault(int(ids[row]), []).append([float(times[row]), float(values[row]), color])
    return [{"id": each, "points": points} for each, points in lines.items()]


def _color(scene: Scene, type_name: str, state: str) -> str:
    """As in the scene's legend, where that has one."""
    usual = palette.GREY if state == "exit" else scene.colors.get(type_name, palette.color(0))
    return scene.colors.get(state, usual)


def component_table(world: World, type_name: str, page: int) -> dict[str, Any]:
    frame = world[type_name]
    start = PAGE * min(max(page, 0), max(len(frame) - 1, 0) // PAGE)
    table = _table(frame.iloc[start : start + PAGE].reset_index())
    shown = f"{start + 1} to {start + len(table['rows'])} of " * (len(frame) > PAGE)
    more = start + PAGE < len(frame)
    return {**table, "page": start // PAGE, "more": more, "caption": f"{shown}{len(frame):,} live"}


def transition_table(world: World) -> dict[str, Any]:
    table = _table(access.last_transitions(world, PAGE).iloc[::-1])
    return {**table, "caption": "Newest first" if table["rows"] else "None yet"}


def _table(frame: pd.DataFrame) -> dict[str, Any]:
    columns = [
        [as_text(value, 9 if name == "time" else 5) for value in frame[name].tolist()]
        for name in frame.columns
    ]
    return {"columns": list(frame.columns), "rows": list(zip(*columns, strict=True))}


def as_text(value: Any, digits: int = 5) -> str:
    """A value from a frame or a handle, short enough for a cell."""
    if isinstance(value, float):
        return "nil" if np.isnan(value) else f"{value:.{digits}g}"
    if isinstance(value, bool):
        return str(value).lower()
    if value is None or value is pd.NA:
        return "nil"
    if isinstance(value, tuple | list):
        rest = [f"... {len(value)} in all"] * (len(value) > 4)
        return f"({', '.join([*map(as_text, value[:4]), *rest])})"
    if isinstance(value, str | int):
        return str(value)
    return type(value).__name__  # an external object's own repr may be huge, or fail


@lru_cache(maxsize=64)
def _diagram(component_type: ComponentType, state: str) -> str:
    return state_diagram(component_type, lit=state)


def inspection(
    world: World, scene: Scene, component: Any, request: Mapping[str, Any]
) -> dict[str, Any]:
    """The selected component. Its diagram is sent only if the browser holds another."""
    component_type = world.model.program.types[component.type]
    inputs = settable(component_type, "input") if component.state != "exit" else {}
    key = f"{component.type}.{component.state}"
    values = []
    for variable in variables_of(component_type).values():
        value = component[variable.name]
        linked = value.id if variable.type.kind == "link" and value is not None else None
        if (variable.type.element or variable.type).kind == "link":
            value = [_name(each) for each in value] if variable.type.element else _name(value)
        values.append([variable.name, as_text(value), variable.name in inputs, linked])
    answer = {"title": _name(component), "state": component.state, "values": values, "key": key}
    if request.get("diagram") != key:
        answer["color"] = scene.state_colors[component.state]
        answer["diagram"] = _diagram(component_type, component.state)
    if request.get("why"):
        answer["why"] = world.why(component)._repr_html_()
    return answer


def _name(component: Any) -> str:
    return "nil" if component is None else f"{component.type} {component.id}"
