"""Resolves the type names, ids, colours and time ranges that a user gives a view.

The plots and scenes pass those arguments with the world, and get component types, variables and
lists of ids, or an error that names the mistake.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from math import isnan
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from shift_nb.api import access
from shift_nb.api.access import RESERVED
from shift_nb.compiler.typed import ComponentType, Variable
from shift_nb.errors import ArgumentError
from shift_nb.suggestions import unknown
from shift_nb.views.palette import as_hex

if TYPE_CHECKING:
    from shift_nb.api.world import World


def flat_names(names: Iterable[object], example: str) -> list[str]:
    """Names given one by one or in lists. A type object stands for its name."""
    flat = [one for name in names for one in (name if isinstance(name, list | tuple) else [name])]
    texts = [getattr(name, "name", name) for name in flat]
    for text in texts:
        if not isinstance(text, str):
            raise ArgumentError(f"Expected a name in quotes, as in {example}, not {text!r}.")
    return list(dict.fromkeys(map(str, texts)))


def find_type(world: World, name: str) -> ComponentType:
    types = world.model.program.types
    if name not in types:
        raise unknown("The model has no type", name, types)
    return types[name]


def family(world: World, component_type: ComponentType) -> list[ComponentType]:
    """The type, then its subtypes."""
    types = world.model.program.types.values()
    subtypes = [t for t in types if t is not component_type and t.is_a(component_type.name)]
    return [component_type, *subtypes]


def variables_of(component_type: ComponentType, *kinds: str) -> dict[str, Variable]:
    """The visible variables of these kinds (all, if none is given), by their columns' names."""
    return {
        variable.name + "_" * (variable.name in RESERVED): variable
        for variable in component_type.variables
        if not variable.hidden and (not kinds or variable.type.kind in kinds)
    }


def recording_interval(world: World) -> float:
    """The time between samples that the user asked for. A long history is thinned."""
    return world.dt if world.record is True else float(world.record)


def never_created(world: World, type_names: Sequence[str]) -> str:
    """The usual reason for an empty picture, if it is the reason here."""
    traces = (access.trace(world, name, columns=(), most_rows=1) for name in type_names)
    if world.time == 0 or not type_names or any(map(len, traces)):
        return ""
    return f"No {type_names[0]} was ever made: that takes create({type_names[0]})."


def chosen_colors(world: World, given: object, *, symbols: bool = False) -> dict[str, str]:
    """`colors=` over that of `world.scene`. With `symbols`, it may name any value as well."""
    types = world.model.program.types
    known = [*(state.name for each in types.values() for state in each.states), *types]
    chosen = {}
    for colors, checked in ((world.scene.get("colors"), False), (given, not symbols)):
        if not isinstance(colors, Mapping | None):
            raise ArgumentError(f'colors= is a dict such as {{"on": "crimson"}}, not {colors!r}.')
        for name, color in (colors or {}).items():
            if checked and name not in known:
                raise unknown("colors: the model has no state", name, dict.fromkeys(known))
            chosen[str(name).lower() if isinstance(name, bool) else str(name)] = as_hex(color)
    return chosen


def chosen_ids(ids: object) -> list[int] | None:
    """`ids=` as a list: it may be an id, a handle, several of either, or a frame of components."""
    if ids is None:
        return None
    if isinstance(ids, pd.DataFrame):
        ids = ids["id"].unique() if "id" in ids else ids.index
    several = isinstance(ids, Iterable) and not isinstance(ids, str)
    items: Any = ids if several else [ids]
    numbers = [getattr(item, "id", item) for item in items]
    for number in numbers:
        whole = isinstance(number, Integral) or (isinstance(number, float) and number.is_integer())
        if not whole or isinstance(number, bool):
            raise ArgumentError(f"ids= takes ids or handles of components, not {number!r}.")
    if not numbers:
        raise ArgumentError("ids= is empty, so there is nothing to draw.")
    return [int(number) for number in numbers]


def check_found(wanted: list[int] | None, found: Iterable[int], among: str) -> None:
    if missing := sorted(set(wanted or ()).difference(found)):
        shown = ", ".join(map(str, missing[:5])) + (", ..." if missing[5:] else "")
        raise ArgumentError(f"There is no {among} with id {shown}.")


def check_period(since: object, until: object) -> None:
    for name, value in (("since", since), ("until", until)):
        if value is not None and (not isinstance(value, Real) or isnan(value)):
            raise ArgumentError(f"{name}= is a time, not {value!r}.")
    if isinstance(since, Real) and isinstance(until, Real) and until <= since:
        raise ArgumentError(f"since={since} must come before until={until}.")


def within_jumps(
    world: World, name: str, since: float, until: float | None, most: int
) -> tuple[list[int] | None, list[int]]:
    """An even sample of the components whose jumps fit in `most` rows, or None if all do; and all.

    Samples can be thinned as they are read, but a jump that was left out would falsify a picture.
    """
    rows = access.jump_rows(world, name, since, until)
    everyone, total = rows.index.tolist(), int(rows.sum())
    if total <= most or len(everyone) == 1:
        return None, everyone
    return evenly(everyone, max(1, len(everyone) * most // total)), everyone


def evenly(ids: Sequence[int], most: int) -> list[int]:
    """At most `most` of the ids, spread evenly from the first to the last."""
    places = np.linspace(0, len(ids) - 1, min(most, len(ids))).round()
    return [ids[int(place)] for place in places]
