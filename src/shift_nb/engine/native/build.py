"""Compiles a model's functions, and the kernel's own."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import Any

from shift_nb.engine.generate.flows import INNER
from shift_nb.engine.kernel.entries import ENTRIES
from shift_nb.engine.native.jit import Code
from shift_nb.engine.native.translate import Unit, parse


def model_code(source: str, names: list[str], scope: Mapping[str, Any]) -> Code:
    unit = Unit({}, parse(source), lambda name: "alwaysinline" if name.endswith(INNER) else "")
    return Code(unit.text(names, scope), names)


@cache
def kernel_code(**options: int) -> Code:
    """It does not depend on the model, so a process compiles it once for each set of options."""
    return Code(Unit(options).text(ENTRIES, ENTRIES), ENTRIES)
