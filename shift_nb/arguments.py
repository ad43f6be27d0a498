"""Checks the options of a World."""

from __future__ import annotations

import math
import numbers
from contextlib import suppress
from functools import cache
from importlib import import_module

from shift_nb.errors import ArgumentError, warn
from shift_nb.suggestions import nearest


def number(name: str, value: object, *, zero: bool = False) -> float:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        given = math.nan
        with suppress(OverflowError):
            given = float(value)
        if 0 < given < math.inf or (zero and given == 0):
            return given
    kind = "a finite number, 0 or more" if zero else "a finite number above 0"
    raise ArgumentError(f"{name} must be {kind}, not {value!r:.60}.")


def whole(name: str, value: object) -> int:
    if isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) >= 0:
        return int(value)
    raise ArgumentError(f"{name} must be a whole number, 0 or more, not {value!r:.60}.")


def one_of(name: str, value: object, *choices: str) -> str:
    if isinstance(value, str) and value in choices:
        return value
    near = nearest(str(value), choices)
    advice = f" Did you mean {near!r}?" if near else ""
    listing = " or ".join(map(repr, choices))
    raise ArgumentError(f"{name} must be {listing}, not {value!r:.60}.{advice}")


def engine(value: object) -> str:
    if one_of("engine", value, "auto", "native", "python") == "python":
        return "python"
    if (trouble := _native_trouble()) is None:
        return "native"
    if value == "native":
        raise ArgumentError(f'engine="native" needs llvmlite ({trouble}). Use engine="python".')
    _say_once(trouble)
    return "python"


@cache
def _native_trouble() -> str | None:
    try:
        import_module("llvmlite.binding")
    except (ImportError, OSError) as error:
        return str(error)
    return None


@cache
def _say_once(trouble: str) -> None:
    warn(
        f"llvmlite cannot be loaded ({trouble}), so models run in plain Python: "
        "the same results, much more slowly."
    )
