"""The few instructions with which generated code reads a variable. Those that can fail say so."""

from __future__ import annotations

from shift_nb.engine.kernel.evaluation.definitions import pull
from shift_nb.engine.kernel.evaluation.edges import track
from shift_nb.engine.kernel.evaluation.paths import is_displaced, place
from shift_nb.engine.kernel.state.components import Cell, Component, Mode, Observer
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.subset.types import inline


@inline
def note_read(k: Kernel, observer: Observer, mode: int, c: Component, offset: int) -> None:
    if mode == Mode.SETTLE:
        track(k, observer, Cell(c.words.at(offset)))


def note_crowd_read(k: Kernel, observer: Observer, mode: int, variable: int) -> None:
    """In place of a note for each member of a large set."""
    if mode == Mode.SETTLE:
        track(k, observer, k.variables[variable].anyone)


@inline
def cannot_place(k: Kernel, c: Component) -> bool:
    return c.placed != k.evaluation.placement and place(k, c)


@inline
def place_on_grid(k: Kernel, c: Component, variable: int) -> None:
    """There, records hold their own values, unless the crowd is vectorised."""
    if k.crowd.holds_values and is_displaced(k, c, variable):
        place(k, c)


@inline
def cannot_define(k: Kernel, c: Component, offset: int, variable: int) -> bool:
    cell = Cell(c.words.at(offset))
    return cell.stamp < k.evaluation.epoch and pull(k, c, cell, variable)
