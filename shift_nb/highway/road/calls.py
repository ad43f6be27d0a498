"""A road as the list of builder calls that made it.

`recorded` makes `Road` keep that list. Saved roads, the designer and the OpenDRIVE reader all work
on such lists, so they know no geometry, and take up whatever the builder learns.

A call is a dict that JSON can hold: its name under "call", and the arguments that were given. The
first call is "Road". A branch is a list of calls of its own.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from copy import deepcopy
from functools import wraps
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Protocol, TypeGuard, TypeVar

from shift_nb.errors import ArgumentError, ShiftError

if TYPE_CHECKING:
    from shift_nb.highway.road.builder import Road
    from shift_nb.highway.road.geometry import Plan

Call = dict[str, Any]
Calls = list[Call]
_Class = TypeVar("_Class", bound=type)


class _Recorded(Protocol):
    _plan: Plan
    _calls: Calls


def recorded(builder: _Class) -> _Class:
    """Makes the constructor, and each method that adds to the road, note its arguments."""
    for name, method in _methods(builder).items():
        setattr(builder, method.__name__, _recording(name, method))
    return builder


def calls_of(road: _Recorded) -> Calls:
    return deepcopy(road._calls)


def plan_of(road: _Recorded) -> Plan:
    return road._plan


def parameters(builder: type[Road]) -> dict[str, dict[str, inspect.Parameter]]:
    """The parameters of each call that a list may hold."""
    return {
        name: dict(list(inspect.signature(method).parameters.items())[1:])
        for name, method in _methods(builder).items()
    }


def arguments_of(call: Call) -> dict[str, Any]:
    return {name: value for name, value in call.items() if name != "call"}


def is_branch(value: object) -> TypeGuard[Calls]:
    return isinstance(value, list) and any(isinstance(v, dict) and "call" in v for v in value[:1])


def replay(builder: type[Road], calls: Calls, within: str = "") -> Road:
    """The road. An error names the step that the builder refused."""
    road: Any = None
    for number, call in enumerate(calls, 1):
        step = f"{within}step {number} ({call['call']})"
        given: dict[str, Any] = {
            name: replay(builder, value, f"{step}, ") if is_branch(value) else value
            for name, value in arguments_of(call).items()
        }
        try:
            road = (builder if number == 1 else getattr(road, call["call"]))(**given)
        except ShiftError as error:
            raise ArgumentError(f"{step}: {error}") from None
    return road  # type: ignore[no-any-return]


def python_text(builder: type[Road], calls: Calls) -> str:
    """A cell that leaves the road in the variable `road`."""
    paragraphs: list[str] = []
    signatures = parameters(builder)

    def write(calls: Calls, variable: str | None) -> str:
        given = [
            {
                name: write(value, None) if is_branch(value) else repr(value)
                for name, value in arguments_of(call).items()
            }
            for call in calls
        ]
        variable = variable or f"branch{len(paragraphs) + 1}"
        lines: list[str] = []
        for call, texts in zip(calls, given, strict=True):
            known = signatures[call["call"]]
            first = next(iter(known), None)
            bare = first in ("length", "branch", "name", "count")
            listed = [
                texts[name] if bare and name == first else f"{name}={texts[name]}"
                for name in known
                if name in texts
            ]
            callee = f"{variable}.{call['call']}" if lines else f"{variable} = Road"
            lines.append(f"{callee}({', '.join(listed)})\n")
        paragraphs.append("".join(lines))
        return variable

    write(calls, "road")
    return "\n".join(["from shift_nb.highway import Road\n", *paragraphs])


def _methods(builder: type) -> dict[str, Callable[..., Any]]:
    methods = {
        name: member
        for owner in reversed(builder.__mro__)
        for name, member in vars(owner).items()
        if inspect.isfunction(member)
        and member.__module__.startswith("shift_nb.")
        and (name == "__init__" or (name[0] != "_" and member.__annotations__["return"] == "Road"))
    }
    return {"Road": methods.pop("__init__"), **methods}


def _recording(name: str, method: Callable[..., Any]) -> Callable[..., Any]:
    signature = inspect.signature(method)

    @wraps(method)
    def record(road: _Recorded, /, *arguments: Any, **options: Any) -> Any:
        if name == "Road":
            road._calls = []
        count = len(road._calls)
        apart = [each for each in road._plan.branches if not each.join] if name == "join" else []
        result = method(road, *arguments, **options)
        # One method of the builder may have called another.
        del road._calls[count:]
        call: Call = {"call": name}
        for key, value in list(signature.bind(road, *arguments, **options).arguments.items())[1:]:
            is_flag = signature.parameters[key].annotation == "bool"
            call[key] = bool(value) if is_flag else _plain(value)
        # `join` knows a Road that left at a fork by its identity, which only its name outlives.
        call.update(("branch", each.name) for each in apart if each.join)
        road._calls.append(call)
        return result

    return record


def _plain(value: Any) -> Any:
    """The value as JSON holds it, and apart from whatever the caller does with it later."""
    if value is None or isinstance(value, bool):
        return value
    if hasattr(value, "_calls"):
        return calls_of(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    return [_plain(each) for each in value]
