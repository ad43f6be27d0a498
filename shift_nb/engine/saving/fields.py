"""The plain fields of the kernel's structs as dicts, and back."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from shift_nb.engine.kernel.state.components import Time
from shift_nb.engine.subset.memory import Memory, push
from shift_nb.engine.subset.types import Struct, Vector


def fields_of(struct: Struct, names: str) -> dict[str, Any]:
    found = {name: getattr(struct, name) for name in names.split()}
    return {
        name: [value.high, value.low] if isinstance(value, Time) else value
        for name, value in found.items()
    }


def set_fields(struct: Struct, names: str, values: dict[str, Any]) -> None:
    for name in names.split():
        if isinstance(time := getattr(struct, name), Time):
            time.high, time.low = values[name]
        else:
            setattr(struct, name, struct.fields[name].type(values[name]))


def refill(memory: Memory, vector: Vector[Any], items: Iterable[Any]) -> None:
    vector.clear()
    for item in items:
        push(memory, vector, item)
