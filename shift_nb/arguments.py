"""Checks of the arguments that users pass to public calls, for every layer from `api` up.

Each check takes the argument's name, as the message should show it, and its value. It returns the
value as a plain Python type, or raises ArgumentError.
"""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Sequence
from numbers import Integral, Real
from typing import Any

from shift_nb.errors import ArgumentError
from shift_nb.suggestions import nearest, unknown

_SYNONYMS = {"start": "since", "end": "until"}
_AXES_ADVICE = {
    **{
        name: f"Set it on the Axes that come back: ax.set_{name}(...)."
        for name in ("title", "xlabel", "ylabel", "xlim", "ylim")
    },
    "figsize": "Make the figure with plt.subplots(figsize=...), and pass its Axes as ax=.",
}


def known_options(caller: str, given: Iterable[str], allowed: Sequence[str]) -> None:
    for name in given:
        if name in allowed:
            continue
        problem = f"{caller} has no option"
        if _SYNONYMS.get(name) in allowed:
            raise ArgumentError(f"{problem} {name!r}. Did you mean {_SYNONYMS[name]!r}?")
        if name in _AXES_ADVICE and "ax" in allowed:
            raise ArgumentError(f"{problem} {name!r}. {_AXES_ADVICE[name]}")
        raise ArgumentError(str(unknown(problem, name, allowed)))


def is_number(value: object) -> bool:
    """Whether the value is a finite real number. True and False are not."""
    try:
        return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    except OverflowError:  # an integer too large for a float
        return False


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    if not is_number(value):
        raise ArgumentError(f"{name} must be a finite number, not {value!r:.60}.")
    _check_range(name, float(value), low, high)
    return float(value)


def positive(name: str, value: object) -> float:
    checked = number(name, value)
    if checked <= 0:
        raise ArgumentError(f"{name} must be above 0, not {checked:g}.")
    return checked


def whole(
    name: str, value: Any, low: int = 0, high: float = math.inf, *, floats: bool = False
) -> int:
    """An integer of any size. With `floats`, a value such as 2.0 counts as one."""
    integer = isinstance(value, Integral) and not isinstance(value, bool)
    if not (integer or (floats and is_number(value) and float(value).is_integer())):
        raise ArgumentError(f"{name} must be a whole number, not {value!r:.60}.")
    _check_range(name, int(value), low, high)
    return int(value)


def _check_range(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        bounds = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        shown = f"{value:g}" if isinstance(value, float) else f"{value!r:.60}"
        raise ArgumentError(f"{name} must be {bounds}, not {shown}.")


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    near = nearest(str(value), choices)
    advice = f" Did you mean {near!r}?" if near else ""
    listing = " or ".join(map(repr, choices))
    raise ArgumentError(f"{name} must be {listing}, not {value!r:.60}.{advice}")


def identifier(name: str, value: object) -> str:
    """A name that can stand in SHIFT text."""
    if not isinstance(value, str) or not re.fullmatch(r"[A-Za-z_]\w*", value, re.ASCII):
        raise ArgumentError(f"{name} must be one word of letters, digits and _, not {value!r}.")
    return value


def intervals(name: str, value: Any, lengths: Sequence[int], form: str) -> list[float]:
    """Numbers that rise pair by pair, such as (x0, x1, y0, y1)."""
    ends = list(value) if isinstance(value, Iterable) else []
    if (
        len(ends) not in lengths
        or not all(map(is_number, ends))
        or any(low >= high for low, high in zip(ends[::2], ends[1::2], strict=False))
    ):
        raise ArgumentError(f"{name} must be {form}, with the lower end first, not {value!r}.")
    return [float(end) for end in ends]


def names(name: str, value: Any) -> list[str]:
    """One name or several, without repeats."""
    several = isinstance(value, Iterable) and not isinstance(value, str)
    items = list(value) if several else [value]
    if not all(isinstance(item, str) for item in items):
        raise ArgumentError(f"{name} must be a name or a list of names, not {value!r}.")
    return list(dict.fromkeys(items))
