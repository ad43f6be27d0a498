"""Compiles a model's functions, and the kernel's own."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import Any

from shift_nb.engine.generate.flows import INNER
from shift_nb.engine.kernel.entries import ENTRIES
from shift_nb.engine.native.jit import Code
from shift_nb.engine.native.translate import Unit, parse

# Copies of these in each of their callers would cost more time to compile than they save.
SHARED = {
    *("blame", "catch_up", "contains", "first_flip", "interpolate", "leave", "look", "noted_atom"),
    *("place", "refresh", "remember", "rewind", "search", "shorten", "write_jump", "find_slopes"),
}


def model_code(source: str, names: list[str], scope: Mapping[str, Any]) -> Code:
    unit = Unit({}, parse(source), lambda name: "alwaysinline" if name.endswith(INNER) else "")
    return Code(unit.text(names, scope), names)


@cache
def kernel_code(**options: int) -> Code:
    """It does not depend on the model, so it is compiled once for each set of options."""
    unit = Unit(options, attributes=lambda name: "noinline" if name in SHARED else "")
    name = "-".join(["kernel", *(option for option, value in options.items() if value)])
    return Code(unit.text(ENTRIES, ENTRIES), ENTRIES, keep_as=name)
