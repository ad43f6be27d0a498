"""Checks of the arguments that the pictures take."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

from shift_nb.errors import ArgumentError
from shift_nb.suggestions import unknown

_SAME = {"start": "since", "end": "until"}
_ELSEWHERE = {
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
        complaint = f"{caller} has no option"
        if _SAME.get(name) in allowed:
            raise ArgumentError(f"{complaint} {name!r}. Did you mean {_SAME[name]!r}?")
        if name in _ELSEWHERE and "ax" in allowed:
            raise ArgumentError(f"{complaint} {name!r}. {_ELSEWHERE[name]}")
        raise ArgumentError(str(unknown(complaint, name, allowed)))


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def number(name: str, value: Any, least: float = -math.inf) -> float:
    if not is_number(value) or value < least:
        bound = f" of at least {least:g}" if least > -math.inf else ""
        raise ArgumentError(f"{name} must be a number{bound}, not {value!r}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    if not is_number(value) or value <= 0:
        raise ArgumentError(f"{name} must be a number above 0, not {value!r}.")
    return float(value)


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
