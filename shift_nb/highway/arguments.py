"""Checks on the values that users give to the road builder and the scenarios."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from numbers import Real

from shift_nb.errors import ArgumentError
from shift_nb.suggestions import nearest


def number(what: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ArgumentError(f"{what} must be a finite number, not {value!r}.")
    if not low <= float(value) <= high:
        bounds = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise ArgumentError(f"{what} must be {bounds}, not {float(value):g}.")
    return float(value)


def positive(what: str, value: object) -> float:
    checked = number(what, value)
    if checked <= 0:
        raise ArgumentError(f"{what} must be above 0, not {checked:g}.")
    return checked


def whole(what: str, value: object, low: int, high: float = math.inf) -> int:
    checked = number(what, value, low, high)
    if not checked.is_integer():
        raise ArgumentError(f"{what} must be a whole number, not {checked:g}.")
    return int(checked)


def word(what: str, value: object) -> str:
    """A name that can stand in SHIFT text."""
    if not isinstance(value, str) or not re.fullmatch(r"[A-Za-z_]\w*", value, re.ASCII):
        raise ArgumentError(f"{what} must be one word of letters, digits and _, not {value!r}.")
    return value


def choice(what: str, value: object, known: Collection[str]) -> str:
    if isinstance(value, str) and value in known:
        return value
    near = nearest(str(value), known)
    advice = f" Did you mean {near!r}?" if near else ""
    raise ArgumentError(
        f"{what} must be one of {', '.join(map(repr, known))}, not {value!r}.{advice}"
    )
