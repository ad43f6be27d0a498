"""The list that Python gets for an array, which warns of a change that is lost at once.

`world.globals["ys"][1] = 7` changes a copy that nothing holds. As in pandas' check for chained
assignment, the reference count tells this from a change to a copy that the user has kept.
"""

from __future__ import annotations

import sys
from typing import Any

from shift_nb.compiler.typed import ValueType
from shift_nb.errors import warn

_LOST = (
    "This changes a copy of the array, and not the world. Assign the whole array: "
    "values = car.ys; values[1] = 7; car.ys = values. Do likewise with world.globals[...]."
)


class _Probe:
    def __setitem__(self, index: int, counts: list[int]) -> None:
        counts.append(sys.getrefcount(self))

    def append(self, counts: list[int]) -> None:
        counts.append(sys.getrefcount(self))


def _counts_when_unheld() -> list[int]:
    """For each method of the probe, or 0 if this Python counts the same for a held object."""
    unheld: list[int] = []
    held: list[int] = []
    probe = _Probe()
    _Probe()[0] = unheld
    _Probe().append(unheld)
    probe[0] = held
    probe.append(held)
    return [count if count < other else 0 for count, other in zip(unheld, held, strict=True)]


_UNHELD_IN_SETITEM, _UNHELD_IN_APPEND = _counts_when_unheld()


class ArrayCopy(list[Any]):
    __slots__ = ()

    def __setitem__(self, index: Any, value: Any) -> None:
        if sys.getrefcount(self) <= _UNHELD_IN_SETITEM:
            warn(_LOST)
        super().__setitem__(index, value)

    def append(self, value: Any) -> None:
        if sys.getrefcount(self) <= _UNHELD_IN_APPEND:
            warn(_LOST)
        super().append(value)

    def __reduce__(self) -> Any:
        return list, (list(self),)


def mark_copies(value: Any, kind: ValueType) -> Any:
    """The value of a variable, with each array in it as an ArrayCopy."""
    if kind.kind != "array":
        return value
    if kind.element and kind.element.kind == "array":
        return ArrayCopy(mark_copies(item, kind.element) for item in value)
    return ArrayCopy(value)
