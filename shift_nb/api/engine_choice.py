"""Turns World's `engine=` argument into "native" or "python", by whether llvmlite loads."""

from __future__ import annotations

from functools import cache
from importlib import import_module

from shift_nb.arguments import one_of
from shift_nb.errors import ArgumentError, warn


def choose_engine(value: object) -> str:
    if one_of("engine", value, ("auto", "native", "python")) == "python":
        return "python"
    if (reason := _llvmlite_error()) is None:
        return "native"
    if value == "native":
        raise ArgumentError(f'engine="native" needs llvmlite ({reason}). Use engine="python".')
    _warn_once(reason)
    return "python"


@cache
def _llvmlite_error() -> str | None:
    try:
        import_module("llvmlite.binding")
    except (ImportError, OSError) as error:
        return str(error)
    return None


@cache
def _warn_once(reason: str) -> None:
    warn(
        f"llvmlite cannot be loaded ({reason}), so models run in plain Python: "
        "the same results, much more slowly."
    )
